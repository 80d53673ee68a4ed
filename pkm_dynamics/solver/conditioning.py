"""The paper's measure of how near a pose is to a singularity."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import (
    configuration_of,
)
from pkm_dynamics.kinematics.linear import diagonal
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.progress import progress
from pkm_dynamics.solver.results import Conditioning
from pkm_dynamics.spatial.numeric import Array

_BLOCK = 4096


class ConditionMeasure:
    """√κ(FᵀF) of each limb and of J_IK, with lengths in units of the robot's size."""

    def __init__(self, mechanism: Mechanism) -> None:
        position = SX.sym("position", len(mechanism.home))
        embedding = Embedding(mechanism, configuration_of(mechanism, position))
        task_units = diagonal(mechanism.units[mechanism.task_variables])
        limbs = zip(embedding.limbs, embedding.task_jacobians[1], strict=True)
        matrices = [ca.diag(1 / limb.q_units) @ F @ task_units for limb, F in limbs]
        self._matrices = Evaluator.of([position], [*matrices, embedding.scaled_ik_jacobian()])

    def __call__(self, position: Array) -> Conditioning:
        """Return the measures for closed joint values: one set of them, or one in each row."""
        rows = np.atleast_2d(position)
        numbers = []
        with progress("conditioning", len(rows)) as done:
            for block in np.split(rows, range(_BLOCK, len(rows), _BLOCK)):
                numbers.append(np.column_stack([_condition(M) for M in self._matrices.map(block)]))
                done(len(block))
        table = np.concatenate(numbers).reshape(*position.shape[:-1], -1)
        return Conditioning(table[..., :-1], table[..., -1])


def _condition(matrices: Array) -> Array:
    sigma = np.linalg.svd(np.nan_to_num(matrices, posinf=0.0, neginf=0.0), compute_uv=False)
    regular = (sigma[:, -1] > 0) & (matrices.shape[1] >= matrices.shape[2])
    return np.divide(sigma[:, 0], sigma[:, -1], out=np.full(len(sigma), np.inf), where=regular)
