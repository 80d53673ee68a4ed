"""Put the numbers of a description into its URDF, and leave the rest of that as it is."""

from __future__ import annotations

import warnings
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.description import Description, Inertia, Joint, Urdf
from pkm_dynamics.errors import PkmWarning
from pkm_dynamics.formats.urdf.checks import NO_LIMIT
from pkm_dynamics.formats.urdf.reader import drop_loop_tags, read_urdf_model
from pkm_dynamics.formats.urdf.tree import ACCELERATION_LIMITS
from pkm_dynamics.formats.xml.elements import spelt
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.spatial.numeric import rpy_from_matrix


def stated_tree(description: Description) -> Urdf:
    """Return the tree as the text of a description's URDF has it."""
    robot = parse_xml(description.urdf.xml, description.source)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PkmWarning)  # loading the robot has given them
        return read_urdf_model(robot, description.source).urdf


def revised_urdf(description: Description, stated: Urdf) -> Element:
    """Return the <robot> of a description, in which numbers that differ from `stated` are new."""
    urdf = description.urdf
    robot = parse_xml(urdf.xml, description.source)
    for element in robot.findall("link"):
        name = element.attrib["name"]
        _revise_link(element, stated.links[name], urdf.links[name])
    moved = False
    for element in robot.findall("joint"):
        old, new = (tree.joints[element.attrib["name"]] for tree in (stated, urdf))
        moved |= _revise_place(element, old, new)
        _revise_limits(element, old, new)
        _revise_behaviour(element, old, new)
    if moved:  # they would close the loops in the old places
        drop_loop_tags(robot)
    return robot


def _child(element: Element, tag: str) -> Element:
    found = element.find(tag)
    return SubElement(element, tag) if found is None else found


def _revise(element: Element, tag: str, key: str, old: ArrayLike, new: ArrayLike) -> bool:
    """Write an attribute of a child if it has changed, and return whether it has."""
    if changed := not np.array_equal(old, new):
        _child(element, tag).set(key, spelt(new))
    return changed


def _revise_link(link: Element, old: Inertia, new: Inertia) -> None:
    reshaped = not np.array_equal(old.tensor, new.tensor)
    if not reshaped and old.mass == new.mass and np.array_equal(old.centre, new.centre):
        return
    inertial = _child(link, "inertial")
    is_new = len(inertial) == 0
    _revise(inertial, "origin", "xyz", old.centre, new.centre)
    if is_new or old.mass != new.mass:
        _child(inertial, "mass").set("value", spelt(new.mass))
    if is_new or reshaped:
        _child(inertial, "origin").set("rpy", "0 0 0")
        for i, j in zip(*np.triu_indices(3), strict=True):
            _child(inertial, "inertia").set(f"i{'xyz'[i]}{'xyz'[j]}", spelt(new.tensor[i, j]))


def _revise_place(joint: Element, old: Joint, new: Joint) -> bool:
    """Write a joint's origin and axis, and return whether either has changed."""
    shifted = _revise(joint, "origin", "xyz", old.origin[:3, 3], new.origin[:3, 3])
    angles = (rpy_from_matrix(origin[:3, :3]) for origin in (old.origin, new.origin))
    turned = _revise(joint, "origin", "rpy", *angles)
    tilted = new.kind != "fixed" and _revise(joint, "axis", "xyz", old.axis, new.axis)
    return shifted or turned or tilted


def _revise_limits(joint: Element, old: Joint, new: Joint) -> None:
    if (old.lower, old.upper) != (new.lower, new.upper):
        joint.set("type", new.kind)
        for key, value in (("lower", new.lower), ("upper", new.upper)):
            _child(joint, "limit").set(key, spelt(np.clip(value, -NO_LIMIT, NO_LIMIT)))
    for key in ("effort", "velocity", "acceleration"):
        before, after = (np.nan_to_num(getattr(j, f"max_{key}"), posinf=0) for j in (old, new))
        if _revise(joint, "limit", key, before, after) and key == "acceleration":
            for other in set(ACCELERATION_LIMITS) - {key}:
                _child(joint, "limit").attrib.pop(other, None)
    for limit in joint.findall("limit"):  # urdfdom asks for both; zero means none
        limit.attrib.setdefault("effort", "0")
        limit.attrib.setdefault("velocity", "0")


def _revise_behaviour(joint: Element, old: Joint, new: Joint) -> None:
    _revise(joint, "dynamics", "damping", old.damping, new.damping)
    _revise(joint, "dynamics", "friction", old.friction, new.friction)
    if old.mimic != new.mimic:
        joint[:] = [part for part in joint if part.tag != "mimic"]
        if new.mimic:
            leader, factor, offset = new.mimic
            SubElement(joint, "mimic", joint=leader, multiplier=spelt(factor), offset=spelt(offset))
