"""Algorithms 1 to 3 as printed, with no continuation, for studying their convergence."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.embedding.coordinates import towards
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import (
    joint_position,
)
from pkm_dynamics.embedding.tracking import iterate
from pkm_dynamics.errors import PoseError
from pkm_dynamics.kinematics.linear import diagonal, partition
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.reprs import fields_repr
from pkm_dynamics.solver.refusal import describe, explain
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array, wrap
from pkm_dynamics.spatial.symbolic import constant

_MOST_STEPS = 500


@dataclass(frozen=True, eq=False)
class History:
    """One plain iteration. Residuals have a column for each limb."""

    position: Array  # the joint values at which it ended
    kept_mode: bool  # whether those are the ones that `solve` finds
    outer_iterations: Array  # of each limb
    pose_residuals: Array  # |Δx| before each outer step, and at the end
    loop_residuals: tuple[Array, ...]  # |g| before each inner step that leads up to each of those

    __repr__ = fields_repr


class PlainIteration:
    """Repeats the Newton step of the compiled path, without its safeguards."""

    def __init__(self, mechanism: Mechanism) -> None:
        configuration = SX.sym("configuration", mechanism.tree.zero.size)
        goal = SX.sym("goal", len(mechanism.task_coordinates))
        nested = SX.sym("n")
        tolerance = SX.sym("e")
        aimed = towards(mechanism, configuration, goal, 1.0)
        embedding = Embedding(mechanism, aimed, _task_rows(mechanism))
        change, inner, _, _ = iterate(embedding, nested, tolerance)
        poses = [ca.norm_2(error) for error in embedding.newton_step().pose_errors]
        loops = [
            ca.norm_2(ca.vertcat(0, *(loop.g for loop in limb.loops))) for limb in embedding.limbs
        ]
        outputs = [
            mechanism.tree.advance(aimed, change),
            inner,
            ca.vertcat(*poses),
            ca.vertcat(*loops),
        ]
        inputs = [configuration, goal, nested, tolerance]
        self._step = Evaluator.of(inputs, [*outputs, joint_position(mechanism, aimed)])

    def __call__(self, solver: SolverState, goal: Array, nested: bool) -> History:
        """Iterate from the solver's configuration to the task coordinates `goal`."""
        mechanism, configuration = solver.compiled.mechanism, solver.configuration.copy()
        solver.aim(goal)
        if status := solver.step():
            raise explain(solver, status)
        tolerance = max(solver.tolerance, 10 * mechanism.gap * mechanism.length)
        poses, loops, inner_steps = [], [], []
        for _ in range(_MOST_STEPS):
            outputs = self._step.vectors(configuration, goal, nested, solver.tolerance)
            configuration, inner, pose, loop, position = outputs
            inner_steps.append(loop)
            converged = pose.max() <= tolerance and loop.max() <= tolerance
            if converged or not inner[0]:
                poses.append(pose)
                loops.append(np.array(inner_steps))
                inner_steps = []
            if converged:
                apart = np.abs(wrap(position - solver.joints)).max()
                unfinished = np.maximum(poses, [steps[-1] for steps in loops]) > tolerance
                return History(
                    position,
                    bool(apart < 1e-3),
                    unfinished.sum(axis=0),
                    np.array(poses),
                    tuple(loops),
                )
        message = f"The plain iteration to {describe(mechanism, goal)} does not converge."
        raise PoseError(message, "no convergence")


def _task_rows(mechanism: Mechanism) -> Array | None:
    """Return the paper's P_t: δ_l independent rows of each L_p, translations where they serve.

    A platform with dependent motion needs the other rows too, since they are what decides it.
    """
    if mechanism.dependent_variables:
        return None
    limbs = Embedding(mechanism, constant(mechanism.tree.zero)).limbs
    weights = diagonal(np.repeat([0.1, 1 / mechanism.length], 3))
    picks = (partition((weights @ limb.L).T, limb.limb.freedoms, np.ones(6))[0] for limb in limbs)
    return np.array([ca.evalf(pick).full().any(axis=1) for pick in picks])
