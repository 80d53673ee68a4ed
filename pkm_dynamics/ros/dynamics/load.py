"""The load on the platform, which parameters and the topic `wrench` change at run time.

Such changes outlive a restart of dynamics_node, so that it does not drop a payload that the robot
holds. dynamics_node publishes them as a note on `load_note`. ik_node keeps the last note latched on
`kept_load_note`, where a new dynamics_node finds it. A note is JSON of the form

    {geometry hash: {parameter: [its value at the start, its value now]}}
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
from std_msgs.msg import String

import pkm_dynamics as pkm
from pkm_dynamics.arguments import finite
from pkm_dynamics.ros.common.messages import xyz
from pkm_dynamics.ros.common.node import LATCHED, Notice, ParameterSpec, RobotNode, best_effort
from pkm_dynamics.spatial.numeric import Array

_PARAMETERS = {
    "payload_mass": ParameterSpec(0.0, "Mass of the payload, in kg."),
    "payload_centre": ParameterSpec([0.0] * 3, "Its centre of mass in the platform's frame, in m."),
    "payload_inertia": ParameterSpec(
        [0.0] * 3, "Its tensor about that centre, in kg m^2: the diagonal, or all 9."
    ),
    "wrench": ParameterSpec(
        [0.0] * 6, "Force in N and torque in N m on the platform's origin, in root axes."
    ),
}
_LARGEST = 1e12
"""A larger value, in SI units, is no real load, and could make the efforts overflow."""
_WRENCH_DEPTH = 5
"""The queue depth of ROS's profile for sensor data."""
_NOTE_TIMEOUT = 2.0
"""The most seconds to wait for ik_node's note, once ik_node has been heard."""


class LoadParameters:
    """The owner of a node's `load`. The wrench is the one set last, by parameter or by topic."""

    def __init__(self, node: RobotNode, mass_scale: float = 1.0) -> None:
        self._node = node
        self.load = pkm.Load(mass_scale=mass_scale)
        self.problem: Notice | None = None
        """Why the last message on `wrench` was ignored, if it was."""
        self.changed: dict[str, Any] = {}
        """The values that were set at run time."""
        node.dynamic_parameters(_PARAMETERS, self._change)
        self.initial = self.changed
        """The values at the start."""
        self.changed = {}
        node.create_subscription(
            WrenchStamped, "wrench", self._on_wrench, best_effort(_WRENCH_DEPTH)
        )

    def _change(self, values: dict[str, Any]) -> None:
        """Apply all these parameters, or raise and apply none."""
        arrays = {name: _numbers(name, value) for name, value in values.items()}
        fields: dict[str, Any] = {}
        for name, array in arrays.items():
            if name == "wrench":
                fields.update(force=array[:3], torque=array[3:])
            else:
                field = name.removeprefix("payload_")
                fields[field] = array.reshape(3, 3) if array.size == 9 else array
        self.load = replace(self.load, **fields)
        self.changed.update({name: array.tolist() for name, array in arrays.items()})

    def _on_wrench(self, message: WrenchStamped) -> None:
        root = self._node.robot.root_link
        frame = message.header.frame_id
        try:
            if frame.lstrip("/") not in ("", root):
                raise pkm.InputError(f"it is in the frame '{frame[:80]}', not '{root}'.")
            self._change({"wrench": xyz(message.wrench.force) + xyz(message.wrench.torque)})
            self.problem = None
        except pkm.PkmError as refusal:
            self._node.complain("Wrench ignored", refusal)
            self.problem = self._node.problem


def _numbers(name: str, value: Any) -> Array:
    """Return a parameter's value as finite floats, or refuse it."""
    if isinstance(value, str) and "," in value:
        value = value.strip("[] ").split(",")  # `ros2 param set` sends [0, 0, 0.1] as text
    array = finite(name, value, (6,)) if name == "wrench" else finite(name, value)
    if np.abs(array).max(initial=0) > _LARGEST:
        raise pkm.InputError(f"{name} is beyond {_LARGEST:g}.")
    return array


def keep_load_notes(node: Node) -> None:
    """Make `node` keep the last note. Its first is empty, so that nobody waits for one in vain."""
    kept = node.create_publisher(String, "kept_load_note", LATCHED)
    kept.publish(String())
    node.create_subscription(String, "load_note", lambda note: kept.publish(note), LATCHED)


class LoadMemory:
    """dynamics_node's side of the notes. It sends none before it has read its predecessor's."""

    def __init__(self, node: RobotNode, loads: LoadParameters) -> None:
        self._node = node
        self._loads = loads
        self._recalled = False
        self._deadline = math.inf  # on the steady clock
        self._notes = node.create_publisher(String, "load_note", LATCHED)
        node.create_subscription(String, "kept_load_note", self._recall, LATCHED)

    def keep_waiting(self) -> bool:
        """Return whether to wait for the kept note. The first call starts the timeout."""
        if self._recalled:
            return False
        self._deadline = min(self._deadline, time.monotonic() + _NOTE_TIMEOUT)
        return time.monotonic() < self._deadline

    def publish_note(self) -> None:
        """Send each changed parameter, with the value that it had at the start."""
        if self._recalled:
            loads = self._loads
            changes = {name: (loads.initial[name], value) for name, value in loads.changed.items()}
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
        self.publish_note()

    def _restore(self, name: str, old_initial: object, old_value: object) -> None:
        """Set a parameter as it was, unless the user has given another value since."""
        initial = self._loads.initial[name]
        if old_value == initial:
            return
        restored = False
        if name not in self._loads.changed and old_initial == initial:
            [result] = self._node.set_parameters([Parameter(name, value=old_value)])
            restored = result.successful
        outcome = "It is restored." if restored else "The value given since replaces it."
        self._node.get_logger().warning(f"Before the restart, {name} was {old_value}. {outcome}")
