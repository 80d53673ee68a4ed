"""Give a URDF link visuals, also for shapes that URDF lacks."""

from __future__ import annotations

from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.formats.drawing import Z, placed
from pkm_dynamics.formats.xml.elements import add_visual, spelt
from pkm_dynamics.spatial.numeric import Array, frame_about


def add_shape(link: Element, kind: str, half: Array, pose: Array, rgba: Array | None) -> None:
    """Show a box, cylinder, capsule or ellipsoid that reaches `half` along each axis of `pose`."""
    if kind == "box":
        add_visual(link, pose, "box", {"size": spelt(2 * half)}, rgba)
    elif kind == "cylinder":
        sizes = {"radius": spelt(half[0]), "length": spelt(2 * half[2])}
        add_visual(link, pose, "cylinder", sizes, rgba)
    else:  # a capsule along the longest axis, which is exact for capsules and spheres
        short, middle, long = np.sort(half)
        radius = (short + middle) / 2
        shaft = long - radius
        pose = pose @ placed(np.zeros(3), frame_about(np.eye(3)[np.argmax(half)]))
        if shaft > 0:
            add_shape(link, "cylinder", np.array([radius, radius, shaft]), pose, rgba)
        for end in sorted({-shaft, shaft}):
            add_visual(link, pose @ placed(end * Z), "sphere", {"radius": spelt(radius)}, rgba)


def add_mesh(link: Element, file: str, scale: Array, pose: Array, rgba: Array | None) -> None:
    """Show a mesh file."""
    add_visual(link, pose, "mesh", {"filename": file, "scale": spelt(scale)}, rgba)
