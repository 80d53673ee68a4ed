"""The robot's inertia as the drives feel it, and how redundant drives share a force."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.joint_efforts import rotor_inertia
from pkm_dynamics.dynamics.loads import LOAD_SIZE, effort_weights
from pkm_dynamics.dynamics.task_space import TaskSpace
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array

_POSES = 300
"""The inertia changes slowly along a motion, so it is found at no more poses than this."""


def stated_rotors(mechanism: Mechanism) -> Array:
    """Return the inertia of each actuator's rotor at its joint, shape (actuators,)."""
    description = mechanism.description
    return np.array([rotor_inertia(description, name) for name in description.drives])


def load_inertia(mechanism: Mechanism, motion: Motion) -> Array:
    """Return the most inertia that each drive feels along a motion, without the rotors.

    That is the diagonal of the mass matrix at the actuators, J⁺ᵀ M J⁺: what one joint must move
    while the others stand. It is in kg·m² or kg, with shape (actuators,), and 0 for a braked drive.
    """
    position = SX.sym("position", len(mechanism.home))
    load = SX.sym("load", LOAD_SIZE)
    embedding = Embedding(mechanism, configuration_of(mechanism, position))
    outputs = [TaskSpace(embedding, load).mass_matrix, embedding.ik_jacobian()]
    samples = np.unique(np.linspace(0, len(motion) - 1, _POSES).round().astype(int))
    rows = np.array([np.r_[motion.position[i], motion.load_at(i).vector()] for i in samples])
    M, J = Evaluator.of([ca.vertcat(position, load)], outputs).map(rows)

    working = mechanism.working
    J = J[:, working]
    without_rotors = M - J.swapaxes(1, 2) @ (stated_rotors(mechanism)[working, None] * J)
    to_task = np.linalg.pinv(J)
    diagonals = np.einsum("sia,sij,sja->sa", to_task, without_rotors, to_task)
    inertia = np.zeros(len(mechanism.driven))
    inertia[working] = diagonals.max(axis=0, initial=0.0)
    return inertia


def effort_sharing(mechanism: Mechanism, motion: Motion) -> Array | None:
    """Return how redundant drives share efforts that are asked of single ones, or else None.

    With the weights W, the efforts of the least Σ w u² that do the work of any efforts f are P f,
    where P = W⁻¹ J (Jᵀ W⁻¹ J)⁻¹ Jᵀ. The result is P, with shape (samples, actuators, actuators).
    """
    working = mechanism.working
    if len(working) <= len(mechanism.task_variables):
        return None
    position = SX.sym("position", len(mechanism.home))
    jacobian = Embedding(mechanism, configuration_of(mechanism, position)).ik_jacobian()
    (J,) = Evaluator.of([position], [jacobian]).map(motion.position)
    scale = np.zeros((len(mechanism.driven), 1))
    scale[working, 0] = effort_weights(mechanism, None)[working] ** -0.5
    return np.asarray(scale * np.linalg.pinv(scale * J).swapaxes(1, 2) @ J.swapaxes(1, 2))
