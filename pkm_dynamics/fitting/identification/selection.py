"""Choose among nested models: which constant efforts, springs and gear losses a log demands.

The log has three parts. The models are fitted to one, and compared on the second, by backward
elimination. The chosen model is then fitted to both. The third part is kept for the reported error,
and takes no part in any choice.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pkm_dynamics.fitting.identification.drive_terms import (
    CONSTANT,
    LOSS,
    SPRING,
    TERMS,
    Estimate,
    losses,
    nominal_losses,
)
from pkm_dynamics.fitting.identification.equations import FilteredEquations
from pkm_dynamics.fitting.identification.estimate import (
    ParameterFit,
    fit_parameters,
    weighted_problem,
)
from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.spatial.numeric import Array

# The log is cut into equal segments. Each of these two parts is a fifth, spread over its length.
_SEGMENTS = 15
_VALIDATION_SEGMENTS = (2, 7, 12)
_COMPARISON_SEGMENTS = (4, 9, 14)
_FEWEST_WINDOWS = 12
"""With fewer to fit to, for some actuator, no model but the plain one is tried."""

_CLEARLY_LARGER = 1.15
_NEGLIGIBLE_ERROR = 1e-3
"""A relative error is clearly larger than another if it exceeds it by that factor and this much."""
_SIGNIFICANT = 3.0  # standard deviations from zero, for one actuator's term
_FAR_FETCHED = 50.0
"""A term stays if the other unknowns must add this much to |x|² to stand in for it: a spring is
likelier than a mass that is eight times the stated one."""
_MOST_LINEARISATIONS = 5
_LINEAR_ENOUGH = 2e-3  # the share of the efforts by which a new linearisation may change them


class Split(NamedTuple):
    """Masks of a log's windows. A window next to one that is held out shares samples with it."""

    validation: Array
    training: Array
    """All but `validation` and its neighbours."""
    comparison: Array
    """The part of `training` on which models are compared."""
    trial: Array
    """The part of `training` that those models are fitted to."""

    @classmethod
    def of(cls, equations: FilteredEquations) -> Split:
        """Return the parts of a log."""
        windows = len(equations.t)
        segment = np.arange(windows) * _SEGMENTS // windows
        validation = np.isin(segment, _VALIDATION_SEGMENTS)
        training = _apart_from(validation)
        comparison = np.isin(segment, _COMPARISON_SEGMENTS) & training
        return cls(validation, training, comparison, training & _apart_from(comparison))


class FittedModel(NamedTuple):
    """A fit, and the equations of the whole log, linearised about it."""

    fit: ParameterFit
    equations: FilteredEquations

    def errors(self, windows: Array) -> Array:
        """Return each actuator's relative error in the windows of a mask."""
        return self.fit.relative_errors(self.equations.windows(windows))


def any_clearly_larger(errors: Array, others: Array) -> bool:
    """Return whether some actuator's relative error is clearly larger than its other one."""
    return bool(np.any(errors > _CLEARLY_LARGER * others + _NEGLIGIBLE_ERROR))


class ModelSelection:
    """The fits to one log. `linearise` returns its equations about an estimate."""

    def __init__(
        self,
        parameters: Parameters,
        split: Split,
        linearise: Callable[[Estimate], FilteredEquations],
    ) -> None:
        self._parameters = parameters
        self._split = split
        self._linearise = linearise
        self._all_terms = np.ones((TERMS, len(parameters.mechanism.working)), dtype=bool)

    def best(self, equations: FilteredEquations, noise: Array) -> FittedModel:
        """Return the simplest model that is not clearly worse than the richest.

        `equations` are those about the nominal robot, and `noise` is their `noise_floor`. A
        constant acts much like a weight, so no term is fitted when a payload is to be weighed.
        """
        split = self._split
        plain = self._converged(equations, ~self._all_terms, split.training)
        if self._parameters.payload_only or not self._may_improve(plain, noise):
            return plain
        without_losses = self._linearise(plain.fit.estimate)
        richest = self._converged(without_losses, self._all_terms, split.trial)
        least_errors = richest.errors(split.comparison)

        def start(terms: Array) -> FilteredEquations:
            return richest.equations if terms[LOSS].any() else without_losses

        terms = self._all_terms
        latest = richest
        for dropped in (SPRING, LOSS, CONSTANT, None):
            if dropped is None:  # and last, the terms of single actuators
                fewer = terms & (latest.fit.term_significance > _SIGNIFICANT)
            else:
                fewer = terms & (np.arange(TERMS) != dropped)[:, None]
            if np.array_equal(fewer, terms):
                continue
            simpler = self._fitted(start(fewer), fewer, split.trial)
            is_worse = any_clearly_larger(simpler.errors(split.comparison), least_errors)
            is_far_fetched = np.sum(simpler.fit.x**2) > np.sum(latest.fit.x**2) + _FAR_FETCHED
            if not (is_worse or is_far_fetched):
                terms = fewer
                latest = simpler
        return self._converged(start(terms), terms, split.training) if terms.any() else plain

    def _may_improve(self, plain: FittedModel, noise: Array) -> bool:
        """Return whether the fit leaves more than noise, or than all terms with no constraints."""
        if (
            np.count_nonzero(plain.equations.count[self._split.trial], axis=0).min()
            < _FEWEST_WINDOWS
        ):
            return False
        training = plain.equations.windows(self._split.training)
        problem = weighted_problem(self._parameters, training, self._all_terms)
        _, residuals = problem.solve_unconstrained(problem.target)
        least_errors = np.minimum(noise, training.rms(residuals) / training.rms_effort)
        return any_clearly_larger(plain.errors(self._split.training), least_errors)

    def _fitted(self, equations: FilteredEquations, terms: Array, windows: Array) -> FittedModel:
        problem = weighted_problem(self._parameters, equations.windows(windows), terms)
        return FittedModel(fit_parameters(problem), equations)

    def _converged(self, equations: FilteredEquations, terms: Array, windows: Array) -> FittedModel:
        """Return the fit. If gears lose effort, it is repeated about its own result."""
        mechanism = self._parameters.mechanism
        for _ in range(_MOST_LINEARISATIONS):
            fit = self._fitted(equations, terms, windows).fit
            if not (losses(mechanism, fit.terms).any() or nominal_losses(mechanism).any()):
                break
            equations = self._linearise(fit.estimate)
            used = equations.windows(windows)
            change = fit.predicted_efforts(used) - fit.predicted_efforts(fit.equations)
            if np.all(used.rms(change) < _LINEAR_ENOUGH * used.rms_effort):
                break
        return FittedModel(fit, equations)


def _apart_from(windows: Array) -> Array:
    return np.asarray(np.convolve(windows, [1, 1, 1], "same") == 0)
