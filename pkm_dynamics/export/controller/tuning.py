"""Default settings for the controller that suit a robot of any size, from its inertia at home."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import function
from pkm_dynamics.dynamics.loads import Load, effort_weights
from pkm_dynamics.dynamics.task_space import TaskSpace
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant

BANDWIDTH = 40.0
"""That of the default feedback, in rad/s, as in controller_node."""
_LIGHTEST_MODE = 2.0
"""No motion of the robot has less inertia than the gains are tuned for, divided by this.

The damping then takes at most 2 · 2 · 40 / 500, a third, off a velocity in a cycle at 500 Hz. That
leaves room for a cycle of delay, and for poses in which the robot is lighter than at home.
"""
_SMOOTHING_ACCELERATION = 100.0
"""In rad/s² or robot sizes per s². It bounds the smoothing where the limits are placeholders."""
_SPARE_EFFORT_SHARE = 0.5
"""The share of the effort that holding leaves which the smoothing may take. Feedback needs some."""


class Tuning(NamedTuple):
    """The defaults. All have shape (actuators,), in SI units."""

    inertia: Array
    stiffness: Array
    smoothing_acceleration: Array


def default_tuning(mechanism: Mechanism) -> Tuning:
    """Return gains that are critically damped at `BANDWIDTH`, as far as the coupling allows.

    Each actuator has gains of its own, so they start from the diagonal of the mass matrix at the
    actuators. If the actuators are strongly coupled, some motions are much lighter than that
    diagonal, and would be unstable. All gains are then scaled down.
    """
    units = mechanism.open_tree.units[mechanism.driven]
    jacobian, mass, holding = _dynamics_at_home(mechanism)
    to_freedoms = np.linalg.pinv(jacobian / units[:, None]) / units
    at_actuators = to_freedoms.T @ mass @ to_freedoms
    diagonal = np.diag(at_actuators)
    mobility = jacobian @ np.linalg.pinv(mass) @ jacobian.T
    lightest = np.linalg.eigvals(mobility * diagonal).real.max()
    inertia = diagonal * _LIGHTEST_MODE / max(lightest, _LIGHTEST_MODE)
    # Zero stiffness would mean guiding, so a model with no masses counts as a kilogram at its size.
    inertia = np.where(inertia > 0, inertia, (mechanism.length / units) ** 2)

    limits = mechanism.limits
    spare = _SPARE_EFFORT_SHARE * (limits.holding_effort - np.abs(holding))
    worst_inertia = np.maximum(np.abs(at_actuators) @ units / units, inertia)
    affordable = np.where(spare > 0, spare / worst_inertia, np.inf)
    stated = limits.acceleration[mechanism.driven]
    acceleration = np.minimum.reduce([affordable, stated, _SMOOTHING_ACCELERATION * units])
    return Tuning(inertia, inertia * BANDWIDTH**2, acceleration)


def _dynamics_at_home(m: Mechanism) -> tuple[Array, Array, Array]:
    """Return J_IK, M_t and the holding efforts. Each held actuator counts as a further freedom."""
    configuration = SX.sym("configuration", m.tree.zero.size)
    embedding = Embedding(m, configuration)
    dynamics = TaskSpace(embedding, constant(Load().vector()))
    motions = ca.horzcat(dynamics.HF, *(embedding.released(name) for name in m.braked))
    still = SX.zeros(m.tree.size)
    results = [
        motions[m.actuator_variables, :],
        motions.T @ dynamics.inertia_times(motions),
        dynamics.efforts(still, still, constant(effort_weights(m, None))),
    ]
    jacobian, mass, holding = function("at_home", [configuration], results)(m.tree.zero)
    return jacobian.full(), mass.full(), holding.full().ravel()
