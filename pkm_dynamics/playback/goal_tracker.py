"""What becomes of each trajectory or path. Each is given exactly one ending."""

from __future__ import annotations

from dataclasses import dataclass

from pkm_dynamics.playback.listener import GoalId, Listener


@dataclass
class _Playing:
    ticket: GoalId
    start: float
    end: float
    successor: GoalId | None = None  # which takes over at `end`


class GoalTracker:
    """Numbers the arrivals, and follows those that are accepted. Times are the player's."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._playing: list[_Playing] = []
        self.counts = {"received": 0, "accepted": 0, "refused": 0}

    def receive(self, stamp: int) -> GoalId:
        """Count an arrival."""
        self.counts["received"] += 1
        return GoalId(self.counts["received"], stamp)

    def refuse(self, ticket: GoalId, reason: str, ending: str = "refused") -> None:
        """End one that was never accepted."""
        self.counts["refused"] += 1
        self._listener.reported(ticket, ending, reason)

    def accept(self, ticket: GoalId, now: float, start: float, end: float) -> None:
        """Follow one that takes over at `start`."""
        self.counts["accepted"] += 1
        for older in self._playing:
            if start < older.end:
                older.end, older.successor = now if start <= older.start else start, ticket
        self.settle(now)
        self._playing.append(_Playing(ticket, start, end))
        times = f"it starts in {start - now:.3f} s and ends in {end - now:.3f} s."
        self._listener.reported(ticket, "accepted", times)

    def settle(self, now: float) -> None:
        """End those whose time is over."""
        for over in [entry for entry in self._playing if entry.end <= now]:
            self._playing.remove(over)
            if over.successor:
                reason = f"number {over.successor.number} took over."
                self._listener.reported(over.ticket, "replaced", reason)
            else:
                self._listener.reported(over.ticket, "finished", "it was played to its end.")

    def interrupt(self, now: float, ending: str, reason: str) -> None:
        """End all that are accepted."""
        self.settle(now)
        interrupted, self._playing = self._playing, []
        for entry in interrupted:
            self._listener.reported(entry.ticket, ending, reason)
