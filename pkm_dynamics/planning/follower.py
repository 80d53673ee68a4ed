"""Solve the robot at states along a path."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.inspection.limits import violations
from pkm_dynamics.planning.corners import Corners
from pkm_dynamics.planning.task_vectors import task_states
from pkm_dynamics.solver.batch import solve_samples
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.spatial.numeric import Array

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

    def __init__(self, cursor: Cursor, corners: Corners) -> None:
        self.cursor, self.core, self.corners = cursor, cursor.core, corners
        self._standing = cursor.memory.copy()

    def go_to(self, point: Array, row: int) -> Array:
        """Stand at `point`, reached from the last state that was solved, and return its results."""
        rows = self._solve(resting(point[None]), np.array([float(row)]), detours=True)
        self._standing = self.cursor.memory.copy()
        return rows

    def solve(self, states: Array, at_rows: Array, keep: Callable[[Array], Array]) -> Array:
        """Return what `keep` takes from the results of states, which lie at these row indices."""
        self.cursor.memory[:] = self._standing
        pieces = zip(in_pieces(states), in_pieces(at_rows), strict=True)
        return np.concatenate([keep(self._solve(*piece)) for piece in pieces])

    def check_positions(self, positions: Array, at_rows: Array) -> None:
        """Refuse joint values that lie beyond their limits."""
        rows = np.zeros((len(positions), self.core.layout.row.size))
        rows[:, self.core.layout.row["position"]] = positions
        motion = self.core.motion(at_rows, rows, self.cursor.load)
        for broken in violations(self.core.mechanism, motion):
            raise InputError(
                f"{self.corners.place(broken.first_time)}{broken.joint} passes its position limit "
                f"of {broken.limit:.6g} {broken.unit}, by up to {broken.excess:.4g} {broken.unit}."
            )

    def _solve(self, states: Array, at_rows: Array, detours: bool = False) -> Array:
        # With all times zero, the solver does not predict one state from the rates of another.
        samples = np.column_stack([np.zeros(len(states)), *task_states(self.core, states)])
        with self.corners.naming_rows():
            return solve_samples(self.cursor, samples, at_rows, 1, detours=detours)
