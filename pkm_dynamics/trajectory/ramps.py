"""Curves that ramp to a steady velocity, keep it, and ramp to another velocity.

A ramp's velocity is a cubic in time, so the acceleration is continuous. A state has the shape
(3, coordinates): its rows are the position, the velocity and the acceleration.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve


class Phases(NamedTuple):
    """The durations, in seconds, of the first ramp, the steady velocity and the last ramp."""

    first: float
    steady: float
    last: float


def coasting(state: Array, seconds: float | Array) -> Array:
    """Return the position at which a ramp from `state` to rest ends.

    With negative `seconds`, return where a ramp from rest must begin in order to end in `state`.
    """
    x, v, a = state
    # The integral of the cubic that takes the velocity from v, with slope a, to a level zero.
    return x + v * seconds / 2 + a * seconds**2 / 12


def ramped(start: Array, end: Array, phases: Phases) -> Curve:
    """Return the curve between two states, at the steady velocity that covers the distance."""
    first, steady, last = phases
    # Ramps to and from rest would leave the gap between these two positions. The steady velocity
    # closes it: that velocity counts in full between the ramps, and by half during them.
    gap_start = coasting(start, first)
    gap_end = coasting(end, -last)
    cruise = (gap_end - gap_start) / (first / 2 + steady + last / 2)

    t = np.cumsum([0.0, *phases])
    x = np.array([start[0], gap_start + cruise * first / 2, gap_end - cruise * last / 2, end[0]])
    v = np.array([start[1], cruise, cruise, end[1]])
    a = np.array([start[2], 0 * cruise, 0 * cruise, end[2]])
    knots = [0, 1, 2, 3] if steady > 0 else [0, 1, 3]
    return Curve(t[knots], x[knots], v[knots], a[knots[:-1]], a[knots[1:]])
