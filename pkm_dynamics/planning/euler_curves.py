"""Fit a freely turning platform's waypoints in roll, pitch and yaw, so that each has a box."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_ANGLES, _QUATERNION = slice(-3, None), slice(-4, None)
_STEEPEST_PITCH = 1.3
_LARGEST_TURN, _PIECES = 0.01, 16
"""An interval that turns by more is cut into pieces, for its quaternion to follow the angles."""


def in_angles(x: Array, present: Array) -> tuple[Array, Array] | None:
    """Return waypoints and a state with angles for their quaternion, unless near gimbal lock."""
    poses = np.vstack([present[0], x])
    matrices = numeric.matrix_from_quaternion(numeric.unit(poses[:, _QUATERNION]))
    angles = numeric.unwrap(numeric.rpy_from_matrix(matrices))
    steps = np.abs(np.diff(angles, axis=0))
    over_the_pole = (steps[:, [0, 2]] > np.pi / 2).all(axis=1).any()
    if over_the_pole or np.abs(angles[:, 1]).max() > _STEEPEST_PITCH:
        return None

    def angular_rates(states: Array) -> tuple[Array, Array]:
        return numeric.angular_rates(*_quaternion_states(states).swapaxes(0, 1))

    # ω is linear in the angles' rates, and ω̇ in their accelerations, through the same axes.
    w, dw = numeric.angular_rates(*present[:, _QUATERNION])
    axes, _ = angular_rates(np.array([[angles[0], rate, np.zeros(3)] for rate in np.eye(3)]))
    state = np.array([angles[0], np.linalg.solve(axes.T, w), np.zeros(3)])
    _, (drift,) = angular_rates(state[None])
    state[2] = np.linalg.solve(axes.T, dw - drift)
    return np.hstack([x[:, :-4], angles[1:]]), np.hstack([present[:, :-4], state])


def with_quaternion(curve: Curve) -> Curve:
    """Return the same motion with a quaternion for its angles."""
    low, high = curve.ranges()
    turning = (high - low)[:, _ANGLES].max(axis=1) > _LARGEST_TURN
    h = np.diff(curve.t)
    long = (turning | (h > 0.05)) & (h > 1e-3)
    inner = curve.t[:-1][long, None] + h[long, None] * np.arange(1, _PIECES) / _PIECES
    t = np.union1d(curve.t, inner)

    def levels(times: Array) -> Array:
        states = curve.at(times)
        turned = _quaternion_states(states[..., _ANGLES])
        return np.concatenate([states[..., :-3], turned], axis=2).swapaxes(0, 1)

    x, v, arriving = levels(t)
    _, _, leaving = levels(np.nextafter(t[:-1], np.inf))
    return Curve(t, x, v, leaving, arriving[1:])


def _quaternion_states(states: Array) -> Array:
    """Return the quaternion and its two derivatives, for states of roll, pitch and yaw."""
    angles, rates, accelerations = states.swapaxes(0, 1)
    q = numeric.quaternion_from_rpy(angles)
    w, dw = numeric.angular_rates_from_rpy(angles, rates, accelerations)
    return np.stack([q, *numeric.quaternion_rates(q, w, dw)], axis=1)
