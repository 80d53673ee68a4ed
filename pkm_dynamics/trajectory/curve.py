"""Piecewise quintic curves, and a timeline of them.

Curves that ramp to a steady velocity, keep it, and ramp to another.

A ramp's velocity is a cubic in time, so the acceleration is continuous. A state is the position,
the velocity and the acceleration, as rows.
"""

from __future__ import annotations

from dataclasses import dataclass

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
_FACTORS = np.array([np.ones(5), _POWERS, _POWERS * (_POWERS - 1)])
_EXPONENTS = np.maximum(_POWERS - np.arange(3)[:, None], 0)
_PROBES = np.linspace(0.0, 1.0, 33)[:, None] ** _POWERS


class Curve:
    """Continuous in position and velocity, from time zero. After its last knot it rests.

    `leaving` and `arriving` are the accelerations at the two ends of each interval.
    """

    def __init__(self, t: Array, x: Array, v: Array, leaving: Array, arriving: Array) -> None:
        self.t, self.x, self.duration = t, x, float(t[-1])
        self._h = np.diff(t)
        h = self._h[:, None]
        ends = [np.diff(x, axis=0), h * v[:-1], h * v[1:], h * h * leaving, h * h * arriving]
        self._coefficients = _HERMITE @ np.stack(ends, axis=1)

    @classmethod
    def resting(cls, x: Array) -> Curve:
        """Return the curve that stays at `x`."""
        none = np.zeros((0, len(x)))
        return cls(np.zeros(1), x[None], np.zeros((1, len(x))), none, none)

    def at(self, t: Array) -> Array:
        """Return position, velocity and acceleration, with shape (times, 3, coordinates)."""
        states = np.zeros((len(t), 3, self.x.shape[1]))
        states[:, 0] = self.x[-1]
        if self.duration > 0 and (within := t <= self.duration).any():
            i = np.maximum(np.searchsorted(self.t, t[within]) - 1, 0)
            h = self._h[i, None, None]
            u = (t[within] - self.t[i])[:, None, None] / h
            found = (_FACTORS * u**_EXPONENTS / h ** np.arange(3)[:, None]) @ self._coefficients[i]
            found[:, 0] += self.x[i]
            states[within] = found
        return states

    def ranges(self) -> tuple[Array, Array]:
        """Return the least and greatest position in each interval, from 33 samples of it."""
        moved = _PROBES @ self._coefficients
        return self.x[:-1] + moved.min(axis=1), self.x[:-1] + moved.max(axis=1)

    def overshoot(self) -> Array:
        """Return how far each interval goes beyond the positions at its two ends."""
        low, high = self.ranges()
        before, after = self.x[:-1], self.x[1:]
        return np.maximum(np.minimum(before, after) - low, high - np.maximum(before, after))


@dataclass(frozen=True, eq=False)
class Timeline:
    """Curves with their starting times. Each rules from just after its start until the next."""

    segments: tuple[tuple[float, Curve], ...]

    @classmethod
    def resting(cls, x: Array) -> Timeline:
        """Return the timeline that stays at `x`."""
        return cls(((-1e18, Curve.resting(x)),))

    def at(self, t: Array) -> Array:
        """Return the states at increasing times, as `Curve.at` does."""
        if t[0] > self.segments[-1][0]:
            return self.segments[-1][1].at(t - self.segments[-1][0])
        cuts = [0, *np.searchsorted(t, [start for start, _ in self.segments[1:]], "right"), len(t)]
        parts = zip(self.segments, cuts, cuts[1:], strict=False)
        return np.concatenate([curve.at(t[a:b] - start) for (start, curve), a, b in parts if b > a])

    def state_at(self, t: float) -> Array:
        """Return position, velocity and acceleration at one time."""
        return self.at(np.array([t]))[0]

    def until(self, now: float, end: float) -> Timeline:
        """Return the timeline without what is over by `now`, or begins from `end` on."""
        current = max((i for i, (start, _) in enumerate(self.segments) if start < now), default=0)
        return Timeline(tuple(s for s in self.segments[current:] if s[0] < end))

    def then(self, now: float, start: float, curve: Curve) -> Timeline:
        """Return the timeline on which `curve` takes over at `start`."""
        return Timeline((*self.until(now, start).segments, (start, curve)))

    def spans(self, now: float) -> list[tuple[float, float]]:
        """Return the periods after `now` in which a curve is under way."""
        following = [*(start for start, _ in self.segments[1:]), np.inf]
        periods = (
            (max(start, now), min(start + curve.duration, end))
            for (start, curve), end in zip(self.segments, following, strict=True)
        )
        return [(first, last) for first, last in periods if last > first]
