"""A trajectory's velocities and accelerations: as given, or else by differentiating its columns.

A missing acceleration comes from the velocity if that is given, and otherwise from the position.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.interpolation import derivatives
from pkm_dynamics.trajectory.names import ANGLES, RATES
from pkm_dynamics.trajectory.trajectory import Trajectory


def linear_rates(trajectory: Trajectory, name: str) -> tuple[Array, Array]:
    """Return the velocity and acceleration of x, y or z, each (samples,), in m/s and m/s²."""
    if _has_velocity(trajectory, name):
        return _from_velocity(trajectory, name)
    velocity, acceleration = derivatives(trajectory.elapsed, trajectory.columns[name])
    return velocity, _given_acceleration(trajectory, name, otherwise=acceleration)


def angular_rates(trajectory: Trajectory, quaternions: Array) -> tuple[Array, Array]:
    """Return ω and ω̇ in root axes, each (samples, 3), in rad/s and rad/s².

    A component that is not given comes from the (samples, 4) `quaternions`, which must not flip.
    """
    t = trajectory.elapsed
    if all(_has_velocity(trajectory, name) for name in ANGLES):
        w, dw = np.empty((2, len(t), 3))
    else:
        w, dw = numeric.angular_rates(quaternions, *derivatives(t, quaternions))
    for axis, name in enumerate(ANGLES):
        if _has_velocity(trajectory, name):
            w[:, axis], dw[:, axis] = _from_velocity(trajectory, name)
        else:
            dw[:, axis] = _given_acceleration(trajectory, name, otherwise=dw[:, axis])
    return w, dw


def _has_velocity(trajectory: Trajectory, name: str) -> bool:
    velocity_name, _ = RATES[name]
    return velocity_name in trajectory.columns


def _given_acceleration(trajectory: Trajectory, name: str, otherwise: Array) -> Array:
    _, acceleration_name = RATES[name]
    return trajectory.columns.get(acceleration_name, otherwise)


def _from_velocity(trajectory: Trajectory, name: str) -> tuple[Array, Array]:
    """Return the given velocity, and the given acceleration or else that velocity's derivative."""
    velocity_name, acceleration_name = RATES[name]
    velocity = trajectory.columns[velocity_name]
    if acceleration_name in trajectory.columns:
        return velocity, trajectory.columns[acceleration_name]
    acceleration, _ = derivatives(trajectory.elapsed, velocity)
    return velocity, acceleration
