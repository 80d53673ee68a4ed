"""Run the callbacks of a node that handles a message every millisecond.

rclpy's executor builds its wait set twice for each callback, which costs several times what our
callbacks do. So timers and subscriptions get one lasting wait set, used the way
`rclpy.wait_for_message` uses its own. The executor serves the rest, fifty times a second.

A stream of which only the newest message may lead to a command, and only while it is young.

The age comes from the time that DDS puts on each message as it is sent. So it holds with zero
stamps and under `use_sim_time`. A lifespan would do the same, but drops everything in silence
where the clocks of two hosts differ.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rclpy.timer import Timer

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


class FreshSubscription:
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


_PERIOD = 0.02


class Dated:
    """A callback that also takes when its message was sent, in seconds on the sender's clock."""

    def __init__(self, callback: Callable[[Any, float], None]) -> None:
        self._callback = callback

    def __call__(self, message: Any, info: Any = None) -> None:
        """Pass zero if the middleware does not say."""
        self._callback(message, info["source_timestamp"] / 1e9 if info else 0.0)


class _ServiceExecutor(SingleThreadedExecutor):
    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, (Subscription, Timer)) and super().can_execute(entity)


class Spinner:
    """All callbacks run in the thread that calls `spin_once`. Most take the message alone."""

    def __init__(self, node: Node) -> None:
        self._node, self._executor = node, _ServiceExecutor(context=node.context)
        self._executor.add_node(node)
        self._due, self._counts = 0.0, (-1, -1)
        self._wait_set: Any = None

    def spin_once(self) -> None:
        """Wait for 20 ms at most, and run the callbacks that are ready."""
        subscriptions, timers = list(self._node.subscriptions), list(self._node.timers)
        if (counts := (len(subscriptions), len(timers))) != self._counts:
            sizes = (counts[0], 0, counts[1], 0, 0, 0)
            self._wait_set = rclpy_implementation.WaitSet(*sizes, self._node.context.handle)
            self._counts = counts
        waits = self._wait_set
        waits.clear_entities()
        for subscription in subscriptions:
            waits.add_subscription(subscription.handle)
        for timer in timers:
            waits.add_timer(timer.handle)
        waits.wait(max(int((self._due - time.monotonic()) * 1e9), 0))
        for timer in timers:
            if timer.handle.is_timer_ready():
                timer.handle.call_timer()
                timer.callback()
        for index, subscription in enumerate(subscriptions):
            if not waits.is_ready("subscription", index):
                continue
            if isinstance(subscription.callback, FreshSubscription):
                subscription.callback.drain(subscription)
            elif taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
                message, info = taken
                if isinstance(subscription.callback, Dated):
                    subscription.callback(message, info)
                else:
                    subscription.callback(message)
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _PERIOD
            self._executor.spin_once(timeout_sec=0)
