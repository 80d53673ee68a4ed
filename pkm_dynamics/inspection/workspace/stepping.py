"""The job that moves a robot from one pose to a near one, for many unrelated poses at once.

It runs the solver's own search (`embedding/tracking.py`), which keeps the assembly mode. Unlike
`solve` it has no memory: each sample brings the pose that it starts from, so that the vector lanes
can work on a whole wavefront. A sample and its result are both a record of `record_block`.
"""

from __future__ import annotations

import casadi as ca
from casadi import SX

from pkm_dynamics.codegen.program import Program
from pkm_dynamics.codegen.virtual import function
from pkm_dynamics.embedding import tracking
from pkm_dynamics.embedding.coordinates import towards
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import joint_position, with_hinge_angles
from pkm_dynamics.embedding.tracking import SINGULAR, Status, TrackingState, first_that_holds
from pkm_dynamics.kinematics.linear import LeastSquares, determinant, diagonal
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.runtime.layout import Block, Blocks, Layout

_TOLERANCE = 1e-5
"""The last Newton step, scaled. That step is taken too, which leaves an error near its square."""
_TINY = 1e-300


def record_block(mechanism: Mechanism) -> Block:
    """Return the parts of a pose's record."""
    freedoms = len(mechanism.task_variables)
    return Block(
        cause=1,  # a `Status` from the job, which the walker turns into one of its causes
        limb=1,  # the one that is nearest to a singularity
        left=1,  # the share of the way that was not made
        coordinates=freedoms,  # of the task, with angles; the job only hands them on
        goal=len(mechanism.task_coordinates),  # the same, as the solver takes them
        configuration=mechanism.tree.zero.size,
        margin=1,
        jacobian=len(mechanism.working) * freedoms,  # the scaled J_IK; zero if it is not known
        limited=len(mechanism.limits.lower),  # `JointLimits.positions`, which start with the joints
    )


def stepping_blocks(mechanism: Mechanism) -> Blocks:
    """Return the blocks of the job.

    A search ends after `budget` evaluations, or where its margin falls below `least_margin`.
    """
    record = record_block(mechanism)
    settings = Block(budget=1, least_margin=1)
    return Blocks(Block(status=1), record, settings, Layout(mechanism).search, record)


def stepping_program(mechanism: Mechanism, blocks: Blocks) -> Program:
    """Return the functions of the job. A search that ran out of budget can go on from its row."""
    inputs, _, sample, settings, search = blocks.symbols()
    goal = sample["goal"]
    no_guess = SX.zeros(mechanism.tree.size)
    start = tracking.begin(mechanism, sample["configuration"], sample["margin"], no_guess, goal)

    embedding = Embedding(mechanism, search["trial"])
    found = tracking.advance(
        embedding, TrackingState(**search), goal, SX(0), SX(_TOLERANCE), settings["budget"]
    )
    is_singular = found.margin < settings["least_margin"]
    found = found._replace(status=ca.if_else(is_singular, Status.SINGULAR.value, found.status))

    J = embedding.scaled_ik_jacobian()
    J_before = ca.reshape(sample["jacobian"], *J.shape)
    has_arrived = ca.eq(found.status, Status.OK.value)
    status = first_that_holds(
        (ca.logic_not(has_arrived), found.status),
        (_stays_controllable(J_before, J), Status.OK),
        otherwise=Status.OUTPUT_SINGULAR,
    )
    whole_way = _distance(mechanism, sample["configuration"], goal)
    left = sample["left"] * _distance(mechanism, found.anchor, goal) / (whole_way + _TINY)
    position = joint_position(mechanism, found.anchor)
    derived = mechanism.limits.derived
    row = blocks.row.join(
        cause=status,
        limb=_weakest_limb(embedding),
        left=ca.if_else(has_arrived, 0, left),
        coordinates=sample["coordinates"],
        goal=goal,
        configuration=with_hinge_angles(mechanism, found.anchor),
        margin=found.margin,
        jacobian=ca.vec(ca.if_else(has_arrived, J, J_before)),
        limited=ca.vertcat(position, derived.expressions(position)) if derived else position,
    )
    begin = function("begin", [inputs], [blocks.search.join(**start._asdict())])
    stages = [blocks.search.join(**found._asdict()), ca.vertcat(0, row)]
    return Program(blocks.sizes, begin, function("advance", [inputs], stages))


def _stays_controllable(J_before: SX, J: SX) -> SX:
    """Return whether no output singularity lies at a pose, or on the short way to it.

    Over a short way, M = J_before⁺ J has eigenvalues near 1, and a negative one for each rank that
    is lost on the way. One such shows in the determinant. Two, as on a robot's axis of symmetry,
    show in the trace. Unlike the sign of det J, this serves a robot with spare actuators too.
    """
    M = LeastSquares(J_before).solve(J)
    keeps_rank = (determinant(M) > 0) * (ca.trace(M) > M.shape[0] - 2)
    is_regular = LeastSquares(J).sensitivity() < SINGULAR**-2
    return is_regular * ca.if_else(ca.sumsqr(J_before) > 0, keeps_rank, 1)


def _distance(mechanism: Mechanism, configuration: SX, goal: SX) -> SX:
    """Return how far the platform is from `goal`, in its largest scaled coordinate."""
    there = towards(mechanism, configuration, goal, 1.0)
    return tracking.longest(mechanism, mechanism.tree.difference(there, configuration))


def _weakest_limb(embedding: Embedding) -> SX:
    """Return the index of the limb that is nearest to a singularity of its own."""
    weakest = SX(0)
    highest = SX(0)
    task_units = diagonal(embedding.mechanism.units[embedding.mechanism.task_variables])
    _, limb_jacobians = embedding.task_jacobians
    for index, (limb, F) in enumerate(zip(embedding.limbs, limb_jacobians, strict=True)):
        # A limb that decides the platform's other coordinates is singular only in its rates.
        rates = ca.sumsqr(ca.diag(1 / limb.q_units) @ F @ task_units)
        loops = (loop.sensitivity for loop in limb.loops)
        own = ca.mmax(ca.vertcat(rates, limb.sensitivity, *loops))
        weakest = ca.if_else(own > highest, index, weakest)
        highest = ca.fmax(own, highest)
    return weakest
