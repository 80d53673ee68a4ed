"""A simulated clock that waits for the nodes, so that a busy computer changes little."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from pkm_dynamics.ros.common.messages import nanoseconds
from tools.rig import Rig

_STEP = 2_000_000  # ns, the period of simulator_node
_PATIENCE = 0.08  # seconds, since a message may be lost


class Lockstep:
    """Publishes `/clock`. It steps once no message is due on any stream that has begun.

    Each of `streams` is a growing list of messages, and their rate in Hz.
    """

    def __init__(self, rig: Rig, streams: list[tuple[list[Any], float]]) -> None:
        self._rig, self._streams = rig, streams
        self._publisher = rig.node.create_publisher(Clock, "/clock", 1)
        self._now, self._stepped_at = 10**9, time.monotonic()

    def until(self, condition: Callable[[], object], what: str) -> None:
        """Run the clock until `condition` holds."""

        def step_and_ask() -> object:
            self._step()
            return condition()

        self._rig.until(step_and_ask, what, timeout=600.0)

    def _step(self) -> None:
        due = any(
            nanoseconds(messages[-1].header.stamp) + 1e9 / rate <= self._now
            for messages, rate in self._streams
            if messages
        )
        if not due or time.monotonic() > self._stepped_at + _PATIENCE:
            self._now, self._stepped_at = self._now + _STEP, time.monotonic()
            self._publisher.publish(Clock(clock=Time(nanoseconds=self._now).to_msg()))
