"""Penalised least squares for quintic B-splines (P-splines). All systems are banded.

With the basis B, the weights W and the map D to the fifth derivative in each piece, the
coefficients c minimise (y - B c)ᵀ W (y - B c) + (D c)ᵀ diag(penalty) (D c).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.optimize import minimize_scalar

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.smoothing.roughness import stair_height

DEGREE = 5

_LOG_STIFFNESS = (-12.0, 16.0)
"""The range of the penalty, for each sample in an interval, as its natural logarithm."""
_LOG_STIFFNESS_TOLERANCE = 0.3  # the fit barely changes with a third more or less
_LONGEST_STAIR = 4
"""In median runs of equal values. A longer run is a true pause, and counts for more than one."""
_FEWEST_INTERVALS = 4  # that the finest spline may have, however few the samples
_TINY_VARIANCE = 1e-200  # keeps the logarithm finite for a perfect fit
_OVERHANG = 1 + 1e-12  # keeps the last sample inside the last interval, despite rounding
_RIDGE = 1 + 2e-15  # on the diagonal; keeps it positive definite across a long gap in the samples


class Samples:
    """The weighted samples of one quantity, (n,), with times and values counted from the first.

    Attributes:
        order: That of the wanted derivative, which stays continuous at a join.
        runs: For each sample, the number of the run of equal values that it belongs to.
        weights: Such that a run, as on an encoder's stair, counts about once.
        count: The sum of the weights: the effective number of samples.
        most_intervals: For the finest spline, which has about two samples in each.
    """

    def __init__(self, t: Array, values: Array, order: int) -> None:
        self.t = t - t[0]
        self.values = values - values[0]
        self.order = order
        self.runs = np.r_[0, np.cumsum(np.diff(values) != 0)]
        lengths = np.bincount(self.runs)
        self.weights = 1 / np.minimum(lengths, _LONGEST_STAIR * np.median(lengths))[self.runs]
        self.count = float(self.weights.sum())
        self.most_intervals = max(int(self.count / 2), _FEWEST_INTERVALS)
        quantisation_variance = stair_height(values) ** 2 / 12
        self._least_variance = max(quantisation_variance, _TINY_VARIANCE)

    def deviance(self, squares: float, freedoms: float) -> float:
        """Return -2 log likelihood of Gaussian noise, for a sum of squares with these freedoms."""
        variance = max(squares / freedoms, self._least_variance)
        return float(freedoms * np.log(variance) + squares / variance)


class PenalisedSpline:
    """The normal equations of a spline on even intervals, for any penalty.

    At each of the times `joins`, the derivatives above the wanted one may step at no cost.

    Attributes:
        basis: B, sparse, (samples, size).
        fifth_derivative: D, sparse, (pieces, size), with the interval as the unit of time.
        density: The effective number of samples in an interval.
    """

    def __init__(self, samples: Samples, intervals: int, joins: Sequence[float] = ()) -> None:
        self.samples = samples
        width = samples.t[-1] / intervals
        # Each repeat of a knot frees one more derivative there, from the fifth down.
        repeated_joins = np.repeat(joins, DEGREE - samples.order)
        self.knots = _knots(width * _OVERHANG, intervals, repeated_joins)
        self.basis = BSpline.design_matrix(samples.t, self.knots, DEGREE)
        self.fifth_derivative = _fifth_derivative(self.knots / width)
        self.pieces, self.size = self.fifth_derivative.shape
        self.density = samples.count / intervals
        self._gram = _lower_bands(self.basis, samples.weights)
        self._moments = self._moments_of(samples.values)

    def solve(self, penalty: Array, values: Array | None = None) -> Array:
        """Return the coefficients for a (pieces,) penalty. `values` may replace the samples'."""
        moments = self._moments if values is None else self._moments_of(values)
        return np.asarray(cho_solve_banded((self._cholesky(penalty), True), moments))

    def squares(self, coefficients: Array) -> float:
        """Return the weighted sum of the squared residuals."""
        residuals = self.samples.values - self.basis @ coefficients
        return float(self.samples.weights @ residuals**2)

    def likeliest_penalty(self, profile: Array) -> Array:
        """Return the best multiple of a (pieces,) profile, by restricted maximum likelihood."""
        unpenalised = self.size - len(profile)
        freedoms = max(self.samples.count - unpenalised, 1.0)
        stiffest = np.exp(_LOG_STIFFNESS[1])

        def penalty_of(log_stiffness: float) -> Array:
            stiffness = np.exp(log_stiffness) * profile
            return np.asarray(self.density * np.minimum(stiffness, stiffest))

        def deviance(log_stiffness: float) -> float:
            penalty = penalty_of(log_stiffness)
            factor = self._cholesky(penalty)
            coefficients = cho_solve_banded((factor, True), self._moments)
            roughness = penalty @ (self.fifth_derivative @ coefficients) ** 2
            misfit = self.samples.deviance(self.squares(coefficients) + roughness, freedoms)
            log_determinant = 2 * np.log(factor[0]).sum()
            return float(misfit + log_determinant - np.log(penalty).sum())

        options = {"xatol": _LOG_STIFFNESS_TOLERANCE}
        best = minimize_scalar(deviance, bounds=_LOG_STIFFNESS, method="bounded", options=options)
        return penalty_of(best.x)

    def _moments_of(self, values: Array) -> Array:
        """Return Bᵀ W y."""
        return self.basis.T @ (self.samples.weights * values)

    def _cholesky(self, penalty: Array) -> Array:
        """Return the lower bands of the Cholesky factor of Bᵀ W B + Dᵀ diag(penalty) D."""
        bands = self._gram + _lower_bands(self.fifth_derivative, penalty)
        bands[0] *= _RIDGE
        return np.asarray(cholesky_banded(bands, lower=True))


def _knots(width: float, intervals: int, joins: Array) -> Array:
    """Return even knots and the `joins`. Two inner knots on each side of a join make room."""
    even = width * np.arange(-DEGREE, intervals + DEGREE + 1)
    first_inner = DEGREE + 1
    end_of_inner = DEGREE + intervals
    kept = np.ones(len(even), dtype=bool)
    for join in joins:
        before = DEGREE + int(join / width)
        kept[max(before - 1, first_inner) : min(before + 3, end_of_inner)] = False
    return np.sort(np.r_[even[kept], joins])


def _fifth_derivative(knots: Array) -> sparse.csr_matrix:
    """Return the map from coefficients to the fifth derivative, by de Boor's recurrence.

    It has a row for each piece. The empty pieces between repeated knots have none.
    """
    size = len(knots) - DEGREE - 1
    derivative = sparse.identity(size, format="csr")
    for k in range(1, DEGREE + 1):
        spans = knots[DEGREE + 1 : size + DEGREE + 1 - k] - knots[k:size]
        scales = (DEGREE + 1 - k) / np.where(spans > 0, spans, np.inf)
        derivative = sparse.diags(scales) @ (derivative[1:] - derivative[:-1])
    return derivative.tocsr()[spans > 0]


def _lower_bands(matrix: sparse.csr_matrix, weights: Array) -> Array:
    """Return the lower bands of matrixᵀ diag(weights) matrix, with the diagonal in row 0."""
    product = matrix.T @ (sparse.diags(weights) @ matrix)
    return np.array([np.pad(product.diagonal(k), (0, k)) for k in range(DEGREE + 1)])
