"""The robot's equations, divided into the stages that `library.c.in` calls.

    seed ── check_closure            from joint values to a configuration
    aim,  aim_at_anchor              begin a search
    newton ── measure ─┬─ judge ── stride
                       └─ check_output ─┬─ find_rates ── find_efforts
                                        ├─ find_task_rates
                                        └─ find_jacobian, find_mass_matrix
    aim_actuators
    follow ── find_posture           forward kinematics

If a loop chooses its dependent variables at each pose, the stages that a step needs exist twice.
Those with the prefix `usual_` keep the choice that is made at home, and are much shorter.
"""

from __future__ import annotations

import casadi as ca
from casadi import SX

from pkm_dynamics.codegen.stages import Stage, StageTree
from pkm_dynamics.dynamics.loads import LOAD_SIZE, effort_weights
from pkm_dynamics.dynamics.task_space import TaskSpace
from pkm_dynamics.embedding import tracking
from pkm_dynamics.embedding.actuator_rates import ForwardRates
from pkm_dynamics.embedding.by_actuators import ActuatorEmbedding
from pkm_dynamics.embedding.coordinates import task_position, towards
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of, joint_position, joint_rates, misfit
from pkm_dynamics.embedding.lean import LeanEmbedding, chooses_partitions
from pkm_dynamics.embedding.tracking import Status, Thresholds, TrackingState, first_that_holds
from pkm_dynamics.export.c.precision import Precision
from pkm_dynamics.kinematics.linear import diagonal
from pkm_dynamics.kinematics.tree import TreeMotion
from pkm_dynamics.mechanism.mechanism import CLOSED, Mechanism
from pkm_dynamics.solver.encoders import SLACK, actuator_goal
from pkm_dynamics.solver.kernel import is_finite, output_side
from pkm_dynamics.spatial.symbolic import constant

_SHORT_STEP = 0.05
"""A Newton step below this is taken unchecked, since the pose that it leads to is still judged."""


def stage_tree(mechanism: Mechanism, precision: Precision) -> StageTree:
    """Return all stages of a robot."""
    equations = _Equations(mechanism, precision)
    stages = [*equations.beginnings(), *equations.inverse(usual=False), *equations.forward()]
    if chooses_partitions(mechanism):
        stages += equations.inverse(usual=True)
    return StageTree(equations.inputs, stages)


class _Equations:
    """Builds the stages. `inputs` are the arrays that they read."""

    def __init__(self, mechanism: Mechanism, precision: Precision) -> None:
        self._mechanism = m = mechanism
        self._precision = precision
        configuration = m.tree.zero.size
        freedoms = len(m.task_variables)
        sizes = {
            "trial": configuration,
            "anchor": configuration,
            "anchor_margin": 1,
            "share": 1,  # the stride: the share of the way to the goal that `trial` aims at
            "steps": 1,
            "last_error": 1,  # the length of the Newton step that led to `trial`
            "goal": len(m.task_coordinates),
            "task_velocity": freedoms,
            "task_acceleration": freedoms,
            "load": LOAD_SIZE - 1,  # without the scale of the masses
            "previous": len(m.home),
            "reading": len(m.driven),
            "actuator_goal": len(m.driven),
            "actuator_velocity": len(m.driven),
            "actuator_acceleration": len(m.driven),
        }
        self.inputs = {name: SX.sym(name, size) for name, size in sizes.items()}

    def beginnings(self) -> list[Stage]:
        """Return the stages that prepare a search."""
        m = self._mechanism
        given = self.inputs
        previous = given["previous"]
        trial = towards(m, given["anchor"], given["goal"], 1.0)
        goal = actuator_goal(m, given["reading"], previous)
        return [
            Stage("seed", None, {"anchor": configuration_of(m, previous)}),
            Stage("check_closure", "seed", {"is_closed": misfit(m, previous) <= CLOSED}),
            Stage("aim", None, {"trial": trial, "is_finite": is_finite(trial[m.task_coordinates])}),
            Stage("aim_at_anchor", None, {"goal": task_position(m, given["anchor"])}),
            Stage("aim_actuators", None, {"actuator_goal": goal}),
        ]

    def inverse(self, usual: bool) -> list[Stage]:
        """Return the stages at the configuration `trial`, with the platform prescribed."""
        m = self._mechanism
        given = self.inputs
        embedding = LeanEmbedding(m, given["trial"], home_partition=usual)
        change, _, _, residual = tracking.iterate(embedding, SX(0), SX(0))
        improved = m.tree.advance(given["trial"], change)
        error = self._length(change)
        is_unsettled = error > self._precision.tolerance
        if self._precision.noise:
            is_unsettled *= given["last_error"] > self._precision.settling_step
        may_hurry = is_unsettled * (error < _SHORT_STEP)

        margin = embedding.margin()
        search = TrackingState(
            status=SX(Status.BUSY.value),
            anchor=given["anchor"],
            margin=given["anchor_margin"],
            trial=given["trial"],
            stride=given["share"],
            steps=given["steps"],
            iterations=SX(0),
            evaluations=SX(0),  # the C counts them
        )
        iteration = tracking.Iteration(change, SX(0), error, residual)
        thresholds = self._thresholds(margin)
        found = tracking.judge(embedding, search, given["goal"], iteration, thresholds, SX(ca.inf))
        following = {
            "next_trial": found.trial,
            "next_anchor": found.anchor,
            "next_search": ca.vertcat(found.margin, found.stride, found.steps),
        }
        side, is_regular = output_side(embedding, SX(0), self._precision.singular)

        rates = embedding.rates(given["task_velocity"])
        changes = embedding.accelerations(given["task_velocity"], given["task_acceleration"])
        velocity, acceleration = joint_rates(m, TreeMotion(embedding.pose, rates, changes))
        position = joint_position(m, improved, embedding.pose)
        dynamics = TaskSpace(embedding, ca.vertcat(given["load"], 1))
        effort = dynamics.efforts(rates, changes, constant(effort_weights(m, None)))
        stages = [
            Stage("newton", None, {"improved": improved, "error": error, "may_hurry": may_hurry}),
            Stage("measure", "newton", {"margin": margin}),
            Stage("judge", "measure", {"status": found.status}),
            Stage("check_output", "measure", {"side": side, "is_regular": is_regular}),
            Stage(
                "find_rates",
                "check_output",
                _checked(position=position, velocity=velocity, acceleration=acceleration),
            ),
            Stage("find_efforts", "find_rates", _checked(effort=effort)),
        ]
        if usual:
            return [
                Stage(f"usual_{s.name}", s.parent and f"usual_{s.parent}", s.outputs)
                for s in stages
            ]
        stride = Stage("stride", "judge", following)
        return [*stages, stride, *self._at_actuators(embedding, dynamics)]

    def forward(self) -> list[Stage]:
        """Return the stages at the configuration `trial`, with the actuators prescribed."""
        m = self._mechanism
        given = self.inputs
        embedding = ActuatorEmbedding(m, given["trial"])
        step = embedding.step_towards(given["actuator_goal"])
        improved = m.tree.advance(given["trial"], step.change)
        error = self._length(step.whole)
        margin = embedding.margin()
        thresholds = self._thresholds(margin)
        has_arrived = error <= thresholds.tolerance
        is_closed = step.residual <= thresholds.residual
        agrees = ca.mmax(ca.fabs(step.lacking)) <= SLACK
        status = first_that_holds(
            (ca.logic_not(margin >= thresholds.singular), Status.OUTPUT_SINGULAR),
            (ca.logic_not(error < ca.inf), Status.NOT_FINITE),
            (has_arrived * is_closed * agrees, Status.OK),
            (has_arrived, Status.NOT_CLOSED),
            otherwise=Status.BUSY,
        )
        rates = embedding.rates(given["actuator_velocity"])
        posture = _checked(
            position=joint_position(m, improved, embedding.pose),
            velocity=joint_rates(m, TreeMotion(embedding.pose, rates))[0],
            goal=task_position(m, improved),
            task_velocity=rates[m.task_variables],
        )
        return [
            Stage("follow", None, {"improved": improved, "error": error, "status": status}),
            Stage("find_posture", "follow", posture),
        ]

    def _at_actuators(self, embedding: Embedding, dynamics: TaskSpace) -> list[Stage]:
        """Return the stages that invert J_IK. Matrices are stored row by row."""
        m = self._mechanism
        forward = ForwardRates(embedding)
        V_t, dV_t = forward.task_rates(
            self.inputs["actuator_velocity"], self.inputs["actuator_acceleration"]
        )
        J_inverse = forward.inverse.solve(SX.eye(len(m.driven)))
        M = ca.tril2symm(ca.tril(ca.densify(J_inverse.T @ dynamics.mass_matrix @ J_inverse)))
        outputs = {
            "find_task_rates": {"task_velocity": V_t, "task_acceleration": dV_t},
            "find_jacobian": _checked(jacobian=ca.vec(embedding.ik_jacobian().T)),
            "find_mass_matrix": _checked(mass_matrix=ca.vec(M)),
        }
        return [Stage(name, "check_output", arrays) for name, arrays in outputs.items()]

    def _length(self, step: SX) -> SX:
        """Return the length of a step. Rounding in floats is relative, so theirs is scaled."""
        if self._precision.is_single:
            step = diagonal(1 / self._mechanism.units) @ step
        return ca.norm_2(step)

    def _thresholds(self, margin: SX) -> Thresholds:
        """Return the library's thresholds, widened by what rounding leaves at this margin."""
        precision = self._precision
        exact = Thresholds.of(self._mechanism, margin, SX(precision.tolerance))
        if not precision.noise:
            return exact
        noise = ca.fmax(precision.noise / ca.fmax(margin, precision.singular), precision.tolerance)
        has_settled = self.inputs["last_error"] <= ca.fmax(noise, precision.settling_step)
        return Thresholds(
            tolerance=ca.if_else(has_settled, noise, precision.tolerance),
            on_the_way=ca.fmax(exact.on_the_way, noise),
            residual=SX(self._mechanism.closure_tolerance + 10 * precision.tolerance),
            singular=precision.singular,
        )


def _checked(**outputs: SX) -> dict[str, SX]:
    """Return the outputs of a stage, with one more that says whether all are finite."""
    return {**outputs, "is_finite": is_finite(ca.vertcat(*outputs.values()))}
