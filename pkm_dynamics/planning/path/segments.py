"""Divide a path at the rows where the robot stops."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.planning.path import shapes
from pkm_dynamics.planning.path.corners import Corners
from pkm_dynamics.planning.path.shapes import Metric
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.solver.refusal import place
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_REPEATED = 1e-7
"""A row this near to the one before, in m, repeats it."""
_REVERSAL, _SLIGHT = np.cos(np.radians([170, 15]))
_MANY = 20


@dataclass(frozen=True, eq=False)
class Stop:
    """A row at which the robot stands still, for `dwell` seconds."""

    row: int
    point: Array
    dwell: float


@dataclass(frozen=True, eq=False)
class PathSegment:
    """The way between two stops. The rows of index `rows` lie at the distances `s` along it."""

    shape: Curve
    rows: Array
    s: Array
    speeds: Array  # the most that the platform may have, from each row to the next

    def row_at(self, s: Array) -> Array:
        """Return row indices, with a fraction between two rows."""
        after = np.clip(np.searchsorted(self.s, s), 1, len(self.s) - 1)
        to_go = (self.s[after] - s) / np.diff(self.s)[after - 1]
        return np.where(s > 0, self.rows[after] - np.clip(to_go, 0.0, 1 - 1e-9), self.rows[0])

    def speed_at(self, s: Array) -> Array:
        """Return the most speed that the rows allow."""
        return self.speeds[np.searchsorted(self.s[1:-1], s)]

    def zones(self, ramp: float) -> list[tuple[float, float, float]]:
        """Return the start, end and speed of each slow stretch, with room for a ramp outside it."""
        edges = np.r_[0, np.flatnonzero(self.speeds[1:] != self.speeds[:-1]) + 1, len(self.speeds)]
        chunks = zip(self.s[edges[:-1]], self.s[edges[1:]], self.speeds[edges[:-1]], strict=True)
        return [(a - v * ramp, b + v * ramp, v) for a, b, v in chunks if np.isfinite(v)]


def stops_and_legs(
    metric: Metric, corners: Corners, options: PlanOptions
) -> Iterator[Stop | PathSegment]:
    """Yield the parts of a path in order. Each leg lies between stops."""
    every_point = metric.shortest_turns(corners.points)
    dwell = corners.setting("dwell", 0.0)
    mass = corners.setting("payload_mass", 0.0)
    halts = (dwell > 0) | np.r_[False, np.diff(mass) != 0]

    rows = _distinct_rows(metric, every_point)
    repeats = np.diff(np.r_[rows, len(every_point)])
    points, speeds = every_point[rows], corners.setting("speed", np.inf)[rows]
    blend = np.minimum.reduceat(corners.setting("blend", options.blend), rows)
    s = metric.distances(points)
    stop = np.logical_or.reduceat(halts, rows)
    stop[[0, -1]] = True
    if options.curve:
        stop[1:-1] |= shapes.turn_cosines(metric, points) < _REVERSAL
        corner = np.ones(len(rows), dtype=bool)
    else:
        corner = shapes.true_corners(metric, points, s, stop)
        stop |= corner & (blend < shapes.SAME)
    _check_count(corners, options, stop if options.curve else corner, halts)
    slight = stop[1:-1] & (shapes.turn_cosines(metric, points) > _SLIGHT) & ~halts[rows[1:-1]]
    if slight.sum() > _MANY:
        warn(
            f"{place(corners.source, None)}the robot stops at {slight.sum()} slight corners. "
            "If the rows are samples of a curve, plan with --curve, or curve=True."
        )

    def leg(span: slice) -> PathSegment:
        along, knots = s[span] - s[span.start], corner[span]
        if options.curve:
            shape = shapes.smooth_curve(metric, points[span], along, corners.rounding)
        else:
            shape = shapes.blended_lines(
                metric, points[span][knots], along[knots], blend[span][knots]
            )
        along[-1] = shape.duration
        return PathSegment(shape, rows[span], along, speeds[span][1:])

    before = None
    for i in np.flatnonzero(stop):
        if before is not None:
            yield leg(slice(before, i + 1))
        for row in range(rows[i], rows[i] + repeats[i]):
            if row == rows[i] or halts[row]:
                yield Stop(row, points[i], float(dwell[row]))
        before = i


def _check_count(corners: Corners, options: PlanOptions, *kinds: Array) -> None:
    if (count := max(kind.sum() for kind in kinds)) > bounds.PATH_CORNERS:
        remedy = "set path_curve" if options.in_node else "plan with --curve"
        raise InputError(
            f"{place(corners.source, None)}the path has {count} corners or stops; the limit is "
            f"{bounds.PATH_CORNERS}. If the rows are samples of a curve, {remedy}."
        )


def _distinct_rows(metric: Metric, points: Array) -> Array:
    """Return the indices of the rows that do not repeat the last such row."""
    distinct = np.r_[True, metric.norm(np.diff(points, axis=0)) > 2 * _REPEATED]
    last = 0
    for row in range(1, len(points)) if not distinct.all() else ():
        if distinct[row] or metric.norm(points[row] - points[last]) > _REPEATED:
            distinct[row], last = True, row
    return np.flatnonzero(distinct)
