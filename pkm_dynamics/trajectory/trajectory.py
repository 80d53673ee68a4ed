"""A sampled motion of the platform, from arrays or from a file."""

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
from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.reprs import short_repr
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.columns import checked_columns
from pkm_dynamics.tables.table import read_table
from pkm_dynamics.tables.writing import write_table
from pkm_dynamics.trajectory.interpolation import snapped_to_grid
from pkm_dynamics.trajectory.names import (
    PAYLOAD,
    POSITION,
    QUANTITIES,
    RATES,
)
from pkm_dynamics.trajectory.orientation import check_quaternions
from pkm_dynamics.trajectory.smoothing.noise import denoise

# A given derivative is compared with its column only where the samples are dense enough to tell.
_FEWEST_COMPARED = 20  # samples in all
_FEWEST_TELLING = 8  # intervals in which the rates are steady
_STEADY_CHANGE = 0.25  # the most that a steady rate changes in an interval, as a share of itself
_DENSE_STEP = 0.15  # the largest mean step, as a share of the column's range
# The integral of the derivative may stray from the column by this much. A wrong unit is far more.
_STRAY_SHARE = 0.1  # of the distance travelled
_STRAY_FLOOR = 1e-6  # in the column's unit, for one that stands still


class Trajectory:
    """A sampled motion of the platform: times in seconds, and columns named as in a CSV file.

    Each column has the shape of `t`, and is in SI units and root axes.
    For example `Trajectory(t, x=x, z=-0.9, vx=vx)`. A single number holds for every sample.
    `elapsed` is the time since the first sample, free of the rounding of large stamps, and
    `source` is the file that it was read from, if any.
    """

    def __init__(self, t: ArrayLike, **columns: ArrayLike) -> None:
        self.t = sample_times(t)
        self.elapsed = snapped_to_grid(self.t - self.t[0], np.abs(self.t).max())
        self.source = ""
        checked = checked_columns(columns, QUANTITIES, "A trajectory", len(self.t))
        self.columns: Mapping[str, Array] = MappingProxyType(checked)
        self._check_values()

    def _check_values(self) -> None:
        if PAYLOAD in self.columns and (negative := self.columns[PAYLOAD] < 0).any():
            index = int(np.argmax(negative))
            error = InputError(f"{PAYLOAD} is negative at t = {self.t[index]:.9g} s.")
            raise error.with_context(index=index)
        try:
            check_quaternions(self.columns)
        except InputError as error:
            at = "" if error.index is None else f"at t = {self.t[error.index]:.9g} s, "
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
        elapsed = snapped_to_grid(table.elapsed, np.abs(table.columns["t"]).max())
        columns = {name: values for name, values in table.columns.items() if name != "t"}
        try:
            trajectory = cls(table.columns["t"], **columns)
        except InputError as cause:
            raise cause.with_context(f"{path}: ") from None
        trajectory.elapsed = elapsed
        trajectory.source = os.fspath(path)
        _warn_of_false_derivatives(trajectory)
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
        trajectory.elapsed = result.t
        trajectory.source = self.source
        return trajectory

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `from_csv` reads."""
        write_table(path, {"t": self.t, **self.columns})


def sample_times(t: ArrayLike, *, may_repeat: bool = False) -> Array:
    """Return `t` as a read-only array of times that increase, or that at least never fall."""
    times = np.atleast_1d(finite("t", t))
    if times.ndim != 1 or not 0 < len(times) <= bounds.SAMPLES:
        raise InputError(f"t must list 1 to {bounds.SAMPLES} times; its shape is {times.shape}.")
    stalls = np.diff(times) < 0 if may_repeat else np.diff(times) <= 0
    if stalls.any():
        i = int(np.argmax(stalls)) + 1
        error = InputError(f"Time must increase, but t[{i}] = {times[i]} follows {times[i - 1]}.")
        raise error.with_context(index=i)
    times.flags.writeable = False
    return times


def _warn_of_false_derivatives(trajectory: Trajectory) -> None:
    """Warn of a linear rate that is far from its column's derivative, as with a wrong unit."""
    if len(trajectory) < _FEWEST_COMPARED:
        return
    t = trajectory.elapsed
    columns = trajectory.columns
    for position in POSITION:
        velocity, acceleration = RATES[position]
        for name, rate in ((position, velocity), (velocity, acceleration)):
            if name not in columns or rate not in columns:
                continue
            travel = np.abs(np.diff(columns[name])).sum()
            is_dense = travel <= _DENSE_STEP * len(t) * np.ptp(columns[name])
            allowed = _STRAY_SHARE * travel + _STRAY_FLOOR
            if is_dense and _integration_drift(t, columns[name], columns[rate]) > allowed:
                warn(
                    f"{trajectory.source}: {rate} is not the derivative of {name}. "
                    "It is used as given."
                )


def _integration_drift(t: Array, values: Array, rates: Array) -> float:
    """Return how far the trapezoidal integral of `rates` strays from `values`.

    Only intervals count in which both the slope of the values and the given rate are steady. In
    the others, the trapezoidal rule is itself too coarse.
    """
    steps = np.diff(t)
    slopes = np.diff(values) / steps
    bends = np.abs(np.diff(slopes))
    larger_bend = np.maximum(np.r_[0.0, bends], np.r_[bends, 0.0])  # of each interval's two ends
    mean_rates = (rates[1:] + rates[:-1]) / 2
    slope_is_steady = larger_bend <= _STEADY_CHANGE * np.abs(slopes)
    rate_is_steady = np.abs(np.diff(rates)) <= _STEADY_CHANGE * np.abs(mean_rates)
    telling = slope_is_steady & rate_is_steady
    if telling.sum() < _FEWEST_TELLING:
        return 0.0
    return float(np.ptp(np.cumsum((mean_rates - slopes) * steps * telling)))
