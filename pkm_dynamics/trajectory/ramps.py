"""Curves that ramp to a steady velocity, keep it, and ramp to another.

A ramp's velocity is a cubic in time, so the acceleration is continuous. A state is the position,
the velocity and the acceleration, as rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve


class Phases(NamedTuple):
    """The seconds of the first ramp, of the steady velocity, and of the last ramp."""

    first: float
    steady: float
    last: float


def coasting(state: Array, seconds: float | Array) -> Array:
    """Return where a ramp from `state` to rest ends. With negative `seconds`: one from rest."""
    x, v, a = state
    return x + v * seconds / 2 + a * seconds**2 / 12


def ramped(start: Array, end: Array, phases: Phases) -> Curve:
    """Return the curve between two states, at the steady velocity that covers the distance."""
    first, steady, last = phases
    leaving, arriving = coasting(start, first), coasting(end, -last)
    cruise = (arriving - leaving) / (first / 2 + steady + last / 2)
    t = np.cumsum([0.0, *phases])
    x = np.array([start[0], leaving + cruise * first / 2, arriving - cruise * last / 2, end[0]])
    v = np.array([start[1], cruise, cruise, end[1]])
    a = np.array([start[2], 0 * cruise, 0 * cruise, end[2]])
    kept = [0, 1, 2, 3] if steady > 0 else [0, 1, 3]
    return Curve(t[kept], x[kept], v[kept], a[kept[:-1]], a[kept[1:]])
