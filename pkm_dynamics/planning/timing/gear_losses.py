"""Efforts with gear losses, as constraints that are linear in s̈.

Along a path a joint's direction is known. Taken in that direction, its effort is the greater of two
linear forms: one for a drive that pushes its load, and one for a drive that brakes it. So the limit
in the direction of motion holds exactly if both forms keep it. The opposite limit holds if either
form keeps it. That is the braking form, unless the drive still pushes its load when the rotor alone
takes all its effort to brake.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.dynamics.gears import Gears, gear_factor
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.timing.scaled_limits import JOINTS, ScaledLimits
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array

_INERTIA = 0
_STATIC = 3


class LinearForm(NamedTuple):
    """What the joints' limits bound, as inertia s̈ + quadratic ṡ² + viscous ṡ + static."""

    coefficients: Array
    """Those four, with shape (4, points, limits of the joints)."""
    limits: Array
    """A mask of the limits that this form is for."""
    bounded_below: Array
    bounded_above: Array
    """Masks of shape (points, limits of the joints): where each side of the limit applies."""


class Forms(NamedTuple):
    """The forms that must all keep their limits."""

    linear: list[LinearForm]
    creeping: Array
    """The true values as ṡ goes to zero, with shape (points, limits of the joints)."""


class GearedEfforts:
    """Those of the joints' limits that bound an effort with a gear's loss. There may be none."""

    def __init__(self, mechanism: Mechanism, limits: ScaledLimits) -> None:
        self._limits = limits
        self._gears = gears = Gears(mechanism)
        self._joints = [mechanism.driven[i] for i in gears.places]
        self._columns = [
            i
            for i, limit in enumerate(limits.limits[JOINTS])
            if limit.quantity == "effort" and limit.owner in gears.names
        ]
        self._limited = [gears.names.index(limits.limits[i].owner) for i in self._columns]

    def split(self, motion: Motion) -> tuple[Array, Array, Array]:
        """Return the `joint_values` without losses, and the limited gears' loads and directions."""
        values = self._limits.joint_values(motion)
        if not self._columns:
            return values, values[:, :0], values[:, :0]
        efforts = motion.effort[:, self._gears.places]
        rates = (motion.velocity[:, self._joints], motion.acceleration[:, self._joints])
        found = self._gears.evaluator.map(np.hstack([efforts, *rates]))
        loads, losses, directions = (output[:, self._limited, 0] for output in found)
        values[:, self._columns] -= losses
        return values, loads, directions

    def forms(self, lossless: Array, load: Array, direction: Array) -> Forms:
        """Return the forms, from the coefficients of what `split` gives, and the directions."""
        columns = self._columns
        everywhere = np.ones(lossless.shape[1:], dtype=bool)
        not_velocity = ~self._limits.is_velocity
        if not columns:
            return Forms(
                [LinearForm(lossless, not_velocity, everywhere, everywhere)], lossless[_STATIC]
            )

        efficiency = self._gears.efficiency[self._limited]
        sign = np.where(direction < 0, -1.0, 1.0)
        pushes_at_rest = sign * load[_STATIC] > 0
        # From rest, s̈ = available / inertia takes the effort to the limit that opposes the motion.
        available = -sign * self._limits.values[columns] - lossless[_STATIC][:, columns]
        inertia = lossless[_INERTIA][:, columns]
        load_at_limit = load[_STATIC] * inertia**2 + load[_INERTIA] * available * inertia  # scaled
        always_pushes = pushes_at_rest & (sign * load_at_limit > 0)

        is_geared = np.isin(np.arange(len(not_velocity)), columns)
        linear = []
        for pushing, limits, bounds_both_sides in (
            (1, not_velocity, always_pushes),
            (-1, is_geared, ~always_pushes),
        ):
            coefficients = lossless.copy()
            factor = gear_factor(efficiency, pushing * np.abs(direction))
            coefficients[:, :, columns] += (factor - 1) * load
            below = everywhere.copy()
            above = everywhere.copy()
            below[:, columns] = bounds_both_sides | (sign < 0)
            above[:, columns] = bounds_both_sides | (sign > 0)
            linear.append(LinearForm(coefficients, limits, below, above))
        if_pushing, if_braking = (form.coefficients[_STATIC] for form in linear)
        creeping = if_braking.copy()
        creeping[:, columns] = np.where(
            pushes_at_rest, if_pushing[:, columns], creeping[:, columns]
        )
        return Forms(linear, creeping)
