"""Smooth noisy samples, as much as the samples themselves suggest.

The number of knots comes from an information criterion, and the penalty from the marginal
likelihood. The penalty then eases where the motion is busy, and grows in its pauses. Where the
jerk steps, as at the start of a move, the spline gets a join.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.smoothing.joins import find_joins
from pkm_dynamics.trajectory.smoothing.penalised import DEGREE, Samples, Spline

_REFINEMENT = 4  # knots for each that a fit with no penalty would want
_ADAPTATIONS = 3
_REACH = 6.0  # in knots, of the average that measures how busy the motion is
_CALMEST = 1e-4  # the least activity, as a share of the most
_DRAWS = 4
_SUSPECT = 1e-3  # an error, as a share of the peak, at which a join is looked for
_MOST_JOINS = 300
_CAUTION = 3.0  # from the usual error to the largest
_CAUTION_WITH_JOINS = 7.0  # one may be misplaced, and the next one missed
_CAUTION_WITH_PAUSES = 8.0  # they suggest joins that the noise hides


class Fit(NamedTuple):
    """Smoothed values, and a cautious estimate of the error left in a derivative of them."""

    values: Array
    error: Array


def smooth(t: Array, values: Array, order: int) -> Fit:
    """Return the fit at `t`. Its `error` is that of the derivative of `order`."""
    samples = Samples(t, values, order)
    fewest = _fewest_intervals(samples)
    intervals = min(_REFINEMENT * fewest, samples.most_intervals)
    fitted, rate, error = _fit(Spline(samples, intervals))
    width = max(len(t) // fewest, 6)
    spots, peaks = find_peaks(error, height=_SUSPECT * np.abs(rate).max(), distance=width)
    spots = spots[np.argsort(-peaks["peak_heights"])]
    joins = find_joins(samples, fitted, spots[:_MOST_JOINS], width)
    if joins:
        fitted, _, error = _fit(Spline(samples, intervals, joins))
        return Fit(fitted + values[0], _CAUTION_WITH_JOINS * error)
    pauses = np.mean(np.abs(rate) < 0.03 * np.abs(rate).max()) > 0.1
    return Fit(fitted + values[0], (_CAUTION_WITH_PAUSES if pauses else _CAUTION) * error)


def smooth_curve(t: Array, values: Array) -> BSpline:
    """Return the fit as a function of time, with no joins and no estimate of its error."""
    samples = Samples(t, values, 2)
    spline = Spline(samples, min(_REFINEMENT * _fewest_intervals(samples), samples.most_intervals))
    return BSpline(spline.knots + t[0], spline.solve(_adapted_penalty(spline)) + values[0], DEGREE)


def _adapted_penalty(spline: Spline) -> Array:
    penalty = spline.likeliest(np.ones(spline.pieces))
    for _ in range(_ADAPTATIONS):
        activity = gaussian_filter1d((spline.bends @ spline.solve(penalty)) ** 2, _REACH)
        penalty = spline.likeliest(1 / (activity / (activity.max() or 1.0) + _CALMEST))
    return penalty


def _fit(spline: Spline) -> tuple[Array, Array, Array]:
    """Return the fitted values, their wanted derivative, and that derivative's usual error."""
    samples, order, penalty = spline.samples, spline.samples.order, _adapted_penalty(spline)
    coefficients = spline.solve(penalty)
    fitted = spline.basis @ coefficients
    # Fitting the fit again, with its residuals' signs drawn anew, shows both bias and scatter.
    random, squares = np.random.default_rng(0), np.zeros(len(fitted))
    for _ in range(_DRAWS):
        signs = random.choice([-1.0, 1.0], samples.runs[-1] + 1)[samples.runs]
        again = spline.solve(penalty, fitted + signs * (samples.values - fitted))
        squares += BSpline(spline.knots, again - coefficients, DEGREE)(samples.t, order) ** 2
    rate = BSpline(spline.knots, coefficients, DEGREE)(samples.t, order)
    return fitted, rate, np.sqrt(squares / _DRAWS)


def _fewest_intervals(samples: Samples) -> int:
    """Return the number of intervals that the information criterion prefers with no penalty."""
    scores: dict[int, float] = {}
    intervals = samples.most_intervals
    while intervals >= 1:
        spline = Spline(samples, intervals)
        slight = np.full(spline.pieces, 1e-8 * spline.density)
        misfit = samples.deviance(spline.squares(spline.solve(slight)), samples.count)
        scores[intervals] = misfit + 4 * spline.size
        if scores[intervals] > min(scores.values()) + samples.count:
            break
        intervals //= 2
    return min(scores, key=scores.__getitem__)
