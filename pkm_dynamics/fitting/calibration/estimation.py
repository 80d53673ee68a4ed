"""Maximum a posteriori estimation of the unknowns, by Gauss-Newton steps along mobile geometries.

The estimate minimises

    Σ weight · |residual / noise_std|²  +  |unknowns / prior_std|².

The second sum is a Gaussian prior about the nominal robot, so what the poses do not determine
stays nominal. The noise and the prior's width are estimated too, by MacKay's evidence
approximation ("Bayesian Interpolation", 1992).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from pkm_dynamics.fitting.calibration.problem import CalibrationProblem, Residual
from pkm_dynamics.spatial.numeric import Array

_LEAST_NOISE = 1e-7
"""Exact, simulated poses would otherwise get infinite weights."""
_LEAST_GEOMETRY_STD = 10 * _LEAST_NOISE
"""The evidence rule multiplies the prior's width, so a width of zero could never grow again."""
_LEAST_INITIAL_STD = 1e-3
"""The prior starts at least as wide as a millimetre in a metre."""
_LEAST_NOISE_FREEDOMS = 0.1
"""Keeps the noise finite where the unknowns can fit one kind of residual exactly."""
_EVIDENCE_ROUNDS = 5
"""Updates of the weights, the noise and the prior for each linearisation, which costs more."""

_MOST_STEPS = 25
"""Sound poses need a few steps. This bounds the time spent on poses that no geometry explains."""
_LONGEST_STEP = 0.1
"""In rad or robot sizes: about as far as a linearisation can be trusted."""
_STEP_FRACTIONS = (1, 1 / 3, 1 / 10)
"""Backtracking: a step is shortened if no mobile geometry is found at its end."""
_CONVERGED = 0.1
"""Steps end when they change no residual by more than this fraction of its noise."""
_ROBUST_CONVERGED = 0.3
"""The same for a robust fit, which only has to show the outliers."""

_ROBUST_SCALE = 4.0
"""In a robust fit, a residual of so many times the median has a quarter of the weight."""
_OUTLIER_RATIO = 6.0
"""An outlier's residual is so many times the usual one, which Gaussian noise hardly ever is."""
_LEAST_USUAL_RESIDUAL = 3 * _LEAST_NOISE
"""So that rounding errors make no outliers among exact poses."""


class NoFitError(Exception):
    """This error model has no mobile geometry that explains the poses. Another may have one."""


@dataclass(frozen=True, eq=False)
class GeometryEstimate:
    """One iterate of the fit. All values are scaled."""

    unknowns: Array  # (unknowns,)
    basis: Array  # the changes that are allowed from here, (unknowns, changes)
    residual: Residual
    noise_std: Array  # of each component of a pose's residual, (components,)
    geometry_std: float  # the prior's width: how far a joint is typically out of place

    @property
    def reached(self) -> Array:
        """The mask of the poses whose readings this geometry can reach."""
        return self.residual.solution.reached


def nominal_estimate(problem: CalibrationProblem, start: Array) -> GeometryEstimate:
    """Return the nominal robot, solved from the configurations `start`, as the first iterate."""
    unknowns = np.zeros(problem.size)
    residual = problem.residual(unknowns, start)
    noise_std = _median_norms(problem, residual.values[residual.solution.reached])
    geometry_std = max(float(noise_std.max()), _LEAST_INITIAL_STD)
    basis = problem.basis(problem.constraint.nominal)
    return GeometryEstimate(unknowns, basis, residual, noise_std, geometry_std)


def refine(
    problem: CalibrationProblem, estimate: GeometryEstimate, used: Array, robust: bool = False
) -> GeometryEstimate:
    """Return the fit to the poses in the mask `used`, starting from `estimate`.

    A `robust` fit is iteratively reweighted, so that outliers among those poses weigh little.
    Raises `NoFitError` if a step loses half of the poses or finds no mobile geometry.
    """
    tolerance = _ROBUST_CONVERGED if robust else _CONVERGED
    for _ in range(_MOST_STEPS):
        rows = used & estimate.reached
        if rows.sum() < used.sum() / 2:
            raise NoFitError
        step, estimate = _gauss_newton_step(problem, estimate, rows, robust)
        change = np.abs(estimate.residual.jacobian[rows] @ step / estimate.noise_std).max()
        estimate = _take_step(problem, estimate, step)
        if change < tolerance:
            break
    return estimate


def find_outliers(problem: CalibrationProblem, estimate: GeometryEstimate) -> Array:
    """Return the mask of the poses that are out of reach, or fit far worse than most."""
    norms = problem.norm_by_kind(estimate.residual.values)
    median = np.maximum(np.median(norms[estimate.reached], axis=0), _LEAST_USUAL_RESIDUAL)
    # A fit to few poses follows their noise. Their residuals are then smaller than the noise, and
    # that of any other pose is larger by the same factor.
    usual = np.maximum(median, problem.sum_by_kind(estimate.noise_std**2) / median)
    return ~estimate.reached | (norms > _OUTLIER_RATIO * usual).any(axis=1)


def regularised_system(whitened_jacobian: Array, basis: Array, prior_std: Array) -> Array:
    """Return the least-squares matrix in the coordinates of `basis`: poses' rows, then prior's.

    `whitened_jacobian`, (poses, components, unknowns), is already divided by the noise.
    """
    return np.vstack([np.concatenate(whitened_jacobian) @ basis, basis / prior_std[:, None]])


def _gauss_newton_step(
    problem: CalibrationProblem, estimate: GeometryEstimate, rows: Array, robust: bool
) -> tuple[Array, GeometryEstimate]:
    """Return the best step for the linearised residual, and the estimate with new deviations."""
    unknowns = estimate.unknowns
    values = estimate.residual.values[rows]
    jacobian = estimate.residual.jacobian[rows]
    noise_std = estimate.noise_std
    geometry_std = estimate.geometry_std
    remaining = values
    for _ in range(_EVIDENCE_ROUNDS):
        weights = _robust_weights(problem, remaining) if robust else np.ones(len(values))
        whitening = np.sqrt(weights)[:, None] / noise_std
        prior_std = problem.prior_std(geometry_std)
        system = regularised_system(jacobian * whitening[..., None], estimate.basis, prior_std)
        Q, R = np.linalg.qr(system)
        right_side = np.r_[(values * whitening).ravel(), unknowns / prior_std]
        step = -estimate.basis @ solve_triangular(R, Q.T @ right_side)
        remaining = values + jacobian @ step

        # A residual's leverage is the share of a degree of freedom that the fit spends on it.
        # What is left of that degree of freedom shows the noise.
        leverage = np.sum(Q[: values.size] ** 2, axis=1).reshape(values.shape)
        freedoms = np.maximum(problem.sum_by_kind(weights @ (1 - leverage)), _LEAST_NOISE_FREEDOMS)
        noise_variance = problem.sum_by_kind(weights @ remaining**2) / freedoms
        noise_std = np.maximum(np.sqrt(noise_variance), _LEAST_NOISE)

        # The leverages add up to the number of well-determined unknowns, MacKay's γ. The prior
        # has the right width when the whitened parameters' squares add up to that number.
        determined = max(leverage.sum() - problem.fitted_frame_unknowns, 1.0)
        whitened_parameters = ((unknowns + step) / prior_std)[problem.parameters]
        geometry_std *= np.linalg.norm(whitened_parameters) / np.sqrt(determined)
        geometry_std = max(geometry_std, _LEAST_GEOMETRY_STD)
    return step, replace(estimate, noise_std=noise_std, geometry_std=float(geometry_std))


def _take_step(
    problem: CalibrationProblem, estimate: GeometryEstimate, step: Array
) -> GeometryEstimate:
    """Return the estimate after a step, projected back onto the mobile geometries."""
    step = step / max(np.abs(step).max() / _LONGEST_STEP, 1)
    for fraction in _STEP_FRACTIONS:
        unknowns = estimate.unknowns + fraction * step
        geometry = problem.constraint.project(unknowns[problem.parameters])
        if geometry is not None:
            unknowns[problem.parameters] = geometry.parameters
            residual = problem.residual(unknowns, estimate.residual.solution.configurations)
            basis = problem.basis(geometry)
            return replace(estimate, unknowns=unknowns, basis=basis, residual=residual)
    raise NoFitError


def _median_norms(problem: CalibrationProblem, values: Array) -> Array:
    """Return for each component the median length of its kind of residual, (components,)."""
    return np.maximum(np.median(problem.norm_by_kind(values), axis=0), _LEAST_NOISE)


def _robust_weights(problem: CalibrationProblem, values: Array) -> Array:
    """Return Geman and McClure's weight of each pose, by its worst kind of residual, (poses,)."""
    worst = (problem.norm_by_kind(values) / _median_norms(problem, values)).max(axis=1)
    return (1 / (1 + (worst / _ROBUST_SCALE) ** 2)) ** 2
