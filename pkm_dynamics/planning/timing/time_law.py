"""The distance along a path, over time.

Time one leg: find the fastest pace, add the ramps, and check the result with the solver.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.planning.curve_solver import Follower, moving
from pkm_dynamics.planning.path.segments import PathSegment
from pkm_dynamics.planning.timing.constraints import MARGIN, PathConstraints
from pkm_dynamics.planning.timing.scaled_limits import ScaledLimits
from pkm_dynamics.planning.timing.topp import UNBOUNDED, fastest
from pkm_dynamics.spatial.numeric import Array

_SHORTEST_RAMP = 1e-5
"""Below this, in seconds, rounding would outweigh the ramp."""


class TimeLaw:
    """s(t) from rest to rest, for ṡ² = x at the points s, and constant s̈ between them.

    With a ramp it is the mean of that motion over the last `ramp` seconds. Each step in s̈ then
    becomes a slope of that length, and the whole takes one ramp longer.
    """

    def __init__(self, s: Array, x: Array, ramp: float) -> None:
        from scipy.interpolate import PPoly  # SciPy is slow to import

        speed, steps = np.sqrt(x), np.diff(s)
        self.ramp = ramp if ramp >= _SHORTEST_RAMP else 0.0
        self.passing = np.r_[0.0, np.cumsum(2 * steps / (speed[1:] + speed[:-1]))]
        """When the motion without a ramp passes each point."""
        self.duration = float(self.passing[-1]) + self.ramp
        self._length = s[-1]
        # A piece at rest lies before and after the cells.
        halves = np.r_[0.0, np.diff(x) / (4 * steps), 0.0]
        edges = np.r_[-1.0, self.passing, self.passing[-1] + 1.0]
        self._bare = PPoly(np.array([halves, np.r_[0.0, speed], np.r_[0.0, s]]), edges)
        self._integral = self._bare.antiderivative()

    def at(self, t: Array) -> tuple[Array, Array, Array]:
        """Return s, ṡ and s̈. At both ends, and beyond them, the motion rests."""
        if self.ramp:
            levels = [self._integral(t, n) - self._integral(t - self.ramp, n) for n in range(3)]
            s, speed, change = np.array(levels) / self.ramp
        else:
            s, speed, change = (self._bare(t, n) for n in range(3))
        moving = (t > 0) & (t < self.duration)
        s = np.where(moving, np.clip(s, 0.0, self._length), np.where(t > 0, self._length, 0.0))
        return s, speed * moving, change * moving

    def breaks(self) -> Array:
        """Return the times between which s is one polynomial."""
        return np.union1d(self.passing, self.passing + self.ramp)

    def telling_times(self) -> Array:
        """Return times that hold the extremes of ṡ and s̈, and lie close enough for all else."""
        t = self.breaks()
        if not self.ramp:
            return (t[:-1, None] + np.diff(t)[:, None] * [1e-4, 0.5, 1 - 1e-4]).ravel()
        _, _, change = self.at(t)
        return np.union1d(t, zero_crossings(t, change[:, None], 0.0))


def zero_crossings(t: Array, values: Array, shift: float) -> Array:
    """Return when any column changes its sign, later by `shift` of the interval in `t`."""
    before, column = np.nonzero(values[:-1] * values[1:] < 0)
    first, last = values[before, column], values[before + 1, column]
    return t[before] + np.diff(t)[before] * np.clip(first / (first - last) + shift, 0.0, 1.0)


_ACCEPTED = 1 - MARGIN / 3
_LOCAL_ROUNDS, _ROUNDS = 10, 40
_AROUND = np.outer([-1, 1], 0.5 ** np.arange(1, 9)).ravel()
"""Where to look around the estimate of a zero, in shares of the interval that holds it."""


@dataclass(frozen=True, eq=False)
class TimedLeg:
    """A leg with its pace, and the share of each limit that it uses at the times `t`."""

    leg: PathSegment
    pace: TimeLaw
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


def time_leg(
    follower: Follower, allowance: ScaledLimits, leg: PathSegment, ramp: float
) -> TimedLeg:
    """Return the fastest pace that keeps within the limits.

    A ramp moves efforts a little along the path, and so may break a limit. That limit is then
    lowered where it happened. If that does not settle it, the whole leg is slowed.
    """
    demands = PathConstraints(follower, allowance, leg, ramp)
    shares = np.ones((len(demands.s), len(allowance.limits)))
    x = fastest(demands.s, *demands.within(shares))
    if np.median(x) > 1e-4 * UNBOUNDED:
        raise allowance.nothing_binds(follower.corners.place(leg.rows[-1] - 0.5))
    for attempt in range(_ROUNDS):
        timed = _checked(follower, allowance, leg, TimeLaw(demands.s, x, ramp))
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


def _checked(
    follower: Follower, allowance: ScaledLimits, leg: PathSegment, pace: TimeLaw
) -> TimedLeg:
    """Return the leg with its use of the limits, as the solver finds it."""
    compiled = follower.compiled
    rubbing = np.array([joint.friction > 0 for joint in compiled.mechanism.description.urdf.moving])

    def solve(t: Array) -> Array:
        s, speed, change = pace.at(t)
        return follower.solve(moving(leg.shape.at(s), speed, change), leg.row_at(s), np.asarray)

    t = pace.telling_times()
    rows = solve(t)
    # Coulomb friction jumps where a joint turns back, so an effort may peak on either side.
    rates = rows[:, compiled.layout.row["velocity"]][:, rubbing]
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
