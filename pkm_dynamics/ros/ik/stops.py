"""Every way in which ik_node stops the robot, and what may move it afterwards."""

from __future__ import annotations

import time

from std_srvs.srv import Trigger

import pkm_dynamics as pkm
from pkm_dynamics.playback.player import Player
from pkm_dynamics.playback.stale_commands import Barrier
from pkm_dynamics.ros.common.node import RobotNode
from pkm_dynamics.ros.ik.outputs import Outputs
from pkm_dynamics.ros.ik.start import FromEncoders, FromHome

_LEAVING = "ik_node is shutting down."
_LINGER, _SPARE = 0.1, 1.0
"""Seconds at rest before the node ends, and that it waits for a clock that may be paused."""


class Stops:
    """Serves `stop` and `take_pose`, and stops for a fault of the machine or a signal."""

    def __init__(
        self, node: RobotNode, player: Player, outputs: Outputs, start: FromHome | FromEncoders
    ) -> None:
        self._node, self._player, self._outputs, self._start = node, player, outputs, start
        self._barrier, self._fault = Barrier(), start.fault()
        self._leave_at: float | None = None
        node.create_service(Trigger, "stop", self._stop)
        node.create_service(Trigger, "take_pose", self._take_pose)

    def objection(self, sent: float) -> str:
        """Return why a command that was sent then must not move the robot, if so."""
        stale = self._barrier.objection(sent)
        return _LEAVING if self._leave_at else self._fault or stale

    def attend(self) -> None:
        """Stop if the machine has begun to disagree. Call this often."""
        before, self._fault = self._fault, self._start.fault()
        if self._fault and not before and self.halt(self._fault):
            self._node.complain(f"Stopped: {self._fault}")

    def halt(self, reason: str) -> bool:
        """Brake, and shut out all that was sent. Return whether that worked."""
        player = self._player
        self._barrier.stop()
        moving = bool(player.seconds_left)
        try:
            plan = player.stop(reason)
        except pkm.PkmError as refusal:
            self._node.complain(f"Cannot stop; the checked motion goes on: {refusal}")
            return False
        # To be told to rest where it is not would make a machine jump.
        if moving or (player.started and not self._fault):
            self._outputs.stop(plan)
        return True

    def wind_down(self) -> bool:
        """Brake, and return whether that has been delivered and played out."""
        now, player = time.monotonic(), self._player
        if self._leave_at is None:
            if player.seconds_left or player.backlog:
                self.halt(_LEAVING)
                self._node.get_logger().info(f"At rest in {player.seconds_left:.2f} s.")
            self._leave_at = now + player.seconds_left + _SPARE
        if not (player.seconds_left or self._outputs.feed.repeating):
            self._leave_at = min(self._leave_at, now + _LINGER)
        if now < self._leave_at:
            return False
        self._outputs.flush()
        return True

    def _stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if not self.halt("the service stop was called."):
            return Trigger.Response(success=False, message=self._node.problem)
        self._node.report()
        response.success, response.message = True, f"At rest in {self._player.seconds_left:.2f} s."
        self._node.get_logger().info(f"Stopping. {response.message}")
        return response

    def _take_pose(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            if self._player.state not in ("idle", "stopped"):
                raise pkm.InputError(f"the robot is {self._player.state}, not at rest.")
            self._start.take_pose()
        except pkm.PkmError as refusal:
            return Trigger.Response(success=False, message=f"Pose not taken: {refusal}")
        self._outputs.feed.end()
        self._node.problem = self._fault = ""
        response.success = self.halt("the pose was taken afresh.")
        response.message = self._node.problem or "Going on from where the machine stands."
        self._node.report()
        return response
