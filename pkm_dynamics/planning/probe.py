"""Solve a few poses ahead of the robot, cheaply enough to do so between two of its samples."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.mechanism.platform import ANGULAR_PART, LINEAR_PART, QUATERNION_PART
from pkm_dynamics.planning.task_vectors import angular_coordinates, task_states
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.results import State
from pkm_dynamics.spatial.numeric import Array, quaternion_rates

_BUDGET = 100
"""Evaluations for one pose. One that needs more is as good as out of reach."""


class Probe:
    """Each method starts from the robot's place, and returns rows up to the first that fails."""

    def __init__(self, core: Core) -> None:
        self._core, self._cursor = core, Cursor(core)
        self._cursor.settings[core.layout.settings["budget"]] = _BUDGET
        self._place, self.load = self._cursor.memory.copy(), Load()

    def start_from(self, cursor: Cursor, load: Load) -> None:
        """Take the robot's place and load."""
        self._place, self.load = cursor.memory.copy(), load
        self._cursor.set_load(load)

    def moving(self, t: Array, states: Array) -> Array:
        """Return the rows for the states of a curve."""
        rows, _ = self._solve(np.column_stack([t, *task_states(self._core, states)]))
        return rows

    def resting(self, poses: Array) -> tuple[Array, Array]:
        """Return the rows for poses at rest, and the solver's `Cursor.margin` at each."""
        return self._solve(self._samples(poses))

    def rates(self, pose: Array, twist: Array) -> Array:
        """Return the velocity of a curve at `pose` that has the task's part of a twist."""
        platform, angular = self._core.mechanism.platform, angular_coordinates(self._core)
        linear = [twist[LINEAR_PART]["xyz".index(n)] for n in platform.task if n in ("x", "y", "z")]
        w = twist[ANGULAR_PART]
        if platform.rotates_freely:
            return np.r_[linear, quaternion_rates(pose[QUATERNION_PART], w, 0 * w)[0]]
        if not angular.any():
            return np.array(linear)
        # The limbs decide about which axis a lone angle turns, so measure it.
        samples = self._samples(np.tile(pose, (angular.sum(), 1)))
        samples[:, self._core.layout.sample["velocity"]] = np.eye(len(pose))[angular]
        rows, _ = self._solve(samples)
        if len(rows) < len(samples):
            return 0 * pose
        axes = State(rows, self._core.layout.row).platform_velocity[:, ANGULAR_PART]
        return np.r_[linear, np.linalg.lstsq(axes.T, w, rcond=1e-3)[0]]

    def _samples(self, poses: Array) -> Array:
        parts = self._core.layout.sample
        samples = np.zeros((len(poses), parts.size))
        samples[:, parts["position"]] = poses
        return samples

    def _solve(self, samples: Array) -> tuple[Array, Array]:
        cursor = self._cursor
        cursor.memory[:] = self._place
        cursor.aim(samples[0, self._core.layout.sample["position"]])
        rows, margins = np.empty((len(samples), cursor.row.size)), np.empty(len(samples))
        for i, sample in enumerate(samples):
            cursor.sample[:] = sample
            if cursor.step():
                return rows[:i], margins[:i]
            rows[i], margins[i] = cursor.row, cursor.margin
        return rows, margins
