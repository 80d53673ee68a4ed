"""Tell whether a message was sent before the last stop, although it arrives after it."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable

_QUARANTINE = 5.0
"""For so many seconds after a stop, a sender whose clock is wrong is not believed."""
_EARLY, _LATE = -0.01, 10.0
"""Beyond these, in seconds, a message's apparent delay may be a difference between clocks."""


class Barrier:
    """Judges by the time at which the sender's middleware took the message, on its host's clock.

    Nothing says which host that is. So a clock that was once seen to lead counts against all.
    """

    def __init__(
        self, wall: Callable[[], float] = time.time, steady: Callable[[], float] = time.monotonic
    ) -> None:
        self._wall, self._steady = wall, steady
        self._stopped, self._lead = -math.inf, 0.0
        self._late: deque[tuple[float, float]] = deque(maxlen=16)  # arrivals and their delays

    def stop(self) -> None:
        """Shut out all that has been sent until now."""
        self._stopped = self._steady()

    def objection(self, sent: float) -> str:
        """Take note of an arrival, and return why it must not count, if so. Zero is unknown."""
        now, delay = self._steady(), self._wall() - sent
        since_stop, lead = now - self._stopped, self._lead
        self._lead = max(lead, -delay)
        wrong_clock = not sent or delay < _EARLY or self._lags(now, delay)
        if delay >= since_stop and not wrong_clock:
            return (
                f"it was sent {delay - since_stop:.3g} s before the stop. "
                "If it was not, synchronise the hosts' clocks."
            )
        if since_stop < _QUARANTINE and (wrong_clock or delay + lead >= since_stop):
            return (
                "it may have been sent before the stop, since a sender's clock differs from "
                f"this host's. Synchronise them, or wait {_QUARANTINE:g} s after a stop."
            )
        return ""

    def _lags(self, now: float, delay: float) -> bool:
        """Return whether a long delay has been seen before. A backlog's delays all differ."""
        if delay < _LATE:
            return False
        seen = any(now - then >= 1.0 and abs(delay - its) < 0.1 for then, its in self._late)
        if not self._late or now - self._late[-1][0] >= 1.0:
            self._late.append((now, delay))
        return seen
