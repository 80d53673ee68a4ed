"""Tell a message's delay from a difference between the sender's wall clock and ours.

The *lag* of a message is its arrival on our clock less its sending on the sender's clock, in
seconds. It is the true delay plus the offset between the clocks. Two facts separate these:

- No delay is negative. So the least lag ever seen bounds the offset.
- The delays of a backlog all differ. So a lag that stays the same is an offset.

`StreamOffset` applies them to a dense stream from one sender, and adapts within a second.
`SenderOffsets` applies them to single commands from any number of senders, and never forgets a
lead, because a mistake there would move a robot that was stopped.
"""

from __future__ import annotations

import math
from collections import deque

_DRIFT = 1e-3
"""How fast an offset may grow, in seconds a second. It is well above a quartz clock's drift."""

# A stream's lag is steady once it has stayed within _STEADY_WITHIN seconds, for _STEADY_FOR
# seconds and _STEADY_COUNT messages. A backlog's lag falls too quickly for that.
_STEADY_WITHIN = 0.02
_STEADY_FOR = 0.25
_STEADY_COUNT = 5

_CLEARLY_AHEAD = -0.01
"""A lag below this is no rounding between synchronised clocks: the sender's clock is ahead."""
_POSSIBLY_BEHIND = 10.0
"""A shorter lag is always taken for a delay, since an ordinary stall can cause it repeatedly."""

# A command's long lag is an offset if one within _SAME_LAG seconds of it was seen at least
# _REPEAT_AFTER seconds earlier. At most one lag is remembered in each such period.
_SAME_LAG = 0.1
_REPEAT_AFTER = 1.0
_LAGS_REMEMBERED = 16


class StreamOffset:
    """An estimate of one sender's clock offset, which gives the age of each of its messages.

    The offset is zero at first. It falls at once to any smaller lag, and rises to a steady lag.
    """

    def __init__(self) -> None:
        self._offset = 0.0
        self._last_sent = math.inf
        self._steady_lag = math.inf
        self._steady_since = 0.0
        self._steady_count = 0

    def observe(self, sent: float, now: float) -> float:
        """Take a message's time of sending and our time, and return its age in seconds."""
        lag = now - sent
        elapsed = max(sent - self._last_sent, 0.0)
        self._offset = min(lag, self._offset + _DRIFT * elapsed)
        self._last_sent = sent

        if abs(lag - self._steady_lag) > _STEADY_WITHIN:
            self._steady_lag = lag
            self._steady_since = now
            self._steady_count = 0
        self._steady_count += 1
        steady = self._steady_count >= _STEADY_COUNT and now - self._steady_since >= _STEADY_FOR
        if steady and lag - self._offset > _STEADY_WITHIN:
            self._offset = lag
        return lag - self._offset


class SenderOffsets:
    """What is known of the clocks of all senders. No message says which sender it is from."""

    def __init__(self) -> None:
        self.largest_lead = 0.0
        """The most seconds by which any sender's clock has been seen to be ahead."""
        self._long_lags: deque[tuple[float, float]] = deque(maxlen=_LAGS_REMEMBERED)

    def observe(self, lag: float, now: float) -> bool:
        """Take a message's lag, and return whether its sender's clock is evidently wrong.

        `now` is in seconds on any steady clock.
        """
        self.largest_lead = max(self.largest_lead, -lag)
        if lag < _CLEARLY_AHEAD:
            return True
        if lag < _POSSIBLY_BEHIND:
            return False
        repeated = any(
            now - seen_at >= _REPEAT_AFTER and abs(lag - seen_lag) < _SAME_LAG
            for seen_at, seen_lag in self._long_lags
        )
        last_seen_at = self._long_lags[-1][0] if self._long_lags else -math.inf
        if now - last_seen_at >= _REPEAT_AFTER:
            self._long_lags.append((now, lag))
        return repeated
