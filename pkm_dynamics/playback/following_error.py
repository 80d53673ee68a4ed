"""Compare a machine's encoders with what it is commanded to do."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.robot import Robot
from pkm_dynamics.spatial.numeric import Array, wrap

_LATENCY = 0.1
"""A reading may match any command of the last so many seconds, as both take time to travel."""
_LONGEST_STEP = 0.05
"""A longer step of the owner's clock, in seconds, is our stall and no silence of the encoders."""
_STANDSTILL = 0.05
"""An actuator stands if it has moved by less than this fraction of the allowed deviation."""


class _Sample(NamedTuple):
    t: float
    positions: Array  # (actuators,), in rad or m


class FollowingErrorMonitor:
    """A monitor that finds a fault if the encoders fall silent or stray from the commands.

    `deviation` is the largest following error, in rad or robot sizes at the output of any gear.
    `timeout` is the longest silence, in seconds. The monitor keeps a time of its own, which is the
    owner's clock without its long steps.
    """

    def __init__(
        self, robot: Robot, mechanism: Mechanism, deviation: float, timeout: float
    ) -> None:
        self._robot = robot
        self._timeout = timeout
        self._driven = mechanism.driven
        self._actuators = mechanism.limits.actuators
        self._wraps = mechanism.reading_wraps
        self._allowed_error = deviation * mechanism.open_tree.units[self._driven]
        self._commands: deque[_Sample] = deque()
        self._readings: deque[_Sample] = deque()
        self._now = 0.0
        self._owners_time = 0.0
        self._deviation_fault = ""
        self._joints = robot.home.position  # all joints, at the last reading
        robot.forward_kinematics(self._joints[self._driven])  # compiles before any motion

    @property
    def fault(self) -> str:
        """Why the machine must not be moved now, or "" if it may."""
        return self._silence_fault() or self._deviation_fault

    def advance(self, owners_time: float) -> None:
        """Let time pass, to a reading of the owner's clock in seconds. Call this often."""
        step = owners_time - self._owners_time
        self._now += min(max(step, 0.0), _LONGEST_STEP)
        self._owners_time = owners_time

    def add_command(self, joints: Array) -> None:
        """Take the commanded positions of all joints, with shape (joints,)."""
        self._remember(self._commands, joints[self._driven])

    def add_reading(self, reading: Array) -> None:
        """Take the measured positions, with shape (actuators,). Raise if they fit no pose."""
        joints = self._robot.forward_kinematics(reading, start=self._joints).position
        # Forward kinematics drops the whole turns of a reading that wraps. They are put back, so
        # that a command which starts here does not unwind the joint.
        turns = np.round((reading - joints[self._driven]) / (2 * np.pi)) * self._wraps
        joints[self._driven] += 2 * np.pi * turns
        self._joints = joints
        self._remember(self._readings, reading)
        self._deviation_fault = self._compare(reading) if self._commands else ""

    def standing_position(self) -> Array:
        """Return all joints' positions where the machine stands. Raise if it may be moving."""
        if silence := self._silence_fault():
            raise InputError(silence)
        if self._readings[-1].t - self._readings[0].t < _LATENCY:
            raise InputError("the encoders have only just begun to report.")
        travel = np.ptp([reading.positions for reading in self._readings], axis=0)
        moving = travel > _STANDSTILL * self._allowed_error
        if moving.any():
            raise InputError(f"{self._actuators[moving.argmax()].name} is still moving.")
        return self._joints

    def forget_commands(self) -> None:
        """Start the comparison afresh."""
        self._commands.clear()
        self._deviation_fault = ""

    def _silence_fault(self) -> str:
        if not self._readings:
            return "no usable reading has come on actuator_states yet."
        if self._now - self._readings[-1].t > self._timeout:
            return f"no usable reading has come on actuator_states for {self._timeout:g} s."
        return ""

    def _remember(self, history: deque[_Sample], positions: Array) -> None:
        """Append a sample, and keep just enough older ones to span the latency."""
        if len(history) > 1 and history[-1].t == history[-2].t == self._now:
            history.pop()  # or the history would grow for as long as the clock is paused
        history.append(_Sample(self._now, positions))
        while len(history) > 1 and history[1].t <= self._now - _LATENCY:
            history.popleft()

    def _compare(self, reading: Array) -> str:
        """Return the fault if an actuator is too far outside the range of its recent commands."""
        errors = reading - np.array([command.positions for command in self._commands])
        latest = errors[-1]
        errors = errors + np.where(self._wraps, wrap(latest) - latest, 0.0)
        above_all = errors.min(axis=0)
        below_all = -errors.max(axis=0)
        distance = np.maximum(above_all, below_all)
        worst = int(np.argmax(distance / self._allowed_error))
        allowed = self._allowed_error[worst]
        if distance[worst] <= allowed:
            return ""
        joint = self._actuators[worst]
        unit = joint.unit("position")
        return (
            f"{joint.name} is {distance[worst]:.3g} {unit} from its command, and max_deviation "
            f"allows {allowed:.3g} {unit}. Call take_pose to go on from where it stands."
        )
