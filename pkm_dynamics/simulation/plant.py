"""A robot's state, and the way it is moved on in time."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import fill, finite, positive
from pkm_dynamics.codegen.program import NODES
from pkm_dynamics.errors import PoseError
from pkm_dynamics.progress import progress
from pkm_dynamics.simulation.acceleration import TaskAcceleration
from pkm_dynamics.simulation.collocation import INSTANT, TIMES, Collocation
from pkm_dynamics.simulation.free_chart import FreeChart, FreeEquations
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import State
from pkm_dynamics.solver.runtime.job import Buffers, Engine
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array

_LONGEST_STEP, _REPLAY_STEP = 2e-3, 1e-3
_STEP_TOLERANCE, _REPLAY_TOLERANCE = 1e-6, 1e-9
"""The change of the rates, in rad/s and as a share, at which a step counts as converged."""
_HALVINGS = 4
_BLOCK = 4096


class PlantEquations:
    """The equations of motion that all plants of one robot share, each built on first use."""

    def __init__(self, compiled: CompiledRobot) -> None:
        self.compiled, self.collocation = compiled, Collocation(compiled.mechanism)

    @cached_property
    def engine(self) -> Engine:
        """The time step in task coordinates."""
        return self.compiled.compiler.engine(
            "step", self.collocation.blocks, self.collocation.program
        )

    @cached_property
    def acceleration(self) -> TaskAcceleration:
        """The forward dynamics at one state."""
        return TaskAcceleration(self.compiled)

    @cached_property
    def free(self) -> FreeEquations:
        """The dynamics without task coordinates."""
        return FreeEquations(self.compiled.mechanism)


class Plant:
    """Takes compiled steps in task coordinates. Where one fails, the free chart takes over."""

    def __init__(self, equations: PlantEquations, solver: SolverState, velocity: Array) -> None:
        self._equations, self._mechanism = equations, equations.compiled.mechanism
        self.space = space = Buffers(equations.engine, equations.collocation.blocks)
        space.set_load(solver.load)
        self._memory = {name: space.memory[part] for name, part in space.blocks.memory.items()}
        self._efforts = space.given["efforts"].reshape(NODES, -1)
        self._parts, self.time = space.blocks.row, 0.0
        self._set_accuracy(_STEP_TOLERANCE, smooth=False)
        # The solver's row tells the start, even where the compiled step cannot go.
        solver.given["velocity"][:] = velocity
        solver.step()
        space.row[:] = solver.row
        self._free: Array | None = None  # the free chart's state, while that is in use
        if not self._enter(solver.configuration, velocity):
            self._free = self._free_chart.state(
                space.row, solver.memory[solver.blocks.memory["rate"]]
            )

    def acceleration(self, effort: ArrayLike) -> Array:
        """Return the task acceleration V̇_t that `effort` causes now."""
        joints = self.space.row[self._parts["position"]]
        velocity = self._memory["velocity"] if self._free is None else self._task_state()[1]
        return self._equations.acceleration(joints, velocity, effort, self.space.load)

    def advance(self, dt: float, effort: ArrayLike) -> State:
        """Hold `effort` for `dt` seconds. After a `PoseError` the plant stands at rest."""
        space, efforts = self.space, self._efforts
        if not (isinstance(dt, float) and 0 < dt < math.inf):
            dt = positive("dt", dt)
        fill(efforts[0], "effort", effort)
        efforts[1:] = efforts[0]
        steps = math.ceil(dt / _LONGEST_STEP - 1e-9) or 1
        for _ in range(steps):
            self._step(dt / steps, _HALVINGS)
        return State(space.row.copy(), self._parts)

    def replay(self, t: Array, efforts: Array) -> Array:
        """Return a row for each time, with the efforts interpolated between them."""
        from scipy.interpolate import PchipInterpolator

        rows = np.empty((len(t), self._parts.size))
        self.time, self._efforts[:] = float(t[0]), efforts[0]
        self._step(INSTANT, 0)
        rows[0] = self.space.row
        if len(t) == 1:
            return rows
        self._set_accuracy(_REPLAY_TOLERANCE, smooth=True)
        elapsed = t - t[0]
        effort = PchipInterpolator(elapsed, efforts)
        # Each interval is cut into equal steps, so that none skips a sample.
        ends = np.r_[0, np.cumsum(np.ceil(np.diff(elapsed) / _REPLAY_STEP - 1e-3).clip(1))].astype(
            int
        )
        with progress("simulating", int(ends[-1])) as done:
            for first in range(0, ends[-1], _BLOCK):
                steps = np.arange(first, min(first + _BLOCK, ends[-1]) + 1)
                found = self._replay_steps(t[0], np.interp(steps, ends, elapsed), effort)
                wanted = slice(*np.searchsorted(ends, steps[[0, -1]], "right"))
                rows[wanted] = found[ends[wanted] - first - 1]
                done(len(found))
        return rows

    def _replay_steps(self, origin: float, edges: Array, effort: Callable[[Array], Array]) -> Array:
        """Return the row at the end of each step between `edges`."""
        space, h = self.space, np.diff(edges)
        nodes = effort(edges[:-1, None] + h[:, None] * TIMES).reshape(len(h), -1)
        samples, rows = np.column_stack([h, nodes]), np.empty((len(h), self._parts.size))
        done, patience = 0, 1
        while done < len(h):
            if self._in_task_coordinates():
                gained = space.engine.sequence(space.vector, samples[done:], rows[done:])
                done, patience = done + gained, 1 if gained > 1 else patience
            if done < len(h):
                alike = np.cumprod(np.abs(np.log2(h[done : done + patience] / h[done])) <= 1).sum()
                span = edges[done : done + alike + 1]
                rows[done : done + alike] = self._freely(origin, span, effort)
                done, patience = done + alike, min(2 * patience, 64)
        return rows

    def _step(self, h: float, halvings: int) -> None:
        """Take one step under the efforts that are set."""
        space = self.space
        if self._free is None or self._in_task_coordinates():
            space.sample[0] = h
            if not space.step():
                self.time += h
                return
        effort = finite("effort", self._efforts[0])
        if halvings and self._free is None:
            self._step(h / 2, halvings - 1)
            self._step(h / 2, halvings - 1)
        else:
            self._freely(self.time, np.array([0.0, h]), lambda _: effort)
            self.time += h

    def _freely(self, origin: float, span: Array, effort: Callable[[Array], Array]) -> Array:
        """Move through `span` in the free chart, and return the rows after its first time."""
        chart = self._free_chart
        if self._free is None:
            self._free = chart.state(self.space.row, self._memory["rate"])
        try:
            self._free, rows = chart.integrate(self._free, origin, span, effort)
        except PoseError:
            self._free, self.space.row[:] = chart.at_rest(self._free, self.space.row)
            raise
        self.space.row[:] = rows[-1]
        return rows

    def _in_task_coordinates(self) -> bool:
        """Leave the free chart if the task coordinates are regular here."""
        if self._free is not None and self._enter(*self._task_state()):
            self._free = None
        return self._free is None

    def _task_state(self) -> tuple[Array, Array]:
        row = self.space.row
        configuration = self._equations.compiled.configuration_of(row[self._parts["position"]])
        velocity = row[self._parts["platform_velocity"]]
        return configuration, self._equations.free.task_rates.vector(configuration, velocity)

    def _enter(self, configuration: Array, velocity: Array) -> bool:
        """Set the compiled step's memory to a state, and return whether it can go on from there."""
        space, tree = self.space, self._mechanism.tree
        space.memory[:] = 0.0
        self._memory["configuration"][:], self._memory["velocity"][:] = configuration, velocity
        self._memory["carried"][:] = configuration[tree.carried_places()]
        settings = space.settings.copy()
        self._set_accuracy(_REPLAY_TOLERANCE, smooth=False)
        space.sample[0] = INSTANT
        entered = not space.step()
        space.settings[:] = settings
        return entered

    def _set_accuracy(self, tolerance: float, smooth: bool) -> None:
        for name, value in (("tolerance", tolerance), ("smooth", smooth)):
            self.space.settings[self.space.blocks.settings[name]] = value

    @cached_property
    def _free_chart(self) -> FreeChart:
        return FreeChart(self._equations.free, self.space.load_vector)
