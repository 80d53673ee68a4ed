"""Stop the robot on request or for a signal, and decide what may move it afterwards."""

from __future__ import annotations

import time

from std_srvs.srv import Trigger

import pkm_dynamics as pkm
from pkm_dynamics.playback.player import Player
from pkm_dynamics.playback.stale_commands import StaleCommandFilter
from pkm_dynamics.ros.common.node import RobotNode

_SHUTTING_DOWN = "ik_node is shutting down."
_CANNOT_STOP = "Cannot stop; the checked motion goes on"
_REST_BEFORE_EXIT = 0.1
"""The seconds for which the node publishes the state at rest, so that subscribers get it."""
_EXIT_SLACK = 1.0
"""The node ends this many seconds after braking should be over, as ROS time may be paused."""


class StopSupervisor:
    """The part of ik_node that stops the robot: on request, or for a signal.

    It serves `stop` and `take_pose`.
    """

    def __init__(self, node: RobotNode, player: Player) -> None:
        self._node = node
        self._player = player
        self._stale_commands = StaleCommandFilter()
        self.count = 0
        """How often the robot has been stopped, for any reason."""
        self._exit_at: float | None = None  # on the steady clock, once a signal has come
        node.create_service(Trigger, "stop", self._on_stop)
        node.create_service(Trigger, "take_pose", self._on_take_pose)

    def rejection_reason(self, sent: float) -> str:
        """Return why a command must not move the robot, or "". `sent` is on the wall clock."""
        stale = self._stale_commands.rejection_reason(sent)  # which must see every command
        if self._exit_at is not None:
            return _SHUTTING_DOWN
        return self._player.fault or stale

    def reject_commands_in_transit(self) -> None:
        """Keep all that has been sent until now from moving the robot."""
        self._stale_commands.stop()
        self.count += 1

    def halt(self, reason: str) -> bool:
        """Brake, and reject all commands that are in transit. Return whether the robot brakes."""
        player = self._player
        self.reject_commands_in_transit()
        try:
            under_way = player.stop(reason)
        except pkm.PkmError as refusal:
            self._node.complain(_CANNOT_STOP, refusal)
            return False
        if not under_way and player.fault:  # without a fault, it is sent within moments
            self._node.complain(_CANNOT_STOP, player.fault)
            return False
        return True

    def wind_down(self) -> bool:
        """Brake at the first call. Return whether the stop has been delivered and played out."""
        now = time.monotonic()
        player = self._player
        if self._exit_at is None:
            if player.has_commands:
                self.halt(_SHUTTING_DOWN)
                self._node.get_logger().info(f"At rest in {player.seconds_left:.2f} s.")
            now = time.monotonic()
            self._exit_at = now + player.seconds_left + _EXIT_SLACK
        if player.is_settled:
            self._exit_at = min(self._exit_at, now + _REST_BEFORE_EXIT)
        return now >= self._exit_at

    def _on_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self.halt("the service stop was called.")
        if not response.success:
            response.message = str(self._node.problem)
            return response
        self._node.report()
        response.message = f"At rest in {self._player.seconds_left:.2f} s."
        self._node.get_logger().info(f"Stopping. {response.message}")
        return response

    def _on_take_pose(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            if not self._player.started:
                raise pkm.InputError("the robot is starting, not at rest.")
            self._player.take_pose()
        except pkm.PkmError as refusal:
            return Trigger.Response(success=False, message=f"Pose not taken: {refusal}")
        self._node.problem = None
        response.success = self.halt("the pose was taken afresh.")
        response.message = str(self._node.problem or "Going on from where the machine stands.")
        self._node.report()
        return response
