"""A plan as a trajectory controller gets it: knots of the actuators, joined by quintics."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.checks import CONTROLLER_PERIOD, Plan
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_TOLERANCES = np.array([[1e-6], [1e-4], [1e-2]])
"""How far thinning may change a position, a velocity and an acceleration, in SI units."""
_EFFORT_TOLERANCE = 1e-3
"""How far thinning may change an effort, as a fraction of the largest effort."""

# A plan is sampled every CONTROLLER_PERIOD. A much longer interval is a pause, and a much shorter
# one is a step in acceleration.
_PAUSE = 1.5 * CONTROLLER_PERIOD
_ACCELERATION_STEP = 0.02 * CONTROLLER_PERIOD
_SAME_TIME = 1e-5
"""No knot is added within this many seconds of another: their quintic would be ill-conditioned."""


class ActuatorKnots(NamedTuple):
    """The points of a trajectory for a controller, in SI units.

    The controller joins the motion with quintics, and the efforts with straight lines.
    """

    t: Array  # (knots,), on the player's clock
    position: Array  # (knots, actuators), as are the next three
    velocity: Array
    acceleration: Array
    effort: Array
    joints: Array  # (knots, joints): the positions of all joints, to plan a stop from

    @classmethod
    def of(cls, mechanism: Mechanism, plan: Plan) -> ActuatorKnots:
        """Return every sample of a plan."""
        motion = plan.preview
        driven = mechanism.driven
        return cls(
            t=plan.start + motion.t,
            position=motion.position[:, driven],
            velocity=motion.velocity[:, driven],
            acceleration=motion.acceleration[:, driven],
            effort=motion.effort,
            joints=motion.position,
        )

    def select(self, which: slice | Array) -> ActuatorKnots:
        """Return the knots of a slice, a mask or an array of indices."""
        return ActuatorKnots(*(field[which] for field in self))

    def then(self, later: ActuatorKnots) -> ActuatorKnots:
        """Return these knots, followed by others."""
        return ActuatorKnots(*map(np.concatenate, zip(self, later, strict=True)))

    def last_at(self, t: float) -> ActuatorKnots:
        """Return the last knot alone, moved to the time `t`."""
        return self.select(slice(-1, None))._replace(t=np.array([t]))

    def thinned(self, with_efforts: bool) -> ActuatorKnots:
        """Return a subset of the knots that reproduces all of them within the tolerances.

        It begins with the two ends, and bisects each interval in which a dropped knot is missed.
        """
        intervals = np.diff(self.t)
        # No knot would reveal an error within a pause or a step, so both their ends are kept.
        irregular = (intervals > _PAUSE) | (intervals < _ACCELERATION_STEP)
        kept = np.r_[True, irregular] | np.r_[irregular, True]
        exact = np.stack([self.position, self.velocity, self.acceleration], axis=1)
        while not kept.all():
            kept_indices = np.flatnonzero(kept)
            states, effort = self.select(kept_indices).interpolate(self.t)
            missed = (np.abs(states - exact) > _TOLERANCES).any(axis=(1, 2))
            if with_efforts:
                allowed = _EFFORT_TOLERANCE * np.abs(self.effort).max()
                missed |= (np.abs(effort - self.effort) > allowed).any(axis=1)
            interval_ends = np.searchsorted(kept_indices, np.flatnonzero(missed & ~kept))
            if not len(interval_ends):
                break
            middles = (kept_indices[interval_ends - 1] + kept_indices[interval_ends]) // 2
            kept[middles] = True
        return self.select(kept)

    def interpolate(self, t: Array) -> tuple[Array, Array]:
        """Return what the controller commands at times within the knots.

        That is position, velocity and acceleration with shape (times, 3, actuators), and the
        efforts with shape (times, actuators).
        """
        effort = np.column_stack([np.interp(t, self.t, column) for column in self.effort.T])
        return self.curve().at(t - self.t[0]), effort

    def curve(self) -> Curve:
        """Return the actuators' motion. Its time counts from the first knot."""
        leaving = self.acceleration[:-1]
        arriving = self.acceleration[1:]
        return Curve(self.t - self.t[0], self.position, self.velocity, leaving, arriving)

    def since(self, now: float, count: int) -> ActuatorKnots:
        """Return at most `count` knots of the same motion. If it is under way, from `now` on."""
        following = min(int(np.searchsorted(self.t, now)), len(self.t) - 1)
        if following == 0 or self.t[following] < now + _SAME_TIME:
            return self.select(slice(following, following + count))
        t = np.array([now])
        states, effort = self.select(slice(following - 1, following + 1)).interpolate(t)
        position, velocity, acceleration = states.swapaxes(0, 1)
        first = ActuatorKnots(t, position, velocity, acceleration, effort, self.joints[[following]])
        return first.then(self.select(slice(following, following + count - 1)))

    def between(self, now: float, end: float) -> ActuatorKnots:
        """Return the knots of the same motion from `now` to just before `end`, if there are any."""
        knots = self.since(now, len(self.t) + 1)
        return knots.select((knots.t >= now) & (knots.t < end - _SAME_TIME))

    def resting_until(self, end: float) -> ActuatorKnots:
        """Return these knots, with a rest at the last one if they finish before `end`."""
        if end < self.t[-1] + _SAME_TIME:
            return self
        return self.then(self.last_at(end))
