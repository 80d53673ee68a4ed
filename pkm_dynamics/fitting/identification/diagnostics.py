"""Refuse a log that cannot give a true model, or warn of it, and name the likely cause.

In each function, `source` is the log's name for the message.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pkm_dynamics.description import Joint
from pkm_dynamics.errors import InputError, listed, warn
from pkm_dynamics.fitting.identification.bodies import has_masses
from pkm_dynamics.fitting.identification.equations import EquationBuilder, FilteredEquations
from pkm_dynamics.fitting.identification.estimate import ParameterFit
from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.fitting.identification.scale_search import ScaleSearch
from pkm_dynamics.fitting.identification.signals import Signals, working_joints
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

# The test for white noise takes the means of blocks of these lengths.
_BLOCK_LENGTHS = (4, 16, 64)
_FEWEST_BLOCKS = 25  # to estimate the variance of their means

# Measured efforts, as multiples of the nominal ones:
_ACCEPTED_RATIOS = (1 / 6, 10.0)  # outside this range, wrong masses are no credible cause
_UNREMARKABLE_RATIOS = (0.28, 3.0)  # outside this one, they are an unlikely cause
_FAR_TOO_LARGE = 200.0  # even for friction and rotors that the model lacks
_CONFIDENCE = 5  # standard errors that are taken off such a multiple, to be sure of it
_LEAST_RIGID_SHARE = 1e-6  # of the nominal efforts; guards a division where losses explain them all

_UNITS = {
    ("position", "revolute"): {180 / np.pi: "in degrees", 0.5 / np.pi: "in turns"},
    ("position", "prismatic"): {1e3: "in mm", 1e2: "in cm"},
    ("effort", "revolute"): {1e3: "in mN·m or N·mm", 1e2: "in N·cm", 1e-3: "in kN·m"},
    ("effort", "prismatic"): {1e3: "in mN", 1e-3: "in kN"},
}
"""For a quantity and a kind of joint: the factors by which other units enlarge the numbers."""
# A ratio is put down to a unit if it is within this factor of the unit's.
_FITTED_TOLERANCE = {"position": 1.05, "effort": 1.2}
_MAGNITUDE_TOLERANCE = 3.5  # wider, since the nominal masses may be wrong too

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


def check_effort_unit(mechanism: Mechanism, source: str, equations: FilteredEquations) -> None:
    """Refuse efforts that are all too large for anything that a model may lack."""
    nominal = equations.rms(equations.nominal_effort)
    measured = equations.rms_effort
    if has_masses(mechanism) and np.all((measured > _FAR_TOO_LARGE * nominal) & (nominal > 0)):
        _judge_magnitude(mechanism, source, float(np.median(measured / nominal)))


def check_effort_magnitude(
    parameters: Parameters, source: str, equations: FilteredEquations
) -> None:
    """Refuse efforts of quite another size than the nominal ones, and warn of borderline ones.

    A factor on all efforts fits as well as the same factor on all masses. Only its size can tell
    the two apart.
    """
    nominal = equations.rms(equations.nominal_effort)
    if not (nominal.all() and has_masses(parameters.mechanism)):
        return
    ratio = float(np.median(equations.rms_effort / nominal))
    if ratio > 1:  # the excess may be the drives' own friction and inertia
        ratio = max(float(np.median(list(_least_multiples(parameters, equations)))), 1.0)
    _judge_magnitude(parameters.mechanism, source, ratio)


def _judge_magnitude(mechanism: Mechanism, source: str, ratio: float) -> None:
    joint = working_joints(mechanism)[0]
    cause = _likely_cause(mechanism, joint, "effort", ratio, _MAGNITUDE_TOLERANCE)
    rounded = np.format_float_positional(ratio, 2, fractional=False, trim="-")
    finding = f"{source}: the efforts are about {rounded} times the model's"
    if not _ACCEPTED_RATIOS[0] < ratio < _ACCEPTED_RATIOS[1]:
        raise InputError(
            f"{finding}: they seem to be {cause}. A log has the efforts at the joints, in N·m or "
            "N. If it is the model's masses that are so far off, remove them: a fit needs none."
        )
    if not _UNREMARKABLE_RATIOS[0] < ratio < _UNREMARKABLE_RATIOS[1]:
        warn(f"{finding}. The fit takes that for mass. Check that they are not {cause}.")


def _least_multiples(parameters: Parameters, equations: FilteredEquations) -> Iterator[float]:
    """Yield for each actuator a lower bound on its measured efforts over its nominal ones.

    The bound comes from regressing one on the other, once all that the drive's own friction and
    rotor could explain is projected out of both.
    """
    for i, joint in enumerate(working_joints(parameters.mechanism)):
        of_drive = np.array([entry.owner == joint.name for entry in parameters.entries])
        of_drive[: parameters.joint_slice.start] = False  # a link may have the joint's name
        root = np.sqrt(equations.count[:, [i]])
        losses = root * equations.Y[:, i, of_drive]
        efforts = root * np.column_stack([equations.nominal_effort[:, i], equations.effort[:, i]])
        nominal, measured = (efforts - losses @ np.linalg.pinv(losses) @ efforts).T
        least_norm = _LEAST_RIGID_SHARE * float(np.linalg.norm(efforts[:, 0]))
        norm = max(float(np.linalg.norm(nominal)), least_norm)
        multiple = nominal @ measured / norm**2
        yield abs(multiple) - _CONFIDENCE * np.std(measured - multiple * nominal) / norm


def check_scale_factors(
    parameters: Parameters, source: str, builder: EquationBuilder, signals: Signals
) -> None:
    """Refuse a log that fits far better with another sign, unit or gear ratio. This is slow."""
    hypothesis = ScaleSearch(parameters, builder, signals).best()
    if hypothesis is None:
        return
    mechanism = parameters.mechanism
    corrections = {"position": hypothesis.position_factors, "effort": hypothesis.effort_factors}
    actuators_by_fault: dict[tuple[str, str], list[str]] = {}
    for quantity, factors in corrections.items():
        tolerance = _FITTED_TOLERANCE[quantity]
        for joint, factor in zip(working_joints(mechanism), factors, strict=True):
            if factor != 1:
                cause = _likely_cause(mechanism, joint, quantity, 1 / factor, tolerance)
                actuators_by_fault.setdefault((quantity, cause), []).append(joint.name)
    faults = ", and ".join(
        f"the {quantity}s of {listed('actuator', names)} seem to be {cause}"
        for (quantity, cause), names in actuators_by_fault.items()
    )
    raise InputError(
        f"{source}: {faults}. With that undone, the log fits to {hypothesis.errors.max():.1%}. "
        "A log has the values at the joints, along the model's axes, in SI units."
    ) from None


def _likely_cause(
    mechanism: Mechanism, joint: Joint, quantity: str, ratio: float, tolerance: float
) -> str:
    """Return, in words, what would make a logged quantity `ratio` times the true one."""
    known = dict(_UNITS[quantity, joint.kind])
    gear = abs(mechanism.description.drives[joint.name].gear_ratio)
    if gear != 1:
        motor_factor = gear if quantity == "position" else 1 / gear
        known[motor_factor] = f"on the motor's side of the gear ratio of {gear:g}"
    size = abs(ratio)
    nearest = min(known, key=lambda factor: abs(np.log(size / factor)))
    causes = ["of the wrong sign"] if ratio < 0 else []
    if abs(np.log(size / nearest)) < np.log(tolerance):
        causes.append(known[nearest])
    elif size != 1:
        amount = f"{size:.3g} times too large" if size > 1 else f"{1 / size:.3g} times too small"
        causes.append(f"{amount}, as by a wrong unit or gear ratio")
    return " and ".join(causes)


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
    poses = positions[random.integers(len(positions), size=_TEST_STATES)]
    chosen = np.arange(_TEST_STATES) % len(signals.t)
    velocity = random.permuted(signals.velocity, axis=0)[chosen]
    acceleration = random.permuted(signals.acceleration, axis=0)[chosen]
    Y = builder.regression(poses, velocity, acceleration).Y
    Y = np.where(np.isfinite(Y).all(axis=2, keepdims=True), Y, 0.0)  # at a singular pose

    scaled = Y * fit.parameters.scales
    variances = np.sum(scaled @ fit.covariance * scaled, axis=2)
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
