"""Efforts for a state that is given by its joints and not by its platform."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import fill, finite
from pkm_dynamics.codegen.program import Program
from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.loads import LOAD_SIZE, Load, effort_weights
from pkm_dynamics.dynamics.task_space import TaskSpace
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of, is_settled, task_rates_of
from pkm_dynamics.embedding.tracking import SINGULAR
from pkm_dynamics.errors import InputError
from pkm_dynamics.kinematics.linear import LeastSquares
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.kernel import is_finite
from pkm_dynamics.solver.refusal import explain
from pkm_dynamics.solver.runtime.job import PerThread, plain_blocks, plain_program
from pkm_dynamics.solver.runtime.layout import Block
from pkm_dynamics.solver.solver_state import Options, SolverState
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant

_LEVELS = ("position", "velocity", "acceleration")


class EffortsFromJoints:
    """Fits the task's state to the joints, and compares the joints that follow from that.

    A state that is exact and regular takes one evaluation. Any other is solved anew.
    """

    def __init__(self, compiled: CompiledRobot) -> None:
        self._compiled, m = compiled, compiled.mechanism
        self._slack = 1e-5 + 10 * m.closure_tolerance
        sample, row = (
            Block(**dict.fromkeys(_LEVELS, len(m.home))),
            Block(effort=len(m.driven), sure=1),
        )
        self._blocks = plain_blocks(sample, row, Block(load=LOAD_SIZE))
        self._own = PerThread(
            compiled.compiler.engine("joints", self._blocks, self._program), self._blocks
        )

    def __call__(self, state: Sequence[ArrayLike], load: Load | None) -> Array:
        """Return the efforts for joint positions, velocities and accelerations."""
        buffers = self._own.buffers
        for (name, view), value in zip(buffers.given.items(), state, strict=True):
            fill(view, name, value)
        buffers.set_load(load)
        buffers.step()
        if buffers.row[-1]:
            return buffers.row[:-1].copy()
        return self._solved([finite(name, view) for name, view in buffers.given.items()], load)

    def _program(self) -> Program:
        m = self._compiled.mechanism
        inputs, _, sample, settings, _ = self._blocks.symbols()
        embedding = Embedding(m, configuration_of(m, sample["position"]))
        V_t, dV_t = task_rates_of(embedding, sample["velocity"], sample["acceleration"])
        rates, changes = embedding.rates(V_t), embedding.accelerations(V_t, dV_t)
        weights = constant(effort_weights(m, None))
        efforts = TaskSpace(embedding, settings["load"]).efforts(rates, changes, weights)
        sure = is_settled(embedding, sample["position"]) * is_finite(ca.vertcat(inputs, efforts))
        sure *= LeastSquares(embedding.scaled_ik_jacobian()).sensitivity() < SINGULAR**-2
        variable = {name: m.tree.variables[k][0] for name, k in m.joint_index.items()}
        compared = np.flatnonzero(~m.in_ball).tolist()
        names = [m.open_tree.names[i] for i in compared]
        for level, values in (("velocity", rates), ("acceleration", changes)):
            found = ca.vertcat(*(values[variable[n]] if n in variable else 0 for n in names))
            allowed = self._slack * (1 + ca.mmax(ca.fabs(found)))
            sure *= ca.mmax(ca.fabs(found - sample[level][compared])) <= allowed
        return plain_program(self._blocks, inputs, ca.vertcat(efforts, sure))

    @cached_property
    def _task_rates(self) -> Evaluator:
        m = self._compiled.mechanism
        position, *rates = (SX.sym(name, len(m.home)) for name in _LEVELS)
        embedding = Embedding(m, configuration_of(m, position))
        return Evaluator.of([position, *rates], task_rates_of(embedding, *rates))

    def _solved(self, state: list[Array], load: Load | None) -> Array:
        compiled, mechanism = self._compiled, self._compiled.mechanism
        solver, configuration = (
            SolverState(compiled, Options(load)),
            compiled.configuration_of(state[0]),
        )
        solver.place(configuration, compiled.task_at(configuration))
        rates = np.nan_to_num(self._task_rates.vectors(*state), posinf=np.inf, neginf=-np.inf)
        solver.given["velocity"][:], solver.given["acceleration"][:] = rates
        if status := solver.step():
            mechanism.check_closed(state[0], "position")
            raise explain(solver, status)
        for level, given in zip(_LEVELS, state, strict=True):
            # A ball's hinges may say anything of a rod's spin, and say nothing at gimbal lock.
            found = solver.row[compiled.layout.row[level]]
            errors = np.abs(found - given) * (~mechanism.in_ball | (level == "position"))
            size = 1 + np.abs(found[~mechanism.in_ball]).max()
            if errors[joint := int(np.argmax(errors))] > self._slack * size:
                raise InputError(
                    f"This is no state of this robot: the {level} of "
                    f"{mechanism.open_tree.names[joint]} is {given[joint]:.6g}, where the "
                    f"loops need {found[joint]:.6g}."
                )
        return solver.row[compiled.layout.row["effort"]].copy()
