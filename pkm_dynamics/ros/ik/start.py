"""How ik_node learns where the robot stands: one class for each value of `start_from`."""

from __future__ import annotations

import time
from typing import NamedTuple, Protocol

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

import pkm_dynamics as pkm
from pkm_dynamics.playback.clock_offset import StreamOffset
from pkm_dynamics.playback.following_error import FollowingErrorMonitor
from pkm_dynamics.playback.player import Player
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.drive_limits import DriveLimits
from pkm_dynamics.ros.common.node import LATCHED, NEWEST, RobotNode
from pkm_dynamics.ros.common.spinner import DatedCallback

_LAST_POSE_WAIT = 0.5
"""Once dynamics_node has been discovered, its last pose comes within this many seconds, if ever."""
_READING_IGNORED = "Reading ignored"
_WAITING = "Waiting for the machine"


class PoseSource(Protocol):
    """What ik_node knows of where the real robot is."""

    def try_to_place(self) -> bool:
        """Put the player where it is to start, and return True, once that is known."""


class StartSettings(NamedTuple):
    """The parameter `start_from`, and those that go with it."""

    resume_wait: float
    monitor: FollowingErrorMonitor | None
    """None unless the start is from the encoders."""


class _EarlierMotion:
    """The motion that an earlier ik_node has left with the controller, which plays it to its end.

    The stamp on `last_joint_states` says when that is. It is zero if there is no such motion.
    """

    def __init__(self, node: RobotNode) -> None:
        self._node = node
        self._ends_at = 0  # in nanoseconds of ROS time
        node.create_subscription(JointState, "last_joint_states", self._on_last_pose, LATCHED)

    def wait(self) -> bool:
        """If the motion is not over, say so and return True."""
        node = self._node
        seconds = (self._ends_at - node.get_clock().now().nanoseconds) / 1e9
        if seconds > 0:
            node.caution(_WAITING, f"its controller plays an earlier motion for {seconds:.1f} s.")
        return bool(seconds > 0)

    def _on_last_pose(self, message: JointState) -> None:
        if message.header.frame_id == self._node.geometry:
            self._ends_at = messages.nanoseconds(message.header.stamp)


class FromHome:
    """A `PoseSource` without encoders.

    It starts at home, or where an earlier ik_node left the robot, so that a restart is no jump.
    dynamics_node remembers that pose. Discovery can take seconds, so this listens for up to `wait`.
    """

    def __init__(self, node: RobotNode, player: Player, wait: float) -> None:
        self._node = node
        self._player = player
        self._listening_until = time.monotonic() + wait
        self._earlier_motion = _EarlierMotion(node)
        node.create_subscription(Float64MultiArray, "active_load", self._on_dynamics_node, LATCHED)
        node.create_subscription(JointState, "last_joint_states", self._on_last_pose, LATCHED)

    def try_to_place(self) -> bool:
        """Return whether the wait for a last pose is over, and the machine has got there."""
        if time.monotonic() <= self._listening_until or self._earlier_motion.wait():
            return False
        self._node.warning = None
        return True

    def _on_dynamics_node(self, _: Float64MultiArray) -> None:
        self._listening_until = min(self._listening_until, time.monotonic() + _LAST_POSE_WAIT)

    def _on_last_pose(self, message: JointState) -> None:
        if self._player.started:
            return
        node = self._node
        try:
            if message.header.frame_id != node.geometry:
                raise pkm.InputError("it is that of a different robot.")
            names = node.robot.joint_names
            self._player.stand_at(messages.pick(message.name, message.position, names, "position"))
            node.get_logger().info("Resuming from the last pose that dynamics_node saw.")
        except pkm.PkmError as refusal:
            node.get_logger().warning(f"Starting at home, not at the last pose: {refusal}")


class FromEncoders:
    """A `PoseSource` that starts where `actuator_states` say, and passes them on from then on."""

    def __init__(self, node: RobotNode, player: Player, enforce_limits: bool) -> None:
        self._node = node
        self._player = player
        self._limits = DriveLimits(node.mechanism) if enforce_limits else None
        self._earlier_motion = _EarlierMotion(node)
        self._offset = StreamOffset()
        on_reading = DatedCallback(self._on_reading)
        node.create_subscription(JointState, "actuator_states", on_reading, NEWEST)

    def try_to_place(self) -> bool:
        """Put the player where the machine stands. If that is not known yet, warn why."""
        if self._earlier_motion.wait():  # a machine that stands may only be pausing
            return False
        try:
            self._player.take_pose()
        except pkm.PkmError as refusal:
            self._node.caution(_WAITING, refusal)
            return False
        self._node.problem = None
        self._node.warning = None
        return True

    def _on_reading(self, message: JointState, sent: float) -> None:
        node = self._node
        age = self._offset.observe(sent, time.time()) if sent else 0.0
        try:
            names = node.robot.actuator_names
            reading = messages.pick(message.name, message.position, names, "position")
            if self._limits:
                self._limits.check([reading])
            self._player.add_reading(reading, messages.nanoseconds(message.header.stamp), age)
        except pkm.PkmError as refusal:
            node.complain(_READING_IGNORED, refusal)
            return
        if node.problem and node.problem.headline == _READING_IGNORED:
            node.problem = None


def declare_start(node: RobotNode) -> StartSettings:
    """Declare `start_from` and the parameters that go with it."""
    start_from = node.parameter(
        "start_from", "home", "home, or encoders for the topic actuator_states."
    )
    wait = node.number(
        "resume_wait", 4.0, "Longest wait on starting, in s, for a pose to resume from.", low=0
    )
    deviation = node.number(
        "max_deviation", 0.1, "Stop if an encoder is this far off, in rad or robot sizes.", low=1e-6
    )
    timeout = node.number(
        "encoder_timeout", 0.25, "Stop after this many seconds with no reading.", low=0.02
    )
    if start_from == "home":
        return StartSettings(wait, monitor=None)
    if start_from == "encoders":
        monitor = FollowingErrorMonitor(node.robot, node.mechanism, deviation, timeout)
        return StartSettings(wait, monitor)
    raise pkm.InputError(f"Parameter 'start_from' must be home or encoders, not {start_from!r}.")


def pose_source(
    node: RobotNode, player: Player, settings: StartSettings, enforce_limits: bool
) -> PoseSource:
    """Return the source that the settings choose."""
    if settings.monitor is None:
        return FromHome(node, player, settings.resume_wait)
    return FromEncoders(node, player, enforce_limits)
