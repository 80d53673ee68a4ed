"""Efforts for a state that is given by its joints and not by its platform."""

from __future__ import annotations

import threading

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.embedding.coordinates import configuration_of, task_position
from pkm_dynamics.errors import InputError
from pkm_dynamics.kinematics.linear import LeastSquares
from pkm_dynamics.kinematics.tree import TreeMotion, TreePose
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.refusal import explain
from pkm_dynamics.spatial.numeric import Array

_LEVELS = ("position", "velocity", "acceleration")


class EffortsFromJoints:
    """Reads the platform's state off the URDF tree, solves it, and compares the joints."""

    def __init__(self, core: Core) -> None:
        mechanism = core.mechanism
        self._cursor, self._lock = Cursor(core), threading.Lock()
        m, tree, link = mechanism, mechanism.open_tree, mechanism.description.platform
        velocity, acceleration = (SX.sym(name, len(m.home)) for name in _LEVELS[1:])
        twist = tree.link_jacobian(link) @ velocity
        twist_rate = tree.motion(velocity, acceleration).twist_rate(
            tree.body[link], tree.link_pose(link)[1]
        )
        configuration = configuration_of(m, tree.position)
        pose, chain = TreePose(m.tree, configuration), m.tree.path(m.platform_body)
        point = pose.point(m.platform_body, m.platform.pose[:3, 3])
        screws = LeastSquares(pose.screws(point, chain))
        rates, changes = SX.zeros(m.tree.size), SX.zeros(m.tree.size)
        rates[chain] = screws.solve(twist)
        changes[chain] = screws.solve(
            twist_rate - TreeMotion(pose, rates).twist_rate(m.platform_body, point)
        )
        task = task_position(m, configuration)
        sample = ca.vertcat(0, task, rates[m.task_variables], changes[m.task_variables])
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
        sizes = 1.0 + np.abs(found).max(axis=1, keepdims=True)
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
