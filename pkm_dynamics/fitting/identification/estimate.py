"""Estimate the parameters: weighted least squares, with a prior, under physical consistency.

The unknowns are x = (π - π_nominal) / scale. Each has the same normal prior about zero. So the
data decide the base parameters, which are the combinations that the efforts depend on, and all
other combinations stay near their nominal values.

`weighted_problem` chooses the weights and the prior, and `fit_parameters` solves the problem.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pkm_dynamics.fitting.identification.barrier import ConsistencyBarrier
from pkm_dynamics.fitting.identification.drive_terms import SPRING, TERMS, Estimate, lower_bounds
from pkm_dynamics.fitting.identification.equations import FilteredEquations
from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.spatial.numeric import Array

TINY = 1e-300
"""Stands in for zero in a division or a logarithm."""

# As shares of an actuator's RMS effort:
_INITIAL_NOISE = 0.05  # assumed until there are residuals to judge by
_LEAST_NOISE = 1e-4  # keeps the weights finite for a log without noise
_STATIC_SCALE = 0.2  # the prior's standard deviation for a constant effort, or for a spring's

_LOSS_SCALE = 0.2
"""The prior's standard deviation for -ln η. That is an efficiency of about 80%."""

_REWEIGHTINGS = 4
_ONE_SIGMA = 0.68
"""This quantile of the absolute residuals is their standard deviation, whatever the outliers."""
_OUTLIER = 5.0
"""A residual of this many standard deviations gets half its weight, and larger ones far less."""
_MOST_CORRELATION = 0.7
"""Caps the correlation of neighbouring residuals, so that a poor fit still has some weight."""

_PRIOR_STDS = np.array([1.0, 3.0, 10.0, 30.0])
"""The standard deviations that the prior may have. Wider ones suit a model that is further off."""
_DEVIANCE_TOLERANCE = 4.0
"""A narrower prior is preferred while it is within this of the best -2 log likelihood."""
# A wider prior must lower the weighted squares by a share, and by more than chance would:
_WIDENING_SHARE = 0.95
_WIDENING_CHANCE = 20.0

_DETECTABLE = 1.0
"""A parameter is identifiable if a change of one prior deviation shows by this many of noise."""
_INSIGNIFICANT = 0.02
"""A change of fewer standard deviations than this is the barrier's doing, and not the data's."""


@dataclass(frozen=True, eq=False)
class WeightedProblem:
    """The least-squares problem: minimise Σ weights (target - columns x)² + |x / prior_std|².

    After the parameters, x has the terms of `drive_terms.py`, whose prior deviation is one.
    """

    parameters: Parameters
    equations: FilteredEquations
    scales: Array
    """The unit of each unknown. It is zero for terms that are not fitted."""
    target: Array
    """The measured efforts less the nominal ones. Shape (windows, actuators)."""
    columns: Array
    """The scaled regressor, zero where not `identifiable`. Shape (windows, actuators, unknowns)."""
    identifiable: Array
    """For each unknown, whether its effect stands out from the noise."""
    weights: Array
    """The inverse variance of each equation. Shape (windows, actuators)."""
    prior_std: float
    least_cost: float = 0.0
    """The `cost` that the widest prior reaches without constraints."""

    def normal_equations(self, target: Array | None = None) -> tuple[Array, Array]:
        """Return H and g, for which H x = g gives the unconstrained optimum."""
        target = self.target if target is None else target
        root = np.sqrt(self.weights)
        A = (root[:, :, None] * self.columns).reshape(root.size, -1)
        is_parameter = np.arange(A.shape[1]) < len(self.parameters)
        prior_precision = np.where(is_parameter, self.prior_std**-2, 1.0)
        return A.T @ A + np.diag(prior_precision), A.T @ (root * target).ravel()

    def solve_unconstrained(self, target: Array) -> tuple[Array, Array]:
        """Return the best x for any `target`, physically consistent or not, and its residuals."""
        x = np.linalg.solve(*self.normal_equations(target))
        return x, target - self.columns @ x

    def residuals(self, x: Array) -> Array:
        """Return what x leaves of the target. Shape (windows, actuators)."""
        return np.asarray(self.target - self.columns @ x)

    def cost(self, x: Array) -> float:
        """Return the weighted sum of squared residuals, without the prior."""
        return float(np.sum(self.weights * self.residuals(x) ** 2))

    def with_prior(self, prior_std: float) -> WeightedProblem:
        """Return the problem with this prior, less the unknowns that would not show within it."""
        columns = _scaled_columns(self.equations, self.scales)
        information = np.einsum("wa,wap->p", self.weights, columns**2)
        identifiable = information > (_DETECTABLE / prior_std) ** 2
        return replace(
            self, columns=columns * identifiable, identifiable=identifiable, prior_std=prior_std
        )


@dataclass(frozen=True, eq=False)
class ParameterFit:
    """The physically consistent solution `x`, and its `problem`, with the final weights."""

    problem: WeightedProblem
    x: Array

    @property
    def parameters(self) -> Parameters:
        """The layout of π."""
        return self.problem.parameters

    @property
    def equations(self) -> FilteredEquations:
        """The equations that were fitted."""
        return self.problem.equations

    @property
    def values(self) -> Array:
        """The fitted π, in SI units."""
        return self.parameters.nominal + (self.problem.scales * self.x)[: len(self.parameters)]

    @property
    def terms(self) -> Array:
        """The fitted terms of `drive_terms.py`, in SI units. Shape (3, actuators)."""
        return (self.problem.scales * self.x)[len(self.parameters) :].reshape(TERMS, -1)

    @property
    def estimate(self) -> Estimate:
        """The fitted π and terms."""
        return Estimate(self.values, self.terms)

    @property
    def term_significance(self) -> Array:
        """How many of its standard deviations each of `terms` is from zero."""
        significance = np.abs(self.x) / np.sqrt(np.abs(np.diag(self.whole_covariance)))
        return np.asarray(significance[len(self.parameters) :].reshape(TERMS, -1))

    @property
    def unidentifiable(self) -> Array:
        """For each parameter, whether the equations show no effect of it."""
        return np.asarray(~self.problem.identifiable[: len(self.parameters)])

    @cached_property
    def whole_covariance(self) -> Array:
        """The posterior covariance of x, as if no constraint were active."""
        H, _ = self.problem.normal_equations()
        return np.linalg.inv(H)

    @property
    def covariance(self) -> Array:
        """The parameters' part of `whole_covariance`."""
        count = len(self.parameters)
        return self.whole_covariance[:count, :count]

    def predicted_efforts(self, equations: FilteredEquations) -> Array:
        """Return the efforts (windows, actuators) for any equations of the robot."""
        columns = _scaled_columns(equations, self.problem.scales)
        return np.asarray(equations.nominal_effort + columns @ self.x)

    def relative_errors(self, equations: FilteredEquations) -> Array:
        """Return each actuator's RMS error on `equations`, over its RMS measured effort."""
        residuals = equations.effort - self.predicted_efforts(equations)
        return equations.rms(residuals) / np.maximum(equations.rms_effort, TINY)


def weighted_problem(
    parameters: Parameters, equations: FilteredEquations, terms: Array
) -> WeightedProblem:
    """Return the problem, with weights by iteratively reweighted least squares, and its prior.

    `terms` is a mask of the drives' terms that are fitted.
    """
    rms_effort = equations.rms_effort
    scales = np.r_[parameters.scales, (term_scales(equations) * terms).ravel()]
    problem = WeightedProblem(
        parameters,
        equations,
        scales,
        target=equations.effort - equations.nominal_effort,
        columns=_scaled_columns(equations, scales),
        identifiable=np.ones(len(scales), dtype=bool),
        weights=equations.count / equations.count.max() / (_INITIAL_NOISE * rms_effort) ** 2,
        prior_std=float(_PRIOR_STDS[-1]),  # the misfit of a narrow prior would be taken for noise
    )
    for _ in range(_REWEIGHTINGS):
        _, residuals = problem.solve_unconstrained(problem.target)
        problem = replace(problem, weights=robust_weights(equations, residuals))
    x, _ = problem.solve_unconstrained(problem.target)
    problem = replace(problem, least_cost=problem.cost(x))
    return problem.with_prior(_likeliest_prior_std(problem))


def term_scales(equations: FilteredEquations) -> Array:
    """Return a large value for each of the drives' terms. Shape (3, actuators)."""
    static = _STATIC_SCALE * equations.rms_effort
    by_term = equations.term_regressor.reshape(*equations.count.shape, TERMS, -1)
    travel = equations.rms(np.diagonal(by_term[:, :, SPRING], axis1=1, axis2=2))
    stiffness = np.divide(static, travel, out=np.zeros(len(static)), where=travel > 0)
    return np.array([static, stiffness, np.full(len(static), _LOSS_SCALE)])


def fit_parameters(problem: WeightedProblem) -> ParameterFit:
    """Return the physically consistent parameters that solve the problem best.

    The problem's prior and weights were chosen without the constraints. If the constraints spoil
    the fit, both are chosen again.
    """
    scales = problem.scales[len(problem.parameters) :]
    least_terms = lower_bounds(problem.parameters.mechanism).ravel()
    bounds = np.divide(least_terms, scales, out=np.full(len(scales), -np.inf), where=scales > 0)
    barrier = ConsistencyBarrier(problem.parameters, bounds)
    x = barrier.minimise(*problem.normal_equations())

    # Consistent bodies may have to be far from the nominal ones, as with a counterweight.
    for prior_std in _PRIOR_STDS[problem.prior_std < _PRIOR_STDS]:
        cost_to_beat = _WIDENING_SHARE * problem.cost(x) - _WIDENING_CHANCE
        if problem.least_cost > cost_to_beat:
            break
        wider = problem.with_prior(prior_std)
        wider_x = barrier.minimise(*wider.normal_equations())
        if wider.cost(wider_x) > cost_to_beat:
            break
        problem = wider
        x = wider_x

    # Consistent bodies may leave larger residuals. Solve again if some actuator's weight halves.
    for _ in range(_REWEIGHTINGS):
        weights = robust_weights(problem.equations, problem.residuals(x))
        if np.all(weights.sum(axis=0) > problem.weights.sum(axis=0) / 2):
            break
        problem = replace(problem, weights=weights)
        x = barrier.minimise(*problem.normal_equations())
    return ParameterFit(problem, _snapped_to_nominal(problem, x))


def _scaled_columns(equations: FilteredEquations, scales: Array) -> Array:
    return np.asarray(np.concatenate([equations.Y, equations.term_regressor], axis=2) * scales)


def _likeliest_prior_std(problem: WeightedProblem) -> float:
    """Return the narrowest prior whose marginal likelihood is nearly the best (empirical Bayes)."""
    H, g = problem.normal_equations()
    count = len(problem.parameters)
    # The drives' terms are integrated out, so that what they explain does not widen the prior.
    via_terms = np.linalg.solve(H[count:, count:], H[count:, :count]).T
    g = g[:count] - via_terms @ g[count:]
    precisions, axes = np.linalg.eigh(H[:count, :count] - via_terms @ H[count:, :count])
    information = np.maximum(precisions - problem.prior_std**-2, 0)  # of the data alone
    stds = _PRIOR_STDS[:, None]
    explained = (g @ axes) ** 2 / (information + stds**-2)
    deviance = np.sum(np.log1p(information * stds**2) - explained, axis=1)
    return float(_PRIOR_STDS[np.argmax(deviance < deviance.min() + _DEVIANCE_TOLERANCE)])


def robust_weights(equations: FilteredEquations, residuals: Array) -> Array:
    """Return each equation's inverse variance, from the residuals. Outliers get almost none."""
    weights = np.zeros(residuals.shape)
    least_stds = _LEAST_NOISE * equations.rms_effort
    for i, count in enumerate(equations.count.T):
        used = count > 0
        fullness = count[used] / np.median(count[used])
        errors = residuals[used, i] * np.sqrt(fullness)
        std = max(np.quantile(np.abs(errors), _ONE_SIGMA), least_stds[i])
        trust = 1 / (1 + (errors / (_OUTLIER * std)) ** 4)
        # What the model lacks is alike in neighbouring windows. With a lag-one correlation ρ,
        # n windows tell as much as n (1 - ρ) / (1 + ρ) independent ones.
        errors = errors * trust
        rho = np.clip(errors[1:] @ errors[:-1] / max(errors @ errors, TINY), 0, _MOST_CORRELATION)
        weights[used, i] = fullness * trust / std**2 * (1 - rho) / (1 + rho)
    return weights


def _snapped_to_nominal(problem: WeightedProblem, x: Array) -> Array:
    """Return x with zeros where only the barrier has moved it, if the bodies stay consistent."""
    parameters = problem.parameters
    H, _ = problem.normal_equations()
    insignificant = np.abs(x) * np.sqrt(np.diag(H)) < _INSIGNIFICANT
    needless = insignificant | ~problem.identifiable
    x = x.copy()
    x[len(parameters) :][needless[len(parameters) :]] = 0
    joints = parameters.joint_slice
    # Beside a payload, the drives are fitted only so that their losses do not count as load.
    x[joints][needless[joints] | parameters.payload_only] = 0
    for body, part in zip(parameters.bodies, parameters.body_slices, strict=True):
        all_at_once = needless[part]
        one_by_one = np.diag(needless[part])
        for reset in (all_at_once, *one_by_one):
            trial = np.where(reset, 0, x[part])
            if body.is_physically_consistent(body.nominal + body.scales * trial):
                x[part] = trial
    return x
