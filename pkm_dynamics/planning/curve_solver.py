"""Solve the robot at states along a path.

Solve a few poses ahead of the robot, cheaply enough to do so between two of its samples.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError
from pkm_dynamics.inspection.limits import violations
from pkm_dynamics.mechanism.platform import ANGULAR_PART, LINEAR_PART, QUATERNION_PART
from pkm_dynamics.planning.path.corners import Corners
from pkm_dynamics.planning.path.task_vectors import angular_coordinates, task_states
from pkm_dynamics.solver.batch import solve_samples
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import State
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array, quaternion_rates

_PIECE = 20_000


def moving(shape: Array, speed: Array, change: Array) -> Array:
    """Return states in time, from a shape's states in s, and ṡ and s̈."""
    x, dx, ddx = shape.swapaxes(0, 1)
    speed, change = speed[:, None], change[:, None]
    return np.stack([x, dx * speed, dx * change + ddx * speed**2], axis=1)


def resting(points: Array) -> Array:
    """Return the states of standing at each point."""
    return np.stack([points, np.zeros_like(points), np.zeros_like(points)], axis=1)


def in_pieces(values: Array) -> list[Array]:
    """Return the rows in runs short enough for their results to take little memory."""
    return np.split(values, range(_PIECE, len(values), _PIECE))


class Follower:
    """A cursor that stands at a stop of a path, and can run on from there any number of times."""

    def __init__(self, solver: SolverState, corners: Corners) -> None:
        self.solver, self.compiled, self.corners = solver, solver.compiled, corners
        self._standing = solver.memory.copy()

    def go_to(self, point: Array, row: int) -> Array:
        """Stand at `point`, reached from the last state that was solved, and return its results."""
        rows = self._solve(resting(point[None]), np.array([float(row)]), detours=True)
        self._standing = self.solver.memory.copy()
        return rows

    def solve(self, states: Array, at_rows: Array, keep: Callable[[Array], Array]) -> Array:
        """Return what `keep` takes from the results of states, which lie at these row indices."""
        self.solver.memory[:] = self._standing
        pieces = zip(in_pieces(states), in_pieces(at_rows), strict=True)
        return np.concatenate([keep(self._solve(*piece)) for piece in pieces])

    def check_positions(self, positions: Array, at_rows: Array) -> None:
        """Refuse joint values that lie beyond their limits."""
        rows = np.zeros((len(positions), self.compiled.layout.row.size))
        rows[:, self.compiled.layout.row["position"]] = positions
        motion = self.compiled.motion(at_rows, rows, self.solver.load)
        for broken in violations(self.compiled.mechanism.limits, motion):
            raise InputError(
                f"{self.corners.place(broken.first_time)}{broken.joint} passes its position limit "
                f"of {broken.limit:.6g} {broken.unit}, by up to {broken.excess:.4g} {broken.unit}."
            )

    def _solve(self, states: Array, at_rows: Array, detours: bool = False) -> Array:
        # With all times zero, the solver does not predict one state from the rates of another.
        samples = np.column_stack([np.zeros(len(states)), *task_states(self.compiled, states)])
        with self.corners.naming_rows():
            return solve_samples(self.solver, samples, at_rows, 1, detours=detours)


_BUDGET = 100
"""Evaluations for one pose. One that needs more is as good as out of reach."""


class Probe:
    """Each method starts from the robot's place, and returns rows up to the first that fails."""

    def __init__(self, compiled: CompiledRobot) -> None:
        self._compiled, self._solver = compiled, SolverState(compiled)
        self._solver.settings[compiled.layout.settings["budget"]] = _BUDGET
        self._place, self.load = self._solver.memory.copy(), Load()

    def start_from(self, solver: SolverState, load: Load) -> None:
        """Take the robot's place and load."""
        self._place, self.load = solver.memory.copy(), load
        self._solver.set_load(load)

    def moving(self, t: Array, states: Array) -> Array:
        """Return the rows for the states of a curve."""
        rows, _ = self._solve(np.column_stack([t, *task_states(self._compiled, states)]))
        return rows

    def resting(self, poses: Array) -> tuple[Array, Array]:
        """Return the rows for poses at rest, and the solver's `Cursor.margin` at each."""
        return self._solve(self._samples(poses))

    def rates(self, pose: Array, twist: Array) -> Array:
        """Return the velocity of a curve at `pose` that has the task's part of a twist."""
        platform, angular = self._compiled.mechanism.platform, angular_coordinates(self._compiled)
        linear = [twist[LINEAR_PART]["xyz".index(n)] for n in platform.task if n in ("x", "y", "z")]
        w = twist[ANGULAR_PART]
        if platform.rotates_freely:
            return np.r_[linear, quaternion_rates(pose[QUATERNION_PART], w, 0 * w)[0]]
        if not angular.any():
            return np.array(linear)
        # The limbs decide about which axis a lone angle turns, so measure it.
        samples = self._samples(np.tile(pose, (angular.sum(), 1)))
        samples[:, self._compiled.layout.sample["velocity"]] = np.eye(len(pose))[angular]
        rows, _ = self._solve(samples)
        if len(rows) < len(samples):
            return 0 * pose
        axes = State(rows, self._compiled.layout.row).platform_velocity[:, ANGULAR_PART]
        return np.r_[linear, np.linalg.lstsq(axes.T, w, rcond=1e-3)[0]]

    def _samples(self, poses: Array) -> Array:
        parts = self._compiled.layout.sample
        samples = np.zeros((len(poses), parts.size))
        samples[:, parts["position"]] = poses
        return samples

    def _solve(self, samples: Array) -> tuple[Array, Array]:
        solver = self._solver
        solver.memory[:] = self._place
        solver.aim(samples[0, self._compiled.layout.sample["position"]])
        rows, margins = np.empty((len(samples), solver.row.size)), np.empty(len(samples))
        for i, sample in enumerate(samples):
            solver.sample[:] = sample
            if solver.step():
                return rows[:i], margins[:i]
            rows[i], margins[i] = solver.row, solver.margin
        return rows, margins
