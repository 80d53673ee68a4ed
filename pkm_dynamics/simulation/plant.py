"""A robot's state, and the integrators that move it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import finite, positive
from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.functions import Functions
from pkm_dynamics.errors import PoseError
from pkm_dynamics.progress import progress
from pkm_dynamics.simulation.free_chart import FreeChart, FreeEquations
from pkm_dynamics.simulation.task_chart import TaskChart
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.options import Options
from pkm_dynamics.solver.refusal import place
from pkm_dynamics.solver.results import State
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array

_LONGEST_STEP = 2e-3
_LEAVE, _RETURN = 0.3, 0.5
"""Shares of the margin at home at which the task coordinates are left, and taken up again."""

Chart = TaskChart | FreeChart
Job = Callable[[Chart, Array], tuple[Array, Array]]  # from a state to a later one, and rows


class Equations:
    """What all plants of one robot share."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self.task = Evaluator(Functions(core.mechanism).forward_dynamics)
        self.home_margin = stand_at(Cursor(core, Options(driven=False)), None).margin

    @cached_property
    def free(self) -> FreeEquations:
        """Built when a plant first comes near a singularity."""
        return FreeEquations(self._core.mechanism)


class Plant:
    """Moves in task coordinates, and in all variables where those are nearly singular."""

    def __init__(self, cursor: Cursor, equations: Equations, velocity: Array) -> None:
        self.cursor, self._equations, self._layout = cursor, equations, cursor.core.layout
        self._task = TaskChart(cursor, equations.task)
        self._chart: Chart = self._task
        self._y = np.r_[cursor.goal, velocity]
        self._no_effort = np.zeros(len(cursor.core.mechanism.driven))
        self.time = 0.0

    def acceleration(self, effort: ArrayLike) -> Array:
        """Return the task acceleration V̇_t that `effort` causes now."""
        u = finite("effort", effort, self._no_effort.shape)
        y = self._y if self._chart is self._task else self._in_task_coordinates()
        self._task.least_margin = 0.0
        return self._task.acceleration(self.time, y, u)

    def advance(self, dt: float, effort: ArrayLike) -> State:
        """Hold `effort` for `dt` seconds. After a `PoseError` the plant stands at rest."""
        u = finite("effort", effort, self._no_effort.shape)
        steps = int(np.ceil(positive("dt", dt) / _LONGEST_STEP - 1e-9)) or 1
        try:
            for _ in range(steps):
                row = self._run(partial(_runge_kutta, self.time, dt / steps, u))
                self.time += dt / steps
        except PoseError:
            self._y[-self._rate_count() :] = 0.0
            raise
        return State(row, self._layout.row)

    def replay(self, t: Array, efforts: Array) -> Array:
        """Return a row for each time, with error control and the efforts interpolated."""
        from scipy.interpolate import PchipInterpolator

        rows = np.empty((len(t), self._layout.row.size))
        self.time = origin = t[0]
        rows[0] = self._run(lambda chart, y: chart.settle(origin, y, efforts[0]))
        if len(t) == 1:
            return rows
        t = t - origin
        effort = PchipInterpolator(t, efforts)
        # No step may skip a sample, so the run is split wherever the spacing changes much.
        octave = np.round(np.log2(np.diff(t) / np.median(np.diff(t))))
        edges = {0, len(t) - 1, *(np.flatnonzero(np.diff(octave)) + 1), *range(0, len(t), 200)}
        with progress("simulating", len(t)) as done:
            for first, last in pairwise(sorted(edges)):
                job = partial(self._with_error_control, origin, t[first : last + 1], effort)
                rows[first + 1 : last + 1] = self._run(job)
                self.time = origin + t[last]
                done(last - first)
        return rows

    def _with_error_control(
        self, origin: float, span: Array, effort: Callable[[float], Array], chart: Chart, y: Array
    ) -> tuple[Array, Array]:
        from scipy.integrate import solve_ivp

        memory = self.cursor.memory.copy()
        run = solve_ivp(
            lambda time, y: chart.slope(origin + time, y, effort(time)),
            span[[0, -1]],
            y,
            "LSODA",
            span[1:],
            max_step=np.diff(span).min(),
            rtol=1e-10,
            atol=1e-12,
        )
        if not run.success:
            at = place("", origin + span[len(run.t)])
            raise PoseError(f"{at}the integration failed ({run.message}).", "no convergence")
        self.cursor.memory[:] = memory
        rows = []
        for time, found in zip(span[1:], run.y.T, strict=True):
            y, row = chart.settle(origin + time, found, effort(time))
            rows.append(row)
        return y, np.array(rows)

    def _run(self, job: Job) -> Array:
        """Do a job in task coordinates if they are regular throughout, and else without them."""
        home_margin = self._equations.home_margin
        if self._chart is not self._task:
            y = self._in_task_coordinates()
            if self.cursor.step() == 0 and self.cursor.margin > _RETURN * home_margin:
                self._chart, self._y = self._task, y
        if self._chart is self._task:
            memory = self.cursor.memory.copy()
            try:
                self._task.least_margin = _LEAVE * home_margin
                self._y, rows = job(self._task, self._y)
                return rows
            except PoseError:
                self.cursor.memory[:], self._task.least_margin = memory, 0.0
            _, row = self._task.settle(self.time, self._y, self._no_effort)
            free = FreeChart(self._equations.free, self.cursor)
            self._chart, self._y = free, free.state(row)
        self._y, rows = job(self._chart, self._y)
        return rows

    def _in_task_coordinates(self) -> Array:
        """Put the cursor where the free chart's state is, and return that state as a task's."""
        core, equations = self.cursor.core, self._equations.free
        size = equations.mechanism.tree.zero.size
        joints, _, _, velocity = equations.whole.results.vectors(*np.split(self._y, [size]))
        configuration = core.configuration_of(joints)
        self.cursor.place(configuration, core.task_at(configuration))
        return np.r_[self.cursor.goal, equations.task_rates.vector(configuration, velocity)]

    def _rate_count(self) -> int:
        if self._chart is self._task:
            return self.cursor.core.mechanism.mobility.freedoms
        return self._equations.free.mechanism.tree.size


def _runge_kutta(t: float, h: float, u: Array, chart: Chart, y: Array) -> tuple[Array, Array]:
    k1 = chart.slope(t, y, u)
    k2 = chart.slope(t + h / 2, y + h / 2 * k1, u)
    k3 = chart.slope(t + h / 2, y + h / 2 * k2, u)
    k4 = chart.slope(t + h, y + h * k3, u)
    end = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    # The slope at the end gives a third-order step too, and the difference estimates the error.
    if isinstance(chart, TaskChart) and not chart.is_small(
        h / 6 * (k4 - chart.slope(t + h, end, u))
    ):
        raise PoseError("the task coordinates bend too sharply for a fixed step.")
    return chart.settle(t + h, end, u)
