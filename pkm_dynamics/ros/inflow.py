"""A stream of which only the newest message may lead to a command, and only while it is young.

The age comes from the time that DDS puts on each message as it is sent. So it holds with zero
stamps and under `use_sim_time`. A lifespan would do the same, but drops everything in silence
where the clocks of two hosts differ.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

_OLDEST = 0.04
"""Seconds after which a message is late. Of 50 ms, this leaves some for the way onward."""
_DRIFT = 1e-3
_STEADY_WITHIN, _STEADY_FOR, _STEADY_COUNT = 0.02, 0.25, 5


def best_effort(depth: int) -> QoSProfile:
    """Return a reader's QoS that matches every publisher, and never waits for a lost message."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class Ages:
    """Tells delay from the offset between the sender's clock and ours.

    The offset is the least lag seen, and zero at first. The lag of a backlog falls quickly.
    One that stays the same is taken for a new offset.
    """

    def __init__(self) -> None:
        self._offset, self._last = 0.0, math.inf
        self._steady_lag, self._steady_since, self._steady_count = math.inf, 0.0, 0

    def age(self, sent: float, now: float) -> float:
        """Return the age of a message, from the sender's time and ours, in seconds."""
        lag = now - sent
        self._offset = min(lag, self._offset + _DRIFT * max(sent - self._last, 0.0))
        self._last = sent
        if abs(lag - self._steady_lag) > _STEADY_WITHIN:
            self._steady_lag, self._steady_since, self._steady_count = lag, now, 0
        self._steady_count += 1
        steady = self._steady_count >= _STEADY_COUNT and now - self._steady_since >= _STEADY_FOR
        if steady and lag - self._offset > _OLDEST / 2:
            self._offset = lag
        return lag - self._offset


class Inflow:
    """Calls back with each message, and the `time.monotonic` until which it may be acted on."""

    def __init__(
        self, node: Node, kind: type, topic: str, callback: Callable[[Any, float], None], depth: int
    ) -> None:
        self._callback, self._depth, self._ages = callback, depth, Ages()
        node.create_subscription(kind, topic, self, best_effort(depth))

    def __call__(self, message: Any) -> None:
        """Take a message from an executor other than `Spinner`, which tells nothing of its age."""
        self._callback(message, math.inf)

    def drain(self, subscription: Subscription) -> None:
        """Take all that waits."""
        waiting, expiry = [], -math.inf
        for _ in range(self._depth):
            if not (taken := subscription.handle.take_message(subscription.msg_type, False)):
                break
            message, info = taken
            sent = info["source_timestamp"] / 1e9  # zero if the middleware does not tell
            expiry = time.monotonic() + _OLDEST
            expiry -= self._ages.age(sent, time.time()) if sent else 0.0
            waiting.append(message)
        for message in waiting:
            self._callback(message, expiry if message is waiting[-1] else -math.inf)
