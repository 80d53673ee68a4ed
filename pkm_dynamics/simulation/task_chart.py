"""Forward dynamics in task space. The joints follow by the embedding, so the loops cannot drift."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.errors import InputError, PoseError
from pkm_dynamics.mechanism.platform import ANGULAR_PART, LINEAR_PART, QUATERNION_PART
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.refusal import explain, place
from pkm_dynamics.spatial.numeric import Array, skew

_RATE_ERROR = 1e-3
"""In rad/s, for one fixed step."""


class TaskChart:
    """The state y holds the task coordinates and V_t.

    It raises `PoseError` where the margin from a singularity is below `least_margin`.
    """

    def __init__(self, cursor: Cursor, dynamics: Evaluator) -> None:
        self.cursor, self._dynamics, self._layout = cursor, dynamics, cursor.core.layout
        self._ball = cursor.core.mechanism.platform.rotates_freely
        self._task, self._rates = slice(0, len(cursor.goal)), slice(len(cursor.goal), None)
        self.least_margin = 0.0

    def acceleration(self, t: float, y: Array, effort: Array) -> Array:
        """Return V̇_t."""
        cursor = self.cursor
        cursor.aim(y[self._task])
        if status := cursor.step():
            raise explain(cursor, status, t)
        if cursor.margin < self.least_margin:
            raise PoseError(f"{place('', t)}the task coordinates are nearly singular.")
        found = self._dynamics.vector(cursor.joints, y[self._rates], effort, cursor.load_vector)
        return bounded(found, t)

    def slope(self, t: float, y: Array, effort: Array) -> Array:
        """Return ẏ."""
        rate = y[self._rates]
        if self._ball:
            q, w = y[self._task][QUATERNION_PART], rate[ANGULAR_PART] / 2
            rate = np.concatenate([rate[LINEAR_PART], q[3] * w + skew(w) @ q[:3], [-w @ q[:3]]])
        return np.concatenate([rate, self.acceleration(t, y, effort)])

    def is_small(self, error: Array) -> bool:
        """Return whether an error of the last state leaves the joints' rates nearly as they are."""
        m = self.cursor.core.mechanism
        scaled = np.abs(error[self._rates] / m.units[m.task_variables]).max()
        return bool(scaled < _RATE_ERROR * self.cursor.margin)

    def settle(self, t: float, y: Array, effort: Array) -> tuple[Array, Array]:
        """Return the state to go on from, and its row of results."""
        cursor, parts = self.cursor, self._layout.sample
        acceleration = self.acceleration(t, y, effort)
        cursor.sample[parts["velocity"]] = y[self._rates]
        cursor.sample[parts["acceleration"]] = acceleration
        if status := cursor.step():
            raise explain(cursor, status, t)
        row = cursor.row.copy()
        row[self._layout.row["effort"]] = effort
        return y, row


def bounded(acceleration: Array, t: float) -> Array:
    """Return `acceleration`, unless a lack of mass has made it infinite."""
    if not np.abs(acceleration).max() < 1e15:
        raise InputError(f"{place('', t)}the acceleration is unbounded. Has the URDF masses?")
    return acceleration
