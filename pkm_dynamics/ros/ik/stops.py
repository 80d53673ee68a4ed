"""Every way in which ik_node stops the robot, and what may move the robot afterwards."""

from __future__ import annotations

import time

from std_srvs.srv import Trigger

import pkm_dynamics as pkm
from pkm_dynamics.playback.player import Player
from pkm_dynamics.playback.stale_commands import StaleCommandFilter
from pkm_dynamics.ros.common.node import RobotNode
from pkm_dynamics.ros.ik.outputs import Outputs
from pkm_dynamics.ros.ik.start import PoseSource

_SHUTTING_DOWN = "ik_node is shutting down."
_REST_BEFORE_EXIT = 0.1
"""The seconds for which the node publishes the state at rest, so that subscribers get it."""
_EXIT_SLACK = 1.0
"""The node ends this many seconds after braking should be over, as ROS time may be paused."""


class StopSupervisor:
    """The part of ik_node that stops the robot: on request, for a machine's fault or a signal.

    It serves `stop` and `take_pose`.
    """

    def __init__(
        self, node: RobotNode, player: Player, outputs: Outputs, pose_source: PoseSource
    ) -> None:
        self._node = node
        self._player = player
        self._outputs = outputs
        self._pose_source = pose_source
        self._stale_commands = StaleCommandFilter()
        self._fault = pose_source.poll_fault()
        self._exit_at: float | None = None  # on the steady clock, once a signal has come
        node.create_service(Trigger, "stop", self._on_stop)
        node.create_service(Trigger, "take_pose", self._on_take_pose)

    def rejection_reason(self, sent: float) -> str:
        """Return why a command must not move the robot, or "". `sent` is on the wall clock."""
        stale = self._stale_commands.rejection_reason(sent)  # which must see every command
        if self._exit_at is not None:
            return _SHUTTING_DOWN
        return self._fault or stale

    def poll(self) -> None:
        """Stop if the machine has a new fault. Call this often."""
        had_fault = bool(self._fault)
        self._fault = self._pose_source.poll_fault()
        if self._fault and not had_fault and self.halt(self._fault):
            self._node.complain("Stopped", self._fault)

    def halt(self, reason: str) -> bool:
        """Brake, and reject all commands that are in transit. Return whether the robot brakes."""
        player = self._player
        self._stale_commands.stop()
        was_moving = bool(player.seconds_left)
        try:
            plan = player.stop(reason)
        except pkm.PkmError as refusal:
            self._node.complain("Cannot stop; the checked motion goes on", refusal)
            return False
        # A machine at rest elsewhere would jump if it were told to rest at the commanded pose.
        machine_is_at_command = player.started and not self._fault
        if was_moving or machine_is_at_command:
            self._outputs.publish_stop(plan)
        return True

    def wind_down(self) -> bool:
        """Brake at the first call. Return whether the stop has been delivered and played out."""
        now = time.monotonic()
        player = self._player
        if self._exit_at is None:
            if player.seconds_left or player.pending_goals:
                self.halt(_SHUTTING_DOWN)
                self._node.get_logger().info(f"At rest in {player.seconds_left:.2f} s.")
            self._exit_at = now + player.seconds_left + _EXIT_SLACK
        if not (player.seconds_left or self._outputs.streamer.repeating):
            self._exit_at = min(self._exit_at, now + _REST_BEFORE_EXIT)
        if now < self._exit_at:
            return False
        self._outputs.flush()
        return True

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
            if self._player.state not in ("idle", "stopped"):
                raise pkm.InputError(f"the robot is {self._player.state}, not at rest.")
            self._pose_source.take_pose()
        except pkm.PkmError as refusal:
            return Trigger.Response(success=False, message=f"Pose not taken: {refusal}")
        self._outputs.streamer.end()
        self._node.problem = None
        self._fault = ""
        response.success = self.halt("the pose was taken afresh.")
        response.message = str(self._node.problem or "Going on from where the machine stands.")
        self._node.report()
        return response
