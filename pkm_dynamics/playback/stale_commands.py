"""Recognise a command that was sent before the last stop, although it arrives after it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from pkm_dynamics.playback.clock_offset import SenderOffsets

_QUARANTINE = 5.0
"""For this many seconds after a stop, a command that cannot be dated is refused.

Whatever was in transit at the stop is taken to have arrived by then.
"""


class StaleCommandFilter:
    """A filter that keeps the commands in transit at a stop from moving the robot again.

    It goes by the time at which the sender's middleware took the message, on the sender's wall
    clock. Nothing says which host that is, so a clock once seen to be ahead counts against all.
    The stop is timed on the steady clock, so that setting our wall clock changes nothing.
    """

    def __init__(
        self, wall: Callable[[], float] = time.time, steady: Callable[[], float] = time.monotonic
    ) -> None:
        self._wall = wall
        self._steady = steady
        self._stopped_at = -math.inf
        self._offsets = SenderOffsets()

    def stop(self) -> None:
        """Reject from now on all that has been sent until now."""
        self._stopped_at = self._steady()

    def rejection_reason(self, sent: float) -> str:
        """Return why a command must be refused, or "" if it may pass.

        `sent` is in seconds on the sender's wall clock, or zero if unknown. Call this once for
        every command, since each also teaches the filter about the senders' clocks.
        """
        now = self._steady()
        since_stop = now - self._stopped_at
        lag = self._wall() - sent
        longest_possible_delay = lag + self._offsets.largest_lead
        undatable = not sent or self._offsets.observe(lag, now)
        if lag >= since_stop and not undatable:
            return (
                f"it was sent {lag - since_stop:.3g} s before the stop. "
                "If it was not, synchronise the hosts' clocks."
            )
        if since_stop < _QUARANTINE and (undatable or longest_possible_delay >= since_stop):
            return (
                "it may have been sent before the stop, since a sender's clock differs from "
                f"this host's. Synchronise them, or wait {_QUARANTINE:g} s after a stop."
            )
        return ""
