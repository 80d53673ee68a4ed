"""Fit a penalised quintic spline to noisy samples, as stiff as the samples themselves suggest.

The knots are even. Their number comes from the information criterion, and the penalty from the
marginal likelihood. The penalty then eases where the motion is busy, and grows in its pauses.
All systems are banded, so time and memory grow in step with the samples.
"""

from __future__ import annotations

from math import comb
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.roughness import stair_height

_DEGREE = 5
_PENALISED = 5  # the order of the differences of the coefficients that are penalised
_STENCIL = np.array([(-1.0) ** k * comb(_PENALISED, k) for k in range(_PENALISED + 1)])
_LOG_STIFFNESS = (-12.0, 16.0)
_REFINEMENT = 4
_ADAPTATIONS = 3
_REACH = 6.0  # in knots, of the average that measures how busy the motion is
_CALMEST = 1e-4


class Fit(NamedTuple):
    """Smoothed values, and an estimate of the error that is left in a derivative of them."""

    values: Array
    error: Array


def smooth(t: Array, values: Array, order: int) -> Fit:
    """Return the fit at `t`. Its `error` is that of the derivative of `order`."""
    samples = _Samples(t, values)
    intervals = min(_REFINEMENT * _fewest_intervals(samples), samples.most_intervals)
    spline = _Spline(samples, intervals)
    profile = np.ones(spline.size - _PENALISED)
    penalty = spline.likeliest(profile)
    for _ in range(_ADAPTATIONS):
        bends = np.diff(spline.solve(penalty), _PENALISED)
        activity = gaussian_filter1d(bends**2, _REACH)
        penalty = spline.likeliest(1 / (activity / (activity.max() or 1.0) + _CALMEST))
    coefficients = spline.solve(penalty)
    fitted = spline.basis @ coefficients
    # Fitting the fit again, with its residuals' signs drawn anew, shows both bias and scatter.
    random, squares = np.random.default_rng(0), np.zeros(len(t))
    for _ in range(4):
        signs = random.choice([-1.0, 1.0], samples.runs[-1] + 1)[samples.runs]
        again = spline.solve(penalty, fitted + signs * (samples.values - fitted))
        squares += BSpline(spline.knots, again - coefficients, _DEGREE)(t, order) ** 2
    return Fit(fitted + values[0], np.sqrt(squares / 4))


class _Samples:
    """Values with weights. A value held for several samples, as on a stair, counts about once."""

    def __init__(self, t: Array, values: Array) -> None:
        self.t, self.values = t, values - values[0]
        self.runs = np.r_[0, np.cumsum(np.diff(values) != 0)]
        lengths = np.bincount(self.runs)
        self.weights = 1 / np.minimum(lengths, 4 * np.median(lengths))[self.runs]
        self.count = float(self.weights.sum())
        self.most_intervals = max(int(self.count / 2), 4)
        self.least_variance = max(stair_height(values) ** 2 / 12, 1e-200)

    def deviance(self, squares: float, count: float) -> float:
        """Return -2 log likelihood, for a sum of squares of `count` degrees of freedom."""
        variance = max(squares / count, self.least_variance)
        return float(count * np.log(variance) + squares / variance)


class _Spline:
    """The normal equations for one number of intervals."""

    def __init__(self, samples: _Samples, intervals: int) -> None:
        t, self.samples, self.size = samples.t, samples, intervals + _DEGREE
        width = (t[-1] - t[0]) / intervals
        self.knots = t[0] + width * np.arange(-_DEGREE, intervals + _DEGREE + 1)
        self.basis = _basis((t - t[0]) / width, intervals)
        gram = self.basis.T @ (sparse.diags(samples.weights) @ self.basis)
        self.bands = np.array([np.pad(gram.diagonal(k), (0, k)) for k in range(_DEGREE + 1)])
        self.density = samples.count / intervals
        self.moments = self.basis.T @ (samples.weights * samples.values)

    def solve(self, penalty: Array, values: Array | None = None) -> Array:
        """Return the coefficients for the samples, or for other `values` in their place."""
        moments = self.moments if values is None else self.basis.T @ (self.samples.weights * values)
        return np.asarray(cho_solve_banded((self._factor(penalty), True), moments))

    def squares(self, coefficients: Array) -> float:
        """Return the weighted sum of the squared residuals."""
        return float(self.samples.weights @ (self.samples.values - self.basis @ coefficients) ** 2)

    def likeliest(self, profile: Array) -> Array:
        """Return the multiple of a penalty's `profile` under which the samples are likeliest."""

        def penalty_of(log_stiffness: float) -> Array:
            stiffness = np.exp(log_stiffness) * profile
            return np.asarray(self.density * np.minimum(stiffness, np.exp(_LOG_STIFFNESS[1])))

        def deviance(log_stiffness: float) -> float:
            penalty = penalty_of(log_stiffness)
            factor = self._factor(penalty)
            coefficients = cho_solve_banded((factor, True), self.moments)
            squares = self.squares(coefficients) + penalty @ np.diff(coefficients, _PENALISED) ** 2
            misfit = self.samples.deviance(squares, max(self.samples.count - _PENALISED, 1.0))
            return float(misfit + 2 * np.log(factor[0]).sum() - np.log(penalty).sum())

        best = minimize_scalar(
            deviance, bounds=_LOG_STIFFNESS, method="bounded", options={"xatol": 0.3}
        )
        return penalty_of(best.x)

    def _factor(self, penalty: Array) -> Array:
        bands = self.bands.copy()
        for k in range(_PENALISED + 1):
            bands[k, : self.size - k] += np.convolve(penalty, _STENCIL[k:] * _STENCIL[: -k or None])
        bands[0] *= 1 + 1e-15  # keeps it positive across a long gap in the samples
        return np.asarray(cholesky_banded(bands, lower=True))


def _fewest_intervals(samples: _Samples) -> int:
    """Return the number of intervals that the information criterion prefers with no penalty."""
    scores: dict[int, float] = {}
    intervals = samples.most_intervals
    while intervals >= 1:
        spline = _Spline(samples, intervals)
        slight = np.full(spline.size - _PENALISED, 1e-8 * spline.density)
        misfit = samples.deviance(spline.squares(spline.solve(slight)), samples.count)
        scores[intervals] = misfit + 4 * spline.size
        if scores[intervals] > min(scores.values()) + samples.count:
            break
        intervals //= 2
    return min(scores, key=scores.__getitem__)


def _basis(place: Array, intervals: int) -> sparse.csr_matrix:
    """Return each B-spline's value at each `place`, which is counted in intervals."""
    first = np.minimum(place.astype(np.int32), intervals - 1)
    within = place - first
    cardinal = BSpline.basis_element(np.arange(_DEGREE + 2.0))
    nodes = np.linspace(0.0, 1.0, _DEGREE + 1)
    pieces = np.linalg.solve(
        np.vander(nodes), cardinal(nodes[:, None] + np.arange(_DEGREE, -1, -1))
    )
    values = np.vander(within, _DEGREE + 1) @ pieces
    columns = first[:, None] + np.arange(_DEGREE + 1, dtype=np.int32)
    starts = np.arange(0, values.size + 1, _DEGREE + 1)
    shape = (len(place), intervals + _DEGREE)
    return sparse.csr_matrix((values.ravel(), columns.ravel(), starts), shape=shape)
