"""Read the links and joints of a URDF, leaving aside what the mathematics does not need."""

from __future__ import annotations

import difflib
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from urdf_parser_py import urdf as parser

from pkm_dynamics import bounds
from pkm_dynamics.description import Inertia, Joint, Urdf
from pkm_dynamics.errors import ModelError, suggest, warn
from pkm_dynamics.spatial.numeric import Array, transform, unit

# Tag: the attributes that we read, each with its count of numbers (0 for text) and its default.
_ATTRIBUTES: dict[str, dict[str, tuple[int, str | None]]] = {
    "link": {"name": (0, None)},
    "joint": {"name": (0, None), "type": (0, None)},
    "inertial": {},
    "origin": {"xyz": (3, "0 0 0"), "rpy": (3, "0 0 0")},
    "mass": {"value": (1, None)},
    "inertia": dict.fromkeys(("ixx", "ixy", "ixz", "iyy", "iyz", "izz"), (1, None)),
    "parent": {"link": (0, None)},
    "child": {"link": (0, None)},
    "axis": {"xyz": (3, "1 0 0")},
    "limit": dict.fromkeys(("lower", "upper", "effort", "velocity"), (1, "0")),
    "dynamics": dict.fromkeys(("damping", "friction"), (1, "0")),
    "mimic": {"joint": (0, None), "multiplier": (1, "1"), "offset": (1, "0")},
}
_CHILDREN = {
    "link": ("inertial",),
    "inertial": ("origin", "mass", "inertia"),
    "joint": ("origin", "parent", "child", "axis", "limit", "dynamics", "mimic"),
}
_REQUIRED = {"inertial": ("mass",), "joint": ("parent", "child")}
_JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed")


def urdf_from(robot: Element, path: Path) -> Urdf:
    """Return the tree in a <robot> element. Messages name `path`, and meshes are sought from it."""
    parts: dict[str, dict[str, Any]] = {"link": {}, "joint": {}}
    for tag, found in parts.items():
        elements = robot.findall(tag)
        if len(elements) > bounds.LINKS:
            raise ModelError(f"{path}: {len(elements)} {tag}s; the limit is {bounds.LINKS}.")
        for element in elements:
            name = element.get("name", "")
            where = f"{path}, {tag} '{name}'"
            if name in found:
                raise ModelError(f"{where}: the name is used twice.")
            essentials = _essentials(element, where)
            found[name] = _link(essentials) if tag == "link" else _joint(essentials, where)
    links, joints = parts["link"], parts["joint"]
    xml = ElementTree.tostring(robot, encoding="unicode")
    urdf = Urdf(robot.get("name", path.stem), xml, _root(path, links, joints), links, joints)
    if cut_off := [name for name in links if name not in urdf.paths]:
        raise ModelError(f"{path}: links {', '.join(cut_off)} form a ring apart from the root.")
    if len(urdf.moving) > bounds.MOVING_JOINTS:
        count = len(urdf.moving)
        raise ModelError(f"{path}: {count} moving joints; the limit is {bounds.MOVING_JOINTS}.")
    return urdf


def _essentials(element: Element, where: str) -> Element:
    """Return a checked copy with only what we read, since the parser rejects foreign tags."""
    copy = Element(element.tag)
    attributes, tags = _ATTRIBUTES[element.tag], _CHILDREN.get(element.tag, ())
    for name, (count, default) in attributes.items():
        text = element.get(name, default)
        if text is None:
            raise ModelError(f"{where}: <{element.tag}> lacks '{name}'.")
        if count and not _are_numbers(text, count):
            wanted = "a finite number" if count == 1 else f"{count} finite numbers"
            raise ModelError(f'{where}: <{element.tag} {name}="{text}"> must be {wanted}.')
        copy.set(name, " ".join(text.split()) if count else text)
    for given, known in ((element.attrib, attributes), ([c.tag for c in element], tags)):
        for name in given:
            if name not in known and difflib.get_close_matches(name.lower(), known, cutoff=0.65):
                warn(f"{where}: '{name}' in <{element.tag}> is ignored. {suggest(name, known)}")
    for tag in tags:
        children = element.findall(tag)
        if len(children) > 1:
            raise ModelError(f"{where}: <{tag}> is given {len(children)} times.")
        if not children and tag in _REQUIRED.get(element.tag, ()):
            raise ModelError(f"{where}: <{element.tag}> lacks <{tag}>.")
        copy.extend([_essentials(child, where) for child in children])
    return copy


def _are_numbers(text: str, count: int) -> bool:
    try:
        return len(text.split()) == count and all(np.isfinite(float(n)) for n in text.split())
    except ValueError:
        return False


def _pose(origin: Any) -> Array:
    return np.eye(4) if origin is None else transform(origin.xyz, origin.rpy)


def _link(element: Element) -> Inertia:
    inertial = parser.Link.from_xml_string(ElementTree.tostring(element)).inertial
    if inertial is None:
        return Inertia(0.0, np.zeros(3), np.zeros((3, 3)))
    tensor = np.array(inertial.inertia.to_matrix()) if inertial.inertia else np.zeros((3, 3))
    return Inertia(inertial.mass, np.zeros(3), tensor).moved(_pose(inertial.origin))


def _joint(element: Element, where: str) -> Joint:
    kind = element.attrib["type"]
    if kind not in _JOINT_TYPES:
        raise ModelError(
            f"{where}: type '{kind}' is not supported. Write the joint as a chain of these: "
            f"{', '.join(_JOINT_TYPES)}."
        )
    joint = parser.Joint.from_xml_string(ElementTree.tostring(element))
    axis = np.array([1.0, 0.0, 0.0] if joint.axis is None or kind == "fixed" else joint.axis)
    if np.linalg.norm(axis) < 1e-9:
        raise ModelError(f"{where}: the axis is zero.")
    options: dict[str, Any] = {}
    if limit := joint.limit:
        if kind != "continuous" and limit.lower > limit.upper:
            raise ModelError(f"{where}: the lower limit is above the upper one.")
        if kind != "continuous" and (limit.lower or limit.upper):  # exporters write 0 for none
            options.update(lower=limit.lower, upper=limit.upper)
        for name, value in (("max_velocity", limit.velocity), ("max_effort", limit.effort)):
            options[name] = value if value > 0 else np.inf
    if dynamics := joint.dynamics:
        if min(dynamics.damping, dynamics.friction) < 0:
            raise ModelError(f"{where}: damping and friction cannot be negative.")
        options.update(damping=dynamics.damping, friction=dynamics.friction)
    if mimic := joint.mimic:
        options["mimic"] = (mimic.joint, mimic.multiplier, mimic.offset)
    kind = kind.replace("continuous", "revolute")
    origin = _pose(joint.origin)
    return Joint(joint.name, kind, joint.parent, joint.child, origin, unit(axis), **options)


def _root(path: Path, links: dict[str, Inertia], joints: dict[str, Joint]) -> str:
    for joint in joints.values():
        where = f"{path}, joint '{joint.name}'"
        for link in (joint.parent, joint.child):
            if link not in links:
                raise ModelError(f"{where}: there is no link '{link}'. {suggest(link, links)}")
        if joint.mimic and (leader := joint.mimic[0]) not in joints:
            raise ModelError(f"{where}: no joint '{leader}' to mimic. {suggest(leader, joints)}")
    parents = Counter(joint.child for joint in joints.values())
    for link, count in parents.items():
        if count > 1:
            raise ModelError(
                f"{path}: link '{link}' is the child of {count} joints. A URDF is a tree: "
                "close the loop under 'loops' in the robot file."
            )
    roots = [link for link in links if link not in parents]
    if len(roots) != 1:
        raise ModelError(f"{path}: a URDF has one root link; found {', '.join(roots) or 'none'}.")
    return roots[0]
