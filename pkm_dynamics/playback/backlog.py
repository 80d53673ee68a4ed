"""The trajectories and paths that have arrived, and are not yet accepted or refused."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Any

from pkm_dynamics.playback.listener import Listener
from pkm_dynamics.playback.planner import Reading, Request

_WAITING_ROOM = 8


@dataclass
class Job:
    """One trajectory or path, from its arrival until it is accepted, refused or cancelled."""

    message: Any
    arrival: int
    reading: Reading | None = None
    request: Request | None = None
    margin: float = 0.0  # the seconds allowed for the answer to `request`


class Backlog:
    """A queue that counts what becomes of each job. `current` is the one at the planner."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._waiting: deque[Job] = deque()
        self.current: Job | None = None
        self.counts = {"received": 0, "accepted": 0, "refused": 0}

    def __len__(self) -> int:
        return len(self._waiting) + (self.current is not None)

    def add(self, job: Job) -> None:
        """Queue a job, in place of the oldest if there is no room."""
        self.counts["received"] += 1
        if len(self._waiting) == _WAITING_ROOM:
            self._waiting.popleft()
            self._crowd_out(f"{_WAITING_ROOM} newer ones arrived before it could be checked.")
        self._waiting.append(job)

    def turn_away(self, reason: str) -> None:
        """Count a message that is not even fit to queue."""
        self.counts["received"] += 1
        self.counts["refused"] += 1
        self._listener.refused(reason)

    def advance(self) -> Job | None:
        """Make the oldest waiting job the current one and return it, if there is any."""
        self.current = self._waiting.popleft() if self._waiting else None
        return self.current

    def accept(self) -> None:
        """End the current job."""
        self.current = None
        self.counts["accepted"] += 1

    def refuse(self, reason: str) -> None:
        """End the current job, and say why."""
        self.current = None
        self.counts["refused"] += 1
        self._listener.refused(reason)

    def overtake(self) -> None:
        """Refuse every job, since a newer target has come."""
        count = len(self)
        self.cancel()
        for _ in range(count):
            self._crowd_out("a newer target arrived before it was checked.")

    def cancel(self) -> None:
        """Drop every job."""
        self._waiting.clear()
        self.current = None

    def _crowd_out(self, reason: str) -> None:
        self.counts["refused"] += 1
        self._listener.crowded_out(reason)
