"""From a log to the fitted robot: the steps of an identification, in their order."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.errors import InputError, PoseError
from pkm_dynamics.fitting.identification import diagnostics, reading_faults
from pkm_dynamics.fitting.identification.equations import (
    EquationBuilder,
    FilteredEquations,
    noise_floor,
)
from pkm_dynamics.fitting.identification.estimate import (
    ParameterFit,
    fit_parameters,
    weighted_problem,
)
from pkm_dynamics.fitting.identification.log import LogLike, read_log
from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.fitting.identification.regressor import Regressor
from pkm_dynamics.fitting.identification.result import Identification
from pkm_dynamics.fitting.identification.signals import signals_of
from pkm_dynamics.progress import stage
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.encoders import Encoders
from pkm_dynamics.spatial.numeric import Array

_SEGMENTS = 15
_VALIDATION_SEGMENTS = (2, 7, 12)
"""The log is cut into equal segments. These, a fifth spread over its length, are not fitted."""
_CLEARLY_LARGER = 1.15
_NEGLIGIBLE_ERROR = 1e-3
"""A relative error is clearly larger than another if it exceeds it by that factor and this much."""
_LEAST_EFFORT = 1e-12  # N·m or N; guards a division


@stage("identifying")
def identify(
    compiled: CompiledRobot, log: LogLike, topic: str | None, payload_only: bool
) -> Identification:
    """Return the fit to a log, or raise an `InputError` that says what is wrong with the log."""
    mechanism = compiled.mechanism
    recorded = read_log(mechanism, log, topic)
    source = recorded.source
    signals = signals_of(mechanism, recorded)
    diagnostics.check_efforts_vary(mechanism, source, signals)

    parameters = Parameters(mechanism, payload_only=payload_only)
    builder = EquationBuilder(Regressor(parameters), Encoders(compiled))
    try:
        positions = builder.joint_positions(signals)
    except PoseError as refusal:
        reading_faults.check_scale_factors(parameters, recorded, builder, signals)
        raise InputError(
            f"{source}: {refusal} Check the sign, zero, unit and gear ratio of the positions. "
            "If they are not the joints' own, in rad or m, state their 'readings'."
        ) from None
    equations = builder.equations(signals, positions)
    reading_faults.check_effort_unit(mechanism, recorded, equations)

    # The default mass changes only the scales and bounds, so the regressor stays valid.
    parameters = Parameters(mechanism, _default_mass(parameters, equations), payload_only)
    training, validation = _split(len(equations.t))
    fit = _fit(parameters, equations.windows(training))

    noise = noise_floor(signals, equations)
    if _any_clearly_larger(fit.relative_errors(equations), noise):
        reading_faults.check_scale_factors(parameters, recorded, builder, signals)
    reading_faults.check_effort_magnitude(parameters, recorded, equations)
    validation_errors = fit.relative_errors(equations.windows(validation))
    diagnostics.check_validation_errors(mechanism, source, validation_errors, noise)
    diagnostics.check_excitation(fit, source, builder, signals, positions)
    return Identification(fit, equations, validation)


def _split(windows: int) -> tuple[Array, Array]:
    """Return masks of the training windows and of the validation windows.

    A window next to a validation window shares samples with it, and so is in neither set.
    """
    segment = np.arange(windows) * _SEGMENTS // windows
    validation = np.isin(segment, _VALIDATION_SEGMENTS)
    training = np.convolve(validation, [1, 1, 1], "same") == 0
    return training, validation


def _default_mass(parameters: Parameters, equations: FilteredEquations) -> float:
    """Return the mass, in kg, at which typical bodies would need efforts of the measured size."""
    typical = np.concatenate([body.typical for body in parameters.bodies])
    typical_efforts = equations.rms(equations.Y[:, :, : len(typical)] @ typical)
    ratio = np.median(equations.rms_effort / np.maximum(typical_efforts, _LEAST_EFFORT))
    return float(np.median([body.typical[0] for body in parameters.bodies]) * ratio)


def _fit(parameters: Parameters, equations: FilteredEquations) -> ParameterFit:
    """Return the fit, with offsets of the effort sensors only if they clearly help.

    An offset acts much like a weight. So there are none when a payload is to be weighed.
    """
    plain = fit_parameters(weighted_problem(parameters, equations, with_offsets=False))
    if parameters.payload_only:
        return plain
    with_offsets = fit_parameters(weighted_problem(parameters, equations, with_offsets=True))
    offsets_help = _any_clearly_larger(
        plain.relative_errors(equations), with_offsets.relative_errors(equations)
    )
    return with_offsets if offsets_help else plain


def _any_clearly_larger(errors: Array, others: Array) -> bool:
    return bool(np.any(errors > _CLEARLY_LARGER * others + _NEGLIGIBLE_ERROR))
