"""Judge the rates that come with a motion.

A planned motion is rough too: it switches its acceleration, perhaps faster than it is sampled.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.names import RATES


def is_smooth(rate: Array, share: float) -> bool:
    """Return whether a rate has no room for noise of `share` of its peak: a quick test."""
    return bool(np.abs(np.diff(rate, 4)).max() <= share * np.abs(rate).max())


def are_computed(t: Array, columns: Mapping[str, Array]) -> bool:
    """Return whether the given rates come from a formula, and so hold no noise.

    They then begin and end at exactly zero, which measured ones do not, and the accelerations are
    no finite differences of the velocities.
    """
    pairs = [(columns[v], columns[a]) for v, a in RATES.values() if v in columns and a in columns]
    if not pairs or np.array(pairs)[:, :, [0, -1]].any():
        return False
    v, a = np.array(pairs).swapaxes(0, 1)
    slopes = np.diff(v) / np.diff(t)
    differences = (slopes[:, :-1], slopes[:, 1:], np.gradient(v, t, axis=1)[:, 1:-1])
    return all(np.abs(d - a[:, 1:-1]).max() > 1e-4 * np.abs(a).max() for d in differences)


def drift(t: Array, values: Array, rates: Array) -> float:
    """Return how far the integral of `rates` strays from `values`, where the samples can tell."""
    slopes = np.diff(values) / np.diff(t)
    bends = np.abs(np.diff(slopes))
    even = np.maximum(np.r_[0.0, bends], np.r_[bends, 0.0]) <= 0.25 * np.abs(slopes)
    means = (rates[1:] + rates[:-1]) / 2
    steady = np.abs(np.diff(rates)) <= 0.25 * np.abs(means)
    telling = even & steady
    if telling.sum() < 8:
        return 0.0
    return float(np.ptp(np.cumsum((means - slopes) * np.diff(t) * telling)))
