"""Publishes the feedforward effort for each joint state."""

from __future__ import annotations

import sys

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

import pkm_dynamics as pkm
from pkm_dynamics.ros import messages
from pkm_dynamics.ros.load_parameters import LoadParameters
from pkm_dynamics.ros.markers import effort_markers
from pkm_dynamics.ros.node import LATCHED, STREAM, RobotNode, run
from pkm_dynamics.spatial.numeric import Array


class DynamicsNode(RobotNode):
    """A JointState has no accelerations, so this reads `joint_reference`, which has."""

    def __init__(self) -> None:
        super().__init__("dynamics_node")
        self._timeout = self.number(
            "timeout", 0.1, "Seconds without a joint state before on_timeout applies.", 0.002
        )
        self._on_timeout = self.parameter(
            "on_timeout", "hold", "What effort_commands then gets: hold or zero."
        )
        if self._on_timeout not in ("hold", "zero"):
            raise pkm.InputError(
                f"Parameter 'on_timeout' is hold or zero, not '{self._on_timeout}'."
            )
        self._loads = LoadParameters(self)
        self._announced: pkm.Load | None = None
        self._position: Array | None = None
        self._remembered: Array | None = None
        self._effort, self._largest = np.zeros(len(self.driven)), 1e-9
        self._heard, self._timed_out, self._published = 0, False, 0
        self._holding(self.robot.home.position)  # builds the functions before they are needed
        self.conditioning(self.robot.home.position)

        self._efforts = Float64MultiArray()
        self._torques = self.create_publisher(JointState, "feedforward_torques", STREAM)
        self._commands = self.create_publisher(Float64MultiArray, "effort_commands", 10)
        self._markers = self.create_publisher(MarkerArray, "effort_markers", 1)
        self._active_load = self.create_publisher(Float64MultiArray, "active_load", LATCHED)
        self._last_states = self.create_publisher(JointState, "last_joint_states", LATCHED)
        self.create_subscription(JointTrajectory, "joint_reference", self._solve, STREAM)
        self.create_timer(min(self._timeout / 2, 0.05), self._watch)
        self.create_timer(0.05, self._show, clock=self.steady)

    def status(self) -> tuple[str, dict[str, object]]:
        """Return waiting, running or timed out."""
        if self._position is None:
            return "waiting", {"published": 0}
        state = "timed out" if self._timed_out else "running"
        return state, {"published": self._published, **self.conditioning(self._position)}

    def _solve(self, message: JointTrajectory) -> None:
        try:
            state = messages.read_reference(message, self.robot.joint_names, self.geometry)
            effort = self.robot.inverse_dynamics(*state, load=self._loads.load)
        except pkm.PkmError as refusal:
            self.complain(f"No torque: {refusal}")
            return
        self._torques.publish(
            messages.joint_state(message.header.stamp, self.robot.actuator_names, effort=effort)
        )
        self._command(effort)
        self._position, self._heard = state[0], self.get_clock().now().nanoseconds
        self._timed_out, self.problem = False, self._loads.problem
        self._published += 1

    def _command(self, effort: Array) -> None:
        self._effort = effort
        self._efforts.data = messages.doubles(effort)
        self._commands.publish(self._efforts)

    def _holding(self, position: Array) -> Array:
        still = np.zeros_like(position)
        return self.robot.inverse_dynamics(position, still, still, load=self._loads.load)

    def _watch(self) -> None:
        """A forward controller keeps its last command, so never leave it a moving robot's."""
        now = self.get_clock().now().nanoseconds
        self._heard = min(self._heard, now)  # the clock may have jumped back
        if self._position is None or now - self._heard <= self._timeout * 1e9:
            return
        hold = self._on_timeout == "hold"
        self._command(self._holding(self._position) if hold else np.zeros(len(self.driven)))
        if not self._timed_out:
            self._timed_out = True
            sent = "the holding torque of the last pose" if hold else "zero"
            self.complain(
                self.problem or f"Joint states have stopped. effort_commands gets {sent}."
            )

    def _show(self) -> None:
        if self._loads.load is not self._announced:
            self._announced = self._loads.load
            self._active_load.publish(Float64MultiArray(data=self._announced.vector().tolist()))
        if self._position is None:
            return
        if self._remembered is None or not np.array_equal(self._position, self._remembered):
            self._remembered, stamp = self._position, self.get_clock().now().to_msg()
            last = messages.joint_state(stamp, self.robot.joint_names, position=self._position)
            last.header.frame_id = self.geometry
            self._last_states.publish(last)
        self._largest = max(self._largest, float(np.abs(self._effort).max()))
        if self._markers.get_subscription_count():
            self._markers.publish(effort_markers(self.mechanism, self._effort, self._largest))


def main() -> int:
    """Run the node."""
    return run(DynamicsNode)


if __name__ == "__main__":
    sys.exit(main())
