"""The player: a backlog, a timeline of checked motions, a pilot, a clock and a stop."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, PkmError
from pkm_dynamics.planning.checks import Plan, Situation, plan_stop
from pkm_dynamics.planning.task_vectors import task_states
from pkm_dynamics.playback.backlog import Backlog, Job
from pkm_dynamics.playback.clock import PlayClock
from pkm_dynamics.playback.listener import Listener
from pkm_dynamics.playback.pilot import Pilot
from pkm_dynamics.playback.planner import Approval, Planner, Reading, Refusal, Request
from pkm_dynamics.playback.settings import Settings
from pkm_dynamics.playback.targets import Target
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.results import State
from pkm_dynamics.solver.stream import Stream, stand_at
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Timeline

_OLDEST_STAMP = 2.0


class Player:
    """Holds a timeline, which a motion joins only once it is checked all the way to rest.

    `clock` returns nanoseconds. The owner calls `tick` for each sample, and `attend` often.
    """

    def __init__(
        self,
        core: Core,
        planner: Planner,
        listener: Listener,
        clock: Callable[[], int],
        settings: Settings,
    ) -> None:
        self._core, self._planner, self._listener = core, planner, listener
        self._read_clock, self._settings = clock, settings
        self._play = PlayClock(longest_step=0.25 + 2 / settings.rate)
        self._jobs, self._pilot = Backlog(listener), Pilot(core, settings)
        self._stopped = False
        self.started = False
        self.load = Load()  # with which new plans are checked
        self.counts = self._jobs.counts
        home = State(stand_at(Cursor(core), None).row, core.layout.row)
        self.stand_at(home.position)

    @property
    def state(self) -> str:
        """One of starting, moving, waiting, checking, stopped and idle: the first that holds."""
        if not self.started:
            return "starting"
        if spans := self._timeline.spans(self._play.now):
            begin, _ = spans[0]
            return "moving" if begin <= self._play.now else "waiting"
        if self.backlog:
            return "checking"
        return "stopped" if self._stopped else "idle"

    @property
    def backlog(self) -> int:
        """How many trajectories are yet to be accepted or refused."""
        return len(self._jobs)

    @property
    def seconds_left(self) -> float:
        """The time until all accepted motion is over."""
        now = self._play.now
        return max((end - now for _, end in self._timeline.spans(now)), default=0.0)

    @property
    def origin(self) -> int:
        """The clock's reading at the zero of a plan's times."""
        return self._play.origin or 0

    def stand_at(self, joints: Array) -> None:
        """Drop all motion and rest at `joints`. If they are refused, nothing changes."""
        self._cursor = stand_at(Cursor(self._core), joints)
        self._stream = Stream(self._cursor)
        self._timeline = Timeline.resting(self._core.task_at(self._core.configuration_of(joints)))
        self.joints = joints

    def start(self) -> None:
        """Begin to give samples and to check trajectories, which until now have only queued."""
        self.started = True

    def tick(self) -> tuple[int, State] | None:
        """Return the clock's reading and the robot's state then, if there is one to command."""
        if not self.started:
            return None
        nanoseconds = self._advance()
        now = self._play.now
        (x,), (v,), (a,) = task_states(self._core, self._timeline.at(np.array([now])))
        try:
            state = self._stream.step(now, x, v, a)
        except PkmError as refusal:  # only between two checked samples
            self.stand_at(self.joints)
            self._cancel()
            self._listener.abandoned(str(refusal))
            return None
        self.joints = state.position
        return nanoseconds, state

    def submit(self, message: Any) -> None:
        """Queue a trajectory or a path, in whatever form the planner reads."""
        self._jobs.add(Job(message, self._advance()))
        self.attend()

    def turn_away(self, reason: str) -> None:
        """Count a trajectory that is not even fit to queue."""
        self._jobs.turn_away(reason)

    def follow(self, target: Target) -> None:
        """Let a pose or a twist replace every older command. If it is refused, nothing changes."""
        if not self.started:
            raise InputError("the robot is not ready yet.")
        self._advance()
        now = self._play.now
        self._pilot.take(target, self._play.time_of(target.stamp) if target.stamp else now, now)
        self._stopped = False
        self._jobs.overtake()
        self._steer()

    def attend(self) -> None:
        """Move the conversation with the planner on: read, then plan, then commit. Then steer."""
        answer = self._planner.answer() if self._planner.busy else None
        if job := self._jobs.current:  # else what this answers has been cancelled
            if isinstance(answer, Refusal):
                self._jobs.refuse(answer.reason)
            elif isinstance(answer, Reading):
                job.reading, job.margin = answer, answer.planning_time
                self._request(job)
            elif isinstance(answer, Approval):
                self._commit(job, answer)
        if self.started and not self._planner.busy and (job := self._jobs.advance()):
            self._planner.ask(job.message)
        if self.started:
            self._advance()
            self._steer()

    def stop(self) -> Plan:
        """End every command, and brake along the path. If that raises, the motion goes on."""
        self._advance()
        self._cancel()
        return self._brake()

    def _brake(self) -> Plan:
        plan = plan_stop(self._core, self._settings.stop_time, self._situation())
        self._timeline = plan.timeline
        return plan

    def _steer(self) -> None:
        now, job = self._play.now, self._jobs.current
        if not self._pilot.due(now) or (job and job.request):  # that builds on this timeline
            return
        step = self._pilot.steer(now, self._timeline.state_at(now), self._cursor, self.load)
        if step is None:
            return
        plan = None
        if step.curve and step.preview:
            self._timeline = self._timeline.then(now, now, step.curve)
            plan = Plan(self._timeline, now, step.preview)
        elif not self._pilot.flying:  # the older motion is too fast to turn off from yet
            self._pilot.flying = True
            with suppress(PkmError):
                plan = self._brake()
        if plan or step.obstacle:
            self._listener.steered(plan, step.obstacle)

    def _advance(self) -> int:
        """Bring the play clock up to date, and return the followed clock's reading."""
        nanoseconds = self._read_clock()
        if self._play.advance(nanoseconds, self._timeline):
            self._listener.clock_jumped()
        return nanoseconds

    def _situation(self) -> Situation:
        now = self._play.now
        ahead = self._timeline.until(now, np.inf)
        settings = self._settings
        choices = (settings.enforce_limits, settings.plain_spline, settings.stop_time)
        return Situation(ahead, now, self.joints, self.load, *choices)

    def _request(self, job: Job) -> None:
        """Ask for a plan that starts after the job's margin, or at its stamp if that is later."""
        assert job.reading is not None
        self._advance()
        start = self._play.now + job.margin
        if stamp := job.reading.stamp:
            if (late := (job.arrival - stamp) / 1e9) > _OLDEST_STAMP:
                self._jobs.refuse(
                    f"its stamp lay {late:.6g} s in the past. A zero stamp means now."
                )
                return
            start = max(start, self._play.time_of(stamp))
        job.request = Request(start, self._situation(), self.origin)
        self._planner.ask(job.request)

    def _commit(self, job: Job, approval: Approval) -> None:
        assert job.reading is not None and job.request is not None
        self._advance()
        now, request = self._play.now, job.request
        if now > request.start or self.origin != request.origin:
            # The robot has moved past the state that the plan starts from.
            taken = now - request.situation.now
            job.margin = min(1.5 * max(job.margin, taken), 4 * job.margin + 1)
            self._request(job)
            return
        self._timeline, self._stopped = approval.timeline, False
        self._pilot.release()
        self._jobs.accept()
        self._listener.accepted(job.reading, approval, request.start - now)

    def _cancel(self) -> None:
        self._jobs.cancel()
        self._pilot.stop(self._play.now)
        self._stopped = True
