"""Convex shapes by their support functions, and the bounds on a distance that follow from them.

The support function h(n) is how far a shape reaches from its centre along the unit vector n. If B
has its centre at p and the rotation R in the frame of A, then every n gives a lower bound

    distance ≥ |n · p| − h_A(n) − h_B(Rᵀ n),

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
_TINY = 1e-300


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
        return Convex(self.half[index], self.disc[index], self.ball[index])

    @property
    def radius(self) -> Array:
        """That of a sphere about the centre which encloses the shape."""
        across = np.hypot(self.half[..., 0], self.half[..., 1]) + self.disc
        return np.asarray(np.hypot(across, self.half[..., 2]) + self.ball)

    def support(self, x: Array, y: Array, z: Array) -> Array:
        """Return h(n), for the components of unit vectors. Their last axis runs over the shapes."""
        half_x, half_y, half_z = self.half.T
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
    length = np.sqrt(np.sum(directions * directions, axis=0))
    x, y, z = directions / np.maximum(length, _TINY)
    in_b = [R[0, i] * x + R[1, i] * y + R[2, i] * z for i in range(3)]
    gaps = np.abs(p[0] * x + p[1] * y + p[2] * z) - a.support(x, y, z) - b.support(*in_b)
    return np.asarray(np.where(length > _TINY, gaps, -np.inf).max(axis=0))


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
        weights, _ = nnls(system, np.array([0.0, 0.0, 0.0, 1.0]), maxiter=_MOST_ITERATIONS)
        nearest = weights @ points / weights.sum()
        simplex = points[weights > 0]
    return lower
