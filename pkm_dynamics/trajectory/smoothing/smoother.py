"""Fit an adaptive smoothing spline, as smooth as the noisy samples themselves suggest.

1. An information criterion chooses the number of knots.
2. The marginal likelihood chooses the penalty on the fifth derivative.
3. That penalty is eased where the motion is busy, and raised in its pauses.
4. Where the jerk steps, as at the start of a move, the spline gets a join.

`t` and `values` have the shape (samples,).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.smoothing.joins import find_joins
from pkm_dynamics.trajectory.smoothing.penalised import DEGREE, PenalisedSpline, Samples

_COEFFICIENT_COST = 4  # in deviance; twice what Akaike's criterion charges, to favour fewer knots
_NEGLIGIBLE_STIFFNESS = 1e-8  # stands for no penalty, but keeps an empty interval solvable
_REFINEMENT = 4  # intervals of the penalised fit, for each that an unpenalised one would want

_ADAPTATIONS = 3  # rounds in which the penalty is fitted to the motion's activity
_ACTIVITY_WIDTH = 6.0  # intervals; the standard deviation of the Gaussian that averages activity
_LEAST_ACTIVITY = 1e-4  # as a share of the most; it bounds how much stiffer a pause becomes

_BOOTSTRAP_DRAWS = 4  # each costs a fit, and the error is needed only roughly
_JOIN_ERROR = 1e-3  # the error, as a share of the rate's peak, at which a join is looked for
_MOST_JOINS = 300  # bounds the time of that search

# A motion has pauses if its rate is below a share of its peak for a share of the samples.
_PAUSE_RATE = 0.03
_PAUSE_SAMPLES = 0.1

# Safety factors, from the bootstrap's RMS error to the largest error that is to be expected.
_SAFETY = 3.0
_SAFETY_WITH_JOINS = 7.0  # one may be misplaced, and the next one missed
_SAFETY_WITH_PAUSES = 8.0  # they suggest joins that the noise hides


class SmoothedSamples(NamedTuple):
    """Smoothed values, and a cautious estimate of the error left in their wanted derivative."""

    values: Array
    error: Array


class _SplineFit(NamedTuple):
    """A spline at the samples' times."""

    values: Array  # counted from the first sample's
    rate: Array  # the wanted derivative
    rms_error: Array  # of that derivative


def smooth(t: Array, values: Array, order: int) -> SmoothedSamples:
    """Return the smoothed values at `t`, with the error of their derivative of `order`."""
    samples = Samples(t, values, order)
    coarse = _unpenalised_intervals(samples)
    intervals = _refined(samples, coarse)
    fit = _fit(PenalisedSpline(samples, intervals))

    # A step in the jerk shows as a peak of the error. The highest peaks are tried first.
    width = max(len(t) // coarse, DEGREE + 1)  # samples over which the motion is one quintic
    peak_rate = np.abs(fit.rate).max()
    spots, peaks = find_peaks(fit.rms_error, height=_JOIN_ERROR * peak_rate, distance=width)
    spots = spots[np.argsort(-peaks["peak_heights"])]
    joins = find_joins(samples, fit.values, spots[:_MOST_JOINS], width)

    if joins:
        fit = _fit(PenalisedSpline(samples, intervals, joins))
        safety = _SAFETY_WITH_JOINS
    elif np.mean(np.abs(fit.rate) < _PAUSE_RATE * peak_rate) > _PAUSE_SAMPLES:
        safety = _SAFETY_WITH_PAUSES
    else:
        safety = _SAFETY
    return SmoothedSamples(fit.values + values[0], safety * fit.rms_error)


def smooth_curve(t: Array, values: Array) -> BSpline:
    """Return the smoothing spline as a function of time, with no joins and no error estimate."""
    samples = Samples(t, values, order=2)
    spline = PenalisedSpline(samples, _refined(samples, _unpenalised_intervals(samples)))
    coefficients = spline.solve(_adapted_penalty(spline))
    return BSpline(spline.knots + t[0], coefficients + values[0], DEGREE)


def _unpenalised_intervals(samples: Samples) -> int:
    """Return the number of intervals that the information criterion prefers with no penalty.

    The number is halved, from the finest spline on, until the fit is far worse than the best.
    """
    scores: dict[int, float] = {}
    intervals = samples.most_intervals
    while intervals >= 1:
        spline = PenalisedSpline(samples, intervals)
        penalty = np.full(spline.pieces, _NEGLIGIBLE_STIFFNESS * spline.density)
        misfit = samples.deviance(spline.squares(spline.solve(penalty)), samples.count)
        scores[intervals] = misfit + _COEFFICIENT_COST * spline.size
        if scores[intervals] > min(scores.values()) + samples.count:
            break
        intervals //= 2
    return min(scores, key=scores.__getitem__)


def _refined(samples: Samples, intervals: int) -> int:
    return min(_REFINEMENT * intervals, samples.most_intervals)


def _adapted_penalty(spline: PenalisedSpline) -> Array:
    """Return a penalty for each piece, inverse to the local mean square of the fifth derivative."""
    penalty = spline.likeliest_penalty(np.ones(spline.pieces))
    for _ in range(_ADAPTATIONS):
        fifth_derivative = spline.fifth_derivative @ spline.solve(penalty)
        activity = gaussian_filter1d(fifth_derivative**2, _ACTIVITY_WIDTH)
        relative_activity = activity / (activity.max() or 1.0)
        penalty = spline.likeliest_penalty(1 / (relative_activity + _LEAST_ACTIVITY))
    return penalty


def _fit(spline: PenalisedSpline) -> _SplineFit:
    """Return the fit under the adapted penalty, with its error from a wild bootstrap.

    The bootstrap fits the fitted values again, with the residuals added under random signs. That
    shows both bias and scatter. The samples on one stair share a sign, as their errors are related.
    """
    samples = spline.samples

    def rate_of(coefficients: Array) -> Array:
        return BSpline(spline.knots, coefficients, DEGREE)(samples.t, samples.order)

    penalty = _adapted_penalty(spline)
    coefficients = spline.solve(penalty)
    fitted = spline.basis @ coefficients
    residuals = samples.values - fitted
    random = np.random.default_rng(0)
    squares = np.zeros(len(fitted))
    for _ in range(_BOOTSTRAP_DRAWS):
        signs = random.choice([-1.0, 1.0], samples.runs[-1] + 1)[samples.runs]
        redrawn = spline.solve(penalty, fitted + signs * residuals)
        squares += rate_of(redrawn - coefficients) ** 2
    return _SplineFit(fitted, rate_of(coefficients), np.sqrt(squares / _BOOTSTRAP_DRAWS))
