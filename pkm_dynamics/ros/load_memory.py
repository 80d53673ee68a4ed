"""Keep what was changed of the load at run time over a restart of dynamics_node.

dynamics_node sends a note of its changes, and ik_node keeps the last one latched for its successor.
"""

from __future__ import annotations

import json
import math
import time

from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import String

from pkm_dynamics.ros.load_parameters import LoadParameters
from pkm_dynamics.ros.node import LATCHED, RobotNode

_PATIENCE = 2.0


def keep_load_notes(node: Node) -> None:
    """Make `node` the keeper. Its first note is empty, so that nobody waits for one in vain."""
    kept = node.create_publisher(String, "kept_load_note", LATCHED)
    kept.publish(String())
    node.create_subscription(String, "load_note", lambda note: kept.publish(note), LATCHED)


class LoadMemory:
    """dynamics_node's side. It sends no note before it has read its predecessor's."""

    def __init__(self, node: RobotNode, loads: LoadParameters) -> None:
        self._node, self._loads = node, loads
        self._recalled, self._waiting_until = False, math.inf
        self._notes = node.create_publisher(String, "load_note", LATCHED)
        node.create_subscription(String, "kept_load_note", self._recall, LATCHED)

    def is_pending(self) -> bool:
        """Return whether a note is still to be waited for. Ask once ik_node has been heard."""
        if self._recalled:
            return False
        self._waiting_until = min(self._waiting_until, time.monotonic() + _PATIENCE)
        return time.monotonic() < self._waiting_until

    def note(self) -> None:
        """Send each changed parameter, with the value that it had at the start."""
        if self._recalled:
            loads = self._loads
            changes = {name: (loads.initial[name], now) for name, now in loads.changed.items()}
            self._notes.publish(String(data=json.dumps({self._node.geometry: changes})))

    def _recall(self, note: String) -> None:
        if self._recalled:
            return
        self._recalled = True
        try:
            changes = json.loads(note.data or "{}").get(self._node.geometry, {})
            for name, (initial, value) in changes.items():
                self._restore(name, initial, value)
        except (ValueError, TypeError, KeyError, AttributeError):
            self._node.get_logger().error("The load from before the restart cannot be read.")
        self.note()

    def _restore(self, name: str, initial: object, value: object) -> None:
        """What the user has given since, at the start or later, wins."""
        if value == self._loads.initial[name]:
            return
        restored = (
            name not in self._loads.changed
            and initial == self._loads.initial[name]
            and self._node.set_parameters([Parameter(name, value=value)])[0].successful
        )
        outcome = "It is restored." if restored else "The value given since replaces it."
        self._node.get_logger().warning(f"Before the restart, {name} was {value}. {outcome}")
