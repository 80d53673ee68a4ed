"""Give a URDF link visuals, also for shapes that URDF lacks."""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pkm_dynamics.formats.drawing import Z, placed
from pkm_dynamics.formats.xml.elements import add_origin, spelt
from pkm_dynamics.spatial.numeric import Array, frame_about


def add_shape(link: Element, kind: str, half: Array, pose: Array, rgba: Array | None) -> None:
    """Show a box, cylinder, capsule or ellipsoid that reaches `half` along each axis of `pose`."""
    if kind == "box":
        _add_visual(link, pose, rgba, "box", size=spelt(2 * half))
    elif kind == "cylinder":
        _add_visual(link, pose, rgba, "cylinder", radius=spelt(half[0]), length=spelt(2 * half[2]))
    else:  # a capsule along the longest axis, which is exact for capsules and spheres
        short, middle, long = np.sort(half)
        radius = (short + middle) / 2
        shaft = long - radius
        pose = pose @ placed(np.zeros(3), frame_about(np.eye(3)[np.argmax(half)]))
        if shaft > 0:
            add_shape(link, "cylinder", np.array([radius, radius, shaft]), pose, rgba)
        for end in sorted({-shaft, shaft}):
            _add_visual(link, pose @ placed(end * Z), rgba, "sphere", radius=spelt(radius))


def add_mesh(link: Element, file: str, scale: Array, pose: Array, rgba: Array | None) -> None:
    """Show a mesh file."""
    _add_visual(link, pose, rgba, "mesh", filename=file, scale=spelt(scale))


def _add_visual(link: Element, pose: Array, rgba: Array | None, tag: str, **sizes: str) -> None:
    visual = SubElement(link, "visual")
    add_origin(visual, pose)
    SubElement(SubElement(visual, "geometry"), tag, sizes)
    if rgba is not None:
        colour = spelt(np.round(np.clip(rgba, 0, 1).astype(float), 3))
        material = SubElement(visual, "material", name=f"rgba {colour}")
        SubElement(material, "color", rgba=colour)
