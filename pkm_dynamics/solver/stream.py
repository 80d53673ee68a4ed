"""One sample at a time, each started from the last."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import finite
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.job import Workspace
from pkm_dynamics.solver.refusal import explain
from pkm_dynamics.solver.results import State
from pkm_dynamics.spatial.numeric import Array


def stand_at(cursor: Cursor, position: ArrayLike | None, name: str = "start") -> Cursor:
    """Put a new cursor at rest at home, or at given joint values, and return it."""
    core = cursor.core
    if position is not None:
        values = finite(name, position, core.mechanism.home.shape)
        core.mechanism.check_closed(values, name)
        configuration = core.configuration_of(values)
        cursor.place(configuration, core.task_at(configuration))
    if status := cursor.step():
        home = f"{core.mechanism.description.source}, home pose"
        raise explain(cursor, status, source=home if position is None else name)
    cursor.aim(cursor.goal.copy())
    return cursor


class Loaded:
    """Something that runs on a cursor, with a load that may change between its steps."""

    _cursor: Workspace

    @property
    def load(self) -> Load:
        """The payload and wrench. Assign another at any time."""
        return self._cursor.load

    @load.setter
    def load(self, load: Load) -> None:
        self._cursor.set_load(load)


class Stream(Loaded):
    """Follows a platform motion sample by sample. Make one with `Robot.stream`.

    A stream belongs to one thread. A refused sample leaves it where it was.
    """

    _cursor: Cursor

    def __init__(self, cursor: Cursor) -> None:
        self._cursor, self._step, self._row = cursor, cursor.step, cursor.row
        self._parts = cursor.core.layout.row
        self._sample, parts = cursor.sample, cursor.core.layout.sample
        self._position, self._velocity, self._acceleration = (
            cursor.sample[parts[name]] for name in ("position", "velocity", "acceleration")
        )
        self._sizes = (len(self._position), len(self._velocity), len(self._acceleration))
        self._still = np.zeros(len(self._velocity))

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
            raise explain(self._cursor, status, t)
        return State(self._row.copy(), self._parts)
