"""What ik_node publishes: each sample, each path, and what becomes of each goal."""

from __future__ import annotations

from decimal import Decimal

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

import pkm_dynamics as pkm
from pkm_dynamics.planning.checks import Plan
from pkm_dynamics.playback.listener import GoalId, GoalState
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.node import FLUSH_TIMEOUT, LATCHED, STREAM_DEPTH, RobotNode

_LEVELS = {
    "accepted": DiagnosticStatus.OK,
    "finished": DiagnosticStatus.OK,
    "replaced": DiagnosticStatus.WARN,
    "stopped": DiagnosticStatus.WARN,
    "refused": DiagnosticStatus.ERROR,
}


class Outputs:
    """The publishers of ik_node, but for those in `controller.py`."""

    def __init__(self, node: RobotNode) -> None:
        self._mechanism = node.mechanism

        # These messages are reused, since building one takes long.
        self._state = JointState(name=node.robot.joint_names)
        self._reference = JointTrajectory(
            header=messages.header(0, node.geometry),
            joint_names=node.robot.joint_names,
            points=[JointTrajectoryPoint()],
        )
        self._pose = PoseStamped(header=messages.header(0, node.robot.root_link))
        self._status = DiagnosticStatus(
            name=node.get_fully_qualified_name(), hardware_id=node.robot.name
        )

        self._states = node.create_publisher(JointState, "joint_states", STREAM_DEPTH)
        self._references = node.create_publisher(JointTrajectory, "joint_reference", STREAM_DEPTH)
        self._poses = node.create_publisher(PoseStamped, "commanded_pose", STREAM_DEPTH)
        self._paths = node.create_publisher(Path, "planned_path", LATCHED)
        self._statuses = node.create_publisher(DiagnosticStatus, "motion_status", STREAM_DEPTH)

    def publish_sample(self, nanoseconds: int, state: pkm.State) -> None:
        """Publish the robot's state at one ROS time. This runs at every tick."""
        stamp = messages.stamp(nanoseconds)
        joint_state = self._state
        (point,) = self._reference.points
        joint_state.header.stamp = self._reference.header.stamp = stamp
        joint_state.position = point.positions = messages.doubles(state.position)
        joint_state.velocity = point.velocities = messages.doubles(state.velocity)
        point.accelerations = messages.doubles(state.acceleration)
        self._states.publish(joint_state)
        self._references.publish(self._reference)
        if self._poses.get_subscription_count():
            self._pose.header.stamp = stamp
            messages.set_pose(self._pose.pose, state.platform_pose)
            self._poses.publish(self._pose)

    def publish_goal(self, path: bytes) -> None:
        """Publish the path of an accepted goal, which the planner has serialised."""
        self._paths.publish(path)

    def publish_stop(self, plan: Plan) -> None:
        """Publish the path of a plan that brakes, or that stays at rest."""
        self._paths.publish(messages.planned_path(self._mechanism, plan.preview))

    def publish_status(self, goal_id: GoalId, state: GoalState, reason: str) -> None:
        """Publish an event of a goal."""
        seconds = Decimal(goal_id.stamp).scaleb(-9)  # a float would lose the nanoseconds
        values = {"state": state, "id": str(goal_id.number), "stamp": f"{seconds:.9f}"}
        self._status.level = _LEVELS[state]
        self._status.message = reason
        self._status.values = [KeyValue(key=key, value=value) for key, value in values.items()]
        self._statuses.publish(self._status)

    def flush(self) -> None:
        """Wait briefly until reliable subscribers have the last status."""
        self._statuses.wait_for_all_acked(FLUSH_TIMEOUT)
