"""Solve the robot's joints and efforts at states along a curve.

`states` have the shape (samples, 3, coordinates): the position, the velocity and the acceleration,
in a curve's coordinates (see `path/task_vectors.py`).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.planning.path.task_vectors import task_states
from pkm_dynamics.solver.batch import solve_samples
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.solver_state import Options, SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array

CHUNK = 20_000
"""Samples that are worked on at once, so that a long motion takes little memory."""
_LOOKAHEAD_BUDGET = 100
"""Evaluations for one pose when time is short. A pose that needs more counts as out of reach."""


def resting(points: Array) -> Array:
    """Return the states of standing still at `points`, of shape (samples, coordinates)."""
    zeros = np.zeros_like(points)
    return np.stack([points, zeros, zeros], axis=1)


def states_in_time(path_states: Array, ds: Array, dds: Array) -> Array:
    """Return x, ẋ and ẍ by the chain rule, from x, x′ and x″ along a path, and from ṡ and s̈."""
    x, dx, ddx = path_states.swapaxes(0, 1)
    ds = ds[:, None]
    dds = dds[:, None]
    return np.stack([x, dx * ds, dx * dds + ddx * ds**2], axis=1)


def chunks(values: Array, size: int = CHUNK) -> list[Array]:
    """Split `values` along their first axis into runs of at most `size`."""
    return np.split(values, range(size, len(values), size))


class RestingPoses(NamedTuple):
    """The robot at rest at several poses."""

    motion: Motion
    singularity_margins: Array
    """`SolverState.margin` at each pose, shape (poses,)."""


class CurveSolver:
    """A solver that has a starting configuration, and solves any number of curves from there.

    Each state is reached from the one before, so the start decides the assembly mode. The
    `solve` methods leave the start as it is. Their `t` labels the samples, in the `Motion` and in
    a `PoseError`. It may hold a path's row indices in place of seconds.
    """

    def __init__(self, solver: SolverState) -> None:
        """Take over `solver`, and start from its present configuration."""
        self.compiled = solver.compiled
        self._solver = solver
        self._start = solver.memory.copy()

    @classmethod
    def standing_at(
        cls, compiled: CompiledRobot, joints: ArrayLike | None, options: Options | None = None
    ) -> CurveSolver:
        """Return a solver that starts from these joint values, or from home if they are None."""
        return cls(stand_at(SolverState(compiled, options or Options()), joints))

    @classmethod
    def for_lookahead(cls, compiled: CompiledRobot) -> CurveSolver:
        """Return a solver that gives up early, and so can run between two samples of a node."""
        solver = SolverState(compiled)
        solver.settings[compiled.layout.settings["budget"]] = _LOOKAHEAD_BUDGET
        return cls(solver)

    @property
    def load(self) -> Load:
        """The load for which the efforts are found."""
        return self._solver.load

    def set_load(self, load: Load) -> None:
        """Find the efforts for this load from now on."""
        self._solver.set_load(load)

    def start_from(self, solver: SolverState, load: Load) -> None:
        """Start from the configuration of another solver, which is not changed."""
        self._start = solver.memory.copy()
        self.set_load(load)

    def advance_to(self, pose: Array, label: float) -> Motion:
        """Go on from the last solved state to rest at `pose`, which becomes the start."""
        motion = self._go_on(np.array([label]), resting(pose[None]), detours=True)
        self._start = self._solver.memory.copy()
        return motion

    def solve(
        self, t: Array, states: Array, *, clock: Array | None = None, detours: bool = False
    ) -> Motion:
        """Return the motion through `states`, or raise a `PoseError`.

        `clock` holds the true times of the states, if they have any. The solver then predicts each
        state from the rates before it. With `detours`, it looks for a way round whatever blocks
        the straight way to a distant state.
        """
        self._solver.memory[:] = self._start
        return self._go_on(t, states, clock, detours)

    def solve_in_chunks(
        self,
        t: Array,
        states_at: Callable[[slice], Array],
        *,
        clock: Array | None = None,
        size: int = CHUNK,
    ) -> Iterator[Motion]:
        """Yield the motion of `solve` in parts. `states_at` gives the states for a slice of `t`."""
        self._solver.memory[:] = self._start
        for first in range(0, len(t), size):
            part = slice(first, first + size)
            yield self._go_on(t[part], states_at(part), None if clock is None else clock[part])

    def solve_reachable(self, t: Array, states: Array) -> Motion:
        """Return the motion through `states`, up to the first that fails. `t` is in seconds."""
        results, _ = self._until_failure(np.column_stack([t, *task_states(self.compiled, states)]))
        return self.compiled.motion(t[: len(results)], results, self.load)

    def solve_reachable_poses(self, poses: Array, chosen: list[int] | None = None) -> RestingPoses:
        """Return the robot at rest at `poses`, or at the `chosen` ones, up to the first that fails.

        Near a singularity the solver takes short strides, and may run out of evaluations on the
        way to a chosen pose that is within reach. It is then led there through all the others.
        """
        still = np.zeros((len(poses), len(self.compiled.mechanism.task_variables)))
        samples = np.column_stack([np.zeros(len(poses)), poses, still, still])
        results, margins = self._until_failure(samples if chosen is None else samples[chosen])
        if chosen is not None and len(results) < len(chosen):
            results, margins = self._until_failure(samples)
            reached = [i for i in chosen if i < len(results)]
            results = results[reached]
            margins = margins[reached]
        motion = self.compiled.motion(np.zeros(len(results)), results, self.load)
        return RestingPoses(motion, margins)

    def _go_on(
        self, t: Array, states: Array, clock: Array | None = None, detours: bool = False
    ) -> Motion:
        """Solve `states`, from wherever the solver stands."""
        if clock is None:
            clock = np.zeros(len(states))  # equal times turn the prediction off
        samples = np.column_stack([clock, *task_states(self.compiled, states)])
        results = solve_samples(self._solver, samples, t, threads=1, detours=detours)
        return self.compiled.motion(t, results, self.load)

    def _until_failure(self, samples: Array) -> tuple[Array, Array]:
        """Return the rows of results up to the first failure, and its singularity margins."""
        solver = self._solver
        solver.memory[:] = self._start
        solver.aim(samples[0, 1 : 1 + len(solver.goal)])  # a sample begins with its time
        results = np.empty((len(samples), solver.row.size))
        margins = np.empty(len(samples))
        solved = 0
        for sample in samples:
            solver.sample[:] = sample
            if solver.step():
                break
            results[solved] = solver.row
            margins[solved] = solver.margin
            solved += 1
        return results[:solved], margins[:solved]
