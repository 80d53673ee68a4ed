"""From a log to the fitted robot: the steps of an identification, in their order."""

from __future__ import annotations

from functools import partial

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, PoseError, warn
from pkm_dynamics.fitting.identification import diagnostics, reading_faults, torque_constants
from pkm_dynamics.fitting.identification.equations import (
    EquationBuilder,
    FilteredEquations,
    LoggedMotion,
    noise_floor,
)
from pkm_dynamics.fitting.identification.estimate import TINY
from pkm_dynamics.fitting.identification.fitted import fitted_robot
from pkm_dynamics.fitting.identification.log import Log, LogLike, read_log
from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.fitting.identification.regressor import Regressor
from pkm_dynamics.fitting.identification.result import Identification, Outcome
from pkm_dynamics.fitting.identification.selection import ModelSelection, Split, any_clearly_larger
from pkm_dynamics.fitting.identification.signals import Signals, signals_of
from pkm_dynamics.fitting.identification.speeds import speed_disagreement
from pkm_dynamics.fitting.identification.torque_constants import KnownPayload
from pkm_dynamics.mechanism.analysis import analyse
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.progress import stage
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.encoders import Encoders

_LEAST_EFFORT = 1e-12  # N·m or N; guards a division


@stage("identifying")
def identify(
    compiled: CompiledRobot,
    log: LogLike,
    topic: str | None,
    payload_only: bool,
    loaded: LogLike | None = None,
    payload: Load | float | None = None,
) -> Identification:
    """Return the fit to a log, or raise an `InputError` that says what is wrong with the log.

    With a `loaded` log and its `payload`, the factors of the logged efforts are found first.
    """
    if loaded is not None:
        known = torque_constants.known_payload(payload, payload_only)
        return Identification(_fit_with_factors(compiled, log, loaded, topic, known))
    if payload is not None:
        raise InputError(
            "A known payload needs its own log, the loaded one, beside one without it."
        )
    recording = _read(compiled.mechanism, log, topic)
    parameters = Parameters(compiled.mechanism, payload_only=payload_only)
    builder = EquationBuilder(Regressor(parameters), Encoders(compiled))
    return Identification(_fit(parameters, builder, _motion(parameters, builder, *recording)))


def _read(mechanism: Mechanism, log: LogLike, topic: str | None) -> tuple[Log, Signals]:
    recorded = read_log(mechanism, log, topic)
    signals = signals_of(mechanism, recorded)
    diagnostics.check_efforts_vary(mechanism, recorded.source, signals)
    return recorded, signals


def _motion(
    parameters: Parameters, builder: EquationBuilder, log: Log, signals: Signals
) -> LoggedMotion:
    """Return the log with the positions of all joints, or refuse it if there are none."""
    try:
        return LoggedMotion(log, signals, builder.joint_positions(signals))
    except PoseError as refusal:
        reading_faults.check_scale_factors(parameters, log, builder, signals)
        raise InputError(
            f"{log.source}: {refusal} Check the sign, zero, unit and gear ratio of the positions. "
            "If they are not the joints' own, in rad or m, state their 'readings'."
        ) from None


def _fit(parameters: Parameters, builder: EquationBuilder, motion: LoggedMotion) -> Outcome:
    """Fit and check the robot, and find the error that it has as it is to be written."""
    mechanism = parameters.mechanism
    log, signals, positions = motion
    equations = motion.equations(builder)
    reading_faults.check_effort_unit(mechanism, log, equations)

    # The default mass changes only the scales and bounds, so the regressor stays valid.
    split = Split.of(equations)
    default_mass = _default_mass(parameters, equations.windows(split.training))
    parameters = Parameters(mechanism, default_mass, parameters.payload_only)
    noise = noise_floor(signals, equations)
    selection = ModelSelection(parameters, split, partial(motion.equations, builder))
    model = selection.best(equations, noise)
    if any_clearly_larger(model.fit.relative_errors(model.equations), noise):
        reading_faults.check_scale_factors(parameters, log, builder, signals)
    of_masses = equations.without_static_terms(model.fit.terms)
    reading_faults.check_effort_magnitude(parameters, log, of_masses)

    description = fitted_robot(model.fit)
    tested = equations.windows(split.validation)
    solved = builder.efforts_of(analyse(description), signals, positions, tested.t)
    errors = tested.rms(tested.effort - solved) / np.maximum(tested.rms_effort, TINY)
    diagnostics.check_validation_errors(mechanism, log.source, errors, noise)
    diagnostics.check_excitation(model.fit, log.source, builder, signals, positions)
    # Beside a payload, friction is left as it was stated, and so is not judged.
    disagreement = "" if parameters.payload_only else speed_disagreement(model)
    if disagreement:
        warn(f"{log.source}: {disagreement}")
    return Outcome(model, description, errors, split.validation, equations, disagreement, None)


def _fit_with_factors(
    compiled: CompiledRobot, log: LogLike, loaded: LogLike, topic: str | None, payload: KnownPayload
) -> Outcome:
    """Find the efforts' factors from both logs, and then fit the robot to the one without load."""
    mechanism = torque_constants.with_provisional_factors(compiled.mechanism)
    recordings = [_read(mechanism, one, topic) for one in (log, loaded)]
    parameters = Parameters(mechanism)
    builder = EquationBuilder(Regressor(parameters), Encoders(compiled))
    empty, carrying = (_motion(parameters, builder, *recording) for recording in recordings)
    gains = torque_constants.find_gains(mechanism, builder, empty, carrying, payload)
    corrected = torque_constants.with_gains(mechanism, gains, empty.log.units)
    try:
        outcome = _fit(Parameters(corrected), builder, empty.with_gains(gains.values))
    except InputError as refusal:
        found = ", ".join(f"{gain:.3g}" for gain in gains.values)
        raise refusal.with_context(
            f"The payload says to multiply the efforts by {found}. Check its mass in kg, and which "
            "log has it. With those factors, "
        ) from None
    return outcome._replace(factor_uncertainties=gains.uncertainties)


def _default_mass(parameters: Parameters, equations: FilteredEquations) -> float:
    """Return the mass, in kg, at which typical bodies would need efforts of the measured size."""
    typical = np.concatenate([body.typical for body in parameters.bodies])
    typical_efforts = equations.rms(equations.Y[:, :, : len(typical)] @ typical)
    ratio = np.median(equations.rms_effort / np.maximum(typical_efforts, _LEAST_EFFORT))
    return float(np.median([body.typical[0] for body in parameters.bodies]) * ratio)
