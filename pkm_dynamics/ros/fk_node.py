"""fk_node: turn a machine's actuator readings into joint states that close its loops."""

from __future__ import annotations

import sys
from contextlib import suppress

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

import pkm_dynamics as pkm
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.drive_limits import OUT_OF_REACH, declare_input_limits
from pkm_dynamics.ros.common.node import NEWEST, RobotNode
from pkm_dynamics.ros.common.running import run
from pkm_dynamics.spatial.numeric import Array


class FkNode(RobotNode):
    """The node for forward kinematics.

    It solves the newest reading from the last solution, and so keeps the assembly mode of home.
    """

    def __init__(self) -> None:
        super().__init__("fk_node")
        self._slack = self.number(
            "slack", 1e-3, "How far redundant actuators may disagree, in rad or m.", low=1e-9
        )
        self._limits = declare_input_limits(self)
        self._position = self.robot.home.position
        self._published = 0
        self._compile()
        self._states = self.create_publisher(JointState, "joint_states", 10)
        self._poses = self.create_publisher(PoseStamped, "platform_pose", 10)
        self.create_subscription(JointState, "actuator_states", self._on_reading, NEWEST)

    def status(self) -> tuple[str, dict[str, object]]:
        """Return waiting or running."""
        values = {"published": self._published, **self.conditioning(self._position)}
        return "running" if self._published else "waiting", values

    def _compile(self) -> None:
        """Compile all that a reading can need, including what explains a refusal."""
        self.conditioning(self._position)
        home = self._position[self.driven]
        self.robot.forward_kinematics(home)
        with suppress(pkm.PkmError):
            self.robot.forward_kinematics(home + OUT_OF_REACH)

    def _on_reading(self, message: JointState) -> None:
        try:
            position, velocity = self._read(message)
            posture = self.robot.forward_kinematics(
                position, velocity, start=self._position, slack=self._slack
            )
        except pkm.PkmError as refusal:
            self.complain("Reading ignored", refusal)
            return
        stamp = message.header.stamp
        if not messages.nanoseconds(stamp):
            stamp = self.get_clock().now().to_msg()
        state = messages.joint_state(stamp, self.robot.joint_names, position=posture.position)
        if velocity is not None:
            state.velocity = messages.doubles(posture.velocity)
        self._states.publish(state)
        header = Header(stamp=stamp, frame_id=self.robot.root_link)
        self._poses.publish(messages.pose_stamped(header, posture.platform_pose))
        self._position = posture.position
        self._published += 1
        self.problem = None

    def _read(self, message: JointState) -> tuple[Array, Array | None]:
        """Return the actuators' positions, and their velocities if the message has any."""
        names = self.robot.actuator_names
        position = messages.pick(message.name, message.position, names, "position")
        velocity = None
        if message.velocity:
            velocity = messages.pick(message.name, message.velocity, names, "velocity")
        if self._limits:
            self._limits.check([position] if velocity is None else [position, velocity])
        return position, velocity


def main() -> int:
    """Run the node."""
    return run(FkNode)


if __name__ == "__main__":
    sys.exit(main())
