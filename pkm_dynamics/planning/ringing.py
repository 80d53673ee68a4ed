"""Keep the curve between the dense rows of a trajectory within the limits that the rows keep.

A time-optimal motion runs along its limits, and its acceleration has corners or steps between the
rows. The quintic through two rows rings there, and overshoots a step by up to 37% of its height.
Such a quintic is replaced by a nearby curve that keeps the limits. That curve joins the same
positions and velocities at the same times, and its acceleration is piecewise linear.
`projection.py` finds it.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.mechanism.limits import ROUNDING, JointLimits
from pkm_dynamics.planning.curve_solver import CurveSolver
from pkm_dynamics.planning.path.shapes import Metric
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.projection import (
    ACCEPTED,
    CAP_TOLERANCE,
    SURVEY,
    IntervalSearch,
    control_points,
    stated_ceilings,
)
from pkm_dynamics.planning.timing.problem import MARGIN
from pkm_dynamics.planning.timing.scaled_limits import (
    ACCELERATION,
    ANGULAR_ACCELERATION,
    ANGULAR_SPEED,
    JOINTS,
    SPEED,
    ScaledLimits,
)
from pkm_dynamics.planning.timing.timed_segment import around_reversals
from pkm_dynamics.solver.solver_state import Options
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve
from pkm_dynamics.trajectory.overshoot import DENSE_STEP

_NEGLIGIBLE_RINGING = MARGIN / 8
"""As a share of the peak acceleration. It fits into the margin that a planned motion leaves."""
_UNIT_CAPS = PlanOptions(
    max_speed=1.0, max_acceleration=1.0, max_angular_speed=1.0, max_angular_acceleration=1.0
)
"""With these, the use of a Cartesian limit is the platform's speed or acceleration itself."""
_PLATEAU = 3 * MARGIN
"""Rows that differ by less than this share of the highest have met the same cap."""
_NEAR_A_CAP = 0.9
"""Beside a row that takes this share of a cap, the curve is held to that cap."""


def without_ringing(
    curve: Curve, first_row: int, solver: CurveSolver, limits: JointLimits
) -> Curve:
    """Return `curve`, with other pieces between dense knots where it rings past a limit.

    The rows are the knots from the index `first_row` on, and `solver` starts at that knot. What
    cannot be mended stays as it is, for the check to refuse.
    """
    ringing = _ringing(curve, Metric(solver.compiled.mechanism))
    suspects = first_row + np.flatnonzero(ringing[first_row:] > _NEGLIGIBLE_RINGING)
    if not suspects.size:
        return curve
    measured = ScaledLimits(limits, _UNIT_CAPS)
    t = curve.t[first_row:]
    rows = solver.solve(t, curve.at(t), clock=t)
    at_rows = measured.use(rows)
    stated = stated_ceilings(measured)
    if (at_rows > stated + ROUNDING).any():
        return curve
    caps = _caps_in_use(at_rows)
    kept = np.minimum(stated, np.minimum(caps[:-1], caps[1:])[suspects - first_row])

    peaks = _quintic_peaks(curve, t, suspects, solver, measured)
    breaks_a_limit = (peaks > ACCEPTED * stated).any(axis=1)
    # A smooth motion may truly peak between two rows. Only ringing is held to a cap.
    excess = (peaks / kept).max(axis=1) - 1
    breaks_a_cap = (excess > 0) & (excess < ringing[suspects])

    pieces = {}
    for k in np.flatnonzero(breaks_a_limit | breaks_a_cap):
        i = int(suspects[k])
        joints = rows.position[i - first_row]
        at_row = CurveSolver.standing_at(solver.compiled, joints, Options(solver.load))
        interval = IntervalSearch(curve.piece(i), at_row, measured)
        trials = (interval.within(ceilings) for ceilings in _selections(kept[k], peaks[k], stated))
        if piece := next(filter(None, trials), None):
            pieces[i] = piece
        elif interval.breaks_a_limit():
            break  # the motion will be refused, so further work would be wasted
    return curve.with_pieces(pieces)


def _ringing(curve: Curve, metric: Metric) -> Array:
    """Return a bound on each dense interval's ringing, as a share of the peak acceleration.

    Quintics through the samples of a smooth motion meet with nearly the same jerk. So the bound is
    the larger step in jerk at an interval's two ends, times its duration.
    """
    durations = curve.lengths
    is_dense = durations < DENSE_STEP
    peak = metric.norm(curve.at(curve.t)[:, 2]).max()
    if not is_dense.any():
        return np.zeros(len(durations))
    leaving, arriving = curve.jerks()
    rest = np.zeros((1, curve.x.shape[1]))
    steps = metric.norm(np.vstack([leaving, rest]) - np.vstack([rest, arriving]))
    return is_dense * np.maximum(steps[:-1], steps[1:]) * durations / max(peak, ROUNDING)


def _caps_in_use(use: Array) -> Array:
    """Return the caps that each row is near, and else infinity. Both are (rows, limits).

    No message carries the scale or the Cartesian caps of a plan. But where several rows share the
    highest `use`, they evidently run along such a cap. All joints share one scale.
    """
    use = use.copy()
    use[:, JOINTS] = use[:, JOINTS].max(axis=1, keepdims=True, initial=0.0)
    peaks = use.max(axis=0)
    is_cap = (np.sum(use > peaks * (1 - _PLATEAU), axis=0) > 1) & (peaks > ROUNDING)
    return np.where(is_cap & (use > _NEAR_A_CAP * peaks), peaks * (1 + CAP_TOLERANCE), np.inf)


def _selections(kept: Array, peaks: Array, stated: Array) -> list[Array]:
    """Return the ceilings to try for a quintic with these `peaks`, the strictest first.

    Rows may share a value by chance. So if all the caps in `kept` cannot be kept together, each
    kind that the quintic breaks is tried alone, and at last only the `stated` limits.
    """
    selections = [kept]
    for kind in (ACCELERATION, ANGULAR_ACCELERATION, SPEED, ANGULAR_SPEED, JOINTS):
        if np.any(peaks[kind] > kept[kind]):
            selections.append(stated.copy())
            selections[-1][kind] = kept[kind]
    if (peaks > ACCEPTED * stated).any():
        selections.append(stated)
    return list({ceilings.tobytes(): ceilings for ceilings in selections}.values())


def _quintic_peaks(
    curve: Curve, row_times: Array, intervals: Array, solver: CurveSolver, limits: ScaledLimits
) -> Array:
    """Return a bound on the use of each limit in these intervals: (intervals, limits)."""
    inside = curve.t[intervals, None] + curve.lengths[intervals, None] * SURVEY
    t = np.union1d(row_times, inside)  # the rows lead the solver from one interval to the next
    use, reversals = _use_along(curve, t, solver, limits)
    peaks = np.zeros((len(curve.lengths), use.shape[1]))
    peaks[intervals] = control_points(use[np.searchsorted(t, inside.T)]).max(axis=0)
    if reversals.size:
        t = np.union1d(row_times, reversals)
        use, _ = _use_along(curve, t, solver, limits)
        np.maximum.at(peaks, np.maximum(np.searchsorted(curve.t, t) - 1, 0), use)
    return peaks[intervals]


def _use_along(
    curve: Curve, t: Array, solver: CurveSolver, limits: ScaledLimits
) -> tuple[Array, Array]:
    """Return the use of each limit at the times `t`, and further times `around_reversals`."""
    uses = []
    reversals = []
    for motion in solver.solve_in_chunks(t, lambda part: curve.at(t[part]), clock=t):
        uses.append(limits.use(motion))
        reversals.append(around_reversals(motion.t, motion, limits.unscaled))
    return np.concatenate(uses), np.concatenate(reversals)
