"""Draw the actuators' efforts as arrows and numbers, for RViz."""

from __future__ import annotations

from functools import cache

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from pkm_dynamics.description import Joint
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.ros.common.messages import header
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.view.framing import drawn_size, towards_camera, view_angles

# All lengths are in drawn sizes, and only set the look.
_SHORTEST_ARROW = 0.14  # at zero effort, so that the arrow sticks out of its joint
_ARROW_GROWTH = 0.25  # from zero to the largest effort
_SHAFT_DIAMETER = 0.012
_HEAD_DIAMETER = 0.028
_HEAD_LENGTH = 0.04
_TEXT_HEIGHT = 0.04
_LABEL_ADVANCE = 0.25  # towards the camera as it first stands, so that no link hides the label
_LABEL_RISE = np.array([0, 0, 0.11])

_DIGITS = 3
"""Of the largest effort. All labels have as many decimals as that one."""
_MOST_DECIMALS = 4

# The ends of prismatic legs crowd together. So their labels stay nearer to the leg, and stand
# back along it, every second label further.
_LEG_OFFSET_FRACTION = 1 / 3
_LEG_SETBACK = 0.3
_LEG_STAGGER = 0.15

_RED = ColorRGBA(r=0.9, g=0.15, b=0.15, a=1.0)
_WHITE = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)


def effort_markers(mechanism: Mechanism, efforts: Array, largest: float) -> MarkerArray:
    """Return an arrow along each actuator's axis, and a label with its effort.

    `efforts` has shape (actuators,). An arrow has its full length at the effort `largest`.
    """
    size, label_positions = _layout(mechanism)
    decimals = int(np.clip(_DIGITS - 1 - np.floor(np.log10(largest)), 0, _MOST_DECIMALS))
    if largest < 10.0**-decimals:  # as in a model without masses
        decimals = 0
    markers = []
    for index, joint in enumerate(mechanism.limits.actuators):
        effort = float(efforts[index])
        length = size * (np.copysign(_SHORTEST_ARROW, effort) + _ARROW_GROWTH * effort / largest)
        arrow = _marker(joint, index, "effort", Marker.ARROW, _RED)
        arrow.points = [Point(), _point(length * joint.axis)]
        arrow.scale = Vector3(
            x=_SHAFT_DIAMETER * size, y=_HEAD_DIAMETER * size, z=_HEAD_LENGTH * size
        )

        label = _marker(joint, index, "value", Marker.TEXT_VIEW_FACING, _WHITE)
        # RViz's font lacks the dot of N·m, and draws a space far too wide.
        label.text = f"{effort:.{decimals}f}{joint.unit('effort').replace('·', '')}"
        label.scale = Vector3(z=_TEXT_HEIGHT * size)
        label.pose.position = label_positions[index]
        markers += [arrow, label]
    return MarkerArray(markers=markers)


def _marker(joint: Joint, index: int, namespace: str, kind: int, colour: ColorRGBA) -> Marker:
    """Return a marker that moves with the joint's child link."""
    frame = header(0, joint.child)
    return Marker(header=frame, id=index, ns=namespace, type=kind, color=colour, frame_locked=True)


@cache
def _layout(mechanism: Mechanism) -> tuple[float, list[Point]]:
    """Return the drawn size, and where each actuator's label stands in its child link."""
    size = drawn_size(mechanism)
    in_root = _LABEL_ADVANCE * towards_camera(*view_angles(mechanism)) + _LABEL_RISE
    home_poses = mechanism.linkage.poses
    positions = []
    for index, joint in enumerate(mechanism.limits.actuators):
        rotation = home_poses[joint.child][:3, :3]
        offset = rotation.T @ in_root
        if joint.kind == "prismatic":
            setback = _LEG_SETBACK + _LEG_STAGGER * (index % 2)
            offset = _LEG_OFFSET_FRACTION * offset - setback * joint.axis
        positions.append(_point(size * offset))
    return size, positions


def _point(vector: Array) -> Point:
    x, y, z = vector.tolist()
    return Point(x=x, y=y, z=z)
