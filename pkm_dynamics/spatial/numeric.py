"""Rotations and poses on NumPy arrays. Quaternions are x, y, z, w; leading axes broadcast."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Array: TypeAlias = "np.ndarray[Any, Any]"

_I, _J, _K, _ONE = np.eye(4)
_PRODUCTS = np.array(
    [[-_ONE, _K, -_J, _I], [-_K, -_ONE, _I, _J], [_J, -_I, -_ONE, _K], [_I, _J, _K, _ONE]]
).reshape(16, 4)


def skew(v: ArrayLike) -> Array:
    """Return the matrix of the cross product with `v`."""
    x, y, z = np.asarray(v, dtype=float)
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def unit(v: Array) -> Array:
    """Return `v` scaled to length one."""
    return v / np.linalg.norm(v, axis=-1, keepdims=True)


def frame_about(z: Array, across: Array | None = None) -> Array:
    """Return a rotation whose third column is `z` and whose first is normal to `across` too."""
    if across is None or np.linalg.norm(np.cross(across, z)) < 0.1:
        across = np.eye(3)[np.argmin(np.round(np.abs(z), 9))]
    x = unit(np.cross(across, z))
    return np.column_stack([x, np.cross(z, x), z])


def axis_rotation(axis: Array, angle: float) -> Array:
    """Return the rotation by `angle` about the unit vector `axis`."""
    w = skew(axis)
    return np.eye(3) + np.sin(angle) * w + (1.0 - np.cos(angle)) * w @ w


def homogeneous(rotation: ArrayLike | None = None, position: ArrayLike | None = None) -> Array:
    """Return the (4, 4) pose of a (3, 3) rotation and a (3,) position. Either may be left out."""
    pose = np.eye(4)
    if rotation is not None:
        pose[:3, :3] = rotation
    if position is not None:
        pose[:3, 3] = position
    return pose


def transform(xyz: ArrayLike, rpy: ArrayLike) -> Array:
    """Return the homogeneous matrix of a URDF origin."""
    return homogeneous(matrix_from_quaternion(quaternion_from_rpy(rpy)), xyz)


def quaternion_product(a: Array, b: Array) -> Array:
    """Return the Hamilton product a b."""
    pairs = a[..., :, None] * b[..., None, :]
    return pairs.reshape(*pairs.shape[:-2], 16) @ _PRODUCTS


def conjugate(q: Array) -> Array:
    """Return the conjugate, which inverts a unit quaternion."""
    return q * np.array([-1.0, -1.0, -1.0, 1.0])


def angle_between(a: Array, b: Array) -> Array:
    """Return the angle of the rotation between quaternions of any length, to about 1e-7 rad."""

    def dot(u: Array, v: Array) -> Array:
        return np.einsum("...i,...i->...", u, v)

    cosine = np.abs(dot(a, b)) / np.sqrt(dot(a, a) * dot(b, b))
    return np.asarray(2 * np.arccos(np.minimum(cosine, 1.0)))


def quaternion_from_rpy(rpy: ArrayLike) -> Array:
    """Return the quaternion of Rz(yaw) Ry(pitch) Rx(roll)."""
    half = np.moveaxis(np.asarray(rpy, dtype=float), -1, 0) / 2
    (cr, cp, cy), (sr, sp, sy) = np.cos(half), np.sin(half)
    x, y = sr * cp * cy - cr * sp * sy, cr * sp * cy + sr * cp * sy
    z, w = cr * cp * sy - sr * sp * cy, cr * cp * cy + sr * sp * sy
    return np.stack([x, y, z, w], axis=-1)


def matrix_from_quaternion(q: Array) -> Array:
    """Return the rotation matrix of a unit quaternion."""
    x, y, z, w = np.moveaxis(q, -1, 0)
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def rpy_from_matrix(R: Array) -> Array:
    """Return roll, pitch and yaw, with pitch within ±π/2, and yaw zero where it is free."""
    level = np.hypot(R[..., 0, 0], R[..., 1, 0])
    yaw = np.where(level > 1e-9, np.arctan2(R[..., 1, 0], R[..., 0, 0]), 0.0)
    c, s = np.cos(yaw), np.sin(yaw)
    roll = np.arctan2(s * R[..., 0, 2] - c * R[..., 1, 2], c * R[..., 1, 1] - s * R[..., 0, 1])
    return np.stack([roll, np.arctan2(-R[..., 2, 0], level), yaw], axis=-1)


def wrap(angle: Array) -> Array:
    """Return the same angles within ±π."""
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))


def unwrap(angles: Array) -> Array:
    """Return angles without jumps of whole turns along the first axis, as `np.unwrap` but faster.

    If there is no jump, the result is `angles` itself.
    """
    turns = np.rint(np.diff(angles, axis=0, prepend=angles[:1]) / (2 * np.pi))
    return angles - 2 * np.pi * np.cumsum(turns, axis=0) if turns.any() else angles


def angular_rates_from_rpy(rpy: Array, rates: Array, accelerations: Array) -> tuple[Array, Array]:
    """Return ω and ω̇, in fixed axes, for roll, pitch and yaw and their derivatives: (..., 3)."""
    pitch = rpy[..., 1]
    yaw = rpy[..., 2]
    zero = np.zeros_like(yaw)
    axes = (
        [np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), -np.sin(pitch)],
        [-np.sin(yaw), np.cos(yaw), zero],
        [zero, zero, zero + 1],
    )
    w = np.zeros(rpy.shape)
    dw = np.zeros(rpy.shape)
    # Yaw carries the axis of pitch, and both carry the axis of roll.
    for i in (2, 1, 0):
        axis = np.stack(axes[i], axis=-1)
        spin = axis * rates[..., i, None]
        dw += axis * accelerations[..., i, None] + np.cross(w, spin)
        w += spin
    return w, dw


def angular_rates(q: Array, dq: Array, ddq: Array) -> tuple[Array, Array]:
    """Return angular velocity and acceleration, in fixed axes, of a quaternion of any length."""
    inverse = conjugate(q) / np.sum(q * q, axis=-1, keepdims=True)
    first = quaternion_product(dq, inverse)
    second = quaternion_product(ddq, inverse)
    return 2 * first[..., :3], 2 * second[..., :3] - 4 * first[..., 3:] * first[..., :3]


def quaternion_rates(q: Array, velocity: Array, acceleration: Array) -> tuple[Array, Array]:
    """Return the two derivatives of a unit quaternion; the inverse of `angular_rates`."""
    zero = np.zeros_like(q[..., :1])
    w, dw = (np.concatenate([v / 2, zero], axis=-1) for v in (velocity, acceleration))
    dq = quaternion_product(w, q)
    return dq, quaternion_product(dw, q) + quaternion_product(w, dq)


def continuous(quaternions: Array) -> Array:
    """Return a sequence of quaternions with signs such that neighbours are close."""
    flips = np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0
    return quaternions * np.cumprod(np.r_[1.0, np.where(flips, -1.0, 1.0)])[:, None]
