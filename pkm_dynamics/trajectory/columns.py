"""What a trajectory's columns imply: the orientation, and the rates that are not given."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.interpolation import derivatives
from pkm_dynamics.trajectory.trajectory import ANGLES, QUATERNION, RATES, Trajectory


def has_orientation(columns: Mapping[str, Array]) -> bool:
    """Return whether the columns give a whole orientation."""
    return "qw" in columns or all(name in columns for name in ANGLES)


def orientation(columns: Mapping[str, Array]) -> Array | None:
    """Return unit quaternions without sign flips, if the columns give a whole orientation."""
    q = given_orientation(columns)
    return None if q is None else numeric.continuous(numeric.unit(q))


def given_orientation(columns: Mapping[str, Array]) -> Array | None:
    """Return quaternions of either sign and about unit length, if the columns give them."""
    if "qw" in columns:  # NumPy is far quicker along whole columns than along rows of four
        return np.array([columns[name] for name in QUATERNION]).T
    if all(name in columns for name in ANGLES):
        return numeric.quaternion_from_rpy(np.array([columns[name] for name in ANGLES]).T)
    return None


def linear_rates(trajectory: Trajectory, name: str) -> tuple[Array, Array]:
    """Return the velocity and acceleration of x, y or z: as given, or else interpolated."""
    if _has_velocity(trajectory, name):
        return _from_velocity(trajectory, name)
    velocity, acceleration = derivatives(trajectory.elapsed, trajectory.columns[name])
    return velocity, _given_acceleration(trajectory, name, acceleration)


def angular_rates(trajectory: Trajectory, quaternions: Array) -> tuple[Array, Array]:
    """Return ω and ω̇. Each component is as given, or else that of the interpolated quaternions."""
    t = trajectory.elapsed
    if all(_has_velocity(trajectory, name) for name in ANGLES):
        w, dw = np.empty((2, len(t), 3))
    else:
        w, dw = numeric.angular_rates(quaternions, *derivatives(t, quaternions))
    for axis, name in enumerate(ANGLES):
        if _has_velocity(trajectory, name):
            w[:, axis], dw[:, axis] = _from_velocity(trajectory, name)
        else:
            dw[:, axis] = _given_acceleration(trajectory, name, dw[:, axis])
    return w, dw


def _has_velocity(trajectory: Trajectory, name: str) -> bool:
    velocity, _ = RATES[name]
    return velocity in trajectory.columns


def _given_acceleration(trajectory: Trajectory, name: str, otherwise: Array) -> Array:
    _, acceleration = RATES[name]
    return trajectory.columns.get(acceleration, otherwise)


def _from_velocity(trajectory: Trajectory, name: str) -> tuple[Array, Array]:
    """Return the given velocity, and the given acceleration or else that velocity's derivative."""
    velocity, acceleration = RATES[name]
    columns = trajectory.columns
    if acceleration in columns:
        return columns[velocity], columns[acceleration]
    change, _ = derivatives(trajectory.elapsed, columns[velocity])
    return columns[velocity], change
