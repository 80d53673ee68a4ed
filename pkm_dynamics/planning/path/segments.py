"""Divide a path at the rows where the robot stops, and give each segment its shape."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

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
_NEAR_REPEATS = (1e-3, 1e-4, 1e-5, 1e-6)
_TINY_SHARE = 0.05
"""For a curve, rows nearly repeat each other if they lie within one of these sizes, in m, and
within this share of the steps around them. The smaller sizes serve among dense rows."""
_UNEVEN_STEPS = 10
_WIDE_SWING = 0.05
"""A step that is so many times as long as its neighbour draws a warning, if the curve leaves its
middle by this share of its length."""
_COS_REVERSAL = np.cos(np.radians(170))
"""Where the rows turn by more, they turn straight back, and a smooth curve stops."""
_COS_SLIGHT_TURN = np.cos(np.radians(15))
_MANY_SLIGHT_TURNS = 20
"""More stops than this at such slight turns suggest that the rows are samples of a curve."""
_JUST_AFTER = 1e-9
"""Keeps a point that has left a row from being named as that row."""


@dataclass(frozen=True, eq=False)
class Stop:
    """A row at which the robot stands still, for `dwell` seconds."""

    row: int
    point: Array
    dwell: float


class SpeedZone(NamedTuple):
    """A stretch of a segment, in m along it, where the platform keeps under `speed` in m/s."""

    start: float
    end: float
    speed: float


@dataclass(frozen=True, eq=False)
class PathSegment:
    """The part of a path between two stops."""

    shape: Curve
    """The task coordinates as a function of the distance s."""
    rows: Array
    """The indices of the path's rows that it passes, with both stops."""
    s: Array
    """The distance at each of those rows, in m."""
    speeds: Array
    """The platform's speed limit from each of those rows to the next, in m/s."""

    def row_at(self, s: Array) -> Array:
        """Return indices of the path's rows, with a fraction between two rows."""
        after = np.clip(np.searchsorted(self.s, s), 1, len(self.s) - 1)
        to_go = (self.s[after] - s) / np.diff(self.s)[after - 1]
        rows = self.rows[after] - np.clip(to_go, 0.0, 1 - _JUST_AFTER)
        return np.where(s > 0, rows, self.rows[0])

    def speed_at(self, s: Array) -> Array:
        """Return the speed limit that the rows set at these distances."""
        return self.speeds[np.searchsorted(self.s[1:-1], s)]

    def speed_zones(self, ramp: float) -> list[SpeedZone]:
        """Return the stretches that have a speed limit, widened by `ramp` seconds at each end."""
        changes = np.flatnonzero(self.speeds[1:] != self.speeds[:-1]) + 1
        firsts = np.r_[0, changes]
        lasts = np.r_[changes, len(self.speeds)]
        stretches = zip(self.s[firsts], self.s[lasts], self.speeds[firsts], strict=True)
        return [
            SpeedZone(start - speed * ramp, end + speed * ramp, speed)
            for start, end, speed in stretches
            if np.isfinite(speed)
        ]


def stops_and_segments(
    metric: Metric, corners: Corners, options: PlanOptions, masses: Array
) -> Iterator[Stop | PathSegment]:
    """Yield the parts of a path in order. Each segment lies between two stops.

    `masses` holds the payload from each row on.
    """
    # These have an entry for each row.
    all_points = metric.shortest_turns(corners.points)
    dwells = corners.setting("dwell", 0.0)
    payload_changes = np.r_[False, np.diff(masses) != 0]
    must_stop = (dwells > 0) | payload_changes

    # These have an entry for each distinct row, which stands for the rows that repeat it.
    rows = _distinct_rows(metric, all_points)
    speeds = corners.setting("speed", np.inf)[rows]
    if options.curve:
        is_needed = np.logical_or.reduceat(must_stop, rows)
        kept, arrivals = _without_near_repeats(metric, all_points[rows], is_needed)
        rows = rows[kept]
        speeds = speeds[arrivals]
    next_rows = np.r_[rows[1:], len(all_points)]
    points = all_points[rows]
    s = metric.distances(points)
    rounding = metric.rounding_error(corners.rounding)
    blends = np.minimum.reduceat(corners.setting("blend", options.blend), rows)
    is_stop = np.logical_or.reduceat(must_stop, rows)
    is_stop[[0, -1]] = True

    cosines = shapes.turn_cosines(metric, points)
    if options.curve:
        is_stop[1:-1] |= cosines < _COS_REVERSAL
        is_corner = is_stop
    else:
        is_corner = shapes.true_corners(metric, points, s, is_stop)
        is_stop |= is_corner & (blends < shapes.ON_PATH)
        if rounding > shapes.ON_PATH and (is_corner & ~is_stop).any():
            # Half of a blend is for the rounding, and the other half for cutting the corners.
            tolerances = np.clip(blends / 2, shapes.ON_PATH, rounding)
            is_corner = shapes.corners_beyond(metric, points, tolerances, is_stop)
            s = np.interp(s, s[is_corner], metric.distances(points[is_corner]))
            blends = shapes.widened_blends(metric, points, is_corner, blends, tolerances)
    _check_count(corners, options, max(is_corner.sum(), must_stop.sum()))
    needless_stops = is_stop[1:-1] & (cosines > _COS_SLIGHT_TURN) & ~must_stop[rows[1:-1]]
    _warn_of_sampled_curve(corners, needless_stops.sum())

    def segment(span: slice) -> PathSegment:
        distances = s[span] - s[span.start]
        if options.curve:
            shape = shapes.smooth_curve(metric, points[span], distances, rounding)
            _warn_of_swing(metric, corners, shape, rows[span], points[span], distances)
        else:
            kept = is_corner[span]
            shape = shapes.blended_lines(
                metric, points[span][kept], distances[kept], blends[span][kept]
            )
        distances[-1] = shape.duration  # they may differ by rounding
        return PathSegment(shape, rows[span], distances, speeds[span][1:])

    previous = None
    for i in np.flatnonzero(is_stop):
        if previous is not None:
            yield segment(slice(previous, i + 1))
        for row in range(rows[i], next_rows[i]):
            if row == rows[i] or must_stop[row]:
                yield Stop(row, points[i], float(dwells[row]))
        previous = i


def _check_count(corners: Corners, options: PlanOptions, count: int) -> None:
    if count > bounds.PATH_CORNERS:
        remedy = "set path_curve" if options.in_node else "plan with --curve"
        raise InputError(
            f"{place(corners.source, None)}the path has {count} corners or stops; the limit is "
            f"{bounds.PATH_CORNERS}. If the rows are samples of a curve, {remedy}."
        )


def _warn_of_sampled_curve(corners: Corners, slight_stops: int) -> None:
    if slight_stops > _MANY_SLIGHT_TURNS:
        warn(
            f"{place(corners.source, None)}the robot stops at {slight_stops} slight corners. "
            "If the rows are samples of a curve, plan with --curve, or curve=True."
        )


def _warn_of_swing(
    metric: Metric, corners: Corners, shape: Curve, rows: Array, points: Array, s: Array
) -> None:
    """Warn if the direction of a short step throws the curve far out, in a long step beside it."""
    steps = np.diff(s)
    before = np.r_[np.inf, steps[:-1]]
    after = np.r_[steps[1:], np.inf]
    long = np.flatnonzero(steps > _UNEVEN_STEPS * np.minimum(before, after))
    if not long.size:
        return
    middles, _, _ = metric.line(points[long], points[long + 1], np.full(len(long), 0.5))
    swings = metric.norm(shape.at(s[long] + steps[long] / 2)[:, 0] - middles)
    swings[swings < _WIDE_SWING * steps[long]] = 0.0
    if swings.max() > _NEAR_REPEATS[0]:
        i = long[np.argmax(swings)]
        short = i - 1 if before[i] < after[i] else i + 1
        first, second = rows[short : short + 2] + corners.first_row
        warn(
            f"{place(corners.source, None)}rows {first} and {second} lie close together, so the "
            f"curve beside them swings {1e3 * swings.max():.0f} mm off the straight line. Space "
            "the rows more evenly, or use a blend in place of the curve."
        )


def _without_near_repeats(metric: Metric, points: Array, is_needed: Array) -> tuple[Array, Array]:
    """Return the indices of the points that a curve is to pass, and of those that it arrives by.

    A curve takes the direction of each step, however tiny. So of a cluster of points that is tiny
    beside the steps around it, only the first is kept, or else those that are needed: the ends
    and the stops. The second array names the first point of each kept one's cluster.
    """
    is_needed = is_needed.copy()
    is_needed[[0, -1]] = True
    kept = np.arange(len(points))
    arrivals = kept.copy()
    for size in _NEAR_REPEATS:
        s = metric.distances(points[kept])
        steps = np.r_[np.inf, np.diff(s), np.inf]  # before each point, and after the last
        firsts, lasts = np.flatnonzero(np.diff(steps <= size)).reshape(-1, 2).T
        around = np.minimum(steps[firsts], steps[lasts + 1])
        is_tiny = s[lasts] - s[firsts] <= np.minimum(size, _TINY_SHARE * around)
        stays = np.ones(len(kept), bool)
        for first, last in zip(firsts[is_tiny], lasts[is_tiny], strict=True):
            cluster = slice(first, last + 1)
            stays[cluster] = is_needed[kept[cluster]]
            arriving = first + np.argmax(stays[cluster])
            stays[arriving] = True
            arrivals[arriving] = arrivals[first]
        kept = kept[stays]
        arrivals = arrivals[stays]
    return kept, arrivals


def _distinct_rows(metric: Metric, points: Array) -> Array:
    """Return the indices of the rows that do not repeat the last distinct row."""
    # A step of twice that distance is distinct, whichever row the one before it repeats.
    distinct = np.r_[True, metric.norm(np.diff(points, axis=0)) > 2 * _REPEATED]
    if not distinct.all():
        # Tiny steps may add up, so each is measured from the last distinct row.
        last = 0
        for row in range(1, len(points)):
            if distinct[row] or metric.norm(points[row] - points[last]) > _REPEATED:
                distinct[row] = True
                last = row
    return np.flatnonzero(distinct)
