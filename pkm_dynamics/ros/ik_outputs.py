"""What ik_node publishes: each sample, and each plan."""

from __future__ import annotations

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

import pkm_dynamics as pkm
from pkm_dynamics.planning.checks import Plan
from pkm_dynamics.ros import messages
from pkm_dynamics.ros.node import LATCHED, STREAM, RobotNode
from pkm_dynamics.ros.planner import Announcement


class Outputs:
    """The node's publishers. A sample's messages are reused, since building one takes long."""

    def __init__(self, node: RobotNode, efforts: bool) -> None:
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
        """Publish a plan that is already serialised."""
        self._actuators.publish(announcement.actuator_trajectory)
        self._path.publish(announcement.path)

    def plan(self, plan: Plan, origin: int) -> None:
        """Publish a plan whose time zero is the ROS time `origin`."""
        self.announce(Announcement.of(self._mechanism, plan, origin, self._efforts))

    def stride(self, plan: Plan, origin: int) -> None:
        """The same for one of the many short plans of a live motion: only to a controller."""
        if self._actuators.get_subscription_count():
            start = origin + round(plan.start * 1e9)
            self._actuators.publish(
                messages.actuator_trajectory(self._mechanism, plan.preview, start, self._efforts)
            )
