"""A plant: efforts in, joint states out."""

from __future__ import annotations

import sys

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

import pkm_dynamics as pkm
from pkm_dynamics.arguments import finite
from pkm_dynamics.ros import messages
from pkm_dynamics.ros.load_parameters import LoadParameters
from pkm_dynamics.ros.node import RobotNode, run
from pkm_dynamics.spatial.numeric import Array


class SimulatorNode(RobotNode):
    """Stands at home, braked, until the first effort arrives. The last effort stays applied."""

    def __init__(self) -> None:
        super().__init__("simulator_node")
        rate = self.number("rate", 500.0, "Joint states per second.", 1, 10_000)
        scale = self.number("mass_scale", 1.0, "Multiplies the inertia of every link.", 1e-3, 1e3)
        self._loads = LoadParameters(self, scale)
        self._plant = self.robot.simulator(load=self._loads.load)
        self._plant.acceleration(self.robot.home.effort)  # refuses a robot without masses
        self._position = self.robot.home.position
        self.conditioning(self._position)
        self._effort: Array | None = None
        self._last, self._longest_step = self.get_clock().now(), max(0.02, 2 / rate)
        self._states = self.create_publisher(JointState, "measured_joint_states", 100)
        self.create_subscription(Float64MultiArray, "applied_efforts", self._apply, 1)
        self.create_timer(1 / rate, self._tick)
        self._velocity = np.zeros_like(self._position)

    def status(self) -> tuple[str, dict[str, object]]:
        """Return braked or running."""
        return "braked" if self._effort is None else "running", self.conditioning(self._position)

    def _apply(self, message: Float64MultiArray) -> None:
        try:
            self._effort = finite("applied_efforts", message.data, (len(self.driven),))
        except pkm.PkmError as refusal:
            self.complain(f"Efforts ignored: {refusal}")

    def _tick(self) -> None:
        now = self.get_clock().now()
        # Time that this process has missed, or that the clock has jumped, is left out.
        dt, self._last = min((now - self._last).nanoseconds / 1e9, self._longest_step), now
        if self._effort is not None and dt > 0:
            self._plant.load = self._loads.load
            try:
                state = self._plant.advance(dt, self._effort)
                self._position = state.position
                self._velocity = state.velocity
                self.problem = self._loads.problem
            except pkm.PkmError as refusal:
                self._plant = self.robot.simulator(start=self._position)
                self._effort, self._velocity = None, np.zeros_like(self._velocity)
                self.complain(f"The plant has braked until the next effort: {refusal}")
        effort = np.zeros_like(self._position)
        effort[self.driven] = 0.0 if self._effort is None else self._effort
        arrays = {"position": self._position, "velocity": self._velocity, "effort": effort}
        self._states.publish(messages.joint_state(now.to_msg(), self.robot.joint_names, **arrays))


def main() -> int:
    """Run the node."""
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
