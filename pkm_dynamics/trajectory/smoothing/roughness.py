"""Tell noise from motion in one sampled quantity, and mend its glitches.

Divided differences of exact samples are averages of a derivative, so they change sign no more
often than it does. That holds at uneven times, and across steps in acceleration or jerk. Noise,
an encoder's stairs and glitches make them zigzag from each sample to the next.

`t` and `values` have the shape (samples,). `order` is that of the derivative which is wanted.
"""

from __future__ import annotations

from collections.abc import Callable
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import NDArray

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.interpolation import is_evenly_spaced
from pkm_dynamics.trajectory.smoothing.kinks import Kinks, find_kinks

Indices = NDArray[np.intp]

FEWEST_SAMPLES = 16
"""In fewer samples, noise cannot be told from motion."""

_NOISE_GAINS = (1.0, 1.2, 3.5)  # of white noise, through 0, 1 or 2 derivatives at unit spacing
_END_GAIN = 4.0  # the one-sided derivatives at the ends are that much worse
_QUINTIC_GAIN = 5.8  # the peak acceleration of a quintic that moves one unit in a unit of time
_WIDESPREAD = 0.25  # noise that shows at this share of the samples is taken to be at all of them

_FEWEST_RESTS = 4  # a quantity that comes to rest less often may just be pausing
_ONE_STAIR = 1.5  # a change below this many of the smallest is one stair, and not two
_STAIR_SHARE = 0.02  # of all changes, that must be of one stair

_GLITCH_DEGREE = 5  # of the polynomial that stands for the motion around a glitch
_GLITCH_NEIGHBOURS = 11  # samples for that polynomial, besides twice the glitch's width
_GLITCH_HEIGHT = 6  # times the median roughness, above which a glitch is looked for
_GLITCH_PASSES = ((1, 0.999), (2, 0.999), (3, 0.999), (4, 0.999), (5, 0.999), (1, 0.85))
"""A glitch's width in samples, and the share of the misfit that leaving those out must explain.

The strict passes come first, so that a wide glitch is not taken for a narrow one. The last pass
finds single glitches among other noise.
"""
_GLITCHES_AT_ONCE = 5000  # bounds the memory for their matrices
_ROUNDING = 1e-12  # as a share of the largest value; roughness below it is that of arithmetic
_RIDGE = 1e-14  # keeps a block's equations solvable where the polynomial can follow it exactly


class Noise(NamedTuple):
    """The peak of a quantity's noise, and of what the noise adds to the wanted derivative."""

    size: float
    in_derivative: float
    filled_in: Kinks | None = None  # if it is a slower log that straight lines have filled in


class _ZigzagTest(NamedTuple):
    """A run of differences that alternate in sign and have similar sizes."""

    extra_order: int  # of the differences, above the wanted derivative's
    length: int  # differences in the run
    least_ratio: float  # of the smallest to the largest of them


_NO_NOISE = Noise(0.0, 0.0)
_LONE_EVENTS = _ZigzagTest(extra_order=2, length=4, least_ratio=0.1)
_FAINT_NOISE = _ZigzagTest(extra_order=4, length=8, least_ratio=0.02)  # sees under a fast motion


def differences(t: Array, values: Array, order: int) -> Array:
    """Return divided differences of `order`, scaled so that white noise keeps about its size.

    There are `order` fewer of them than samples.
    """
    noise_gain = np.sqrt(comb(2 * order, order))  # the norm of the binomial weights
    if is_evenly_spaced(t):
        return np.diff(values, order) / noise_gain
    mean_step = (t[-1] - t[0]) / len(t)
    total_weight = np.ones(len(t))  # the sum of the magnitudes of each difference's weights
    for k in range(1, order + 1):
        factors = mean_step / (t[k:] - t[:-k])
        values = np.diff(values) * factors
        total_weight = (total_weight[1:] + total_weight[:-1]) * factors
    # At even times, the magnitudes of the binomial weights sum to 2^order.
    return np.asarray(values / total_weight * (2**order / noise_gain))


def noise_in(
    t: Array,
    values: Array,
    order: int,
    harmless: float,
    own_kinks: Callable[[], Kinks] | None = None,
) -> Noise:
    """Return the noise in `values`, or zeros if it surely adds less than `harmless` to the rate.

    `own_kinks` takes the place of `find_kinks`, for a column that is filled in by curved lines.
    """
    high_order = order + _FAINT_NOISE.extra_order
    rough = np.abs(differences(t, values, high_order))
    steps = np.diff(t)
    if rough.max() * _NOISE_GAINS[order] * _END_GAIN <= harmless * steps.min() ** order:
        return _NO_NOISE
    if order == 2:
        kinks = own_kinks() if own_kinks else find_kinks(t, values, harmless)
        if kinks.are_throughout:
            step = float(np.abs(kinks.steps).max())
            sag = step * kinks.period / 8  # of a chord below its parabola
            return Noise(sag, step / float(np.median(steps)), kinks)
    zigzags = _zigzags(t, values, order)
    is_widespread = np.mean(zigzags > 0) > _WIDESPREAD
    if order == 0 and not is_widespread:  # a planned rate may chatter here and there
        return _NO_NOISE
    # Roughness counts as noise only as far as there is a zigzag at the middle of its samples.
    middles = slice(high_order // 2, high_order // 2 + len(rough))
    sizes = np.minimum(rough, 2 * zigzags[middles])
    squared_steps = (steps[:-1] * steps[1:])[middles]
    in_derivative = sizes * _NOISE_GAINS[order] / squared_steps ** (order / 2)
    peak = in_derivative.max()
    if order and is_widespread:
        peak = max(peak, _END_GAIN * np.median(in_derivative))
    return Noise(float(sizes.max()), float(peak))


def has_stray_samples(t: Array, x: Array, v: Array, a: Array, harmless: float) -> bool:
    """Return whether a position lies off the integral of its rates. All are (samples, columns).

    The corrected trapezoidal rule integrates each interval. Its error grows with the roughness of
    the acceleration, which the rates show. A stray sample adds more than that to one interval, and
    takes it from the next. It is `harmless` if it adds no more than that acceleration to a curve.
    """
    h = np.diff(t)[:, None]
    misfits = (np.diff(x, axis=0) - h * (v[1:] + v[:-1]) / 2) / h**2 + np.diff(a, axis=0) / 12

    # The accelerations at the samples, with each interval's mean between them.
    history = np.repeat(a, 2, axis=0)[:-1]
    history[1::2] = np.diff(v, axis=0) / h
    bends = np.pad(np.linalg.norm(np.diff(history, 2, axis=0), axis=1), 1)
    roughness = np.max([bends[:-1:2], bends[1::2], bends[2::2]], axis=0)  # of each interval

    is_unexplained = np.linalg.norm(misfits, axis=1) > roughness + harmless / _QUINTIC_GAIN
    is_taken_back = np.sum(misfits[1:] * misfits[:-1], axis=1) < 0
    return bool(np.any(is_unexplained[1:] & is_unexplained[:-1] & is_taken_back))


def stair_height(values: Array) -> float:
    """Return an encoder's resolution, if `values` rest on its stairs time and again, or else 0."""
    changes = np.abs(np.diff(values))
    moving = changes > 0
    rests = np.count_nonzero(moving[:-1] & ~moving[1:])
    if rests < _FEWEST_RESTS:
        return 0.0
    height = float(changes[moving].min())
    return height if np.mean(changes[moving] < _ONE_STAIR * height) > _STAIR_SHARE else 0.0


def without_glitches(t: Array, values: Array, order: int) -> Array:
    """Return `values`, with those that briefly leave their neighbours' curve put back on it."""
    from scipy.ndimage import maximum_filter1d

    mended = values.copy()
    floor = max(stair_height(values), _ROUNDING * np.abs(values).max())
    zigzagging = _zigzags(t, values, order) > 0
    blind_order = _GLITCH_DEGREE + 1  # such differences do not see the polynomial
    for width, share in _GLITCH_PASSES:
        rough = np.pad(np.abs(differences(t, mended, blind_order)), blind_order // 2)
        is_peak = rough == maximum_filter1d(rough, blind_order + 1)
        is_high = rough > max(_GLITCH_HEIGHT * np.median(rough), floor)
        centres = np.flatnonzero(is_peak & is_high & zigzagging)
        for first in range(0, len(centres), _GLITCHES_AT_ONCE):
            _mend_in_place(t, mended, centres[first : first + _GLITCHES_AT_ONCE], width, share)
    return mended


def _mend_in_place(t: Array, values: Array, centres: Indices, width: int, share: float) -> None:
    """Near each centre, replace the `width` samples that explain `share` of a polynomial's misfit.

    This is the deletion diagnostic of least squares. With the residuals r = M y, a block B of
    samples lies d = M_BB⁻¹ r_B from the fit to all the others, and leaving it out lowers the sum
    of squares by r_B · d. So one fit judges every block of its window.
    """
    size = min(_GLITCH_NEIGHBOURS + 2 * width, len(t))
    firsts = np.clip(centres - size // 2, 0, len(t) - size)
    windows = firsts[:, None] + np.arange(size)  # (centres, size)
    local_times = (t[windows] - t[centres, None]) / np.ptp(t[windows], axis=1)[:, None]
    basis = polyvander(local_times, _GLITCH_DEGREE)
    M = np.eye(size) - basis @ np.linalg.pinv(basis)
    residuals = np.einsum("nij,nj->ni", M, values[windows] - values[centres, None])

    blocks = np.arange(size - width + 1)[:, None] + np.arange(width)  # (blocks, width)
    M_BB = M[:, blocks[:, :, None], blocks[:, None, :]] + _RIDGE * np.eye(width)
    departures = np.linalg.solve(M_BB, residuals[:, blocks, None])[..., 0]
    explained = np.sum(residuals[:, blocks] * departures, axis=-1)  # (centres, blocks)

    each = np.arange(len(centres))
    best = np.argmax(explained, axis=1)
    is_glitch = explained[each, best] > share * np.sum(residuals**2, axis=1)
    best_samples = windows[each[:, None], blocks[best]]
    values[best_samples[is_glitch]] -= departures[each, best][is_glitch]


def _zigzags(t: Array, values: Array, order: int) -> Array:
    """Return each sample's size of zigzag that no bounded derivative of `order` explains."""
    found = np.zeros(len(t))
    for test in (_LONE_EVENTS, _FAINT_NOISE):
        test_order = order + test.extra_order
        sizes = _alternating_runs(differences(t, values, test_order), test)
        # A run marks the middle sample of each of its differences.
        for shift in range(test_order // 2, test_order // 2 + test.length):
            marked = slice(shift, shift + len(sizes))
            found[marked] = np.maximum(found[marked], sizes)
    return found


def _alternating_runs(rough: Array, test: _ZigzagTest) -> Array:
    """Return the largest size in the run from each difference on, or 0 if it is no zigzag."""
    count = len(rough) - test.length + 1
    changes_sign = rough[1:] * rough[:-1] < 0
    sizes = np.abs(rough)
    alternates = np.ones(count, dtype=bool)
    least = most = sizes[:count]
    for shift in range(1, test.length):
        alternates &= changes_sign[shift - 1 : shift - 1 + count]
        least = np.minimum(least, sizes[shift : shift + count])
        most = np.maximum(most, sizes[shift : shift + count])
    return most * (alternates & (least > test.least_ratio * most))
