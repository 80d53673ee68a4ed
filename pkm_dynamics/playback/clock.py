"""The player's clock, and what a stall or a jump of the owner's clock does to it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pkm_dynamics.trajectory.curve import Timeline

_SMALLEST_JUMP = 2_000_000
"""Two clocks whose difference changes by fewer nanoseconds were only read one after the other."""


class PlayClock:
    """The player's clock: the owner's clock in seconds, less the jumps that would move a robot.

    Leaving a jump out shifts `origin`. Which jumps are left out depends on who moves the robot:

    - Our own samples do (`advance`). A jump back is always left out. A jump ahead, or a stall, is
      left out if it would skip more than `longest_step` seconds of a motion.
    - A trajectory controller does (`keep_pace`). It plays on during our stall, so this clock does
      just what the controller's does.

    `read` gives the owner's clock in nanoseconds. `read_steady` gives a steady clock in the same
    unit, if the controller counts its way through a message on one. If it is None, the controller
    goes by the owner's clock throughout.
    """

    def __init__(
        self,
        longest_step: float,
        read: Callable[[], int],
        read_steady: Callable[[], int] | None = None,
    ) -> None:
        self._longest_step = longest_step
        self._read = read
        self._read_steady = read_steady
        self._steady_offset: int | None = None  # the owner's clock less the steady clock
        self.origin: int | None = None
        """The owner's clock at our zero, in nanoseconds. None before the first reading."""
        self.reading = 0
        """The owner's clock when it was last read, in nanoseconds."""
        self.now = 0.0
        self.shifted_at = -np.inf
        """The time at which a jump was last left out."""

    @property
    def is_behind(self) -> bool:
        """Whether the owner's clock has gone back, and `now` waits for it."""
        return self.time_of(self.reading) < self.now - _SMALLEST_JUMP / 1e9

    def advance(self, timeline: Timeline) -> bool:
        """Bring `now` up to date without a controller. Return whether a motion was shifted."""
        self._take_reading()
        unshifted = self.time_of(self.reading)
        motions = timeline.spans(self.now)
        motion_start = motions[0][0] if motions else np.inf
        if unshifted < self.now:
            resume_at = self.now
        elif unshifted - motion_start > self._longest_step:
            resume_at = motion_start
        else:
            self.now = unshifted
            return False
        self.now = resume_at
        self._leave_out(round((unshifted - resume_at) * 1e9))
        return bool(motions)

    def keep_pace(self) -> bool:
        """Bring `now` up to date with a controller that plays. Return whether it was shifted."""
        jump = self._take_reading()
        self.now = max(self.now, self.time_of(self.reading - jump))
        if jump:
            self._leave_out(jump)
        return bool(jump)

    def time_of(self, nanoseconds: int) -> float:
        """Return the player's time for a reading of the owner's clock."""
        return (nanoseconds - (self.origin or 0)) / 1e9

    def reading_at(self, t: float) -> int:
        """Return the owner's clock at a time of the player, in nanoseconds."""
        return (self.origin or 0) + round(t * 1e9)

    def _leave_out(self, nanoseconds: int) -> None:
        self.origin = (self.origin or 0) + nanoseconds
        self.shifted_at = self.now

    def _take_reading(self) -> int:
        """Read the owner's clock. Return by how much it has jumped against the steady clock."""
        jump = 0
        if self._read_steady is None:
            self.reading = self._read()
        else:
            # A stall between the readings of the two clocks would look like a jump.
            while True:
                steady = self._read_steady()
                self.reading = self._read()
                if self._read_steady() - steady < _SMALLEST_JUMP / 2:
                    break
            offset = self.reading - steady
            if self._steady_offset is not None:
                jump = offset - self._steady_offset
            self._steady_offset = offset
        if self.origin is None:
            self.origin = self.reading
        return jump if abs(jump) >= _SMALLEST_JUMP else 0
