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
from pkm_dynamics.formats.urdf import loop_tags
from pkm_dynamics.formats.urdf.compound_joints import simplify_joints
from pkm_dynamics.formats.urdf.tree import not_implied, urdf_from
from pkm_dynamics.formats.xml import elements
from pkm_dynamics.formats.xml.elements import attribute, read_numbers, tagged

# A file may state one loop for several tools. The first of these conventions then counts.
_CONVENTIONS: tuple[dict[str, Callable[[Element, Urdf, str], loop_tags.TaggedLoop]], ...] = (
    {"loop": loop_tags.urdf_plus_loop},
    {"constraint": loop_tags.constraint},
    {
        "drake:ball_constraint": loop_tags.ball_constraint,
        "drake:linear_bushing_rpy": loop_tags.bushing,
    },
    {"loop_joint": loop_tags.loop_joint},
    {"joint": loop_tags.gazebo_joint},
)
# Tags that change the physics in the tool that they are meant for, and that we do not read.
_UNREAD = (
    "drake:linear_spring_damper",
    "drake:tendon_constraint",
    "drake:distance_constraint",
    "force_element",
)
_UNREAD_IN_GAZEBO = ("link", "include", "model", "inertial", "springStiffness", "spring_stiffness")


def read_urdf_model(robot: Element, path: Path) -> Model:
    """Return the model in a <robot> element."""
    _add_frames(robot, path)
    notes = simplify_joints(robot, path)
    urdf = urdf_from(robot, path)
    _warn_of_unread(robot, path)
    if closures := _closures(robot, urdf, path):
        urdf = urdf_from(robot, path)
    couplings = [
        _coupling(element, urdf, path) for element in _few(robot.findall("coupling"), path)
    ]
    return Model(
        urdf=_with_rotors(robot, urdf, path),
        closures=tuple(closures),
        couplings=tuple(couplings),
        actuators=_actuators(robot, urdf),
        notes=tuple(notes),
    )


def drop_loop_tags(robot: Element) -> None:
    """Remove the tags that state loops, in every convention."""
    tags = {tag for readers in _CONVENTIONS for tag in readers} - {"joint"}
    robot[:] = [part for part in robot if part.tag not in tags]
    for gazebo in robot.findall("gazebo"):
        for joint in gazebo.findall("joint[child]"):
            gazebo.remove(joint)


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
        name, link = frame.get("name"), frame.get("link") or attribute(frame, "parent", "link")
        if name and name not in links and link in links:
            origin = frame if frame.tag == "frame" else frame.find("origin")
            pose = elements.read_pose(origin, f"{path}, frame '{name}'")
            SubElement(robot, "link", name=name)
            mount = elements.unused_name(robot, f"{name}_mount")
            elements.add_joint(robot, mount, "fixed", link, name, pose)
            links.add(name)
            robot.remove(frame)


def _closures(robot: Element, urdf: Urdf, path: Path) -> list[Closure]:
    """Return the stated loops, after adding marker links for their ends to `robot`."""
    closures: list[Closure] = []
    markers: dict[str, str] = {}  # the link that each is on
    for readers in _CONVENTIONS:
        stated = (
            robot.findall("gazebo/joint[child]") if "joint" in readers else tagged(robot, *readers)
        )
        earlier = [(markers[a], markers[b]) for a, b in (closure.frames for closure in closures)]
        is_new = not_implied(earlier, urdf)
        for element in _few(stated, path):
            name = element.get("name") or element.tag.rpartition(":")[2]
            try:
                cut = readers[element.tag](element, urdf, f"{path}, <{element.tag}> '{name}'")
            except ModelError as fault:  # a robot file may state this loop in its place
                warn(f"{fault} This loop is left out.")
                continue
            if not is_new(cut.links):
                continue
            name = elements.unused(name, {*urdf.joints, *(closure.name for closure in closures)})
            first, second = (
                elements.add_marker(robot, link, pose, f"{name}_{end}")
                for link, pose, end in zip(cut.links, cut.poses, "ab", strict=True)
            )
            markers.update(zip((first, second), cut.links, strict=True))
            closures.append(Closure(name, cut.kind, (first, second), cut.axes))
    return closures


def _coupling(element: Element, urdf: Urdf, path: Path) -> Coupling:
    """Read URDF+'s <coupling>: ratio Σ joints to the predecessor = Σ joints to the successor."""
    name = element.get("name", "coupling")
    where = f"{path}, <coupling> '{name}'"
    links = loop_tags.end_links(element, ("predecessor", "successor"), urdf, where)
    before, after = (urdf.paths[link] for link in links)
    (ratio,) = read_numbers(attribute(element, "ratio", "value"), 1, where).tolist()
    if before == after:
        raise ModelError(f"{where}: no joint moves between its two links.")
    between = [joint.name for joint in urdf.moving if joint.name in before ^ after]
    return Coupling(name, {joint: (0.0, ratio if joint in before else -1.0) for joint in between})


def _actuators(robot: Element, urdf: Urdf) -> tuple[str, ...]:
    """Return the joints with a transmission or a command, but for those that mimic another such."""
    driven = robot.findall("transmission/joint") + robot.findall("ros2_control/transmission/joint")
    driven += robot.findall("ros2_control/joint[command_interface]")
    moving = {joint.name: joint for joint in urdf.moving}
    names = [name for name in dict.fromkeys(j.get("name", "") for j in driven) if name in moving]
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
        elif any(_states_something(tag) for tag in tagged(actuator, "inertia", "motorInertia")):
            warn(f"{where}: its inertia is not read. Only 'drives' in a robot file adds it.")
    return replace(urdf, joints=joints)


def _states_something(element: Element) -> bool:
    return len(element) > 0 or bool((element.text or element.get("value", "")).strip("0. \n\t"))


def _warn_of_unread(robot: Element, path: Path) -> None:
    unread = [element.tag for element in tagged(robot, *_UNREAD)]
    unread += [element.tag for element in robot.findall("mujoco/equality") if len(element)]
    for gazebo in robot.findall("gazebo"):
        unread += [tag.tag for tag in tagged(gazebo, *_UNREAD_IN_GAZEBO) if _states_something(tag)]
    for tag in dict.fromkeys(unread):
        warn(f"{path}: <{tag}> is not read, so its masses, forces or constraints are left out.")
    if any(limit.get("jerk", "").strip("0. ") for limit in robot.findall("joint/limit")):
        warn(f"{path}: its jerk limits are not checked.")
