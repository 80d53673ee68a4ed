"""From a log to the fitted robot: the steps in their order."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.errors import InputError, PoseError, warn
from pkm_dynamics.fitting.identification import diagnostics as objections
from pkm_dynamics.fitting.identification.diagnostics import Search
from pkm_dynamics.fitting.identification.equations import Averager, Equations, noise_shares
from pkm_dynamics.fitting.identification.estimate import Estimate
from pkm_dynamics.fitting.identification.log import LogLike, read_log
from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.fitting.identification.regressor import Regressor
from pkm_dynamics.fitting.identification.result import Identification
from pkm_dynamics.fitting.identification.signals import Signals, signals_of
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.encoders import Encoders
from pkm_dynamics.spatial.numeric import Array

_STRETCHES, _HELD = 15, (2, 7, 12)
"""The log is divided into so many stretches, and these are held back."""
_WORTH_OFFSETS = 1.15  # the ratio of some actuator's errors without and with them
_UNSURE, _TOO_UNSURE = 0.03, 0.3
_OTHER_STATES = 300


def identify(
    compiled: CompiledRobot, log: LogLike, topic: str | None, payload_only: bool
) -> Identification:
    """Return the fit to a log, or raise `InputError` with what is wrong with that."""
    m = compiled.mechanism
    recorded = read_log(m, log, topic)
    source, signals = recorded.source, signals_of(m, recorded)
    objections.check_efforts(m, source, signals)
    parameters = Parameters(m, payload_only=payload_only)
    averager = Averager(Regressor(parameters), Encoders(compiled))
    try:
        joints = averager.joints(signals)
    except PoseError as refusal:
        _blame(parameters, averager, source, signals)
        raise InputError(
            f"{source}: {refusal} Check the sign, zero, unit and gear ratio of the positions: "
            "they are those of the joints, not of the motors, in rad or m."
        ) from None
    equations = averager.equations(signals, joints)
    objections.check_unit(m, source, equations)
    parameters = Parameters(m, _usual_mass(parameters, equations), payload_only)

    held = np.isin(np.arange(len(equations.t)) * _STRETCHES // len(equations.t), _HELD)
    beside = np.convolve(held, [1, 1, 1], "same") > 0  # these share rows with the held ones
    estimate = _estimate(parameters, equations.windows(~beside))
    noise = noise_shares(signals, equations)
    if np.any(estimate.errors(equations) > 1.15 * noise + 1e-3):
        _blame(parameters, averager, source, signals)
    objections.check_size(parameters, source, equations)
    objections.check_fit(m, source, estimate.errors(equations.windows(held)), noise)
    _check_variety(source, estimate, averager, signals, joints)
    return Identification(estimate, equations, held)


def _blame(parameters: Parameters, averager: Averager, source: str, signals: Signals) -> None:
    if suspect := Search(parameters, averager, signals).best():
        raise objections.accusation(parameters.mechanism, source, suspect)


def _usual_mass(parameters: Parameters, equations: Equations) -> float:
    """Return a mass for bodies that have none, at which they would need efforts of this size."""
    typical = np.concatenate([body.typical for body in parameters.bodies])
    efforts = equations.rms(equations.matrix[:, :, : len(typical)] @ typical)
    ratio = np.median(equations.rms(equations.effort) / np.maximum(efforts, 1e-12))
    return float(np.median([body.typical[0] for body in parameters.bodies]) * ratio)


def _estimate(parameters: Parameters, equations: Equations) -> Estimate:
    """An offset is much like a weight: it must clearly help, and no payload be wanted."""
    plain = Estimate(parameters, equations, offsets=False)
    if parameters.payload_only:
        return plain
    offset = Estimate(parameters, equations, offsets=True)
    helps = np.any(plain.errors(equations) > _WORTH_OFFSETS * offset.errors(equations) + 1e-3)
    return offset if helps else plain


def _check_variety(
    source: str, estimate: Estimate, averager: Averager, signals: Signals, joints: Array
) -> None:
    """Ask how sure the fit is of the same poses, with each actuator's rates from another time."""
    random = np.random.default_rng(0)
    poses = joints[random.integers(len(joints), size=_OTHER_STATES)]
    rates = (
        random.permuted(values, axis=0)[np.arange(_OTHER_STATES) % len(values)]
        for values in (signals.velocity, signals.acceleration)
    )
    parameters, equations = estimate.parameters, estimate.equations
    Y = averager.matrix(poses, *rates)
    scaled = Y * parameters.scales
    doubt = np.sqrt(np.median(np.sum(scaled @ estimate.covariance * scaled, axis=2), axis=0))
    size = np.maximum(
        np.median(np.abs(Y @ estimate.values), axis=0), equations.rms(equations.effort)
    )
    # Doubt that only mirrors what the model lacks would remain with any log.
    share = float(np.max(doubt / size * (doubt / size > estimate.errors(equations))))
    found = f"efforts in other directions remain uncertain by about {share:.0%}"
    advice = "Record a longer and more varied motion, such as that of 'pkm excite'."
    if share > _TOO_UNSURE:
        raise InputError(f"{source}: the log says too little: {found}. {advice}")
    if share > _UNSURE:
        warn(f"{source}: {found}. {advice}")
