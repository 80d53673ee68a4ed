"""What a drive may need beyond the parameters π: a constant effort, a spring, and gear losses.

These terms are an array of shape (3, actuators), of changes from the nominal robot. Its rows are

- `CONSTANT`: the effort at home, in N·m or N,
- `SPRING`: the stiffness, in N·m/rad or N/m,
- `LOSS`: -ln η, where η is the gear's efficiency.

The efforts are linear in the first two. A gear's loss is a product of `LOSS` and the load, so the
efforts are linearised about an estimate, and the fit is repeated (the Gauss-Newton method).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.dynamics.gears import gear_factor
from pkm_dynamics.fitting.identification.parameters import COULOMB, ROTOR, VISCOUS, Parameters
from pkm_dynamics.fitting.identification.regressor import Regression
from pkm_dynamics.fitting.identification.signals import Signals, working_joints
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

TERMS = 3
CONSTANT, SPRING, LOSS = range(TERMS)
ONLY_CONSTANTS = (np.arange(TERMS) == CONSTANT)[:, None]
"""A mask of the terms, for any number of actuators."""

_MOST_LOSS = 3.0
"""An efficiency of 5%. It keeps the efforts finite for a log that no robot fits."""
_PRELOAD_ROUNDS = 3  # each leaves about the share 1 - η of the last one's error


class Estimate(NamedTuple):
    """Values of π, and of the drives' terms."""

    values: Array
    terms: Array

    @classmethod
    def nominal(cls, parameters: Parameters) -> Estimate:
        """Return the robot as its files state it."""
        return cls(parameters.nominal, np.zeros((TERMS, len(parameters.mechanism.working))))


class LinearisedEfforts(NamedTuple):
    """u = intercept + Y (π - π_nominal) + term_regressor · terms, near an estimate."""

    Y: Array
    """Shape (samples, actuators, parameters)."""
    term_regressor: Array
    """For the terms, row by row. Shape (samples, actuators, 3 · actuators)."""
    intercept: Array
    """Shape (samples, actuators)."""


def nominal_losses(mechanism: Mechanism) -> Array:
    """Return -ln η of each actuator that is not braked."""
    drives = mechanism.description.drives
    return -np.log([drives[joint.name].efficiency for joint in working_joints(mechanism)])


def losses(mechanism: Mechanism, terms: Array) -> Array:
    """Return -ln η of each actuator that is not braked, with these terms."""
    nominal = nominal_losses(mechanism)
    return np.asarray(np.clip(nominal + terms[LOSS], 0, np.maximum(nominal, _MOST_LOSS)))


def lower_bounds(mechanism: Mechanism) -> Array:
    """Return the least terms: no fitted spring is negative, and no gear gains effort."""
    stiffness = np.array([joint.stiffness for joint in working_joints(mechanism)])
    unbounded = np.full(len(stiffness), -np.inf)
    return np.array([unbounded, -np.maximum(stiffness, 0), -nominal_losses(mechanism)])


def linearise(
    parameters: Parameters, regression: Regression, signals: Signals, about: Estimate
) -> LinearisedEfforts:
    """Return the efforts, less any preload, from a `regression`, which lacks the gear losses."""
    mechanism = parameters.mechanism
    Y, nominal, projection = regression
    from_home = signals.position - mechanism.home[mechanism.driven][mechanism.working]
    columns = np.concatenate([Y, projection, projection * from_home[:, None, :]], axis=2)
    changes = np.r_[about.values - parameters.nominal, about.terms[CONSTANT], about.terms[SPRING]]
    own = _own_columns(parameters, signals, columns.shape)
    load = nominal + columns @ changes - own[:, :, : len(parameters)] @ about.values

    loss = losses(mechanism, about.terms)
    direction = np.sign(signals.velocity)
    preload = np.zeros(load.shape)
    for _ in range(_PRELOAD_ROUNDS):
        # A redundant robot's gears carry its preload too, which only the log tells.
        carried = load + preload
        pushing = direction * np.sign(carried)
        factor = gear_factor(np.exp(-loss), pushing)
        lost = (factor - 1) * carried
        passed = np.nan_to_num(signals.effort) - lost
        preload = passed - _times(projection, passed)

    by_loss = projection * (pushing * factor * carried)[:, None, :]
    intercept = nominal - by_loss @ (loss - nominal_losses(mechanism))
    if loss.any():
        through_gears = (projection * (factor - 1)[:, None, :]) @ (columns - own)
        intercept += _times(projection, lost) - through_gears @ changes
        columns += through_gears
    Y, by_static_terms = np.split(columns, [len(parameters)], axis=2)
    return LinearisedEfforts(Y, np.concatenate([by_static_terms, by_loss], axis=2), intercept)


def _own_columns(parameters: Parameters, signals: Signals, shape: tuple[int, ...]) -> Array:
    """Return the regressor of what does not pass the gears: the rotors and the drives' friction."""
    unit_efforts = {
        ROTOR: signals.acceleration,
        VISCOUS: signals.velocity,
        COULOMB: np.sign(signals.velocity),
    }
    actuators = [joint.name for joint in working_joints(parameters.mechanism)]
    own = np.zeros(shape)
    for column, entry in enumerate(parameters.entries):
        if entry.owner in actuators and entry.quantity in unit_efforts:
            i = actuators.index(entry.owner)
            own[:, i, column] = unit_efforts[entry.quantity][:, i]
    return own


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("nij,nj->ni", matrices, vectors))
