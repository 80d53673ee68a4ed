"""Compare a motion with a robot's limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.description import Cone
from pkm_dynamics.mechanism.limits import QUANTITIES, ROUNDING, JointLimits, if_wrong
from pkm_dynamics.reprs import fields_repr
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array

CLEARANCE = "clearance"
REACH = "reach"
"""The quantities of a `Violation` that `planning/sweep/` finds, besides a cone's position."""


@dataclass(frozen=True)
class Violation:
    """A limit that a motion breaks. `value` and `time` are those of the largest excess.

    For a collision, `quantity` is "clearance", `joint` names both parts, `value` is their gap and
    `limit` the margin. "reach" means that the way between two samples cannot be solved, and so
    cannot be checked for collisions and cones.
    """

    joint: str
    quantity: str  # position, velocity, acceleration, effort, clearance or reach
    first_time: float  # when the limit is first broken, in s
    time: float  # in s
    value: float
    limit: float
    unit: str  # of `value`, `limit` and `excess`
    on_torque_curve: bool = False  # whether `limit` is what the drive's torque_curve allows
    links: tuple[str, ...] = ()  # the two of a cone, or the two links or obstacles that collide

    __repr__ = fields_repr

    @property
    def excess(self) -> float:
        """How far `value` lies beyond `limit`."""
        return abs(self.value - self.limit)

    def __str__(self) -> str:
        when = f"at t = {self.time:.13g} s (first at {self.first_time:.13g} s)."
        if self.quantity == REACH:
            return (
                f"The way between the samples near t = {self.time:.6g} s leaves the workspace or "
                "meets a singularity, so it cannot be checked for collisions and cones."
            )
        if self.quantity == CLEARANCE:
            return f"{self._collision()} {when}"
        source = ", which its torque_curve sets," if self.on_torque_curve else ""
        return (
            f"{self.joint} exceeds its {self.quantity} limit of {self.limit:.6g} {self.unit}"
            f"{source} by {self.excess:.4g} {self.unit} {when}"
        )

    def _collision(self) -> str:
        first, second = self.links
        if self.value <= 0:
            return f"{first} collides with {second}"
        return (
            f"{first} comes within {1e3 * self.value:.4g} mm of {second}, where the collision "
            f"margin is {1e3 * self.limit:.4g} mm,"
        )


def advice(violation: Violation) -> str:
    """Return the sentence that says where the robot file states a broken limit."""
    if violation.quantity == REACH:
        return "Give more samples there."
    if violation.quantity == CLEARANCE:
        pair = ", ".join(violation.links)
        return f"If the two may touch, add [{pair}] to `ignore` under `collisions`."
    if violation.links:
        return "If that limit is wrong, correct its `range` under `cones`."
    return if_wrong(violation.joint, violation.quantity, violation.on_torque_curve)


def violations(limits: JointLimits, motion: Motion) -> list[Violation]:
    """Return one entry for each joint or cone and quantity at fault, the earliest first.

    This looks at the samples alone, and not at collisions. `Sweep.all_violations` does the rest.
    """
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
                links=joint.links if isinstance(joint, Cone) else (),
            )
            found.append(violation)
    names = [joint.name for joint in limits.owners("position")]
    return sorted(found, key=lambda violation: (violation.first_time, names.index(violation.joint)))
