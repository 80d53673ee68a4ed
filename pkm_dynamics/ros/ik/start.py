"""How ik_node learns where the robot stands: one class for each value of `start_from`."""

from __future__ import annotations

import time
from typing import Protocol

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

import pkm_dynamics as pkm
from pkm_dynamics.playback.following_error import FollowingErrorMonitor
from pkm_dynamics.playback.player import Player
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.drive_limits import DriveLimits
from pkm_dynamics.ros.common.node import LATCHED, NEWEST, RobotNode

_LAST_POSE_WAIT = 0.5
"""Once dynamics_node has been discovered, its last pose comes within this many seconds, if ever."""
_READING_IGNORED = "Reading ignored"


class PoseSource(Protocol):
    """What ik_node knows of where the real robot is."""

    def try_to_place(self) -> bool:
        """Put the player where it is to start, and return True, once that is known."""

    def poll_fault(self) -> str:
        """Return why the machine must not be moved now, or "" if it may. Call this often."""

    def take_pose(self) -> None:
        """Put the player where the machine stands, or raise to say why not."""


class FromHome:
    """A `PoseSource` without encoders.

    It starts at home, or where an earlier ik_node left the robot, so that a restart is no jump.
    dynamics_node remembers that pose. Discovery can take seconds, so this listens for up to `wait`.
    """

    def __init__(self, node: RobotNode, player: Player, wait: float) -> None:
        self._node = node
        self._player = player
        self._listening_until = time.monotonic() + wait
        node.create_subscription(Float64MultiArray, "active_load", self._on_dynamics_node, LATCHED)
        node.create_subscription(JointState, "last_joint_states", self._on_last_pose, LATCHED)

    def try_to_place(self) -> bool:
        """Return whether the wait for a last pose is over."""
        return time.monotonic() > self._listening_until

    def poll_fault(self) -> str:
        """Return no fault, since no machine is monitored."""
        return ""

    def take_pose(self) -> None:
        """Refuse."""
        raise pkm.InputError("the encoders are read only with start_from:=encoders.")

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
    """A `PoseSource` that starts where `actuator_states` say, and monitors them from then on."""

    def __init__(
        self, node: RobotNode, player: Player, monitor: FollowingErrorMonitor, enforce_limits: bool
    ) -> None:
        self._node = node
        self._player = player
        self._monitor = monitor
        self._limits = DriveLimits(node.mechanism) if enforce_limits else None
        node.create_subscription(JointState, "actuator_states", self._on_reading, NEWEST)

    def try_to_place(self) -> bool:
        """Put the player where the machine stands. If that is not known yet, warn why."""
        try:
            self.take_pose()
        except pkm.PkmError as refusal:
            self._node.caution("Waiting for the machine", refusal)
            return False
        self._node.problem = None
        self._node.warning = None
        return True

    def poll_fault(self) -> str:
        """Give the monitor the time and the present command, and return its fault."""
        self._monitor.advance(self._node.get_clock().now().nanoseconds / 1e9)
        if not self._player.started:
            return self._monitor.fault or "the robot is not ready yet."
        self._monitor.add_command(self._player.executor.joints)
        return self._monitor.fault

    def take_pose(self) -> None:
        """Put the player where the machine stands, or raise to say why not."""
        self._player.stand_at(self._monitor.standing_position())
        self._monitor.forget_commands()

    def _on_reading(self, message: JointState) -> None:
        node = self._node
        try:
            names = node.robot.actuator_names
            reading = messages.pick(message.name, message.position, names, "position")
            if self._limits:
                self._limits.check([reading])
            self._monitor.add_reading(reading)
        except pkm.PkmError as refusal:
            node.complain(_READING_IGNORED, refusal)
            return
        if node.problem and node.problem.headline == _READING_IGNORED:
            node.problem = None


def declare_start(node: RobotNode, player: Player, enforce_limits: bool) -> PoseSource:
    """Declare `start_from` and the parameters that go with it, and return the chosen source."""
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
        return FromHome(node, player, wait)
    if start_from == "encoders":
        monitor = FollowingErrorMonitor(node.robot, node.mechanism, deviation, timeout)
        return FromEncoders(node, player, monitor, enforce_limits)
    raise pkm.InputError(f"Parameter 'start_from' must be home or encoders, not {start_from!r}.")
