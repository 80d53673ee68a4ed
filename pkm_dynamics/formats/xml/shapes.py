"""Give a URDF link visuals and collision shapes, also of kinds that URDF lacks.

A `role` is "visual" or "collision".
"""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pkm_dynamics.formats.xml.elements import add_visual, spelt
from pkm_dynamics.spatial.numeric import Array, frame_about, homogeneous

UNREAD = "pkm_unread"
"""The tag that stands in a link for a shape that was left out, so that a check can name it."""
CAPPED = "pkm_capsule"
"""The attribute of a <cylinder> that stands for a capsule, and so collides with round ends."""


def add_shape(
    link: Element, kind: str, half: Array, pose: Array, rgba: Array | None, role: str = "visual"
) -> None:
    """Add a box, cylinder, capsule or ellipsoid that reaches `half` along each axis of `pose`."""
    if kind == "box":
        add_visual(link, pose, "box", {"size": spelt(2 * half)}, rgba, role=role)
    elif kind == "cylinder":
        sizes = {"radius": spelt(half[0]), "length": spelt(2 * half[2])}
        add_visual(link, pose, "cylinder", sizes, rgba, role=role)
    else:  # a capsule along the longest axis: it encloses an ellipsoid, and is exact for a sphere
        _, radius, long = np.sort(half)
        shaft = long - radius
        pose = pose @ homogeneous(frame_about(np.eye(3)[np.argmax(half)]))
        if shaft > 0:
            add_shape(link, "cylinder", np.array([radius, radius, shaft]), pose, rgba, role)
        for end in sorted({-shaft, shaft}):
            centre = pose @ homogeneous(position=[0.0, 0.0, end])
            add_visual(link, centre, "sphere", {"radius": spelt(radius)}, rgba, role=role)


def add_mesh(
    link: Element, file: str, scale: Array, pose: Array, rgba: Array | None, role: str = "visual"
) -> None:
    """Add a mesh file."""
    add_visual(link, pose, "mesh", {"filename": file, "scale": spelt(scale)}, rgba, role=role)


def add_unread(link: Element, kind: str, role: str) -> None:
    """Record that a link has a shape which is left out, because it is faulty or URDF lacks it."""
    SubElement(link, UNREAD, role=role, kind=kind)
