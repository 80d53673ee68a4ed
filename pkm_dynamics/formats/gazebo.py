"""Read a loop from a <joint> inside a URDF's <gazebo>, which is written in SDF."""

from __future__ import annotations

from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.description import Urdf
from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats.elements import attribute, read_direction, read_numbers, read_rotation
from pkm_dynamics.formats.loop_tags import Cut, closure_kind, known_link
from pkm_dynamics.spatial.numeric import Array, transform

_TRUE = ("1", "true")
_RESISTANCES = ("damping", "friction", "spring_stiffness")


def gazebo_joint(joint: Element, urdf: Urdf, where: str) -> Cut:
    """Read the joint: it is placed in its child, and meets its parent with all joints at zero."""
    kind = closure_kind(joint, where)
    parent, child = (_link(joint, end, urdf, where) for end in ("parent", "child"))
    frames = urdf.poses_at_zero

    def frame(name: str) -> Array:
        if name not in frames and name in urdf.joints:
            name = urdf.joints[name].child
        return np.eye(4) if name == "__model__" else frames[known_link(name, urdf, where)]

    reference = attribute(joint, "pose", "relative_to") or attribute(joint, "pose", "frame")
    pose = frame(reference or child) @ _pose(joint.find("pose"), where)

    def axis(tag: str) -> Array:
        direction = read_direction(_text(joint, f"{tag}/xyz") or "0 0 1", where)
        xyz = joint.find(f"{tag}/xyz")
        expressed_in = None if xyz is None else xyz.get("expressed_in")
        if _text(joint, f"{tag}/use_parent_model_frame").lower() in _TRUE:
            expressed_in = "__model__"
        if expressed_in:
            direction = pose[:3, :3].T @ frame(expressed_in)[:3, :3] @ direction
        return direction

    in_parent, in_child = (np.linalg.solve(frames[link], pose) for link in (parent, child))
    if kind in ("spherical", "fixed"):
        return Cut(kind, (parent, child), (in_parent, in_child))
    axes = (axis("axis"), axis("axis2" if kind == "universal" else "axis"))
    if kind == "universal" and np.linalg.norm(np.cross(*axes)) < 1e-6:
        raise ModelError(f"{where}: its two axes are parallel.")
    for name in _RESISTANCES:
        if any((value.text or "").strip("0. \n\t") for value in joint.iter(name)):
            warn(f"{where}: its {name} is left out, as the joint closes a loop.")
    return Cut(kind, (parent, child), (in_parent, in_child), axes)


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def _link(joint: Element, end: str, urdf: Urdf, where: str) -> str:
    name = _text(joint, end) or attribute(joint, end, "link")
    return known_link(name if name in urdf.links else name.rpartition("::")[2], urdf, where)


def _pose(element: Element | None, where: str) -> Array:
    if element is None or not (element.text or "").strip():
        return np.eye(4)
    quaternion = element.get("rotation_format") == "quat_xyzw"
    xyz, turn = np.split(read_numbers(element.text, 7 if quaternion else 6, where), [3])
    if not quaternion:
        return transform(xyz, np.radians(turn) if element.get("degrees") in _TRUE else turn)
    pose = transform(xyz, np.zeros(3))
    pose[:3, :3] = read_rotation(turn, where)
    return pose
