"""The robot's equations, divided into the stages that `library.c.in` calls.

    seed ── check_closure            from joint values to a configuration
    aim,  aim_at_anchor              begin a search
    newton ── measure ─┬─ judge ── stride
                       ├─ check_rounding, refine      only in floats
                       └─ check_output ─┬─ find_rates ── find_efforts
                                        ├─ find_task_rates
                                        └─ find_jacobian, find_mass_matrix
    aim_actuators
    follow ─┬─ find_posture          forward kinematics
            └─ check_forward_rounding, refine_forward     only in floats

All these solve stacked systems. The paper's partitions can be cheaper, if each loop keeps the one
that it has at home. In doubles, the stages of a step then exist again in that form, with the prefix
`usual_`, and are tried first.
"""

from __future__ import annotations

from itertools import accumulate

import casadi as ca
from casadi import SX

from pkm_dynamics.codegen.pairs import PairTable
from pkm_dynamics.codegen.stages import Stage, StageTree
from pkm_dynamics.dynamics.loads import LOAD_SIZE, effort_weights
from pkm_dynamics.dynamics.task_space import TaskSpace
from pkm_dynamics.embedding import tracking
from pkm_dynamics.embedding.actuator_rates import ForwardRates
from pkm_dynamics.embedding.by_actuators import ActuatorEmbedding
from pkm_dynamics.embedding.coordinates import placed_at, task_position, towards
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of, joint_position, joint_rates, misfit
from pkm_dynamics.embedding.lean import LeanEmbedding, close_ties
from pkm_dynamics.embedding.stacked import StackedEmbedding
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
_SPIN_GRID = 2.0**-16
"""In rad. Half of it is more than one step's rounding, and less than the promised accuracy."""
_USUAL_STAGES = ("newton", "measure", "judge", "check_output", "find_rates", "find_efforts")
_USUAL_SHARE = 0.8
"""The usual stages are worth their flash if they take at most this share of the operations."""


def stage_tree(mechanism: Mechanism, precision: Precision) -> tuple[StageTree, PairTable | None]:
    """Return all stages of a robot, and for floats also the function `exact_gaps`."""
    equations = _Equations(mechanism, precision)
    trial = equations.inputs["trial"]
    stacked = StackedEmbedding(mechanism, trial)
    by_actuators = ActuatorEmbedding(mechanism, trial)
    inverse = equations.inverse(stacked)
    stages = [*equations.beginnings(), *inverse, *equations.forward(by_actuators)]
    if precision.is_single:
        stages += equations.refinement(stacked, by_actuators)
        return StageTree(equations.inputs, stages), equations.exact_gaps(stacked)
    loops = [loop for limb in mechanism.limbs for loop in limb.loops]
    if any(loop.constant is None for loop in loops):
        usual = equations.inverse(LeanEmbedding(mechanism, trial, home_partition=True))
        if _step_operations(usual) <= _USUAL_SHARE * _step_operations(inverse):
            stages += [
                Stage(f"usual_{s.name}", s.parent and f"usual_{s.parent}", s.outputs)
                for s in usual
                if s.name in _USUAL_STAGES
            ]
    return StageTree(equations.inputs, stages), None


def _step_operations(stages: list[Stage]) -> int:
    outputs = [value for s in stages if s.name in _USUAL_STAGES for value in s.outputs.values()]
    return int(ca.n_nodes(ca.cse(ca.vertcat(*outputs))))


class _Equations:
    """Builds the stages. `inputs` are the arrays that they read."""

    def __init__(self, mechanism: Mechanism, precision: Precision) -> None:
        self._mechanism = m = mechanism
        self._precision = precision
        configuration = m.tree.zero.size
        freedoms = len(m.task_variables)
        sizes = {
            "trial": configuration,
            "improved": configuration,  # `trial` after its Newton step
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
        anchor, gaps = close_ties(m, configuration_of(m, previous))
        if self._precision.is_single:
            anchor = _with_rounded_spins(m, anchor)
        is_near = ca.norm_2(gaps) <= tracking.trust(SX(1))
        return [
            Stage("seed", None, {"anchor": anchor, "is_closed": is_near}),
            Stage("check_closure", "seed", {"is_closed": misfit(m, previous) <= CLOSED}),
            Stage("aim", None, {"trial": trial, "is_finite": is_finite(trial[m.task_coordinates])}),
            Stage("aim_at_anchor", None, {"goal": task_position(m, given["anchor"])}),
            Stage("aim_actuators", None, {"actuator_goal": goal}),
        ]

    def inverse(self, embedding: Embedding) -> list[Stage]:
        """Return the stages at the configuration `trial`, with the platform prescribed."""
        m = self._mechanism
        given = self.inputs
        change, _, _, residual = tracking.iterate(embedding, SX(0), SX(0))
        improved = m.tree.advance(given["trial"], change)
        error = self._length(change)
        is_unsettled = error > self._precision.tolerance
        if self._precision.is_single:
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
        thresholds = self._thresholds(embedding)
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
        position = joint_position(m, given["improved"], embedding.pose)
        dynamics = TaskSpace(embedding, ca.vertcat(given["load"], 1))
        effort = dynamics.efforts(rates, changes, constant(effort_weights(m, None)))
        return [
            Stage("newton", None, {"improved": improved, "error": error, "may_hurry": may_hurry}),
            Stage("measure", "newton", {"margin": margin}),
            Stage("judge", "measure", {"status": found.status}),
            Stage("stride", "judge", following),
            Stage("check_output", "measure", {"side": side, "is_regular": is_regular}),
            Stage(
                "find_rates",
                "check_output",
                _checked(position=position, velocity=velocity, acceleration=acceleration),
            ),
            Stage("find_efforts", "find_rates", _checked(effort=effort)),
            *self._at_actuators(embedding, dynamics),
        ]

    def refinement(self, by_task: StackedEmbedding, by_actuators: ActuatorEmbedding) -> list[Stage]:
        """Return the stages of iterative refinement, and add their input `gaps`.

        Floats round the residual by about 1e-7. That moves the solution by 1e-7/σ, and changes the
        rates and efforts by a share of 1e-7/σ². A last Newton step from a more exact residual
        removes that error. The step is so short that floats suffice for the rest of it.
        """
        m = self._mechanism
        trial = self.inputs["trial"]
        sizes = [gap.numel() for gap in by_task.gaps()]
        self.inputs["gaps"] = SX.sym("gaps", sum(sizes))
        gaps = ca.vertsplit(self.inputs["gaps"], [0, *accumulate(sizes)])

        inverse_step = by_task.closing_step(gaps)
        is_rough = by_task.solving_margin() < self._precision.refining

        lacking = by_actuators.step_towards(self.inputs["actuator_goal"]).lacking
        forward_step = by_actuators.closing_step(gaps) + by_actuators.rates(lacking)
        forward_check = {
            "is_rough": by_actuators.solving_margin() < self._precision.refining_forward,
            "goal": task_position(m, trial),  # where `exact_gaps` is to put the platform
        }
        return [
            Stage("check_rounding", "measure", {"is_rough": is_rough}),
            Stage("refine", "measure", {"improved": m.tree.advance(trial, inverse_step)}),
            Stage("check_forward_rounding", "follow", forward_check),
            Stage("refine_forward", "follow", {"improved": m.tree.advance(trial, forward_step)}),
        ]

    def exact_gaps(self, embedding: StackedEmbedding) -> PairTable:
        """Return the residual as a function of `trial` and `goal`, in pairs of floats.

        In `trial`, the platform's place and the quaternions' lengths are rounded. So the place is
        taken from `goal`, and a step of zero normalises the quaternions.
        """
        m = self._mechanism
        trial = self.inputs["trial"]
        goal = self.inputs["goal"]
        exact = m.tree.advance(placed_at(m, trial, goal), SX.zeros(m.tree.size))
        return PairTable([trial, goal], ca.substitute(ca.vertcat(*embedding.gaps()), trial, exact))

    def forward(self, embedding: ActuatorEmbedding) -> list[Stage]:
        """Return the stages at the configuration `trial`, with the actuators prescribed."""
        m = self._mechanism
        given = self.inputs
        step = embedding.step_towards(given["actuator_goal"])
        improved = m.tree.advance(given["trial"], step.change)
        error = self._length(step.whole)
        margin = embedding.margin()
        thresholds = self._thresholds(embedding)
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
            position=joint_position(m, given["improved"], embedding.pose),
            velocity=joint_rates(m, TreeMotion(embedding.pose, rates))[0],
            goal=task_position(m, given["improved"]),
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

    def _thresholds(self, embedding: Embedding) -> Thresholds:
        """Return the library's thresholds, widened by what rounding leaves at this pose."""
        precision = self._precision
        exact = Thresholds.of(self._mechanism, embedding.margin(), SX(precision.tolerance))
        if not (precision.is_single and isinstance(embedding, StackedEmbedding)):
            return exact
        margin = embedding.solving_margin()
        noise = ca.fmax(precision.noise / ca.fmax(margin, precision.singular), precision.tolerance)
        has_settled = self.inputs["last_error"] <= ca.fmax(noise, precision.settling_step)
        return Thresholds(
            tolerance=ca.if_else(has_settled, noise, precision.tolerance),
            on_the_way=ca.fmax(exact.on_the_way, noise),
            residual=SX(self._mechanism.closure_tolerance + 10 * precision.tolerance),
            singular=ca.if_else(margin >= precision.singular, exact.singular, ca.inf),
        )


def _with_rounded_spins(mechanism: Mechanism, configuration: SX) -> SX:
    """Round the spin that each rod keeps. Each step reads it from the last, so it would drift."""
    rounded = SX(configuration)
    for tie in mechanism.ties.values():
        places = mechanism.tree.carried_places(tie.kept_spin)
        cosine, sine = ca.vertsplit(configuration[places])
        spin = _SPIN_GRID * ca.floor(ca.atan2(sine, cosine) / _SPIN_GRID + 0.5)
        rounded[places] = ca.vertcat(ca.cos(spin), ca.sin(spin))
    return rounded


def _checked(**outputs: SX) -> dict[str, SX]:
    """Return the outputs of a stage, with one more that says whether all are finite."""
    return {**outputs, "is_finite": is_finite(ca.vertcat(*outputs.values()))}
