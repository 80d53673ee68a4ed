"""Triangle meshes: their bounding boxes, their insides, and meshes for boxes and cylinders.

`corners` have the shape (triangles, 3, 3): three points of each triangle, in m.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pkm_dynamics.mechanism.collision.convex import ACCURACY, Convex
from pkm_dynamics.spatial.numeric import Array, homogeneous

_WHOLLY_AROUND = 0.999
"""The least winding number of a point inside. It is below 1 for a surface with pinholes, but far
above what an open bin gives."""
_OPEN_SHARE = 1e-3
"""The area vectors of a closed surface sum to less than this share of its area."""
_MOST_PIECES = 32
"""So many of a mesh's separate pieces, the largest first, are tested for lying inside a solid."""
_MOST_SIDES = 512
"""Of the prism around a cylinder. That keeps to `ACCURACY` up to a radius of 0.5 m."""
_POINT = 1e-9 * np.eye(3)[None]
"""A triangle that stands for a point, since FCL needs one with an area."""
_GRAZING = 1e-15
"""In m². A smaller area does not tell on which side of an edge a ray passes."""
_TINY = 1e-300


class TriangleMesh:
    """A surface with (vertices, 3) `vertices`, and (triangles, 3) `faces` that index them."""

    def __init__(self, corners: Array) -> None:
        self.vertices, index = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
        self.faces = index.reshape(-1, 3)
        self._corners = corners
        self._outlines = np.vstack([corners.min(axis=1)[:, :2].T, corners.max(axis=1)[:, :2].T])
        areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        sizes = np.linalg.norm(areas, axis=1)
        self.is_closed = bool(np.linalg.norm(areas.sum(axis=0)) < _OPEN_SHARE * sizes.sum())
        outward = np.copysign(1.0, np.sum(areas * corners[:, 0]))  # the sign of its volume
        self._normals = outward * areas / np.maximum(sizes, _TINY)[:, None]

    def planes(self, faces: list[int]) -> tuple[Array, Array]:
        """Return the outward unit normals n of some faces, and their planes' offsets n · x."""
        with_area = [face for face in faces if self._normals[face].any()]
        normals = self._normals[with_area]
        return normals, np.sum(normals * self._corners[with_area, 0], axis=1)

    def contains(self, point: Array) -> bool:
        """Return whether the surface winds around a point.

        The winding number is the sum of the triangles' solid angles over 4π. Each of those is from
        the formula of Van Oosterom and Strackee.
        """
        if self._is_plainly_outside(point):
            return False
        rays = self._corners - point
        rays /= np.maximum(np.linalg.norm(rays, axis=2, keepdims=True), _TINY)
        a, b, c = rays.swapaxes(0, 1)
        volumes = np.sum(a * np.cross(b, c), axis=1)
        solid_angles = 2 * np.arctan2(volumes, 1 + np.sum(a * b + b * c + c * a, axis=1))
        return bool(abs(solid_angles.sum()) > _WHOLLY_AROUND * 4 * np.pi)

    def _is_plainly_outside(self, point: Array) -> bool:
        """Return whether a ray along z leaves the surface as often as it enters, with no doubt.

        That takes only the few triangles over the point.
        """
        x, y, _ = point
        low_x, low_y, high_x, high_y = self._outlines
        near = self._corners[(low_x <= x) & (x <= high_x) & (low_y <= y) & (y <= high_y)] - point
        following = near[:, [1, 2, 0]]
        # Twice the area between the ray and each edge, which is the weight of the third corner.
        weights = near[..., 0] * following[..., 1] - near[..., 1] * following[..., 0]
        if (np.abs(weights) < _GRAZING).any():
            return False
        is_crossed = np.abs(np.sign(weights).sum(axis=1)) == 3
        facing = np.sign(weights[:, 0])
        is_ahead = facing * np.sum(weights * near[:, [2, 0, 1], 2], axis=1) > 0
        return not facing[is_crossed & is_ahead].sum()

    @cached_property
    def point_of_each_piece(self) -> Array:
        """One vertex of each connected piece, (pieces, 3)."""
        from scipy.sparse import coo_matrix  # slow to import
        from scipy.sparse.csgraph import connected_components

        starts = self.faces[:, :2].ravel()
        ends = self.faces[:, 1:].ravel()
        edges = coo_matrix((np.ones(len(starts)), (starts, ends)), (len(self.vertices),) * 2)
        _, pieces = connected_components(edges, directed=False)
        _, firsts, sizes = np.unique(pieces, return_index=True, return_counts=True)
        return np.asarray(self.vertices[firsts[np.argsort(-sizes)[:_MOST_PIECES]]])


def bounding_box(corners: Array) -> tuple[Array, Array]:
    """Return the (4, 4) pose and the half extents of a box around a mesh, longest along z.

    Its axes are the mesh's own or its principal axes, whichever give the smaller surface.
    """
    points = corners.reshape(-1, 3)
    _, principal = np.linalg.eigh(np.cov(points.T))

    def surface(axes: Array) -> float:
        sides = np.ptp(points @ axes, axis=0)
        return float(sides @ np.roll(sides, 1))

    axes = min(np.eye(3), principal, key=surface)
    axes = axes[:, np.argsort(np.ptp(points @ axes, axis=0))]
    axes[:, 0] = np.cross(axes[:, 1], axes[:, 2])  # right-handed
    along = points @ axes
    centre = axes @ (along.min(axis=0) + along.max(axis=0)) / 2
    return homogeneous(axes, centre), np.ptp(along, axis=0) / 2


def centre_line_of(solid: Convex) -> Array:
    """Return the corners of a sliver that stands for the line along a solid's z."""
    return np.asarray(_POINT + np.outer([-1, 1, 1], [0, 0, solid.half[2]]))


def triangles_of(solid: Convex) -> Array:
    """Return the corners of a box, of a prism around a cylinder, or of a sphere's centre."""
    if solid.ball:
        return _POINT
    if solid.disc:
        half_step = np.arccos(solid.disc / (solid.disc + ACCURACY))
        sides = int(np.clip(np.ceil(np.pi / half_step), 4, _MOST_SIDES))
        angles = np.arange(sides) * 2 * np.pi / sides
        radius = solid.disc / np.cos(np.pi / sides)
        outline = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        outline = solid.half[:2] * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
    top = np.column_stack([outline, np.full(len(outline), solid.half[2])])
    bottom = top * [1, 1, -1]
    next_top = np.roll(top, -1, axis=0)
    next_bottom = np.roll(bottom, -1, axis=0)
    axis = [0, 0, 1]
    triangles = (
        (bottom, next_bottom, next_top),
        (bottom, next_top, top),
        (top * axis, top, next_top),
        (bottom * axis, next_bottom, bottom),
    )
    return np.concatenate([np.stack(points, axis=1) for points in triangles])
