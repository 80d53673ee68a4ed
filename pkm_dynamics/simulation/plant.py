"""A robot's state, and the way it is moved on in time."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.arguments import fill, finite, positive
from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.errors import InputError
from pkm_dynamics.progress import progress, stage
from pkm_dynamics.simulation import radau
from pkm_dynamics.simulation.acceleration import TaskAcceleration
from pkm_dynamics.simulation.collocation import (
    FINE,
    INSTANT,
    REAL_TIME,
    Collocation,
    StepBuffers,
    collocation_blocks,
)
from pkm_dynamics.simulation.free_chart import FreeChart
from pkm_dynamics.simulation.free_motion import FreeMotion
from pkm_dynamics.simulation.task_chart import TaskChart, task_velocity
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import State
from pkm_dynamics.solver.runtime.job import Engine
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array

_LONGEST_STEP = 2e-3  # s, in `advance`
_REPLAY_STEP = 1e-3  # s, in `replay`
_BLOCK = 4096  # intervals whose efforts are interpolated at once
_RUN = 256  # intervals in one compiled call, during which no progress shows and Ctrl-C waits
_JUMP_WITH_EFFORT = ("acceleration", "effort", "platform_acceleration")


class PlantEquations:
    """The equations of motion that all plants of one robot share, each built on first use."""

    def __init__(self, compiled: CompiledRobot) -> None:
        self.compiled = compiled
        self._chart = TaskChart(compiled.mechanism)
        self.blocks = collocation_blocks(self._chart)

    @cached_property
    def engine(self) -> Engine:
        """The integrator in task coordinates."""
        return self.compiled.compiler.engine(
            "step", self.blocks, lambda: Collocation(self._chart).program(self._chart.function())
        )

    @cached_property
    def acceleration(self) -> TaskAcceleration:
        """The forward dynamics at one state."""
        return TaskAcceleration(self.compiled)

    @cached_property
    def free_chart(self) -> FreeChart:
        """The dynamics without task coordinates."""
        with stage("preparing to pass a singularity"):
            return FreeChart(self.compiled.mechanism)

    @cached_property
    def task_velocity(self) -> Evaluator:
        """From a configuration and the platform's velocity to V_t."""
        return task_velocity(self.compiled.mechanism)


class Plant:
    """A simulated robot. It moves in the task chart, and in the free chart where that fails.

    `buffers.row` always holds its present state.
    """

    def __init__(self, equations: PlantEquations, solver: SolverState, velocity: Array) -> None:
        self._equations = equations
        self.buffers = StepBuffers(equations.engine, equations.blocks)
        self.buffers.set_load(solver.load)
        self.time = 0.0
        self._parts = equations.blocks.row
        self._tolerances = REAL_TIME
        self._free: FreeMotion | None = None  # while the free chart is in use
        # The solver's row tells the start, even where the task chart cannot go.
        solver.given["velocity"][:] = velocity
        solver.step()
        self.buffers.row[:] = solver.row
        if not self._enter_task_chart(solver.configuration, velocity):
            self._enter_free_chart(solver.memory[solver.blocks.memory["rate"]])

    def acceleration(self, effort: ArrayLike) -> Array:
        """Return the task acceleration V̇_t that `effort` causes now."""
        joints = self.buffers.row[self._parts["position"]]
        in_task_chart = self._free is None
        velocity = self.buffers.remembered["velocity"] if in_task_chart else self._task_state()[1]
        return self._equations.acceleration(joints, velocity, effort, self.buffers.load)

    def advance(self, dt: float, effort: ArrayLike) -> State:
        """Hold `effort` for `dt` seconds. After a `PoseError` the plant stands at rest."""
        buffers = self.buffers
        efforts = buffers.efforts
        if not (isinstance(dt, float) and 0 < dt < math.inf):
            dt = positive("dt", dt)
        fill(efforts[0], "effort", effort)
        efforts[1:] = efforts[0]
        count = math.ceil(dt / _LONGEST_STEP - 1e-9) or 1
        interval = buffers.sample[0] = dt / count
        for _ in range(count):
            if not (self._free is None or self._leave_free_chart()) or buffers.step():
                finite("effort", efforts[0])
                self._move_freely(self.time, buffers.sample)
            self.time += interval
        return State(buffers.row.copy(), self._parts)

    def replay(self, t: Array, efforts: Array) -> Array:
        """Return a row for each time, with a monotone cubic of the efforts between the times.

        Where two rows have one time, the efforts jump from the first to the second.
        """
        duration = float(t[-1] - t[0])
        if duration > bounds.SIMULATED_SECONDS:
            raise InputError(
                f"The efforts cover {duration:.3g} s; the limit is {bounds.SIMULATED_SECONDS} s. "
                "Are the times in seconds?"
            )
        self._tolerances = FINE
        self.buffers.set_tolerances(FINE)
        rows = np.empty((len(t), self._parts.size))
        jumps = np.flatnonzero(np.diff(t) <= INSTANT) + 1
        with progress("simulating", duration, "s") as report:
            for first, end in pairwise([0, *jumps, len(t)]):
                rows[first] = self._jump_to(efforts[first], float(t[first]))
                if end - first > 1:
                    piece = slice(first, end)
                    self._replay_piece(t[piece], efforts[piece], rows[piece], report)
        return rows

    def _jump_to(self, effort: Array, t: float) -> Array:
        """Apply another effort at once, and return the row. No position or velocity changes."""
        row = self.buffers.row.copy()
        sample = np.r_[INSTANT, np.tile(effort, len(radau.TIMES))]
        after = self._run(np.array([t]), sample[None], lambda _: None)[0]
        for name in _JUMP_WITH_EFFORT:
            row[self._parts[name]] = after[self._parts[name]]
        self.buffers.row[:] = row
        return row

    def _replay_piece(
        self, t: Array, efforts: Array, rows: Array, report: Callable[[float], object]
    ) -> None:
        """Fill all rows but the first, for times that increase."""
        from scipy.interpolate import PchipInterpolator

        elapsed = t - t[0]
        effort = PchipInterpolator(elapsed, efforts)
        # The time between two rows is cut into equal intervals, so that none skips a row.
        counts = np.ceil(np.diff(elapsed) / _REPLAY_STEP - 1e-3).clip(1)
        ends = np.r_[0, np.cumsum(counts)].astype(int)
        for first in range(0, ends[-1], _BLOCK):
            numbers = np.arange(first, min(first + _BLOCK, ends[-1]) + 1)
            edges = np.interp(numbers, ends, elapsed)
            h = np.diff(edges)
            at_nodes = effort(edges[:-1, None] + h[:, None] * radau.TIMES).reshape(len(h), -1)
            found = self._run(t[0] + edges, np.column_stack([h, at_nodes]), report)
            wanted = slice(*np.searchsorted(ends, numbers[[0, -1]], "right"))
            rows[wanted] = found[ends[wanted] - first - 1]

    def _run(self, starts: Array, samples: Array, report: Callable[[float], object]) -> Array:
        """Return the row at the end of each sample's interval, given the times of their starts."""
        buffers = self.buffers
        rows = np.empty((len(samples), self._parts.size))
        done = 0
        while done < len(samples):
            first = done
            run = slice(first, min(first + _RUN, len(samples)))
            if self._free is None or self._leave_free_chart():
                done += buffers.engine.sequence(buffers.vector, samples[run], rows[run])
            if done < run.stop:
                self._move_freely(float(starts[done]), samples[done])
                rows[done] = buffers.row
                done += 1
            report(float(samples[first:done, 0].sum()))
        return rows

    def _move_freely(self, t: float, sample: Array) -> None:
        """Move through one interval in the free chart."""
        free = self._free or self._enter_free_chart(self.buffers.remembered["rate"])
        try:
            free.advance(t, sample, self.buffers.load, self._tolerances.accuracy)
        finally:
            self.buffers.row[:] = free.row

    def _enter_free_chart(self, rates: Array) -> FreeMotion:
        self._free = FreeMotion(self._equations.free_chart, self.buffers.row, rates)
        return self._free

    def _leave_free_chart(self) -> bool:
        """Return to the task chart if it is regular here, and return whether it is."""
        if self._free is not None and self._free.is_at_rest:
            return False  # it has not moved from where the task chart failed
        if self._enter_task_chart(*self._task_state()):
            self._free = None
        return self._free is None

    def _task_state(self) -> tuple[Array, Array]:
        """Return the configuration and V_t of the present row."""
        row = self.buffers.row
        configuration = self._equations.compiled.configuration_of(row[self._parts["position"]])
        velocity = row[self._parts["platform_velocity"]]
        return configuration, self._equations.task_velocity.vector(configuration, velocity)

    def _enter_task_chart(self, configuration: Array, velocity: Array) -> bool:
        """Put the compiled integrator at a state, and return whether it can go on from there."""
        buffers = self.buffers
        sample = buffers.sample.copy()
        row = buffers.row.copy()
        buffers.place(configuration)
        buffers.remembered["velocity"][:] = velocity
        buffers.sample[0] = INSTANT
        buffers.efforts[:] = row[self._parts["effort"]]
        buffers.set_tolerances(FINE)
        entered = not buffers.step()
        buffers.set_tolerances(self._tolerances)
        buffers.sample[:] = sample
        buffers.row[:] = row
        return entered
