"""A sampled motion of the platform.

What a trajectory's columns imply: the orientation, and the rates that are not given.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.arguments import finite
from pkm_dynamics.description import ANGLES
from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.reprs import short_repr
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.columns import checked_columns
from pkm_dynamics.tables.table import read_table
from pkm_dynamics.tables.writing import write_table
from pkm_dynamics.trajectory import interpolation
from pkm_dynamics.trajectory.interpolation import derivatives
from pkm_dynamics.trajectory.names import (
    ACCELERATION,
    PAYLOAD,
    POSE,
    POSITION,
    QUANTITIES,
    QUATERNION,
    RATES,
    VELOCITY,
)
from pkm_dynamics.trajectory.orientation import check_quaternions
from pkm_dynamics.trajectory.smoothing import noise
from pkm_dynamics.trajectory.smoothing.noise import denoise

__all__ = [
    "ACCELERATION",
    "ANGLES",
    "POSE",
    "POSITION",
    "QUANTITIES",
    "QUATERNION",
    "RATES",
    "VELOCITY",
    "Trajectory",
    "sample_times",
]


class Trajectory:
    """Times in seconds, and columns named as in a CSV file, in SI units and root axes.

    For example `Trajectory(t, x=x, z=-0.9, vx=vx)`. A single number holds for every sample.
    `elapsed` is the time since the first sample, free of the rounding of large stamps, and
    `source` is the file that it was read from, if any.
    """

    def __init__(self, t: ArrayLike, **columns: ArrayLike) -> None:
        self.t = sample_times(t)
        self.elapsed = interpolation.even_if_meant(self.t - self.t[0], np.abs(self.t).max())
        self.source = ""
        checked = checked_columns(columns, QUANTITIES, "A trajectory", len(self.t))
        self.columns: Mapping[str, Array] = MappingProxyType(checked)
        if PAYLOAD in checked and (bad := np.flatnonzero(checked[PAYLOAD] < 0)).size:
            raise InputError(f"{PAYLOAD} is negative at t = {self.t[bad[0]]:.9g} s.")
        try:
            check_quaternions(checked)
        except InputError as error:
            at = "" if error.index is None else f"At t = {self.t[error.index]:.9g} s, "
            raise InputError(at + error.reason).with_context(index=error.index) from None

    def __repr__(self) -> str:
        seconds = float(self.elapsed[-1])
        return short_repr(self, samples=len(self), seconds=seconds, columns=tuple(self.columns))

    def __reduce__(self) -> tuple[object, ...]:
        rebuild = partial(type(self), self.t, **self.columns)
        return rebuild, (), {"elapsed": self.elapsed, "source": self.source}

    def __len__(self) -> int:
        return len(self.t)

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str], *, smooth: bool = False) -> Trajectory:
        """Read a file. `smooth` takes the noise out of it, as `smoothed` does."""
        table = read_table(Path(path), QUANTITIES)
        elapsed = interpolation.even_if_meant(table.elapsed, np.abs(table.columns["t"]).max())
        columns = {name: values for name, values in table.columns.items() if name != "t"}
        try:
            trajectory = cls(table.columns["t"], **columns)
        except InputError as cause:
            raise cause.with_context(f"{path}: ") from None
        trajectory.elapsed, trajectory.source = elapsed, os.fspath(path)
        _compare_derivatives(path, elapsed, columns)
        return trajectory.smoothed() if smooth else trajectory

    def smoothed(self) -> Trajectory:
        """Return this motion without the noise of a recording. Sound columns stay as they are.

        `t` keeps the stamps, and `elapsed` loses their jitter. A warning says if too much noise
        remains for efforts to be within 3%.
        """
        result = denoise(self.elapsed, self.columns)
        if result.warning:
            warn(f"{self.source}: {result.warning}" if self.source else result.warning)
        trajectory = Trajectory(self.t, **result.columns)
        trajectory.elapsed, trajectory.source = result.t, self.source
        return trajectory

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `from_csv` reads."""
        write_table(path, {"t": self.t, **self.columns})


def sample_times(t: ArrayLike) -> Array:
    """Return `t` as a read-only array of increasing times."""
    times = np.atleast_1d(finite("t", t))
    if times.ndim != 1 or not 0 < len(times) <= bounds.SAMPLES:
        raise InputError(f"t must list 1 to {bounds.SAMPLES} times; its shape is {times.shape}.")
    if (stuck := np.flatnonzero(np.diff(times) <= 0)).size:
        before, after = times[stuck[0] : stuck[0] + 2]
        raise InputError(f"Time must increase, but t[{stuck[0] + 1}] = {after} follows {before}.")
    times.flags.writeable = False
    return times


def _compare_derivatives(path: object, t: Array, columns: Mapping[str, Array]) -> None:
    """Warn of a dense derivative that is far from what its column does, as with a wrong unit."""
    pairs = [pair for name in POSITION for pair in ((name, RATES[name][0]), RATES[name])]
    for name, rate in pairs if len(t) >= 20 else ():
        if name in columns and rate in columns:
            drift = noise.drift(t, columns[name], columns[rate])
            travel = np.abs(np.diff(columns[name])).sum()
            if drift > 0.1 * travel + 1e-6 and travel <= 0.15 * len(t) * np.ptp(columns[name]):
                warn(f"{path}: {rate} is not the derivative of {name}. It is used as given.")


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
