"""Put the numbers of a tree into its URDF text, and leave the rest of that text as it is."""

from __future__ import annotations

import warnings
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.description import Inertia, Joint, Urdf
from pkm_dynamics.errors import PkmWarning
from pkm_dynamics.formats.urdf.limits import write_limits
from pkm_dynamics.formats.urdf.reader import drop_loop_tags, read_urdf_model
from pkm_dynamics.formats.xml.elements import spelt
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.spatial.numeric import rpy_from_matrix


def stated_tree(urdf: Urdf, path: Path) -> Urdf:
    """Return the tree that the text of `urdf` states, before any fit. Messages name `path`."""
    robot = parse_xml(urdf.xml, path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PkmWarning)  # loading the robot has given them
        return read_urdf_model(robot, path).urdf


def revised_urdf(urdf: Urdf, stated: Urdf, path: Path) -> Element:
    """Return a tree's <robot> element, with the numbers that differ from `stated` rewritten.

    All other numbers keep the user's spelling.
    """
    robot = parse_xml(urdf.xml, path)
    for element in robot.findall("link"):
        name = element.attrib["name"]
        _revise_link(element, stated.links[name], urdf.links[name])
    any_joint_moved = False
    for element in robot.findall("joint"):
        old = stated.joints[element.attrib["name"]]
        new = urdf.joints[element.attrib["name"]]
        any_joint_moved |= _revise_placement(element, old, new)
        _revise_friction(element, old, new)
        _revise_mimic(element, old, new)
    write_limits(robot, stated.joints, urdf.joints)
    if any_joint_moved:  # the URDF's own loop tags would close the loops in the old places
        drop_loop_tags(robot)
    return robot


def _child(element: Element, tag: str) -> Element:
    """Return an element's child, which is added if there is none."""
    found = element.find(tag)
    return SubElement(element, tag) if found is None else found


def _revise(element: Element, tag: str, key: str, old: ArrayLike, new: ArrayLike) -> bool:
    """Write an attribute of a child if it has changed, and return whether it has."""
    if changed := not np.array_equal(old, new):
        _child(element, tag).set(key, spelt(new))
    return changed


def _revise_link(link: Element, old: Inertia, new: Inertia) -> None:
    """Write what has changed of a link's mass, centre of mass and inertia tensor."""
    tensor_changed = not np.array_equal(old.tensor, new.tensor)
    if not tensor_changed and old.mass == new.mass and np.array_equal(old.centre, new.centre):
        return
    inertial = _child(link, "inertial")
    is_new = len(inertial) == 0
    _revise(inertial, "origin", "xyz", old.centre, new.centre)
    if is_new or old.mass != new.mass:
        _child(inertial, "mass").set("value", spelt(new.mass))
    if is_new or tensor_changed:
        _child(inertial, "origin").set("rpy", "0 0 0")  # the tensor is in the link's axes
        for i, j in zip(*np.triu_indices(3), strict=True):
            _child(inertial, "inertia").set(f"i{'xyz'[i]}{'xyz'[j]}", spelt(new.tensor[i, j]))


def _revise_placement(joint: Element, old: Joint, new: Joint) -> bool:
    """Write a joint's origin and axis, and return whether either has changed."""
    shifted = _revise(joint, "origin", "xyz", old.origin[:3, 3], new.origin[:3, 3])
    old_angles = rpy_from_matrix(old.origin[:3, :3])
    new_angles = rpy_from_matrix(new.origin[:3, :3])
    turned = _revise(joint, "origin", "rpy", old_angles, new_angles)
    tilted = new.kind != "fixed" and _revise(joint, "axis", "xyz", old.axis, new.axis)
    return shifted or turned or tilted


def _revise_friction(joint: Element, old: Joint, new: Joint) -> None:
    _revise(joint, "dynamics", "damping", old.damping, new.damping)
    _revise(joint, "dynamics", "friction", old.friction, new.friction)


def _revise_mimic(joint: Element, old: Joint, new: Joint) -> None:
    if old.mimic != new.mimic:
        joint[:] = [part for part in joint if part.tag != "mimic"]
        if new.mimic:
            leader, factor, offset = new.mimic
            SubElement(joint, "mimic", joint=leader, multiplier=spelt(factor), offset=spelt(offset))
