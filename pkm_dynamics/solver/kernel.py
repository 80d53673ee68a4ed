"""One sample from platform state to joints and efforts, as the program that gets compiled."""

from __future__ import annotations

import casadi as ca
from casadi import SX

from pkm_dynamics.codegen.program import Program
from pkm_dynamics.codegen.virtual import function
from pkm_dynamics.dynamics.task_space import TaskSpace
from pkm_dynamics.embedding import tracking
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import (
    joint_position,
    joint_rates,
    with_hinge_angles,
)
from pkm_dynamics.embedding.prediction import Past, predict, remember
from pkm_dynamics.embedding.tracking import SINGULAR, Status, TrackingState, first_that_holds
from pkm_dynamics.kinematics.linear import LeastSquares, determinant
from pkm_dynamics.kinematics.tree import TreeMotion
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.runtime.layout import Layout
from pkm_dynamics.spatial.symbolic import constant, quaternion_from_matrix


def build_program(mechanism: Mechanism, layout: Layout) -> Program:
    """Return the functions that solve one sample."""
    inputs, memory, sample, settings, search = layout.symbols()
    since = sample["time"] - memory["time"]
    dt = ca.fmax(ca.if_else(since > 0, since, 0), 0)  # fmax keeps the mask out of every product
    past = Past(*(memory[name] for name in Past._fields))
    guess = predict(past, dt)
    goal = sample["position"]
    start = tracking.begin(mechanism, memory["configuration"], memory["margin"], guess, goal)
    readable = is_finite(ca.vertcat(*sample.values(), start.trial))
    start = start._replace(status=ca.if_else(readable, start.status, Status.NOT_FINITE.value))

    embedding = Embedding(mechanism, search["trial"])
    options = (settings[name] for name in ("nested", "tolerance", "budget"))
    found = tracking.advance(embedding, TrackingState(**search), goal, *options)

    rates = embedding.rates(sample["velocity"])
    accelerations = embedding.accelerations(sample["velocity"], sample["acceleration"])
    efforts = TaskSpace(embedding, settings["load"]).efforts(
        rates, accelerations, settings["weights"]
    )
    motion = TreeMotion(embedding.pose, rates, accelerations)
    row = layout.row.join(
        **result_row(embedding, found.anchor, motion),
        effort=ca.if_else(settings["driven"], efforts, 0),
        iterations=found.iterations,
    )
    side, controllable = output_side(embedding, memory["side"])
    status = first_that_holds(
        (ca.ne(found.status, Status.OK.value), found.status),
        (settings["driven"] * ca.logic_not(controllable), Status.OUTPUT_SINGULAR),
        (is_finite(row), Status.OK),
        otherwise=Status.NOT_FINITE,
    )
    remembered = layout.memory.join(
        status=status,
        configuration=with_hinge_angles(mechanism, found.anchor, embedding.pose),
        margin=found.margin,
        side=side,
        time=sample["time"],
        **remember(past, dt, rates, accelerations)._asdict(),
    )
    stages = [layout.search.join(**found._asdict()), ca.vertcat(remembered, row)]
    begin = function("begin", [inputs], [layout.search.join(**start._asdict())])
    return Program(layout.sizes, begin, function("advance", [inputs], stages))


def result_row(embedding: Embedding, configuration: SX, motion: TreeMotion) -> dict[str, SX]:
    """Return the joints and the platform. `configuration` is the embedding's, but for its error."""
    velocity, acceleration = joint_rates(embedding.mechanism, motion)
    return {
        "position": joint_position(embedding.mechanism, configuration, embedding.pose),
        "velocity": velocity,
        "acceleration": acceleration,
        **_platform_state(embedding, motion),
    }


def _platform_state(embedding: Embedding, motion: TreeMotion) -> dict[str, SX]:
    """Return the parts of a row that describe the platform."""
    body, point = embedding.mechanism.platform_body, embedding.point
    rotation = embedding.rotation @ constant(embedding.mechanism.platform.pose[:3, :3])
    linear, angular = motion.acceleration(body, point), motion.angular_acceleration[body]
    return {
        "platform_pose": ca.vertcat(point, quaternion_from_matrix(rotation)),
        "platform_velocity": ca.vertcat(
            motion.velocity(body, point), motion.angular_velocity[body]
        ),
        "platform_acceleration": ca.vertcat(linear, angular),
    }


def output_side(embedding: Embedding, before: SX, singular: float = SINGULAR) -> tuple[SX, SX]:
    """Return the sign of det J_IK, and whether no output singularity is here or was crossed."""
    J = embedding.scaled_ik_jacobian()
    side = ca.if_else(determinant(J) < 0, -1, 1) if J.shape[0] == J.shape[1] else SX(1)
    return side, (LeastSquares(J).sensitivity() < singular**-2) * (side * before >= 0)


def is_finite(values: SX) -> SX:
    """Return whether all values are numbers, and far from overflow."""
    return ca.sumsqr(values) < ca.inf
