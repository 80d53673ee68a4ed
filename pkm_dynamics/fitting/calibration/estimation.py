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

from pkm_dynamics.fitting.calibration.measurement import median_of
from pkm_dynamics.fitting.calibration.mobility import MobileGeometry
from pkm_dynamics.fitting.calibration.problem import ZERO_STD_RATIO, CalibrationProblem, Residual
from pkm_dynamics.spatial.numeric import Array

_LEAST_NOISE = 1e-7
"""Exact, simulated poses would otherwise get infinite weights."""
_LEAST_GEOMETRY_STD = 10 * _LEAST_NOISE
"""The evidence rule multiplies the prior's width, so a width of zero could never grow again."""
_LEAST_INITIAL_STD = 1e-3
"""The prior starts at least as wide as a millimetre in a metre."""
_LEAST_NOISE_FREEDOMS = 0.1
"""Keeps the noise finite where the unknowns can fit one kind of residual exactly."""
_LEAST_DETERMINED = 0.1
"""Keeps the prior finite where the poses tell nothing of the placements, as angles may."""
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
    geometry: MobileGeometry  # the kinematic parameters, and the changes that are allowed here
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
    reached = residual.solution.reached
    noise_std = _medians(problem.rms_by_kind(residual.values[reached], reached))
    geometry_std = max(float(noise_std.max()), _LEAST_INITIAL_STD)
    return GeometryEstimate(unknowns, problem.constraint.nominal, residual, noise_std, geometry_std)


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
        step, estimate = gauss_newton_step(problem, estimate, rows, robust)
        change = np.abs(estimate.residual.jacobian[rows] @ step / estimate.noise_std).max()
        estimate = _take_step(problem, estimate, step)
        if change < tolerance:
            break
    return estimate


def find_outliers(problem: CalibrationProblem, estimate: GeometryEstimate) -> Array:
    """Return the mask of the poses that are out of reach, or fit far worse than most."""
    sizes = problem.rms_by_kind(estimate.residual.values, np.ones_like(estimate.reached))
    median = np.maximum(_medians(sizes[estimate.reached]), _LEAST_USUAL_RESIDUAL)
    # A fit to few poses follows their noise. Their residuals are then smaller than the noise, and
    # that of any other pose is larger by the same factor.
    usual = np.maximum(median, estimate.noise_std**2 / median)
    return ~estimate.reached | (sizes > _OUTLIER_RATIO * usual).any(axis=1)


def chi_squared_gain(
    problem: CalibrationProblem, worse: GeometryEstimate, better: GeometryEstimate, rows: Array
) -> float:
    """Return twice the log of two fits' likelihood ratio, at the poses in the mask `rows`.

    The noise is Gaussian, and of the size that each fit has found.
    """
    counts = problem.mask[rows].sum(axis=0)
    return float(2 * counts @ np.log(worse.noise_std / better.noise_std))


def covariance_root(
    problem: CalibrationProblem, estimate: GeometryEstimate, rows: Array, prior_std: Array
) -> Array:
    """Return a root L of the unknowns' covariance L Lᵀ, given the poses in the mask `rows`.

    It is basis · R⁻¹, (unknowns, changes), with R from a QR factorisation.
    """
    basis = problem.basis(estimate.geometry)
    whitened = estimate.residual.jacobian[rows] / estimate.noise_std[:, None]
    R = np.linalg.qr(_regularised_system(whitened, basis, prior_std), mode="r")
    return np.asarray(solve_triangular(R, basis.T, trans="T").T)


def _regularised_system(whitened_jacobian: Array, basis: Array, prior_std: Array) -> Array:
    """Return the least-squares matrix in the coordinates of `basis`: poses' rows, then prior's.

    `whitened_jacobian`, (poses, components, unknowns), is already divided by the noise.
    """
    of_poses = whitened_jacobian.reshape(-1, len(basis)) @ basis
    return np.vstack([of_poses, basis / prior_std[:, None]])


def gauss_newton_step(
    problem: CalibrationProblem, estimate: GeometryEstimate, rows: Array, robust: bool
) -> tuple[Array, GeometryEstimate]:
    """Return the best step for the linearised residual, and the estimate with new deviations."""
    unknowns = estimate.unknowns
    values = estimate.residual.values[rows]
    jacobian = estimate.residual.jacobian[rows]
    noise_std = estimate.noise_std
    geometry_std = estimate.geometry_std
    basis = problem.basis(estimate.geometry)
    remaining = values
    for _ in range(_EVIDENCE_ROUNDS):
        weights = _robust_weights(problem, remaining, rows) if robust else np.ones(len(values))
        whitening = np.sqrt(weights)[:, None] / noise_std
        prior_std = problem.prior_std(geometry_std)
        system = _regularised_system(jacobian * whitening[..., None], basis, prior_std)
        Q, R = np.linalg.qr(system)
        right_side = np.r_[(values * whitening).ravel(), unknowns / prior_std]
        step = -basis @ solve_triangular(R, Q.T @ right_side)
        remaining = values + jacobian @ step

        # A residual's leverage is the share of a degree of freedom that the fit spends on it.
        # What is left of that degree of freedom shows the noise.
        leverage = np.sum(Q[: values.size] ** 2, axis=1).reshape(values.shape)
        unspent = weights @ (problem.mask[rows] - leverage)
        freedoms = np.maximum(problem.sum_by_kind(unspent), _LEAST_NOISE_FREEDOMS)
        noise_variance = problem.sum_by_kind(weights @ remaining**2) / freedoms
        noise_std = np.maximum(np.sqrt(noise_variance), _LEAST_NOISE)

        # What the prior does not take of the placements' freedoms is the number of well-determined
        # ones, MacKay's γ. The prior has the right width when the whitened placements' squares
        # add up to that number. The zeros stay out, since their prior is wide on purpose.
        placements = problem.kinematics.geometry
        free_placements = estimate.geometry.tangents.shape[1] - len(problem.kinematics.actuators)
        prior_leverage = np.sum(Q[values.size :][placements] ** 2)
        determined = max(free_placements - prior_leverage, _LEAST_DETERMINED)
        whitened_parameters = ((unknowns + step) / prior_std)[placements]
        geometry_std *= np.linalg.norm(whitened_parameters) / np.sqrt(determined)
        # However exact the placements are, the zeros' prior must stay as wide as the zeros.
        zeros_rms = np.sqrt(np.mean((unknowns + step)[problem.kinematics.zeros] ** 2))
        geometry_std = max(geometry_std, zeros_rms / ZERO_STD_RATIO, _LEAST_GEOMETRY_STD)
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
            return replace(estimate, unknowns=unknowns, geometry=geometry, residual=residual)
    raise NoFitError


def _medians(sizes: Array) -> Array:
    """Return the median of each component's `rms_by_kind` over the poses, (components,)."""
    return np.maximum([median_of(column) for column in sizes.T], _LEAST_NOISE)


def _robust_weights(problem: CalibrationProblem, values: Array, rows: Array) -> Array:
    """Return Geman and McClure's weight of each pose, by its worst kind of residual, (poses,)."""
    sizes = problem.rms_by_kind(values, rows)
    worst = np.nanmax(sizes / _medians(sizes), axis=1)
    return (1 / (1 + (worst / _ROBUST_SCALE) ** 2)) ** 2
