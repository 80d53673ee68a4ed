"""Rotations and branch-free choices on CasADi expressions. Quaternions are x, y, z, w."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

_NOISE = 1e-14
"""What some tens of roundings may leave on a number near one."""


def constant(value: ArrayLike | SX, size: float = 1.0) -> SX:
    """Return `value` as an expression. Rounding noise on integers goes, so that terms cancel.

    If `value` was computed from numbers far below one, `size` says how large those were. The noise
    is then as much smaller, and a small true value is not taken for it.
    """
    if isinstance(value, SX):
        return value
    array = np.asarray(value, dtype=float)
    whole = np.round(array) + 0.0
    is_noise = np.abs(array - whole) < _NOISE * min(size, 1.0)
    return SX(ca.DM(np.where(is_noise, whole, array)))


def rotation_about_z(angle: SX) -> SX:
    """Return the rotation part of exp(θ X) for a screw X along z."""
    c, s = ca.cos(angle), ca.sin(angle)
    return ca.blockcat([[c, -s, 0], [s, c, 0], [0, 0, 1]])


def turned(vector: SX, axis: SX, angle: SX) -> SX:
    """Return `vector`, turned by `angle` about the unit vector `axis`."""
    along = ca.dot(axis, vector) * axis
    return along + ca.cos(angle) * (vector - along) + ca.sin(angle) * ca.cross(axis, vector)


def quaternion_product(a: SX, b: SX) -> SX:
    """Return the Hamilton product a b."""
    vector = a[3] * b[:3] + b[3] * a[:3] + ca.cross(a[:3], b[:3])
    return ca.vertcat(vector, a[3] * b[3] - ca.dot(a[:3], b[:3]))


def conjugate(q: SX) -> SX:
    """Return the conjugate, which inverts a unit quaternion."""
    return ca.vertcat(-q[:3], q[3])


def matrix_from_quaternion(q: SX) -> SX:
    """Return the rotation matrix of a unit quaternion."""
    v = ca.skew(q[:3])
    return ca.densify(SX.eye(3) + 2 * (q[3] * v + v @ v))


def quaternion_from_matrix(R: SX) -> SX:
    """Return a unit quaternion of R, from the largest column of the matrix 4 q qᵀ."""
    trace, axial = ca.trace(R), _axial(R)
    outer = ca.blockcat([[R + R.T + (1 - trace) * SX.eye(3), axial], [axial.T, 1 + trace]])
    q = outer @ largest([outer[i, i] for i in range(4)])
    return q / ca.norm_2(q)


def rotation_error(R: SX) -> SX:
    """Return 2 tan(θ/2) n for a turn by θ about n: log(R) up to terms of third order."""
    return _axial(R) * (2 / (1 + ca.trace(R)))


def angle_between(axis: SX, start: SX, end: SX) -> SX:
    """Return the angle about `axis` that turns the vector `start` towards `end`."""
    cosine = ca.dot(start, end) - ca.dot(axis, start) * ca.dot(axis, end)
    return ca.atan2(ca.dot(axis, ca.cross(start, end)), cosine)


def wrap(angle: SX) -> SX:
    """Return the same angle within ±π."""
    return angle - 2 * np.pi * ca.floor(angle / (2 * np.pi) + 0.5)


def largest(scores: Sequence[SX]) -> SX:
    """Return the unit vector that selects the first of the largest scores."""
    best, open_ = ca.mmax(ca.vertcat(*scores)), SX(1)
    picks = []
    for score in scores:
        picks.append(open_ * (score >= best))
        open_ = open_ - picks[-1]
    return ca.vertcat(*picks)


def _axial(R: SX) -> SX:
    return ca.vertcat(R[2, 1] - R[1, 2], R[0, 2] - R[2, 0], R[1, 0] - R[0, 1])
