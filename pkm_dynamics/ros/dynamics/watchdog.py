"""Notice that a stream has ceased, and tell that from a stall of our own."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node


class Watchdog:
    """Calls `act` again and again while no current message has come for `timeout` of ROS time.

    Its argument tells whether late messages have ceased too. Nothing happens before the first.
    """

    def __init__(self, node: Node, timeout: float, act: Callable[[bool], None]) -> None:
        self._clock, self._timeout, self._act = node.get_clock(), timeout, act
        self._period = min(timeout / 2, 0.05)
        self._current: float | None = None
        self._heard = self._looked = self._now()
        self._excused = self.expired = False
        node.create_timer(self._period, self._look)

    def hear(self, current: bool) -> None:
        """Note a message, and whether it came in time."""
        self._heard = self._now()
        if current or self._current is None:
            self._current, self._excused, self.expired = self._heard, False, False

    def _now(self) -> float:
        return float(self._clock.now().nanoseconds / 1e9)

    def _look(self) -> None:
        now = self._now()
        stalled, self._looked = now - self._looked > 1.5 * self._period, now
        if self._current is None:
            return
        # The clock may have jumped back.
        self._current, self._heard = min(self._current, now), min(self._heard, now)
        if now - self._current <= self._timeout:
            return
        if stalled and not self._excused and not self.expired:
            # It was we who did not listen. Newer messages may be waiting.
            self._current, self._heard, self._excused = now, now, True
        else:
            self.expired = True
            self._act(now - self._heard > self._timeout)
