"""What ik_node publishes: each sample, each plan, and what becomes of each goal."""

from __future__ import annotations

from decimal import Decimal

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

import pkm_dynamics as pkm
from pkm_dynamics.planning.checks import Plan
from pkm_dynamics.playback.executor import TimelineExecutor
from pkm_dynamics.playback.listener import GoalId, GoalState
from pkm_dynamics.playback.streamer import ActuatorKnots, ControllerStreamer, Window
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.node import LATCHED, STREAM_DEPTH, RobotNode
from pkm_dynamics.ros.ik.planner import Announcement

_LEVELS = {
    "accepted": DiagnosticStatus.OK,
    "finished": DiagnosticStatus.OK,
    "replaced": DiagnosticStatus.WARN,
    "stopped": DiagnosticStatus.WARN,
    "refused": DiagnosticStatus.ERROR,
}
_FLUSH_TIMEOUT = 0.5
"""The most seconds to wait for a topic's subscribers on ending. One of them may have died."""


class Outputs:
    """The publishers of ik_node."""

    def __init__(self, node: RobotNode, executor: TimelineExecutor, with_efforts: bool) -> None:
        self._executor = executor
        self._mechanism = node.mechanism
        self._actuator_names = node.robot.actuator_names
        self._with_efforts = with_efforts
        self.streamer = ControllerStreamer(node.compiled, executor, with_efforts)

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
        self._windows = node.create_publisher(JointTrajectory, "actuator_trajectory", 10)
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

    def publish_goal(self, announcement: Announcement) -> None:
        """Publish the plan of an accepted goal."""
        self.streamer.begin(announcement.knots)
        self.poll()
        self._paths.publish(announcement.path)

    def publish_stop(self, plan: Plan) -> None:
        """Publish a plan that brakes, or that stays at rest."""
        knots = ActuatorKnots.of(self._mechanism, plan).thinned(self._with_efforts)
        self.streamer.begin(knots, is_stop=True)
        self.poll()
        self._paths.publish(messages.planned_path(self._mechanism, plan.preview))

    def publish_segment(self, plan: Plan) -> None:
        """Publish a segment towards a target. There are many, so only a controller gets them."""
        self.streamer.end()
        if self._windows.get_subscription_count():
            self.streamer.begin(ActuatorKnots.of(self._mechanism, plan))
            self.poll()

    def publish_status(self, goal_id: GoalId, state: GoalState, reason: str) -> None:
        """Publish an event of a goal."""
        seconds = Decimal(goal_id.stamp).scaleb(-9)  # a float would lose the nanoseconds
        values = {"state": state, "id": str(goal_id.number), "stamp": f"{seconds:.9f}"}
        self._status.level = _LEVELS[state]
        self._status.message = reason
        self._status.values = [KeyValue(key=key, value=value) for key, value in values.items()]
        self._statuses.publish(self._status)

    def poll(self) -> None:
        """Send the controller its next window, if that is due. Call this often."""
        self._executor.advance()
        if window := self.streamer.take_due():
            self._windows.publish(self._window_message(window))

    def flush(self) -> None:
        """Wait briefly until reliable subscribers have the last window and the last status."""
        for publisher in (self._windows, self._statuses):
            publisher.wait_for_all_acked(Duration(seconds=_FLUSH_TIMEOUT))

    def _window_message(self, window: Window) -> JointTrajectory:
        knots = window.knots
        start = 0.0  # on the player's clock
        stamp = 0  # in ROS time; the controller takes zero for "on arrival"
        if window.timed:
            start = knots.t[0]
            stamp = max(self._executor.origin + round(start * 1e9), 0)
        fields = {
            "positions": knots.position,
            "velocities": knots.velocity,
            "accelerations": knots.acceleration,
        }
        if self._with_efforts:
            fields["effort"] = knots.effort
        points = []
        for index, t in enumerate((knots.t - start).tolist()):
            arrays = {name: messages.doubles(values[index]) for name, values in fields.items()}
            points.append(JointTrajectoryPoint(time_from_start=messages.duration(t), **arrays))
        return JointTrajectory(
            header=messages.header(stamp), joint_names=self._actuator_names, points=points
        )
