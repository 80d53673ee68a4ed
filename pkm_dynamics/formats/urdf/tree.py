"""Read the links and joints of a URDF, leaving aside what the mathematics does not need."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from urdf_parser_py import urdf as parser

from pkm_dynamics import bounds
from pkm_dynamics.description import Inertia, Joint, Urdf
from pkm_dynamics.errors import ModelError, suggest
from pkm_dynamics.formats.accounting import (
    NO_LIMIT,
)
from pkm_dynamics.formats.urdf import checks
from pkm_dynamics.formats.urdf.limits import ACCELERATION_LIMITS, with_control_limits
from pkm_dynamics.formats.urdf.visuals import make_displayable
from pkm_dynamics.formats.xml.elements import attribute, read_direction
from pkm_dynamics.formats.xml.text import write_xml
from pkm_dynamics.spatial.numeric import Array, transform

_JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed")


def urdf_from(robot: Element, path: Path) -> Urdf:
    """Return the tree in a <robot> element. Messages name `path`, and meshes are sought from it.

    The element is mended on the way, into a URDF 1.0 that robot_state_publisher accepts.
    """
    version = robot.attrib.pop("version", "1.0").strip()
    robot.set("name", robot.get("name") or path.stem)
    shapes = max(len(robot.findall(f"link/{role}/geometry")) for role in ("visual", "collision"))
    if shapes > bounds.SHAPES:
        raise ModelError(f"{path}: {shapes} shapes; the limit is {bounds.SHAPES}.")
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
            checks.mend_origins(element, version, where)
            found[name] = _link(element, where) if tag == "link" else _joint(element, where)
    links = parts["link"]
    joints = with_control_limits(robot, parts["joint"], path)
    urdf = Urdf(robot.attrib["name"], "", _root(path, links, joints), links, joints)
    if len(urdf.moving) > bounds.MOVING_JOINTS:
        count = len(urdf.moving)
        raise ModelError(f"{path}: {count} moving joints; the limit is {bounds.MOVING_JOINTS}.")
    if cut_off := [name for name in links if name not in urdf.paths]:
        raise ModelError(f"{path}: links {', '.join(cut_off)} form a ring apart from the root.")
    make_displayable(robot, urdf, path.parent)
    return replace(urdf, xml=write_xml(robot))


def updated(urdf: Urdf, robot: Element, path: Path) -> Urdf:
    """Return the tree after `robot`, parsed from its `xml`, has had joints added or retyped.

    Joints that stay keep what XML does not hold, such as springs.
    """
    new = urdf_from(robot, path)
    joints = dict(new.joints)
    for name, old in urdf.joints.items():
        if name in joints and (joints[name].kind, joints[name].child) == (old.kind, old.child):
            joints[name] = old
    return replace(new, links={**new.links, **urdf.links}, joints=joints)


def _pose(origin: Any) -> Array:
    return np.eye(4) if origin is None else transform(origin.xyz, origin.rpy)


def _link(element: Element, where: str) -> Inertia:
    checks.mend_link(element)
    element = checks.essentials(element, where)
    inertial = parser.Link.from_xml_string(ElementTree.tostring(element)).inertial
    if inertial is None:
        return Inertia(0.0, np.zeros(3), np.zeros((3, 3)))
    tensor = np.array(inertial.inertia.to_matrix()) if inertial.inertia else np.zeros((3, 3))
    return Inertia(inertial.mass, np.zeros(3), tensor).moved(_pose(inertial.origin))


def _joint(element: Element, where: str) -> Joint:
    if (kind := element.get("type", "fixed")) not in _JOINT_TYPES:
        raise ModelError(
            f"{where}: type '{kind}' is not supported. Write the joint as a chain of these: "
            f"{', '.join(_JOINT_TYPES)}."
        )
    checks.mend_joint(element, where)
    joint = parser.Joint.from_xml_string(ElementTree.tostring(checks.essentials(element, where)))
    axis = read_direction(attribute(element, "axis", "xyz", "1 0 0"), where)
    options: dict[str, Any] = {}
    if limit := joint.limit:
        if joint.type != "continuous" and (
            limit.lower or limit.upper
        ):  # exporters write 0 for none
            options["lower"] = limit.lower if limit.lower > -NO_LIMIT else -np.inf
            options["upper"] = limit.upper if limit.upper < NO_LIMIT else np.inf
        options["max_velocity"] = limit.velocity or np.inf
        options["max_effort"] = limit.effort or np.inf
        options["max_acceleration"] = _max_acceleration(element, where)
    if dynamics := joint.dynamics:
        if min(dynamics.damping, dynamics.friction) < 0:
            raise ModelError(f"{where}: damping and friction cannot be negative.")
        options.update(damping=dynamics.damping, friction=dynamics.friction)
    if mimic := joint.mimic:
        options["mimic"] = (mimic.joint, mimic.multiplier, mimic.offset)
    kind = kind.replace("continuous", "revolute")
    return Joint(joint.name, kind, joint.parent, joint.child, _pose(joint.origin), axis, **options)


def _max_acceleration(joint: Element, where: str) -> float:
    """Return the lower of the limits for speeding up and for slowing down."""
    try:
        limits = [float(attribute(joint, "limit", name, "0")) for name in ACCELERATION_LIMITS]
    except ValueError:
        raise ModelError(f"{where}: an acceleration limit must be a number.") from None
    return min((limit for limit in limits if limit > 0), default=np.inf)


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


def not_implied(known: Iterable[tuple[str, str]], urdf: Urdf) -> Callable[[tuple[str, str]], bool]:
    """Return a test of whether joining two links makes a loop that `known` pairs do not make.

    A loop is the set of joints around it. Known loops also make their symmetric differences,
    so the test does not depend on which two legs of a robot each of them runs through.
    """
    basis: dict[str, frozenset[str]] = {}  # each loop under its first joint by name

    def remainder(links: tuple[str, str]) -> frozenset[str]:
        joints = urdf.paths[links[0]] ^ urdf.paths[links[1]]
        while joints and min(joints) in basis:
            joints ^= basis[min(joints)]
        return joints

    for links in known:
        if joints := remainder(links):
            basis[min(joints)] = joints
    return lambda links: bool(remainder(links))
