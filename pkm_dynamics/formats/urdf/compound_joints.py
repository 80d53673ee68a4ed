"""Translate between joints with several freedoms and chains of hinges and slides.

The solver knows only hinges and slides, so `simplify_joints` writes each ball, universal, planar,
screw or floating joint as a chain of those. A floating base is fixed instead. Some models write
their floating base as such a chain already, and `floating_stack` recognises that.
"""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import Model
from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats.accounting import (
    take,
)
from pkm_dynamics.formats.xml import elements
from pkm_dynamics.formats.xml.elements import attribute, spelt, tagged, unused_name
from pkm_dynamics.spatial.numeric import Array, frame_about

Step = tuple[str, str, Array]  # what follows the joint's name, its type, and its axis

AXES = dict(zip("xyz", np.eye(3), strict=True))
BALL: list[Step] = [(f"_r{name}", "continuous", axis) for name, axis in AXES.items()]
_SLIDES: list[Step] = [(f"_{name}", "prismatic", axis) for name, axis in AXES.items()]
_CHAINS = {"floating": _SLIDES + BALL, "spherical": BALL, "ball": BALL, "universal": BALL[:2]}
# A floating base has six joints in space and three in a plane. So many of them are slides.
_BASE_SLIDES = {6: 3, 3: 2}


def simplify_joints(robot: Element, path: Path) -> list[str]:
    """Leave only plain joints in a <robot>. Return notes on what was done."""
    joints = tagged(robot, "joint", "drake:joint")
    moving = [joint for joint in joints if joint.get("type") != "fixed"]
    if len(moving) > bounds.MOVING_JOINTS:
        count = len(moving)
        raise ModelError(f"{path}: {count} moving joints; the limit is {bounds.MOVING_JOINTS}.")
    notes = []
    for joint in moving:
        name, kind = joint.get("name", ""), joint.get("type", "")
        where = f"{path}, joint '{name}'"
        if kind == "floating" and _is_base(joint, robot):
            joint.set("type", "fixed")
            notes.append(f"The floating base, joint {name}, is fixed.")
        elif kind == "planar":
            normal = elements.read_direction(attribute(joint, "axis", "xyz", "1 0 0"), where)
            x, y, z = frame_about(normal, across=AXES["y"]).T
            steps = [("_x", "prismatic", x), ("_y", "prismatic", y), ("_rz", "continuous", z)]
            notes.append(replace_by_chain(robot, joint, steps, where))
        elif kind == "screw":
            notes.append(_split_screw(robot, joint, where))
        elif kind in _CHAINS:
            steps = _universal(joint, where) if kind == "universal" else _CHAINS[kind]
            notes.append(replace_by_chain(robot, joint, steps, where))
    for joint in joints:
        joint.tag = "joint"
        for mimic in tagged(joint, "drake:mimic"):
            mimic.tag = "mimic"
    return notes


def replace_by_chain(robot: Element, joint: Element, steps: list[Step], where: str) -> str:
    """Put joints with one origin, and massless links between them, in a joint's place."""
    name = joint.get("name", "")
    take(joint, "name", "type")
    for axis_tag in joint.findall("axis"):  # it has given the steps, or else it means nothing
        take(axis_tag, "xyz")
    resisted = " ".join(attribute(joint, "dynamics", key) for key in ("damping", "friction"))
    if resisted.strip("0. "):
        warn(f"{where}: damping and friction are left out, as the joint has several freedoms.")
    pose = elements.read_pose(joint.find("origin"), where)
    parent, place = attribute(joint, "parent", "link"), list(robot).index(joint)
    robot.remove(joint)
    names = []
    for number, (suffix, kind, axis) in enumerate(steps):
        names.append(unused_name(robot, name + suffix))
        child = attribute(joint, "child", "link")
        if number < len(steps) - 1:
            child = unused_name(robot, f"{names[-1]}_link")
            SubElement(robot, "link", name=child)
        step = elements.add_joint(robot, names[-1], kind, parent, child, pose)
        SubElement(step, "axis", xyz=spelt(axis))
        robot.remove(step)
        robot.insert(place + number, step)
        parent, pose = child, np.eye(4)
    return f"Joint {name} is written as {', '.join(names)}."


def floating_stack(model: Model, named: Collection[str]) -> list[str]:
    """Return the joints of a stack that carries the whole robot, and that nothing constrains."""
    urdf, used = model.urdf, set(named)
    for closure in model.closures:
        first, second = (urdf.paths[frame] for frame in closure.frames)
        used |= first ^ second
    for coupling in model.couplings:
        used |= set(coupling.polynomials)
    for joint in urdf.moving:
        used |= {joint.name, joint.mimic[0]} if joint.mimic else set()
    for count, slides in _BASE_SLIDES.items():
        stack = [joint for joint in urdf.moving if len(urdf.paths[joint.child]) <= count]
        names = [joint.name for joint in stack]
        unbranched = len(stack) == count and frozenset(names) in urdf.paths.values()
        sliding = sum(joint.kind == "prismatic" for joint in stack)
        if unbranched and sliding == slides and used.isdisjoint(names):
            return names
    return []


def _universal(joint: Element, where: str) -> list[Step]:
    """Return hinges about x and y, as in Drake, unless the joint gives its two axes."""
    if joint.find("axis2") is None:
        if joint.tag == "joint" and joint.find("axis") is not None:
            raise ModelError(f"{where}: a universal joint with <axis> needs <axis2> too.")
        return _CHAINS["universal"]
    axes = (attribute(joint, tag, "xyz", "1 0 0") for tag in ("axis", "axis2"))
    first, second = (elements.read_direction(axis, where) for axis in axes)
    return [("_1", "continuous", first), ("_2", "continuous", second)]


def _split_screw(robot: Element, joint: Element, where: str) -> str:
    """Make the joint a hinge, and follow it by a slide that mimics it."""
    name, child = joint.get("name", ""), joint.find("child")
    if child is None or not tagged(joint, "drake:screw_thread_pitch"):
        raise ModelError(f"{where}: a screw needs <child> and <drake:screw_thread_pitch>.")
    per_turn = elements.read_numbers(
        attribute(joint, "drake:screw_thread_pitch", "value"), 1, where
    )
    nut, slide_name = unused_name(robot, f"{name}_link"), unused_name(robot, f"{name}_slide")
    SubElement(robot, "link", name=nut)
    slide = elements.add_joint(
        robot, slide_name, "prismatic", nut, child.get("link", ""), np.eye(4)
    )
    SubElement(slide, "axis", xyz=attribute(joint, "axis", "xyz", "1 0 0"))
    SubElement(slide, "mimic", joint=name, multiplier=spelt(per_turn / (2 * np.pi)))
    child.set("link", nut)
    joint.set("type", "continuous")
    return f"Screw {name} is written as a hinge, with the slide {slide_name}."


def _is_base(joint: Element, robot: Element) -> bool:
    """Return whether a joint's parent is the root, and no other joint or loop is attached to it."""
    parent = attribute(joint, "parent", "link")
    ends = [end for end in robot.iter() if parent in (end.get("link"), (end.text or "").strip())]
    return len(ends) == 1
