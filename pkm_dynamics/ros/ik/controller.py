"""The way from ik_node to a trajectory controller, and what it leaves for those who outlive it."""

from __future__ import annotations

import os
import time
from collections.abc import Callable

from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from pkm_dynamics.playback.streamer import Window
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.last_window import LAST_WINDOW, WindowFacts
from pkm_dynamics.ros.common.node import FLUSH_TIMEOUT, LATCHED, RobotNode

_WINDOW_DEPTH = 10
_ONLOOKERS = ("_ros2cli", "rosbag2_recorder")
"""How the nodes of `ros2 topic` and `ros2 bag` begin their names. They play nothing."""

# Simulated time comes in messages. After more than _STALL seconds in which we took none, it is out
# of date. The next _BACKLOG seconds are left for those that have queued.
_STALL = 0.1
_BACKLOG = 0.03


def controllers_steady_clock(node: RobotNode) -> Callable[[], int] | None:
    """Return the steady clock, if joint_trajectory_controller counts its way through a message.

    On Jazzy it adds up the manager's periods, which are steady unless time is simulated. On Humble
    it reads ROS time at every cycle.
    """
    by_ros_time = _is_simulated(node) or os.environ.get("ROS_DISTRO") == "humble"
    return None if by_ros_time else time.monotonic_ns


def _is_simulated(node: RobotNode) -> bool:
    return bool(node.get_parameter("use_sim_time").value)


class ControllerTopics:
    """A player's `Controller`, which publishes `actuator_trajectory`.

    A controller plays on if ik_node dies. So each window also leads to two internal messages:
    `planned_rest` tells a restarted ik_node where and when the machine comes to rest, and
    `last_window` lets manager_guard brake.

    `reading_at` turns a time of the player into ROS time, in nanoseconds.
    """

    def __init__(
        self, node: RobotNode, reading_at: Callable[[float], int], with_efforts: bool
    ) -> None:
        self._node = node
        self._reading_at = reading_at
        self._with_efforts = with_efforts
        self._expected = node.parameter(
            "trajectory_controller", True, "Take it that actuator_trajectory's subscriber plays it."
        )
        self._simulated = _is_simulated(node)
        self._last_spin = time.monotonic()
        self._backlog_until = 0.0  # on the steady clock
        self._rest_is_announced = True  # perhaps, by an earlier ik_node
        self._windows = node.create_publisher(JointTrajectory, "actuator_trajectory", _WINDOW_DEPTH)
        self._copies = node.create_publisher(JointTrajectory, LAST_WINDOW, 1)
        self._rests = node.create_publisher(JointState, "planned_rest", LATCHED)

    @property
    def connected(self) -> bool:
        """Whether `actuator_trajectory` has a subscriber that may be a controller."""
        if not (self._expected and self._windows.get_subscription_count()):
            return False
        subscribers = self._node.get_subscriptions_info_by_topic(self._windows.topic_name)
        # The graph may not list a subscriber yet that the publisher already sends to.
        onlookers = sum(info.node_name.startswith(_ONLOOKERS) for info in subscribers)
        return bool(self._windows.get_subscription_count() > onlookers)

    @property
    def clock_is_current(self) -> bool:
        """False during and just after a stall, if time is simulated."""
        now = time.monotonic()
        return not self._simulated or self._backlog_until <= now <= self._last_spin + _STALL

    def note_spin(self) -> None:
        """Note that the node is taking its messages. Call this often."""
        now = time.monotonic()
        if now - self._last_spin > _STALL:
            self._backlog_until = now + _BACKLOG
        self._last_spin = now

    def prepare(self, window: Window) -> JointTrajectory | None:
        """Return the message for a window, unless nobody listens."""
        if not (self._windows.get_subscription_count() or self._copies.get_subscription_count()):
            return None
        knots = window.knots
        start = 0.0  # on the player's clock
        stamp = 0  # in ROS time; the controller takes zero for "on arrival"
        if window.timed:
            start = knots.t[0]
            stamp = max(self._reading_at(start), 0)
        fields = {
            "positions": knots.position,
            "velocities": knots.velocity,
            "accelerations": knots.acceleration,
        }
        if self._with_efforts:
            fields["effort"] = knots.effort
        names = self._node.robot.actuator_names
        return messages.joint_trajectory(stamp, names, knots.t - start, **fields)

    def send(self, message: JointTrajectory | None) -> None:
        """Publish a message that `prepare` has returned."""
        if message is not None:
            self._windows.publish(message)

    def note(self, window: Window, message: JointTrajectory | None, played: bool) -> None:
        """Publish the internal messages for a window."""
        if message is not None and self._copies.get_subscription_count():
            message.header.frame_id = WindowFacts.from_here(played, window.is_stop).text()
            self._copies.publish(message)
        if played or self._rest_is_announced:
            self._announce_rest(window, played)

    def flush(self) -> None:
        """Wait briefly until reliable subscribers have the last window."""
        for publisher in (self._windows, self._copies):
            publisher.wait_for_all_acked(FLUSH_TIMEOUT)

    def _announce_rest(self, window: Window, played: bool) -> None:
        """Publish the end of a window. A zero stamp says that no controller has a motion."""
        node = self._node
        knots = window.knots
        motions = window.timeline.spans(knots.t[0]) if played and window.timed else []
        rest_at = max(self._reading_at(motions[-1][1]), 0) if motions else 0
        stamp = messages.stamp(rest_at)
        rest = messages.joint_state(stamp, node.robot.joint_names, position=knots.joints[-1])
        rest.header.frame_id = node.geometry
        self._rests.publish(rest)
        self._rest_is_announced = bool(rest_at)
