"""Plays trajectories, paths and live targets as joint states."""

from __future__ import annotations

import sys

from std_msgs.msg import Float64MultiArray

import pkm_dynamics as pkm
from pkm_dynamics.planning.checks import Plan
from pkm_dynamics.playback.listener import GoalId
from pkm_dynamics.playback.planner import MessageSummary, PlanResult
from pkm_dynamics.playback.player import Player
from pkm_dynamics.ros.common.node import LATCHED, RobotNode
from pkm_dynamics.ros.common.running import run
from pkm_dynamics.ros.dynamics.load import keep_load_notes
from pkm_dynamics.ros.ik.inputs import Inputs
from pkm_dynamics.ros.ik.outputs import Outputs
from pkm_dynamics.ros.ik.parameters import declare_settings
from pkm_dynamics.ros.ik.planner import PlannerProcess
from pkm_dynamics.ros.ik.start import declare_start
from pkm_dynamics.ros.ik.stops import Stops


class IkNode(RobotNode):
    """Joins a `Player` to its inputs and outputs, and listens to it to publish what happens."""

    _planner: PlannerProcess

    def __init__(self) -> None:
        super().__init__("ik_node")
        settings = declare_settings(self)
        efforts = self.parameter(
            "trajectory_efforts", False, "Put efforts into actuator_trajectory."
        )
        self._planner = PlannerProcess(self.robot_file, self.geometry, efforts)
        self._player = player = Player(
            self.compiled, self._planner, self, self._nanoseconds, settings
        )
        self._start = declare_start(self, player, settings.enforce_limits)
        self.conditioning(player.deck.joints)  # builds its functions before the first joint state

        self._outputs = Outputs(self, player.deck, efforts)
        self._stops = Stops(self, player, self._outputs, self._start)
        self._inputs = Inputs(self, player, self._stops.objection)
        self.create_subscription(Float64MultiArray, "active_load", self._set_load, LATCHED)
        keep_load_notes(self)
        self.create_timer(1 / settings.rate, self._tick)
        self.create_timer(0.01, self._attend, clock=self.steady)

    def wind_down(self) -> bool:
        """Brake first."""
        return self._stops.wind_down()

    def destroy_node(self) -> None:
        """End the planning process too. rclpy may call this on a node that failed to start."""
        if hasattr(self, "_planner"):
            self._planner.close()
        super().destroy_node()

    def status(self) -> tuple[str, dict[str, object]]:
        """Return starting, checking, waiting, moving, stopped or idle."""
        player = self._player
        left = f"{player.seconds_left:.3f}" if player.seconds_left else 0
        values = {**player.counts, "seconds_left": left, **self.conditioning(player.deck.joints)}
        return player.state, values

    def reported(self, ticket: GoalId, state: str, reason: str) -> None:
        """Tell the caller."""
        self._outputs.status(ticket, state, reason)

    def accepted(self, reading: MessageSummary, approval: PlanResult, wait: float) -> None:
        """Publish the new plan."""
        self._outputs.announce(approval.announcement)
        doubts = {"Trajectory smoothed": reading.warning, "Trajectory in doubt": approval.warning}
        self.problem = ""
        self.warning = " ".join(f"{kind}: {doubt}" for kind, doubt in doubts.items() if doubt)
        if self.warning:
            self.get_logger().warning(self.warning)
        self.report()
        seconds = reading.duration or self._player.seconds_left - wait
        self.get_logger().info(
            f"Accepted {reading.points} points over {max(seconds, 0):.6g} s, "
            f"starting in {wait:.3f} s."
        )

    def steered(self, plan: Plan | None, obstacle: str) -> None:
        """Publish the new short plan, and say what is in the way."""
        if plan:
            self._outputs.stride(plan)
        if obstacle:
            self.caution(f"Halting: short of {obstacle}.")
        else:
            self.warning = ""

    def refused(self, reason: str) -> None:
        """Log and report every refusal."""
        self.problem = f"Trajectory refused: {reason}"
        self.get_logger().error(self.problem)
        self.report()

    def crowded_out(self, reason: str) -> None:
        """Report a flood of trajectories without flooding the log."""
        self.complain(f"Trajectory refused: {reason}")

    def abandoned(self, reason: str) -> None:
        """Make a controller stand too, and report that the robot should have moved."""
        self._outputs.feed.end()
        self._stops.halt(reason)
        self.complain(f"Motion abandoned: {reason}")

    def clock_jumped(self) -> None:
        """Log the jump."""
        self.get_logger().warning("The clock jumped. The motion goes on from where it was.")

    def _nanoseconds(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _tick(self) -> None:
        if sample := self._player.tick():
            self._outputs.sample(*sample)

    def _attend(self) -> None:
        """Do all but the samples. Start once the planner has loaded and the pose is known."""
        self._stops.attend()
        self._player.attend()
        self._outputs.attend()
        if not (self._player.started or self._planner.busy) and self._start.place():
            self._player.start()
            self._stops.attend()
            self.get_logger().info(f"{self.robot.name} is ready.")
            self.report()
            self._player.attend()

    def _set_load(self, message: Float64MultiArray) -> None:
        try:
            self._player.load = pkm.Load.from_vector(message.data)
        except pkm.PkmError as refusal:
            self.complain(f"Load ignored: {refusal}")


def main() -> int:
    """Run the node."""
    return run(IkNode)


if __name__ == "__main__":
    sys.exit(main())
