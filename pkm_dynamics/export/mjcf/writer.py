"""Write the MJCF model, and a robot file that reads it back."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import yaml

from pkm_dynamics.description import Cone, Description, Drive
from pkm_dynamics.errors import quoted, warn
from pkm_dynamics.export.folder import script_file, write_files, xml_file
from pkm_dynamics.export.mjcf.bodies import PLATFORM, BodyTree, MjcfBody, PointEquality
from pkm_dynamics.export.mjcf.chains import Freedom
from pkm_dynamics.export.mjcf.couplings import add_couplings
from pkm_dynamics.export.mjcf.geoms import Geoms, placement
from pkm_dynamics.export.mjcf.rods import tie_rods
from pkm_dynamics.export.mjcf.settings import add_settings
from pkm_dynamics.formats.drawing import placed
from pkm_dynamics.formats.robot_file.collisions import cones_entry
from pkm_dynamics.formats.robot_file.reader import FORMAT
from pkm_dynamics.formats.xml.elements import spelt
from pkm_dynamics.mechanism.limits import where_to_state
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

_TRACE = 1e-6
"""The share of the robot's mass that a body gets if it has none, since MuJoCo needs some."""


def export_mjcf(mechanism: Mechanism, holding: Array, folder: Path) -> tuple[Path, ...]:
    """Write the model, its robot file and its meshes. The efforts `holding` keep it at home."""
    writer = _Writer(mechanism)
    files = {
        "robot.xml": xml_file(writer.model(holding)),
        "robot.yaml": script_file(_robot_file(mechanism, "robot.xml", writer)),
        **writer.geoms.files,
    }
    _warn_of_missing_efforts(mechanism.description)
    if mechanism.description.collisions:
        warn(
            f"{mechanism.description.source}: the exported robot has no collision shapes and no "
            "obstacles, so its robot.yaml lacks 'collisions'."
        )
    return write_files(folder, files, mechanism.description)


def _warn_of_missing_efforts(description: Description) -> None:
    owners = {
        "efficiency": [name for name, drive in description.drives.items() if drive.is_lossy],
        "constant effort": [j.name for j in description.urdf.moving if j.constant_effort],
    }
    for quantity, names in owners.items():
        if names:
            warn(
                f"{description.source}: a joint in MJCF has no {quantity}, so that of "
                f"{quoted(names)} is only in robot.yaml. MuJoCo will need other efforts."
            )


class _Writer:
    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism, self._description = mechanism, mechanism.description
        self._tree = BodyTree(mechanism.linkage)
        self._mass = sum(inertia.mass for inertia in mechanism.masses.values())
        self._altered: list[str] = []
        self.geoms = Geoms(mechanism.description)
        self.rate_limits: dict[str, dict[str, float]] = {}
        """Of the joints that `model` has written."""

    def model(self, holding: Array) -> Element:
        """Return the <mujoco> element."""
        top = Element("mujoco", model=self._description.name)
        add_settings(top, self._mechanism)
        top.append(self.geoms.asset)
        world, linkage = SubElement(top, "worldbody"), self._mechanism.linkage
        tendon, equality = SubElement(top, "tendon"), SubElement(top, "equality")
        equality.extend(map(_equality, self._tree.equalities))
        add_couplings(equality, tendon, linkage, self._tree.names)
        tie_rods(equality, tendon, self._tree, linkage)
        self._fill(world, self._tree.world)
        SubElement(top, "actuator").extend(_motors(self._mechanism, holding))
        # Its qpos is by default the pose as drawn.
        SubElement(SubElement(top, "keyframe"), "key", name="home", ctrl=spelt(holding))
        top[:] = [section for section in top if len(section) or section.attrib]
        if self._altered:
            warn(
                f"{self._description.source}: MuJoCo takes no missing or impossible inertia, so "
                f"that of {quoted(self._altered)} is raised. It will move otherwise there."
            )
        return top

    def cones(self) -> Iterator[Cone]:
        """Yield the robot's cones, with their axes in the bodies that their links have become."""
        poses = self._mechanism.linkage.poses
        for cone in self._description.cones:
            first, second = map(self._tree.body_of, cone.links)
            if first is None or second is None or first is second:
                warn(f"{self._description.source}: {cone.name} has no two bodies, and is left out.")
                continue
            first_axis, second_axis = (
                body.pose[:3, :3].T @ poses[link][:3, :3] @ axis
                for body, link, axis in zip((first, second), cone.links, cone.axes, strict=True)
            )
            yield replace(cone, links=(first.name, second.name), axes=(first_axis, second_axis))

    def _fill(self, element: Element, body: MjcfBody) -> None:
        poses, to_body = self._mechanism.linkage.poses, np.linalg.inv(body.pose)
        element.extend([_joint(freedom, body) for freedom in body.freedoms])
        self.rate_limits |= {joint.name: joint.rate_limits for joint in body.freedoms}
        for link in body.links:
            self.geoms.add(element, link, to_body @ poses[link])
        if body is self._tree.platform:
            pose = to_body @ poses[self._description.platform]
            SubElement(element, "site", {"name": PLATFORM, **placement(pose)})
        for name, point in body.sites.items():
            SubElement(element, "site", name=name, pos=spelt(body.local(point)), group="3")
        for child in body.children:
            inner = SubElement(
                element, "body", {"name": child.name, **placement(to_body @ child.pose)}
            )
            inner.append(self._inertial(child))
            self._fill(inner, child)

    def _inertial(self, body: MjcfBody) -> Element:
        inertia = body.inertia.moved(np.linalg.inv(body.pose))
        stated, axes = np.linalg.eigh(inertia.tensor)
        axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
        trace = _TRACE * self._mass or 1.0  # kg
        least = 1e-4 * trace if inertia.mass > 1e-4 * trace else trace
        mass = max(inertia.mass, least)
        moments = np.maximum(stated, least * self._mechanism.length**2)
        # The two smaller moments of a real body add up to the largest at least.
        moments[:2] += max(moments[2] * (1 + 1e-12) - moments[:2].sum(), 0.0) / 2
        if body.inertia.fault() or not self._mass:
            self._altered.append(body.name)
        frame = placed(inertia.centre if inertia.mass > 0 else np.zeros(3), axes)
        return Element("inertial", placement(frame), mass=spelt(mass), diaginertia=spelt(moments))


def _motors(mechanism: Mechanism, holding: Array) -> list[Element]:
    """An effort limit that cannot even hold the robot is a placeholder, and so is any as low."""
    description = mechanism.description
    limits = mechanism.limits.effort
    placeholder = limits[limits <= np.abs(holding)].max(initial=-np.inf)
    motors, unlimited = [], []
    for name, limit in zip(description.drives, limits, strict=True):
        motors.append(Element("motor", name=name, joint=name))
        if limit <= placeholder:
            unlimited.append(name)
        elif np.isfinite(limit):
            motors[-1].set("ctrlrange", spelt([-limit, limit]))
    if unlimited:
        warn(
            f"{description.source}: the effort limits of {quoted(unlimited)} are left out, "
            "since the robot would fall at home. "
            f"State the real ones {where_to_state(unlimited, 'effort')}."
        )
    return motors


def _joint(freedom: Freedom, body: MjcfBody) -> Element:
    joint = Element("joint", name=freedom.name, type=freedom.kind)
    joint.set("pos", spelt(body.local(freedom.point)))
    if freedom.kind != "ball":
        joint.set("axis", spelt(body.pose[:3, :3].T @ freedom.axis))
    joint.attrib.update({key: spelt(value) for key, value in freedom.traits.items()})
    return joint


def _equality(equality: PointEquality) -> Element:
    """MuJoCo closes it as drawn. A connect's anchor is in the first body, a weld's in the other."""
    first, second = equality.bodies
    anchor = spelt((first if equality.kind == "connect" else second).local(equality.point))
    return Element(
        equality.kind, name=equality.name, body1=first.name, body2=second.name, anchor=anchor
    )


def _drive_keys(drive: Drive) -> tuple[str, ...]:
    """The rotor is in the joint's armature, so only the motor's limits need the gear ratio."""
    has_limits = drive.torque_curve or np.isfinite(drive.rated_torque)
    of_motor = ("gear_ratio", "rated_torque", "torque_curve") if has_limits else ()
    return ("weight", "efficiency", *of_motor)


def _robot_file(mechanism: Mechanism, model: str, writer: _Writer) -> str:
    """Return what MJCF cannot say."""
    description, drives = mechanism.description, mechanism.description.drives
    default = Drive()
    of_drives = {
        name: {
            key: getattr(drive, key)
            for key in _drive_keys(drive)
            if getattr(drive, key) != getattr(default, key)
        }
        for name, drive in drives.items()
    }
    of_joints = {name: dict(limits) for name, limits in writer.rate_limits.items()}
    for joint in description.urdf.moving:
        if joint.constant_effort and joint.name in of_joints:
            of_joints[joint.name]["constant_effort"] = joint.constant_effort
    fields = {
        "format": FORMAT,
        "model": model,
        "platform": PLATFORM,
        "task": list(mechanism.platform.task),
        "actuators": list(drives),
        "hold": {name: float(value) for name, value in description.hold.items() if name in drives},
        "drives": {name: values for name, values in of_drives.items() if values},
        "joints": {name: values for name, values in of_joints.items() if values},
        "cones": cones_entry(writer.cones()),
        "demo": description.demo and asdict(description.demo),
    }
    stated = {key: value for key, value in fields.items() if value}
    return yaml.safe_dump(stated, allow_unicode=True, sort_keys=False, default_flow_style=None)
