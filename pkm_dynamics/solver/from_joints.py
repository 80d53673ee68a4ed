"""Efforts for a state that is given by its joints and not by its platform."""

from __future__ import annotations

import threading

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.embedding.coordinates import task_position
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import configuration_of, task_rates_of
from pkm_dynamics.errors import InputError
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.refusal import explain
from pkm_dynamics.spatial.numeric import Array

_LEVELS = ("position", "velocity", "acceleration")


class EffortsFromJoints:
    """Fits the task's state to the joints, solves it, and compares the joints."""

    def __init__(self, core: Core) -> None:
        self._cursor, self._lock = Cursor(core), threading.Lock()
        m, tree = core.mechanism, core.mechanism.open_tree
        velocity, acceleration = (SX.sym(name, len(m.home)) for name in _LEVELS[1:])
        configuration = configuration_of(m, tree.position)
        task = task_position(m, configuration)
        rates = task_rates_of(Embedding(m, configuration), velocity, acceleration)
        sample = ca.vertcat(0, task, *rates)
        self._read = Evaluator.of(
            [tree.position, velocity, acceleration], [configuration, task, sample]
        )

    def __call__(self, state: list[Array], load: Load | None) -> Array:
        """Return the efforts for joint positions, velocities and accelerations."""
        with self._lock:
            self._cursor.set_load(load)
            return self._solve(self._cursor, state)

    def _solve(self, cursor: Cursor, state: list[Array]) -> Array:
        configuration, task, sample = self._read.vectors(*state)
        cursor.place(configuration, task)
        cursor.sample[:] = sample
        mechanism, parts = cursor.core.mechanism, cursor.core.layout.row
        if status := cursor.step():
            mechanism.check_closed(state[0], "position")
            raise explain(cursor, status)
        found = cursor.row[: parts["acceleration"].stop].reshape(3, -1)
        # A ball's hinges may say anything of a rod's spin, and say nothing at gimbal lock.
        found = np.where(mechanism.in_ball & (np.arange(3) > 0)[:, None], state, found)
        sizes = 1.0 + np.abs(found[:, ~mechanism.in_ball]).max(axis=1, keepdims=True)
        excess = np.abs(found - state) - (1e-5 + 10 * mechanism.closure_tolerance) * sizes
        if excess.max() > 0:
            level = int(np.argmax(excess.max(axis=1) > 0))
            joint = int(np.argmax(excess[level]))
            raise InputError(
                f"This is no state of this robot: the {_LEVELS[level]} of "
                f"{mechanism.open_tree.names[joint]} is {state[level][joint]:.6g}, where the "
                f"loops need {found[level, joint]:.6g}."
            )
        return cursor.row[parts["effort"]].copy()
