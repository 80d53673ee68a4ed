"""The trajectories and paths that have arrived, and are not yet accepted or refused.

The conversation with the planner, by which a job gets from the backlog onto the timeline.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.playback.executor import TimelineExecutor
from pkm_dynamics.playback.goal_tracker import GoalTracker
from pkm_dynamics.playback.listener import GoalId, Listener
from pkm_dynamics.playback.planner import MessageSummary, Planner, PlanResult, Refusal, Request

_WAITING_ROOM = 8


@dataclass
class Job:
    """One trajectory or path, from its arrival until it is accepted, refused or cancelled."""

    ticket: GoalId
    message: Any
    arrival: int
    reading: MessageSummary | None = None
    request: Request | None = None
    margin: float = 0.0  # the seconds allowed for the answer to `request`
    rechecks: int = 0  # because the load had changed


class Backlog:
    """A queue that no job leaves unreported. `current` is the one at the planner."""

    def __init__(self, ledger: GoalTracker, listener: Listener) -> None:
        self._ledger, self._listener = ledger, listener
        self._waiting: deque[Job] = deque()
        self.current: Job | None = None

    def __len__(self) -> int:
        return len(self._waiting) + (self.current is not None)

    def add(self, job: Job) -> None:
        """Queue a job, in place of the oldest if there is no room."""
        if len(self._waiting) == _WAITING_ROOM:
            reason = f"{_WAITING_ROOM} newer ones arrived before it could be checked."
            self._crowd_out(self._waiting.popleft(), "refused", reason)
        self._waiting.append(job)

    def advance(self) -> Job | None:
        """Make the oldest waiting job the current one and return it, if there is any."""
        self.current = self._waiting.popleft() if self._waiting else None
        return self.current

    def accept(self, now: float, start: float, end: float) -> None:
        """Hand the current job on to be played."""
        self._ledger.accept(self._take_current().ticket, now, start, end)

    def refuse(self, reason: str) -> None:
        """End the current job, and say why."""
        self._ledger.refuse(self._take_current().ticket, reason)
        self._listener.refused(reason)

    def overtake(self) -> None:
        """End every job, since a newer target has come."""
        for job in self._take_all():
            self._crowd_out(job, "replaced", "a newer target arrived before it was checked.")

    def cancel(self, reason: str) -> None:
        """End every job, since the robot is stopped."""
        for job in self._take_all():
            self._listener.reported(job.ticket, "stopped", reason)

    def _take_current(self) -> Job:
        job, self.current = self.current, None
        assert job is not None
        return job

    def _take_all(self) -> list[Job]:
        jobs = [job for job in (self.current, *self._waiting) if job]
        self._waiting.clear()
        self.current = None
        return jobs

    def _crowd_out(self, job: Job, ending: str, reason: str) -> None:
        self._ledger.refuse(job.ticket, reason, ending)
        self._listener.crowded_out(reason)


_OLDEST_STAMP, _FARTHEST_STAMP = 2.0, 600.0
_RECHECKS = 2
"""How often a plan is made again for a new load. A force sensor's never stands still."""


class Admission:
    """Has each job read, then planned, and commits the plan if it still fits."""

    def __init__(self, planner: Planner, jobs: Backlog, deck: TimelineExecutor) -> None:
        self._planner, self._jobs, self._deck = planner, jobs, deck

    def hear(self) -> tuple[MessageSummary, PlanResult, float] | None:
        """Act on an answer. If that commits a plan, return it with the seconds until its start."""
        answer = self._planner.answer() if self._planner.busy else None
        if (job := self._jobs.current) is None:  # what this answers has been cancelled
            return None
        if isinstance(answer, Refusal):
            self._jobs.refuse(answer.reason)
        elif isinstance(answer, MessageSummary):
            job.reading, job.margin = answer, answer.planning_time
            self._request(job)
        elif isinstance(answer, PlanResult):
            return self._commit(job, answer)
        return None

    def ask(self) -> None:
        """Give an idle planner the next job."""
        if not self._planner.busy and not self._jobs.current and (job := self._jobs.advance()):
            self._planner.ask(job.message)

    def _request(self, job: Job) -> None:
        """Ask for a plan that starts after the job's margin, or at its stamp if that is later."""
        assert job.reading is not None
        deck = self._deck
        deck.advance()
        start = deck.now + job.margin
        if stamp := job.reading.stamp:
            ahead = (stamp - job.arrival) / 1e9
            if not -_OLDEST_STAMP <= ahead <= _FARTHEST_STAMP:
                when = "past" if ahead < 0 else f"future, and the limit is {_FARTHEST_STAMP:g} s"
                self._jobs.refuse(
                    f"its stamp lay {abs(ahead):.6g} s in the {when}. A zero stamp means now."
                )
                return
            start = max(start, deck.clock.time_of(stamp))
        job.request = Request(start, deck.situation(), deck.origin)
        self._planner.ask(job.request)

    def _commit(
        self, job: Job, approval: PlanResult
    ) -> tuple[MessageSummary, PlanResult, float] | None:
        assert job.reading is not None and job.request is not None
        deck, reading, request = self._deck, job.reading, job.request
        deck.advance()
        if deck.now > request.start or deck.origin != request.origin:
            # The robot has moved past the state that the plan starts from.
            taken = deck.now - request.situation.now
            job.margin = min(1.5 * max(job.margin, taken), 4 * job.margin + 1)
            self._request(job)
            return None
        checked = request.situation.load
        if not _same(checked, deck.load):
            if job.rechecks < _RECHECKS:
                job.rechecks += 1
                self._request(job)
                return None
            if not _same(checked, replace(deck.load, force=checked.force, torque=checked.torque)):
                self._jobs.refuse("the payload kept changing while it was checked.")
                return None
            approval = replace(approval, warning="the wrench has changed since it was checked.")
        deck.timeline = approval.timeline
        last_start, last_curve = approval.timeline.segments[-1]
        self._jobs.accept(deck.now, request.start, last_start + last_curve.duration)
        return reading, approval, request.start - deck.now


def _same(one: Load, other: Load) -> bool:
    return np.array_equal(one.vector(), other.vector())
