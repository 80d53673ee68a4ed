"""Read numbers and poses from XML elements, and add links, joints and visuals to a <robot>.

The functions that read an element also take what they read, in the sense of `accounting.py`.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from contextlib import suppress
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.accounting import (
    NO_LIMIT,
    TEXT,
    take,
)
from pkm_dynamics.spatial.numeric import (
    Array,
    matrix_from_quaternion,
    rpy_from_matrix,
    transform,
    unit,
)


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


def add_visual(
    link: Element,
    pose: Array,
    shape: str,
    sizes: dict[str, str],
    rgba: Array | None,
    name: str | None = None,
    role: str = "visual",
) -> None:
    """Show one of URDF's shapes at `pose` in a link. `name` names the visual and its material.

    If `role` is "collision", the link collides by that shape and does not show it.
    """
    visual = SubElement(link, role, {"name": name} if name else {})
    add_origin(visual, pose)
    SubElement(SubElement(visual, "geometry"), shape, sizes)
    if rgba is not None:
        colour = spelt(np.round(np.clip(rgba, 0, 1).astype(float), 3))
        material = SubElement(visual, "material", name=name or f"rgba {colour}")
        SubElement(material, "color", rgba=colour)


def add_marker(robot: Element, link: str, pose: Array, name: str) -> str:
    """Fix a massless link at `pose` in `link`. Return its name, which is `name` if that is free.

    A URDF that we wrote has the marker already, and gets no second one.
    """
    for joint in robot.findall("joint[@type='fixed']"):
        child = attribute(joint, "child", "link")
        named = child.startswith(name) and joint.get("name") == f"{child}_mount"
        if named and re.fullmatch(r"(_\d+)?", child.removeprefix(name)):
            there = np.allclose(read_pose(joint.find("origin"), child), pose, rtol=0, atol=1e-12)
            if there and attribute(joint, "parent", "link") == link:
                return child
    marker = unused_name(robot, name)
    SubElement(robot, "link", name=marker)
    add_joint(robot, unused_name(robot, f"{marker}_mount"), "fixed", link, marker, pose)
    return marker


def numbers_in(text: str, count: int) -> Array | None:
    """Return the numbers in a text, or None unless it has `count` of them, all finite."""
    try:
        numbers = np.array([float(word) for word in text.split(maxsplit=count)])
    except ValueError:
        return None
    return numbers if len(numbers) == count and np.all(np.abs(numbers) < 1e100) else None


def read_numbers(text: str | None, count: int, where: str) -> Array:
    """Return `count` finite numbers, or refuse the text."""
    if (numbers := numbers_in(text or "", count)) is None:
        wanted = "a finite number" if count == 1 else f"{count} finite numbers"
        raise ModelError(f"{where}: '{(text or '')[:80]}' must be {wanted}.")
    return numbers


def read_bound(text: str, where: str) -> float | None:
    """Return a limit, or None if the text is empty or is a spelling of infinity."""
    with suppress(ValueError):
        if not text or abs(float(text)) >= NO_LIMIT:
            return None
    return float(read_numbers(text, 1, where)[0])


def read_direction(text: str | None, where: str) -> Array:
    """Return three numbers as a unit vector."""
    if np.linalg.norm(axis := read_numbers(text, 3, where)) < 1e-9:
        raise ModelError(f"{where}: the axis is zero.")
    return unit(axis)


def read_rotation(quaternion_xyzw: Array, where: str) -> Array:
    """Return the matrix of a quaternion of any length but zero."""
    if np.linalg.norm(quaternion_xyzw) < 1e-9:
        raise ModelError(f"{where}: the quaternion is zero.")
    return matrix_from_quaternion(unit(quaternion_xyzw))


def read_pose(element: Element | None, where: str) -> Array:
    """Return the pose in the attributes of an <origin>, or of a tag like it."""
    if element is None:
        return np.eye(4)
    take(element, "xyz", "rpy")
    given = element.attrib
    xyz, rpy = (read_numbers(given.get(name, "0 0 0"), 3, where) for name in ("xyz", "rpy"))
    pose = transform(xyz, rpy)
    if "quat_xyzw" in given and "rpy" not in given:
        take(element, "quat_xyzw")
        pose[:3, :3] = read_rotation(read_numbers(given["quat_xyzw"], 4, where), where)
    return pose


def tagged(element: Element, *tags: str) -> list[Element]:
    """Return the children with one of these tags. Unlike `findall`, it takes a prefix."""
    return [child for child in element if child.tag in tags]


def take_child(element: Element, path: str) -> Element | None:
    """Return the first child with a tag, or follow a path of such children, as in "axis/limit"."""
    for tag in path.split("/"):
        take(element, tag)
        child = next(iter(tagged(element, tag)), None) if ":" in tag else element.find(tag)
        if child is None:
            return None
        element = child
    take(element)
    return element


def take_attribute(element: Element, name: str, default: str = "") -> str:
    """Return an attribute of an element."""
    take(element, name)
    return element.get(name, default)


def take_text(element: Element) -> str:
    """Return the text of an element, without the space around it."""
    take(element, TEXT)
    return (element.text or "").strip()


def attribute(element: Element, tag: str, name: str, default: str = "") -> str:
    """Return an attribute of the first child with this tag."""
    child = take_child(element, tag)
    return default if child is None else take_attribute(child, name, default)
