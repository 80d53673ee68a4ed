"""The cylinder or box of the most volume that fits into a space.

A shape is a centre and a size for each group of axes. A point is inside if, in every group, its
distance from the centre is at most that group's size. So a box has a group for each axis, and a
cylinder has one for its two level axes and one for its upright axis.

The search is sequential convex programming from several starts: the boundary's tangent planes near
the shape are linear constraints, under which the logarithm of the volume is concave. The robot is
then moved from the centre to the shape's surface, and what stops it corrects the boundary.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import cKDTree

from pkm_dynamics.inspection.workspace.boundary import Boundary
from pkm_dynamics.inspection.workspace.lattice import Flood
from pkm_dynamics.inspection.workspace.walker import USABLE, Walker
from pkm_dynamics.spatial.numeric import Array

_SAMPLES_AN_EDGE = {1: 2, 2: 41, 3: 11}
"""For each number of dimensions, the points along an edge of the grid on a shape's surface."""
_GUESSES = 200
_STARTS = 5
"""So many random shapes are compared, and the best of them are improved."""
_DEEPEST = 0.2
"""The share of the nodes, farthest from the boundary, on which random shapes are centred."""
_FIRST_TRUST = 0.2
_ROUGH_TRUST = 0.03
_LAST_TRUST = 3e-3
_MOST_ROUNDS = 30
"""A round moves a shape by at most the trust, as a share of its size. One that fails halves it.
The starts are compared when it has fallen to the rough value."""
_LEAST_GAIN = 0.02
"""A round has failed if the volume grows by less than this, for each unit of trust."""
_CONSTRAINTS = 80
"""A round heeds so many of the nearest tangent planes."""
_CORRECTIONS = (0.04, 0.02, 0.01)
"""The trust after each time that the shape's surface has been tried on the robot."""
_NEAR = 2.0
"""In cells. A point of the surface that is farther from the boundary has usable nodes all round."""
_BAND = 0.01
_PRECISION = 2e-4
"""Shares of the way from the centre to the surface: how far on either side of the surface the
robot is tried, and how closely."""
_ZOOMS = 2
_TIGHTEST = 24
"""So many times, the surface is tried on a grid three times as fine around its tightest points."""
_SAFETY = 5e-4
"""The share by which the final shape is shrunk, for what lies between the finest points."""
_TOUCHING = 1.003
"""A boundary within this factor of the shape's size is named as bounding it."""
_TINY = 1e-8


@dataclass(frozen=True, eq=False)
class Shape:
    """A box, a cylinder or a disc. `groups` are lists of axes, each with one of the `sizes`."""

    groups: list[list[int]]
    centre: Array
    sizes: Array

    @cached_property
    def membership(self) -> Array:
        """Ones where an axis is in a group, shape (axes, groups)."""
        axes = range(len(self.centre))
        return np.array([[axis in group for group in self.groups] for axis in axes], dtype=float)

    @property
    def half_widths(self) -> Array:
        """The size along each axis."""
        return self.membership @ self.sizes

    @property
    def bulk(self) -> float:
        """The volume, but for a factor that depends only on the groups."""
        return float(np.prod(self.half_widths))

    def gauge(self, points: Array) -> Array:
        """Return the factor by which the shape must grow to reach each point."""
        squares = (self.membership / self.sizes**2).T @ np.square((points - self.centre).T)
        return np.asarray(np.sqrt(squares.max(axis=0)))

    def surface(self, on_cube: Array) -> Array:
        """Return the points of its surface that stand for points on the surface of [-1, 1]ⁿ."""
        offsets = on_cube.copy()
        for group in self.groups:
            if len(group) > 1:
                part = on_cube[:, group]
                lengths = np.maximum(np.linalg.norm(part, axis=1), np.finfo(float).tiny)
                offsets[:, group] *= (np.abs(part).max(axis=1) / lengths)[:, None]
        return self.centre + offsets * self.half_widths

    def scaled(self, factor: float) -> Shape:
        """Return the shape with the same centre and proportions, and another size."""
        return replace(self, sizes=factor * self.sizes)


class Inscribed(NamedTuple):
    """A shape that fits, and the causes of the boundaries that it touches."""

    shape: Shape
    causes: list[int]


class _Contacts(NamedTuple):
    """Tangent planes of the boundary near a shape. Each field has a row for each."""

    offsets: Array  # from the shape's centre to its point that would touch the plane
    normals: Array
    room: Array  # the factor by which the shape can grow until that point does


def inscribe(
    walker: Walker, flood: Flood, boundary: Boundary, groups: list[list[int]]
) -> Inscribed:
    """Return the largest shape with these `groups` that was found to fit."""
    return _Search(walker, flood, boundary).largest(groups)


class _Search:
    """The search for one shape. Its boundary grows by the points at which the robot is stopped."""

    def __init__(self, walker: Walker, flood: Flood, boundary: Boundary) -> None:
        self._walker = walker
        self._poses = flood.poses
        self._axes = flood.lattice.axes
        self._nodes = walker.coordinates(flood.poses)[:, self._axes]
        self._points = boundary.points
        self._normals = boundary.normals
        self._causes = boundary.causes
        # Distances are measured in cells, so that the nearest point is near in a flat space too.
        self._to_cells = np.linalg.inv(flood.lattice.basis)
        self._tree = cKDTree(self._points @ self._to_cells)

        count = _SAMPLES_AN_EDGE[len(self._axes)]
        grid = np.array(list(product(np.linspace(-1, 1, count), repeat=len(self._axes))))
        self._on_cube = grid[np.abs(grid).max(axis=1) == 1]
        self._spacing = 2 / (count - 1)

    def largest(self, groups: list[list[int]]) -> Inscribed:
        """Return the best shape from all starts, checked on the robot."""
        shapes = [
            self._improved(start, _FIRST_TRUST, _ROUGH_TRUST) for start in self._starts(groups)
        ]
        shape = self._improved(max(shapes, key=lambda shape: shape.bulk), _ROUGH_TRUST)
        for trust in _CORRECTIONS:
            distances, _ = self._nearest(shape.surface(self._on_cube))
            shape, _ = self._tried(shape, self._on_cube[distances < 1], _BAND)
            shape = self._improved(shape, trust)
        shape = self._verified(shape)
        touching = self._causes[shape.gauge(self._points) <= _TOUCHING]
        return Inscribed(shape.scaled(1 - _SAFETY), np.unique(touching).tolist())

    def _starts(self, groups: list[list[int]]) -> list[Shape]:
        """Return the largest of some seeded random shapes that hold no point of the boundary."""
        random = np.random.default_rng(0)
        nodes = random.permutation(self._nodes)[: int(_GUESSES / _DEEPEST)]
        depths, _ = self._tree.query(nodes @ self._to_cells)
        spread = np.ptp(self._points, axis=0) + np.finfo(float).tiny
        widths = np.array([spread[group].min() for group in groups])
        shapes = []
        for centre in nodes[np.argsort(-depths)[:_GUESSES]]:
            shape = Shape(groups, centre, widths * random.lognormal(0.0, 0.7, len(groups)))
            shapes.append(shape.scaled(max(shape.gauge(self._points).min(), _TINY)))
        return sorted(shapes, key=lambda shape: -shape.bulk)[:_STARTS]

    def _nearest(self, points: Array) -> tuple[Array, Array]:
        """Return the distance in cells to the boundary and its nearest point, if that is `_NEAR`."""
        distances, nearest = self._tree.query(points @ self._to_cells, distance_upper_bound=_NEAR)
        return distances, np.minimum(nearest, len(self._points) - 1)

    def _improved(self, shape: Shape, trust: float, least_trust: float = _LAST_TRUST) -> Shape:
        """Return a locally largest shape, by a trust-region method."""
        shape, contacts = self._fitted(shape)
        for _ in range(_MOST_ROUNDS):
            moved, its_contacts = self._fitted(_convex_step(shape, contacts, trust))
            if moved.bulk <= shape.bulk * (1 + _LEAST_GAIN * trust):
                trust /= 2
            if moved.bulk > shape.bulk:
                shape = moved
                contacts = its_contacts
            if trust < least_trust:
                break
        return shape

    def _fitted(self, shape: Shape) -> tuple[Shape, _Contacts]:
        """Return the shape, scaled until it just touches the boundary, and its contacts."""
        offsets, normals, room = self._contacts(shape)
        factor = float(np.clip(room.min(), _TINY, 1 + _FIRST_TRUST))
        return shape.scaled(factor), _Contacts(offsets * factor, normals, room / factor)

    def _contacts(self, shape: Shape) -> _Contacts:
        """Return the tangent planes near the shape's grid, and those of the nearest points."""
        samples = shape.surface(self._on_cube)
        distances, nearest = self._nearest(samples)
        is_near = distances < _NEAR
        offsets = samples[is_near] - shape.centre
        normals = self._normals[nearest[is_near]]
        heights = np.sum(normals * (self._points[nearest[is_near]] - shape.centre), axis=1)
        reaches = np.sum(normals * offsets, axis=1)
        # A plane says little of the boundary a cell away, except that there is room.
        counts = (heights > 0) & (reaches > 0) & ((distances[is_near] < 1) | (heights > reaches))
        of_grid = (offsets[counts], normals[counts], heights[counts] / reaches[counts])

        gauges = np.maximum(shape.gauge(self._points), _TINY)
        count = min(_CONSTRAINTS // 2, len(gauges))
        tightest = np.argpartition(gauges, count - 1)[:count]
        offsets = (self._points[tightest] - shape.centre) / gauges[tightest, None]
        normals = self._normals[tightest]
        # The boundary may point an edge at the shape. The shape's own normal then serves.
        is_edge = np.sum(normals * offsets, axis=1) <= 0
        normals[is_edge] = _own_normals(shape, offsets[is_edge])
        of_points = (offsets, normals, gauges[tightest])

        both = _Contacts(*map(np.concatenate, zip(of_grid, of_points, strict=True)))
        kept = np.argsort(both.room)[:_CONSTRAINTS]
        return _Contacts(*(field[kept] for field in both))

    def _tried(self, shape: Shape, on_cube: Array, band: float) -> tuple[Shape, Array]:
        """Move the robot from the centre to points of the surface, and add where it is stopped.

        Return the shape, and the factor by which it can grow at each point. If its centre is not
        usable, the shape is moved to the nearest node.
        """
        walker = self._walker
        node = int(np.argmin(shape.gauge(self._nodes)))
        goal = walker.coordinates(self._poses[[node]])
        goal[:, self._axes] = shape.centre
        centre = walker.step(self._poses[[node]], goal)
        if not walker.is_usable(centre)[0]:
            centre = self._poses[[node]]
            shape = replace(shape, centre=self._nodes[node])

        starts = np.repeat(centre, len(on_cube), axis=0)
        goals = walker.coordinates(starts).copy()
        goals[:, self._axes] = shape.surface(on_cube)
        hits = walker.cast(starts, goals, (1 - band, 1 + band), _PRECISION)
        ends = walker.coordinates(hits.poses)[:, self._axes]
        is_stopped = hits.causes != USABLE
        _, nearest = self._tree.query(ends[is_stopped] @ self._to_cells)
        self._points = np.vstack([self._points, ends[is_stopped]])
        self._normals = np.vstack([self._normals, self._normals[nearest]])
        self._causes = np.r_[self._causes, hits.causes[is_stopped]]
        self._tree = cKDTree(self._points @ self._to_cells)
        return shape, shape.gauge(ends)

    def _verified(self, shape: Shape) -> Shape:
        """Return the shape, scaled to the least room that the robot finds on its surface."""
        on_cube = self._on_cube
        around = np.array(list(product((-1, 0, 1), repeat=len(self._axes))))
        least = np.inf
        for zoom in range(1, _ZOOMS + 2):
            shape, room = self._tried(shape, on_cube, _BAND / 3 ** (zoom - 1))
            least = min(least, room.min())
            tightest = on_cube[np.argsort(room)[:_TIGHTEST]]
            near = tightest[:, None] + around * self._spacing / 3**zoom
            near = np.unique(np.clip(near, -1, 1).reshape(-1, len(self._axes)), axis=0)
            on_cube = near[np.abs(near).max(axis=1) == 1]
        return shape.scaled(max(min(least, shape.gauge(self._points).min()), _TINY))


def _convex_step(shape: Shape, contacts: _Contacts, trust: float) -> Shape:
    """Return the largest shape near this one that keeps behind the tangent planes.

    The unknowns are the centre's shift and the sizes' growth, both as shares of the sizes.
    """
    offsets, normals, room = contacts
    dimensions = len(shape.centre)
    A = np.hstack([normals * shape.half_widths, (normals * offsets) @ shape.membership])
    b = (room - 1) * np.sum(normals * offsets, axis=1)
    lengths = np.linalg.norm(A, axis=1) + np.finfo(float).tiny
    A /= lengths[:, None]
    b /= lengths
    weights = np.r_[np.zeros(dimensions), shape.membership.sum(axis=0)]
    x = minimize(
        lambda x: -weights @ np.log1p(x),
        np.zeros(len(weights)),
        jac=lambda x: -weights / (1 + x),
        method="SLSQP",
        bounds=[(-trust, trust)] * len(weights),
        constraints={"type": "ineq", "fun": lambda x: b - A @ x, "jac": lambda x: -A},
    ).x
    centre = shape.centre + x[:dimensions] * shape.half_widths
    return Shape(shape.groups, centre, shape.sizes * (1 + x[dimensions:]))


def _own_normals(shape: Shape, offsets: Array) -> Array:
    """Return the outward directions of a shape's surface at some points, given from its centre."""
    group = np.argmax(np.square(offsets) @ shape.membership / shape.sizes**2, axis=1)
    return np.asarray(offsets * shape.membership.T[group])
