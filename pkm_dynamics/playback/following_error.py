"""Compare a machine's encoders with what it is commanded to do.

A *track* is a timeline of the actuators' positions. Each reading is compared with a track at the
time at which the reading was taken, so that a stall or a slow link is no following error.

Errors are in rad for a revolute actuator. For a prismatic one they are in *robot sizes*: metres
divided by the mechanism's length. The *owner* is the program that runs the player.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import deque
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.robot import Robot
from pkm_dynamics.spatial.numeric import Array, wrap
from pkm_dynamics.trajectory.curve import Timeline

LATENCY = 0.1
"""A machine may be this many seconds behind its commands, as they take time to travel and act."""
OLDEST_READING = 1.0
"""In seconds. An older reading is not used. A track must reach back by this plus `LATENCY`."""

_LEAD = 0.01
"""A machine may be this many seconds ahead: a controller at 100 Hz commands its next cycle."""
_SPAN_FRACTIONS = np.linspace(0.0, 1.0, 23)
"""Where a track is sampled within the span that a reading may match: about every 5 ms."""
_LONGEST_STEP = 0.05
"""A longer step of the owner's clock, in seconds, is our stall and no silence of the encoders."""
_STANDSTILL = 0.05
"""An actuator stands if it has moved by less than this fraction of the allowed deviation."""
_STAMP_MISFIT = 0.5
"""Stamps are wrong if the error at a stamp exceeds this fraction of the allowed deviation, while
the error at the time of sending is below this fraction of the error at the stamp."""
_COMPARISONS_KEPT = 2000
"""20 s of them, at the player's rate of polling."""
_COMPARISONS_SAMPLED = 16
"""A track is tried against about this many past readings, which bounds the work."""


class ReadingTimes(NamedTuple):
    """What is known of when a reading was taken, in seconds on the player's clock."""

    arrived: float
    sent: float
    """The arrival, less the time that the reading is known to have been on its way."""
    stamp: float | None = None
    """What the reading itself says. The sender's clock may be wrong."""


class _Sample(NamedTuple):
    """A reading that is kept to tell whether the machine stands still."""

    t: float  # of its arrival, in seconds of the monitor's own time
    positions: Array  # (actuators,), in rad or m


class Comparison(NamedTuple):
    """A reading, and how it compared with the commands."""

    first: float
    last: float
    """The reading may match any command from `first` to `last`, on the player's clock."""
    positions: Array
    """In rad or m, with shape (actuators,)."""
    errors: Array
    """How far each position is outside the range of those commands, in rad or robot sizes.
    Positive above the range, negative below it, and zero within it. Shape (actuators,)."""
    worst: float
    """The largest magnitude in `errors`."""


class FollowingErrorMonitor:
    """A monitor that finds a fault if the encoders fall silent or stray from the commands.

    `deviation` is the largest following error, in rad or robot sizes at the output of any gear.
    `timeout` is the longest silence, in seconds. For silence and standstill the monitor keeps a
    time of its own, which is the owner's clock without its long steps.

    A stamp that lies in the past may be late, or come from a slow clock. So a reading passes if it
    fits at its stamp or at its time of sending, until the stamps have been seen to be wrong.
    """

    def __init__(
        self, robot: Robot, mechanism: Mechanism, deviation: float, timeout: float
    ) -> None:
        self._robot = robot
        self._timeout = timeout
        self._driven = mechanism.driven
        self._actuators = mechanism.limits.actuators
        self._wraps = mechanism.reading_wraps
        self._units = mechanism.open_tree.units[self._driven]  # rad or m for an error of one
        self.deviation = deviation

        self._readings: deque[_Sample] = deque()
        self._own_time = 0.0  # the monitor's own time, in s
        self._owners_time = 0.0
        self._silent_since = 0.0
        self._stall_excused = False

        self._uncompared: ReadingTimes | None = None  # of the newest reading
        self._comparisons: list[Comparison] = []
        self._stamps_are_wrong = False
        self.deviation_fault = ""
        """A message if the last compared reading exceeds `deviation`, and otherwise ""."""
        self.compared_until = -np.inf
        """The player's time at which that reading was taken, at the earliest."""

        self._joints = robot.home.position  # all joints, at the last reading
        robot.forward_kinematics(self._joints[self._driven])  # compiles before any motion

    @property
    def fault(self) -> str:
        """Why the machine must not be moved now, or "" if it may."""
        return self._silence_fault() or self.deviation_fault

    def advance(self, owners_time: float) -> None:
        """Let time pass, to a reading of the owner's clock in seconds. Call this often."""
        step = owners_time - self._owners_time
        self._owners_time = owners_time
        was_silent = bool(self._silence_fault())
        self._own_time += min(max(step, 0.0), _LONGEST_STEP)
        if step > _LONGEST_STEP and not (self._stall_excused or was_silent):
            # We were not listening, and readings may be waiting. Start over, but only once.
            self._silent_since = self._own_time
            self._stall_excused = True

    def add_reading(self, reading: Array, times: ReadingTimes) -> None:
        """Take the measured positions, with shape (actuators,). Raise if they fit no pose."""
        if times.arrived - times.sent > OLDEST_READING:
            return
        joints = self._robot.forward_kinematics(reading, start=self._joints).position
        # Forward kinematics drops the whole turns of a reading that wraps. They are put back, so
        # that a command which starts here does not unwind the joint.
        turns = np.round((reading - joints[self._driven]) / (2 * np.pi)) * self._wraps
        joints[self._driven] += 2 * np.pi * turns
        self._joints = joints
        self._remember(reading)
        self._silent_since = self._own_time
        self._stall_excused = False
        self._uncompared = times

    def compare(self, commands: Timeline) -> None:
        """Compare the newest reading with the track of the commands, unless that has been done."""
        times = self._uncompared
        if times is None:
            return
        self._uncompared = None
        reading = self._readings[-1].positions
        best = self._compared(reading, commands, times.sent, times.arrived)
        self.compared_until = times.sent
        if (stamp := self._credible_stamp(times)) is not None:
            self.compared_until = min(times.sent, stamp)
            if best.worst or abs(stamp - times.sent) > _LEAD:
                by_stamp = self._compared(reading, commands, stamp, stamp)
                misfit = by_stamp.worst > _STAMP_MISFIT * self.deviation
                self._stamps_are_wrong = misfit and best.worst < _STAMP_MISFIT * by_stamp.worst
                best = min(best, by_stamp, key=attrgetter("worst"))
        self._comparisons.append(best)
        del self._comparisons[:-_COMPARISONS_KEPT]
        self.deviation_fault = self._describe(best) if best.worst > self.deviation else ""

    def comparisons_since(self, t: float) -> list[Comparison]:
        """Return some comparisons from just before `t` on, with the worst and the newest."""
        before = bisect_left(self._comparisons, t, key=attrgetter("last")) - 1
        recent = self._comparisons[max(before, 0) :]
        if not recent:
            return []
        stride = 1 + len(recent) // _COMPARISONS_SAMPLED
        return [*recent[::stride], max(recent, key=attrgetter("worst")), recent[-1]]

    def errors_against(self, track: Timeline, comparisons: list[Comparison]) -> Array:
        """Return the errors if another track was commanded: (comparisons, actuators)."""
        return np.array([self._errors(c.positions, track, c.first, c.last) for c in comparisons])

    def standing_position(self) -> Array:
        """Return all joints' positions where the machine stands. Raise if it may be moving."""
        if silence := self._silence_fault():
            raise InputError(silence)
        if self._readings[-1].t - self._readings[0].t < LATENCY:
            raise InputError("the encoders have only just begun to report.")
        travel = np.ptp([reading.positions for reading in self._readings], axis=0)
        moving = travel > _STANDSTILL * self.deviation * self._units
        if moving.any():
            raise InputError(f"{self._actuators[moving.argmax()].name} is still moving.")
        return self._joints

    def forget_commands(self) -> None:
        """Start the comparison afresh."""
        self._comparisons.clear()
        self._stamps_are_wrong = False
        self.deviation_fault = ""

    def _silence_fault(self) -> str:
        if not self._readings:
            return "no usable reading has come on actuator_states yet."
        if self._own_time - self._silent_since > self._timeout:
            return f"no usable reading has come on actuator_states for {self._timeout:g} s."
        return ""

    def _remember(self, positions: Array) -> None:
        """Append a reading, and keep just enough older ones to span the latency."""
        history = self._readings
        if len(history) > 1 and history[-1].t == history[-2].t == self._own_time:
            history.pop()  # or the history would grow for as long as the clock is paused
        history.append(_Sample(self._own_time, positions))
        while len(history) > 1 and history[1].t <= self._own_time - LATENCY:
            history.popleft()

    def _credible_stamp(self, times: ReadingTimes) -> float | None:
        """Return the stamp, or None if it is missing, distrusted, or too far from the arrival.

        A stamp may be off by about `timeout`, and by `OLDEST_READING` at most.
        """
        if times.stamp is None or self._stamps_are_wrong:
            return None
        earliest = max(times.sent - self._timeout, times.arrived - OLDEST_READING)
        latest = times.arrived + min(self._timeout, OLDEST_READING)
        return times.stamp if earliest <= times.stamp <= latest else None

    def _compared(
        self, reading: Array, commands: Timeline, earliest: float, latest: float
    ) -> Comparison:
        """Return the comparison of a reading that was taken between two times."""
        first = earliest - LATENCY
        last = latest + _LEAD
        errors = self._errors(reading, commands, first, last)
        return Comparison(first, last, reading, errors, float(np.abs(errors).max()))

    def _errors(self, reading: Array, track: Timeline, first: float, last: float) -> Array:
        """Return how far a reading is outside the range of a track: see `Comparison.errors`."""
        times = first + (last - first) * _SPAN_FRACTIONS
        errors = reading - track.at(times)[:, 0]  # (times, actuators)
        latest = errors[-1]
        whole_turns = np.where(self._wraps, wrap(latest) - latest, 0.0)
        errors = errors + whole_turns
        nearest_to_zero = np.clip(0.0, errors.min(axis=0), errors.max(axis=0))
        return nearest_to_zero / self._units

    def _describe(self, comparison: Comparison) -> str:
        worst = int(np.argmax(np.abs(comparison.errors)))
        joint = self._actuators[worst]
        unit = joint.unit("position")
        distance = comparison.worst * self._units[worst]
        allowed = self.deviation * self._units[worst]
        return (
            f"{joint.name} is {distance:.3g} {unit} from its command, and max_deviation "
            f"allows {allowed:.3g} {unit}. Call take_pose to go on from where it stands."
        )
