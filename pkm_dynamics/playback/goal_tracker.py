"""Count the goals, and report how each ends.

received ─┬─ accepted ─┬─ finished   it was played to its end, as any encoders confirm
          │            ├─ replaced   a newer goal or a target took over
          │            └─ stopped
          ├─ refused                 it is faulty, or the queue overflowed
          ├─ replaced                a target arrived before it was checked
          └─ stopped
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from pkm_dynamics.playback.listener import GoalId, GoalState, Listener


@dataclass
class _ActiveGoal:
    """An accepted goal that has not ended. It waits until `start`, and moves until `end`."""

    goal_id: GoalId
    start: float
    end: float
    successor: GoalId | None = None
    """The goal that takes over at `end`, if this goal is cut short."""


class GoalTracker:
    """The record of all goals, from which each gets exactly one ending.

    Times are seconds on the player's clock. With `needs_confirmation`, a goal whose time is over
    is not finished until `confirm` has been called for its end.
    """

    def __init__(self, listener: Listener, needs_confirmation: bool = False) -> None:
        self._confirmed_until = -math.inf if needs_confirmation else math.inf
        self._listener = listener
        self._active: list[_ActiveGoal] = []
        self.counts = {"received": 0, "accepted": 0, "refused": 0}
        """A goal that is replaced or stopped before it is checked counts only as received."""

    @property
    def next_end(self) -> float:
        """The earliest end, past or to come, of an accepted goal that has no ending yet."""
        return min((goal.end for goal in self._active), default=math.inf)

    def confirm(self, until: float) -> None:
        """Note that the machine has followed up to this time."""
        self._confirmed_until = until
        self.end_elapsed(until)

    def receive(self, stamp: int) -> GoalId:
        """Count an arrival, and return its name."""
        self.counts["received"] += 1
        return GoalId(self.counts["received"], stamp)

    def refuse(self, goal_id: GoalId, reason: str) -> None:
        """End a goal that cannot be played."""
        self.counts["refused"] += 1
        self._listener.reported(goal_id, "refused", reason)

    def accept(self, goal_id: GoalId, now: float, start: float, end: float) -> None:
        """Track a goal that takes over from all older goals at `start`."""
        self.counts["accepted"] += 1
        for older in self._active:
            if start < older.end:
                never_starts = start <= older.start
                older.end = now if never_starts else start
                older.successor = goal_id
        self.end_elapsed(now)
        self._active.append(_ActiveGoal(goal_id, start, end))
        times = f"it starts in {start - now:.3f} s and ends in {end - now:.3f} s."
        self._listener.reported(goal_id, "accepted", times)

    def end_elapsed(self, now: float) -> None:
        """End the accepted goals whose time is over."""
        for goal in [goal for goal in self._active if goal.end <= now]:
            if goal.successor:
                self._active.remove(goal)
                reason = f"number {goal.successor.number} took over."
                self._listener.reported(goal.goal_id, "replaced", reason)
            elif goal.end <= self._confirmed_until:
                self._active.remove(goal)
                self._listener.reported(goal.goal_id, "finished", "it was played to its end.")

    def interrupt(self, now: float, ending: GoalState, reason: str) -> None:
        """End all accepted goals. Those that are not yet over, or unconfirmed, get `ending`."""
        self.end_elapsed(now)
        interrupted = self._active
        self._active = []
        for goal in interrupted:
            self._listener.reported(goal.goal_id, ending, reason)
