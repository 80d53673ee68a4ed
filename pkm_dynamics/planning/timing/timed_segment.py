"""Time one path segment: run TOPP, add the ramps, and check the result with the solver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.planning.curve_solver import states_in_time
from pkm_dynamics.planning.path.segments import PathSegment
from pkm_dynamics.planning.timing.constraints import PathConstraints
from pkm_dynamics.planning.timing.problem import MARGIN, TimingProblem
from pkm_dynamics.planning.timing.time_law import TimeLaw, zero_crossings
from pkm_dynamics.planning.timing.topp import UNBOUNDED, topp
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array

# TOPP aims at a use of 1 - MARGIN. These two lie between that aim and the limit.
_ACCEPTED_USE = 1 - MARGIN / 3
_CORRECTED_USE = 1 - 2 * MARGIN / 3
"""Once a timing is rejected, limits are lowered here too, lest the next one fail at this place."""
_NEARLY_UNBOUNDED = 1e-4 * UNBOUNDED
"""A ṡ² above this is bounded by no real limit."""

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


def time_segment(problem: TimingProblem, segment: PathSegment) -> TimedSegment:
    """Return the segment with the fastest time law that keeps within the limits.

    A ramp moves efforts a little along the path, and so may break a limit. That limit is then
    lowered where it was broken. If that does not settle it, the whole segment is slowed.
    """
    limits = problem.limits
    constraints = PathConstraints(problem, segment)
    s = constraints.s
    fractions = np.ones((len(s), len(limits.limits)))
    x = topp(s, *constraints.within(fractions))
    if np.median(x) > _NEARLY_UNBOUNDED:
        on_the_way = segment.rows[-1] - 0.5
        raise problem.unbounded(on_the_way, *constraints.platform_motion(x > _NEARLY_UNBOUNDED))

    for attempt in range(_ROUNDS):
        timed = _with_use(problem, segment, TimeLaw(s, x, limits.options.ramp))
        highest_use = timed.use.max()
        if highest_use <= _ACCEPTED_USE:
            return timed
        if attempt < _LOCAL_ROUNDS:
            fractions /= _overuse(timed) ** (_OVERCORRECTION + attempt / 2)
            x = topp(s, *constraints.within(fractions), guess=x)
        else:
            power = 2 * _OVERCORRECTION ** (attempt - _LOCAL_ROUNDS)  # x is the square of a speed
            x = x / min((highest_use / (1 - MARGIN)) ** power, _LARGEST_SLOWDOWN)

    sample, limit = np.unravel_index(np.argmax(timed.use), timed.use.shape)
    place = problem.corners.place(timed.row_at(timed.t)[sample])
    raise InputError(f"{place}no timing keeps within the limit on {limits.limits[limit]}.")


def _with_use(problem: TimingProblem, segment: PathSegment, time_law: TimeLaw) -> TimedSegment:
    """Return the timed segment with its use of the limits, as the solver finds it."""

    def solve(t: Array) -> Motion:
        s, ds, dds = time_law.at(t)
        states = states_in_time(segment.shape.at(s), ds, dds)
        return problem.solver.solve(segment.row_at(s), states)

    t = time_law.check_times()
    motion = solve(t)

    reversals = around_reversals(t, motion, problem.limits.unscaled)
    if reversals.size:
        t = np.union1d(t, reversals)
        motion = solve(t)

    s, _, _ = time_law.at(t)
    return TimedSegment(segment, time_law, t, problem.limits.use(motion, segment.speed_at(s)))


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
