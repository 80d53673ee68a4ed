"""Put a log's rows in order, and take out the readings that cannot be true."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter

from pkm_dynamics.fitting.dynamics.log import Log
from pkm_dynamics.spatial.numeric import Array

LONG_GAP = 0.5
"""After so many seconds without a row, a log begins anew."""
_NEIGHBOURS = 11
_SPIKE, _JUMP = 6.0, 15.0  # in usual steps


def in_order(log: Log) -> Log:
    """Return the rows by time, from zero, without those that only repeat the one before."""
    steps = np.diff(log.t)
    restarts = steps < -LONG_GAP
    t = log.t
    if restarts.sum() <= max(len(t) / 100, 1):  # the clock was set back; more are a shuffle
        t = t + np.r_[0, np.cumsum(np.where(restarts, 2 * LONG_GAP - steps, 0))]
    order = np.argsort(t, kind="stable")
    values = np.nan_to_num(np.hstack([log.position, log.effort])[order])
    kept = order[np.r_[True, np.diff(values, axis=0).any(axis=1)]]
    return Log(log.source, t[kept] - t[kept[0]], log.position[kept], log.effort[kept])


def without_spikes(values: Array) -> Array:
    """Return a column with NaN in place of readings that stand out from their neighbours."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < _NEIGHBOURS:
        return values
    given = values[known]
    departure = np.abs(given - median_filter(given, _NEIGHBOURS, mode="mirror"))
    cleaned = values.copy()
    cleaned[known[departure > _SPIKE * _usual(np.abs(np.diff(given, prepend=given[0])))]] = np.nan
    return cleaned


def jumps(t: Array, positions: Array) -> Array:
    """Return the rows at which a position is further from the last than any motion takes it."""
    known = np.flatnonzero(np.isfinite(positions))
    waits = np.diff(t[known])
    steps = np.abs(np.diff(positions[known])) / np.maximum(waits, max(np.median(waits), 1e-9))
    return known[1:][steps > _JUMP * _usual(steps)]


def _usual(steps: Array) -> Array:
    """Return the size of the steps around each; at least what is usual throughout the log."""
    overall = np.quantile(steps[steps > 0], 0.75) if steps.any() else 0.0
    return np.asarray(np.maximum(median_filter(steps, 3 * _NEIGHBOURS, mode="reflect"), overall))


def unwrapped(angles: Array) -> Array:
    """Return a column without the whole turns by which an encoder's reading jumps."""
    known = np.isfinite(angles)
    steps = np.diff(angles[known], prepend=angles[known][0])
    if np.ptp(angles[known]) > 2 * np.pi + 0.01:
        return angles
    turns = np.sign(steps) * (np.abs(steps) > 2 * np.pi - 0.5)
    mended = angles.copy()
    mended[known] -= 2 * np.pi * np.cumsum(turns)
    return mended


def merged(t: Array, values: Array, tick: float) -> tuple[Array, Array]:
    """Return the mean time in each `tick` that has rows, and the mean of each column's readings."""
    starts = np.flatnonzero(np.diff(np.round(t / tick), prepend=-np.inf))
    counts = np.add.reduceat(np.isfinite(values), starts, dtype=float)
    means = np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan)
    return np.add.reduceat(t, starts) / np.diff(starts, append=len(t)), means


def noise_of(values: Array) -> float:
    """Return the standard deviation of what changes at random from one reading to the next."""
    bends = np.diff(values[np.isfinite(values)], 2)
    return float(np.median(np.abs(bends)) / 0.6745 / np.sqrt(6)) if len(bends) else 0.0
