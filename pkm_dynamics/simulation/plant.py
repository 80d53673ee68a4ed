"""Forward dynamics in task space. The joints follow by the embedding, so the loops cannot drift."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import finite, positive
from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.errors import InputError, PoseError
from pkm_dynamics.mechanism.platform import ANGULAR_PART, LINEAR_PART, QUATERNION_PART
from pkm_dynamics.progress import progress
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.refusal import explain, place
from pkm_dynamics.solver.results import State
from pkm_dynamics.spatial.numeric import Array, skew

_LONGEST_STEP = 2e-3


class Plant:
    """A robot's state, and the integrators that move it."""

    def __init__(self, cursor: Cursor, dynamics: Evaluator, velocity: Array) -> None:
        self.cursor, self._dynamics, self._layout = cursor, dynamics, cursor.core.layout
        self._ball = cursor.core.mechanism.platform.rotates_freely
        self._freedoms, self._drives = len(velocity), len(cursor.core.mechanism.description.drives)
        self._y = np.r_[cursor.goal, velocity]
        self._task, self._rates = slice(0, len(cursor.goal)), slice(len(cursor.goal), None)
        self.time = 0.0

    def acceleration(self, effort: ArrayLike) -> Array:
        """Return the task acceleration V̇_t that `effort` causes now."""
        return self._acceleration(self.time, self._y, finite("effort", effort, (self._drives,)))

    def advance(self, dt: float, effort: ArrayLike) -> State:
        """Hold `effort` for `dt` seconds, in Runge-Kutta steps of at most 2 ms."""
        u = finite("effort", effort, (self._drives,))
        steps = int(np.ceil(positive("dt", dt) / _LONGEST_STEP - 1e-9)) or 1
        h = dt / steps
        try:
            for _ in range(steps):
                t, y = self.time, self._y
                k1 = self._slope(t, y, u)
                k2 = self._slope(t + h / 2, y + h / 2 * k1, u)
                k3 = self._slope(t + h / 2, y + h / 2 * k2, u)
                k4 = self._slope(t + h, y + h * k3, u)
                self._y, self.time = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4), t + h
            return State(self._row(self.time, self._y, u), self._layout.row)
        except PoseError:
            reached = self.cursor.core.task_at(self.cursor.configuration)
            self._y = np.r_[reached, np.zeros(self._freedoms)]
            raise

    def replay(self, t: Array, efforts: Array) -> Array:
        """Return a row for each time, with error control and the efforts interpolated."""
        from scipy.integrate import solve_ivp
        from scipy.interpolate import PchipInterpolator

        rows = np.empty((len(t), self._layout.row.size))
        rows[0], origin = self._row(t[0], self._y, efforts[0]), t[0]
        if len(t) == 1:
            return rows
        t = t - origin
        effort: Callable[[float], Array] = PchipInterpolator(t, efforts)
        # No step may skip a sample, so the run is split wherever the spacing changes much.
        octave = np.round(np.log2(np.diff(t) / np.median(np.diff(t))))
        edges = {0, len(t) - 1, *(np.flatnonzero(np.diff(octave)) + 1), *range(0, len(t), 1000)}
        with progress("simulating", len(t)) as done:
            for first, last in pairwise(sorted(edges)):
                span, memory = t[first : last + 1], self.cursor.memory.copy()
                run = solve_ivp(
                    lambda time, y: self._slope(origin + time, y, effort(time)),
                    span[[0, -1]],
                    self._y,
                    "LSODA",
                    span[1:],
                    max_step=np.diff(span).min(),
                    rtol=1e-10,
                    atol=1e-12,
                )
                if not run.success:
                    at = place("", origin + span[len(run.t)])
                    raise PoseError(
                        f"{at}the integration failed ({run.message}).", "no convergence"
                    )
                self.cursor.memory[:] = memory
                for i, self._y in enumerate(run.y.T, first + 1):
                    rows[i] = self._row(origin + t[i], self._y, efforts[i])
                done(last - first)
        return rows

    def _acceleration(self, t: float, y: Array, effort: Array) -> Array:
        cursor = self.cursor
        cursor.aim(y[self._task])
        if status := cursor.step():
            raise explain(cursor, status, t)
        acceleration = self._dynamics.vector(
            cursor.joints, y[self._rates], effort, cursor.load_vector
        )
        if not np.abs(acceleration).max() < 1e15:
            raise InputError(f"{place('', t)}the acceleration is unbounded. Has the URDF masses?")
        return acceleration

    def _slope(self, t: float, y: Array, effort: Array) -> Array:
        rate = y[self._rates]
        if self._ball:
            q, w = y[self._task][QUATERNION_PART], rate[ANGULAR_PART] / 2
            rate = np.concatenate([rate[LINEAR_PART], q[3] * w + skew(w) @ q[:3], [-w @ q[:3]]])
        return np.concatenate([rate, self._acceleration(t, y, effort)])

    def _row(self, t: float, y: Array, effort: Array) -> Array:
        cursor, parts = self.cursor, self._layout.sample
        acceleration = self._acceleration(t, y, effort)
        cursor.sample[parts["velocity"]] = y[self._rates]
        cursor.sample[parts["acceleration"]] = acceleration
        if status := cursor.step():
            raise explain(cursor, status, t)
        row = cursor.row.copy()
        row[self._layout.row["effort"]] = effort
        return row
