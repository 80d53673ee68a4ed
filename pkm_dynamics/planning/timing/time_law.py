"""The time law s(t): the distance along a path, over time."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.spatial.numeric import Array

_SHORTEST_RAMP = 1e-5
"""Below this, in seconds, rounding would outweigh the ramp."""
_WITHIN_A_CELL = np.array([1e-4, 0.5, 1 - 1e-4])
"""Without a ramp, s̈ steps between cells. So a cell is sampled just inside both its ends."""


class TimeLaw:
    """s(t) from rest to rest, for ṡ² = x at the points s, and constant s̈ between them.

    With a ramp it is the moving average of that motion over the last `ramp` seconds. Each step in
    s̈ then becomes a slope of that length, and the whole takes one ramp longer. Times are in
    seconds, and s is in m.
    """

    def __init__(self, s: Array, x: Array, ramp: float) -> None:
        from scipy.interpolate import PPoly  # SciPy is slow to import

        ds = np.sqrt(x)
        widths = np.diff(s)
        self.ramp = ramp if ramp >= _SHORTEST_RAMP else 0.0
        self.grid_times = np.r_[0.0, np.cumsum(2 * widths / (ds[1:] + ds[:-1]))]
        """When the motion without a ramp passes each point."""
        self.travel_time = float(self.grid_times[-1])
        """The duration without a ramp."""
        self.duration = self.travel_time + self.ramp
        self.s = s
        self.x = x
        self._length = s[-1]

        # One parabola for each cell, and a piece at rest before and after them.
        half_dds = np.diff(x) / (4 * widths)
        coefficients = np.array([np.r_[0.0, half_dds, 0.0], np.r_[0.0, ds], np.r_[0.0, s]])
        edges = np.r_[-1.0, self.grid_times, self.grid_times[-1] + 1.0]
        self._without_ramp = PPoly(coefficients, edges)
        self._integral = self._without_ramp.antiderivative()

    def at(self, t: Array) -> tuple[Array, Array, Array]:
        """Return s, ṡ and s̈. At both ends, and beyond them, the motion rests."""
        s, ds, dds = (self._derivative(t, order) for order in range(3))
        moving = (t > 0) & (t < self.duration)
        at_rest = np.where(t > 0, self._length, 0.0)
        s = np.where(moving, np.clip(s, 0.0, self._length), at_rest)
        return s, ds * moving, dds * moving

    def breaks(self) -> Array:
        """Return the times between which s is one polynomial."""
        return np.union1d(self.grid_times, self.grid_times + self.ramp)

    def check_times(self) -> Array:
        """Return times that hold the extremes of ṡ and s̈, and lie close enough for all else."""
        t = self.breaks()
        if not self.ramp:
            return (t[:-1, None] + np.diff(t)[:, None] * _WITHIN_A_CELL).ravel()
        _, _, dds = self.at(t)
        return np.union1d(t, zero_crossings(t, dds[:, None], shift=0.0))

    def _derivative(self, t: Array, order: int) -> Array:
        if not self.ramp:
            return self._without_ramp(t, order)
        return (self._integral(t, order) - self._integral(t - self.ramp, order)) / self.ramp


def zero_crossings(t: Array, values: Array, shift: float) -> Array:
    """Return when any column of `values` changes its sign, by linear interpolation.

    Each time is moved by `shift` times the interval of `t` that holds it, but stays within that.
    """
    before, column = np.nonzero(values[:-1] * values[1:] < 0)
    first = values[before, column]
    last = values[before + 1, column]
    fraction = np.clip(first / (first - last) + shift, 0.0, 1.0)
    return t[before] + np.diff(t)[before] * fraction
