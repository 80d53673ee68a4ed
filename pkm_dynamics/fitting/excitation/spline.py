"""The shape of the motion: a quintic B-spline of offsets from home."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import BSpline

from pkm_dynamics.spatial.numeric import Array

_DEGREE = 5
_KNOT_SPACING = 0.25
"""In seconds. Little of the motion then lies above 2 Hz, where a machine is still rigid."""


class RestToRestSpline:
    """The uniform B-splines that start and end at rest at `home`, after `duration` seconds.

    A spline is given by its free control points: offsets from home, of shape (`point_count`,
    coordinates). Each acts on six of the `span_count` spans between knots, all within the motion.
    The coordinates are those of `planning/path/task_vectors.py`.
    """

    def __init__(self, home: Array, duration: float) -> None:
        self.home = home
        self.span_count = round(duration / _KNOT_SPACING)
        self.point_count = self.span_count - _DEGREE
        self._duration = duration
        knot_numbers = np.arange(-_DEGREE, self.span_count + _DEGREE + 1)
        self._knots = duration * (knot_numbers / self.span_count)

    def states(self, points: Array, t: Array) -> Array:
        """Return position, velocity and acceleration, with shape (times, 3, coordinates)."""
        at_home = np.zeros((_DEGREE, len(self.home)))
        curve = BSpline(self._knots, np.vstack([at_home, points, at_home]), _DEGREE)
        states = np.stack([curve(t, order) for order in range(3)], axis=1)
        states[(t <= 0) | (t >= self._duration)] = 0.0  # exactly, and not just to rounding
        states[:, 0] += self.home
        return states

    def spans_of(self, first: int, last: int) -> slice:
        """Return the spans that the control points from `first` to `last` act on."""
        return slice(first, last + _DEGREE + 1)

    def times(self, spans: slice, per_span: int) -> Array:
        """Return `per_span` evenly spaced times within each of the spans."""
        samples = np.arange(spans.start * per_span, spans.stop * per_span)
        return self._duration / self.span_count * (samples + 0.5) / per_span
