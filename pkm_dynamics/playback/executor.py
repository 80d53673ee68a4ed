"""Execute a timeline: keep the player's clock, and solve the robot's state at each tick."""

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

_LONGEST_STALL = 0.25
"""The seconds of motion that may be skipped after a stall, beyond two periods of the tick.

After a longer gap the motion is delayed, since catching up would be a jump for the machine.
"""


class PlayClock:
    """The player's clock: the owner's clock in seconds, less the jumps that would move a robot.

    A jump back is always left out. A jump ahead is left out if it would skip more than
    `longest_step` seconds of a motion. Leaving a jump out shifts `origin`.
    """

    def __init__(self, longest_step: float) -> None:
        self._longest_step = longest_step
        self.origin: int | None = None
        """The owner's clock at our zero, in nanoseconds. None before the first reading."""
        self.now = 0.0

    def advance(self, nanoseconds: int, timeline: Timeline) -> bool:
        """Move `now` to a reading of the owner's clock. Return whether a motion was shifted."""
        if self.origin is None:
            self.origin = nanoseconds
        unshifted = self.time_of(nanoseconds)
        motions = timeline.spans(self.now)
        motion_start = motions[0][0] if motions else np.inf
        if unshifted < self.now:
            resume_at = self.now
        elif unshifted - motion_start > self._longest_step:
            resume_at = motion_start
        else:
            self.now = unshifted
            return False
        self.origin += round((unshifted - resume_at) * 1e9)
        self.now = resume_at
        return bool(motions)

    def time_of(self, nanoseconds: int) -> float:
        """Return the player's time for a reading of the owner's clock."""
        return (nanoseconds - (self.origin or 0)) / 1e9


class TimelineExecutor:
    """The part of the player that follows `timeline`, whoever assigns it. It checks no limit.

    `clock` reads the owner's clock, in nanoseconds. The robot stands at home at first.
    """

    timeline: Timeline
    """The platform's motion in task coordinates, on the player's clock. It ends at rest."""
    joints: Array
    """All joints' positions at the last sample, in rad or m, with shape (joints,)."""
    solver: SolverState
    """The solver at the last sample, from which the next sample is searched."""

    def __init__(
        self,
        compiled: CompiledRobot,
        listener: Listener,
        clock: Callable[[], int],
        settings: Settings,
    ) -> None:
        self._compiled = compiled
        self._listener = listener
        self._read_clock = clock
        self._settings = settings
        self.clock = PlayClock(longest_step=_LONGEST_STALL + 2 / settings.rate)
        self.load = Load()
        self.stand_at(stand_at(SolverState(compiled), None).joints)

    @property
    def now(self) -> float:
        """The player's time at the last `advance`."""
        return self.clock.now

    @property
    def origin(self) -> int:
        """The owner's clock at the player's zero, in nanoseconds."""
        return self.clock.origin or 0

    def stand_at(self, joints: Array) -> None:
        """Drop all motion and rest at `joints`. If they are refused, nothing changes."""
        self.solver = stand_at(SolverState(self._compiled), joints)
        self._stream = Stream(self.solver)
        task = self._compiled.task_at(self._compiled.configuration_of(joints))
        self.timeline = Timeline.resting(task)
        self.joints = joints

    def advance(self) -> int:
        """Bring `now` up to date, and return the reading of the owner's clock."""
        nanoseconds = self._read_clock()
        if self.clock.advance(nanoseconds, self.timeline):
            self._listener.clock_jumped()
        return nanoseconds

    def sample(self) -> State:
        """Move the robot on to `now`, and return its state."""
        on_curve = self.timeline.at(np.array([self.now]))
        (position,), (velocity,), (acceleration,) = task_states(self._compiled, on_curve)
        state = self._stream.step(self.now, position, velocity, acceleration)
        self.joints = state.position
        return state

    def start_state(self) -> StartState:
        """Return the present motion and conditions, which a new plan has to start from."""
        return StartState(
            timeline=self.timeline.until(self.now, np.inf),
            now=self.now,
            joints=self.joints,
            load=self.load,
            enforce_limits=self._settings.enforce_limits,
            plain_spline=self._settings.plain_spline,
            stop_time=self._settings.stop_time,
            cartesian_limits=self._settings.cartesian_limits,
        )
