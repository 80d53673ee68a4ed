"""A payload and a wrench that change at run time, by parameters and by the topic `wrench`.

Keep what was changed of the load at run time over a restart of dynamics_node.

dynamics_node sends a note of its changes, and ik_node keeps the last one latched for its successor.
"""

from __future__ import annotations

import json
import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

import pkm_dynamics as pkm
from pkm_dynamics.arguments import finite
from pkm_dynamics.ros.common.node import LATCHED, RobotNode
from pkm_dynamics.spatial.numeric import Array

_PARAMETERS: dict[str, tuple[Any, str]] = {
    "payload_mass": (0.0, "Mass of the payload, in kg."),
    "payload_centre": ([0.0] * 3, "Its centre of mass in the platform's frame, in m."),
    "payload_inertia": (
        [0.0] * 3,
        "Its tensor about that centre, in kg m^2: the diagonal, or all 9.",
    ),
    "wrench": ([0.0] * 6, "Force in N and torque in N m on the platform's origin, in root axes."),
}
_LARGEST = 1e12


def _numbers(name: str, value: Any) -> Array:
    if isinstance(value, str) and "," in value:
        value = value.strip("[] ").split(",")  # `ros2 param set` sends [0, 0, 0.1] as text
    array = finite(name, value, (6,)) if name == "wrench" else finite(name, value)
    if np.abs(array).max(initial=0) > _LARGEST:
        raise pkm.InputError(f"{name} is beyond {_LARGEST:g}.")
    return array


class LoadParameters:
    """Keeps `load` up to date. Whichever of parameter and topic set the wrench last counts."""

    def __init__(self, node: RobotNode, mass_scale: float = 1.0) -> None:
        self._node, self.load, self.problem = node, pkm.Load(mass_scale=mass_scale), ""
        self.changed: dict[str, Any] = {}
        """The values that were set at run time."""
        node.changing(_PARAMETERS, self._change)
        self.initial, self.changed = self.changed, {}
        node.create_subscription(WrenchStamped, "wrench", self._set_wrench, qos_profile_sensor_data)

    def _change(self, values: dict[str, Any]) -> None:
        changes: dict[str, Any] = {}
        arrays = {name: _numbers(name, value) for name, value in values.items()}
        for name, array in arrays.items():
            if name == "wrench":
                changes.update(force=array[:3], torque=array[3:])
            else:
                field = name.removeprefix("payload_")
                changes[field] = array.reshape(3, 3) if array.size == 9 else array
        self.load = replace(self.load, **changes)
        self.changed.update({name: array.tolist() for name, array in arrays.items()})

    def _set_wrench(self, message: WrenchStamped) -> None:
        root, parts = self._node.robot.root_link, (message.wrench.force, message.wrench.torque)
        try:
            if message.header.frame_id.lstrip("/") not in ("", root):
                raise pkm.InputError(
                    f"it is in the frame '{message.header.frame_id[:80]}', not '{root}'."
                )
            self._change({"wrench": [getattr(part, axis) for part in parts for axis in "xyz"]})
            self.problem = ""
        except pkm.PkmError as refusal:
            self.problem = f"Wrench ignored: {refusal}"
            self._node.complain(self.problem)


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
