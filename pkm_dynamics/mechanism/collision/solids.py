"""The shapes as FCL has them, and the distance between two of them.

FCL's distance between convex shapes can be too large by centimetres, above all between boxes with
parallel faces, because its search stops early. So that distance is never taken on trust: the
direction between FCL's nearest points must give a lower bound that meets it. If not, the search is
finished by `gjk_distance`. Against a mesh, a shape is made of triangles too, where FCL is exact.
"""

from __future__ import annotations

import threading
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from pkm_dynamics.description import Shape
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.meshes import INSTALL_COLLISIONS
from pkm_dynamics.mechanism.collision.convex import ACCURACY, Convex
from pkm_dynamics.mechanism.collision.triangles import (
    TriangleMesh,
    bounding_box,
    centre_line_of,
    triangles_of,
)
from pkm_dynamics.spatial.numeric import Array, homogeneous

_MOST_CONTACTS = 32
"""Of the triangles that cross, so many are asked how deep two meshes overlap."""
_FCL_LOCK = threading.Lock()
"""An FCL object holds its pose, and threads may share a robot."""


def import_fcl() -> Any:
    """Return the FCL module, or say how to get it."""
    try:
        fcl = import_module("fcl")
    except ImportError:
        raise ModelError(f"'collisions' needs python-fcl: {INSTALL_COLLISIONS}") from None
    import_module("scipy.optimize")  # now, and not between two samples of a node
    return fcl


class _Objects:
    """One FCL geometry twice: at the origin, and where it is put in the frame of another."""

    def __init__(self, fcl: Any, geometry: Any) -> None:
        self.still = fcl.CollisionObject(geometry)
        self.moved = fcl.CollisionObject(geometry)


class Solid:
    """A shape in a frame of its own: at its centre, with z along its axis or its longest side.

    `frame` is that frame's (4, 4) pose in the link. `hull` is the shape itself, or the box around
    a mesh. In the methods, the (3, 3) R and the (3,) p place `other` in this solid's frame.
    """

    def __init__(self, shape: Shape) -> None:
        self._fcl = import_fcl()
        self._request = self._fcl.DistanceRequest(enable_nearest_points=True)
        self.is_mesh = shape.triangles is not None
        self._kind = shape.kind
        self._corners = None
        half = shape.size / 2
        disc = 0.0
        ball = 0.0
        own = np.eye(4)
        if shape.triangles is not None:
            own, half = bounding_box(shape.triangles)
            self._corners = (shape.triangles - own[:3, 3]) @ own[:3, :3]
        elif shape.kind == "box":
            cyclic_order = np.roll(np.arange(3), 2 - np.argmax(half))
            own = homogeneous(np.eye(3)[:, cyclic_order])
            half = half[cyclic_order]
        elif shape.kind == "cylinder":
            disc = half[0]
            half = half * [0, 0, 1]
        else:
            ball = half[0]
            half = np.zeros(3)
        self.frame = shape.origin @ own
        self.hull = Convex(half, np.array(disc), np.array(ball))

    def prepare_for_meshes(self) -> None:
        """Build what `mesh_gap` needs, so that its first call is no slower than the others."""
        _ = self.surface, self.centre_line, self.mesh.point_of_each_piece

    def convex_distance(self, other: Solid, R: Array, p: Array) -> tuple[float, Array]:
        """Return FCL's distance, which may be too large, and the line between its nearest points.

        Neither solid is a mesh. If they overlap, the distance is negative and means no more.
        """
        fcl = self._fcl
        result = fcl.DistanceResult()
        with _FCL_LOCK:
            moved = other.primitive.moved
            moved.setTransform(fcl.Transform(R, p))
            distance = fcl.distance(self.primitive.still, moved, self._request, result)
        first, second = result.nearest_points
        return distance, second - first

    def capsule_gap(self, other: Solid, R: Array, p: Array) -> float:
        """Return a lower bound on `mesh_gap`, from the capsule around the thinner of the two.

        FCL finds that much sooner, since a capsule is a single line.
        """
        if self.hull.capsule_radius < other.hull.capsule_radius:
            return other.capsule_gap(self, R.T, -p @ R)
        with _FCL_LOCK:
            moved = other.centre_line.moved
            moved.setTransform(self._fcl.Transform(R, p))
            distance = self._fcl.distance(self.surface.still, moved)
        gap = float(distance - other.hull.capsule_radius - self.hull.ball)
        return gap if gap > 0 and not self.encloses(other, R, p) else -np.inf

    def mesh_gap(self, other: Solid, R: Array, p: Array) -> float:
        """Return the distance to `other`, or minus an estimate of how deep the two overlap."""
        fcl = self._fcl
        crossing = fcl.CollisionResult()
        with _FCL_LOCK:
            moved = other.surface.moved
            moved.setTransform(fcl.Transform(R, p))
            distance = fcl.distance(self.surface.still, moved)
            if distance <= 0:
                request = fcl.CollisionRequest(num_max_contacts=_MOST_CONTACTS)
                fcl.collide(self.surface.still, moved, request, crossing)
        balls = float(self.hull.ball + other.hull.ball)  # a sphere's surface is just its centre
        inverse = (R.T, -p @ R)
        if distance <= 0:
            depths = (
                self.depth_behind([contact.b1 for contact in crossing.contacts], other, R, p),
                other.depth_behind([contact.b2 for contact in crossing.contacts], self, *inverse),
            )
            return -max(min(depths) if crossing.contacts else balls, ACCURACY)
        # FCL sees only surfaces. A solid that is wholly inside another lies deeper than any that
        # crosses its surface.
        for outer, inner, pose in ((self, other, (R, p)), (other, self, inverse)):
            if outer.encloses(inner, *pose):
                return -float(distance + 2 * inner.hull.radius - inner.hull.ball)
        return float(distance - balls)

    def depth_behind(self, faces: list[int], other: Solid, R: Array, p: Array) -> float:
        """Return the least that `other` reaches behind the plane of any of this mesh's `faces`."""
        if not self.is_mesh:
            return np.inf
        normals, offsets = self.mesh.planes(faces)
        heights = normals @ p - offsets
        if not self.mesh.is_closed:  # either side may be its front
            heights = np.abs(heights)
        return float(np.min(other.hull.support(*(normals @ R).T) - heights, initial=np.inf))

    def encloses(self, other: Solid, R: Array, p: Array) -> bool:
        """Return whether a piece of `other` is inside this solid, if their surfaces are apart."""
        points = other.mesh.point_of_each_piece @ R.T + p
        in_hull = np.all(np.abs(points) <= self.hull.half + self.hull.disc, axis=1)
        return any(self.mesh.contains(point) for point in points[in_hull])

    @cached_property
    def mesh(self) -> TriangleMesh:
        """Its surface as triangles."""
        return TriangleMesh(triangles_of(self.hull) if self._corners is None else self._corners)

    @cached_property
    def surface(self) -> _Objects:
        """Its `mesh` in FCL."""
        return self._in_fcl(self.mesh)

    @cached_property
    def centre_line(self) -> _Objects:
        """The line along its z in FCL."""
        return self._in_fcl(TriangleMesh(centre_line_of(self.hull)))

    @cached_property
    def primitive(self) -> _Objects:
        """The box, cylinder or sphere in FCL."""
        fcl = self._fcl
        half, disc, ball = self.hull
        if self._kind == "box":
            return _Objects(fcl, fcl.Box(*(2 * half)))
        if self._kind == "cylinder":
            return _Objects(fcl, fcl.Cylinder(float(disc), 2 * half[2]))
        return _Objects(fcl, fcl.Sphere(float(ball)))

    def _in_fcl(self, mesh: TriangleMesh) -> _Objects:
        model = self._fcl.BVHModel()
        model.beginModel(len(mesh.faces), len(mesh.vertices))
        model.addSubModel(mesh.vertices, mesh.faces.tolist())
        model.endModel()
        return _Objects(self._fcl, model)
