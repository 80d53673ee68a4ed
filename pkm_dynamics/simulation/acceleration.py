"""Forward dynamics in task space, at one state."""

from __future__ import annotations

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import fill, finite
from pkm_dynamics.codegen.program import Program
from pkm_dynamics.dynamics.loads import LOAD_SIZE, Load
from pkm_dynamics.dynamics.task_space import TaskSpace
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of, is_settled
from pkm_dynamics.errors import InputError
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.runtime.job import PerThread, plain_blocks, plain_program
from pkm_dynamics.solver.runtime.layout import Block
from pkm_dynamics.solver.solver_state import Options, SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array

_UNBOUNDED = 1e15  # an acceleration that only a mass of rounding errors can have


class TaskAcceleration:
    """V̇_t = M_t⁻¹ (J_IKᵀ u - bias). Joint values that are not exactly closed are closed first."""

    def __init__(self, compiled: CompiledRobot) -> None:
        self._compiled = compiled
        m = compiled.mechanism
        freedoms = m.mobility.freedoms
        sample = Block(position=len(m.home), velocity=freedoms, effort=len(m.driven))
        self._blocks = plain_blocks(
            sample, Block(acceleration=freedoms, sure=1), Block(load=LOAD_SIZE)
        )
        engine = compiled.compiler.engine("acceleration", self._blocks, self._program)
        self._own = PerThread(engine, self._blocks)

    def __call__(
        self, position: ArrayLike, velocity: ArrayLike, effort: ArrayLike, load: Load | None
    ) -> Array:
        """Return V̇_t for joint values, V_t and efforts."""
        buffers = self._own.buffers
        fill(buffers.given["position"], "position", position)
        fill(buffers.given["velocity"], "velocity", velocity)
        fill(buffers.given["effort"], "effort", effort)
        buffers.set_load(load)
        buffers.step()
        if buffers.row[-1]:
            return buffers.row[:-1].copy()
        closed, *_ = (finite(name, view) for name, view in buffers.given.items())
        solver = stand_at(SolverState(self._compiled, Options(driven=False)), closed, "position")
        buffers.given["position"][:] = solver.joints
        buffers.step()
        return bounded(buffers.row[:-1].copy())

    def _program(self) -> Program:
        m = self._compiled.mechanism
        inputs, _, sample, settings, _ = self._blocks.symbols()
        embedding = Embedding(m, configuration_of(m, sample["position"]))
        dynamics = TaskSpace(embedding, settings["load"])
        found = dynamics.acceleration(sample["velocity"], sample["effort"])
        sure = is_settled(embedding, sample["position"]) * (ca.norm_2(found) < _UNBOUNDED)
        return plain_program(self._blocks, inputs, ca.vertcat(found, sure))


def bounded(acceleration: Array) -> Array:
    """Return `acceleration`, unless a lack of mass has made it infinite."""
    if not np.abs(acceleration).max() < _UNBOUNDED:
        raise InputError("the acceleration is unbounded. Has the URDF masses?")
    return acceleration
