"""Find steps in velocity, and undo the filling in of a slow log by straight lines.

No motion has a step in velocity. The samples show one as a change of slope at one sample, or shared
between two, that is far larger than the changes beside it. That is called a kink here. A step in
acceleration is none, since the slope goes on changing after it.

`t` and `values` have the shape (samples,).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pkm_dynamics.spatial.numeric import Array, conjugate, quaternion_product

_PROMINENCE = 10
"""A kink changes the slope by this many times as much as the samples on both sides of it do."""
_UNEVEN = 3
"""Among steps in time that differ by this factor, a long one can hold a whole change of speed."""
_LONGEST_STEP = 0.04
"""In seconds. Rows that are further apart are waypoints, and may well have corners."""
_FEWEST_KINKS = 8
_SHARE_IN_KINKS = 0.5
"""A column was filled in if it has so many kinks, which hold this share of all change of slope."""
_NEARLY_A_PERIOD = 0.9
"""A first or last row that is closer to a kink, in the log's periods, is no sample of that log."""


class Kinks(NamedTuple):
    """The corners at which straight lines through the samples meet. Each array is (kinks,)."""

    t: Array
    values: Array
    steps: Array  # in the velocity
    are_throughout: bool  # whether the samples are little else than such lines

    @property
    def period(self) -> float:
        """The usual time from one to the next."""
        return float(np.median(np.diff(self.t)))


def find_kinks(t: Array, values: Array, least_acceleration: float) -> Kinks:
    """Return the kinks that would pass for more than `least_acceleration`."""
    h = np.diff(t)
    slopes = np.diff(values) / h
    bends = np.diff(slopes)  # bend i is at sample i + 1
    sizes = np.abs(bends)

    # Pair i has the bends i + 1 and i + 2, and its flanks are the bends i and i + 3.
    steps = bends[1:-2] + bends[2:-1]
    flanks = np.maximum(sizes[:-3], sizes[3:])
    is_prominent = np.abs(steps) > np.maximum(_PROMINENCE * flanks, least_acceleration * h[2:-2])
    pairs = np.flatnonzero(is_prominent)
    pairs = pairs[np.diff(pairs, prepend=-2) > 1]  # a kink at a sample belongs to two pairs
    around = sliding_window_view(h, 5)[pairs]
    pairs = pairs[around.max(axis=1) < np.minimum(_UNEVEN * around.min(axis=1), _LONGEST_STEP)]

    # The lines meet at the centroid of the two bends.
    first = pairs + 2
    delays = h[first] * np.clip(bends[first] / steps[pairs], 0.0, 1.0)
    in_kinks = np.abs(steps[pairs]).sum()
    return Kinks(
        t=t[first] + delays,
        values=values[first] + slopes[first - 1] * delays,
        steps=steps[pairs],
        are_throughout=len(pairs) >= _FEWEST_KINKS and in_kinks > _SHARE_IN_KINKS * sizes.sum(),
    )


def find_turning_kinks(t: Array, quaternions: Array, least_acceleration: float) -> Kinks:
    """Return the kinks of an orientation, given as unit quaternions of shape (samples, 4).

    Filling in turns at a steady rate between two samples. A quaternion's parts are curved then,
    but the integral of the angular velocity is straight. Its roughest component is searched, and
    like a quaternion it counts half the angle.
    """
    steps = quaternion_product(quaternions[1:], conjugate(quaternions[:-1]))[:, :3]
    roughest = np.argmax(np.abs(np.diff(steps, axis=0)).sum(axis=0))
    return find_kinks(t, np.r_[0.0, np.cumsum(steps[:, roughest])], least_acceleration)


def at_same_times(t: Array, values: Array, kinks: Kinks) -> Kinks:
    """Return the kinks of another column that was filled in along with that of `kinks`."""
    before = np.searchsorted(t, kinks.t, "right") - 1
    slopes = (values[before] - values[before - 1]) / (t[before] - t[before - 1])
    return kinks._replace(values=values[before] + slopes * (kinks.t - t[before]))


def original_samples(t: Array, values: Array, kinks: Kinks) -> tuple[Array, Array]:
    """Return the times and values of the log that was filled in: mostly those of its kinks.

    Where the motion rests or is steady, the log's samples have left no kinks. They are then taken
    from the straight line, at about the log's period.
    """
    period = kinks.period
    before = np.arange(1, int((kinks.t[0] - t[0]) / period + 1 - _NEARLY_A_PERIOD) + 1)
    after = np.arange(1, int((t[-1] - kinks.t[-1]) / period + 1 - _NEARLY_A_PERIOD) + 1)
    ticks = np.r_[0, np.cumsum(np.maximum(np.round(np.diff(kinks.t) / period), 1))].astype(int)
    between = np.interp(np.arange(ticks[-1] + 1), ticks, kinks.t)
    times = np.r_[kinks.t[0] - period * before[::-1], between, kinks.t[-1] + period * after]
    times = np.clip(times, t[0], t[-1])
    samples = np.asarray(np.interp(times, t, values))
    samples[len(before) + ticks] = kinks.values
    return times, samples
