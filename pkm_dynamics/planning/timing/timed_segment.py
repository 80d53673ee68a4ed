"""Time one path segment: run TOPP, add the ramps, and check the result with the solver."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.mechanism.motors import time_weights
from pkm_dynamics.planning.curve_solver import states_in_time
from pkm_dynamics.planning.path.segments import PathSegment
from pkm_dynamics.planning.timing.constraints import PathConstraints
from pkm_dynamics.planning.timing.dips import Dip, overrun_dips
from pkm_dynamics.planning.timing.problem import MARGIN, TimingProblem
from pkm_dynamics.planning.timing.time_law import TimeLaw, zero_crossings
from pkm_dynamics.planning.timing.topp import UNBOUNDED
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array

# TOPP aims at a use of 1 - MARGIN. These two lie between that aim and the limit.
_ACCEPTED_USE = 1 - MARGIN / 3
_CORRECTED_USE = 1 - 2 * MARGIN / 3
"""Once a timing is rejected, limits are lowered here too, lest the next one fail at this place."""
_ACCEPTED_SPEED_MARGIN = MARGIN / 3
"""The same as `_ACCEPTED_USE`, along the other axis of a torque curve."""
_NEARLY_UNBOUNDED = 1e-4 * UNBOUNDED
"""A ṡ² above this is bounded by no real limit."""

_WIDENING_ROUNDS = 2
"""In so many first rounds, a sharp dip that is overrun is widened, and nothing else is done."""
_LOCAL_ROUNDS = 10
_ROUNDS = 40
"""The first rounds lower the limits only where they are broken. The rest slow the whole segment."""
_OVERCORRECTION = 1.5
"""A ramp averages part of a correction away. So an overuse is corrected by this power of it, and
by a higher power in each further round."""
_LARGEST_OVERUSE = 1.5
_LARGEST_SLOWDOWN = 4.0
"""The most that one round corrects for, locally and in ṡ² as a whole, so as not to overshoot."""

_STANDSTILL = 1e-9
"""A joint that is slower than this, in rad/s or m/s, moves only by rounding."""
_AROUND_A_REVERSAL = np.outer([-1, 1], 0.5 ** np.arange(1, 9)).ravel()
"""Where to look around the estimate of a zero, in fractions of the interval that holds it."""


@dataclass(frozen=True, eq=False)
class TimedSegment:
    """A path segment with its time law. Times are seconds since the segment began."""

    segment: PathSegment
    time_law: TimeLaw
    t: Array
    """The times at which the solver has checked it."""
    use: Array
    """The fraction of each limit that it takes then, shape (times, limits)."""
    heat: Array
    """The integral of each effort's square over time, shape (actuators,)."""
    overrun_dips: tuple[Dip, ...]
    """The sharp dips of torque curves that it does not keep."""
    needs_cap: bool = False
    """Whether no limit bounds its acceleration."""

    @property
    def keeps_limits(self) -> bool:
        """Whether its use leaves room for what happens between the checked times."""
        return bool(self.use.max() <= _ACCEPTED_USE)

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.time_law.duration

    def at(self, t: Array) -> Array:
        """Return the states, with shape (times, 3, coordinates)."""
        s, ds, dds = self.time_law.at(t)
        return states_in_time(self.segment.shape.at(s), ds, dds)

    def row_at(self, t: Array) -> Array:
        """Return indices of the path's rows, with a fraction between two rows."""
        s, _, _ = self.time_law.at(t)
        return self.segment.row_at(s)


class SegmentTimer:
    """Finds time laws for one path segment. The problem's solver must start where that does."""

    def __init__(self, problem: TimingProblem, segment: PathSegment) -> None:
        self._problem = problem
        self._segment = segment
        self._ramp = problem.limits.options.ramp

    @cached_property
    def _constraints(self) -> PathConstraints:
        return PathConstraints(self._problem, self._segment)

    def fastest(self, cap: float = np.inf, ceiling: Array | float = np.inf) -> TimedSegment:
        """Return the segment with the fastest time law that keeps within the limits.

        A ramp moves efforts a little along the path, and so may break a limit. That limit is then
        lowered where it was broken. If that does not settle it, the whole segment is slowed.
        `cap` and `ceiling` are as in `PathConstraints.greatest_x`.
        """
        problem = self._problem
        constraints = self._constraints
        lowered = constraints.no_corrections()
        x = constraints.greatest_x(lowered, cap, ceiling)
        if np.median(x) > _NEARLY_UNBOUNDED:
            on_the_way = self._segment.rows[-1] - 0.5
            raise problem.unbounded(on_the_way, *constraints.platform_motion(x > _NEARLY_UNBOUNDED))

        for attempt in range(_ROUNDS):
            timed = self.checked(constraints.s, x)
            if timed.keeps_limits:
                return replace(timed, needs_cap=bool(np.isfinite(cap)) and constraints.needs_cap)
            if attempt < _WIDENING_ROUNDS and timed.overrun_dips:
                lowered = lowered._replace(dips=lowered.dips + timed.overrun_dips)
                x = constraints.greatest_x(lowered, cap, ceiling, looser=x)
            elif attempt < _LOCAL_ROUNDS:
                overuse = _overuse(timed) ** (_OVERCORRECTION + attempt / 2)
                lowered = lowered._replace(fractions=lowered.fractions / overuse)
                x = constraints.greatest_x(lowered, cap, ceiling, looser=x)
            else:
                power = 2 * _OVERCORRECTION ** (attempt - _LOCAL_ROUNDS)  # x is a speed squared
                worst = min(timed.use.max() / (1 - MARGIN), _LARGEST_SLOWDOWN ** (1 / power))
                x = x / worst**power

        sample, limit = np.unravel_index(np.argmax(timed.use), timed.use.shape)
        place = problem.corners.place(timed.row_at(timed.t)[sample])
        name = problem.limits.limits[limit]
        raise InputError(f"{place}no timing keeps within the limit on {name}.")

    def estimate(self, cap: float) -> float:
        """Return the duration of `fastest`, before any correction for the ramps."""
        x = self._constraints.greatest_x(self._constraints.no_corrections(), cap, np.inf)
        return TimeLaw(self._constraints.s, x, self._ramp).duration

    def checked(self, s: Array, x: Array) -> TimedSegment:
        """Return the segment with ṡ² = x at the points s, and its use as the solver finds it."""
        limits = self._problem.limits
        time_law = TimeLaw(s, x, self._ramp)
        t = time_law.check_times()
        motion = self._solve(time_law, t)

        reversals = around_reversals(t, motion, limits.unscaled)
        if reversals.size:
            t = np.union1d(t, reversals)
            motion = self._solve(time_law, t)

        distances, _, _ = time_law.at(t)
        use = limits.use_along(motion, self._segment.speed_at(distances), _ACCEPTED_SPEED_MARGIN)
        heat = time_weights(t) @ motion.effort**2
        dips = tuple(overrun_dips(limits, time_law, t, motion))
        return TimedSegment(self._segment, time_law, t, use, heat, dips)

    def _solve(self, time_law: TimeLaw, t: Array) -> Motion:
        s, ds, dds = time_law.at(t)
        states = states_in_time(self._segment.shape.at(s), ds, dds)
        return self._problem.solver.solve(self._segment.row_at(s), states)


def around_reversals(t: Array, motion: Motion, limits: JointLimits) -> Array:
    """Return times on both sides of each reversal of a joint with Coulomb friction or gear losses.

    Those jump there, so an effort may peak on either side. `motion` is sampled at `t`.
    """
    owners = limits.owners("velocity")
    jumps = np.array([joint.friction > 0 or joint.name in limits.lossy_gears for joint in owners])
    velocity = limits.values("velocity", motion)[:, jumps]
    velocity = np.where(np.abs(velocity) > _STANDSTILL, velocity, 0.0)
    return np.ravel([zero_crossings(t, velocity, shift) for shift in _AROUND_A_REVERSAL])


def _overuse(timed: TimedSegment) -> Array:
    """Return the worst overuse that each grid point had a part in: (points, limits), at least 1.

    A sample is the average over one ramp, so all points within that ramp have a part in it.
    """
    grid_times = timed.time_law.grid_times
    samples, limits = np.nonzero(timed.use > _CORRECTED_USE)
    factors = np.minimum(timed.use[samples, limits] / (1 - MARGIN), _LARGEST_OVERUSE)
    t = timed.t[samples]
    firsts = np.maximum(np.searchsorted(grid_times, t - timed.time_law.ramp) - 1, 0)
    ends = np.searchsorted(grid_times, t) + 1

    overuse = np.ones((len(grid_times), timed.use.shape[1]))
    for first, end, limit, factor in zip(firsts, ends, limits, factors, strict=True):
        window = overuse[first:end, limit]
        np.maximum(window, factor, out=window)
    return overuse
