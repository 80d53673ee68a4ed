"""Efforts as arrows and numbers, for RViz."""

from __future__ import annotations

from functools import cache

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.ros.common.messages import header
from pkm_dynamics.spatial.numeric import Array


@cache
def _label_positions(mechanism: Mechanism) -> list[Point]:
    """Return where each actuator's label stands, in the frame of its child link."""
    urdf, positions = mechanism.description.urdf, []
    home = urdf.poses(mechanism.home)
    for index, joint in enumerate(urdf.joints[name] for name in mechanism.description.drives):
        # At home this is towards the default view, and a little up, so that no link hides it.
        offset = np.array([0, -0.3, 0.06]) @ home[joint.child][:3, :3]
        if joint.kind == "prismatic":  # the ends of legs crowd together
            offset = offset / 3 - (0.3 + 0.15 * (index % 2)) * joint.axis
        x, y, z = (mechanism.length * offset).tolist()
        positions.append(Point(x=x, y=y, z=z))
    return positions


def effort_markers(mechanism: Mechanism, efforts: Array, largest: float) -> MarkerArray:
    """Return an arrow along each actuator's axis, full length at the effort `largest`."""
    size, joints, markers = mechanism.length, mechanism.description.urdf.joints, []
    named_efforts = zip(mechanism.description.drives, efforts.tolist(), strict=True)
    for index, (name, effort) in enumerate(named_efforts):
        joint = joints[name]
        length = size * (np.copysign(0.14, effort) + 0.25 * effort / largest)
        x, y, z = (length * joint.axis).tolist()
        common = {"header": header(0, joint.child), "id": index, "frame_locked": True}
        arrow = Marker(
            ns="effort",
            type=Marker.ARROW,
            points=[Point(), Point(x=x, y=y, z=z)],
            scale=Vector3(x=0.012 * size, y=0.028 * size, z=0.04 * size),
            color=ColorRGBA(r=0.9, g=0.15, b=0.15, a=1.0),
            **common,
        )
        # RViz's font lacks the dot of N·m, and draws a space far too wide.
        text = f"{effort:.1f}{joint.unit('effort').replace('·', '')}"
        label = Marker(
            ns="value",
            type=Marker.TEXT_VIEW_FACING,
            text=text,
            scale=Vector3(z=0.04 * size),
            color=ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0),
            **common,
        )
        label.pose.position = _label_positions(mechanism)[index]
        markers += [arrow, label]
    return MarkerArray(markers=markers)
