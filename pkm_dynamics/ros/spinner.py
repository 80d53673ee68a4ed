"""Run the callbacks of a node that handles a message every millisecond.

rclpy's executor builds its wait set twice for each callback, which costs several times what our
callbacks do. So timers and subscriptions get one lasting wait set, used the way
`rclpy.wait_for_message` uses its own. The executor serves the rest, fifty times a second.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

from pkm_dynamics.ros.inflow import Inflow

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
            if isinstance(subscription.callback, Inflow):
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
