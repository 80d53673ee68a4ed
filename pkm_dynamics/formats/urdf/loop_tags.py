"""Read the tags by which a URDF states a loop, one function for each convention.

The conventions are those of URDF+, <constraint>, Isaac and Drake; `gazebo.py` has Gazebo's. Each
function returns a `TaggedLoop`, and `reader.py` turns that into a closure. Drake has the same tags
in SDF, where their values are texts.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.description import CLOSURE_TYPES, FRICTION_KEYS, Closure, Urdf, with_values
from pkm_dynamics.errors import ModelError, suggest, warn
from pkm_dynamics.formats.accounting import NO_LIMIT, leave_out, take_all
from pkm_dynamics.formats.sdf.values import text_of
from pkm_dynamics.formats.xml.elements import (
    attribute,
    read_direction,
    read_numbers,
    read_pose,
    tagged,
    take_attribute,
    take_child,
)
from pkm_dynamics.spatial.numeric import Array, transform

_Z = np.array([0.0, 0.0, 1.0])
_SYNONYMS = {
    "ball": "spherical",
    "continuous": "revolute",
    "revolute2": "universal",
    "link": "fixed",
}


@dataclass(frozen=True, eq=False)
class TaggedLoop:
    """A joint that closes a loop. Each end has a link, a pose in that link, and an axis."""

    kind: str
    links: tuple[str, str]
    poses: tuple[Array, Array]
    axes: tuple[Array, Array] = (_Z, _Z)


def urdf_plus_loop(loop: Element, urdf: Urdf, where: str) -> TaggedLoop:
    """Read <loop>: a predecessor and a successor, each with an origin, and one axis for both."""
    ends = ("predecessor", "successor")
    first, second = (read_pose(take_child(loop, f"{end}/origin"), where) for end in ends)
    links = end_links(loop, ends, urdf, where)
    return TaggedLoop(closure_kind(loop, where), links, (first, second), _shared_axis(loop, where))


def constraint(element: Element, urdf: Urdf, where: str) -> TaggedLoop:
    """Read <constraint>: a parent and a child, each with an origin and an axis."""
    ends, kind = ("parent", "child"), closure_kind(element, where)
    first, second = (read_pose(take_child(element, f"{end}_origin"), where) for end in ends)
    links = end_links(element, ends, urdf, where)
    if kind in ("spherical", "fixed"):
        return TaggedLoop(kind, links, (first, second))
    axis = read_direction(attribute(element, "parent_axis", "xyz", "1 0 0"), where)
    if kind != "universal":  # its own tools align the two origins, and ignore the child's axis
        return TaggedLoop(kind, links, (first, second), (axis, axis))
    other = read_direction(attribute(element, "child_axis", "xyz"), where)
    return TaggedLoop(kind, links, (first, second), (axis, other))


def loop_joint(joint: Element, urdf: Urdf, where: str) -> TaggedLoop:
    """Read <loop_joint>: two links, each with xyz and rpy. Isaac's manual calls both <link1>."""
    ends = tagged(joint, "link1", "link2")
    if len(ends) != 2:
        raise ModelError(f"{where}: it needs <link1> and <link2>.")
    first, second = (known_link(take_attribute(end, "link"), urdf, where) for end in ends)
    poses = (read_pose(ends[0], where), read_pose(ends[1], where))
    return TaggedLoop(
        closure_kind(joint, where), (first, second), poses, _shared_axis(joint, where)
    )


def with_limits_and_friction(closure: Closure, element: Element, where: str) -> Closure:
    """Return a closure with the <limit> and <dynamics> of its tag, as far as its kind has them.

    A joint in <gazebo> has them as texts under <axis>, and the other tags as a URDF joint has.
    """
    in_sdf = element.tag == "joint"

    def text(key: str) -> str:
        tag = "dynamics" if key in FRICTION_KEYS else "limit"
        return text_of(element, f"axis/{tag}/{key}") if in_sdf else attribute(element, tag, key)

    if closure.has_coordinate:
        text("effort")  # as for any passive joint, it limits nothing
    values = {}
    for key in closure.keys:
        if stated := text(key):
            is_endless = stated.lower().lstrip("+-") in ("inf", "infinity")
            value = NO_LIMIT if is_endless else read_numbers(stated, 1, where).item()
            if value < 0 and key in FRICTION_KEYS:
                raise ModelError(f"{where}: damping and friction cannot be negative.")
            # Exporters write zero or -1 for a rate that has no limit.
            if abs(value) < NO_LIMIT and (value > 0 or key in ("lower", "upper")):
                values[key] = value
    lower = values.get("lower", -np.inf)
    upper = values.get("upper", np.inf)
    if lower >= upper and (lower or upper or in_sdf):  # in a URDF, two zeros mean no limits
        leave_out("the empty range of", closure.name)
    if lower >= upper or element.get("type", "").strip().lower() == "continuous":
        values = {key: value for key, value in values.items() if key not in ("lower", "upper")}
    return with_values(closure, values)


def drake_loop(element: Element, urdf: Urdf, where: str) -> TaggedLoop:
    """Read one of `DRAKE_LOOPS` in a URDF, where its frames are links."""
    loop = DRAKE_LOOPS[element.tag](element, where)
    first, second = (known_link(name, urdf, where) for name in loop.links)
    return replace(loop, links=(first, second))


def _ball_constraint(element: Element, where: str) -> TaggedLoop:
    """Read <drake:ball_constraint>: a point on each of two bodies."""
    links, poses = [], []
    for body, point in (("body_A", "p_AP"), ("body_B", "p_BQ")):
        links.append(_drake_value(element, f"{element.tag}_{body}", "name"))
        xyz = read_numbers(_drake_value(element, f"{element.tag}_{point}"), 3, where)
        poses.append(transform(xyz, np.zeros(3)))
    return TaggedLoop("spherical", (links[0], links[1]), (poses[0], poses[1]))


def _bushing(element: Element, where: str) -> TaggedLoop:
    """Read <drake:linear_bushing_rpy> as the joint that is free where it has no stiffness."""
    first, second = (_drake_value(element, f"drake:bushing_frame{end}", "name") for end in "AC")
    slides, turns = (
        read_numbers(_drake_value(element, f"drake:bushing_{load}_stiffness"), 3, where) == 0
        for load in ("force", "torque")
    )
    kind = {0: "fixed", 1: "revolute", 3: "spherical"}.get(int(turns.sum()))
    # A hinge in a planar linkage needs no stiffness along its axis.
    if kind == "revolute" and np.array_equal(slides, turns):
        kind = "cylindrical"
    elif kind is None or slides.any():
        raise ModelError(f"{where}: its stiffnesses are not those of a hinge, a ball or a weld.")
    warn(f"{where}: the bushing is taken as a rigid {kind} joint, with no give and no damping.")
    take_all(*tagged(element, "drake:bushing_force_damping", "drake:bushing_torque_damping"))
    axis = np.eye(3)[np.argmax(turns)]
    return TaggedLoop(kind, (first, second), (np.eye(4), np.eye(4)), (axis, axis))


DRAKE_LOOPS = {"drake:ball_constraint": _ball_constraint, "drake:linear_bushing_rpy": _bushing}
"""The reader of each tag. The `links` that it returns are names of frames, and are not checked."""


def _drake_value(element: Element, tag: str, key: str = "value") -> str:
    """Return what a child says: in its attribute `key` in URDF, and in its text in SDF."""
    return attribute(element, tag, key) or text_of(element, tag)


def end_links(element: Element, tags: tuple[str, str], urdf: Urdf, where: str) -> tuple[str, str]:
    """Return the links that two children name."""
    first, second = (known_link(attribute(element, tag, "link"), urdf, where) for tag in tags)
    return first, second


def closure_kind(element: Element, where: str) -> str:
    """Return our name for an element's `type`."""
    kind = take_attribute(element, "type").strip().lower().removesuffix("_joint")
    kind = _SYNONYMS.get(kind, kind)
    if kind not in CLOSURE_TYPES:
        raise ModelError(
            f"{where}: no loop closes by type '{kind}'. {suggest(kind, CLOSURE_TYPES)}"
        )
    return kind


def known_link(name: str, urdf: Urdf, where: str) -> str:
    """Return a link's name. The root stands for a `world` that is no link."""
    if name not in urdf.links and name != "world":
        raise ModelError(f"{where}: there is no link '{name}'. {suggest(name, urdf.links)}")
    return name if name in urdf.links else urdf.root


def _shared_axis(element: Element, where: str) -> tuple[Array, Array]:
    kind = closure_kind(element, where)
    if kind == "universal":
        raise ModelError(f"{where}: a universal joint has two axes, and this tag gives one.")
    if kind in ("spherical", "fixed"):
        return _Z, _Z
    axis = read_direction(attribute(element, "axis", "xyz", "1 0 0"), where)
    return axis, axis
