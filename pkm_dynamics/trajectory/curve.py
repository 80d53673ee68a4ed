"""Piecewise quintic Hermite curves, and a timeline on which one takes over from another.

A state has the shape (3, coordinates): its rows are the position, the velocity and the
acceleration. Times are in seconds.
"""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pkm_dynamics.spatial.numeric import Array

# From (x1 - x0, h v0, h v1, h² a0, h² a1) to the coefficients of u to u⁵, with u = (t - t0) / h.
_HERMITE = np.array(
    [
        [0, 1, 0, 0, 0],
        [0, 0, 0, 0.5, 0],
        [10, -6, -4, -1.5, 0.5],
        [-15, 8, 7, 1.5, -1],
        [6, -3, -3, -0.5, 0.5],
    ]
)
_POWERS = np.arange(1, 6)
# Row k of these two: the k-th derivatives of u to u⁵ are _FACTORS[k] * u ** _EXPONENTS[k].
_ORDERS = np.arange(3)[:, None]
_FACTORS = np.array([np.ones(5), _POWERS, _POWERS * (_POWERS - 1)])
_EXPONENTS = np.maximum(_POWERS - _ORDERS, 0)
_SAMPLED_POWERS = np.linspace(0.0, 1.0, 33)[:, None] ** _POWERS
"""u to u⁵ at the places in an interval at which its extremes are looked for."""
_LONG_AGO = -1e18  # s; before any clock's time, but finite, so that it can be subtracted


class Curve:
    """A piecewise quintic that is continuous in position and velocity. After its end it rests.

    The knots' times `t` are (n,) and start at zero. Their positions `x` and velocities `v` are
    (n, coordinates). `leaving` and `arriving` are (n - 1, coordinates): the accelerations at the
    start and at the end of each interval. So the acceleration may step at a knot.
    """

    def __init__(self, t: Array, x: Array, v: Array, leaving: Array, arriving: Array) -> None:
        self.t = t
        self.x = x
        self.duration = float(t[-1])
        self.lengths = np.diff(t)
        h = self.lengths[:, None]
        ends = [np.diff(x, axis=0), h * v[:-1], h * v[1:], h * h * leaving, h * h * arriving]
        self.coefficients = _HERMITE @ np.stack(ends, axis=1)  # (intervals, 5, coordinates)

    @classmethod
    def resting(cls, x: Array) -> Curve:
        """Return the curve that stays at the position `x`."""
        no_intervals = np.zeros((0, len(x)))
        return cls(np.zeros(1), x[None], np.zeros((1, len(x))), no_intervals, no_intervals)

    def at(self, t: Array) -> Array:
        """Return the states, (times, 3, coordinates). At a knot, the interval before it counts."""
        under_way = t <= self.duration
        if self.duration > 0 and under_way.all():  # the usual case, which a node has at each tick
            return self._evaluate(t)
        states = np.zeros((len(t), 3, self.x.shape[1]))
        states[:, 0] = self.x[-1]
        if self.duration > 0 and under_way.any():
            states[under_way] = self._evaluate(t[under_way])
        return states

    def ranges(self) -> tuple[Array, Array]:
        """Return the least and the greatest position in each interval, from 33 samples of it.

        Both are (intervals, coordinates).
        """
        moved = _SAMPLED_POWERS @ self.coefficients
        return self.x[:-1] + moved.min(axis=1), self.x[:-1] + moved.max(axis=1)

    def overshoot(self) -> Array:
        """Return how far each interval goes beyond its two ends: (intervals, coordinates)."""
        low, high = self.ranges()
        below = np.minimum(self.x[:-1], self.x[1:]) - low
        above = high - np.maximum(self.x[:-1], self.x[1:])
        return np.maximum(below, above)

    def jerks(self) -> tuple[Array, Array]:
        """Return the jerk at each interval's start and at its end: (intervals, coordinates)."""
        cubed = self.lengths[:, None] ** 3
        factors = _POWERS * (_POWERS - 1) * (_POWERS - 2)
        return factors[2] * self.coefficients[:, 2] / cubed, factors @ self.coefficients / cubed

    def piece(self, interval: int) -> Curve:
        """Return one interval as a curve of its own, which starts at time zero."""
        ends = slice(interval, interval + 2)
        coefficients = self.coefficients[interval : interval + 1]
        return self._rebuilt(self.t[ends] - self.t[interval], self.x[ends], coefficients)

    def with_pieces(self, pieces: Mapping[int, Curve]) -> Curve:
        """Return the curve with some intervals replaced by curves that have the same ends."""
        t = []
        x = []
        coefficients = []
        done = 0
        for i, piece in sorted(pieces.items()):
            t += [self.t[done:i], self.t[i] + piece.t[:-1]]
            x += [self.x[done:i], piece.x[:-1]]
            coefficients += [self.coefficients[done:i], piece.coefficients]
            done = i + 1
        return self._rebuilt(
            np.concatenate([*t, self.t[done:]]),
            np.concatenate([*x, self.x[done:]]),
            np.concatenate([*coefficients, self.coefficients[done:]]),
        )

    def _rebuilt(self, t: Array, x: Array, coefficients: Array) -> Curve:
        """Return another curve from its polynomials. To fit them again would magnify rounding."""
        curve = copy(self)
        curve.t = t
        curve.x = x
        curve.lengths = np.diff(t)
        curve.duration = float(t[-1])
        curve.coefficients = coefficients
        return curve

    def _evaluate(self, t: Array) -> Array:
        interval = self.t[1:-1].searchsorted(t)
        h = self.lengths[interval, None, None]
        u = (t - self.t[interval])[:, None, None] / h
        basis = _FACTORS * u**_EXPONENTS / h**_ORDERS
        states = basis @ self.coefficients[interval]
        states[:, 0] += self.x[interval]
        return states


@dataclass(frozen=True, eq=False)
class Timeline:
    """A sequence of curves, each with the time at which it starts.

    A curve holds from just after its start up to and including the start of the next.
    """

    segments: tuple[tuple[float, Curve], ...]

    @classmethod
    def resting(cls, x: Array) -> Timeline:
        """Return the timeline that has always been at the position `x`, and stays there."""
        return cls(((_LONG_AGO, Curve.resting(x)),))

    def at(self, t: Array) -> Array:
        """Return the states at increasing times, with the shape (times, 3, coordinates)."""
        last_start, last_curve = self.segments[-1]
        if t[0] > last_start:  # the usual case while a motion is played
            return last_curve.at(t - last_start)
        takeovers = [start for start, _ in self.segments[1:]]
        shares = pairwise([0, *t.searchsorted(takeovers, "right"), len(t)])
        states = [
            curve.at(t[first:end] - start)
            for (start, curve), (first, end) in zip(self.segments, shares, strict=True)
            if end > first
        ]
        return np.concatenate(states)

    def state_at(self, t: float) -> Array:
        """Return the state at one time, with the shape (3, coordinates)."""
        return self.at(np.array([t]))[0]

    def until(self, now: float, end: float) -> Timeline:
        """Return the timeline without curves that are replaced by `now`, or start from `end`."""
        started = (i for i, (start, _) in enumerate(self.segments) if start < now)
        current = max(started, default=0)
        kept = ((start, curve) for start, curve in self.segments[current:] if start < end)
        return Timeline(tuple(kept))

    def then(self, now: float, start: float, curve: Curve) -> Timeline:
        """Return the timeline, from `now` on, on which `curve` takes over at `start`."""
        return Timeline((*self.until(now, start).segments, (start, curve)))

    def spans(self, now: float) -> list[tuple[float, float]]:
        """Return the first and last time of each period after `now` in which a curve moves."""
        periods = []
        takeover = np.inf
        for start, curve in reversed(self.segments):
            first = max(start, now)
            last = min(start + curve.duration, takeover)
            if last > first:
                periods.append((first, last))
            takeover = start
        return periods[::-1]
