"""Refuse a log that cannot give a true model, or warn of it, and name the likely cause.

In each function, `source` is the log's name for the message. `reading_faults.py` has the checks
for a wrong factor or zero.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pkm_dynamics.errors import InputError, listed, warn
from pkm_dynamics.fitting.identification.drive_terms import linearise
from pkm_dynamics.fitting.identification.equations import EquationBuilder
from pkm_dynamics.fitting.identification.estimate import ParameterFit
from pkm_dynamics.fitting.identification.signals import Signals, working_joints
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

# The test for white noise takes the means of blocks of these lengths.
_BLOCK_LENGTHS = (4, 16, 64)
_FEWEST_BLOCKS = 25  # to estimate the variance of their means

# Validation errors, as shares of an actuator's RMS effort:
_REFUSED_MEDIAN_ERROR = 0.33  # above the noise
_REFUSED_WORST_ERROR = 0.8
_POOR_ERROR = 0.1  # above twice the noise

# The uncertainty of predicted efforts, as a share of the efforts:
_REFUSED_UNCERTAINTY = 0.3
_POOR_UNCERTAINTY = 0.03
_TEST_STATES = 300


def check_efforts_vary(mechanism: Mechanism, source: str, signals: Signals) -> None:
    """Refuse efforts that are constant or white noise, and so do not follow any motion."""
    constant = []
    noise = []
    for joint, column in zip(working_joints(mechanism), signals.effort.T, strict=True):
        values = column[np.isfinite(column)]
        if not np.ptp(values):
            constant.append(joint.name)
        elif _is_white_noise(values):
            noise.append(joint.name)
    for names, fault in ((constant, "zero, or never change"), (noise, "nothing but noise")):
        if names:
            raise InputError(
                f"{source}: the efforts of {listed('actuator', names)} are {fault}, so the log "
                "says too little. Does the driver measure them?"
            )


def _is_white_noise(values: Array) -> bool:
    """Means of n values of white noise have 1/n of its variance. Twice that shows a signal."""
    for length in _BLOCK_LENGTHS:
        blocks = len(values) // length
        if blocks >= _FEWEST_BLOCKS:
            means = values[: blocks * length].reshape(blocks, length).mean(axis=1)
            if length * np.var(means) >= 2 * np.var(values):
                return False
    return True


def check_validation_errors(mechanism: Mechanism, source: str, errors: Array, noise: Array) -> None:
    """Refuse a fit that leaves much of the validation efforts unexplained; warn of a poor one.

    `errors` and `noise` have one value for each actuator, as a share of its RMS effort.
    """
    names = np.array([joint.name for joint in working_joints(mechanism)])
    advice = (
        "Check the sign, zero, unit and gear ratio of each position and effort, which column is "
        "whose, the model's geometry and gravity, and that nothing touched the robot."
    )
    if np.median(errors - noise) > _REFUSED_MEDIAN_ERROR or errors.max() > _REFUSED_WORST_ERROR:
        raise InputError(
            f"{source}: no physically consistent robot has these efforts: the best fit is "
            f"{errors.max():.0%} off at {names[np.argmax(errors)]}. {advice}"
        )
    poor = errors > _POOR_ERROR + 2 * noise
    if poor.any():
        warn(
            f"{source}: the fit leaves up to {errors[poor].max():.0%} of the efforts of "
            f"{listed('actuator', names[poor])} unexplained. {advice}"
        )


def check_excitation(
    fit: ParameterFit, source: str, builder: EquationBuilder, signals: Signals, positions: Array
) -> None:
    """Refuse a log whose motion is too uniform to predict other motions, or warn of it.

    The fit's covariance is carried over to the efforts at test states. These have poses from
    `positions` (samples, joints), but each actuator's rates are from another time of the log.
    """
    random = np.random.default_rng(0)
    samples = random.integers(len(positions), size=_TEST_STATES)
    chosen = np.arange(_TEST_STATES) % len(signals.t)
    velocity = random.permuted(signals.velocity, axis=0)[chosen]
    acceleration = random.permuted(signals.acceleration, axis=0)[chosen]
    states = replace(signals.samples(samples), velocity=velocity, acceleration=acceleration)
    regression = builder.regression(positions[samples], velocity, acceleration)
    linear = linearise(fit.parameters, regression, states, fit.estimate)
    columns = np.dstack([linear.Y, linear.term_regressor])
    columns[~np.isfinite(columns).all(axis=2)] = 0.0  # at a singular pose
    Y = columns[:, :, : len(fit.parameters)]

    scaled = columns * fit.problem.scales
    variances = np.sum(scaled @ fit.whole_covariance * scaled, axis=2)
    effort_size = np.maximum(np.median(np.abs(Y @ fit.values), axis=0), fit.equations.rms_effort)
    uncertainty = np.sqrt(np.median(variances, axis=0)) / effort_size
    # Uncertainty below the fit's own error comes from what the model lacks. No log would remove it.
    worst = float(np.max(uncertainty * (uncertainty > fit.relative_errors(fit.equations))))
    finding = f"efforts in other directions remain uncertain by about {worst:.0%}"
    advice = "Record a longer and more varied motion, such as that of 'pkm excite'."
    if worst > _REFUSED_UNCERTAINTY:
        raise InputError(f"{source}: the log says too little: {finding}. {advice}")
    if worst > _POOR_UNCERTAINTY:
        warn(f"{source}: {finding}. {advice}")
