"""Find the factor from each drive's logged effort to the true one, by a payload of known mass.

One log cannot tell a factor on the efforts from the same factor on all masses. Two logs can, if the
robot carries a known mass in one of them. All other parameters are common to both, and are fitted
along with the factors. The idea is that of M. Gautier and S. Briot, "Global Identification of Joint
Drive Gains and Dynamic Parameters of Robots", 2014. They use total least squares against the noise
in the logged efforts. Here the predicted efforts serve as instruments, to the same end.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pkm_dynamics.description import Inertia
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.fitting.identification.bodies import BODY_SIZE, inertial_parameters
from pkm_dynamics.fitting.identification.drive_terms import TERMS, Estimate
from pkm_dynamics.fitting.identification.equations import (
    EquationBuilder,
    FilteredEquations,
    LoggedMotion,
)
from pkm_dynamics.fitting.identification.estimate import robust_weights, term_scales
from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.fitting.identification.selection import Split
from pkm_dynamics.fitting.identification.signals import working_joints
from pkm_dynamics.fitting.readings import Correction, Readings
from pkm_dynamics.mechanism.analysis import analyse
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

# Standard deviations of the priors:
_PARAMETER_STD = 10.0  # scales; so wide that the payload decides, and not the model's masses
_GAIN_STD = 1e3  # only keeps the equations regular
_PAYLOAD_SIZE = 0.3  # robot sizes, for the payload's radius and for a centre that is not given
_CENTRE_TOLERANCE = 0.002  # m, for a centre that is given

_INITIAL_NOISE = 0.05  # as a share of the RMS effort, until there are residuals to judge by
_STEPS = 5  # on one linearisation
_MOST_LINEARISATIONS = 6
_SETTLED = 2e-3  # the relative change of the gains at which they are final
# Relative standard deviations of a gain:
_POOR_UNCERTAINTY = 0.02
_REFUSED_UNCERTAINTY = 0.1


class Gains(NamedTuple):
    """What each actuator's logged efforts must be multiplied by, and its relative uncertainty."""

    values: Array
    uncertainties: Array


class KnownPayload(NamedTuple):
    """The payload of the loaded log. If only its mass was given, its centre is fitted."""

    load: Load
    has_centre: bool


def known_payload(payload: Load | float | None, payload_only: bool) -> KnownPayload:
    """Return the payload of the loaded log, or refuse arguments that cannot give the factors."""
    if payload_only:
        raise InputError("A payload is either weighed, or known and used with a loaded log.")
    load = payload if isinstance(payload, Load) else Load(0.0 if payload is None else payload)
    if not load.mass:
        raise InputError("A loaded log needs the mass of its payload, in kg.")
    if np.any(load.force) or np.any(load.torque) or load.mass_scale != 1:
        raise InputError("The payload of a loaded log has only a mass, a centre and an inertia.")
    return KnownPayload(load, has_centre=isinstance(payload, Load))


def with_provisional_factors(mechanism: Mechanism) -> Mechanism:
    """Return the robot with a factor of one where none is stated, so that amperes can be read."""
    description = mechanism.description
    efforts = (description.reading("effort", name) for name in description.drives)
    readings = (
        *(reading for reading in description.readings if reading.level != "effort"),
        *(replace(reading, factor=reading.factor or 1.0) for reading in efforts),
    )
    return analyse(replace(description, readings=readings))


def with_gains(mechanism: Mechanism, gains: Gains, units: Mapping[str, str]) -> Mechanism:
    """Return the robot whose `readings` apply the gains. `units` are those of the headings."""
    corrections = {
        f"{joint.name}.effort": Correction(float(gain))
        for joint, gain in zip(working_joints(mechanism), gains.values, strict=True)
    }
    readings = Readings(mechanism, ("position", "effort")).corrected(corrections, units)
    return analyse(replace(mechanism.description, readings=readings))


def find_gains(
    mechanism: Mechanism,
    builder: EquationBuilder,
    empty: LoggedMotion,
    loaded: LoggedMotion,
    payload: KnownPayload,
) -> Gains:
    """Return the gains. Refuse a payload that is too light to tell them, or warn of it."""
    problem = _TwoLogs(Parameters(mechanism, default_mass=payload.load.mass), payload)
    estimate = Estimate.nominal(problem.parameters)
    gains = np.ones(len(mechanism.working))
    for _ in range(_MOST_LINEARISATIONS):
        without = empty.with_gains(gains).equations(builder, estimate)
        without = without.windows(Split.of(without).training)
        carrying = estimate._replace(values=estimate.values + problem.payload)
        correction, estimate = problem.solve(
            without, loaded.with_gains(gains).equations(builder, carrying)
        )
        gains = gains * correction.values
        is_settled = np.abs(correction.values - 1).max() < _SETTLED
        if is_settled or not correction.uncertainties.max() < 1:
            break

    uncertainties = np.maximum(correction.uncertainties, np.abs(correction.values - 1))
    worst = int(np.argmax(uncertainties))
    amount = f"{uncertainties[worst]:.0%}" if uncertainties[worst] < 1 else "more than its size"
    message = (
        f"{loaded.log.source}: a payload of {payload.load.mass:g} kg leaves the effort factor of "
        f"{working_joints(mechanism)[worst].name} uncertain by {amount}. Check that only this log "
        "has the payload, and that it loads that drive. Use a heavier one, or longer logs."
    )
    if not payload.has_centre:
        message += " If the platform turns, give the payload's centre too."
    if not uncertainties[worst] < _REFUSED_UNCERTAINTY:
        raise InputError(message)
    if uncertainties[worst] > _POOR_UNCERTAINTY:
        warn(message)
    return Gains(gains, uncertainties)


class _TwoLogs:
    """Weighted least squares on both logs, without the constraints of physical consistency.

    The unknowns are the changes of π, the drives' terms, the payload's moments, and the gains.
    `payload` is what the payload, as it is given, adds to π.
    """

    def __init__(self, parameters: Parameters, payload: KnownPayload) -> None:
        load = payload.load
        mechanism = parameters.mechanism
        self.parameters = parameters
        carrier = [body.index for body in parameters.bodies].index(mechanism.platform_body)
        self._body = parameters.body_slices[carrier]
        platform = mechanism.linkage.poses[mechanism.description.platform]
        inertia = Inertia(load.mass, np.asarray(load.centre), np.asarray(load.inertia))
        in_body = inertia.moved(np.linalg.inv(parameters.bodies[carrier].frame) @ platform)
        self.payload = np.zeros(len(parameters))
        self.payload[self._body] = inertial_parameters(in_body)

        radius = _PAYLOAD_SIZE * mechanism.length
        self._payload_stds = np.full(BODY_SIZE, load.mass * radius**2)
        self._payload_stds[0] = 0.0
        self._payload_stds[1:4] = load.mass * (_CENTRE_TOLERANCE if payload.has_centre else radius)

    def solve(self, empty: FilteredEquations, loaded: FilteredEquations) -> tuple[Gains, Estimate]:
        """Return the gains for these equations, and the robot without its payload."""
        parameters = self.parameters
        both = FilteredEquations.joined(empty, loaded)
        is_loaded = (np.arange(len(both.t)) >= len(empty.t))[:, None]
        known = both.nominal_effort + is_loaded * (both.Y @ self.payload)
        of_payload = is_loaded[:, :, None] * both.Y[:, :, self._body]
        gains = np.full(known.shape[1], np.median(both.rms(known) / both.rms_effort))
        of_robot = np.r_[parameters.scales, term_scales(both.with_gains(gains)).ravel()]
        stds = np.r_[_PARAMETER_STD * of_robot, self._payload_stds]
        columns = np.concatenate([both.Y, both.term_regressor, of_payload], axis=2) * stds
        precision = np.diag(np.r_[np.ones(len(stds)), np.full(len(gains), _GAIN_STD**-2)])

        scaled = both.with_gains(gains)
        weights = both.count / both.count.max() / (_INITIAL_NOISE * scaled.rms_effort) ** 2
        residuals = np.zeros(known.shape)
        for _ in range(_STEPS):
            # A gain's column is the logged effort at first, and then the one without its noise.
            by_gain = scaled.effort_by_sensor - residuals[:, :, None] * np.eye(len(gains))
            root = np.sqrt(weights)
            A = root[:, :, None] * np.concatenate([columns, -by_gain], axis=2)
            A = A.reshape(root.size, -1)
            H = A.T @ A + precision
            solution = np.linalg.solve(H, A.T @ (root * (scaled.effort - known)).ravel())
            x, relative_changes = np.split(solution, [len(stds)])
            gains = gains * (1 + relative_changes)
            scaled = both.with_gains(gains)
            residuals = scaled.effort - known - columns @ x
            weights = robust_weights(scaled, residuals)

        uncertainties = np.sqrt(np.abs(np.diag(np.linalg.inv(H))[len(stds) :]))
        changes, terms, _ = np.split(stds * x, [len(parameters), len(of_robot)])
        estimate = Estimate(parameters.nominal + changes, terms.reshape(TERMS, -1))
        return Gains(gains, np.maximum(uncertainties, np.abs(relative_changes))), estimate
