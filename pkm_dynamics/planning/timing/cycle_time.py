"""Slow the fastest motion along a path, so that it takes a given time.

Dwells and ramps keep their lengths. The rest of the time is shared out so that all segments are
slower by the same factor, which is uniform time scaling.

If nothing bounds a segment's acceleration, its fastest timing is a mere jump to full speed, and a
slower copy of that would size no motor. Such segments share one cap on the platform's acceleration
instead: the lowest that meets the time.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.planning.curve_solver import CurveSolver
from pkm_dynamics.planning.timing.dwell import Dwell
from pkm_dynamics.planning.timing.problem import TimingProblem
from pkm_dynamics.planning.timing.timed_segment import SegmentTimer, TimedSegment
from pkm_dynamics.solver.solver_state import Options

HIGHEST_CAP = 1e5
"""In m/s². It is beyond any machine, and gives a robot without limits a shortest time too."""
_LOWEST_CAP = 1e-12
_CAP_TOLERANCE = 1e-3
"""The cap is found to this fraction. Time scaling takes up the rest."""
_CAP_STEP = 1.05
"""If a cap proves too low once the limits are checked, it grows by this, its square, and so on."""
_BISECTIONS = 10
_JUST_UNDER = 1 - 1e-12
"""Aiming at this share of the time keeps rounding from adding a sample to the trajectory."""
_NEGLIGIBLE = 1e-6
"""A remainder of fewer seconds is not worth a dwell."""

Stage = Dwell | TimedSegment


def lasting(problem: TimingProblem, fastest: list[Stage], cycle_time: float) -> list[Stage]:
    """Return the stages of the `fastest` motion, slowed to `cycle_time`, or refuse.

    `fastest` begins and ends with a dwell, and was timed with the `HIGHEST_CAP`.
    """
    if _duration(fastest) > cycle_time:
        raise _too_short(problem, fastest, cycle_time)
    total = cycle_time * _JUST_UNDER
    timers = {
        i: _timer(problem, before, stage)
        for i, (before, stage) in enumerate(pairwise(fastest), 1)
        if isinstance(before, Dwell) and isinstance(stage, TimedSegment)
    }
    stages = _with_lowest_cap(timers, fastest, total)

    segments = {i: stage for i, stage in enumerate(stages) if isinstance(stage, TimedSegment)}
    spare = max(total - _duration(stages), 0.0)
    travel = sum(segment.time_law.travel_time for segment in segments.values())
    for i, segment in segments.items():
        share = min(segment.time_law.travel_time / travel, 1.0)
        stages[i] = _slowed(timers[i], segment, segment.duration + share * spare)
        spare -= stages[i].duration - segment.duration
        travel = max(travel - segment.time_law.travel_time, np.finfo(float).tiny)
    last = stages[-1]
    if spare > _NEGLIGIBLE and isinstance(last, Dwell):
        stages[-1] = last.longer_by(spare)
    return stages


def _duration(stages: list[Stage]) -> float:
    return math.fsum(stage.duration for stage in stages)


def _too_short(problem: TimingProblem, fastest: list[Stage], cycle_time: float) -> InputError:
    shortest = math.ceil(_duration(fastest) * 1e4) / 1e4  # so that it can be asked for as printed
    dwells = _duration([stage for stage in fastest if isinstance(stage, Dwell)])
    source = f"{problem.corners.source}: " if problem.corners.source else ""
    included = f", with {dwells:g} s of dwells" if dwells else ""
    return InputError(
        f"{source}a cycle time of {cycle_time:g} s is too short. "
        f"The shortest possible is {shortest:.4f} s{included}."
    )


def _timer(problem: TimingProblem, before: Dwell, timed: TimedSegment) -> SegmentTimer:
    """Return a timer with a solver of its own, which starts where the segment does."""
    standing = before.standing
    options = Options(standing.load)
    solver = CurveSolver.standing_at(problem.solver.compiled, standing.position[0], options)
    return SegmentTimer(replace(problem, solver=solver), timed.segment)


def _with_lowest_cap(
    timers: dict[int, SegmentTimer], fastest: list[Stage], total: float
) -> list[Stage]:
    """Return the stages, with the lowest cap that meets `total` on those that need a cap."""
    from scipy.optimize import brentq  # SciPy is slow to import

    capped = [i for i, s in enumerate(fastest) if isinstance(s, TimedSegment) and s.needs_cap]
    available = total - _duration(fastest) + _duration([fastest[i] for i in capped])

    def lateness(log_cap: float) -> float:
        estimate = sum(timers[i].estimate(math.exp(log_cap)) for i in capped)
        return math.log(estimate / available)

    low = math.log(_LOWEST_CAP)
    high = math.log(HIGHEST_CAP)
    if not capped or lateness(high) >= 0:
        return list(fastest)
    log_cap = brentq(lateness, low, high, xtol=_CAP_TOLERANCE) if lateness(low) > 0 else low
    log_cap += 2 * _CAP_TOLERANCE
    step = math.log(_CAP_STEP)
    while log_cap < high:
        stages = list(fastest)
        for i in capped:
            stages[i] = timers[i].fastest(math.exp(log_cap))
        if _duration(stages) <= total:
            return stages
        log_cap += step
        step *= 2
    return list(fastest)


def _slowed(timer: SegmentTimer, timed: TimedSegment, duration: float) -> TimedSegment:
    """Return the segment within the limits, with this duration or a little less.

    A slower motion can break a limit that the fast one keeps, as by lingering in a dip of a torque
    curve. The slower speeds then serve as a ceiling for a new timing, and bisection raises that
    ceiling until the timing is quick enough.
    """
    law = timed.time_law
    slow = law.travel_time / (duration - law.ramp)
    scaled = timer.checked(law.s, slow**2 * law.x)
    if scaled.keeps_limits:
        return scaled
    fast = 1.0
    for _ in range(_BISECTIONS):
        middle = math.sqrt(slow * fast)
        trial = timer.fastest(HIGHEST_CAP, ceiling=middle**2 * law.x)
        if trial.duration <= duration:
            timed = trial
            fast = middle
        else:
            slow = middle
    return timed
