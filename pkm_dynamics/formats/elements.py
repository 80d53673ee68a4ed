"""Add links and joints to a <robot> element."""

from __future__ import annotations

from collections.abc import Collection
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.spatial.numeric import Array, rpy_from_matrix


def spelt(numbers: ArrayLike) -> str:
    """Return numbers as an attribute's text, with every digit."""
    return " ".join(repr(float(number) + 0.0) for number in np.ravel(numbers))


def unused(name: str, taken: Collection[str | None]) -> str:
    """Return `name`, with a number after it if it is taken."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def unused_name(robot: Element, name: str) -> str:
    """Return a name like `name` that no link or joint has."""
    return unused(name, {part.get("name") for part in robot if part.tag in ("link", "joint")})


def add_origin(element: Element, pose: Array) -> None:
    """Give an element the <origin> of a homogeneous pose."""
    SubElement(element, "origin", xyz=spelt(pose[:3, 3]), rpy=spelt(rpy_from_matrix(pose[:3, :3])))


def add_joint(
    robot: Element, name: str, kind: str, parent: str, child: str, pose: Array
) -> Element:
    """Add a joint at `pose` in its parent, and return it."""
    joint = SubElement(robot, "joint", name=name, type=kind)
    add_origin(joint, pose)
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=child)
    return joint


def add_marker(robot: Element, link: str, pose: Array, name: str) -> str:
    """Fix a massless link at `pose` in `link`. Return its name, which is `name` if that is free."""
    marker = unused_name(robot, name)
    SubElement(robot, "link", name=marker)
    add_joint(robot, unused_name(robot, f"{marker}_mount"), "fixed", link, marker, pose)
    return marker
