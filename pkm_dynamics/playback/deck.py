"""The timeline that is being played, its clock, and where on it the robot is."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.planning.checks import Situation
from pkm_dynamics.planning.task_vectors import task_states
from pkm_dynamics.playback.clock import PlayClock
from pkm_dynamics.playback.listener import Listener
from pkm_dynamics.playback.settings import Settings
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.results import State
from pkm_dynamics.solver.stream import Stream, stand_at
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Timeline


class Deck:
    """Plays whatever `timeline` it is given. `clock` returns nanoseconds."""

    def __init__(
        self, core: Core, listener: Listener, clock: Callable[[], int], settings: Settings
    ) -> None:
        self._core, self._listener = core, listener
        self._read_clock, self._settings = clock, settings
        self.clock = PlayClock(longest_step=0.25 + 2 / settings.rate)
        self.load = Load()
        home = State(stand_at(Cursor(core), None).row, core.layout.row)
        self.stand_at(home.position)

    @property
    def now(self) -> float:
        """The time of the last `advance`."""
        return self.clock.now

    @property
    def origin(self) -> int:
        """The followed clock's reading at time zero."""
        return self.clock.origin or 0

    def stand_at(self, joints: Array) -> None:
        """Drop all motion and rest at `joints`. If they are refused, nothing changes."""
        self.cursor = stand_at(Cursor(self._core), joints)
        self._stream = Stream(self.cursor)
        self.timeline = Timeline.resting(self._core.task_at(self._core.configuration_of(joints)))
        self.joints = joints

    def advance(self) -> int:
        """Bring `now` up to date, and return the followed clock's reading."""
        nanoseconds = self._read_clock()
        if self.clock.advance(nanoseconds, self.timeline):
            self._listener.clock_jumped()
        return nanoseconds

    def sample(self) -> State:
        """Move the robot on to `now`, and return its state."""
        (x,), (v,), (a,) = task_states(self._core, self.timeline.at(np.array([self.now])))
        state = self._stream.step(self.now, x, v, a)
        self.joints = state.position
        return state

    def situation(self) -> Situation:
        """Return what a new motion has to fit into."""
        ahead, settings = self.timeline.until(self.now, np.inf), self._settings
        choices = (settings.enforce_limits, settings.plain_spline, settings.stop_time)
        return Situation(ahead, self.now, self.joints, self.load, *choices)
