"""The simulated robot that users step."""

from __future__ import annotations

from numpy.typing import ArrayLike

from pkm_dynamics.reprs import short_repr
from pkm_dynamics.simulation.plant import Plant
from pkm_dynamics.solver.results import State
from pkm_dynamics.solver.stream import Loaded
from pkm_dynamics.spatial.numeric import Array


class Simulator(Loaded):
    """A plant that is given efforts and moves. Make one with `Robot.simulator`."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._solver = plant.buffers

    def __repr__(self) -> str:
        return short_repr(self, time=self.time)

    @property
    def time(self) -> float:
        """The seconds that have been simulated."""
        return self._plant.time

    @time.setter
    def time(self, seconds: float) -> None:
        self._plant.time = seconds

    def acceleration(self, effort: ArrayLike) -> Array:
        """Return the task acceleration V̇_t that `effort` causes now."""
        return self._plant.acceleration(effort)

    def advance(self, dt: float, effort: ArrayLike) -> State:
        """Hold `effort` for `dt` seconds, in steps of at most 2 ms.

        After a `PoseError` the simulator stands, at rest, at the last pose that it reached.
        """
        return self._plant.advance(dt, effort)
