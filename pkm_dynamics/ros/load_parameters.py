"""A payload and a wrench that change at run time, by parameters and by the topic `wrench`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import WrenchStamped
from rclpy.qos import qos_profile_sensor_data

import pkm_dynamics as pkm
from pkm_dynamics.arguments import finite
from pkm_dynamics.ros.node import RobotNode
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
