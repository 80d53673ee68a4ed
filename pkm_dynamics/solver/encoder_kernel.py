"""Forward kinematics as a program: Newton's method on the task, for the actuators' readings.

It gives up near any singularity. `embedding/forward.py` then takes over, which is slow and sure.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.program import Program
from pkm_dynamics.codegen.virtual import function
from pkm_dynamics.embedding import tracking
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of, misfit
from pkm_dynamics.embedding.tracking import SINGULAR, Status, first_that_holds
from pkm_dynamics.kinematics.linear import LeastSquares
from pkm_dynamics.kinematics.tree import TreeMotion
from pkm_dynamics.mechanism.mechanism import CLOSED, Mechanism
from pkm_dynamics.solver.kernel import is_finite, result_row
from pkm_dynamics.solver.layout import Block, Blocks
from pkm_dynamics.solver.options import TOLERANCE
from pkm_dynamics.spatial.symbolic import constant, wrap

_BUDGET = 100


def encoder_blocks(m: Mechanism) -> Blocks:
    """Return the blocks. The memory holds the joint values to start from."""
    joints, drives = len(m.home), len(m.driven)
    return Blocks(
        memory=Block(status=1, position=joints),
        sample=Block(position=drives, velocity=drives, acceleration=drives),
        settings=Block(slack=1),
        search=Block(status=1, trial=m.tree.zero.size, goal=drives, evaluations=1),
        row=Block(
            position=joints,
            velocity=joints,
            acceleration=joints,
            platform_pose=7,
            platform_velocity=6,
        ),
    )


def is_endless(m: Mechanism) -> np.ndarray:
    """Return for each actuator whether its encoder may wrap, so that it turns the short way."""
    joints = (m.description.urdf.joints[name] for name in m.description.drives)
    return np.array([joint.kind == "revolute" and joint.upper == np.inf for joint in joints])


def encoder_program(m: Mechanism, blocks: Blocks) -> Program:
    """Return the functions that solve one reading."""
    inputs, memory, sample, settings, search = blocks.symbols()
    now, read = memory["position"][m.driven], sample["position"]
    goal = ca.if_else(constant(is_endless(m)), now + wrap(read - now), read)
    sound = (misfit(m, memory["position"]) <= CLOSED) * is_finite(ca.vertcat(*sample.values()))
    start = blocks.search.join(
        status=ca.if_else(sound, Status.BUSY.value, Status.NOT_FINITE.value),
        trial=configuration_of(m, memory["position"]),
        goal=goal - constant(m.home[m.driven]),
        evaluations=0,
    )

    embedding, driven = Embedding(m, search["trial"]), m.actuator_variables
    HF, _ = embedding.task_jacobians
    inverse = LeastSquares(embedding.ik_jacobian(), m.units[driven])
    closing, _, _, residual = tracking.iterate(embedding, SX(0), SX(0))
    at = [m.tree.coordinates[m.joint_index[name]][0] for name in m.description.drives]
    left = search["goal"] - search["trial"][at] - closing[driven]
    moving = HF @ inverse.solve(left)
    strength = 1 / ca.sqrt(inverse.sensitivity(constant(m.units[m.task_variables])))
    margin, size = ca.fmin(embedding.margin(), strength), tracking.longest(m, moving)
    step = closing + moving * ca.fmin(1, tracking.trust(margin) / (size + 1e-300))
    improved = m.tree.advance(search["trial"], step)

    arrived = ca.norm_2(ca.vertcat(closing, moving)) < TOLERANCE
    agreed = (residual <= m.closure_tolerance + 1e-8) * (
        ca.mmax(ca.fabs(left)) <= settings["slack"]
    )
    regular = (margin >= 10 * SINGULAR) * is_finite(step)
    status = first_that_holds(
        (ca.logic_not(regular), Status.SINGULAR),
        (arrived * agreed, Status.OK),
        (ca.logic_or(arrived, search["evaluations"] >= _BUDGET), Status.NO_CONVERGENCE),
        otherwise=Status.BUSY,
    )
    busy = search["status"] < 0
    status = ca.if_else(busy, status, search["status"])
    following = blocks.search.join(
        status=status,
        trial=ca.if_else(status < 0, improved, search["trial"]),
        goal=search["goal"],
        evaluations=search["evaluations"] + 1,
    )

    V_t = inverse.solve(sample["velocity"])
    drift = embedding.accelerations(V_t, SX.zeros(V_t.shape[0]))
    changes = drift + HF @ inverse.solve(sample["acceleration"] - drift[driven])
    motion = TreeMotion(embedding.pose, embedding.rates(V_t), changes)
    found = result_row(embedding, improved, motion)
    position, row = found["position"], blocks.row.join(**found)
    advance = function("advance", [inputs], [following, ca.vertcat(status, position, row)])
    return Program(blocks.sizes, function("begin", [inputs], [start]), advance)
