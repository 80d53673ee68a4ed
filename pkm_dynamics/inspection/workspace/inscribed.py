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
from pkm_dynamics.spatial.numeric import Array, unit

_SAMPLES_AN_EDGE = {2: 41, 3: 11}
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
_PATCHES = 2
"""Along each half of an axis. The surface is divided so, to heed all sides in each round."""
_CONSTRAINTS = 60
"""A round also heeds so many of the tangent planes that are nearest to the surface's grid."""
_NEIGHBOURS = {2: 5, 3: 8}
"""For each number of dimensions, the points to which a tangent plane is fitted."""
_CORRECTIONS = (0.04, 0.02, 0.01)
"""The trust after each time that the shape's surface has been tried on the robot."""
_NEAR = 4.0
"""In cells: how far apart the points of one tangent plane may lie."""
_INNER = 0.9
_BAND = 0.01
_PRECISION = 2e-4
"""Shares of the way from the centre to the surface: where a shortcut joins it, how far on either
side of the surface the robot is tried, and how closely."""
_ZOOMS = 2
_TIGHTEST = 24
"""So many times, the surface is tried on a grid three times as fine around its tightest points."""
_MOST_SEARCHES = 3
_AS_HOPED = 0.95
"""A search is repeated if its shape keeps less than this share of its volume in the check."""
_SAFETY = 5e-4
"""The share by which the final shape is shrunk, for what lies between the finest points."""
_TOUCHING = 1.003
"""A boundary that is within this factor of the nearest one is named as bounding the shape."""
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


class Inscriber:
    """The search for shapes in one space. Its boundary grows by the points that stop the robot."""

    def __init__(self, walker: Walker, flood: Flood, boundary: Boundary) -> None:
        self._walker = walker
        self._poses = flood.poses
        self._axes = flood.lattice.axes
        self._nodes = walker.coordinates(flood.poses)[:, self._axes]
        self._points = boundary.points
        self._causes = boundary.causes
        self._ways = boundary.ways
        # Distances are measured in cells, so that the nearest point is near in a flat space too.
        self._basis = flood.lattice.basis
        self._to_cells = np.linalg.inv(self._basis)
        self._tree = cKDTree(self._points @ self._to_cells)
        self._node_tree = cKDTree(self._nodes @ self._to_cells)
        self._by_cause = cKDTree(self._apart(self._points, self._causes))
        self._normals = self._fitted_normals(self._points, self._causes, boundary.ways)

        count = _SAMPLES_AN_EDGE[len(self._axes)]
        grid = np.array(list(product(np.linspace(-1, 1, count), repeat=len(self._axes))))
        self._on_cube = grid[np.abs(grid).max(axis=1) == 1]
        self._spacing = 2 / (count - 1)

    def largest(self, groups: list[list[int]]) -> Inscribed:
        """Return the largest shape with these `groups` that was found, checked on the robot.

        If the check finds an obstacle that the lattice has missed, the search starts again.
        """
        shapes = []
        for _ in range(_MOST_SEARCHES):
            hoped = self._searched(groups)
            shapes.append(self._verified(hoped))
            if shapes[-1].bulk > _AS_HOPED * hoped.bulk:
                break
        shape = max(map(self._emptied, shapes), key=lambda shape: shape.bulk)
        gauges = shape.gauge(self._points)
        touching = self._causes[gauges <= _TOUCHING * gauges.min()]
        return Inscribed(shape.scaled(1 - _SAFETY), np.unique(touching).tolist())

    def _searched(self, groups: list[list[int]]) -> Shape:
        """Return the best shape from all starts, with the boundary corrected where it touches."""
        shapes = [
            self._improved(start, _FIRST_TRUST, _ROUGH_TRUST) for start in self._starts(groups)
        ]
        shape = self._improved(max(shapes, key=lambda shape: shape.bulk), _ROUGH_TRUST)
        for trust in _CORRECTIONS:
            shape, centre = self._centred(shape)
            distances, _ = self._tree.query(shape.surface(self._on_cube) @ self._to_cells)
            self._tried(shape, centre, self._on_cube[distances < 1], _BAND, shortcut=True)
            shape = self._improved(shape, trust)
        return shape

    def _emptied(self, shape: Shape) -> Shape:
        """Return the shape, shrunk if it holds a point of the boundary."""
        return shape.scaled(float(np.clip(shape.gauge(self._points).min(), _TINY, 1.0)))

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

    def _apart(self, points: Array, causes: Array) -> Array:
        """Return points in cells, with a last coordinate that keeps different causes far apart."""
        return np.column_stack([points @ self._to_cells, 2 * _NEAR * causes])

    def _fitted_normals(self, points: Array, causes: Array, outwards: Array) -> Array:
        """Return the normals of planes that are fitted to the nearest points of the same cause.

        Unlike a mesh's normals, they stay true up to an edge, where the cause changes. A point
        with too few neighbours keeps its direction `outwards`, in which the robot was stopped.
        """
        dimensions = len(self._axes)
        known = self._by_cause.data[:, :dimensions]
        distances, neighbours = self._by_cause.query(
            self._apart(points, causes), _NEIGHBOURS[dimensions], distance_upper_bound=_NEAR
        )
        neighbours = np.minimum(neighbours, len(known) - 1)

        def fitted(rows: Array, counts: Array) -> Array:
            around = known[neighbours[rows]]
            around -= np.sum(counts * around, axis=1, keepdims=True) / counts.sum(1, keepdims=True)
            _, directions = np.linalg.eigh((counts * around).swapaxes(1, 2) @ around)
            normals = directions[..., 0] @ self._to_cells.T
            return normals * np.where(np.sum(normals * outwards[rows], axis=1) < 0, -1, 1)[:, None]

        normals = fitted(np.arange(len(points)), np.ones((*neighbours.shape, 1)))
        # A thin wall has points on both sides. Fit again, to those on the point's own side.
        is_same_side = self._ways[neighbours] @ normals[..., None] > 0
        same = is_same_side.sum(axis=(1, 2))
        walls = np.flatnonzero((same >= dimensions) & (same < neighbours.shape[1]))
        normals[walls] = fitted(walls, is_same_side[walls])
        return np.where(np.isfinite(distances[:, -1:]), normals, outwards)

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
        """Return the tangent planes near the shape's grid, and at each patch's nearest point."""
        samples = shape.surface(self._on_cube)
        _, nearest = self._tree.query(samples @ self._to_cells)
        offsets = samples - shape.centre
        normals = self._normals[nearest]
        heights = np.sum(normals * (self._points[nearest] - shape.centre), axis=1)
        reaches = np.sum(normals * offsets, axis=1)
        # A plane says little of the boundary a cell beside its point, except that there is room.
        apart = (samples - self._points[nearest]) @ self._to_cells
        above = np.sum(apart * unit(normals @ self._basis.T), axis=1)
        is_over_it = np.sum(apart**2, axis=1) - above**2 < 1
        counts = (heights > 0) & (reaches > 0) & (is_over_it | (heights > reaches))
        room = heights[counts] / reaches[counts]
        kept = np.argsort(room)[:_CONSTRAINTS]
        of_grid = (offsets[counts][kept], normals[counts][kept], room[kept])

        gauges = np.maximum(shape.gauge(self._points), _TINY)
        near = np.flatnonzero(gauges < gauges.min() * (1 + 2 * _FIRST_TRUST))
        near = near[np.argsort(gauges[near])]
        on_shape = (self._points[near] - shape.centre) / shape.half_widths / gauges[near, None]
        patches = np.rint(_PATCHES * on_shape) @ (2 * _PATCHES + 1) ** np.arange(len(self._axes))
        tightest = near[np.unique(patches, return_index=True)[1]]
        offsets = (self._points[tightest] - shape.centre) / gauges[tightest, None]
        normals = self._normals[tightest]
        # The boundary may point an edge at the shape. The shape's own normal then serves.
        is_edge = np.sum(normals * offsets, axis=1) <= 0
        normals[is_edge] = _own_normals(shape, offsets[is_edge])
        of_points = (offsets, normals, gauges[tightest])
        return _Contacts(*map(np.concatenate, zip(of_grid, of_points, strict=True)))

    def _centred(self, shape: Shape) -> tuple[Shape, Array]:
        """Return the shape and the pose at its centre. An unusable centre moves to a node."""
        node = int(np.argmin(shape.gauge(self._nodes)))
        centre = self._walker.step(self._poses[[node]], self._coordinates(shape.centre[None]))
        if self._walker.is_usable(centre)[0]:
            return shape, centre
        return replace(shape, centre=self._nodes[node]), self._poses[[node]]

    def _coordinates(self, points: Array) -> Array:
        """Return all the task's coordinates for points of the space."""
        coordinates = np.repeat(self._walker.coordinates(self._poses[:1]), len(points), axis=0)
        coordinates[:, self._axes] = points
        return coordinates

    def _tried(
        self, shape: Shape, centre: Array, on_cube: Array, band: float, shortcut: bool
    ) -> Array:
        """Return the factor by which the shape can grow at some points, as the robot finds it.

        The robot moves out from the pose `centre`, up to `band` beyond the surface. With a
        `shortcut`, it comes from a node near the surface. Where it stops is added to the boundary.
        """
        walker = self._walker
        offsets = shape.surface(on_cube) - shape.centre
        starts = np.repeat(centre, len(on_cube), axis=0)
        if shortcut:
            inner = shape.centre + _INNER * offsets
            _, nodes = self._node_tree.query(inner @ self._to_cells)
            nearer = walker.level_step(self._poses[nodes], self._coordinates(inner))
            starts = np.where(walker.is_usable(nearer)[:, None], nearer, starts)
        tried = starts.copy()
        for share in (1 - band, 1 + band):
            going = walker.is_usable(tried)
            goals = self._coordinates(shape.centre + share * offsets[going])
            tried[going] = walker.step(starts[going], goals)
            starts = np.where(walker.is_usable(tried)[:, None], tried, starts)
        precision = _PRECISION * np.linalg.norm(offsets / walker.units[self._axes], axis=1)
        hits = walker.bisect(starts, tried, precision)

        ends = walker.coordinates(hits.poses)[:, self._axes]
        is_stopped = hits.causes != USABLE
        if is_stopped.any():
            points = ends[is_stopped]
            causes = hits.causes[is_stopped]
            normals = self._fitted_normals(points, causes, points - shape.centre)
            self._normals = np.vstack([self._normals, normals])
            self._points = np.vstack([self._points, points])
            self._causes = np.r_[self._causes, causes]
            self._tree = cKDTree(self._points @ self._to_cells)
        return shape.gauge(ends)

    def _verified(self, shape: Shape) -> Shape:
        """Return the shape, scaled to the least room that the robot finds on its surface."""
        on_cube = self._on_cube
        around = np.array(list(product((-1, 0, 1), repeat=len(self._axes))))
        shape, centre = self._centred(shape)
        least = np.inf
        for zoom in range(1, _ZOOMS + 2):
            room = self._tried(shape, centre, on_cube, _BAND / 3 ** (zoom - 1), shortcut=zoom > 1)
            least = min(least, room.min())
            tightest = on_cube[np.argsort(room)[:_TIGHTEST]]
            near = tightest[:, None] + around * self._spacing / 3**zoom
            near = np.unique(np.clip(near, -1, 1).reshape(-1, len(self._axes)), axis=0)
            on_cube = near[np.abs(near).max(axis=1) == 1]
        return self._emptied(shape.scaled(max(least, _TINY)))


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
