"""Keep the pose from which a restarted ik_node resumes."""

from __future__ import annotations

import numpy as np
from sensor_msgs.msg import JointState

from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.node import LATCHED, RobotNode
from pkm_dynamics.spatial.numeric import Array


class ResumePose:
    """The publisher of `last_joint_states`.

    That is the pose of the last reference, with a zero stamp. But a trajectory controller plays on
    if ik_node dies. So while the references have not reached the end of its message, it is that
    end, stamped with the time at which the machine gets there. ik_node sends it on `planned_rest`.
    """

    def __init__(self, node: RobotNode) -> None:
        self._node = node
        self._rest: JointState | None = None
        self._rest_heard_at = 0  # in nanoseconds of ROS time
        self._published: JointState | None = None
        self._publisher = node.create_publisher(JointState, "last_joint_states", LATCHED)
        node.create_subscription(JointState, "planned_rest", self._on_rest, LATCHED)

    def publish_if_changed(self, position: Array, stamp: int) -> None:
        """Take all joints' positions in the last reference, and its stamp in nanoseconds."""
        node = self._node
        rest_at = 0
        if self._rest is not None and stamp < messages.nanoseconds(self._rest.header.stamp):
            position = np.array(self._rest.position)
            # If the clock has gone back, as in a simulation that was reset, nobody must wait.
            if node.get_clock().now().nanoseconds >= self._rest_heard_at:
                rest_at = messages.nanoseconds(self._rest.header.stamp)
        else:
            self._rest = None
        names = node.robot.joint_names
        state = messages.joint_state(messages.stamp(rest_at), names, position=position)
        state.header.frame_id = node.geometry
        if state != self._published:
            self._published = state
            self._publisher.publish(state)

    def _on_rest(self, message: JointState) -> None:
        if message.header.frame_id == self._node.geometry:
            self._rest = message
            self._rest_heard_at = self._node.get_clock().now().nanoseconds
