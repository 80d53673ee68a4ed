"""Read an SDF joint as a chain of hinges and slides."""

from __future__ import annotations

from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.errors import ModelError, suggest
from pkm_dynamics.formats.accounting import (
    take_all,
)
from pkm_dynamics.formats.drawing import Axis, Drawing
from pkm_dynamics.formats.sdf.scope import Scope
from pkm_dynamics.formats.sdf.values import axis_direction, bound, number, numbers, text_of
from pkm_dynamics.formats.xml.elements import take_attribute
from pkm_dynamics.spatial.numeric import Array

# Type: how many of <axis> and <axis2> it has.
_AXES = {
    "fixed": 0,
    "ball": 0,
    "revolute": 1,
    "continuous": 1,
    "prismatic": 1,
    "screw": 1,
    "universal": 2,
    "revolute2": 2,
    "gearbox": 2,
}
_DYNAMICS = {
    "damping": "damping",
    "friction": "friction",
    "spring_stiffness": "stiffness",
    "spring_reference": "rest",
}
_MAGNITUDES = {
    "effort": "max_effort",
    "velocity": "max_velocity",
    "drake:acceleration": "max_acceleration",
}


@dataclass(eq=False)
class SdfJoint:
    """A joint between two links, with its axes from the parent to the child."""

    name: str
    kind: str
    parent: str
    child: str
    pose: Array  # in the world
    element: Element
    scope: Scope
    axes: list[Axis] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    closes_loop: bool = False  # whether the file states it as the joint that closes a loop

    @property
    def where(self) -> str:
        """The start of a message about it."""
        return f"{self.scope.path}, joint '{self.name}'"


def read_joint(drawing: Drawing, scope: Scope, element: Element, is_named: bool) -> SdfJoint:
    """Return a joint. One that `is_named` in the robot file moves whatever its limits say."""
    where = scope.where(element)
    kind = take_attribute(element, "type").strip().lower()  # libsdformat ignores the case too
    if kind not in _AXES:
        raise ModelError(f"{where}: there is no type '{kind}'. {suggest(kind, _AXES)}")
    for tag in ("parent", "child"):
        if not text_of(element, tag):
            raise ModelError(f"{where}: it lacks <{tag}>.")
    parent, child = (scope.link(text_of(element, tag), where) for tag in ("parent", "child"))
    if parent == child:
        raise ModelError(f"{where}: it joins '{parent}' to itself.")
    pose = scope.part_in_world(element)
    joint = SdfJoint(scope.name(element), kind, parent, child, pose, element, scope)
    if _AXES[kind] >= 1:
        joint.axes.append(_axis(joint, "axis", joint.name))
    if _AXES[kind] == 2:
        joint.axes.append(_axis(joint, "axis2", drawing.new_name(f"{joint.name}_axis2")))
    if kind == "fixed":
        take_all(*element.findall("axis"))
    elif _AXES[kind] == 1:
        joint.axes[0].traits.update(_drake_rotor(joint))
        if unused := element.findall("axis2"):
            joint.warnings.append("<axis2> is ignored, since the type has one axis")
            take_all(*unused)
    if kind == "ball":
        joint.axes = drawing.ball(joint.name, pose, _ball_traits(joint))
    elif kind == "screw":
        (turn,) = joint.axes
        slide = drawing.new_name(f"{joint.name}_slide")
        joint.axes.append(Axis(slide, "prismatic", turn.point, turn.direction))
    elif kind in ("universal", "revolute2"):
        first, second = joint.axes
        if np.linalg.norm(np.cross(first.direction, second.direction)) < 1e-9:
            joint.warnings.append("the two axes are parallel, so they count as one")
            joint.kind, joint.axes = "revolute", joint.axes[:1]
    elif kind in ("revolute", "prismatic"):
        traits = joint.axes[0].traits
        if traits.get("lower") == traits.get("upper") == 0:
            if is_named:
                joint.warnings.append("both limits are zero, and are ignored")
                del traits["lower"], traits["upper"]
            else:
                joint.warnings.append("both limits are zero, so it is fixed")
                joint.kind, joint.axes = "fixed", []
    return joint


def read_drake_joint(drawing: Drawing, scope: Scope, element: Element) -> SdfJoint:
    """Return a planar <drake:joint>: slides along x and y of its parent frame, and a turn about z.

    Its values are zero where its two frames coincide, which need not be the pose as written.
    """
    name = scope.prefix + take_attribute(element, "name")
    where = f"{scope.path}, <drake:joint> '{name}'"
    if (kind := take_attribute(element, "type")) != "planar":
        raise ModelError(f"{where}: of Drake's own joints, only planar is supported, not '{kind}'.")
    frames = [text_of(element, f"drake:{end}") for end in ("parent", "child")]
    if not all(frames):
        raise ModelError(f"{where}: it needs <drake:parent> and <drake:child>.")
    parent, child = (scope.link(frame, where) for frame in frames)
    plane, pose = (scope.world_pose(frame, where) for frame in frames)
    drawn = np.linalg.solve(plane, pose)
    if not np.allclose(drawn[2], [0, 0, 1, 0], rtol=0, atol=1e-9):
        raise ModelError(
            f"{where}: as written, '{frames[1]}' is not in the xy plane of '{frames[0]}'. "
            "Give the child's link a <pose> that puts it there."
        )
    steps = {
        "x": ("prismatic", drawn[0, 3]),
        "y": ("prismatic", drawn[1, 3]),
        "rz": ("revolute", np.arctan2(drawn[1, 0], drawn[0, 0])),
    }
    dampings = numbers(element, "drake:damping", [0, 0, 0], where).tolist()
    joint = SdfJoint(name, kind, parent, child, pose, element, scope)
    for column, (suffix, (motion, value)) in enumerate(steps.items()):
        traits = {"damping": dampings[column]} if dampings[column] else {}
        axis_name = drawing.new_name(f"{name}_{suffix}")
        joint.axes.append(
            Axis(axis_name, motion, pose[:3, 3], plane[:3, column], traits, float(value))
        )
    return joint


def _axis(joint: SdfJoint, tag: str, name: str) -> Axis:
    element, where = joint.element, joint.where
    if element.find(tag) is None:
        joint.warnings.append(f"<{tag}> is missing, so it is z")
    direction = axis_direction(
        element, tag, joint.pose, lambda frame: joint.scope.world_pose(frame, where), where
    )
    kind = "prismatic" if joint.kind == "prismatic" else "revolute"
    return Axis(name, kind, joint.pose[:3, 3], direction, _traits(joint, tag))


def _traits(joint: SdfJoint, tag: str) -> dict[str, float]:
    element, where = joint.element, joint.where
    traits = {}
    for source, trait in _DYNAMICS.items():
        if value := number(element, f"{tag}/dynamics/{source}", 0.0, where):
            traits[trait] = value
    if "stiffness" not in traits:
        traits.pop("rest", None)
    for end in ("lower", "upper"):
        limit = bound(element, f"{tag}/limit/{end}", where)
        if limit is not None and joint.kind != "continuous":
            traits[end] = limit
    for source, trait in _MAGNITUDES.items():
        if (limit := bound(element, f"{tag}/limit/{source}", where) or 0.0) > 0:
            traits[trait] = limit
    return traits


def _ball_traits(joint: SdfJoint) -> dict[str, float]:
    """Return the losses of a ball, which hold for each of its hinges."""
    losses = {
        name: number(joint.element, f"axis/dynamics/{name}", 0.0, joint.where)
        for name in ("damping", "friction")
    }
    return {name: value for name, value in losses.items() if value}


def _drake_rotor(joint: SdfJoint) -> dict[str, float]:
    """Return the inertia of the rotor that Drake's tags give, as the joint feels it."""
    inertia = number(joint.element, "drake:rotor_inertia", 0.0, joint.where)
    ratio = number(joint.element, "drake:gear_ratio", 1.0, joint.where)
    if inertia < 0:
        raise ModelError(f"{joint.where}: a rotor's inertia cannot be negative.")
    return {"armature": inertia * ratio**2} if inertia else {}
