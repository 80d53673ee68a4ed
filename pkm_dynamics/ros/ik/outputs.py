"""What ik_node publishes: each sample, each plan, and what becomes of each trajectory."""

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
from pkm_dynamics.playback.listener import GoalId
from pkm_dynamics.playback.streamer import ControllerStreamer, Knots, Window
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.node import ERROR, LATCHED, OK, STREAM, WARN, RobotNode
from pkm_dynamics.ros.ik.planner import Announcement

_LEVELS = {"refused": ERROR, "replaced": WARN, "stopped": WARN}


class Outputs:
    """The node's publishers. A sample's messages are reused, since building one takes long."""

    def __init__(self, node: RobotNode, deck: TimelineExecutor, efforts: bool) -> None:
        self._deck, self.feed = deck, ControllerStreamer(node.compiled, deck, efforts)
        self._actuator_names = node.robot.actuator_names
        self._mechanism, self._efforts = node.mechanism, efforts
        names = node.robot.joint_names
        self._state = JointState(name=names)
        self._reference = JointTrajectory(
            header=messages.header(0, node.geometry),
            joint_names=names,
            points=[JointTrajectoryPoint()],
        )
        self._pose = PoseStamped(header=messages.header(0, node.robot.root_link))
        self._states = node.create_publisher(JointState, "joint_states", STREAM)
        self._references = node.create_publisher(JointTrajectory, "joint_reference", STREAM)
        self._poses = node.create_publisher(PoseStamped, "commanded_pose", STREAM)
        self._actuators = node.create_publisher(JointTrajectory, "actuator_trajectory", 10)
        self._path = node.create_publisher(Path, "planned_path", LATCHED)
        self._statuses = node.create_publisher(DiagnosticStatus, "motion_status", 1000)
        self._status = DiagnosticStatus(
            name=node.get_fully_qualified_name(), hardware_id=node.robot.name
        )

    def sample(self, nanoseconds: int, state: pkm.State) -> None:
        """Publish the robot's state at one time."""
        message, (point,) = self._state, self._reference.points
        stamp = message.header.stamp = self._reference.header.stamp = messages.stamp(nanoseconds)
        message.position = point.positions = messages.doubles(state.position)
        message.velocity = point.velocities = messages.doubles(state.velocity)
        point.accelerations = messages.doubles(state.acceleration)
        self._states.publish(message)
        self._references.publish(self._reference)
        if self._poses.get_subscription_count():
            self._pose.header.stamp = stamp
            p, q = self._pose.pose.position, self._pose.pose.orientation
            p.x, p.y, p.z, q.x, q.y, q.z, q.w = state.platform_pose.tolist()
            self._poses.publish(self._pose)

    def announce(self, announcement: Announcement) -> None:
        """Publish an accepted plan."""
        self.feed.begin(announcement.knots)
        self.attend()
        self._path.publish(announcement.path)

    def stop(self, plan: Plan) -> None:
        """Publish a plan that brakes, or that stays at rest."""
        self.feed.begin(Knots.of(self._mechanism, plan).thinned(self._efforts), stop=True)
        self.attend()
        self._path.publish(messages.planned_path(self._mechanism, plan.preview))

    def stride(self, plan: Plan) -> None:
        """Publish one of the many short plans of a live motion: only to a controller."""
        self.feed.end()
        if self._actuators.get_subscription_count():
            self.feed.begin(Knots.of(self._mechanism, plan))
            self.attend()

    def attend(self) -> None:
        """Send the controller its next window, if that is due. Call this often."""
        self._deck.advance()
        if window := self.feed.due():
            self._actuators.publish(self._trajectory(window))

    def status(self, ticket: GoalId, state: str, reason: str) -> None:
        """Publish an event of a trajectory or path."""
        stamp = f"{Decimal(ticket.stamp).scaleb(-9):.9f}"
        values = {"state": state, "id": str(ticket.number), "stamp": stamp}
        self._status.level, self._status.message = _LEVELS.get(state, OK), reason
        self._status.values = [KeyValue(key=key, value=value) for key, value in values.items()]
        self._statuses.publish(self._status)

    def flush(self) -> None:
        """Wait briefly until reliable subscribers have what was sent."""
        for publisher in (self._actuators, self._statuses):
            publisher.wait_for_all_acked(Duration(seconds=0.5))

    def _trajectory(self, window: Window) -> JointTrajectory:
        knots, start, stamp = window.knots, 0.0, 0
        if window.timed:
            start = knots.t[0]
            stamp = max(self._deck.origin + round(start * 1e9), 0)
        fields = {
            "positions": knots.position,
            "velocities": knots.velocity,
            "accelerations": knots.acceleration,
            **({"effort": knots.effort} if self._efforts else {}),
        }
        points = [
            JointTrajectoryPoint(
                time_from_start=messages.duration(t),
                **{name: messages.doubles(values[i]) for name, values in fields.items()},
            )
            for i, t in enumerate((knots.t - start).tolist())
        ]
        head = messages.header(stamp)
        return JointTrajectory(header=head, joint_names=self._actuator_names, points=points)
