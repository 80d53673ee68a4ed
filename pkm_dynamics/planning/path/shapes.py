"""The shape of a path from one stop to the next, with continuous curvature.

A shape is a `Curve` whose argument is the distance s along the straight lines between the rows.

Distances and straight lines between task vectors.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.platform import QUATERNION_PART
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array, unwrap
from pkm_dynamics.trajectory.curve import Curve


class Metric:
    """Measures in metres. A turn counts as its arc at a quarter of the robot's size."""

    def __init__(self, mechanism: Mechanism) -> None:
        platform, radius = mechanism.platform, mechanism.length / 4
        self.size = mechanism.length
        self.has_quaternion = platform.rotates_freely
        self._is_angle = np.array([name in ANGLES for name in platform.task])
        self.weights = np.where(self._is_angle, radius, 1.0)
        if self.has_quaternion:  # which turns by half the angle
            self.weights = np.r_[self.weights[~self._is_angle], np.full(4, 2 * radius)]

    def shortest_turns(self, points: Array) -> Array:
        """Return the same poses, written so that each is nearest to the one before."""
        points = np.array(points, dtype=float)
        if self.has_quaternion:
            quaternions = numeric.unit(points[:, QUATERNION_PART])
            points[:, QUATERNION_PART] = numeric.continuous(quaternions)
        else:
            points[:, self._is_angle] = unwrap(points[:, self._is_angle])
        return points

    def norm(self, vectors: Array) -> Array:
        """Return the lengths of small differences, or of derivatives."""
        return np.linalg.norm(vectors * self.weights, axis=-1)

    def distances(self, points: Array) -> Array:
        """Return the way from the first point to each, along straight lines."""
        _, tangents, _ = self.line(points[:-1], points[1:], np.zeros(len(points) - 1))
        return np.r_[0.0, np.cumsum(self.norm(tangents))]

    def line(self, first: Array, last: Array, share: Array) -> tuple[Array, Array, Array]:
        """Return the points `share` of the way along lines, with two derivatives by that share."""
        share = share[:, None]
        x = first + share * (last - first)
        dx, ddx = np.broadcast_to(last - first, x.shape).copy(), np.zeros_like(x)
        if self.has_quaternion:
            p, q = first[..., QUATERNION_PART], last[..., QUATERNION_PART]
            angle = 2 * np.arcsin(np.linalg.norm(q - p, axis=-1, keepdims=True) / 2)
            across = (q - p * np.cos(angle)) / np.sinc(angle / np.pi)  # as long as the angle
            turned = angle * share
            on_arc = p * np.cos(turned) + across * share * np.sinc(turned / np.pi)
            x[:, QUATERNION_PART] = on_arc
            dx[:, QUATERNION_PART] = across * np.cos(turned) - p * angle * np.sin(turned)
            ddx[:, QUATERNION_PART] = -(angle**2) * on_arc
        return x, dx, ddx


SAME = 2e-6
"""A row this near to a line or curve, in m, lies on it."""
_PIECES_OF_A_TURN = 8
"""With this many quintics, the angle keeps in step with the position to 1e-8 rad."""
_FIRST_KNOTS = 16


def true_corners(metric: Metric, points: Array, s: Array, kept: Array) -> Array:
    """Return which rows are `kept`, or lie off the straight line between their neighbours."""

    def off_line(rows: Array, before: Array, after: Array) -> Array:
        share = (s[rows] - s[before]) / (s[after] - s[before])
        on_line, _, _ = metric.line(points[before], points[after], share)
        return metric.norm(on_line - points[rows]) > SAME

    corner, inner = kept.copy(), np.arange(1, len(s) - 1)
    corner[inner] |= off_line(inner, inner - 1, inner + 1)
    # Many rows that are each nearly in line may add up to a bend.
    ends, others = np.flatnonzero(corner), np.flatnonzero(~corner)
    run = np.searchsorted(ends, others)
    bent = run[off_line(others, ends[run - 1], ends[run])]
    corner[others[np.isin(run, bent)]] = True
    return corner


def blended_lines(metric: Metric, points: Array, s: Array, blend: Array) -> Curve:
    """Return straight lines, which part from each inner corner at most `blend` before it."""
    lengths = np.diff(s)
    wanted = np.r_[0.0, blend[1:-1], 0.0]
    room_after = np.maximum(lengths / 2, lengths - wanted[1:])
    room_before = np.maximum(lengths / 2, lengths - wanted[:-1])
    reach = np.minimum(wanted, np.minimum(np.r_[room_after, 0.0], np.r_[0.0, room_before]))

    # Knots lie on the lines only. The quintic from one line's last to the next one's first blends.
    knots, states = [], []
    for i, length in enumerate(lengths):
        first, last = reach[i], length - reach[i + 1]
        pieces = _PIECES_OF_A_TURN if metric.has_quaternion else 1
        along = np.linspace(first, last, pieces + 1)
        if last - first < 1e-4 * length:  # two blends meet, or one reaches a stop
            along = along[-1:] if i == len(lengths) - 1 else along[:1]
        x, dx, ddx = metric.line(points[i], points[i + 1], along / length)
        knots.append(s[i] + along)
        states.append([x, dx / length, ddx / length**2])
    x, dx, ddx = (np.concatenate(level) for level in zip(*states, strict=True))
    return Curve(np.concatenate(knots), x, dx, ddx[:-1], ddx[1:])


def smooth_curve(metric: Metric, points: Array, s: Array, rounding: float) -> Curve:
    """Return a cubic spline through the rows, as nearly as they are known.

    Of dense rows it takes no more as knots than it needs, since their rounding would be curvature.
    """
    from scipy.interpolate import CubicSpline  # SciPy is slow to import

    if len(points) == 2:
        return blended_lines(metric, points, s, np.zeros(2))
    tolerance = max(SAME, rounding * float(np.linalg.norm(metric.weights)))
    closed = _is_ring(metric, points, tolerance)
    if closed:
        points = np.vstack([points[:-1], points[0]])
    even = np.searchsorted(s, np.linspace(0.0, s[-1], _FIRST_KNOTS))
    knots = np.arange(len(s)) if len(s) <= 2 * _FIRST_KNOTS else np.unique(even)
    while True:
        spline = CubicSpline(
            s[knots], points[knots], bc_type="periodic" if closed else "not-a-knot"
        )
        missed = np.flatnonzero(metric.norm(spline(s) - points) > tolerance)
        if not missed.size:
            break
        after = np.unique(np.searchsorted(knots, missed))
        middles = np.searchsorted(s, (s[knots[after - 1]] + s[knots[after]]) / 2)
        knots = np.union1d(knots, np.minimum(middles, knots[after] - 1))
    ddx = spline(s[knots], 2)
    return Curve(s[knots], points[knots], spline(s[knots], 1), ddx[:-1], ddx[1:])


def turn_cosines(metric: Metric, points: Array) -> Array:
    """Return the cosine of the change of direction at each inner row."""
    steps = np.diff(points, axis=0)
    directions = steps * metric.weights / metric.norm(steps)[:, None]
    return np.sum(directions[1:] * directions[:-1], axis=1)


def _is_ring(metric: Metric, points: Array, tolerance: float) -> bool:
    """Return whether the rows end where they began, and bend there much as they do elsewhere."""
    if len(points) < 4 or metric.norm(points[-1] - points[0]) > min(tolerance, SAME):
        return False
    at_join = turn_cosines(metric, points[[-2, 0, 1]])[0]
    return bool(1 - at_join <= 2 * (1 - turn_cosines(metric, points).min()))
