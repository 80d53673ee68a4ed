"""The conversation with the planner, by which a job gets from the backlog onto the timeline."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.playback.backlog import Backlog, Job
from pkm_dynamics.playback.deck import Deck
from pkm_dynamics.playback.planner import Approval, Planner, Reading, Refusal, Request

_OLDEST_STAMP, _FARTHEST_STAMP = 2.0, 600.0
_RECHECKS = 2
"""How often a plan is made again for a new load. A force sensor's never stands still."""


class Admission:
    """Has each job read, then planned, and commits the plan if it still fits."""

    def __init__(self, planner: Planner, jobs: Backlog, deck: Deck) -> None:
        self._planner, self._jobs, self._deck = planner, jobs, deck

    def hear(self) -> tuple[Reading, Approval, float] | None:
        """Act on an answer. If that commits a plan, return it with the seconds until its start."""
        answer = self._planner.answer() if self._planner.busy else None
        if (job := self._jobs.current) is None:  # what this answers has been cancelled
            return None
        if isinstance(answer, Refusal):
            self._jobs.refuse(answer.reason)
        elif isinstance(answer, Reading):
            job.reading, job.margin = answer, answer.planning_time
            self._request(job)
        elif isinstance(answer, Approval):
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

    def _commit(self, job: Job, approval: Approval) -> tuple[Reading, Approval, float] | None:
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
