"""The distance along a path, over time."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.spatial.numeric import Array

_SHORTEST_RAMP = 1e-5
"""Below this, in seconds, rounding would outweigh the ramp."""


class Pace:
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
