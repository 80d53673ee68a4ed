"""Choose the points of a path segment at which the limits are imposed.

The intervals between these points are called cells. Distances are the path parameter s, in m.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError
from pkm_dynamics.planning.path.segments import PathSegment
from pkm_dynamics.planning.path.shapes import Metric
from pkm_dynamics.spatial.numeric import Array

# A piece is one polynomial of the shape. More cells bring the timing closer to the optimum, and
# take longer to solve. The grid is as fine as the strictest of these asks.
_CELLS_A_SEGMENT = 200
_CELLS_A_FINE_SEGMENT = 800  # a cell keeps to the lowest torque of all the speeds within it
_CELLS_A_ROBOT_SIZE = 600
_CELLS_A_RADIAN = 60
_CELLS_A_PIECE = 4
_CELLS_A_BENT_PIECE = 20
_BENT = 0.05
"""In rad. Within a piece that turns by more, the curvature changes enough to need more cells."""
_CURVATURE_SAMPLES = np.array([0.1, 0.5, 0.9])
"""Where a piece's curvature is sampled. A blend has none at its very ends."""

_GRADING = 0.5 ** np.arange(1, 8)
"""Cells halve towards a stop and a change of speed, where a slow motion covers little distance."""
_BESIDE_A_BEND = 2 ** np.arange(-4, 3.1, 0.5)
"""The robot is slow beside a tight bend too. These distances from it are in its own lengths."""
_STRAIGHT = 1e-3
_TIGHT_RATIO = 3
_TIGHT_CELLS = 30
"""A tight bend turns by more than `_STRAIGHT` rad, is `_TIGHT_RATIO` times shorter than a piece
beside it, and is shorter than this many ordinary cells."""
_SAME_POINT = 1e-12
"""Points that are closer than this fraction of the segment differ only by rounding."""


def grid(segment: PathSegment, metric: Metric, ramp: float, fine: bool = False) -> Array:
    """Return increasing distances, from 0 to the segment's length. `ramp` is in seconds.

    A `fine` grid is for limits that change with the speed.
    """
    knots = segment.shape.t
    length = segment.shape.duration
    fewest_cells = _CELLS_A_FINE_SEGMENT if fine else _CELLS_A_SEGMENT
    widest_cell = min(length / fewest_cells, metric.size / _CELLS_A_ROBOT_SIZE)
    turns = _turn_of_each_piece(segment, metric)

    least_cells = np.where(turns > _BENT, _CELLS_A_BENT_PIECE, _CELLS_A_PIECE)
    cells_for_bend = np.maximum(turns * _CELLS_A_RADIAN, least_cells)
    cells = np.ceil(np.maximum(np.diff(knots) / widest_cell, cells_for_bend))
    if not cells.sum() <= bounds.PATH_CELLS:
        raise InputError(
            f"From one stop to the next, the path is too long or too rough: it needs "
            f"{cells.sum():.0f} cells, and the limit is {bounds.PATH_CELLS}. "
            "Split it, or smooth it if it is a recording."
        )
    even = np.interp(np.arange(cells.sum() + 1), np.r_[0, np.cumsum(cells)], knots)

    graded = np.r_[
        _near_speed_changes(segment, ramp, widest_cell),
        _beside_tight_bends(knots, turns, widest_cell),
    ]
    s = np.union1d(even, graded[(graded > 0) & (graded < length)])
    return s[np.r_[np.diff(s) > _SAME_POINT * length, True]]


def _turn_of_each_piece(segment: PathSegment, metric: Metric) -> Array:
    """Return roughly by how many radians the direction changes within each piece."""
    knots = segment.shape.t
    widths = np.diff(knots)
    s = knots[:-1, None] + widths[:, None] * _CURVATURE_SAMPLES
    curvatures = metric.norm(segment.shape.at(s.ravel())[:, 2]).reshape(s.shape)
    return np.minimum(curvatures.max(axis=1) * widths, 2 * np.pi)


def _near_speed_changes(segment: PathSegment, ramp: float, widest_cell: float) -> Array:
    """Return further points at and around both stops, and the ends of each speed zone."""
    edges = [0.0, segment.shape.duration]
    for zone in segment.speed_zones(ramp):
        edges += [zone.start, zone.end]
    offsets = widest_cell * np.r_[0.0, _GRADING, -_GRADING]
    return np.add.outer(edges, offsets).ravel()


def _beside_tight_bends(knots: Array, turns: Array, widest_cell: float) -> Array:
    """Return further points before and after each tight bend."""
    widths = np.diff(knots)
    wider_neighbour = np.maximum(np.r_[widths[1:], 0.0], np.r_[0.0, widths[:-1]])
    short = (_TIGHT_RATIO * widths < wider_neighbour) & (widths < _TIGHT_CELLS * widest_cell)
    tight = short & (turns > _STRAIGHT)
    offsets = np.outer(widths[tight], _BESIDE_A_BEND)
    before = knots[:-1, None][tight] - offsets
    after = knots[1:, None][tight] + offsets
    return np.r_[before.ravel(), after.ravel()]
