"""Tell noise from motion in one sampled quantity, and mend its glitches.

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

Indices = NDArray[np.intp]

FEWEST = 16
"""In fewer samples, noise cannot be told from motion."""
_GAINS = (1.0, 1.2, 3.5)  # of white noise, through 0, 1 or 2 derivatives at unit spacing
_AT_THE_ENDS = 4.0  # one-sided derivatives are that much worse
_NEIGHBOURS = 11
# For a glitch of so many samples, the share of the misfit that leaving them out must explain.
_GLITCHES = ((1, 0.999), (2, 0.999), (3, 0.999), (4, 0.999), (5, 0.999), (1, 0.85))
_BATCH = 5000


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
    zigzags = _zigzags(t, values, order)
    everywhere = np.mean(zigzags > 0) > 0.25
    if order == 0 and not everywhere:  # a planned rate may chatter here and there
        return 0.0, 0.0
    middles = slice((order + 4) // 2, (order + 4) // 2 + len(rough))
    sizes = np.minimum(np.abs(rough), 2 * zigzags[middles])
    harm = sizes * _GAINS[order] / (steps[:-1] * steps[1:])[middles] ** (order / 2)
    if order and everywhere:
        harm[[0, -1]] = np.maximum(harm[[0, -1]], _AT_THE_ENDS * np.median(harm))
    return float(sizes.max()), float(harm.max())


def stair_height(values: Array) -> float:
    """Return the step of an encoder, if `values` rest on its stairs time and again; or else 0."""
    changes = np.abs(np.diff(values))
    moving = changes > 0
    if np.count_nonzero(moving[:-1] & ~moving[1:]) < 4:
        return 0.0
    step = float(changes[moving].min())
    return step if np.mean(changes[moving] < 1.5 * step) > 0.02 else 0.0


def without_glitches(t: Array, values: Array, order: int) -> Array:
    """Return `values`, with those that briefly leave their neighbours' curve put back on it."""
    from scipy.ndimage import maximum_filter1d

    mended, stair = values.copy(), stair_height(values)
    suspect = _zigzags(t, values, order) > 0
    for width, share in _GLITCHES:
        rough = np.pad(np.abs(differences(t, mended, 6)), 3)
        usual = max(6 * np.median(rough), stair, 1e-12 * np.abs(values).max())
        peaks = (rough == maximum_filter1d(rough, 7)) & (rough > usual)
        centres = np.flatnonzero(peaks & suspect)
        for first in range(0, len(centres), _BATCH):
            _mend(t, mended, centres[first : first + _BATCH], width, share)
    return mended


def _mend(t: Array, values: Array, centres: Indices, width: int, share: float) -> None:
    """Near each centre, replace the `width` samples that explain `share` of a quintic's misfit."""
    size, each = min(_NEIGHBOURS + 2 * width, len(t)), np.arange(len(centres))
    rows = np.clip(centres - size // 2, 0, len(t) - size)[:, None] + np.arange(size)
    basis = polyvander((t[rows] - t[centres, None]) / np.ptp(t[rows], axis=1)[:, None], 5)
    off_curve = np.eye(size) - basis @ np.linalg.pinv(basis)
    residuals = np.einsum("nij,nj->ni", off_curve, values[rows] - values[centres, None])
    blocks = np.arange(size - width + 1)[:, None] + np.arange(width)
    coupling = off_curve[:, blocks[:, :, None], blocks[:, None, :]] + 1e-14 * np.eye(width)
    departures = np.linalg.solve(coupling, residuals[:, blocks, None])[..., 0]
    explained = np.sum(residuals[:, blocks] * departures, axis=-1)
    best = np.argmax(explained, axis=1)
    found = explained[each, best] > share * np.sum(residuals**2, axis=1)
    glitches = rows[each[:, None], blocks[best]][found]
    values[glitches] -= departures[each, best][found]


def _zigzags(t: Array, values: Array, order: int) -> Array:
    """Return at each sample the size of any zigzag that no bounded derivative of `order` explains.

    The low differences find lone events. The high ones see faint noise under a fast motion.
    """
    found = np.zeros(len(t))
    for degree, length, evenness in ((order + 2, 4, 0.1), (order + 4, 8, 0.02)):
        rough = differences(t, values, degree)
        count = len(rough) - length + 1
        flips, sizes = rough[1:] * rough[:-1] < 0, np.abs(rough)
        runs, least, most = np.ones(count, dtype=bool), sizes[:count], sizes[:count]
        for shift in range(1, length):
            runs &= flips[shift - 1 : shift - 1 + count]
            following = sizes[shift : shift + count]
            least, most = np.minimum(least, following), np.maximum(most, following)
        most = most * (runs & (least > evenness * most))
        for shift in range(degree // 2, degree // 2 + length):
            found[shift : shift + count] = np.maximum(found[shift : shift + count], most)
    return found
