"""Keep each coordinate of a spline within the range of the two waypoints that it lies between.

Where the spline stays in that box, it is left alone. Elsewhere the rates at the waypoints are cut
back. Some rates are firm: those of the present motion, and those at the edge of densely sampled
motion. Next to them the curve ramps instead, as gently as the box allows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve
from pkm_dynamics.trajectory.interpolation import derivatives
from pkm_dynamics.trajectory.ramps import Phases, coasting, ramped

DENSE = 0.05
"""Waypoints closer in time than this are samples of a motion, and show its derivatives."""
_TIGHT, _LOOSE = 1e-4, 8e-4
"""How far a curve may leave its box, in m or rad: between corners, and between samples."""
_ROUNDS = 20
_RAMP_SHARES = 0.45 * 0.7 ** np.arange(40)


@dataclass(eq=False)
class Knots:
    """The arguments of a `Curve`, while they are being changed."""

    t: Array
    x: Array
    v: Array
    leaving: Array
    arriving: Array

    def curve(self) -> Curve:
        """Return the curve as it stands."""
        return Curve(self.t, self.x, self.v, self.leaving, self.arriving)

    def set_rates(self, where: Array, v: Array, a: Array) -> None:
        """Take velocities and accelerations, one row a knot, `where` that is true."""
        self.v = np.where(where, v, self.v)
        self.leaving = np.where(where[:-1], a[:-1], self.leaving)
        self.arriving = np.where(where[1:], a[1:], self.arriving)


def boxed(knots: Knots, paused: Array, braking: float, scale: Array) -> Curve:
    """Return the curve within its boxes. A motion under way may leave the first, to brake.

    That takes `braking` seconds. `scale` is each coordinate's change for one metre or radian.
    """
    firm = _free_dense_stretches(knots, paused)
    firm[0] = knots.v[0].any() or knots.leaving[0].any()
    slack = _slack(knots.t, knots.x, scale)
    tamed = np.zeros(knots.x.shape, bool)
    for attempt in range(_ROUNDS + 1):
        outside = knots.curve().overshoot() > slack
        if attempt == _ROUNDS - 1:  # each cut has upset the next interval, so cut them all
            outside[:] = True
        wild = (_padded(outside, 1, 0) | _padded(outside, 0, 1)) & ~firm[:, None] & ~tamed
        if not wild.any():
            break
        knots.set_rates(wild, _tame_velocities(knots), np.zeros_like(knots.v))
        tamed |= wild
    ramps = {
        i: _ramping(knots, i, outside[i], firm[i : i + 2], slack[i], braking * (i == 0))
        for i in np.flatnonzero(outside.any(axis=1)).tolist()
    }
    return _spliced(knots, ramps)


def _padded(rows: Array, before: int, after: int) -> Array:
    return np.pad(rows, ((before, after), (0, 0)))


def _free_dense_stretches(knots: Knots, paused: Array) -> Array:
    """Give dense stretches their own rates, unbent by far waypoints. Return their firm edges."""
    h, firm = np.diff(knots.t), np.zeros(len(knots.t), bool)
    gaps = np.r_[0.0, np.where(paused, 0.0, h), 0.0]  # before each knot, and after the last
    own, (v, a) = firm.copy(), np.zeros((2, *knots.x.shape))
    edges = np.flatnonzero(np.diff(np.r_[0, h < DENSE, 0])).reshape(-1, 2)
    for first, last in edges[edges[:, 1] - edges[:, 0] >= 5]:
        firm[first], firm[last] = gaps[first] > 3 * h[first], gaps[last + 1] > 3 * h[last - 1]
        if firm[first] or firm[last]:
            stretch = slice(first, last + 1)
            v[stretch], a[stretch] = derivatives(knots.t[stretch], knots.x[stretch])
            own[first + 1 : last] = True
    knots.set_rates((own | firm)[:, None], v, a)
    return firm


def _slack(t: Array, x: Array, scale: Array) -> Array:
    """Return how far each interval may leave its box.

    A smooth curve turns round between two of its samples, by up to a h² / 8. It shows as a
    curvature that is much the same at four samples in a row.
    """
    h = np.diff(t)[:, None]
    curvature = 2 * np.diff(np.diff(x, axis=0) / h, axis=0) / (h[1:] + h[:-1])
    around = sliding_window_view(_padded(curvature, 2, 2), 4, axis=0)
    least, most = np.abs(around).min(axis=-1), np.abs(around).max(axis=-1)
    smooth = (np.abs(np.sign(around).sum(axis=-1)) == 4) & (most < 3 * least)
    slack = scale * np.where(smooth | (h < DENSE), _LOOSE, _TIGHT)
    return np.maximum(slack, (smooth & (h < DENSE)) * most * h**2 / 6)


def _tame_velocities(knots: Knots) -> Array:
    """Return velocities that, with no acceleration, keep a quintic's Bézier points in its box."""
    slopes = np.diff(knots.x, axis=0) / np.diff(knots.t)[:, None]
    before, after = _padded(slopes, 1, 0), _padded(slopes, 0, 1)
    agree = before * after > 0
    harmonic_mean = 2 * before * after / np.where(agree, before + after, 1.0)
    return np.where(agree, harmonic_mean, 0.0)


def _ramping(
    knots: Knots, i: int, outside: Array, firm: Array, slack: Array, braking: float
) -> list[Curve]:
    """Return a curve for each coordinate of interval `i`, with ramps if it was `outside`."""
    h = knots.t[i + 1] - knots.t[i]
    starts = np.array([knots.x[i], knots.v[i], knots.leaving[i]])
    ends = np.array([knots.x[i + 1], knots.v[i + 1], knots.arriving[i]])
    curves = []
    for k in range(len(outside)):
        start, end = starts[:, [k]], ends[:, [k]]
        x, v, a = np.stack([start, end], axis=1)
        curve = Curve(np.array([0.0, h]), x, v, a[:1], a[1:])
        for share in _RAMP_SHARES if outside[k] else ():
            first, last = h * np.where(firm, share, _RAMP_SHARES[0])
            box = x
            if first <= braking:
                first = min(braking, h * _RAMP_SHARES[0])
                push = np.abs(start[2]) * first**2 / 6
                box = np.vstack([x, coasting(start, first) + push, coasting(start, first) - push])
            curve = ramped(start, end, Phases(first, h - first - last, last))
            low, high = curve.ranges()
            if max(box.min() - low.min(), high.max() - box.max()) <= slack[k]:
                break
        curves.append(curve)
    return curves


def _spliced(knots: Knots, ramps: dict[int, list[Curve]]) -> Curve:
    """Return the curve with the inner knots of each interval's `ramps` put in."""
    places, times, states = [], [], []
    for i, curves in ramps.items():
        inner = np.unique(np.concatenate([curve.t[1:-1] for curve in curves]))
        inner = inner[np.diff(inner, prepend=0.0) > 1e-12 * curves[0].duration]  # not by rounding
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
