"""Read all that a URDF states: its tree, and the loops, gears and motors of its extensions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import Closure, Coupling, Model, Urdf
from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats.accounting import (
    take_all,
)
from pkm_dynamics.formats.urdf import gazebo, loop_tags
from pkm_dynamics.formats.urdf.compound_joints import simplify_joints
from pkm_dynamics.formats.urdf.tree import not_implied, urdf_from
from pkm_dynamics.formats.xml import elements
from pkm_dynamics.formats.xml.elements import (
    attribute,
    read_numbers,
    tagged,
    take_attribute,
)

# Tag: its reader. A file may state one loop for several tools. The first of these conventions then
# counts, and Gazebo's comes last.
_CONVENTIONS: tuple[dict[str, Callable[[Element, Urdf, str], loop_tags.TaggedLoop]], ...] = (
    {"loop": loop_tags.urdf_plus_loop},
    {"constraint": loop_tags.constraint},
    dict.fromkeys(loop_tags.DRAKE_LOOPS, loop_tags.drake_loop),
    {"loop_joint": loop_tags.loop_joint},
)


def read_urdf_model(robot: Element, path: Path) -> Model:
    """Return the model in a <robot> element."""
    _add_frames(robot, path)
    notes = simplify_joints(robot, path)
    urdf = urdf_from(robot, path)
    if closures := _closures(robot, urdf, path, notes):
        urdf = urdf_from(robot, path)
    couplings = [
        _coupling(element, urdf, path) for element in _few(robot.findall("coupling"), path)
    ]
    return Model(
        urdf=gazebo.with_springs(robot, _with_rotors(robot, urdf, path), path),
        closures=tuple(closures),
        couplings=tuple(couplings),
        actuators=_actuators(robot, urdf),
        notes=tuple(notes),
    )


def drop_loop_tags(robot: Element) -> None:
    """Remove the tags that state loops, in every convention."""
    tags = {tag for readers in _CONVENTIONS for tag in readers}
    robot[:] = [part for part in robot if part.tag not in tags]
    loops = set(gazebo.loop_elements(robot))
    for holder in robot.findall("gazebo"):
        holder[:] = [part for part in holder if part not in loops]


def _few(loops: list[Element], path: Path) -> list[Element]:
    if len(loops) > bounds.LOOPS:
        raise ModelError(
            f"{path}: {len(loops)} <{loops[0].tag}> tags; the limit is {bounds.LOOPS}."
        )
    return loops


def _add_frames(robot: Element, path: Path) -> None:
    """Make links of Drake's <frame> and undeclared world, and of Isaac's <fixed_frame>."""
    links = {link.get("name") for link in robot.findall("link")}
    parents = {
        attribute(joint, "parent", "link") for joint in tagged(robot, "joint", "drake:joint")
    }
    if "world" in parents - links:
        SubElement(robot, "link", name="world")
        links.add("world")
    for frame in _few(tagged(robot, "frame", "fixed_frame"), path):
        name = take_attribute(frame, "name")
        link = take_attribute(frame, "link") or attribute(frame, "parent", "link")
        if name and name not in links and link in links:
            origin = frame if frame.tag == "frame" else frame.find("origin")
            pose = elements.read_pose(origin, f"{path}, frame '{name}'")
            SubElement(robot, "link", name=name)
            mount = elements.unused_name(robot, f"{name}_mount")
            elements.add_joint(robot, mount, "fixed", link, name, pose)
            links.add(name)
            robot.remove(frame)


def _closures(robot: Element, urdf: Urdf, path: Path, notes: list[str]) -> list[Closure]:
    """Return the stated loops, after adding marker links for their ends to `robot`."""
    closures: list[Closure] = []
    markers: dict[str, str] = {}  # the link that each is on
    _few(robot.findall("gazebo/frame"), path)
    gazebo_loops = gazebo.GazeboLoops(robot, urdf, notes)

    def read(element: Element, where: str) -> loop_tags.TaggedLoop:
        for readers in _CONVENTIONS:
            if element.tag in readers:
                return readers[element.tag](element, urdf, where)
        return gazebo_loops.read(element, where)

    conventions = [tagged(robot, *readers) for readers in _CONVENTIONS]
    for stated in (*conventions, gazebo.loop_elements(robot)):
        earlier = [(markers[a], markers[b]) for a, b in (closure.frames for closure in closures)]
        is_new = not_implied(earlier, urdf)
        for element in _few(stated, path):
            name = take_attribute(element, "name") or element.tag.rpartition(":")[2]
            name = "weld" if element.tag == "plugin" else name  # its own is that of a C++ class
            where = f"{path}, <{element.tag}> '{name}'"
            try:
                cut = read(element, where)
            except ModelError as fault:  # a robot file may state this loop in its place
                warn(f"{fault} This loop is left out.")
                take_all(element)
                continue
            if not is_new(cut.links):
                continue
            name = elements.unused(name, {*urdf.joints, *(closure.name for closure in closures)})
            first, second = (
                elements.add_marker(robot, link, pose, f"{name}_{end}")
                for link, pose, end in zip(cut.links, cut.poses, "ab", strict=True)
            )
            markers.update(zip((first, second), cut.links, strict=True))
            closure = Closure(name, cut.kind, (first, second), cut.axes)
            closures.append(loop_tags.with_limits_and_friction(closure, element, where))
    return closures


def _coupling(element: Element, urdf: Urdf, path: Path) -> Coupling:
    """Read URDF+'s <coupling>: ratio Σ joints to the predecessor = Σ joints to the successor."""
    name = take_attribute(element, "name", "coupling")
    where = f"{path}, <coupling> '{name}'"
    links = loop_tags.end_links(element, ("predecessor", "successor"), urdf, where)
    before, after = (urdf.paths[link] for link in links)
    (ratio,) = read_numbers(attribute(element, "ratio", "value"), 1, where).tolist()
    if before == after:
        raise ModelError(f"{where}: no joint moves between its two links.")
    between = [joint.name for joint in urdf.moving if joint.name in before ^ after]
    return Coupling(name, {joint: (0.0, ratio if joint in before else -1.0) for joint in between})


def _actuators(robot: Element, urdf: Urdf) -> tuple[str, ...]:
    """Return the joints that are driven, but for those that mimic another such."""
    driven = robot.findall("transmission/joint") + robot.findall("ros2_control/transmission/joint")
    driven += robot.findall("ros2_control/joint[command_interface]")
    moving = {joint.name: joint for joint in urdf.moving}
    stated = [joint.get("name", "") for joint in driven] + gazebo.driven_joints(robot)
    names = [name for name in dict.fromkeys(stated) if name in moving]
    leaders = {name: mimic[0] for name in names if (mimic := moving[name].mimic)}
    return tuple(name for name in names if leaders.get(name) not in names)


def _with_rotors(robot: Element, urdf: Urdf, path: Path) -> Urdf:
    """Add the inertia of each rotor that Drake's tags give, as its joint feels it."""
    joints = dict(urdf.joints)
    for transmission in robot.findall("transmission[actuator]"):
        name, actuator = (
            attribute(transmission, "joint", "name"),
            transmission.findall("actuator")[0],
        )
        where = f"{path}, the transmission of '{name}'"
        if name in joints and tagged(actuator, "drake:rotor_inertia"):
            inertia = read_numbers(attribute(actuator, "drake:rotor_inertia", "value"), 1, where)
            ratio = read_numbers(attribute(actuator, "drake:gear_ratio", "value", "1"), 1, where)
            if inertia < 0:
                raise ModelError(f"{where}: a rotor's inertia cannot be negative.")
            armature = joints[name].armature + float(np.sum(inertia * ratio**2))
            joints[name] = replace(joints[name], armature=armature)
    return replace(urdf, joints=joints)
