"""The shape of the motion: a quintic B-spline of offsets from home."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import BSpline

from pkm_dynamics.spatial.numeric import Array

_DEGREE = 5
_SPAN = 0.25
"""Seconds between knots. Little lies above 2 Hz then, and a machine is still rigid there."""


class Spline:
    """Each of `count` points pulls on six spans, all within the motion, so both ends are at rest.

    Points and poses are in a curve's coordinates, as in `planning/task_vectors.py`.
    """

    def __init__(self, home: Array, duration: float) -> None:
        self.home, self._duration = home, duration
        self.spans = round(duration / _SPAN)
        self.count, self.span = self.spans - _DEGREE, duration / self.spans
        self._knots = duration * (np.arange(-_DEGREE, self.spans + _DEGREE + 1) / self.spans)

    def states(self, points: Array, t: Array) -> Array:
        """Return the position, velocity and acceleration at each time."""
        rest = np.zeros((_DEGREE, len(self.home)))
        curve = BSpline(self._knots, np.vstack([rest, points, rest]), _DEGREE)
        states = np.stack([curve(t, order) for order in range(3)], axis=1)
        states[(t <= 0) | (t >= self._duration)] = 0.0  # not just to rounding
        states[:, 0] += self.home
        return states

    def spans_of(self, first: int, last: int) -> slice:
        """Return the spans that these points, and those between them, pull on."""
        return slice(first, last + _DEGREE + 1)

    def times(self, spans: slice, each: int) -> Array:
        """Return so many evenly spaced times in each span."""
        return self.span * (np.arange(spans.start * each, spans.stop * each) + 0.5) / each
