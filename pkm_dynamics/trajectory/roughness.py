"""Tell noise from motion in one sampled quantity, and mend single glitches.

Divided differences of exact samples are averages of a derivative, so they change sign no more
often than it does. That holds at uneven times, and across steps in acceleration or jerk. Noise,
stairs and glitches make them zigzag from each sample to the next.
"""

from __future__ import annotations

from math import comb

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import NDArray

from pkm_dynamics.spatial.numeric import Array

Mask = NDArray[np.bool_]

FEWEST = 16
"""In fewer samples, noise cannot be told from motion."""
_GAINS = (1.0, 1.2, 3.5)  # of white noise, through 0, 1 or 2 derivatives at unit spacing
_AT_THE_ENDS = 4.0  # one-sided derivatives are that much worse
_WINDOW = 13


def differences(t: Array, values: Array, order: int) -> Array:
    """Return divided differences of `order`, scaled so that white noise keeps about its size."""
    if is_even(t):
        return np.diff(values, order) / np.sqrt(comb(2 * order, order))
    worst = np.ones(len(t))  # the sum of the magnitudes of each difference's weights
    for k in range(1, order + 1):
        shares = (t[-1] - t[0]) / len(t) / (t[k:] - t[:-k])
        values, worst = np.diff(values) * shares, (worst[1:] + worst[:-1]) * shares
    return np.asarray(values / worst * (2**order / np.sqrt(comb(2 * order, order))))


def is_even(t: Array) -> bool:
    """Return whether only the rounding of doubles keeps the steps of `t` from being equal."""
    return bool(np.ptp(np.diff(t)) <= 4 * np.spacing(max(abs(t[0]), abs(t[-1]))))


def noise_in(t: Array, values: Array, order: int, harmless: float) -> tuple[float, float]:
    """Return the peak of the noise in `values`, and in their derivative of `order`.

    Both are zero if the second is surely below `harmless`.
    """
    rough = differences(t, values, order + 4)
    steps = np.diff(t)
    if np.abs(rough).max() * _GAINS[order] * _AT_THE_ENDS <= harmless * steps.min() ** order:
        return 0.0, 0.0
    noisy = _zigzags(t, values, order)
    if not noisy.any() or (order == 0 and noisy.mean() < 0.25):  # a planned rate may chatter
        return 0.0, 0.0
    middles = slice((order + 4) // 2, (order + 4) // 2 + len(rough))
    sizes = np.abs(rough) * noisy[middles]
    harm = sizes * _GAINS[order] / (steps[:-1] * steps[1:])[middles] ** (order / 2)
    if order and noisy.mean() > 0.25:
        harm[[0, -1]] = np.maximum(harm[[0, -1]], _AT_THE_ENDS * np.median(harm) * 1.5)
    return float(sizes.max()), float(harm.max())


def without_glitches(t: Array, values: Array, order: int) -> Array:
    """Return `values`, with each that alone departs from its neighbours' curve put back on it."""
    from scipy.ndimage import maximum_filter1d

    rough = np.pad(np.abs(differences(t, values, 6)), 3)
    stands_out = (rough == maximum_filter1d(rough, 7)) & (rough > 6 * np.median(rough))
    centres = np.flatnonzero(stands_out & _zigzags(t, values, order))
    mended = values.copy()
    for batch in np.array_split(centres, len(centres) // 20_000 + 1) if centres.size else ():
        rows = np.clip(batch - _WINDOW // 2, 0, len(t) - _WINDOW)[:, None] + np.arange(_WINDOW)
        local = (t[rows] - t[batch, None]) / np.ptp(t[rows], axis=1)[:, None]
        basis = polyvander(local, 5)
        off_curve = np.eye(_WINDOW) - basis @ np.linalg.pinv(basis)
        residuals = np.einsum("nij,nj->ni", off_curve, values[rows] - values[batch, None])
        departures = residuals / np.maximum(np.einsum("nii->ni", off_curve), 1e-9)
        explained = residuals * departures  # of the squared residuals, by leaving each one out
        worst = np.arange(len(batch)), np.argmax(explained, axis=1)
        alone = explained[worst] > 0.85 * np.sum(residuals**2, axis=1)
        glitches = rows[worst][alone]
        mended[glitches] = values[glitches] - departures[worst][alone]
    return mended


def _zigzags(t: Array, values: Array, order: int) -> Mask:
    """Return which samples lie in a zigzag that no bounded derivative of `order` explains.

    The low differences find lone events. The high ones see faint noise under a fast motion.
    """
    found = np.zeros(len(t), dtype=bool)
    for degree, length, evenness in ((order + 2, 4, 0.1), (order + 4, 8, 0.02)):
        rough = differences(t, values, degree)
        count = len(rough) - length + 1
        flips, sizes = rough[1:] * rough[:-1] < 0, np.abs(rough)
        runs, least, most = np.ones(count, dtype=bool), sizes[:count], sizes[:count]
        for shift in range(1, length):
            runs &= flips[shift - 1 : shift - 1 + count]
            following = sizes[shift : shift + count]
            least, most = np.minimum(least, following), np.maximum(most, following)
        runs &= least > evenness * most
        for shift in range(degree // 2, degree // 2 + length):
            found[shift : shift + count] |= runs
    return found
