"""Forward kinematics: from the actuators' readings to the whole robot.

A compiled program applies Newton's method to the task coordinates, within a trust region. It gives
up near any singularity. `Encoders` then falls back on `embedding/forward.py`, which solves all
limbs in one system, and is slow but sure.
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.arguments import fill, finite, positive
from pkm_dynamics.codegen.program import Program
from pkm_dynamics.codegen.virtual import function
from pkm_dynamics.embedding import tracking
from pkm_dynamics.embedding.actuator_rates import ForwardRates
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of, misfit
from pkm_dynamics.embedding.tracking import SINGULAR, Status, first_that_holds
from pkm_dynamics.errors import InputError, PoseError
from pkm_dynamics.mechanism.mechanism import CLOSED, Mechanism
from pkm_dynamics.reprs import fields_repr
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.kernel import is_finite, result_row
from pkm_dynamics.solver.runtime.chunks import run_in_order
from pkm_dynamics.solver.runtime.job import Buffers, PerThread
from pkm_dynamics.solver.runtime.layout import Block, Blocks
from pkm_dynamics.solver.solver_state import TOLERANCE
from pkm_dynamics.spatial import symbolic
from pkm_dynamics.spatial.numeric import Array, wrap
from pkm_dynamics.spatial.symbolic import constant

SLACK = 1e-3
"""How far, in rad or m, a redundant or held actuator may read from where the others put it."""
_BUDGET = 100  # Newton steps, after which the slow way takes over
_LEAST_MARGIN = 10 * SINGULAR  # nearer a singularity, the slow way decides
_CLOSURE_ROUNDING = 1e-8  # allowed beyond the model's own tolerance for its loops
_POSTURE = ("position", "velocity", "platform_pose", "platform_velocity")


def encoder_blocks(m: Mechanism) -> Blocks:
    """Return the blocks. The memory holds the joint values to start from."""
    joints = len(m.home)
    drives = len(m.driven)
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


def actuator_goal(m: Mechanism, readings: SX, joints: SX) -> SX:
    """Return the readings, measured from home. One that wraps means the turn nearest `joints`."""
    now = joints[m.driven]
    goal = ca.if_else(constant(m.reading_wraps), now + symbolic.wrap(readings - now), readings)
    return goal - constant(m.home[m.driven])


def encoder_program(m: Mechanism, blocks: Blocks) -> Program:
    """Return the functions that solve one reading."""
    inputs, memory, sample, settings, search = blocks.symbols()

    # Begin at the remembered joints.
    sound = (misfit(m, memory["position"]) <= CLOSED) * is_finite(ca.vertcat(*sample.values()))
    start = blocks.search.join(
        status=ca.if_else(sound, Status.BUSY.value, Status.NOT_FINITE.value),
        trial=configuration_of(m, memory["position"]),
        goal=actuator_goal(m, sample["position"], memory["position"]),
        evaluations=0,
    )

    # A Newton step has two parts. `closing` closes the loops with the task held, and `moving`
    # changes the task, by least squares, to make up what the actuators then still lack.
    embedding = Embedding(m, search["trial"])
    driven = m.actuator_variables
    HF, _ = embedding.task_jacobians
    forward = ForwardRates(embedding)
    inverse = forward.inverse
    closing, _, _, residual = tracking.iterate(embedding, SX(0), SX(0))
    at = [m.tree.coordinates[m.joint_index[name]][0] for name in m.description.drives]
    lacking = search["goal"] - search["trial"][at] - closing[driven]
    moving = HF @ inverse.solve(lacking)
    output_margin = 1 / ca.sqrt(inverse.sensitivity(constant(m.units[m.task_variables])))
    margin = ca.fmin(embedding.margin(), output_margin)
    size = tracking.longest(m, moving)
    step = closing + moving * ca.fmin(1, tracking.trust(margin) / (size + 1e-300))
    improved = m.tree.advance(search["trial"], step)

    arrived = ca.norm_2(ca.vertcat(closing, moving)) < TOLERANCE
    agreed = (residual <= m.closure_tolerance + _CLOSURE_ROUNDING) * (
        ca.mmax(ca.fabs(lacking)) <= settings["slack"]
    )
    regular = (margin >= _LEAST_MARGIN) * is_finite(step)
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

    # Once the search has ended, the actuators' rates give those of the task and of all joints.
    motion = forward.motion(sample["velocity"], sample["acceleration"])
    found = result_row(embedding, improved, motion)
    position = found["position"]
    row = blocks.row.join(**found)
    advance = function("advance", [inputs], [following, ca.vertcat(status, position, row)])
    return Program(blocks.sizes, function("begin", [inputs], [start]), advance)


@dataclass(frozen=True, eq=False)
class Posture:
    """The result of forward kinematics. The fields mean what they do in a `State`.

    For several readings, they have those along a first axis.
    """

    position: Array  # of each moving joint, in rad or m
    velocity: Array  # of each moving joint, in rad/s or m/s
    platform_pose: Array  # x, y, z in m, and qx, qy, qz, qw
    platform_velocity: Array  # vx, vy, vz in m/s, and wx, wy, wz in rad/s

    __repr__ = fields_repr


class Encoders:
    """The forward kinematics of one robot. `start` chooses the assembly mode; None is home."""

    def __init__(self, compiled: CompiledRobot) -> None:
        self._compiled = compiled
        m = compiled.mechanism
        self._blocks = blocks = encoder_blocks(m)
        engine = compiled.compiler.engine(
            "encoders", blocks, lambda: encoder_program(m, blocks), wide=True
        )
        self._own = PerThread(engine, blocks)
        self._start = blocks.memory["position"]
        self._parts = [blocks.row[name] for name in _POSTURE]

    def posture(
        self, readings: ArrayLike, rates: ArrayLike | None, start: ArrayLike | None, slack: float
    ) -> Posture:
        """Return the posture for one reading, or for rows of them, each reached from the last.

        `readings` and `rates` are (actuators,) or (rows, actuators), in rad or m and per second.
        """
        buffers = self._prepared(start, slack)
        if not isinstance(readings, np.ndarray):
            readings = finite("actuators", readings)
        if readings.ndim == 2:
            rows = self._solve_rows(buffers, readings, rates).T
            return Posture(*[rows[part].T for part in self._parts])
        buffers.sample.fill(0.0)
        fill(buffers.given["position"], "actuators", readings)
        if rates is not None:
            fill(buffers.given["velocity"], "velocity", rates)
        if buffers.step():
            self._solve_whole_robot(buffers)
        row = buffers.row.copy()
        return Posture(*[row[part] for part in self._parts])

    def state(
        self, actuators: list[Array], start: ArrayLike | None, slack: float = SLACK
    ) -> list[Array]:
        """Return all joints' positions, velocities and accelerations, for the actuators' three."""
        buffers = self._prepared(start, slack)
        buffers.sample[:] = np.concatenate(actuators)
        if buffers.step():
            self._solve_whole_robot(buffers)
            if buffers.step():
                raise PoseError("these actuator values are at a singularity.", "input singularity")
        return [buffers.row[self._blocks.row[level]].copy() for level in self._blocks.sample]

    def _prepared(self, start: ArrayLike | None, slack: float) -> Buffers:
        buffers = self._own.buffers
        buffers.settings[0] = slack if slack is SLACK else positive("slack", slack)
        fill(
            buffers.memory[self._start],
            "start",
            self._compiled.mechanism.home if start is None else start,
        )
        return buffers

    def _solve_rows(self, buffers: Buffers, readings: Array, rates: ArrayLike | None) -> Array:
        shape = (len(readings), len(buffers.given["position"]))
        parts = self._blocks.sample
        if len(readings) > bounds.SAMPLES:
            raise InputError(f"{len(readings)} readings; the limit is {bounds.SAMPLES}.")
        samples = np.zeros((len(readings), parts.size))
        samples[:, parts["position"]] = finite("actuators", readings, shape)
        samples[:, parts["velocity"]] = 0.0 if rates is None else finite("velocity", rates, shape)

        def recover(index: int, _: int) -> None:
            try:
                self._solve_whole_robot(buffers)
            except PoseError as refusal:
                raise refusal.with_context(f"row {index}: ", index=index) from None

        return run_in_order(buffers, samples, 1, recover, TOLERANCE)

    def _solve_whole_robot(self, buffers: Buffers) -> None:
        """Solve the sample with all limbs in one system, or say why it has no solution."""
        m = self._compiled.mechanism
        robot = self._compiled.whole_robot
        values = finite("actuators", buffers.given["position"])
        rates = finite("velocity", buffers.given["velocity"])
        start = finite("start", buffers.memory[self._start])
        m.check_closed(start, "start")
        now = start[m.driven]
        goal = np.where(m.reading_wraps, now + wrap(values - now), values)
        first = self._compiled.configuration_of(start)
        configuration, gain, lacking = robot.follow(first, goal - m.home[m.driven])
        worst = int(np.argmax(np.abs(lacking)))
        slack = buffers.settings[0]
        if abs(lacking[worst]) > slack:
            raise self._disagreement(worst, values[worst], abs(lacking[worst]))
        results = robot.results.vectors(configuration, gain @ rates)
        for part, result in zip(self._parts, results, strict=True):
            buffers.row[part] = result
        buffers.memory[self._start] = buffers.row[self._blocks.row["position"]]

    def _disagreement(self, actuator: int, reading: float, gap: float) -> PoseError:
        m = self._compiled.mechanism
        joint = m.description.urdf.moving[m.driven[actuator]]
        if joint.name in m.braked:
            held = m.home[m.driven[actuator]]
            message = f"{joint.name} is held at {held:.6g}, but reads {reading:.6g}."
        else:
            message = (
                f"the redundant actuators disagree: {joint.name} is {gap:.3g} "
                f"{joint.unit('position')} from the nearest closed pose."
            )
        return PoseError(message, "unreachable")
