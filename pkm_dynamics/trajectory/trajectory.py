"""A sampled motion of the platform."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.arguments import finite
from pkm_dynamics.description import ANGLES
from pkm_dynamics.errors import InputError, suggest, warn
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory import given_rates, interpolation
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
from pkm_dynamics.trajectory.noise import denoise
from pkm_dynamics.trajectory.table import read_table
from pkm_dynamics.trajectory.writing import write_table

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
        checked = {}
        for name, values in columns.items():
            if name not in QUANTITIES:
                raise InputError(
                    f"A trajectory has no column '{name}'. {suggest(name, QUANTITIES)}"
                )
            checked[name] = np.broadcast_to(finite(name, values, self.t.shape, ()), self.t.shape)
        self.columns: Mapping[str, Array] = MappingProxyType(checked)
        if PAYLOAD in checked and (bad := np.flatnonzero(checked[PAYLOAD] < 0)).size:
            raise InputError(f"{PAYLOAD} is negative at t = {self.t[bad[0]]:.9g} s.")
        if 0 < sum(name in checked for name in QUATERNION) < 4:
            raise InputError("A quaternion needs all of qx, qy, qz and qw.")
        if "qw" in checked:
            norm = np.sqrt(sum(np.minimum(np.abs(checked[name]), 1e9) ** 2 for name in QUATERNION))
            if (bad := np.flatnonzero(np.abs(norm - 1) > 0.02)).size:
                raise InputError(
                    f"The quaternion at t = {self.t[bad[0]]:.9g} s "
                    f"has length {norm[bad[0]]:.3g}, not 1."
                )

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
            raise InputError(f"{path}: {cause}") from None
        trajectory.elapsed, trajectory.source = elapsed, os.fspath(path)
        _compare_derivatives(path, elapsed, columns)
        return trajectory.smoothed() if smooth else trajectory

    def smoothed(self) -> Trajectory:
        """Return this motion without the noise of a recording. Sound columns stay as they are.

        `t` keeps the stamps, and `elapsed` loses their jitter. A warning says if too much noise
        remains for efforts to be within 3%.
        """
        result = denoise(self.elapsed, self.columns)
        if result.doubt:
            warn(f"{self.source}: {result.doubt}" if self.source else result.doubt)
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
            drift = given_rates.drift(t, columns[name], columns[rate])
            travel = np.abs(np.diff(columns[name])).sum()
            if drift > 0.1 * travel + 1e-6 and travel <= 0.15 * len(t) * np.ptp(columns[name]):
                warn(f"{path}: {rate} is not the derivative of {name}. It is used as given.")
