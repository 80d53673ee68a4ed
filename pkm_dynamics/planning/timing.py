"""Time one leg: find the fastest pace, add the ramps, and check the result with the solver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.planning.allowance import Allowance
from pkm_dynamics.planning.demands import MARGIN, Demands
from pkm_dynamics.planning.fastest import UNBOUNDED, fastest
from pkm_dynamics.planning.follower import Follower, moving
from pkm_dynamics.planning.legs import Leg
from pkm_dynamics.planning.pace import Pace, zero_crossings
from pkm_dynamics.spatial.numeric import Array

_ACCEPTED = 1 - MARGIN / 3
_LOCAL_ROUNDS, _ROUNDS = 10, 40
_AROUND = np.outer([-1, 1], 0.5 ** np.arange(1, 9)).ravel()
"""Where to look around the estimate of a zero, in shares of the interval that holds it."""


@dataclass(frozen=True, eq=False)
class TimedLeg:
    """A leg with its pace, and the share of each limit that it uses at the times `t`."""

    leg: Leg
    pace: Pace
    t: Array
    use: Array

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.pace.duration

    def at(self, t: Array) -> Array:
        """Return states as `Curve.at` does, at times since the leg began."""
        s, speed, change = self.pace.at(t)
        return moving(self.leg.shape.at(s), speed, change)

    def row_at(self, t: Array) -> Array:
        """Return row indices, with a fraction between two rows."""
        s, _, _ = self.pace.at(t)
        return self.leg.row_at(s)


def time_leg(follower: Follower, allowance: Allowance, leg: Leg, ramp: float) -> TimedLeg:
    """Return the fastest pace that keeps within the limits.

    A ramp moves efforts a little along the path, and so may break a limit. That limit is then
    lowered where it happened. If that does not settle it, the whole leg is slowed.
    """
    demands = Demands(follower, allowance, leg, ramp)
    shares = np.ones((len(demands.s), len(allowance.limits)))
    x = fastest(demands.s, *demands.within(shares))
    if np.median(x) > 1e-4 * UNBOUNDED:
        raise allowance.nothing_binds(follower.corners.place(leg.rows[-1] - 0.5))
    for attempt in range(_ROUNDS):
        timed = _checked(follower, allowance, leg, Pace(demands.s, x, ramp))
        worst = timed.use.max()
        if worst <= _ACCEPTED:
            return timed
        if attempt < _LOCAL_ROUNDS:
            shares /= _excess(timed) ** (1.5 + attempt / 2)
            x = fastest(demands.s, *demands.within(shares), guess=x)
        else:
            x = x / min((worst / (1 - MARGIN)) ** (2 * 1.5 ** (attempt - _LOCAL_ROUNDS)), 4.0)
    sample, column = np.unravel_index(np.argmax(timed.use), timed.use.shape)
    place = follower.corners.place(timed.row_at(timed.t)[sample])
    raise InputError(f"{place}no pace keeps within the limit on {allowance.limits[column]}.")


def _checked(follower: Follower, allowance: Allowance, leg: Leg, pace: Pace) -> TimedLeg:
    """Return the leg with its use of the limits, as the solver finds it."""
    core = follower.core
    rubbing = np.array([joint.friction > 0 for joint in core.mechanism.description.urdf.moving])

    def solve(t: Array) -> Array:
        s, speed, change = pace.at(t)
        return follower.solve(moving(leg.shape.at(s), speed, change), leg.row_at(s), np.asarray)

    t = pace.telling_times()
    rows = solve(t)
    # Coulomb friction jumps where a joint turns back, so an effort may peak on either side.
    rates = rows[:, core.layout.row["velocity"]][:, rubbing]
    rates = np.where(np.abs(rates) > 1e-9, rates, 0.0)
    if (turns := np.ravel([zero_crossings(t, rates, shift) for shift in _AROUND])).size:
        t = np.union1d(t, turns)
        rows = solve(t)
    s, _, _ = pace.at(t)
    return TimedLeg(leg, pace, t, allowance.use(rows, leg.speed_at(s)))


def _excess(timed: TimedLeg) -> Array:
    """Return, for each point of the grid and each limit, the worst overuse that it had part in."""
    passing, use = timed.pace.passing, timed.use / (1 - MARGIN)
    excess = np.ones((len(passing), use.shape[1]))
    samples, columns = np.nonzero(timed.use > 1 - 2 * MARGIN / 3)
    firsts = np.maximum(np.searchsorted(passing, timed.t[samples] - timed.pace.ramp) - 1, 0)
    ends = np.searchsorted(passing, timed.t[samples]) + 1
    for first, end, column, value in zip(firsts, ends, columns, use[samples, columns], strict=True):
        window = excess[first:end, column]
        np.maximum(window, min(value, 1.5), out=window)
    return excess
