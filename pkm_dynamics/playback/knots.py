"""The actuators' part of a plan, in as few points as a controller needs to reproduce it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.checks import CONTROLLER_PERIOD, Plan
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_TOLERANCES = np.array([1e-6, 1e-4, 1e-2])[:, None]
"""Of position, velocity and acceleration, in SI units."""
_EFFORT_TOLERANCE = 1e-3
"""As a fraction of the largest effort."""
_SAME_TIME = 1e-5


class Knots(NamedTuple):
    """A controller joins these with quintics, and their efforts with straight lines."""

    t: Array  # on the player's clock
    position: Array
    velocity: Array
    acceleration: Array
    effort: Array
    joints: Array  # the positions of all joints

    @classmethod
    def of(cls, mechanism: Mechanism, plan: Plan) -> Knots:
        """Return every sample of a plan."""
        motion = plan.preview
        levels = (motion.position, motion.velocity, motion.acceleration)
        position, velocity, acceleration = (level[:, mechanism.driven] for level in levels)
        t = plan.start + motion.t
        return cls(t, position, velocity, acceleration, motion.effort, motion.position)

    def rows(self, which: slice | Array) -> Knots:
        """Return some of the knots."""
        return Knots(*(field[which] for field in self))

    def then(self, later: Knots) -> Knots:
        """Return these knots, followed by others."""
        return Knots(*map(np.concatenate, zip(self, later, strict=True)))

    def thinned(self, efforts: bool) -> Knots:
        """Return the knots that reproduce all within the tolerances, with or without efforts."""
        steps = np.diff(self.t)
        # No sample would show an error within a pause, or at a step in acceleration.
        odd = (steps > 1.5 * CONTROLLER_PERIOD) | (steps < 0.02 * CONTROLLER_PERIOD)
        kept = np.r_[True, odd] | np.r_[odd, True]
        exact = np.stack([self.position, self.velocity, self.acceleration], axis=1)
        while not kept.all():
            indices = np.flatnonzero(kept)
            states, effort = self.rows(indices).at(self.t)
            wrong = (np.abs(states - exact) > _TOLERANCES).any(axis=(1, 2))
            if efforts:
                allowed = _EFFORT_TOLERANCE * np.abs(self.effort).max()
                wrong |= (np.abs(effort - self.effort) > allowed).any(axis=1)
            after = np.searchsorted(indices, np.flatnonzero(wrong & ~kept))
            if not len(after):
                break
            kept[(indices[after - 1] + indices[after]) // 2] = True
        return self.rows(kept)

    def at(self, t: Array) -> tuple[Array, Array]:
        """Return states as `Curve.at` does, and efforts, for times within the knots."""
        leaving, arriving = self.acceleration[:-1], self.acceleration[1:]
        curve = Curve(self.t - self.t[0], self.position, self.velocity, leaving, arriving)
        effort = np.column_stack([np.interp(t, self.t, column) for column in self.effort.T])
        return curve.at(t - self.t[0]), effort

    def since(self, now: float, count: int) -> Knots:
        """Return at most `count` knots of the same motion that begin no earlier than `now`."""
        following = min(int(np.searchsorted(self.t, now)), len(self.t) - 1)
        if following == 0 or self.t[following] < now + _SAME_TIME:
            return self.rows(slice(following, following + count))
        t = np.array([now])
        states, effort = self.rows(slice(following - 1, following + 1)).at(t)
        position, velocity, acceleration = states.swapaxes(0, 1)
        first = Knots(t, position, velocity, acceleration, effort, self.joints[[following]])
        return first.then(self.rows(slice(following, following + count - 1)))

    def lasting(self, end: float) -> Knots:
        """Return knots that rest at the last one until `end` at least."""
        if end < self.t[-1] + _SAME_TIME:
            return self
        return self.then(self.rows(slice(-1, None))._replace(t=np.array([end])))
