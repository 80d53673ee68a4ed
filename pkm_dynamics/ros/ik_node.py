"""ik_node: play trajectories, paths and live targets as joint states."""

from __future__ import annotations

import sys

from std_msgs.msg import Float64MultiArray

import pkm_dynamics as pkm
from pkm_dynamics.planning.checks import Plan
from pkm_dynamics.playback.listener import GoalId, GoalState
from pkm_dynamics.playback.planner import MessageSummary, PlanResult
from pkm_dynamics.playback.player import Player
from pkm_dynamics.ros.common.node import LATCHED, Notice, RobotNode
from pkm_dynamics.ros.common.running import run
from pkm_dynamics.ros.dynamics.load import keep_load_notes
from pkm_dynamics.ros.ik.controller import ControllerTopics, controllers_steady_clock
from pkm_dynamics.ros.ik.inputs import Inputs
from pkm_dynamics.ros.ik.outputs import Outputs
from pkm_dynamics.ros.ik.parameters import declare_settings
from pkm_dynamics.ros.ik.planner import PlannerProcess
from pkm_dynamics.ros.ik.start import declare_start, pose_source
from pkm_dynamics.ros.ik.stops import StopSupervisor

_POLL_PERIOD = 0.01
"""The seconds between two rounds of all work but the samples, on the steady clock."""
_REFUSED = "Trajectory refused"


class IkNode(RobotNode):
    """The node for inverse kinematics: the owner of a `Player`, and its `Listener`.

    The owner's clock is ROS time. `Player` describes the states that the node reports.
    """

    _planner: PlannerProcess

    def __init__(self) -> None:
        super().__init__("ik_node")
        settings = declare_settings(self)
        start = declare_start(self)
        with_efforts = settings.trajectory_efforts
        self._planner = PlannerProcess(self.robot_file, self.geometry, with_efforts)
        self._controller = ControllerTopics(self, self._ros_time_at, with_efforts)
        self._player = player = Player(
            self.compiled,
            self._planner,
            listener=self,
            clock=self._ros_time,
            settings=settings,
            controller=self._controller,
            monitor=start.monitor,
            steady_clock=controllers_steady_clock(self),
            give_sample=self._tick,
        )
        self._start = pose_source(self, player, start, settings.enforce_limits)
        self.conditioning(player.executor.joints)  # compiles before the first joint state

        self._outputs = Outputs(self)
        self._stops = StopSupervisor(self, player)
        self._inputs = Inputs(self, player, self._stops.rejection_reason)
        self.create_subscription(Float64MultiArray, "active_load", self._on_load, LATCHED)
        keep_load_notes(self)
        self.create_timer(1 / settings.rate, self._tick)
        self.create_timer(_POLL_PERIOD, self._poll, clock=self.steady_clock)

    def wind_down(self) -> bool:
        """Brake, and return whether the robot has come to rest."""
        if not self._stops.wind_down():
            return False
        self._controller.flush()
        self._outputs.flush()
        return True

    def destroy_node(self) -> None:
        """End the planning process too. rclpy may call this on a node that failed to start."""
        if hasattr(self, "_planner"):
            self._planner.close()
        super().destroy_node()

    def status(self) -> tuple[str, dict[str, object]]:
        """Return the player's state and counts."""
        player = self._player
        seconds_left = player.seconds_left
        values = {
            **player.counts,
            "stops": self._stops.count,
            "seconds_left": f"{seconds_left:.3f}" if seconds_left else 0,
            **self.conditioning(player.executor.joints),
        }
        return player.state, values

    # The player's events, as `Listener` describes them.

    def reported(self, goal_id: GoalId, state: GoalState, reason: str) -> None:
        """Tell the goal's sender, on `motion_status`."""
        self._outputs.publish_status(goal_id, state, reason)

    def accepted(self, summary: MessageSummary, result: PlanResult, wait: float) -> None:
        """Publish the new plan, and any warnings that come with it."""
        self._outputs.publish_goal(result.announcement)
        warnings = [
            Notice("Trajectory smoothed", summary.warning),
            Notice("Trajectory in doubt", result.warning),
        ]
        text = " ".join(str(warning) for warning in warnings if warning.detail)
        self.problem = None
        self.warning = Notice(text) if text else None
        if text:
            self.get_logger().warning(text)
        self.report()
        duration = summary.duration or self._player.seconds_left - wait
        self.get_logger().info(
            f"Accepted {summary.points} points over {max(duration, 0):.6g} s, "
            f"starting in {wait:.3f} s."
        )

    def refused(self, reason: str) -> None:
        """Log and report the refusal, however many came before."""
        self.problem = Notice(_REFUSED, reason)
        self.get_logger().error(str(self.problem))
        self.report()

    def overflowed(self, reason: str) -> None:
        """Report a flood of goals without flooding the log."""
        self.complain(_REFUSED, reason)

    def servoed(self, plan: Plan | None, obstacle: str) -> None:
        """Say what is in the way."""
        if obstacle:
            self.caution("Halting", f"short of {obstacle}.")
        else:
            self.warning = None

    def braking(self, plan: Plan) -> None:
        """Show the path of a stop."""
        self._outputs.publish_stop(plan)

    def halted(self, reason: str) -> None:
        """Report the stop, and keep commands from before it from moving the robot."""
        self._stops.reject_commands_in_transit()
        self.complain("Stopped", reason)

    def warned(self, headline: str, detail: str) -> None:
        """Log and report the warning."""
        self.caution(headline, detail)

    def abandoned(self, reason: str) -> None:
        """Make a controller stand too, and report that the robot should have moved."""
        self._stops.halt(reason)
        self.complain("Motion abandoned", reason)

    def clock_jumped(self) -> None:
        """Log the jump."""
        self.get_logger().warning("The clock jumped. The motion goes on from where it was.")

    # The node's own callbacks.

    def _ros_time(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _ros_time_at(self, t: float) -> int:
        return self._player.executor.clock.reading_at(t)

    def _tick(self) -> None:
        if sample := self._player.tick():
            nanoseconds, state = sample
            self._outputs.publish_sample(nanoseconds, state)

    def _poll(self) -> None:
        self._controller.note_spin()
        self._player.poll()
        if not self._player.started:
            self._start_if_ready()

    def _start_if_ready(self) -> None:
        """Start the player once the planner has loaded the robot, and the pose is known."""
        if self._planner.busy or not self._start.try_to_place():
            return
        self._player.start()
        self.get_logger().info(f"{self.robot.name} is ready.")
        self.report()
        self._player.poll()

    def _on_load(self, message: Float64MultiArray) -> None:
        try:
            self._player.load = pkm.Load.from_vector(message.data)
        except pkm.PkmError as refusal:
            self.complain("Load ignored", refusal)


def main() -> int:
    """Run the node."""
    return run(IkNode)


if __name__ == "__main__":
    sys.exit(main())
