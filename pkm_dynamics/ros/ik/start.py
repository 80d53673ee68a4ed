"""How ik_node learns where the robot stands: the two values of `start_from`."""

from __future__ import annotations

import time

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

import pkm_dynamics as pkm
from pkm_dynamics.playback.following_error import FollowingErrorMonitor
from pkm_dynamics.playback.player import Player
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.drive_limits import DriveLimits
from pkm_dynamics.ros.common.node import LATCHED, NEWEST, RobotNode


class FromHome:
    """Starts at home, or where an earlier ik_node left the robot, so that a restart is no jump."""

    def __init__(self, node: RobotNode, player: Player, wait: float) -> None:
        self._node, self._player = node, player
        self._listening_until = time.monotonic() + wait
        node.create_subscription(Float64MultiArray, "active_load", self._hear_dynamics, LATCHED)
        node.create_subscription(JointState, "last_joint_states", self._resume, LATCHED)

    def place(self) -> bool:
        """Return whether the player stands where it should start."""
        return time.monotonic() > self._listening_until

    def fault(self) -> str:
        """Return nothing, since no machine is watched."""
        return ""

    def take_pose(self) -> None:
        """Refuse."""
        raise pkm.InputError("the encoders are read only with start_from:=encoders.")

    def _hear_dynamics(self, _: Float64MultiArray) -> None:
        # Discovery can take seconds. Once dynamics_node is heard, its last pose is close behind.
        self._listening_until = min(self._listening_until, time.monotonic() + 0.5)

    def _resume(self, message: JointState) -> None:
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
    """Starts where `actuator_states` say, and goes on comparing them with the commands."""

    def __init__(
        self, node: RobotNode, player: Player, watch: FollowingErrorMonitor, limits: bool
    ) -> None:
        self._limits = DriveLimits(node.mechanism) if limits else None
        self._node, self._player, self._watch = node, player, watch
        node.create_subscription(JointState, "actuator_states", self._read, NEWEST)

    def place(self) -> bool:
        """Put the player where the machine stands. Return whether that is known yet."""
        try:
            self.take_pose()
        except pkm.PkmError as refusal:
            self._node.caution(f"Waiting for the machine: {refusal}")
            return False
        self._node.problem = self._node.warning = ""
        return True

    def fault(self) -> str:
        """Return why the machine must not be moved now, if so. Call this often."""
        self._watch.advance(self._node.get_clock().now().nanoseconds / 1e9)
        if self._player.started:
            self._watch.command(self._player.deck.joints)
            return self._watch.fault
        return self._watch.fault or "the robot is not ready yet."

    def take_pose(self) -> None:
        """Put the player where the machine stands, or say why not."""
        self._player.stand_at(self._watch.standing())
        self._watch.forget_commands()

    def _read(self, message: JointState) -> None:
        node = self._node
        try:
            names = node.robot.actuator_names
            reading = messages.pick(message.name, message.position, names, "position")
            if self._limits:
                self._limits.check([reading])
            self._watch.read(reading)
        except pkm.PkmError as refusal:
            node.complain(f"Reading ignored: {refusal}")
        else:
            if node.problem.startswith("Reading ignored"):
                node.problem = ""


def declare_start(node: RobotNode, player: Player, limits: bool) -> FromHome | FromEncoders:
    """Declare `start_from` and the parameters that go with it, and return the chosen way."""
    way = node.parameter("start_from", "home", "home, or encoders for the topic actuator_states.")
    wait = node.number(
        "resume_wait", 4.0, "Longest wait on starting, in s, for a pose to resume from.", 0
    )
    deviation = node.number(
        "max_deviation", 0.1, "Stop if an encoder is this far off, in rad or robot sizes.", 1e-6
    )
    timeout = node.number(
        "encoder_timeout", 0.25, "Stop after this many seconds with no reading.", 0.02
    )
    if way == "home":
        return FromHome(node, player, wait)
    if way == "encoders":
        watch = FollowingErrorMonitor(node.robot, node.mechanism, deviation, timeout)
        return FromEncoders(node, player, watch, limits)
    raise pkm.InputError(f"Parameter 'start_from' must be home or encoders, not {way!r}.")
