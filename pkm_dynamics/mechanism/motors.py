"""What the motors allow: their torque-speed curves and ratings, as the joints see them.

The robot file states a motor at its own shaft. With the gear ratio N, which is the motor's radians
for each radian or metre of the joint,

    motor speed = N · joint velocity,    motor torque = effort / N.

An effort already includes the rotor's inertia and the gear's losses (`dynamics/gears.py`), so the
efficiency has no part in this conversion. Limits hold in both directions, so neither has the sign
of N.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.description import Drive
from pkm_dynamics.spatial.numeric import Array

_NO_EFFORT = 1e-12
"""Stands in a divisor for the zero with which a curve may end."""


@dataclass(frozen=True, eq=False)
class EffortCurve:
    """A torque-speed curve: the most effort at each speed, on straight lines between its points.

    `speeds` increase from zero, and the last is the top speed. Both arrays have shape (points,).
    """

    speeds: Array
    efforts: Array

    @classmethod
    def at_joint(cls, drive: Drive) -> EffortCurve | None:
        """Return a drive's `torque_curve` in its joint's units, or None if it states none."""
        if not drive.torque_curve:
            return None
        speeds, torques = np.array(drive.torque_curve, dtype=float).T
        ratio = abs(drive.gear_ratio)
        return cls(speeds / ratio, torques * ratio)

    def __call__(self, velocity: ArrayLike) -> Array:
        """Return the most effort at velocities of either sign.

        Beyond the top speed the last effort holds, since it is the velocity that is at fault there.
        """
        return np.asarray(np.interp(np.abs(velocity), self.speeds, self.efforts))

    def use(self, velocity: Array, effort: Array) -> Array:
        """Return the fraction of the curve that efforts take at these velocities."""
        return np.abs(effort) / np.maximum(self(velocity), _NO_EFFORT)

    def capped(self, effort: float) -> EffortCurve:
        """Return the curve that also stays under a constant effort."""
        excess = self.efforts - effort
        if excess.max() <= 0:
            return self
        i = np.flatnonzero(excess[:-1] * excess[1:] < 0)
        shares = excess[i] / (excess[i] - excess[i + 1])
        speeds = np.union1d(self.speeds, self.speeds[i] + shares * np.diff(self.speeds)[i])
        return EffortCurve(speeds, np.minimum(self(speeds), effort))

    def with_speed_margin(self, share: float) -> EffortCurve:
        """Return a curve that still lies under this one if a speed is off by `share` of itself.

        Where a curve is steep, a margin on the effort alone would be next to none.
        """
        speeds = np.union1d(self.speeds / (1 + share), self.speeds / (1 - share))
        lowest = speeds * (1 - share)
        highest = speeds * (1 + share)
        is_near = (self.speeds > lowest[:, None]) & (self.speeds < highest[:, None])
        at_kinks = np.where(is_near, self.efforts, np.inf).min(axis=1)
        return EffortCurve(speeds, np.minimum(np.minimum(self(lowest), self(highest)), at_kinks))

    def dip_passages(self, velocity: Array, effort: Array) -> Iterator[tuple[float, Array, Array]]:
        """Yield each dip that the speed passes between two successive samples.

        A dip is a point at which the curve bends upward. Its speed comes with the indices of the
        intervals that pass it, and the fraction of the curve that is used then. Between samples,
        velocity and effort are taken to change linearly.
        """
        slopes = np.diff(self.efforts) / np.diff(self.speeds)
        is_dip = np.diff(np.r_[-slopes[0], slopes]) > 0
        for speed, allowed in zip(self.speeds[:-1][is_dip], self.efforts[:-1][is_dip], strict=True):
            for beyond in (velocity - speed, velocity + speed):
                i = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
                if i.size:
                    shares = beyond[i] / (beyond[i] - beyond[i + 1])
                    passing = effort[i] + shares * (effort[i + 1] - effort[i])
                    yield float(speed), i, np.abs(passing) / max(allowed, _NO_EFFORT)

    def use_between(self, velocity: Array, effort: Array) -> Array:
        """Return the highest use in the `dip_passages` of each interval, shape (samples - 1,)."""
        highest = np.zeros(len(velocity) - 1)
        for _, intervals, use in self.dip_passages(velocity, effort):
            highest[intervals] = np.maximum(highest[intervals], use)
        return highest


def time_weights(t: Array) -> Array:
    """Return the time around each sample, by the trapezoidal rule, for integrals such as an RMS."""
    return np.convolve(np.diff(t), [0.5, 0.5]) if len(t) > 1 else np.zeros(1)


@dataclass(frozen=True, eq=False)
class MotorLimits:
    """The limits that `drives` states, in the joints' units, in the order of the actuators.

    All arrays have shape (actuators,), and are infinite where nothing is stated.
    """

    curves: tuple[EffortCurve | None, ...]
    rated_effort: Array
    """The highest RMS effort of a cycle. No single motion is refused for it."""

    @classmethod
    def of(cls, drives: Iterable[Drive]) -> MotorLimits:
        """Return the limits of these drives."""
        drives = list(drives)
        rated = np.array([drive.rated_torque * abs(drive.gear_ratio) for drive in drives])
        return cls(tuple(map(EffortCurve.at_joint, drives)), rated)

    @property
    def has_curves(self) -> bool:
        """Whether any actuator's effort limit depends on its speed."""
        return any(self.curves)

    @property
    def top_speed(self) -> Array:
        """The last speed of each curve."""
        return np.array([curve.speeds[-1] if curve else np.inf for curve in self.curves])

    @property
    def peak_effort(self) -> Array:
        """The highest effort of each curve, at whatever speed."""
        return np.array([curve.efforts.max() if curve else np.inf for curve in self.curves])

    def effort_at(self, velocity: Array) -> Array:
        """Return what the curves allow at the actuators' velocities, shape (..., actuators)."""
        allowed = np.full(np.shape(velocity), np.inf)
        for i, curve in enumerate(self.curves):
            if curve:
                allowed[..., i] = curve(velocity[..., i])
        return allowed

    def only_for(self, kept: Array) -> MotorLimits:
        """Return these limits for the actuators in the mask `kept`, and none for the others."""
        pairs = zip(self.curves, kept, strict=True)
        curves = tuple(curve if is_kept else None for curve, is_kept in pairs)
        return MotorLimits(curves, np.where(kept, self.rated_effort, np.inf))
