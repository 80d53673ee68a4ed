"""Read the shapes by which the links of a URDF collide, and draw obstacles into a URDF.

The text is that of `Urdf.xml`. So SDF and MJCF have become URDF, and `visuals.py` has mended the
numbers and found the meshes.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import Shape, Urdf
from pkm_dynamics.errors import ModelError, quoted, warn
from pkm_dynamics.formats.meshes import read_whole_mesh
from pkm_dynamics.formats.urdf.visuals import STICK
from pkm_dynamics.formats.xml.elements import read_numbers, read_pose
from pkm_dynamics.formats.xml.shapes import CAPPED, UNREAD, add_mesh, add_shape
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.spatial.numeric import Array, homogeneous

OBSTACLE_RGBA = np.array([0.75, 0.55, 0.45, 0.6])
"""Translucent, so that a cage does not hide the robot."""


def link_shapes(urdf: Urdf, path: Path, ignored: Collection[str]) -> tuple[Shape, ...]:
    """Return each link's collision shapes, or else the model's own visuals. Messages name `path`.

    The links that are `ignored` are not read, so they need no mesh files.
    """
    read_mesh = cache(read_whole_mesh)
    shapes = []
    unread = []
    triangle_count = 0
    for link in parse_xml(urdf.xml, path).findall("link"):
        name = link.attrib["name"]
        if name in ignored:
            continue
        role = "collision" if link.findall("collision") or _unread(link, "collision") else "visual"
        unread += [f"{kind} of {name}" for kind in _unread(link, role)]
        for part in link.findall(role):
            if part.get("name") == STICK:
                continue
            try:
                shape = read_shape(name, part, read_mesh)
            except ModelError as fault:
                raise ModelError(
                    f"{path}, link '{name}': {fault} Collisions cannot be checked without it. To "
                    f"leave the link out, write `collisions: {{ignore: [{name}]}}`."
                ) from None
            triangle_count += 0 if shape.triangles is None else len(shape.triangles)
            if triangle_count > bounds.COLLISION_TRIANGLES:
                raise ModelError(
                    f"{path}: the links' meshes have more triangles than the limit of "
                    f"{bounds.COLLISION_TRIANGLES}. Give the links simpler <collision> shapes."
                )
            if shape.size.any():  # one of no size is a placeholder
                shapes.append(shape)
            if part.find(f"geometry/cylinder[@{CAPPED}]") is not None:
                shapes += _caps(shape)
    if unread:
        warn(
            f"{path}: these shapes are faulty or of a kind that is not read, and are not checked "
            f"for collisions: {quoted(unread)}. State a floor under 'obstacles'."
        )
    return tuple(shapes)


def draw_obstacles(robot: Element, obstacles: Iterable[Shape]) -> None:
    """Give a <robot>'s root link a visual for each obstacle."""
    links = {link.get("name"): link for link in robot.findall("link")}
    for shape in obstacles:
        link = links[shape.link]
        if shape.kind == "mesh":
            add_mesh(link, shape.address, shape.size, shape.origin, OBSTACLE_RGBA)
        else:
            add_shape(link, shape.kind, shape.size / 2, shape.origin, OBSTACLE_RGBA)


def _unread(link: Element, role: str) -> list[str]:
    """Return the kinds of a link's shapes that were left out of the text."""
    return [part.get("kind", "shape") for part in link.findall(UNREAD) if part.get("role") == role]


def _caps(cylinder: Shape) -> list[Shape]:
    """Return the two spheres that make a cylinder a capsule."""
    diameter, _, length = cylinder.size
    ends = (homogeneous(position=[0.0, 0.0, z]) for z in (-length / 2, length / 2))
    sphere = replace(cylinder, kind="sphere", size=np.full(3, diameter))
    return [replace(sphere, origin=cylinder.origin @ end) for end in ends]


def read_shape(link: str, part: Element, read_mesh: Callable[[str], Array]) -> Shape:
    """Return the shape of a link's <visual> or <collision>."""
    geometry = part.findall("geometry/*")[0]
    origin = read_pose(part.find("origin"), "its <origin>")
    kind = geometry.tag
    if kind == "mesh":
        scale = read_numbers(geometry.get("scale", "1 1 1"), 3, "its scale")
        address = geometry.attrib["filename"]
        return Shape(link, link, kind, origin, scale, address, read_mesh(address) * scale)
    if kind == "box":
        size = read_numbers(geometry.get("size"), 3, "its size")
    else:
        diameter = 2 * float(geometry.attrib["radius"])
        length = float(geometry.attrib["length"]) if kind == "cylinder" else diameter
        size = np.array([diameter, diameter, length])
    return Shape(link, link, kind, origin, np.abs(size))
