"""A plant: efforts in, joint states out."""

from __future__ import annotations

import math
import sys
from collections import deque

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

import pkm_dynamics as pkm
from pkm_dynamics.arguments import finite
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.drive_limits import DriveLimits
from pkm_dynamics.ros.common.node import RobotNode
from pkm_dynamics.ros.common.running import run
from pkm_dynamics.ros.dynamics.load import LoadParameters
from pkm_dynamics.spatial.numeric import Array

_SWINGS, _SWING_TIME = 6, 1.0
"""So many swings of an effort from limit to limit, within that time, are an unstable loop."""
_SHOWN_FOR = 5.0
"""The simulated seconds for which a fault stays on `diagnostics`."""


class SimulatorNode(RobotNode):
    """Stands at home, braked, until the first effort arrives. The last effort stays applied."""

    def __init__(self) -> None:
        super().__init__("simulator_node")
        rate = self.number("rate", 500.0, "Joint states per second.", 1, 10_000)
        scale = self.number("mass_scale", 1.0, "Multiplies the inertia of every link.", 1e-3, 1e3)
        self._loads = LoadParameters(self, scale)
        self._plant = self.robot.simulator(load=self._loads.load)
        self._plant.acceleration(self.robot.home.effort)  # refuses a robot without masses
        self.robot.simulator().advance(1e-3, self.robot.home.effort)  # compiles the step
        self._limits, self._faults, self._faulty_until = DriveLimits(self.mechanism), 0, -math.inf
        self._sides = np.zeros(len(self.driven))
        self._swings = deque([-math.inf], _SWINGS)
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
        values = {"faults": self._faults, **self.conditioning(self._position)}
        return "braked" if self._effort is None else "running", values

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
            self._advance(dt, self._effort)
        effort = np.zeros_like(self._position)
        effort[self.driven] = 0.0 if self._effort is None else self._effort
        arrays = {"position": self._position, "velocity": self._velocity, "effort": effort}
        self._states.publish(messages.joint_state(now.to_msg(), self.robot.joint_names, **arrays))

    def _advance(self, dt: float, effort: Array) -> None:
        self._plant.load = self._loads.load
        try:
            state = self._plant.advance(dt, effort)
        except pkm.PkmError as refusal:
            self._effort, self._velocity = None, np.zeros_like(self._velocity)
            self._fault(f"The plant has braked until the next effort: {refusal}")
            return
        self._position, self._velocity = state.position, state.velocity
        if cause := self._instability(effort) or self._runaway():
            self._fault(f"The plant diverges: {cause}")
        elif self._plant.time > self._faulty_until:
            self.problem = self._loads.problem

    def _instability(self, effort: Array) -> str:
        """Bounded efforts turn an unstable loop into a rattle, which may stay within range."""
        sides = np.sign(effort) * (np.abs(effort) >= self._limits.effort)
        if (sides * self._sides < 0).any():
            self._swings.append(self._plant.time)
        self._sides = np.where(sides, sides, self._sides)
        if self._plant.time - self._swings[0] < _SWING_TIME:
            return "its efforts swing from limit to limit. Is the controller unstable?"
        return ""

    def _runaway(self) -> str:
        try:
            self._limits.check([self._position[self.driven], self._velocity[self.driven]])
        except pkm.InputError as cause:
            return str(cause)
        return ""

    def _fault(self, problem: str) -> None:
        self._faults += self._plant.time > self._faulty_until
        self._faulty_until = self._plant.time + _SHOWN_FOR
        self.complain(problem)


def main() -> int:
    """Run the node."""
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
