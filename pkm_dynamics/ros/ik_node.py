"""Plays trajectories, paths and live targets as joint states."""

from __future__ import annotations

import sys

from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.planning.checks import Plan
from pkm_dynamics.playback.planner import Approval, Reading
from pkm_dynamics.playback.player import Player
from pkm_dynamics.ros.commands import read_target
from pkm_dynamics.ros.ik_outputs import Outputs
from pkm_dynamics.ros.ik_parameters import PathParameters, declare_settings
from pkm_dynamics.ros.ik_start import declare_start
from pkm_dynamics.ros.load_memory import keep_load_notes
from pkm_dynamics.ros.node import LATCHED, NEWEST, RobotNode, run
from pkm_dynamics.ros.planner import PathMessage, PlannerProcess


class IkNode(RobotNode):
    """Turns messages into calls of a `Player`, and listens to it to publish what happens."""

    def __init__(self) -> None:
        super().__init__("ik_node")
        settings, self._paths = declare_settings(self), PathParameters(self)
        efforts = self.parameter(
            "trajectory_efforts", False, "Put efforts into actuator_trajectory."
        )
        self._planner = PlannerProcess(self.robot_file, self.geometry, efforts)
        self._player = Player(self.core, self._planner, self, self._nanoseconds, settings)
        self._start, self._fault = declare_start(self, self._player), ""
        self.conditioning(self._player.joints)  # builds its functions before the first joint state

        self._outputs = Outputs(self, efforts)
        self.create_subscription(
            MultiDOFJointTrajectory, "platform_trajectory", self._receive_trajectory, 20, raw=True
        )
        self.create_subscription(Path, "platform_path", self._receive_path, 20, raw=True)
        self.create_subscription(PoseStamped, "target_pose", self._follow, NEWEST)
        self.create_subscription(TwistStamped, "target_twist", self._follow, NEWEST)
        self.create_subscription(Float64MultiArray, "active_load", self._set_load, LATCHED)
        keep_load_notes(self)
        self.create_service(Trigger, "stop", self._stop)
        self.create_service(Trigger, "take_pose", self._take_pose)
        self.create_timer(1 / settings.rate, self._tick)
        self.create_timer(0.01, self._attend, clock=self.steady)

    def destroy_node(self) -> None:
        """End the planning process too."""
        self._planner.close()
        super().destroy_node()

    def status(self) -> tuple[str, dict[str, object]]:
        """Return starting, checking, waiting, moving, stopped or idle."""
        player = self._player
        left = f"{player.seconds_left:.3f}" if player.seconds_left else 0
        values = {**player.counts, "seconds_left": left, **self.conditioning(player.joints)}
        return player.state, values

    def accepted(self, reading: Reading, approval: Approval, wait: float) -> None:
        """Publish the new plan."""
        self.problem = self.warning = ""
        self._outputs.announce(approval.announcement)
        if reading.warning:
            self.warning = f"Trajectory smoothed: {reading.warning}"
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
            self._outputs.stride(plan, self._player.origin)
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
        """Report that the robot stands where it should have moved."""
        self.complain(f"Motion abandoned: {reason}")

    def clock_jumped(self) -> None:
        """Log the jump."""
        self.get_logger().warning("The clock jumped. The motion goes on from where it was.")

    def _nanoseconds(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _tick(self) -> None:
        if sample := self._player.tick():
            self._outputs.sample(*sample)

    def _receive_trajectory(self, data: bytes) -> None:
        self._submit(data, data)

    def _receive_path(self, data: bytes) -> None:
        self._submit(data, PathMessage(data, self._paths.options))

    def _submit(self, data: bytes, question: bytes | PathMessage) -> None:
        if len(data) > bounds.MESSAGE_BYTES:
            limit = bounds.MESSAGE_BYTES // 2**20
            self._player.turn_away(f"it is larger than the limit of {limit} MiB.")
        elif self._fault:
            self._player.turn_away(self._fault)
        else:
            self._player.submit(question)

    def _follow(self, message: PoseStamped | TwistStamped) -> None:
        before, self.problem = self.problem, ""
        try:
            if self._fault:
                raise pkm.InputError(self._fault)
            self._player.follow(read_target(self.mechanism, message))
        except pkm.PkmError as refusal:
            self.problem = before
            self.complain(f"Target refused: {refusal}")

    def _attend(self) -> None:
        """Start the player once the planner has loaded and no earlier pose is to be expected."""
        before, self._fault = self._fault, self._start.fault()
        if self._fault and not before and self._player.started:
            moving, plan = self._player.seconds_left, self._player.stop()
            if moving:
                self._outputs.plan(plan, self._player.origin)
            self.complain(f"Stopped: {self._fault}")
        self._player.attend()
        if self._player.started or self._planner.busy:
            return
        if self._start.place():
            self._player.start()
            self.get_logger().info(f"{self.robot.name} is ready.")
            self.report()
            self._player.attend()

    def _stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            plan = self._player.stop()
        except pkm.PkmError as refusal:
            self.complain(f"Cannot stop; the checked motion goes on: {refusal}")
            return Trigger.Response(success=False, message=self.problem)
        self._outputs.plan(plan, self._player.origin)
        self.report()
        response.success, response.message = True, f"At rest in {plan.preview.t[-1]:.2f} s."
        self.get_logger().info(f"Stopping. {response.message}")
        return response

    def _set_load(self, message: Float64MultiArray) -> None:
        try:
            self._player.load = pkm.Load.from_vector(message.data)
        except pkm.PkmError as refusal:
            self.complain(f"Load ignored: {refusal}")

    def _take_pose(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            if self._player.state not in ("idle", "stopped"):
                raise pkm.InputError(f"the robot is {self._player.state}, not at rest.")
            self._start.take_pose()
        except pkm.PkmError as refusal:
            return Trigger.Response(success=False, message=f"Pose not taken: {refusal}")
        self._player.stop()
        self.problem = ""
        return Trigger.Response(success=True, message="Going on from where the machine stands.")


def main() -> int:
    """Run the node."""
    return run(IkNode)


if __name__ == "__main__":
    sys.exit(main())
