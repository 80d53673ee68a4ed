"""Quintic splines fitted with a penalty on their fifth derivative. All systems are banded."""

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


class Samples:
    """Times and values, less the first. A value that is held, as on a stair, counts about once."""

    def __init__(self, t: Array, values: Array, order: int) -> None:
        self.t, self.values = t - t[0], values - values[0]
        self.order = order  # of the derivative that is wanted, which stays continuous at a join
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


class Spline:
    """The normal equations for even intervals, with `joins` at which the jerk may step freely.

    `bends` maps the coefficients to the fifth derivative in each of its `pieces`.
    """

    def __init__(self, samples: Samples, intervals: int, joins: Sequence[float] = ()) -> None:
        t, self.samples = samples.t, samples
        width = t[-1] / intervals
        self.knots = _knots(
            width * (1 + 1e-12), intervals, np.repeat(joins, DEGREE - samples.order)
        )
        self.basis = BSpline.design_matrix(t, self.knots, DEGREE)
        self.size = self.basis.shape[1]
        self.bends = _fifth_derivative(self.knots / width)
        self.pieces = self.bends.shape[0]
        self.density = samples.count / intervals
        self._gram = _bands(self.basis, samples.weights)
        self._moments = self.basis.T @ (samples.weights * samples.values)

    def solve(self, penalty: Array, values: Array | None = None) -> Array:
        """Return the coefficients for the samples, or for other `values` in their place."""
        moments = (
            self._moments if values is None else self.basis.T @ (self.samples.weights * values)
        )
        return np.asarray(cho_solve_banded((self._factor(penalty), True), moments))

    def squares(self, coefficients: Array) -> float:
        """Return the weighted sum of the squared residuals."""
        return float(self.samples.weights @ (self.samples.values - self.basis @ coefficients) ** 2)

    def likeliest(self, profile: Array) -> Array:
        """Return the multiple of a penalty's `profile` under which the samples are likeliest."""
        free = self.size - len(profile)

        def penalty_of(log_stiffness: float) -> Array:
            stiffness = np.exp(log_stiffness) * profile
            return np.asarray(self.density * np.minimum(stiffness, np.exp(_LOG_STIFFNESS[1])))

        def deviance(log_stiffness: float) -> float:
            penalty = penalty_of(log_stiffness)
            factor = self._factor(penalty)
            coefficients = cho_solve_banded((factor, True), self._moments)
            squares = self.squares(coefficients) + penalty @ (self.bends @ coefficients) ** 2
            misfit = self.samples.deviance(squares, max(self.samples.count - free, 1.0))
            return float(misfit + 2 * np.log(factor[0]).sum() - np.log(penalty).sum())

        best = minimize_scalar(
            deviance, bounds=_LOG_STIFFNESS, method="bounded", options={"xatol": 0.3}
        )
        return penalty_of(best.x)

    def _factor(self, penalty: Array) -> Array:
        bands = self._gram + _bands(self.bends, penalty)
        bands[0] *= 1 + 2e-15  # keeps it positive across a long gap in the samples
        return np.asarray(cholesky_banded(bands, lower=True))


def _knots(width: float, intervals: int, joins: Array) -> Array:
    """Return even knots, and among them the repeated `joins`, with room on both sides."""
    even = width * np.arange(-DEGREE, intervals + DEGREE + 1)
    kept = np.ones(len(even), dtype=bool)
    for join in joins:
        before = DEGREE + int(join / width)
        kept[max(before - 1, DEGREE + 1) : min(before + 3, DEGREE + intervals)] = False
    return np.sort(np.r_[even[kept], joins])


def _fifth_derivative(knots: Array) -> sparse.csr_matrix:
    """Return the map from coefficients to the fifth derivative, by de Boor's recurrence."""
    size = len(knots) - DEGREE - 1
    derivative = sparse.identity(size, format="csr")
    for k in range(1, DEGREE + 1):
        spans = knots[DEGREE + 1 : size + DEGREE + 1 - k] - knots[k:size]
        scales = (DEGREE + 1 - k) / np.where(spans > 0, spans, np.inf)
        derivative = sparse.diags(scales) @ (derivative[1:] - derivative[:-1])
    return derivative.tocsr()[spans > 0]


def _bands(matrix: sparse.csr_matrix, weights: Array) -> Array:
    """Return the lower bands of matrixᵀ diag(weights) matrix."""
    product = matrix.T @ (sparse.diags(weights) @ matrix)
    return np.array([np.pad(product.diagonal(k), (0, k)) for k in range(DEGREE + 1)])
