"""Keep a spline from overshooting its waypoints.

A *knot* is a waypoint with its *rates*: its velocity and acceleration. The *box* of an interval is
the range, in each coordinate, between its two waypoints. Where the spline stays in its boxes, it is
left alone. Elsewhere it is mended in two steps:

1. The knots of the interval get no acceleration, and the velocity of a monotone interpolant: the
   harmonic mean of the slopes on both sides, or zero where the motion turns round.
2. An interval that still overshoots is replaced by two *ramps*, in which the velocity changes, with
   a steady velocity between them. The ramps are as long, and so as gentle, as the box allows.

Step 1 skips the *fixed* knots, which must keep their rates: the first knot if the robot is already
moving there, and the knots at the edge of densely sampled motion.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve
from pkm_dynamics.trajectory.interpolation import derivatives
from pkm_dynamics.trajectory.ramps import Phases, coasting, ramped

DENSE_STEP = 0.05
"""Waypoints fewer seconds apart than this are samples of a motion, and show its derivatives."""
DENSE_COUNT = 6
"""So many such samples in a row determine a quintic, and with it their own rates."""
_GAP_RATIO = 3
"""Dense samples end at a gap if the next interval is this many times as long as their last."""

# How far a curve may leave its box, in m or rad. Samples of a smooth motion get more, since the
# true motion does turn round between two of them.
_CORNER_TOLERANCE = 1e-4
_SAMPLE_TOLERANCE = 8e-4
_CURVATURE_RATIO = 3
"""The curvatures at neighbouring samples of a smooth motion differ by less than this factor."""

_ROUNDS = 20
"""After so many rounds in which mending one interval has upset the next, all knots are mended."""
_LONGEST_RAMP = 0.45
"""As a share of its interval. Two such ramps leave a tenth for the steady velocity."""
_RAMP_SHARES = _LONGEST_RAMP * 0.7 ** np.arange(40)
"""The lengths that are tried for a ramp at a fixed knot, down to under a millionth."""
_SAME_TIME = 1e-12  # as a share of an interval; knots that are closer differ only by rounding


@dataclass(eq=False)
class HermiteKnots:
    """The knots of a piecewise quintic: the arguments of a `Curve`, in a form that can change."""

    t: Array  # (knots,), in seconds from zero
    x: Array  # positions, (knots, coordinates)
    v: Array  # velocities, (knots, coordinates)
    leaving: Array  # accelerations at the start of each interval, (knots - 1, coordinates)
    arriving: Array  # accelerations at the end of each interval, (knots - 1, coordinates)

    def curve(self) -> Curve:
        """Return the curve as it stands."""
        return Curve(self.t, self.x, self.v, self.leaving, self.arriving)

    def set_rates(self, where: Array, v: Array, a: Array) -> None:
        """Take velocities and accelerations, (knots, coordinates), `where` that mask is true."""
        self.v = np.where(where, v, self.v)
        self.leaving = np.where(where[:-1], a[:-1], self.leaving)
        self.arriving = np.where(where[1:], a[1:], self.arriving)

    def end_states(self, interval: int) -> tuple[Array, Array]:
        """Return the states, (3, coordinates), in which an interval starts and ends."""
        start = np.array([self.x[interval], self.v[interval], self.leaving[interval]])
        end = np.array([self.x[interval + 1], self.v[interval + 1], self.arriving[interval]])
        return start, end


def without_overshoot(knots: HermiteKnots, paused: Array, braking: float, scale: Array) -> Curve:
    """Return the curve that keeps to its boxes. The rates in `knots` are changed on the way.

    `paused` says of each interval whether it is a pause. A motion under way may leave the first
    box by what it covers while it brakes for `braking` seconds. `scale` is (coordinates,): the
    change of each for one metre or radian.
    """
    fixed = _give_dense_runs_their_own_rates(knots, paused)
    fixed[0] = knots.v[0].any() or knots.leaving[0].any()
    tolerance = _tolerances(knots.t, knots.x, scale)
    outside = _make_monotone(knots, fixed, tolerance)
    replacements = {}
    for i in np.flatnonzero(outside.any(axis=1)).tolist():
        start, end = knots.end_states(i)
        duration = knots.t[i + 1] - knots.t[i]
        braking_here = braking if i == 0 else 0.0
        fixed_ends = fixed[i : i + 2]
        curves = []  # one for each coordinate
        for k, overshoots in enumerate(outside[i]):
            start_k = start[:, [k]]
            end_k = end[:, [k]]
            if overshoots:
                curve = _ramps_in_box(
                    start_k, end_k, duration, fixed_ends, tolerance[i, k], braking_here
                )
            else:
                curve = _quintic(start_k, end_k, duration)
            curves.append(curve)
        replacements[i] = curves
    return _spliced(knots, replacements)


def _give_dense_runs_their_own_rates(knots: HermiteKnots, paused: Array) -> Array:
    """Differentiate each dense run beside a gap on its own, so that far waypoints do not bend it.

    Return for each knot whether it is fixed: the first or last of such a run, beside the gap.
    """
    h = np.diff(knots.t)
    # The seconds before each knot, and then after the last: (knots + 1,). A pause is no gap.
    gap_before = np.r_[0.0, np.where(paused, 0.0, h), 0.0]
    fixed = np.zeros(len(knots.t), bool)
    inside = np.zeros(len(knots.t), bool)
    v, a = np.zeros((2, *knots.x.shape))
    is_dense = np.r_[0, h < DENSE_STEP, 0]
    runs = np.flatnonzero(np.diff(is_dense)).reshape(-1, 2)  # the first and last knot of each
    knot_counts = runs[:, 1] - runs[:, 0] + 1
    for first, last in runs[knot_counts >= DENSE_COUNT]:
        fixed[first] = gap_before[first] > _GAP_RATIO * h[first]
        fixed[last] = gap_before[last + 1] > _GAP_RATIO * h[last - 1]
        if fixed[first] or fixed[last]:
            run = slice(first, last + 1)
            v[run], a[run] = derivatives(knots.t[run], knots.x[run])
            inside[first + 1 : last] = True
    knots.set_rates((inside | fixed)[:, None], v, a)
    return fixed


def _tolerances(t: Array, x: Array, scale: Array) -> Array:
    """Return how far each interval may leave its box: (intervals, coordinates).

    A smooth curve turns round between two of its samples by up to a·h²/8, with acceleration a and
    time step h. Such a turn shows as a second difference, `curvature`, that is much the same at the
    four samples around the interval.
    """
    h = np.diff(t)[:, None]
    slopes = np.diff(x, axis=0) / h
    curvature = 2 * np.diff(slopes, axis=0) / (h[1:] + h[:-1])
    around = sliding_window_view(_zero_padded(curvature, 2, 2), 4, axis=0)
    least = np.abs(around).min(axis=-1)
    most = np.abs(around).max(axis=-1)
    has_one_sign = np.abs(np.sign(around).sum(axis=-1)) == 4
    smooth = has_one_sign & (most < _CURVATURE_RATIO * least)
    dense = h < DENSE_STEP
    tolerance = scale * np.where(smooth | dense, _SAMPLE_TOLERANCE, _CORNER_TOLERANCE)
    turn = (smooth & dense) * most * h**2 / 6  # a third more than the bound above
    return np.maximum(tolerance, turn)


def _make_monotone(knots: HermiteKnots, fixed: Array, tolerance: Array) -> Array:
    """Give monotone rates to the knots of intervals that overshoot, unless those knots are fixed.

    Return where the curve still overshoots: (intervals, coordinates).
    """
    mended = np.zeros(knots.x.shape, bool)
    for attempt in range(_ROUNDS + 1):
        outside = knots.curve().overshoot() > tolerance
        if attempt == _ROUNDS - 1:
            outside[:] = True
        at_fault = _zero_padded(outside, 1, 0) | _zero_padded(outside, 0, 1)  # both their knots
        to_mend = at_fault & ~fixed[:, None] & ~mended
        if not to_mend.any():
            break
        knots.set_rates(to_mend, _monotone_velocities(knots), np.zeros_like(knots.v))
        mended |= to_mend
    return outside


def _monotone_velocities(knots: HermiteKnots) -> Array:
    """Return velocities that, with no acceleration, keep a quintic's Bézier points in its box."""
    slopes = np.diff(knots.x, axis=0) / np.diff(knots.t)[:, None]
    before = _zero_padded(slopes, 1, 0)
    after = _zero_padded(slopes, 0, 1)
    same_sign = before * after > 0
    harmonic_mean = 2 * before * after / np.where(same_sign, before + after, 1.0)
    return np.where(same_sign, harmonic_mean, 0.0)


def _quintic(start: Array, end: Array, duration: float) -> Curve:
    """Return the single quintic between two states."""
    x, v, a = np.stack([start, end], axis=1)
    return Curve(np.array([0.0, duration]), x, v, a[:1], a[1:])


def _ramps_in_box(
    start: Array, end: Array, duration: float, fixed: Array, tolerance: float, braking: float
) -> Curve:
    """Return the gentlest ramps between two states of one coordinate, (3, 1), that keep to the box.

    `fixed`, of shape (2,), says whether the start and the end are fixed knots. Only a ramp at such
    a knot is shortened. The first ramp is not shortened below `braking` seconds; the box grows by
    the braking distance instead. If no ramps keep to the box, the shortest are returned.
    """
    for share in _RAMP_SHARES:
        first, last = duration * np.where(fixed, share, _LONGEST_RAMP)  # the ramps' seconds
        box = np.array([start[0], end[0]])
        if first <= braking:
            first = min(braking, duration * _LONGEST_RAMP)
            stop = coasting(start, first)
            swing = np.abs(start[2]) * first**2 / 6  # room for the acceleration to fade
            box = np.vstack([box, stop + swing, stop - swing])
        curve = ramped(start, end, Phases(first, duration - first - last, last))
        low, high = curve.ranges()
        if max(box.min() - low.min(), high.max() - box.max()) <= tolerance:
            break
    return curve


def _spliced(knots: HermiteKnots, replacements: dict[int, list[Curve]]) -> Curve:
    """Return the curve with some intervals replaced, each by one curve for every coordinate."""
    places = []  # for each new knot, the index of the old knot that follows it
    times = []
    states = []
    for i, curves in replacements.items():
        inner = np.unique(np.concatenate([curve.t[1:-1] for curve in curves]))
        inner = inner[np.diff(inner, prepend=0.0) > _SAME_TIME * curves[0].duration]
        places += [i + 1] * len(inner)
        times.append(knots.t[i] + inner)
        states.append(np.concatenate([curve.at(inner) for curve in curves], axis=2))
    if not places:
        return knots.curve()
    x, v, a = np.concatenate(states).swapaxes(0, 1)
    return Curve(
        np.insert(knots.t, places, np.concatenate(times)),
        np.insert(knots.x, places, x, axis=0),
        np.insert(knots.v, places, v, axis=0),
        np.insert(knots.leaving, places, a, axis=0),
        np.insert(knots.arriving, np.array(places) - 1, a, axis=0),
    )


def _zero_padded(rows: Array, before: int, after: int) -> Array:
    return np.pad(rows, ((before, after), (0, 0)))
