"""The limits that are checked between samples, as one vector of gaps, each with a margin."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.inspection.limits import CLEARANCE, Violation
from pkm_dynamics.mechanism.collision.convex import ACCURACY
from pkm_dynamics.mechanism.collision.levers import turning_joints
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

_TIME_DECIMALS = 6
"""A time between two samples is stated to the microsecond."""


class Gaps:
    """The distance of each pair of shapes in m, and then of each cone from its edge in rad.

    `margins` are the least that the limits allow, and `units` the amounts that compare with one
    radian, or one metre if that is less. Both have shape (gaps,).
    """

    def __init__(self, mechanism: Mechanism, limits: JointLimits) -> None:
        self._limits = limits
        self._collisions = limits.collisions
        self._cone_places = np.array(list(limits.cones), dtype=int)
        self._cones = list(limits.cones.values())
        of_pairs = self._collisions.margins if self._collisions else np.zeros(0)
        self.pair_count = len(of_pairs)
        self.margins = np.r_[of_pairs, np.zeros(len(self._cones))]
        self.units = np.ones(len(self.margins))
        self.units[: self.pair_count] = min(mechanism.length, 1.0)
        hinges = [turning_joints(mechanism.description.urdf, cone.links) for cone in self._cones]
        self._cone_levers = np.reshape(hinges, (-1, len(mechanism.home))).astype(float)

    def __len__(self) -> int:
        return len(self.margins)

    def levers(self, extension: Array) -> Array:
        """Return how much a unit of each joint can change each gap. See `Collisions.levers`."""
        if not self._collisions:
            return self._cone_levers
        return np.vstack([self._collisions.levers(extension), self._cone_levers])

    def at(self, position: Array, pose: Array, gap: Array, needed: Array, useful: Array) -> Array:
        """Return lower bounds on some gaps at some poses. See `Collisions.gaps`."""
        found = np.empty(len(gap))
        is_pair = gap < self.pair_count
        if self._collisions and is_pair.any():
            wanted = (values[is_pair] for values in (pose, gap, needed, useful))
            found[is_pair] = self._collisions.gaps(position, *wanted)
        if not is_pair.all():
            excess = self._limits.excess("position", self._limits.positions(position))
            places = self._cone_places[gap[~is_pair] - self.pair_count]
            found[~is_pair] = -excess[pose[~is_pair], places]
        return found

    def throughout(
        self, start: Array, end: Array, deviation: Array, span: Array, gap: Array
    ) -> Array:
        """Return lower bounds as `Collisions.gaps_throughout` does, and -inf for a cone."""
        found = np.full(len(gap), -np.inf)
        is_pair = gap < self.pair_count
        if self._collisions and is_pair.any():
            which = (span[is_pair], gap[is_pair])
            found[is_pair] = self._collisions.gaps_throughout(start, end, deviation, *which)
        return found

    def up_to(self, joints: Array, most: Array) -> Array:
        """Return every gap at one set of joint values, or `most` where that is less."""
        every = np.arange(len(self))
        return np.minimum(self.at(joints[None], 0 * every, every, most, most), most)

    def leaving(self, joints: Array) -> Array:
        """Return the `margins`, lowered so that a robot too close at `joints` may leave."""
        slack = 2 * ACCURACY  # both the present gap and a later one are inexact
        return self.up_to(joints, self.margins + slack) - slack

    def violation(
        self, gap: int, first_time: float, time: float, value: float, joints: Array
    ) -> Violation:
        """Return the record of a gap that has its least `value` at `time` and at `joints`."""
        first_time = round(first_time, _TIME_DECIMALS)
        time = round(time, _TIME_DECIMALS)
        if self._collisions and gap < self.pair_count:
            pair = self._collisions.names[gap]
            margin = float(self.margins[gap])
            name = " and ".join(pair)
            return Violation(name, CLEARANCE, first_time, time, value, margin, "m", links=pair)
        cone = self._cones[gap - self.pair_count]
        angle = float(self._limits.positions(joints)[self._cone_places[gap - self.pair_count]])
        limit = min(cone.lower, cone.upper, key=lambda bound: abs(bound - angle))
        return Violation(
            cone.name, "position", first_time, time, angle, limit, "rad", links=cone.links
        )
