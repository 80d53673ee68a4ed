"""Read SDF into a model. Joints are at zero, and loops are closed, in the pose as written."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from pkm_dynamics.description import Model, Urdf
from pkm_dynamics.errors import ModelError, quoted, warn
from pkm_dynamics.formats.accounting import (
    TEXT,
    take_all,
    untaken,
)
from pkm_dynamics.formats.drawing import WORLD, Drawing, placed
from pkm_dynamics.formats.sdf import plugins
from pkm_dynamics.formats.sdf.couplings import gearbox, mimics, screw
from pkm_dynamics.formats.sdf.joints import SdfJoint, read_drake_joint, read_joint
from pkm_dynamics.formats.sdf.links import add_link
from pkm_dynamics.formats.sdf.scope import Scope
from pkm_dynamics.formats.sdf.source import gather
from pkm_dynamics.formats.sdf.spanning import add_joints
from pkm_dynamics.formats.sdf.values import MODEL_FRAME, is_true, number, numbers, text_of
from pkm_dynamics.formats.urdf.loop_tags import DRAKE_LOOPS
from pkm_dynamics.formats.xml.elements import tagged
from pkm_dynamics.spatial.numeric import Array, frame_about

Part = tuple[Scope, Element]
_NUMBERS = ("axis/*/*", "axis2/*/*", "inertial/mass", "inertial/inertia/*")
_WORLD_GRAVITY = (0.0, 0.0, -9.8)  # m/s²: SDF's default


def read_sdf(top: Element, path: Path, named: Collection[str] = ()) -> Model:
    """Return the model in an <sdf> element. Joints that are `named` keep their variable."""
    try:
        return _read(gather(top, path), path, named)
    except RecursionError:
        raise ModelError(f"{path}: its models or frames nest too deeply, or in a ring.") from None


def _read(world: Element, path: Path, named: Collection[str]) -> Model:
    scopes = _robot_scopes(Scope(world, path))
    links, joint_parts, frames = (_parts(scopes, tag) for tag in ("link", "joint", "frame"))
    if WORLD in links:
        take_all(links.pop(WORLD)[1])
    if not links:
        raise ModelError(f"{path}: it has no model with links.")
    title = next(iter(links.values()))[0].element.get("name", path.stem)
    drawing = Drawing(title, path, [*links, *joint_parts, *frames])
    for scope, link in links.values():
        add_link(drawing, scope, link)
    joints = {name: read_joint(drawing, *part, name in named) for name, part in joint_parts.items()}
    actuators = _actuators(scopes, joints)
    home = _home(joints.values())
    for scope in scopes:
        for element in tagged(scope.element, "drake:joint"):
            planar = read_drake_joint(drawing, scope, element)
            joints[drawing.new_name(planar.name)] = planar
    joints.update(_welds(drawing, scopes))
    _connect(drawing, joints, links, {*named, *actuators, *home})
    for scope in scopes:
        _add_drake_loops(drawing, scope)
    for name, (scope, frame) in frames.items():
        link_name = scope.link(frame.get("attached_to", ""), scope.where(frame))
        if name not in drawing.poses and link_name in drawing.poses:
            drawing.add_frame(name, link_name, scope.part_in_world(frame))
        else:
            take_all(frame)  # it only places other parts
    model = drawing.model()
    _issue_warnings(path, model.urdf, links, joints)
    home = {**model.home, **home}
    return replace(model, actuators=actuators, home=home, gravity=_gravity(world, path))


def _gravity(world: Element, path: Path) -> Array | None:
    """Return the gravity of a <world>. A model with no world around it states none."""
    for tag in ("gravity", "physics/gravity"):
        if text_of(world, tag):
            return numbers(world, tag, _WORLD_GRAVITY, str(path))
    return np.array(_WORLD_GRAVITY) if world.tag == "world" else None


def _robot_scopes(world: Scope) -> list[Scope]:
    """Return the scopes that make the robot. Where it is a single model, scenery is left out."""
    models = list(world.models.values())
    if world.element.find("joint") is None:
        jointed = [m for m in models if m.element.find(".//joint") is not None]
        moving = [m for m in jointed if not is_true(text_of(m.element, "static"))]
        models = moving or jointed or models
    take_all(*(model.element for model in world.models.values() if model not in models))
    if len(models) == 1:
        models[0].nameless = True
    return [world, *(scope for model in models for scope in model.walk())]


def _parts(scopes: list[Scope], tag: str) -> dict[str, Part]:
    parts = {}
    for scope in scopes:
        for element in scope.element.findall(tag):
            if (name := scope.name(element)) in parts:
                raise ModelError(f"{scope.where(element)}: the name is used twice.")
            parts[name] = (scope, element)
    return parts


def _welds(drawing: Drawing, scopes: list[Scope]) -> dict[str, SdfJoint]:
    """Return a fixed joint for each DetachableJoint between two links of the robot."""
    models = {scope.element.get("name"): scope for scope in scopes if scope.outer}
    welds = {}
    for scope in scopes:
        own = dict.fromkeys((MODEL_FRAME, scope.element.get("name")), scope)
        for plugin in scope.element.findall("plugin"):
            model = plugins.welded_model(plugin)
            if model is None or (other := own.get(model) or models.get(model)) is None:
                continue
            where = f"{drawing.path}, DetachableJoint"
            parent_name, child_name = plugins.welded_links(plugin)
            if not (parent_name and child_name):
                raise ModelError(f"{where}: it needs <parent_link> and <child_link>.")
            parent = scope.link(parent_name, where)
            child = other.link(child_name, where)
            name = drawing.new_name("weld")
            pose = drawing.poses[child]
            welds[name] = SdfJoint(
                name, "fixed", parent, child, pose, plugin, scope, closes_loop=True
            )
    return welds


def _add_drake_loops(drawing: Drawing, scope: Scope) -> None:
    """Close the loops that Drake's ball constraints and bushings state in one model."""
    for element in tagged(scope.element, *DRAKE_LOOPS):
        where = f"{drawing.path}, <{element.tag}>"
        loop = DRAKE_LOOPS[element.tag](element, where)
        ends = []
        for frame, offset, axis in zip(loop.links, loop.poses, loop.axes, strict=True):
            if not frame or (link := scope.link(frame, where)) not in drawing.poses:
                raise ModelError(f"{where}: it must name two parts of the robot.")
            along_axis = placed(np.zeros(3), frame_about(axis))
            ends.append((link, scope.world_pose(frame, where) @ offset @ along_axis))
        drawing.close(drawing.new_name(element.tag.partition(":")[2]), loop.kind, ends)


def _connect(
    drawing: Drawing, joints: dict[str, SdfJoint], links: dict[str, Part], kept: set[str]
) -> None:
    """Add the joints, closures and couplings."""
    gears = [joint for joint in joints.values() if joint.kind == "gearbox"]
    others = [joint for joint in joints.values() if joint.kind != "gearbox"]
    wheels = {link for gear in gears for link in (gear.parent, gear.child)}
    for joint in others:
        drawing.couplings.extend(mimics(joint, joints))
        if joint.kind == "screw":
            drawing.couplings.append(screw(joint))
        if joint.child in wheels:
            kept.add(joint.name)
    kept.update(name for coupling in drawing.couplings for name in coupling.polynomials)
    chains = add_joints(drawing, others, _bases(drawing, others, links), kept)
    drawing.couplings.extend(gearbox(gear, chains) for gear in gears)


def _bases(drawing: Drawing, joints: list[SdfJoint], links: dict[str, Part]) -> list[str]:
    """Return the links to fix: static ones, and one in each group that floats."""
    groups = DisjointSet([WORLD, *links])
    for joint in joints:
        groups.merge(joint.parent, joint.child)
    children = {joint.child for joint in joints if not joint.closes_loop}
    bases = []
    for name, (scope, _) in links.items():
        is_stand = is_true(text_of(scope.element, "static")) and scope.element.find("joint") is None
        if is_stand and name not in children:
            groups.merge(WORLD, name)
            bases.append(name)

    def unlikeliness(name: str) -> tuple[bool, bool, bool]:
        scope, link = links[name]
        is_canonical = scope.element.get("canonical_link") == link.get("name")
        return name in children, not is_canonical, "base" not in name.lower()

    floating = [name for name in sorted(links, key=unlikeliness) if groups.merge(WORLD, name)]
    if len(floating) > 1:
        warn(f"{drawing.path}: no joints connect {quoted(floating)}, so each is fixed where it is.")
    elif floating:
        drawing.notes.append(f"No joint holds '{floating[0]}' to the world, so it is fixed.")
    return bases + floating


def _actuators(scopes: list[Scope], joints: dict[str, SdfJoint]) -> tuple[str, ...]:
    """Return the joints that Gazebo's controllers drive, and those that have a rotor."""
    names = [
        scope.prefix + name
        for scope in scopes
        for plugin in scope.element.findall("plugin")
        for name in plugins.driven_joints(plugin)
    ]
    names += [name for name, j in joints.items() if any("armature" in a.traits for a in j.axes)]
    movable = ("revolute", "continuous", "prismatic", "screw")
    return tuple(n for n in dict.fromkeys(names) if n in joints and joints[n].kind in movable)


def _home(joints: Iterable[SdfJoint]) -> dict[str, float]:
    return {
        axis.name: value
        for joint in joints
        for tag, axis in zip(("axis", "axis2"), joint.axes, strict=False)
        if (value := number(joint.element, f"{tag}/initial_position", 0.0, joint.where))
        and joint.kind not in ("ball", "gearbox")
    }


def _issue_warnings(
    path: Path, urdf: Urdf, links: dict[str, Part], joints: dict[str, SdfJoint]
) -> None:
    """Issue each kind of warning once, with all the parts that it concerns."""
    warnings: dict[str, list[str]] = {}
    for name, joint in joints.items():
        for warning in joint.warnings:
            warnings.setdefault(warning, []).append(name)
    for warning, names in warnings.items():
        warn(f"{path}, joint {quoted(names)}: {warning}.")
    bare = [name for name, (_, link) in links.items() if link.find("inertial") is None]
    if bare := [name for name in bare if urdf.paths[name]]:
        warn(f"{path}, link {quoted(bare)}: with no <inertial>, SDF gives it 1 kg and 1 kg·m².")
    elements = [link for _, link in links.values()] + [joint.element for joint in joints.values()]
    values = (value for part in elements for tag in _NUMBERS for value in part.iterfind(tag))
    used = (value for value in values if not untaken(value, [TEXT]))
    if empty := Counter(value.tag for value in used if not (value.text or "").strip()):
        tags = ", ".join(f"<{tag}>" for tag in empty)
        warn(f"{path}: {empty.total()} numbers are empty, and take SDF's defaults: {tags}.")
