"""One sample at a time, each started from the last."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import finite
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError
from pkm_dynamics.reprs import short_repr
from pkm_dynamics.solver.refusal import explain
from pkm_dynamics.solver.results import State
from pkm_dynamics.solver.runtime.job import Buffers
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array


def stand_at(solver: SolverState, position: ArrayLike | None, name: str = "start") -> SolverState:
    """Put a new solver at rest at home, or at given joint values, and return it."""
    compiled = solver.compiled
    if position is not None:
        values = finite(name, position, compiled.mechanism.home.shape)
        compiled.mechanism.check_closed(values, name)
        configuration = compiled.configuration_of(values)
        solver.place(configuration, compiled.task_at(configuration))
    if status := solver.step():
        home = f"{compiled.mechanism.description.source}, home pose"
        raise explain(solver, status, source=home if position is None else name)
    solver.aim(solver.goal.copy())
    return solver


class Loaded:
    """The base of what steps a compiled job, with a load that may change between the steps."""

    _solver: Buffers

    @property
    def load(self) -> Load:
        """The payload and wrench. Assign another at any time."""
        return self._solver.load

    @load.setter
    def load(self, load: Load) -> None:
        self._solver.set_load(load)


class Stream(Loaded):
    """Follows a platform motion sample by sample. Make one with `Robot.stream`.

    A stream belongs to one thread. A refused sample leaves it where it was.
    """

    _solver: SolverState

    def __init__(self, solver: SolverState) -> None:
        self._solver = solver
        # `step` runs in control loops, so everything that it touches is looked up once, here.
        self._step = solver.step
        self._row = solver.row
        self._parts = solver.compiled.layout.row
        self._sample = solver.sample
        self._position = solver.given["position"]
        self._velocity = solver.given["velocity"]
        self._acceleration = solver.given["acceleration"]
        self._sizes = (len(self._position), len(self._velocity), len(self._acceleration))
        self._still = np.zeros(len(self._velocity))

    def __repr__(self) -> str:
        return short_repr(self, robot=self._solver.compiled.mechanism.description.name)

    def step(
        self,
        t: float,
        position: Sequence[float] | Array,
        velocity: Sequence[float] | Array | None = None,
        acceleration: Sequence[float] | Array | None = None,
    ) -> State:
        """Return the robot's state for one sample in task coordinates. Absent rates are zero.

        The vectors follow `Robot.task`. Where that has all three angles, `position` ends in a
        quaternion, and the rates end in angular velocity and acceleration.
        """
        velocity = self._still if velocity is None else velocity
        acceleration = self._still if acceleration is None else acceleration
        try:
            if (len(position), len(velocity), len(acceleration)) != self._sizes:
                raise ValueError
            self._sample[0] = t
            self._position[:] = position
            self._velocity[:] = velocity
            self._acceleration[:] = acceleration
        except (TypeError, ValueError):
            raise InputError(
                f"A step takes a time, {self._sizes[0]} numbers of position, and "
                f"{self._sizes[1]} each of velocity and acceleration."
            ) from None
        if status := self._step():
            raise explain(self._solver, status, t)
        return State(self._row.copy(), self._parts)
