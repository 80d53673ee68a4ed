"""The points of a leg at which the limits are imposed."""

from __future__ import annotations

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError
from pkm_dynamics.planning.legs import Leg
from pkm_dynamics.planning.metric import Metric
from pkm_dynamics.spatial.numeric import Array

_CELLS_A_LEG, _CELLS_A_ROBOT_SIZE = 200, 600
_CELLS_A_PIECE, _CELLS_A_RADIAN = 4, 60
_GRADING = 0.5 ** np.arange(1, 8)
"""Cells halve towards a stop and a change of speed, where a slow motion needs little way."""
_BESIDE_A_BEND = 2 ** np.arange(-4, 3.1, 0.5)
"""The same goes for a tight bend. These distances from it are in its own lengths."""


def grid(leg: Leg, metric: Metric, ramp: float) -> Array:
    """Return the distances at which the limits are imposed. They are closer in bends."""
    knots, length = leg.shape.t, leg.shape.duration
    step = min(length / _CELLS_A_LEG, metric.size / _CELLS_A_ROBOT_SIZE)
    widths = np.diff(knots)
    inside = knots[:-1, None] + widths[:, None] * [0.1, 0.5, 0.9]
    bends = metric.norm(leg.shape.at(inside.ravel())[:, 2]).reshape(inside.shape)
    turns = np.minimum(bends.max(axis=1) * widths, 2 * np.pi)
    in_bend = np.maximum(turns * _CELLS_A_RADIAN, _CELLS_A_PIECE * (1 + 4 * (turns > 0.05)))
    cells = np.ceil(np.maximum(widths / step, in_bend))
    if not cells.sum() <= bounds.PATH_CELLS:
        raise InputError(
            f"From one stop to the next, the path is too long or too rough: it needs "
            f"{cells.sum():.0f} cells, and the limit is {bounds.PATH_CELLS}. "
            "Split it, or smooth it if it is a recording."
        )
    s = np.interp(np.arange(cells.sum() + 1), np.r_[0, np.cumsum(cells)], knots)

    edges = np.array([0.0, length, *(end for zone in leg.zones(ramp) for end in zone[:2])])
    graded = (edges[:, None] + step * np.r_[0.0, _GRADING, -_GRADING]).ravel()
    neighbours = np.maximum(np.r_[widths[1:], 0.0], np.r_[0.0, widths[:-1]])
    tight = (turns > 1e-3) & (3 * widths < neighbours) & (widths < 30 * step)
    reach = np.outer(widths[tight], _BESIDE_A_BEND)
    before, after = knots[:-1, None][tight] - reach, knots[1:, None][tight] + reach
    graded = np.concatenate([graded, before.ravel(), after.ravel()])
    s = np.union1d(s, graded[(graded > 0) & (graded < length)])
    return s[np.r_[np.diff(s) > 1e-12 * length, True]]
