"""Run the callbacks of a node that handles a message every millisecond.

rclpy's executor builds its wait set twice for each callback, which costs several times what our
callbacks do. So `Spinner` gives the timers and subscriptions one lasting wait set, used the way
`rclpy.wait_for_message` uses its own. An ordinary executor serves the rest, such as services.

Because it takes the messages itself, it can also pass on the wall-clock time that DDS put on each
as it was sent. `DatedCallback` and `FreshSubscription` ask for that. Unlike a stamp, that time is
never zero or simulated. A DDS lifespan would drop old messages too, but it silently drops all
messages where the clocks of two hosts differ.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

from pkm_dynamics.playback.clock_offset import StreamOffset
from pkm_dynamics.ros.common.node import best_effort

_FRESH_FOR = 0.04
"""The age in seconds at which a message expires. Of 50 ms, this leaves some for the way onward."""
_SERVICE_PERIOD = 0.02
"""The seconds between two turns of the ordinary executor, and so the delay of a service call."""


class DatedCallback:
    """A subscription's callback that also gets the time at which its message was sent.

    That time is in seconds on the sender's wall clock, or zero if the middleware does not say.
    """

    def __init__(self, callback: Callable[[Any, float], None]) -> None:
        self._callback = callback

    def __call__(self, message: Any, info: Any = None) -> None:
        """Take a message, and the middleware's information on it."""
        self._callback(message, info["source_timestamp"] / 1e9 if info else 0.0)


class FreshSubscription:
    """A subscription to a stream in which only a young and newest message may lead to a command.

    The callback gets every message, and its expiry: the `time.monotonic` until which it may be
    acted on. A message with a newer one waiting behind it has already expired.
    """

    def __init__(
        self, node: Node, kind: type, topic: str, callback: Callable[[Any, float], None], depth: int
    ) -> None:
        self._callback = callback
        self._depth = depth
        self._offset = StreamOffset()
        node.create_subscription(kind, topic, self, best_effort(depth))

    def __call__(self, message: Any) -> None:
        """Take a message from an executor other than `Spinner`, which tells nothing of its age."""
        self._callback(message, math.inf)

    def drain(self, subscription: Subscription) -> None:
        """Take all the messages that wait, and then call back for each."""
        waiting = []
        expiry = -math.inf
        for _ in range(self._depth):
            taken = subscription.handle.take_message(subscription.msg_type, False)
            if not taken:
                break
            message, info = taken
            sent = info["source_timestamp"] / 1e9  # zero if the middleware does not say
            expiry = time.monotonic() + _FRESH_FOR
            if sent:
                expiry -= self._offset.observe(sent, time.time())
            waiting.append(message)
        for message in waiting:
            self._callback(message, expiry if message is waiting[-1] else -math.inf)


class _ServiceExecutor(SingleThreadedExecutor):
    """An executor that leaves the subscriptions and timers alone."""

    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, (Subscription, Timer)) and super().can_execute(entity)


class Spinner:
    """A light executor for one node. All callbacks run in the thread that calls `spin_once`."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._services = _ServiceExecutor(context=node.context)
        self._services.add_node(node)
        self._services_due = 0.0  # on the steady clock
        self._wait_set: Any = None
        self._wait_set_size: tuple[int, int] | None = None

    def spin_once(self) -> None:
        """Wait for 20 ms at most, and run the callbacks that are ready."""
        subscriptions = list(self._node.subscriptions)
        timers = list(self._node.timers)
        size = (len(subscriptions), len(timers))
        if size != self._wait_set_size:
            self._wait_set = self._new_wait_set(len(subscriptions), len(timers))
            self._wait_set_size = size

        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        nanoseconds = int((self._services_due - time.monotonic()) * 1e9)
        wait_set.wait(max(nanoseconds, 0))

        for timer in timers:
            if timer.handle.is_timer_ready():
                timer.handle.call_timer()
                timer.callback()
        for index, subscription in enumerate(subscriptions):
            if not wait_set.is_ready("subscription", index):
                continue
            callback = subscription.callback
            if isinstance(callback, FreshSubscription):
                callback.drain(subscription)
            elif taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
                message, info = taken
                if isinstance(callback, DatedCallback):
                    callback(message, info)
                else:
                    callback(message)
        if time.monotonic() >= self._services_due:
            self._services_due = time.monotonic() + _SERVICE_PERIOD
            self._services.spin_once(timeout_sec=0)

    def _new_wait_set(self, subscriptions: int, timers: int) -> Any:
        guards = clients = services = events = 0
        return rclpy_implementation.WaitSet(
            subscriptions, guards, timers, clients, services, events, self._node.context.handle
        )
