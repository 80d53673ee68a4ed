"""A clock for playing motions that never jumps while one is under way."""

from __future__ import annotations

from pkm_dynamics.trajectory.curve import Timeline


class PlayClock:
    """Follows a clock in nanoseconds, but leaves out its jumps back and its long leaps ahead."""

    def __init__(self, longest_step: float) -> None:
        self._longest_step = longest_step
        self.origin: int | None = None  # the followed clock's reading at our zero
        self.now = 0.0

    def advance(self, nanoseconds: int, timeline: Timeline) -> bool:
        """Move `now` on. Return whether a motion had to be shifted against the followed clock."""
        if self.origin is None:
            self.origin = nanoseconds
        now, spans = self.time_of(nanoseconds), timeline.spans(self.now)
        if now < self.now:
            resume = self.now
        elif spans and now - spans[0][0] > self._longest_step:
            resume = spans[0][0]
        else:
            self.now = now
            return False
        self.origin += round((now - resume) * 1e9)
        self.now = resume
        return bool(spans)

    def time_of(self, nanoseconds: int) -> float:
        """Return our time for a reading of the followed clock."""
        return (nanoseconds - (self.origin or 0)) / 1e9
