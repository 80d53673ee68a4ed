"""Execute a timeline: keep the player's clock, and solve the robot's state at each tick."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import PkmError
from pkm_dynamics.planning.checks import StartState
from pkm_dynamics.planning.path.task_vectors import task_states
from pkm_dynamics.playback.clock import PlayClock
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
This holds only without a trajectory controller, which plays on.
"""
_LONGEST_UNSOLVED = 0.05
"""If more seconds than this pass without a sample, the solver is led along the motion."""
_CATCH_UP_STEP = 0.02
"""It is led in steps of so many seconds, since a straight line may leave the assembly mode."""


class ControllerPlan(NamedTuple):
    """What a trajectory controller does if it gets no further message."""

    timeline: Timeline
    brakes_at: float = math.inf
    """When it leaves the executor's timeline, to brake."""
    in_doubt: bool = False
    """Whether its clock has gone back under it. Then only the end of its motion is known."""


class TimelineExecutor:
    """The part of the player that follows `timeline`, whoever assigns it. It checks no limit.

    While a controller has a motion to play, the executor goes where the controller goes: it skips
    a stall, and it brakes if the controller's last message does.

    `PlayClock` describes `clock` and `steady_clock`. The robot stands at home at first.
    """

    timeline: Timeline
    """The platform's motion in task coordinates, on the player's clock. It ends at rest."""
    joints: Array
    """All joints' positions at the last sample, in rad or m, with shape (joints,)."""
    solver: SolverState
    """The solver at the last sample, from which the next sample is searched."""
    controller_plan: ControllerPlan | None
    """None if no trajectory controller is known to follow the timeline."""

    def __init__(
        self,
        compiled: CompiledRobot,
        listener: Listener,
        clock: Callable[[], int],
        settings: Settings,
        steady_clock: Callable[[], int] | None = None,
    ) -> None:
        self._compiled = compiled
        self._listener = listener
        self._settings = settings
        self.clock = PlayClock(_LONGEST_STALL + 2 / settings.rate, clock, steady_clock)
        self.ran_out_at: float | None = None
        """When the controller began to brake for want of a message. The player clears this."""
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

    @property
    def has_motion(self) -> bool:
        """Whether a motion is under way, or waits for its start."""
        return bool(self.timeline.spans(self.now))

    def stand_at(self, joints: Array) -> None:
        """Drop all motion and rest at `joints`. If they are refused, nothing changes."""
        self._place_solver(joints, self.now)
        task = self._compiled.task_at(self._compiled.configuration_of(joints))
        self.timeline = Timeline.resting(task)
        self.controller_plan = None

    def switch_to(self, timeline: Timeline, t: float, joints: Array) -> None:
        """Follow another timeline, on which the robot had the `joints` at the earlier time `t`."""
        self._place_solver(joints, t)
        self.timeline = timeline
        self._catch_up()

    def advance(self) -> int:
        """Bring `now` up to date, and return the reading of the owner's clock."""
        self._read_clock()
        while self.now - self._solved_at > _LONGEST_UNSOLVED and self._catch_up():
            self._read_clock()  # catching up has taken time too
        return self.clock.reading

    def sample(self) -> State:
        """Move the robot on to `now`, and return its state."""
        on_curve = self.timeline.at(np.array([self.now]))
        (position,), (velocity,), (acceleration,) = task_states(self._compiled, on_curve)
        return self._solve(self.now, position, velocity, acceleration)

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

    def _place_solver(self, joints: Array, t: float) -> None:
        self.solver = stand_at(SolverState(self._compiled), joints)
        self._stream = Stream(self.solver)
        self.joints = joints
        self._solved_at = t

    def _solve(self, t: float, position: Array, velocity: Array, acceleration: Array) -> State:
        state = self._stream.step(t, position, velocity, acceleration)
        self.joints = state.position
        self._solved_at = t
        return state

    def _read_clock(self) -> None:
        plan = self.controller_plan
        if plan is None or not plan.timeline.spans(self.now):
            shifted = self.clock.advance(self.timeline)
        else:
            shifted = self.clock.keep_pace()
            if self.clock.is_behind:
                plan = plan._replace(in_doubt=True)
        if plan is not None and self.now > plan.brakes_at:
            self.timeline = plan.timeline
            self.ran_out_at = plan.brakes_at
            plan = plan._replace(brakes_at=math.inf)
        self.controller_plan = plan
        if shifted:
            self._listener.clock_jumped()

    def _catch_up(self) -> bool:
        """Lead the solver from its last sample to `now`. Return whether it had to move."""
        grids = [
            np.r_[np.arange(first, min(last, self.now), _CATCH_UP_STEP), min(last, self.now)]
            for first, last in self.timeline.spans(self._solved_at)
            if first < self.now
        ]
        if grids:
            times = np.concatenate(grids)
            states = task_states(self._compiled, self.timeline.at(times))
            for t, position, velocity, acceleration in zip(times, *states, strict=True):
                with suppress(PkmError):  # the next `sample` raises, if the trouble lasts
                    self._solve(t, position, velocity, acceleration)
        self._solved_at = self.now
        return bool(grids)
