"""Clean one logged column, in which NaN stands for a missing reading.

These functions drop what cannot be true, and suit any signal, efforts too. `roughness.py` instead
mends far smaller glitches, but only in a smooth motion without gaps.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter

from pkm_dynamics.spatial.numeric import Array

_WINDOW = 11
"""Readings in the running median. Up to five bad ones in a row leave it unmoved."""
_SPIKE_STEPS = 6.0
"""A reading is a spike if it is this many usual steps from the running median."""
_JUMP_STEPS = 15.0
"""A position has jumped if it moves this many times as fast as is usual."""
_SHORTEST_WAIT = 1e-9  # s; keeps rows that share a stamp from dividing by zero
_RANGE_SLACK = 0.01  # rad by which noise may widen the one turn of a wrapped reading
_LARGEST_MOTION = 0.5  # rad that a joint may move in the step in which its reading wraps
_MEDIAN_PER_STD = 0.6745  # the median magnitude of a standard normal variable


def without_spikes(values: Array) -> Array:
    """Return a column with NaN in place of the readings that are far from a running median."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < _WINDOW:
        return values
    given = values[known]
    departure = np.abs(given - median_filter(given, _WINDOW, mode="mirror"))
    steps = np.abs(np.diff(given, prepend=given[0]))
    cleaned = values.copy()
    cleaned[known[departure > _SPIKE_STEPS * _usual_size(steps)]] = np.nan
    return cleaned


def jumps(t: Array, positions: Array) -> Array:
    """Return the rows at which a position is further from the last than any motion takes it."""
    known = np.flatnonzero(np.isfinite(positions))
    waits = np.diff(t[known])
    usual_wait = max(np.median(waits), _SHORTEST_WAIT)
    speeds = np.abs(np.diff(positions[known])) / np.maximum(waits, usual_wait)
    return known[1:][speeds > _JUMP_STEPS * _usual_size(speeds)]


def unwrapped(angles: Array) -> Array:
    """Return a column without the whole turns by which an encoder's reading jumps.

    Unlike `numeric.unwrap`, it leaves other large steps, as across a gap in the log. It also
    leaves a column that spans more than a turn, since that encoder does not wrap.
    """
    known = np.isfinite(angles)
    if np.ptp(angles[known]) > 2 * np.pi + _RANGE_SLACK:
        return angles
    steps = np.diff(angles[known], prepend=angles[known][0])
    turns = np.sign(steps) * (np.abs(steps) > 2 * np.pi - _LARGEST_MOTION)
    mended = angles.copy()
    mended[known] -= 2 * np.pi * np.cumsum(turns)
    return mended


def merged(t: Array, values: Array, tick: float) -> tuple[Array, Array]:
    """Return the mean time in each `tick` that has rows, and the mean of each column's readings.

    `t` is (n,) and sorted, `values` is (n,) or (n, columns), and `tick` is in seconds.
    """
    starts = np.flatnonzero(np.diff(np.round(t / tick), prepend=-np.inf))
    counts = np.add.reduceat(np.isfinite(values), starts, dtype=float)
    means = np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan)
    times = np.add.reduceat(t, starts) / np.diff(starts, append=len(t))
    return times, means


def noise_of(values: Array) -> float:
    """Return the standard deviation of white noise, from the median of the second differences."""
    bends = np.diff(values[np.isfinite(values)], 2)
    if not len(bends):
        return 0.0
    # The weights 1, -2, 1 multiply the variance by 6.
    return float(np.median(np.abs(bends)) / _MEDIAN_PER_STD / np.sqrt(6))


def _usual_size(steps: Array) -> Array:
    """Return the running median of the steps, but at least the upper quartile of the whole log."""
    overall = np.quantile(steps[steps > 0], 0.75) if steps.any() else 0.0
    return np.asarray(np.maximum(median_filter(steps, 3 * _WINDOW, mode="reflect"), overall))
