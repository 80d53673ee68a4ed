"""The surface of a flooded space: where the lattice's edges cross it, and a mesh through there.

The mesh is a surface net, after Gibson's "Constrained elastic surface nets" (1998): a vertex in
each cell that the surface passes through, and a quadrilateral around each edge that it crosses.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.inspection.workspace.lattice import Flood, Lattice
from pkm_dynamics.inspection.workspace.walker import Walker
from pkm_dynamics.spatial.numeric import Array

_PRECISION = {1: 1e-5, 2: 1 / 64, 3: 1 / 24}
"""For each number of dimensions, the share of a cell to which a crossing is found."""


@dataclass(frozen=True, eq=False)
class Boundary:
    """A space's surface, in the coordinates that its lattice varies.

    `points` are usable poses at the surface, shape (points, dimensions). For each, `ways` is the
    step that failed there, `areas` the part of the surface that it stands for, and `causes` what
    stops the robot. A wall that is usable on both sides has points, but no area and no faces.
    `faces` are rows of indices into `vertices`: triangles that are anticlockwise from outside, or
    line segments with the space on their left, or the ends of ranges.
    """

    points: Array
    ways: Array
    areas: Array
    causes: Array
    vertices: Array
    faces: Array


def find_boundary(walker: Walker, flood: Flood) -> Boundary:
    """Bisect each edge of the lattice on which a step fails."""
    lattice = flood.lattice
    leaves = flood.find(flood.failed_to) < 0
    wall_from, wall_poses = _walls(walker, flood)
    inside = flood.poses[np.r_[flood.failed_from[leaves], wall_from]]
    outside = np.vstack([flood.failed_poses[leaves], wall_poses])
    edge = np.linalg.norm(lattice.basis / walker.units[lattice.axes], axis=1).min()
    hits = walker.bisect(inside, outside, _PRECISION[len(lattice.axes)] * edge)
    points = walker.coordinates(hits.poses)[:, lattice.axes]

    count = np.count_nonzero(leaves)
    starts = flood.keys[flood.failed_from[leaves]]
    vertices, faces, areas = _surface_net(lattice, starts, flood.failed_to[leaves], points[:count])
    ways = (walker.coordinates(outside) - walker.coordinates(inside))[:, lattice.axes]
    areas = np.r_[areas, np.zeros(len(wall_from))]
    return Boundary(points, ways, areas, hits.causes, vertices, faces)


def measure(flood: Flood, boundary: Boundary) -> float:
    """Return the volume, the area or the length of a flooded space.

    A length is the sum of its ranges. Otherwise each node stands for one cell. On a lattice that
    lies askew, that has no bias at thin parts or sharp edges, both of which a mesh would cut off.
    """
    if len(flood.lattice.axes) == 1:
        return float(np.sum(boundary.points * np.sign(boundary.ways)))
    return len(flood.keys) * flood.lattice.cell_volume


def _walls(walker: Walker, flood: Flood) -> tuple[Array, Array]:
    """Return the failed steps between nodes that have both been reached: their starts and results.

    The flood has gone round such a wall. It is a thin obstacle, or the two stops of a hinge that
    has nearly a whole turn. Where the flood came to both sides at once, it has not tried the step,
    so a wall's points have gaps.
    """
    ends = flood.find(flood.failed_to)
    edges = np.column_stack([flood.failed_from, ends])[ends >= 0]
    starts, ends = np.vstack([edges, edges[:, ::-1]]).T
    coordinates = walker.coordinates(flood.poses)
    tried = walker.level_step(flood.poses[starts], coordinates[ends])
    has_failed = ~walker.is_usable(tried)
    return starts[has_failed], tried[has_failed]


def _surface_net(
    lattice: Lattice, starts: Array, ends: Array, points: Array
) -> tuple[Array, Array, Array]:
    """Return vertices, faces, and each crossing's area.

    `starts` and `ends` are the keys of the crossed edges' nodes, inside and outside.
    """
    dimensions = len(lattice.axes)
    strides = lattice.strides
    axis = np.searchsorted(strides, np.abs(ends - starts))
    is_outward = (ends > starts) == (np.linalg.det(lattice.basis) > 0)
    if dimensions == 1:
        return points, np.arange(len(points))[:, None], np.ones(len(points))

    # A cell goes by the key of its lowest node. These are the cells around each edge, in turn.
    first = strides[(axis + 1) % dimensions]
    if dimensions == 2:
        behind = np.column_stack([first, 0 * first])
        is_outward = is_outward == (axis == 0)
    else:
        second = strides[(axis + 2) % dimensions]
        behind = np.column_stack([first + second, second, 0 * first, first])
    behind = np.where(is_outward[:, None], behind, behind[:, ::-1])
    cells, corners = np.unique(np.minimum(starts, ends)[:, None] - behind, return_inverse=True)
    corners = corners.reshape(behind.shape)

    vertices = np.zeros((len(cells), dimensions))
    np.add.at(vertices, corners, points[:, None])
    vertices /= np.bincount(corners.ravel(), minlength=len(cells))[:, None]
    around = vertices[corners]
    if dimensions == 2:
        return vertices, corners, np.linalg.norm(around[:, 1] - around[:, 0], axis=1)
    diagonals = around[:, 2:] - around[:, :2]
    areas = np.linalg.norm(np.cross(diagonals[:, 0], diagonals[:, 1]), axis=1) / 2
    return vertices, np.vstack([corners[:, [0, 1, 2]], corners[:, [0, 2, 3]]]), areas
