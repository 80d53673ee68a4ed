"""Write a freely turning platform's motion in roll, pitch and yaw, and back as a quaternion.

Waypoints are fitted in those angles, so that no angle overshoots between two of them. States have
the shape (3, coordinates), and the angles or the quaternion are their last coordinates.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.mechanism.platform import (
    ANGULAR_PART,
    LINEAR_PART,
    POSITION_PART,
    QUATERNION_PART,
)
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_STEEPEST_PITCH = 1.3
"""In rad. Nearer to gimbal lock, at π/2, a small turn takes large changes of roll and yaw."""
_PIECES = 16
_LARGEST_TURN = 0.01
_LONGEST_INTERVAL = 0.05
"""An interval that turns by more, in rad, or lasts longer, in seconds, is cut into pieces. The
quaternion's quintics then follow the angles closely."""
_SHORTEST_INTERVAL = 1e-3
"""A shorter interval is not cut, since rounding between close knots would show as acceleration."""


def in_angles(poses: Array, present: Array) -> tuple[Array, Array] | None:
    """Return waypoints and the present state, with angles for their quaternions.

    Return None near gimbal lock.
    """
    quaternions = np.vstack([present[0], poses])[:, QUATERNION_PART]
    matrices = numeric.matrix_from_quaternion(numeric.unit(quaternions))
    angles = numeric.unwrap(numeric.rpy_from_matrix(matrices))
    # Where the pitch passes ±π/2 between two poses, both roll and yaw jump by about π.
    roll_and_yaw_steps = np.abs(np.diff(angles, axis=0))[:, [0, 2]]
    over_the_pole = (roll_and_yaw_steps > np.pi / 2).all(axis=1).any()
    if over_the_pole or np.abs(angles[:, 1]).max() > _STEEPEST_PITCH:
        return None
    angle_state = _angle_state(angles[0], present[:, QUATERNION_PART])
    return (
        np.hstack([poses[:, POSITION_PART], angles[1:]]),
        np.hstack([present[:, POSITION_PART], angle_state]),
    )


def with_quaternion(curve: Curve) -> Curve:
    """Return the same motion, with a quaternion for its angles."""
    low, high = curve.ranges()
    turning = (high - low)[:, ANGULAR_PART].max(axis=1) > _LARGEST_TURN
    widths = np.diff(curve.t)
    cut = (turning | (widths > _LONGEST_INTERVAL)) & (widths > _SHORTEST_INTERVAL)
    inner = curve.t[:-1][cut, None] + widths[cut, None] * np.arange(1, _PIECES) / _PIECES
    t = np.union1d(curve.t, inner)

    def derivatives(times: Array) -> Array:
        states = curve.at(times)
        turned = _quaternion_states(states[..., ANGULAR_PART])
        return np.concatenate([states[..., LINEAR_PART], turned], axis=2).swapaxes(0, 1)

    # The acceleration may step at a knot, so it is read on both sides.
    x, v, arriving = derivatives(t)
    _, _, leaving = derivatives(np.nextafter(t[:-1], np.inf))
    return Curve(t, x, v, leaving, arriving[1:])


def _angle_state(angles: Array, quaternion_state: Array) -> Array:
    """Return `angles` with the two derivatives that give the quaternion's ω and ω̇: shape (3, 3)."""
    w, dw = numeric.angular_rates(*quaternion_state)
    # ω = E θ̇, and ω̇ = E θ̈ + Ė θ̇. The columns of E are the ω of a unit rate of each angle.
    none = np.zeros((3, 3))
    axes, _ = numeric.angular_rates_from_rpy(np.tile(angles, (3, 1)), np.eye(3), none)
    rates = np.linalg.solve(axes.T, w)
    _, (drift,) = numeric.angular_rates_from_rpy(angles[None], rates[None], none[:1])
    return np.array([angles, rates, np.linalg.solve(axes.T, dw - drift)])


def _quaternion_states(states: Array) -> Array:
    """Return the quaternion and its two derivatives, for states of roll, pitch and yaw."""
    angles, rates, accelerations = states.swapaxes(0, 1)
    q = numeric.quaternion_from_rpy(angles)
    w, dw = numeric.angular_rates_from_rpy(angles, rates, accelerations)
    return np.stack([q, *numeric.quaternion_rates(q, w, dw)], axis=1)
