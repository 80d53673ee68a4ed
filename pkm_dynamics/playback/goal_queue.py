"""Take each goal from its arrival, through the planner, onto the timeline.

The robot goes on moving while a goal is planned. So the plan starts from the state that the robot
will have a little later, and is used only if it arrives before that time. `planner.py` describes
the questions and answers.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.playback.controller_link import ControllerLink
from pkm_dynamics.playback.executor import TimelineExecutor
from pkm_dynamics.playback.goal_tracker import GoalTracker
from pkm_dynamics.playback.listener import GoalId, GoalState, Listener
from pkm_dynamics.playback.planner import MessageSummary, Planner, PlanResult, Refusal, Request

_CAPACITY = 8
"""How many goals may wait. In a flood the oldest are refused, so that the newest is soon played."""
_OLDEST_STAMP = 2.0
"""A stamp up to this many seconds before its arrival means "now". An older goal is refused."""
_FARTHEST_STAMP = 600.0
"""A stamp more seconds ahead than this is probably from another clock, and is refused."""
_MOST_RECHECKS = 2
"""How often a plan is made again for a new load. A force sensor's wrench never stops changing."""

# If a plan comes too late, the next attempt is allowed _RETRY_HEADROOM times what this one took.
# That time may have been a stall, so the allowance grows by a bounded factor and number of seconds.
_RETRY_HEADROOM = 1.5
_RETRY_MOST_FACTOR = 4.0
_RETRY_MOST_EXTRA = 1.0


@dataclass
class _PendingGoal:
    """A goal that is neither accepted nor ended."""

    goal_id: GoalId
    message: Any
    arrival: int
    """In nanoseconds on the owner's clock."""
    summary: MessageSummary | None = None
    """Set once the planner has read the message."""
    request: Request | None = None
    """Set once the planner has been asked for a plan."""
    lead_time: float = 0.0
    """The seconds from the request to the start, in which the plan must arrive."""
    rechecks: int = 0


class Acceptance(NamedTuple):
    """A goal that has just joined the timeline, and starts in `wait` seconds."""

    summary: MessageSummary
    result: PlanResult
    wait: float


class GoalQueue:
    """The goals that wait to be checked, oldest first, and the one goal that is at the planner.

    Every goal that leaves the queue is reported to the listener.
    """

    def __init__(
        self,
        planner: Planner,
        executor: TimelineExecutor,
        link: ControllerLink,
        tracker: GoalTracker,
        listener: Listener,
    ) -> None:
        self._planner = planner
        self._executor = executor
        self._link = link
        self._tracker = tracker
        self._listener = listener
        self._waiting: deque[_PendingGoal] = deque()
        self._current: _PendingGoal | None = None

    def __len__(self) -> int:
        return len(self._waiting) + (self._current is not None)

    @property
    def awaits_plan(self) -> bool:
        """Whether a plan is being made from the present timeline, which must then not change."""
        return self._current is not None and self._current.request is not None

    def add(self, message: Any, stamp: int) -> None:
        """Queue a goal. If the queue is full, the oldest waiting goal is refused."""
        goal = _PendingGoal(self._tracker.receive(stamp), message, self._executor.advance())
        if len(self._waiting) == _CAPACITY:
            reason = f"{_CAPACITY} newer ones arrived before it could be checked."
            self._tracker.refuse(self._waiting.popleft().goal_id, reason)
            self._listener.overflowed(reason)
        self._waiting.append(goal)

    def cancel(self, ending: GoalState, reason: str) -> None:
        """End every goal, for a stop or a target. None is at fault, so none counts as refused."""
        cancelled = [goal for goal in (self._current, *self._waiting) if goal]
        self._waiting.clear()
        self._current = None
        for goal in cancelled:
            self._listener.reported(goal.goal_id, ending, reason)

    def send_next(self) -> None:
        """If the planner is free, give it the oldest waiting goal to read."""
        if self._waiting and self._current is None and not self._planner.busy:
            self._current = self._waiting.popleft()
            self._planner.ask(self._current.message)

    def take_answer(self) -> Acceptance | None:
        """Act on the planner's answer, if it has come. Return the goal that this accepts."""
        answer = self._planner.answer() if self._planner.busy else None
        goal = self._current
        if goal is None:  # any answer is for a goal that has been cancelled since
            return None
        if isinstance(answer, Refusal):
            self._refuse(goal, answer.reason)
        elif isinstance(answer, MessageSummary):
            goal.summary = answer
            goal.lead_time = answer.planning_time
            self._request_plan(goal)
        elif isinstance(answer, PlanResult):
            return self._accept_if_valid(goal, answer)
        return None

    def _request_plan(self, goal: _PendingGoal) -> None:
        """Ask for a plan that starts after the lead time, or at the stamp if that is later."""
        assert goal.summary is not None
        executor = self._executor
        executor.advance()
        start = executor.now + goal.lead_time
        if stamp := goal.summary.stamp:
            if reason := _stamp_rejection(seconds_ahead=(stamp - goal.arrival) / 1e9):
                self._refuse(goal, reason)
                return
            start = max(start, executor.clock.time_of(stamp))
        goal.request = Request(start, executor.start_state(), executor.origin)
        self._planner.ask(goal.request)

    def _request_later_plan(self, goal: _PendingGoal) -> None:
        """Ask again for a plan that came too late, and allow it more time."""
        assert goal.request is not None
        taken = self._executor.now - goal.request.start_state.now
        goal.lead_time = _longer_lead_time(goal.lead_time, taken)
        self._request_plan(goal)

    def _accept_if_valid(self, goal: _PendingGoal, result: PlanResult) -> Acceptance | None:
        """Accept a plan if its start and its load still hold. Otherwise ask again, or refuse."""
        assert goal.summary is not None and goal.request is not None
        executor = self._executor
        request = goal.request
        executor.advance()

        if reason := self._link.doubt:
            self._refuse(goal, reason)
            return None
        start_missed = executor.now > request.start
        clock_jumped = executor.origin != request.origin
        if start_missed or clock_jumped:
            self._request_later_plan(goal)
            return None

        checked_load = request.start_state.load
        if not _same_load(checked_load, executor.load):
            if goal.rechecks < _MOST_RECHECKS:
                goal.rechecks += 1
                self._request_plan(goal)
                return None
            if not _same_payload(checked_load, executor.load):
                self._refuse(goal, "the payload kept changing while it was checked.")
                return None
            result = replace(result, warning="the wrench has changed since it was checked.")

        if not self._link.offer_goal(result.timeline, result.knots, request.start):
            self._request_later_plan(goal)
            return None
        last_start, last_curve = result.timeline.segments[-1]
        end = last_start + last_curve.duration
        self._current = None
        accepted_at = min(executor.now, request.start)  # sending it may have taken us past that
        self._tracker.accept(goal.goal_id, accepted_at, request.start, end)
        return Acceptance(goal.summary, result, wait=request.start - accepted_at)

    def _refuse(self, goal: _PendingGoal, reason: str) -> None:
        """End the goal that is at the planner."""
        self._current = None
        self._tracker.refuse(goal.goal_id, reason)
        self._listener.refused(reason)


def _stamp_rejection(seconds_ahead: float) -> str:
    """Return why a stamp so far ahead of its arrival is refused, or "" if it is not."""
    if -_OLDEST_STAMP <= seconds_ahead <= _FARTHEST_STAMP:
        return ""
    when = "past" if seconds_ahead < 0 else f"future, and the limit is {_FARTHEST_STAMP:g} s"
    return f"its stamp lay {abs(seconds_ahead):.6g} s in the {when}. A zero stamp means now."


def _longer_lead_time(allowed: float, taken: float) -> float:
    """Return the seconds to allow for the next attempt, from those of the attempt that failed."""
    wanted = _RETRY_HEADROOM * max(allowed, taken)
    return min(wanted, _RETRY_MOST_FACTOR * allowed + _RETRY_MOST_EXTRA)


def _same_load(one: Load, other: Load) -> bool:
    return np.array_equal(one.vector(), other.vector())


def _same_payload(one: Load, other: Load) -> bool:
    """Return whether two loads differ in their wrenches at most."""
    return _same_load(one, replace(other, force=one.force, torque=one.torque))
