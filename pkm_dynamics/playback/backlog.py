"""The trajectories and paths that have arrived, and are not yet accepted or refused."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Any

from pkm_dynamics.playback.ledger import Ledger
from pkm_dynamics.playback.listener import Listener, Ticket
from pkm_dynamics.playback.planner import Reading, Request

_WAITING_ROOM = 8


@dataclass
class Job:
    """One trajectory or path, from its arrival until it is accepted, refused or cancelled."""

    ticket: Ticket
    message: Any
    arrival: int
    reading: Reading | None = None
    request: Request | None = None
    margin: float = 0.0  # the seconds allowed for the answer to `request`
    rechecks: int = 0  # because the load had changed


class Backlog:
    """A queue that no job leaves unreported. `current` is the one at the planner."""

    def __init__(self, ledger: Ledger, listener: Listener) -> None:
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
