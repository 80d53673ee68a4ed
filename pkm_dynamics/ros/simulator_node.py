"""simulator_node: a simulated plant, with efforts in and joint states out."""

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

# If efforts swing from limit to limit _SWINGS times in _SWING_TIME seconds, the loop is unstable.
_SWINGS = 6
_SWING_TIME = 1.0
_FAULT_SHOWN_FOR = 5.0
"""The simulated seconds for which a fault stays on `diagnostics`."""
_LONGEST_STEP = 0.02
"""The most seconds to simulate in one tick, or two periods if that is more.

The rest of a stall or of a jump of the clock is left out, since no controller acted during it.
"""


class SimulatorNode(RobotNode):
    """The node for forward dynamics.

    It stands braked at home until the first effort arrives. The last effort stays applied. It ticks
    in ROS time, and times its faults in the plant's own simulated time.
    """

    def __init__(self) -> None:
        super().__init__("simulator_node")
        rate = self.number("rate", 500.0, "Joint states per second.", low=1, high=10_000)
        mass_scale = self.number(
            "mass_scale", 1.0, "Multiplies the inertia of every link.", low=1e-3, high=1e3
        )
        home = self.robot.home
        self._loads = LoadParameters(self, mass_scale)
        self._plant = self.robot.simulator(load=self._loads.load)
        self._plant.acceleration(home.effort)  # refuses a robot without masses
        self.robot.simulator().advance(1e-3, home.effort)  # compiles the step
        self.conditioning(home.position)  # compiles it
        self._limits = DriveLimits(self.mechanism)

        self._position = home.position
        self._velocity = np.zeros_like(home.position)
        self._effort: Array | None = None  # None while braked
        self._last_tick = self.get_clock().now()
        self._longest_step = max(_LONGEST_STEP, 2 / rate)

        self._faults = 0
        self._faulty_until = -math.inf
        self._last_saturation = np.zeros(len(self.driven))  # -1 or 1 for the limit last reached
        self._swing_times = deque([-math.inf], maxlen=_SWINGS)

        self._states = self.create_publisher(JointState, "measured_joint_states", 100)
        self.create_subscription(Float64MultiArray, "applied_efforts", self._on_efforts, 1)
        self.create_timer(1 / rate, self._tick)

    def status(self) -> tuple[str, dict[str, object]]:
        """Return braked or running."""
        values = {"faults": self._faults, **self.conditioning(self._position)}
        return "braked" if self._effort is None else "running", values

    def _on_efforts(self, message: Float64MultiArray) -> None:
        try:
            self._effort = finite("applied_efforts", message.data, (len(self.driven),))
        except pkm.PkmError as refusal:
            self.complain("Efforts ignored", refusal)

    def _tick(self) -> None:
        now = self.get_clock().now()
        dt = min((now - self._last_tick).nanoseconds / 1e9, self._longest_step)
        self._last_tick = now
        if self._effort is not None and dt > 0:
            self._advance(dt, self._effort)
        effort = np.zeros_like(self._position)
        if self._effort is not None:
            effort[self.driven] = self._effort
        state = messages.joint_state(
            now.to_msg(),
            self.robot.joint_names,
            position=self._position,
            velocity=self._velocity,
            effort=effort,
        )
        self._states.publish(state)

    def _advance(self, dt: float, effort: Array) -> None:
        self._plant.load = self._loads.load
        try:
            state = self._plant.advance(dt, effort)
        except pkm.PkmError as refusal:
            self._effort = None
            self._velocity = np.zeros_like(self._velocity)
            self._report_fault("The plant has braked until the next effort", str(refusal))
            return
        self._count_swings(effort)  # at the velocity that the controller has seen
        self._position = state.position
        self._velocity = state.velocity
        if cause := self._divergence():
            self._report_fault("The plant diverges", cause)
        elif self._plant.time > self._faulty_until:
            self.problem = self._loads.problem

    def _count_swings(self, effort: Array) -> None:
        """Note the time if an effort is at the limit opposite to the one that it last reached."""
        allowed = self.mechanism.limits.effort_at(self._velocity[self.driven])
        saturation = np.sign(effort) * (np.abs(effort) >= allowed)
        if (saturation * self._last_saturation < 0).any():
            self._swing_times.append(self._plant.time)
        self._last_saturation = np.where(saturation, saturation, self._last_saturation)

    def _divergence(self) -> str:
        """Return the sign that the plant diverges, or "" if there is none."""
        # Clipped efforts turn an unstable loop into a limit cycle, which may stay within range.
        if self._plant.time - self._swing_times[0] < _SWING_TIME:
            return "its efforts swing from limit to limit. Is the controller unstable?"
        try:
            self._limits.check([self._position[self.driven], self._velocity[self.driven]])
        except pkm.InputError as cause:
            return str(cause)
        return ""

    def _report_fault(self, headline: str, detail: str) -> None:
        if self._plant.time > self._faulty_until:  # otherwise it is the same fault going on
            self._faults += 1
        self._faulty_until = self._plant.time + _FAULT_SHOWN_FOR
        self.complain(headline, detail)


def main() -> int:
    """Run the node."""
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
