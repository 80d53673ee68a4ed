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
from pkm_dynamics.description import ANGLES, COORDINATES
from pkm_dynamics.errors import InputError, suggest, warn
from pkm_dynamics.spatial.numeric import Array, continuous
from pkm_dynamics.trajectory import interpolation
from pkm_dynamics.trajectory.table import Table, read_table
from pkm_dynamics.trajectory.writing import write_table

POSITION, QUATERNION = COORDINATES[:3], ("qx", "qy", "qz", "qw")
POSE = POSITION + QUATERNION
VELOCITY = ("vx", "vy", "vz", "wx", "wy", "wz")
ACCELERATION = ("ax", "ay", "az", "dwx", "dwy", "dwz")
RATES = dict(zip(COORDINATES, zip(VELOCITY, ACCELERATION, strict=True), strict=True))
"""The columns of velocity and acceleration that go with each coordinate."""

QUANTITIES = {
    "t": "time",
    **dict.fromkeys(POSITION, "length"),
    **dict.fromkeys(ANGLES, "angle"),
    **dict.fromkeys(QUATERNION, "number"),
    **dict.fromkeys(VELOCITY[:3], "velocity"),
    **dict.fromkeys(VELOCITY[3:], "angular velocity"),
    **dict.fromkeys(ACCELERATION[:3], "acceleration"),
    **dict.fromkeys(ACCELERATION[3:], "angular acceleration"),
}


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
        """Read a file. `smooth` takes the noise of rounding out of dense columns."""
        table = read_table(Path(path), QUANTITIES)
        elapsed = interpolation.even_if_meant(table.elapsed, np.abs(table.columns["t"]).max())
        columns = {name: values for name, values in table.columns.items() if name != "t"}
        columns.update(_without_rounding(path, table, elapsed, smooth))
        try:
            trajectory = cls(table.columns["t"], **columns)
        except InputError as cause:
            raise InputError(f"{path}: {cause}") from None
        trajectory.elapsed, trajectory.source = elapsed, os.fspath(path)
        _compare_derivatives(path, elapsed, columns)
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


def _without_rounding(path: object, table: Table, t: Array, smooth: bool) -> dict[str, Array]:
    """Return the columns that `smooth` changes. Without it, warn of those that need it."""
    given = table.columns
    series = {name: given[name] for name in POSITION if name in given}
    series.update({name: np.unwrap(given[name]) for name in ANGLES if name in given})
    if all(name in given for name in QUATERNION):
        quaternions = continuous(np.column_stack([given[name] for name in QUATERNION]))
        series.update(zip(QUATERNION, quaternions.T, strict=True))
    changed, noisy = {}, []
    for name, values in series.items():
        velocity, acceleration = RATES.get(name, RATES["yaw"])
        if acceleration in given:
            continue
        order = 1 if velocity in given else 2  # how often the source is differentiated
        name, values = (velocity, given[velocity]) if order == 1 else (name, values)
        place = interpolation.resolution(given[name] / table.scales[name]) * table.scales[name]
        noise, size = interpolation.rounding_noise(t, values, place, order)
        if smooth and noise > 1e-4 * size:
            changed[name] = interpolation.smoothed(t, values, place)
        elif noise > max(0.02 * size, 1e-3):
            noisy.append(f"{name} (rounded to {place:.2g}, which adds ±{noise:.2g} per s²)")
    if noisy:
        warn(
            f"{path}: rounding turns accelerations and efforts into noise: {', '.join(noisy)}. "
            "Save more digits, add derivatives, or smooth the file (--smooth, or smooth=True)."
        )
    if set(changed) & set(QUATERNION):  # all four must then have the same signs
        return {name: series[name] for name in QUATERNION} | changed
    return changed


def _compare_derivatives(path: object, t: Array, columns: Mapping[str, Array]) -> None:
    """Warn of a dense derivative that is far from what its column does, as with a wrong unit."""
    pairs = [pair for name in POSITION for pair in ((name, RATES[name][0]), RATES[name])]
    for name, rate in pairs if len(t) >= 20 else ():
        if name in columns and rate in columns:
            steps = np.diff(t) * (columns[rate][1:] + columns[rate][:-1]) / 2
            drift = np.ptp(np.cumsum(steps) - columns[name][1:])
            travel = np.abs(np.diff(columns[name])).sum()
            if drift > 0.1 * travel + 1e-6 and travel <= 0.15 * len(t) * np.ptp(columns[name]):
                warn(f"{path}: {rate} is not the derivative of {name}. It is used as given.")
