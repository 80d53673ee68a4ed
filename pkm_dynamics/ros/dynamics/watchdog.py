"""Notice that a stream has ceased, and tell that from a stall of our own process."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node

_LONGEST_PERIOD = 0.05
"""The most seconds between two checks, and so between two commands once it has expired."""
_STALL = 1.5
"""If this many periods pass between two checks, our own process was held up."""


class Watchdog:
    """A timer that expires if no fresh message comes for `timeout` seconds of ROS time.

    It is armed by the first message. While it is expired it calls `on_expired` at every check,
    with True if the stream is silent, and False if messages still come but come late.
    """

    def __init__(self, node: Node, timeout: float, on_expired: Callable[[bool], None]) -> None:
        self._clock = node.get_clock()
        self._timeout = timeout
        self._on_expired = on_expired
        self._period = min(timeout / 2, _LONGEST_PERIOD)
        self._last_fresh: float | None = None
        self._last_message = self._last_check = self._now()
        self._stall_excused = False
        self.expired = False
        node.create_timer(self._period, self._check)

    def note_message(self, fresh: bool) -> None:
        """Note a message, and whether it came in time."""
        self._last_message = self._now()
        if fresh or self._last_fresh is None:
            self._last_fresh = self._last_message
            self._stall_excused = False
            self.expired = False

    def _now(self) -> float:
        return float(self._clock.now().nanoseconds / 1e9)

    def _check(self) -> None:
        now = self._now()
        stalled = now - self._last_check > _STALL * self._period
        self._last_check = now
        if self._last_fresh is None:
            return
        # The clock may have jumped back.
        self._last_fresh = min(self._last_fresh, now)
        self._last_message = min(self._last_message, now)
        if now - self._last_fresh <= self._timeout:
            return
        if stalled and not self._stall_excused and not self.expired:
            # We were not listening, and fresh messages may be waiting. Start over, but only once.
            self._last_fresh = self._last_message = now
            self._stall_excused = True
        else:
            self.expired = True
            silent = now - self._last_message > self._timeout
            self._on_expired(silent)
