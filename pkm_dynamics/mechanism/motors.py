"""What the motors allow: their torque-speed curves and ratings, as the joints see them.

The robot file states a motor at its own shaft. With the gear ratio N, which is the motor's radians
for each radian or metre of the joint,

    motor speed = N · joint velocity,    motor torque = effort / N.

An effort already includes the rotor's inertia and the gear's losses (`dynamics/gears.py`), so the
efficiency has no part in this conversion. Limits hold in both directions, so neither has the sign
of N.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.description import Drive
from pkm_dynamics.spatial.numeric import Array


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
