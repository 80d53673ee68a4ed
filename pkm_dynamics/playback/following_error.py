"""Compare a machine's encoders with what it is commanded to do."""

from __future__ import annotations

from collections import deque

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.robot import Robot
from pkm_dynamics.spatial.numeric import Array, wrap

_LATENCY = 0.1
"""A reading may match any command of the last so many seconds."""
_LONGEST_STEP = 0.05
"""A longer step of our own clock is a stall or a jump, and no silence of the encoders."""


class FollowingErrorMonitor:
    """Takes readings and commands. Times are in seconds, and `deviation` in rad or robot sizes."""

    def __init__(
        self, robot: Robot, mechanism: Mechanism, deviation: float, timeout: float
    ) -> None:
        self._robot, self._driven, self._timeout = robot, mechanism.driven, timeout
        self._actuators = [mechanism.description.urdf.moving[i] for i in self._driven]
        units = mechanism.open_tree.units[self._driven]
        self._allowed, self._endless = deviation * units, mechanism.reading_wraps
        self._commands: deque[tuple[float, Array]] = deque()
        self._readings: deque[tuple[float, Array]] = deque()
        self._now, self._clock, self._deviation = 0.0, 0.0, ""
        self._joints = robot.home.position
        robot.forward_kinematics(self._joints[self._driven])  # compiles before any motion

    @property
    def fault(self) -> str:
        """Why the machine must not be moved now. Empty if it may."""
        return self._silence() or self._deviation

    def advance(self, clock: float) -> None:
        """Let time pass. Call this often."""
        self._now += min(max(clock - self._clock, 0.0), _LONGEST_STEP)
        self._clock = clock

    def command(self, joints: Array) -> None:
        """Take all joints' commanded positions."""
        self._remember(self._commands, joints[self._driven])

    def read(self, reading: Array) -> None:
        """Take the actuators' measured positions, or refuse them."""
        joints = self._robot.forward_kinematics(reading, start=self._joints).position
        # An endless joint is commanded in the turn that its encoder counts.
        turns = np.round((reading - joints[self._driven]) / (2 * np.pi)) * self._endless
        joints[self._driven] += 2 * np.pi * turns
        self._joints = joints
        self._remember(self._readings, reading)
        self._deviation = self._compare(reading) if self._commands else ""

    def standing(self) -> Array:
        """Return all joints' positions where the machine stands, or say why that is not known."""
        if silence := self._silence():
            raise InputError(silence)
        (first, _), (last, _) = self._readings[0], self._readings[-1]
        if last - first < _LATENCY:
            raise InputError("the encoders have only just begun to report.")
        travel = np.ptp([reading for _, reading in self._readings], axis=0)
        for i in np.flatnonzero(travel > 0.05 * self._allowed):
            raise InputError(f"{self._actuators[i].name} is still moving.")
        return self._joints

    def forget_commands(self) -> None:
        """Start the comparison afresh."""
        self._commands.clear()
        self._deviation = ""

    def _silence(self) -> str:
        if not self._readings:
            return "no usable reading has come on actuator_states yet."
        heard, _ = self._readings[-1]
        if self._now - heard > self._timeout:
            return f"no usable reading has come on actuator_states for {self._timeout:g} s."
        return ""

    def _remember(self, history: deque[tuple[float, Array]], values: Array) -> None:
        """Append, and keep just enough to span the latency."""
        if len(history) > 1 and history[-1][0] == history[-2][0] == self._now:
            history.pop()  # or a paused clock would let it grow
        history.append((self._now, values))
        while len(history) > 1 and history[1][0] <= self._now - _LATENCY:
            history.popleft()

    def _compare(self, reading: Array) -> str:
        errors = reading - np.array([command for _, command in self._commands])
        latest = errors[-1]
        errors = errors + np.where(self._endless, wrap(latest) - latest, 0.0)
        gaps = np.maximum(errors.min(axis=0), -errors.max(axis=0))
        worst = int(np.argmax(gaps / self._allowed))
        if gaps[worst] <= self._allowed[worst]:
            return ""
        joint = self._actuators[worst]
        unit = joint.unit("position")
        return (
            f"{joint.name} is {gaps[worst]:.3g} {unit} from its command, and max_deviation allows "
            f"{self._allowed[worst]:.3g} {unit}. Call take_pose to go on from where it stands."
        )
