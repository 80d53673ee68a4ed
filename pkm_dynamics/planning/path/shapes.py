"""The shape of a path from one stop to the next, with continuous curvature.

A shape is a `Curve` whose argument is the distance s, in m, along the straight lines between the
rows. `points` have the shape (rows, coordinates), and `s` holds the distance at each.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.platform import QUATERNION_PART
from pkm_dynamics.planning.path.rounding import Rounding
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

ON_PATH = 2e-6
"""A row this near to a line or curve, in m, lies on it. That covers rounding to six decimals."""
_PIECES_OF_A_TURN = 8
"""With this many quintics, the angle keeps in step with the position to 1e-8 rad."""
_SHORTEST_STRAIGHT = 1e-4
"""What two blends leave of a line is dropped if it is less than this fraction of the line."""
_FIRST_KNOTS = 16
"""A spline begins with this many knots, if it has more than twice as many rows."""
_FIRST_KNOTS_IF_ROUNDED = 4
"""Through rounded rows it begins as one cubic, since each further knot brings in its own error."""
_CUT_OF_A_BLEND = 3 / 16
"""A blend misses a slight corner by this, times its radius, times the angle of the corner."""
_SLIGHT_ANGLE = np.radians(15)


class Metric:
    """Distances and straight lines between task vectors.

    Distances are in metres. A turn counts as its arc at a quarter of the robot's `size`.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        platform = mechanism.platform
        radius = mechanism.length / 4
        self.size = mechanism.length
        self.turning_radius = radius
        self.has_quaternion = platform.rotates_freely
        self._is_angle = np.array([name in ANGLES for name in platform.task])
        self.weights = np.where(self._is_angle, radius, 1.0)
        if self.has_quaternion:  # a quaternion turns by half the angle
            self.weights = np.r_[self.weights[~self._is_angle], np.full(4, 2 * radius)]

    def shortest_turns(self, points: Array) -> Array:
        """Return the same poses, written so that each is nearest to the one before."""
        points = np.array(points, dtype=float)
        if self.has_quaternion:
            quaternions = numeric.unit(points[:, QUATERNION_PART])
            points[:, QUATERNION_PART] = numeric.continuous(quaternions)
        else:
            points[:, self._is_angle] = numeric.unwrap(points[:, self._is_angle])
        return points

    def norm(self, vectors: Array) -> Array:
        """Return the lengths of small differences, or of derivatives, along the last axis."""
        return np.linalg.norm(vectors * self.weights, axis=-1)

    def rounding_error(self, rounding: Rounding) -> float:
        """Return how far a rounded row may lie from a line through two others."""
        steps = np.where(self._is_angle, rounding.angle, rounding.length)
        if self.has_quaternion:
            steps = np.r_[steps[~self._is_angle], np.full(4, rounding.angle / 2)]
        return float(self.norm(steps))

    def distances(self, points: Array) -> Array:
        """Return the distance from the first point to each, along straight lines."""
        _, tangents, _ = self.line(points[:-1], points[1:], np.zeros(len(points) - 1))
        return np.r_[0.0, np.cumsum(self.norm(tangents))]

    def line(self, first: Array, last: Array, fraction: Array) -> tuple[Array, Array, Array]:
        """Return the points `fraction` of the way along lines, and two derivatives by `fraction`.

        Quaternions follow the great circle (spherical linear interpolation, or slerp).
        """
        u = fraction[:, None]
        x = first + u * (last - first)
        dx = np.broadcast_to(last - first, x.shape).copy()
        ddx = np.zeros_like(x)
        if self.has_quaternion:
            p = first[..., QUATERNION_PART]
            q = last[..., QUATERNION_PART]
            angle = 2 * np.arcsin(np.linalg.norm(q - p, axis=-1, keepdims=True) / 2)
            # The tangent at p, as long as the angle. With sinc it stays finite where p = q.
            tangent = (q - p * np.cos(angle)) / np.sinc(angle / np.pi)
            turned = angle * u
            on_arc = p * np.cos(turned) + tangent * u * np.sinc(turned / np.pi)
            x[:, QUATERNION_PART] = on_arc
            dx[:, QUATERNION_PART] = tangent * np.cos(turned) - p * angle * np.sin(turned)
            ddx[:, QUATERNION_PART] = -(angle**2) * on_arc
        return x, dx, ddx


def true_corners(metric: Metric, points: Array, s: Array, kept: Array) -> Array:
    """Return the mask of rows that are `kept`, or lie off the line between their neighbours."""

    def off_line(rows: Array, before: Array, after: Array) -> Array:
        fraction = (s[rows] - s[before]) / (s[after] - s[before])
        on_line, _, _ = metric.line(points[before], points[after], fraction)
        return metric.norm(on_line - points[rows]) > ON_PATH

    is_corner = kept.copy()
    inner = np.arange(1, len(s) - 1)
    is_corner[inner] |= off_line(inner, inner - 1, inner + 1)

    # Many rows that are each nearly in line may add up to a bend. All of such a run are corners.
    corners = np.flatnonzero(is_corner)
    others = np.flatnonzero(~is_corner)
    run = np.searchsorted(corners, others)  # named by the corner that ends it
    bent_runs = run[off_line(others, corners[run - 1], corners[run])]
    is_corner[others[np.isin(run, bent_runs)]] = True
    return is_corner


def corners_beyond(metric: Metric, points: Array, tolerances: Array, kept: Array) -> Array:
    """Return the mask of a few rows, with those `kept`, whose lines pass all within `tolerances`.

    This is the Douglas-Peucker algorithm: a line that misses a row is split at the worst one.
    """

    def worst_miss(first: int, last: int) -> int | None:
        if last == first + 1:
            return None
        between = slice(first + 1, last)
        misses = _distances_from_line(metric, points[first], points[last], points[between])
        misses /= tolerances[between]
        return first + 1 + int(np.argmax(misses)) if misses.max() > 1 else None

    is_corner = kept.copy()
    lines = list(pairwise(np.flatnonzero(kept).tolist()))
    while lines:
        first, last = lines.pop()
        if (row := worst_miss(first, last)) is not None:
            is_corner[row] = True
            lines += [(first, row), (row, last)]

    # A side that is parallel to the line is split at any of its rows, which is no corner.
    before = 0
    for row, after in pairwise(np.flatnonzero(is_corner)[1:]):
        is_corner[row] = kept[row] or worst_miss(before, after) is not None
        if is_corner[row]:
            before = row
    return is_corner


def _distances_from_line(metric: Metric, first: Array, last: Array, points: Array) -> Array:
    """Return how far each of the points is from one that runs along a line and never turns back."""
    fraction = np.full(len(points), 0.5)
    for _ in range(3 if metric.has_quaternion else 1):  # Gauss-Newton steps; a turn is an arc
        on_line, tangent, _ = metric.line(first, last, fraction)
        along = np.sum((points - on_line) * tangent * metric.weights**2, axis=1)
        fraction = np.clip(fraction + along / np.maximum(metric.norm(tangent), ON_PATH) ** 2, 0, 1)
    on_line, _, _ = metric.line(first, last, np.maximum.accumulate(fraction))
    return metric.norm(points - on_line)


def widened_blends(
    metric: Metric, points: Array, is_corner: Array, blends: Array, tolerances: Array
) -> Array:
    """Return `blends`, with wider ones at the slight corners that stand for an arc of rows.

    Such a blend is as wide as it can be without missing its corner by more than the tolerance.
    """
    corners = np.flatnonzero(is_corner)
    angles = np.arccos(np.clip(turn_cosines(metric, points[corners]), -1.0, 1.0))
    skips_rows = np.diff(corners) > 1
    in_arc = (angles < _SLIGHT_ANGLE) & (skips_rows[1:] | skips_rows[:-1])
    rows = corners[1:-1][in_arc]
    widest = tolerances[rows] / np.maximum(_CUT_OF_A_BLEND * angles[in_arc], ON_PATH)
    widened = blends.copy()
    widened[rows] = np.maximum(blends[rows], widest)
    return widened


def blended_lines(metric: Metric, points: Array, s: Array, blends: Array) -> Curve:
    """Return straight lines, joined by quintics within `blends` metres of each inner corner."""
    lengths = np.diff(s)
    radii = _fitting_blends(lengths, blends)
    pieces = _PIECES_OF_A_TURN if metric.has_quaternion else 1

    # Knots lie on the lines only. The quintic from one line's last to the next one's first blends.
    knots = []
    states = []
    for i, length in enumerate(lengths):
        first = radii[i]
        last = length - radii[i + 1]
        along = np.linspace(first, last, pieces + 1)
        if last - first < _SHORTEST_STRAIGHT * length:  # two blends meet, or one reaches a stop
            is_last_line = i == len(lengths) - 1
            along = along[-1:] if is_last_line else along[:1]
        x, dx, ddx = metric.line(points[i], points[i + 1], along / length)
        knots.append(s[i] + along)
        states.append([x, dx / length, ddx / length**2])
    x, dx, ddx = (np.concatenate(derivative) for derivative in zip(*states, strict=True))
    return Curve(np.concatenate(knots), x, dx, ddx[:-1], ddx[1:])


def _fitting_blends(lengths: Array, blends: Array) -> Array:
    """Return the blend of each corner, shrunk so that no two overlap on a line between them.

    A blend may take half of a line, and more if the blend at the other end leaves more.
    """
    wanted = np.r_[0.0, blends[1:-1], 0.0]
    free_after = np.maximum(lengths / 2, lengths - wanted[1:])
    free_before = np.maximum(lengths / 2, lengths - wanted[:-1])
    return np.minimum(wanted, np.minimum(np.r_[free_after, 0.0], np.r_[0.0, free_before]))


def smooth_curve(metric: Metric, points: Array, s: Array, rounding: float) -> Curve:
    """Return a cubic spline that passes the rows to within their `rounding`, in m.

    An exact fit of dense rows would turn their rounding into curvature. So the spline begins with
    few knots, and each interval in which it misses a row is halved.
    """
    from scipy.interpolate import CubicSpline  # SciPy is slow to import

    if len(points) == 2:
        return blended_lines(metric, points, s, np.zeros(2))
    tolerance = max(ON_PATH, rounding)
    boundary = "not-a-knot"
    if _is_closed(metric, points):
        boundary = "periodic"
        points = np.vstack([points[:-1], points[0]])

    knots = np.arange(len(s))  # as indices of rows
    count = _FIRST_KNOTS_IF_ROUNDED if rounding > ON_PATH else _FIRST_KNOTS
    if len(s) > 2 * count:
        knots = np.unique(np.searchsorted(s, np.linspace(0.0, s[-1], count)))
    while True:
        spline = CubicSpline(s[knots], points[knots], bc_type=boundary)
        missed = np.flatnonzero(metric.norm(spline(s) - points) > tolerance)
        if not missed.size:
            break
        after = np.unique(np.searchsorted(knots, missed))
        middles = np.searchsorted(s, (s[knots[after - 1]] + s[knots[after]]) / 2)
        knots = np.union1d(knots, np.minimum(middles, knots[after] - 1))
    ddx = spline(s[knots], 2)
    return Curve(s[knots], points[knots], spline(s[knots], 1), ddx[:-1], ddx[1:])


def turn_cosines(metric: Metric, points: Array) -> Array:
    """Return the cosine of the change of direction at each inner row, shape (rows - 2,)."""
    steps = np.diff(points, axis=0)
    directions = steps * metric.weights / metric.norm(steps)[:, None]
    return np.sum(directions[1:] * directions[:-1], axis=1)


def _is_closed(metric: Metric, points: Array) -> bool:
    """Return whether the rows end where they began, and bend there much as they do elsewhere."""
    if len(points) < 4 or metric.norm(points[-1] - points[0]) > ON_PATH:
        return False
    bend_at_join = 1 - turn_cosines(metric, points[[-2, 0, 1]])[0]
    sharpest_bend = 1 - turn_cosines(metric, points).min()
    return bool(bend_at_join <= 2 * sharpest_bend)
