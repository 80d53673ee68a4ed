"""Convex shapes by their support functions, and the bounds on a distance that follow from them.

The support function h(n) is how far a shape reaches from its centre along the unit vector n. If B
has its centre at p and the rotation R in the frame of A, then every n gives a lower bound

    distance ≥ n · p − h_A(n) − h_B(Rᵀ n),

and the best n gives the distance. Where the shapes overlap, the right side is negative, and a shift
by that much along n would part them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.spatial.numeric import Array

ACCURACY = 1e-5
"""In m. A distance between convex shapes is never too large, and too small by at most this."""
_MOST_ITERATIONS = 64
"""GJK needs a few for boxes, and a dozen or two for curved shapes."""
_SAME_POINT = 1e-9
"""In m. Nearer points give no direction."""
_TINY = 1e-100


class Convex(NamedTuple):
    """Centred shapes, each the Minkowski sum of a box, a disc in its xy plane, and a ball.

    A cylinder is a disc with a box that has only a length along z. All sizes are in m.
    """

    half: Array
    """The box's half extents, (..., 3)."""
    disc: Array
    ball: Array
    """Their radii, (...)."""

    def take(self, index: Array | int) -> Convex:
        """Return some of the shapes."""
        return Convex(*(sizes.take(index, axis=0) for sizes in self))

    @property
    def capsule_radius(self) -> Array:
        """How far the shape reaches from the box's centre line along z."""
        return np.asarray(np.hypot(self.half[..., 0], self.half[..., 1]) + self.disc + self.ball)

    @property
    def radius(self) -> Array:
        """That of a sphere about the centre which encloses the shape."""
        return np.asarray(np.hypot(self.capsule_radius - self.ball, self.half[..., 2]) + self.ball)

    def support(self, x: Array, y: Array, z: Array) -> Array:
        """Return h(n), for the components of unit vectors. Their last axis runs over the shapes."""
        half_x, half_y, half_z = np.ascontiguousarray(self.half.T)
        box = half_x * np.abs(x) + half_y * np.abs(y) + half_z * np.abs(z)
        return np.asarray(box + self.disc * np.sqrt(x * x + y * y) + self.ball)

    def furthest_point(self, n: Array) -> Array:
        """Return the point of a single shape that lies furthest along a unit vector."""
        radial = np.array([n[0], n[1], 0.0]) / max(np.hypot(n[0], n[1]), _TINY)
        return np.asarray(np.copysign(self.half, n) + self.disc * radial + self.ball * n)


def separation(a: Convex, b: Convex, R: Array, p: Array, directions: Array) -> Array:
    """Return the best lower bound on each pair's distance that some directions give.

    R is (3, 3, pairs) and p is (3, pairs). `directions` are (3, directions, pairs), in the frame of
    A and of any length. The pairs come last, since NumPy is fast only along a long last axis.
    """
    return np.asarray(gaps_along(a, b, R, p, normals_towards(p, directions)).max(axis=0))


def normals_towards(p: Array, directions: Array) -> Array:
    """Return the `directions` as unit vectors on the side of p. One of no length becomes x."""
    length = np.sqrt(np.einsum("ijk,ijk->jk", directions, directions))
    side = np.einsum("ijk,ik->jk", directions, p)
    normals = directions / np.copysign(np.maximum(length, _TINY), side)
    normals[0, length < _TINY] = 1.0
    return np.asarray(normals)


def gaps_along(a: Convex, b: Convex, R: Array, p: Array, normals: Array) -> Array:
    """Return n · p − h_A(n) − h_B(Rᵀ n) for unit `normals`, with shape (directions, pairs)."""
    in_b = np.einsum("ijk,ilk->ljk", normals, R)
    return np.asarray(np.einsum("ijk,ik->jk", normals, p) - a.support(*normals) - b.support(*in_b))


def likely_directions(R: Array, p: Array) -> Array:
    """Return the `directions` that usually separate two shapes whose long axes are their z.

    These are the normals of both shapes' faces, the line between the centres, the common normal of
    the long axes, and the perpendicular from each centre to the other long axis.
    """
    z = R[:, 2]
    directions = np.zeros((3, 10, p.shape[1]))
    directions[:, :3] = np.eye(3)[:, :, None]
    directions[:, 3:6] = R
    directions[:, 6] = p
    directions[0, 7] = -z[1]
    directions[1, 7] = z[0]
    directions[:2, 8] = p[:2]
    directions[:, 9] = p - z * np.sum(p * z, axis=0)
    return directions


def segment_separation(u: Array, v: Array, p: Array) -> Array:
    """Return a lower bound on the distance between the segments ±u and p ± v, each (3, pairs).

    It is the gap along the line between their nearest points, and so is exact but for rounding.
    """

    def dot(x: Array, y: Array) -> Array:
        return np.asarray(np.einsum("ij,ij->j", x, y))

    uu = dot(u, u) + _TINY
    vv = dot(v, v) + _TINY
    uv = dot(u, v)
    up = dot(u, p)
    vp = dot(v, p)
    # The nearest points are s u and p + t v. Take s from the two lines, and clamp each in turn.
    determinant = np.maximum(uu * vv - uv * uv, _TINY)
    s = np.clip(up * vv - vp * uv, -determinant, determinant) / determinant
    t = np.clip(s * uv - vp, -vv, vv) / vv
    s = np.clip(t * uv + up, -uu, uu) / uu
    n = p + t * v - s * u
    reach = np.abs(dot(n, u)) + np.abs(dot(n, v))
    return np.asarray((dot(n, p) - reach) / np.maximum(np.sqrt(dot(n, n)), _SAME_POINT))


def gjk_distance(a: Convex, b: Convex, R: Array, p: Array) -> float:
    """Return a lower bound within `ACCURACY` of one pair's distance. It is negative in overlap.

    This is the algorithm of Gilbert, Johnson and Keerthi. It seeks the point of B − A that is
    nearest to the origin, and stops only once its upper and lower bounds meet.
    """
    from scipy.optimize import nnls  # slow to import

    simplex = p[None]
    nearest = p
    lower = -np.inf
    for _ in range(_MOST_ITERATIONS):
        upper = float(np.linalg.norm(nearest))
        if upper < ACCURACY / 10:
            break
        n = nearest / upper
        point = p - R @ b.furthest_point(n @ R) - a.furthest_point(n)
        lower = max(lower, float(n @ point))
        if upper - lower < ACCURACY / 10:
            break
        # With a row of ones, non-negative least squares gives the nearest point's weights, but for
        # a common factor.
        points = np.vstack([simplex, point])
        system = np.vstack([points.T, np.ones(len(points))])
        try:
            weights, _ = nnls(system, np.array([0.0, 0.0, 0.0, 1.0]), maxiter=_MOST_ITERATIONS)
        except (RuntimeError, np.linalg.LinAlgError):  # a flat simplex; the bound still holds
            break
        nearest = weights @ points / weights.sum()
        simplex = points[weights > 0]
    return lower
