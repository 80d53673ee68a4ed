"""The time that the robot stands at a stop of its path."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pkm_dynamics.planning.curve_solver import resting
from pkm_dynamics.planning.path.segments import Stop
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array


@dataclass(frozen=True, eq=False)
class Dwell:
    """A stage of a move in which the robot stands. It offers what a `TimedSegment` does."""

    stop: Stop
    standing: Motion
    """The robot at the stop, as one sample."""
    use: Array
    """The fraction of each limit that it takes at the times `t`."""

    @property
    def duration(self) -> float:
        """In seconds. It may be zero."""
        return self.stop.dwell

    @property
    def t(self) -> Array:
        """The times of its start and its end."""
        return np.array([0.0, self.duration])

    @property
    def heat(self) -> Array:
        """The integral of each effort's square over time, shape (actuators,)."""
        return self.duration * self.standing.effort[0] ** 2

    def at(self, t: Array) -> Array:
        """Return the states, with shape (times, 3, coordinates)."""
        return resting(np.tile(self.stop.point, (len(t), 1)))

    def longer_by(self, seconds: float) -> Dwell:
        """Return a dwell at the same stop that lasts so much longer."""
        return replace(self, stop=replace(self.stop, dwell=self.duration + seconds))
