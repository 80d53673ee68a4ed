"""Compare a motion with a robot's limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.mechanism.limits import QUANTITIES, ROUNDING, JointLimits
from pkm_dynamics.reprs import fields_repr
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array


@dataclass(frozen=True)
class Violation:
    """A limit that a motion breaks. `value` and `time` are those of the largest excess."""

    joint: str
    quantity: str  # position, velocity, acceleration or effort
    first_time: float  # when the limit is first broken, in s
    time: float  # in s
    value: float
    limit: float
    unit: str  # of `value`, `limit` and `excess`
    on_torque_curve: bool = False  # whether `limit` is what the drive's torque_curve allows

    __repr__ = fields_repr

    @property
    def excess(self) -> float:
        """How far `value` lies beyond `limit`."""
        return abs(self.value - self.limit)

    def __str__(self) -> str:
        source = ", which its torque_curve sets," if self.on_torque_curve else ""
        return (
            f"{self.joint} exceeds its {self.quantity} limit of {self.limit:.6g} {self.unit}"
            f"{source} by {self.excess:.4g} {self.unit} at t = {self.time:.13g} s "
            f"(first at {self.first_time:.13g} s)."
        )


def violations(limits: JointLimits, motion: Motion) -> list[Violation]:
    """Return one entry for each joint and quantity at fault, the earliest first."""
    values = {quantity: limits.values(quantity, motion) for quantity in QUANTITIES}
    bounds = {quantity: limits.bounds_at(quantity, motion) for quantity in QUANTITIES}
    return _violations(limits, motion.t, values, bounds)


def pose_violations(limits: JointLimits, t: Array, position: Array) -> list[Violation]:
    """Return those that no timing could mend, for joint values of shape (samples, joints).

    `t` labels the samples, and need not be a time.
    """
    values = {"position": limits.positions(position)}
    return _violations(limits, t, values, {"position": limits.bounds("position")})


def _violations(
    limits: JointLimits,
    t: Array,
    by_quantity: dict[str, Array],
    bounds: dict[str, tuple[Array, Array]],
) -> list[Violation]:
    found = []
    for quantity, values in by_quantity.items():
        least, greatest = bounds[quantity]
        # Against constant bounds, the extremes tell which joints are at fault, and need no copy of
        # a long motion.
        tested = values if least.ndim > 1 else np.array([values.min(axis=0), values.max(axis=0)])
        is_broken = np.maximum(least - tested, tested - greatest) > ROUNDING
        for i in np.flatnonzero(is_broken.any(axis=0)):
            joint = limits.owners(quantity)[i]
            column = values[:, i]
            excess = np.maximum(least[..., i] - column, column - greatest[..., i])
            worst = np.argmax(excess)
            low = np.broadcast_to(least, values.shape)[worst, i]
            high = np.broadcast_to(greatest, values.shape)[worst, i]
            violation = Violation(
                joint=joint.name,
                quantity=quantity,
                first_time=float(t[np.argmax(excess > ROUNDING)]),
                time=float(t[worst]),
                value=float(column[worst]),
                limit=float(low if column[worst] < low else high),
                unit=joint.unit(quantity),
                on_torque_curve=limits.is_on_torque_curve(joint.name, quantity, high),
            )
            found.append(violation)
    names = [joint.name for joint in limits.owners("position")]
    return sorted(found, key=lambda violation: (violation.first_time, names.index(violation.joint)))
