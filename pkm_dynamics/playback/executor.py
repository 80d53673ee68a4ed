"""The timeline that is being played, its clock, and where on it the robot is.

A clock for playing motions that never jumps while one is under way.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.planning.checks import StartState
from pkm_dynamics.planning.path.task_vectors import task_states
from pkm_dynamics.playback.listener import Listener, Settings
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import State
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.solver.stream import Stream, stand_at
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Timeline


class PlayClock:
    """Follows a clock in nanoseconds, but leaves out its jumps back and its long leaps ahead."""

    def __init__(self, longest_step: float) -> None:
        self._longest_step = longest_step
        self.origin: int | None = None  # the followed clock's reading at our zero
        self.now = 0.0

    def advance(self, nanoseconds: int, timeline: Timeline) -> bool:
        """Move `now` on. Return whether a motion had to be shifted against the followed clock."""
        if self.origin is None:
            self.origin = nanoseconds
        now, spans = self.time_of(nanoseconds), timeline.spans(self.now)
        if now < self.now:
            resume = self.now
        elif spans and now - spans[0][0] > self._longest_step:
            resume = spans[0][0]
        else:
            self.now = now
            return False
        self.origin += round((now - resume) * 1e9)
        self.now = resume
        return bool(spans)

    def time_of(self, nanoseconds: int) -> float:
        """Return our time for a reading of the followed clock."""
        return (nanoseconds - (self.origin or 0)) / 1e9


class TimelineExecutor:
    """Plays whatever `timeline` it is given. `clock` returns nanoseconds."""

    def __init__(
        self,
        compiled: CompiledRobot,
        listener: Listener,
        clock: Callable[[], int],
        settings: Settings,
    ) -> None:
        self._compiled, self._listener = compiled, listener
        self._read_clock, self._settings = clock, settings
        self.clock = PlayClock(longest_step=0.25 + 2 / settings.rate)
        self.load = Load()
        home = State(stand_at(SolverState(compiled), None).row, compiled.layout.row)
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
        self.solver = stand_at(SolverState(self._compiled), joints)
        self._stream = Stream(self.solver)
        self.timeline = Timeline.resting(
            self._compiled.task_at(self._compiled.configuration_of(joints))
        )
        self.joints = joints

    def advance(self) -> int:
        """Bring `now` up to date, and return the followed clock's reading."""
        nanoseconds = self._read_clock()
        if self.clock.advance(nanoseconds, self.timeline):
            self._listener.clock_jumped()
        return nanoseconds

    def sample(self) -> State:
        """Move the robot on to `now`, and return its state."""
        (x,), (v,), (a,) = task_states(self._compiled, self.timeline.at(np.array([self.now])))
        state = self._stream.step(self.now, x, v, a)
        self.joints = state.position
        return state

    def situation(self) -> StartState:
        """Return what a new motion has to fit into."""
        ahead, settings = self.timeline.until(self.now, np.inf), self._settings
        choices = (settings.enforce_limits, settings.plain_spline, settings.stop_time)
        return StartState(ahead, self.now, self.joints, self.load, *choices)
