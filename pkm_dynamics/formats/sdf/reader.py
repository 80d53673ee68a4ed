"""Read SDF into a model. Joints are at zero, and loops are closed, in the pose as written."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from scipy.cluster.hierarchy import DisjointSet

from pkm_dynamics.description import Model, Urdf
from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats.drawing import WORLD, Drawing, listed
from pkm_dynamics.formats.sdf.couplings import gearbox, mimics, screw
from pkm_dynamics.formats.sdf.joints import SdfJoint, read_joint
from pkm_dynamics.formats.sdf.links import add_link
from pkm_dynamics.formats.sdf.scope import Scope
from pkm_dynamics.formats.sdf.source import gather
from pkm_dynamics.formats.sdf.spanning import add_joints
from pkm_dynamics.formats.sdf.values import is_true, number, numbers, text_of

Part = tuple[Scope, Element]
_NUMBERS = ("axis/*/*", "axis2/*/*", "inertial/mass", "inertial/inertia/*")


def read_sdf(top: Element, path: Path, named: Collection[str] = ()) -> Model:
    """Return the model in an <sdf> element. Joints that are `named` keep their variable."""
    try:
        return _read(gather(top, path), path, named)
    except RecursionError:
        raise ModelError(f"{path}: its models or frames nest too deeply, or in a ring.") from None


def _read(world: Element, path: Path, named: Collection[str]) -> Model:
    scopes = _robot_scopes(Scope(world, path))
    links, joint_parts, frames = (_parts(scopes, tag) for tag in ("link", "joint", "frame"))
    links.pop(WORLD, None)
    if not links:
        raise ModelError(f"{path}: it has no model with links.")
    title = next(iter(links.values()))[0].element.get("name", path.stem)
    drawing = Drawing(title, path, [*links, *joint_parts, *frames])
    for scope, link in links.values():
        add_link(drawing, scope, link)
    joints = {name: read_joint(drawing, *part, name in named) for name, part in joint_parts.items()}
    actuators = _actuators(scopes, joints)
    home = _home(joints.values())
    _connect(drawing, joints, links, {*named, *actuators, *home})
    for name, (scope, frame) in frames.items():
        link_name = scope.link(frame.get("attached_to", ""), scope.where(frame))
        if name not in drawing.poses and link_name in drawing.poses:
            drawing.add_frame(name, link_name, scope.part_in_world(frame))
    model = drawing.model()
    _issue_warnings(path, model.urdf, links, joints)
    tag = next((tag for tag in ("gravity", "physics/gravity") if text_of(world, tag)), None)
    gravity = numbers(world, tag, [0, 0, 0], str(path)) if tag else None
    return replace(model, actuators=actuators, home=home, gravity=gravity)


def _robot_scopes(world: Scope) -> list[Scope]:
    """Return the scopes that make the robot. Where it is a single model, scenery is left out."""
    models = list(world.models.values())
    if world.element.find("joint") is None:
        jointed = [m for m in models if m.element.find(".//joint") is not None]
        moving = [m for m in jointed if not is_true(text_of(m.element, "static"))]
        models = moving or jointed or models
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
    children = {joint.child for joint in joints}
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
        warn(f"{drawing.path}: no joints connect {listed(floating)}, so each is fixed where it is.")
    elif floating:
        drawing.notes.append(f"No joint holds '{floating[0]}' to the world, so it is fixed.")
    return bases + floating


def _actuators(scopes: list[Scope], joints: dict[str, SdfJoint]) -> tuple[str, ...]:
    """Return the joints that Gazebo's controllers drive."""
    names = [
        scope.prefix + (name.text or "").strip()
        for scope in scopes
        for plugin in scope.element.findall("plugin")
        if plugin.get("name", "").endswith(("Controller", "ApplyJointForce"))
        for name in plugin.findall("joint_name")
    ]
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
        warn(f"{path}, joint {listed(names)}: {warning}.")
    bare = [name for name, (_, link) in links.items() if link.find("inertial") is None]
    if bare := [name for name in bare if urdf.paths[name]]:
        warn(f"{path}, link {listed(bare)}: with no <inertial>, SDF gives it 1 kg and 1 kg·m².")
    elements = [link for _, link in links.values()] + [joint.element for joint in joints.values()]
    values = (value for part in elements for tag in _NUMBERS for value in part.iterfind(tag))
    if empty := Counter(value.tag for value in values if not (value.text or "").strip()):
        tags = ", ".join(f"<{tag}>" for tag in empty)
        warn(f"{path}: {empty.total()} numbers are empty, and take SDF's defaults: {tags}.")
