"""Read the tags by which a URDF states a loop, one function for each convention.

The conventions are those of URDF+, <constraint>, Isaac, Drake and Gazebo. Each function returns a
`TaggedLoop`, and `reader.py` turns that into a closure. A <joint> inside <gazebo> is written in
SDF, so its values are read by `sdf/values.py`.
"""

from __future__ import annotations

from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.description import CLOSURE_TYPES, Urdf
from pkm_dynamics.errors import ModelError, suggest, warn
from pkm_dynamics.formats.sdf.values import is_true, local_pose, text_of
from pkm_dynamics.formats.xml.elements import (
    attribute,
    read_direction,
    read_numbers,
    read_pose,
    tagged,
)
from pkm_dynamics.spatial.numeric import Array, transform

_Z = np.array([0.0, 0.0, 1.0])
_SYNONYMS = {
    "ball": "spherical",
    "continuous": "revolute",
    "revolute2": "universal",
    "link": "fixed",
}
_RESISTANCES = ("damping", "friction", "spring_stiffness")  # of a Gazebo joint


@dataclass(frozen=True, eq=False)
class TaggedLoop:
    """A joint that closes a loop. Each end has a link, a pose in that link, and an axis."""

    kind: str
    links: tuple[str, str]
    poses: tuple[Array, Array]
    axes: tuple[Array, Array] = (_Z, _Z)


def urdf_plus_loop(loop: Element, urdf: Urdf, where: str) -> TaggedLoop:
    """Read <loop>: a predecessor and a successor, each with an origin, and one axis for both."""
    ends = ("predecessor", "successor")
    first, second = (read_pose(loop.find(f"{end}/origin"), where) for end in ends)
    links = end_links(loop, ends, urdf, where)
    return TaggedLoop(_closure_kind(loop, where), links, (first, second), _shared_axis(loop, where))


def constraint(element: Element, urdf: Urdf, where: str) -> TaggedLoop:
    """Read <constraint>: a parent and a child, each with an origin and an axis."""
    ends, kind = ("parent", "child"), _closure_kind(element, where)
    first, second = (read_pose(element.find(f"{end}_origin"), where) for end in ends)
    links = end_links(element, ends, urdf, where)
    if kind in ("spherical", "fixed"):
        return TaggedLoop(kind, links, (first, second))
    axis = read_direction(attribute(element, "parent_axis", "xyz", "1 0 0"), where)
    if kind != "universal":  # its own tools align the two origins, and ignore the child's axis
        return TaggedLoop(kind, links, (first, second), (axis, axis))
    other = read_direction(attribute(element, "child_axis", "xyz"), where)
    return TaggedLoop(kind, links, (first, second), (axis, other))


def loop_joint(joint: Element, urdf: Urdf, where: str) -> TaggedLoop:
    """Read <loop_joint>: two links, each with xyz and rpy. Isaac's manual calls both <link1>."""
    ends = tagged(joint, "link1", "link2")
    if len(ends) != 2:
        raise ModelError(f"{where}: it needs <link1> and <link2>.")
    first, second = (_known_link(end.get("link", ""), urdf, where) for end in ends)
    poses = (read_pose(ends[0], where), read_pose(ends[1], where))
    return TaggedLoop(
        _closure_kind(joint, where), (first, second), poses, _shared_axis(joint, where)
    )


def ball_constraint(element: Element, urdf: Urdf, where: str) -> TaggedLoop:
    """Read <drake:ball_constraint>: a point on each of two bodies."""
    links, poses = [], []
    for body, point in (("body_A", "p_AP"), ("body_B", "p_BQ")):
        links.append(_known_link(attribute(element, f"{element.tag}_{body}", "name"), urdf, where))
        xyz = read_numbers(attribute(element, f"{element.tag}_{point}", "value"), 3, where)
        poses.append(transform(xyz, np.zeros(3)))
    return TaggedLoop("spherical", (links[0], links[1]), (poses[0], poses[1]))


def bushing(element: Element, urdf: Urdf, where: str) -> TaggedLoop:
    """Read <drake:linear_bushing_rpy> as the joint that is free where it has no stiffness."""
    first, second = (
        _known_link(attribute(element, f"drake:bushing_frame{end}", "name"), urdf, where)
        for end in "AC"
    )
    slides, turns = (
        read_numbers(attribute(element, f"drake:bushing_{load}_stiffness", "value"), 3, where) == 0
        for load in ("force", "torque")
    )
    kind = {0: "fixed", 1: "revolute", 3: "spherical"}.get(int(turns.sum()))
    # A hinge in a planar linkage needs no stiffness along its axis.
    if kind == "revolute" and np.array_equal(slides, turns):
        kind = "cylindrical"
    elif kind is None or slides.any():
        raise ModelError(f"{where}: its stiffnesses are not those of a hinge, a ball or a weld.")
    warn(f"{where}: the bushing is taken as a rigid {kind} joint, with no give and no damping.")
    axis = np.eye(3)[np.argmax(turns)]
    return TaggedLoop(kind, (first, second), (np.eye(4), np.eye(4)), (axis, axis))


def gazebo_joint(joint: Element, urdf: Urdf, where: str) -> TaggedLoop:
    """Read <gazebo><joint>: it is placed in its child, and meets its parent at joint values 0."""
    kind = _closure_kind(joint, where)
    parent, child = (_gazebo_link(joint, end, urdf, where) for end in ("parent", "child"))
    frames = urdf.poses_at_zero

    def frame(name: str) -> Array:
        if name not in frames and name in urdf.joints:
            name = urdf.joints[name].child
        return np.eye(4) if name == "__model__" else frames[_known_link(name, urdf, where)]

    in_reference, reference = local_pose(joint, where)
    pose = frame(reference or child) @ in_reference

    def axis(tag: str) -> Array:
        direction = read_direction(text_of(joint, f"{tag}/xyz") or "0 0 1", where)
        xyz = joint.find(f"{tag}/xyz")
        expressed_in = None if xyz is None else xyz.get("expressed_in")
        if is_true(text_of(joint, f"{tag}/use_parent_model_frame")):
            expressed_in = "__model__"
        if expressed_in:
            direction = pose[:3, :3].T @ frame(expressed_in)[:3, :3] @ direction
        return direction

    in_parent, in_child = (np.linalg.solve(frames[link], pose) for link in (parent, child))
    if kind in ("spherical", "fixed"):
        return TaggedLoop(kind, (parent, child), (in_parent, in_child))
    axes = (axis("axis"), axis("axis2" if kind == "universal" else "axis"))
    if kind == "universal" and np.linalg.norm(np.cross(*axes)) < 1e-6:
        raise ModelError(f"{where}: its two axes are parallel.")
    for name in _RESISTANCES:
        if any((value.text or "").strip("0. \n\t") for value in joint.iter(name)):
            warn(f"{where}: its {name} is left out, as the joint closes a loop.")
    return TaggedLoop(kind, (parent, child), (in_parent, in_child), axes)


def end_links(element: Element, tags: tuple[str, str], urdf: Urdf, where: str) -> tuple[str, str]:
    """Return the links that two children name."""
    first, second = (_known_link(attribute(element, tag, "link"), urdf, where) for tag in tags)
    return first, second


def _closure_kind(element: Element, where: str) -> str:
    """Return our name for an element's `type`."""
    kind = element.get("type", "").strip().lower().removesuffix("_joint")
    kind = _SYNONYMS.get(kind, kind)
    if kind not in CLOSURE_TYPES:
        raise ModelError(
            f"{where}: no loop closes by type '{kind}'. {suggest(kind, CLOSURE_TYPES)}"
        )
    return kind


def _known_link(name: str, urdf: Urdf, where: str) -> str:
    """Return a link's name. The root stands for a `world` that is no link."""
    if name not in urdf.links and name != "world":
        raise ModelError(f"{where}: there is no link '{name}'. {suggest(name, urdf.links)}")
    return name if name in urdf.links else urdf.root


def _shared_axis(element: Element, where: str) -> tuple[Array, Array]:
    kind = _closure_kind(element, where)
    if kind == "universal":
        raise ModelError(f"{where}: a universal joint has two axes, and this tag gives one.")
    if kind in ("spherical", "fixed"):
        return _Z, _Z
    axis = read_direction(attribute(element, "axis", "xyz", "1 0 0"), where)
    return axis, axis


def _gazebo_link(joint: Element, end: str, urdf: Urdf, where: str) -> str:
    name = text_of(joint, end) or attribute(joint, end, "link")
    return _known_link(name if name in urdf.links else name.rpartition("::")[2], urdf, where)
