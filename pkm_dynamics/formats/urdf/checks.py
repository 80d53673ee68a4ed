"""Check the tags of a link or joint, and rewrite them as every version of urdfdom reads them."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats.accounting import (
    NO_LIMIT,
    take,
    take_all,
)
from pkm_dynamics.formats.urdf.limits import ACCELERATION_LIMITS
from pkm_dynamics.formats.xml.elements import numbers_in, read_pose, spelt, tagged
from pkm_dynamics.spatial.numeric import rpy_from_matrix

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
_PLAIN_NUMBERS = re.compile(r"[0-9eE.+\- ]*")


def essentials(element: Element, where: str) -> Element:
    """Mend a link or joint. Return a copy with only what we read, for a strict parser."""
    attributes, tags = _ATTRIBUTES[element.tag], _CHILDREN.get(element.tag, ())
    take(element, *attributes, *tags)
    for name, (count, default) in attributes.items():
        text = element.get(name, default)
        if text is None:
            raise ModelError(f"{where}: <{element.tag}> lacks '{name}'.")
        if count:
            if (numbers := numbers_in(text, count)) is None:
                wanted = "a finite number" if count == 1 else f"{count} finite numbers"
                raise ModelError(f'{where}: <{element.tag} {name}="{text}"> must be {wanted}.')
            text = " ".join(text.split())
            text = text if _PLAIN_NUMBERS.fullmatch(text) else spelt(numbers)
        element.set(name, text)
    copy = Element(element.tag, {name: element.attrib[name] for name in attributes})
    for tag in tags:
        if (child := _only_child(element, tag, where)) is not None:
            copy.append(essentials(child, where))
        elif tag in _REQUIRED.get(element.tag, ()):
            raise ModelError(f"{where}: <{element.tag}> lacks <{tag}>.")
    return copy


def mend_origins(part: Element, version: str, where: str) -> None:
    """Write each `quat_xyzw` in a link or joint as `rpy`."""
    for origin in part.iter("origin"):
        if "quat_xyzw" not in origin.attrib:
            continue
        take(origin, "quat_xyzw")
        if "rpy" in origin.attrib and version != "1.0":
            raise ModelError(f"{where}: <origin> has both rpy and quat_xyzw. Keep one.")
        if "rpy" in origin.attrib:
            warn(f"{where}: <origin> has both rpy and quat_xyzw. As in URDF 1.0, rpy is used.")
        else:
            origin.set("rpy", spelt(rpy_from_matrix(read_pose(origin, where)[:3, :3])))
            if version == "1.0":
                warn(f'{where}: quat_xyzw is used, but other tools need <robot version="1.1">.')
        del origin.attrib["quat_xyzw"]


def mend_link(link: Element) -> None:
    """Complete a link's <inertial>, or remove it if it is empty."""
    for inertial in link.findall("inertial"):
        if len(inertial) == 0:
            take(inertial)
            link.remove(inertial)
        elif inertial.find("inertia") is None:
            SubElement(inertial, "inertia", dict.fromkeys(_ATTRIBUTES["inertia"], "0"))


def mend_joint(joint: Element, where: str) -> None:
    """Drop what a fixed joint cannot use, and write absent limits in a form that urdfdom takes."""
    kind = joint.get("type")
    if kind == "fixed":
        for part in tagged(joint, "axis", "limit", "dynamics", "mimic"):
            take(part, *_ATTRIBUTES[part.tag], *ACCELERATION_LIMITS)
            joint.remove(part)
        return
    limit = _only_child(joint, "limit", where)
    if limit is None:
        if kind == "continuous":
            return
        limit = SubElement(joint, "limit", lower="-inf", upper="inf")
    if _value(limit, "deceleration") < 0:  # it is often written with its sign
        limit.set("deceleration", spelt(-_value(limit, "deceleration")))
    for name in ("effort", "velocity", "acceleration", "deceleration", "jerk"):
        if abs(_value(limit, name)) >= NO_LIMIT or _value(limit, name) < 0:
            limit.set(name, "0")
    lower, upper = _value(limit, "lower"), _value(limit, "upper")
    if lower > upper and kind != "continuous":
        warn(f"{where}: the lower limit is above the upper one, so neither is used.")
        lower, upper = -np.inf, np.inf
    if kind == "revolute" and lower <= -NO_LIMIT and upper >= NO_LIMIT:
        joint.set("type", "continuous")
    for name, value in (("lower", lower), ("upper", upper)):
        if abs(value) >= NO_LIMIT:
            endless = joint.get("type") == "continuous"
            limit.set(name, "0" if endless else spelt(np.copysign(NO_LIMIT, value)))


def _value(limit: Element, name: str) -> float:
    """Return an attribute's number, or NaN, which `essentials` then refuses by name."""
    try:
        return float(limit.get(name, "0"))
    except ValueError:
        return np.nan


def _only_child(element: Element, tag: str, where: str) -> Element | None:
    children = element.findall(tag)
    if len(children) > 1:
        warn(f"{where}: <{tag}> is given {len(children)} times. As in urdfdom, the first counts.")
        take_all(*children[1:])
        element[:] = [child for child in element if child.tag != tag or child is children[0]]
    return children[0] if children else None
