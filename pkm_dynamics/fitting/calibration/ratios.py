"""Decide whether the poses demand wrong gear ratios or screw pitches, and of which actuators.

A wrong ratio looks much like a wrong length of a link, so a fit without it bends the geometry to
hide it. But a ratio changes the robot's structure, so it is taken only on strong evidence.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pkm_dynamics.fitting.calibration.estimation import (
    GeometryEstimate,
    chi_squared_gain,
    covariance_root,
    gauss_newton_step,
    refine,
)
from pkm_dynamics.fitting.calibration.problem import CalibrationProblem
from pkm_dynamics.spatial.numeric import Array

_COST = 16.0
"""Each ratio that is kept must be worth so much χ²: it is four standard deviations from 1."""
_BENDABLE = 0.01
"""In robot sizes: how far a fit may move a joint to hide a ratio before that draws a warning."""
_LEAST_ERROR = 2e-5
"""A smaller ratio error is not worth a gear: steel grows so much if it warms by 2 K."""


def with_demanded_ratios(
    problem: CalibrationProblem, estimate: GeometryEstimate, used: Array
) -> tuple[CalibrationProblem, GeometryEstimate] | None:
    """Return the problem with the fewest ratios that the poses demand, and a start for its fit.

    `estimate` is the fit without ratios to the poses in the mask `used`. If the poses demand no
    ratio, return None. One linearised step tells that, so sound poses cost no further fit.
    """
    free = _with_free_ratios(problem)
    rows = used & estimate.reached
    _, linearised = gauss_newton_step(free, estimate, rows, robust=False)
    if chi_squared_gain(problem, estimate, linearised, rows) < _COST:
        return None

    fitted = refine(free, estimate, used)
    errors = fitted.unknowns[free.ratios]
    if np.abs(errors).max() < _LEAST_ERROR:
        return None
    information = np.linalg.inv(_covariance(free, fitted, used))
    basis = _simplest_basis(errors, information, problem.kinematics.is_sliding)
    if not basis.size:
        return None
    unknowns = fitted.unknowns.copy()
    unknowns[free.ratios] = _restricted(errors, information, basis)
    restricted = problem.with_ratios(basis)
    residual = restricted.residual(unknowns, fitted.residual.solution.configurations)
    return restricted, replace(fitted, unknowns=unknowns, residual=residual)


def hidden_ratio_error(
    problem: CalibrationProblem, estimate: GeometryEstimate, used: Array
) -> float:
    """Return the largest ratio error that the poses in the mask `used` would not demand."""
    bendable = replace(estimate, geometry_std=max(estimate.geometry_std, _BENDABLE))
    variances = np.diag(_covariance(_with_free_ratios(problem), bendable, used))
    return float(np.sqrt(_COST * variances.max()))


def _with_free_ratios(problem: CalibrationProblem) -> CalibrationProblem:
    return problem.with_ratios(np.eye(len(problem.kinematics.actuators)))


def _covariance(free: CalibrationProblem, estimate: GeometryEstimate, used: Array) -> Array:
    """Return the covariance of the ratio errors, (actuators, actuators)."""
    prior_std = free.prior_std(estimate.geometry_std)
    root = covariance_root(free, estimate, used & estimate.reached, prior_std)[free.ratios]
    return root @ root.T


def _simplest_basis(errors: Array, information: Array, is_sliding: Array) -> Array:
    """Return the ratio errors to keep, as columns, by Wald's test with a cost for each.

    Drives of one kind are often alike, so one column may stand for all hinges, or for all slides.
    Otherwise each actuator has its own column, or none. Columns go by backward elimination.
    """

    def cost(basis: Array) -> float:
        miss = errors - _restricted(errors, information, basis)
        return float(miss @ information @ miss + _COST * basis.shape[1])

    shared = np.column_stack([kind for kind in (is_sliding, ~is_sliding) if kind.any()])
    candidates = []
    for basis in (shared.astype(float), np.eye(len(errors))):
        candidates.append(basis)
        while basis.size:
            fewer = (np.delete(basis, column, axis=1) for column in range(basis.shape[1]))
            basis = min(fewer, key=cost)
            candidates.append(basis)
    return min(candidates, key=cost)


def _restricted(errors: Array, information: Array, basis: Array) -> Array:
    """Return the likeliest ratio errors among the combinations of the columns of `basis`."""
    weighted = basis.T @ information
    return np.asarray(basis @ np.linalg.solve(weighted @ basis, weighted @ errors))
