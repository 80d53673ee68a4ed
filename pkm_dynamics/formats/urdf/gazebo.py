"""Read a URDF's <gazebo> tags, as libsdformat does when it converts the URDF.

They may hold joints and plugins that close loops, frames, controllers and springs. Most of that
is written in SDF, so the values are read by `sdf/values.py`.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.description import Urdf
from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats.sdf import plugins
from pkm_dynamics.formats.sdf.values import MODEL_FRAME, axis_direction, local_pose, text_of
from pkm_dynamics.formats.urdf.loop_tags import TaggedLoop, closure_kind, known_link
from pkm_dynamics.formats.xml.elements import attribute, read_numbers, take_attribute
from pkm_dynamics.spatial.numeric import Array

_KEEPS_FIXED_JOINT = ("preserveFixedJoint", "disableFixedJointLumping")
_SPRING = {"springStiffness": "stiffness", "springReference": "rest"}
_SAME = 1e-9  # m, and entries of a rotation matrix: poses that differ by less are one


def loop_elements(robot: Element) -> list[Element]:
    """Return the joints in <gazebo>, and the DetachableJoints that weld the robot to itself."""
    own_names = (robot.get("name", ""), MODEL_FRAME)
    welds = [p for p in robot.findall("gazebo/plugin") if plugins.welded_model(p) in own_names]
    return robot.findall("gazebo/joint[child]") + welds


def driven_joints(robot: Element) -> list[str]:
    """Return the joints that controller plugins name."""
    return [name for p in robot.findall("gazebo/plugin") for name in plugins.driven_joints(p)]


def with_springs(robot: Element, urdf: Urdf, path: Path) -> Urdf:
    """Return the tree with the springs that <gazebo reference="JOINT"> gives."""
    joints = dict(urdf.joints)
    for gazebo in robot.findall("gazebo[@reference]"):
        name = gazebo.attrib["reference"]
        for tag, trait in _SPRING.items():
            if name in joints and (text := _setting(gazebo, tag)):
                (value,) = read_numbers(text, 1, f"{path}, <{tag}> of '{name}'").tolist()
                joints[name] = replace(joints[name], **{trait: value})
    return replace(urdf, joints=joints)


def _setting(gazebo: Element, tag: str) -> str:
    """Return a setting of <gazebo>, which is a child's `value` or else its text."""
    return attribute(gazebo, tag, "value") or text_of(gazebo, tag)


class GazeboLoops:
    """The reader of a URDF's `loop_elements`. It knows the frames and links that Gazebo sees.

    Poses are those in the root's frame, with all joints at zero.
    """

    def __init__(self, robot: Element, urdf: Urdf, notes: list[str]) -> None:
        self._urdf = urdf
        self._notes = notes
        self._poses = dict(urdf.poses_at_zero)
        self._poses[MODEL_FRAME] = np.eye(4)
        self._links = {MODEL_FRAME: urdf.root}  # for each frame that is no link, the link it is on
        for name, joint in urdf.joints.items():
            if name not in urdf.links:
                self._poses[name] = self._poses[joint.child]
                self._links[name] = joint.child
        self._frames = {take_attribute(f, "name"): f for f in robot.findall("gazebo/frame")}
        for name in list(self._frames):
            with suppress(ModelError):  # a loop that needs this frame says so
                self._pose(name, "")
        self._bodies = _lumped_bodies(robot, urdf)

    def read(self, element: Element, where: str) -> TaggedLoop:
        """Return the loop of a joint or a DetachableJoint. It is closed with all joints at zero."""
        if element.tag == "plugin":
            parent, child = (self._link(name, where) for name in plugins.welded_links(element))
            return self._loop("fixed", parent, child, self._poses[child])
        kind = closure_kind(element, where)
        parent_frame, child_frame = (self._end(element, end) for end in ("parent", "child"))
        parent = self._link(parent_frame, where)
        child = self._link(child_frame, where)
        pose = self._joint_pose(element, child_frame, where)
        loop = self._loop(kind, parent, child, pose)
        if kind in ("spherical", "fixed"):
            return loop

        def axis(tag: str) -> Array:
            in_root = axis_direction(element, tag, pose, lambda f: self._pose(f, where), where)
            return pose[:3, :3].T @ in_root

        axes = (axis("axis"), axis("axis2" if kind == "universal" else "axis"))
        if kind == "universal" and np.linalg.norm(np.cross(*axes)) < 1e-6:
            raise ModelError(f"{where}: its two axes are parallel.")
        return replace(loop, axes=axes)

    def _loop(self, kind: str, parent: str, child: str, pose: Array) -> TaggedLoop:
        in_parent, in_child = (np.linalg.solve(self._poses[link], pose) for link in (parent, child))
        return TaggedLoop(kind, (parent, child), (in_parent, in_child))

    def _end(self, joint: Element, end: str) -> str:
        """Return the frame that <parent> or <child> names, without the name of its model."""
        name = text_of(joint, end) or attribute(joint, end, "link")
        return name if name in self._poses else name.rpartition("::")[2]

    def _joint_pose(self, joint: Element, child: str, where: str) -> Array:
        """Return a joint's pose. Unless it names a frame, it counts from the child's lumped body.

        A joint with no offset of its own stays at a child that marks another place, since that is
        what such a link is for.
        """
        offset, frame = local_pose(joint, where)
        named = self._pose(frame or child, where)
        body = self._bodies.get(child, child)
        if frame or np.allclose(self._pose(body, where), named, rtol=0, atol=_SAME):
            return named @ offset
        lumped = self._poses[body]
        is_marker = np.linalg.norm(lumped[:3, 3] - named[:3, 3]) > _SAME
        if is_marker and not offset[:3, 3].any():
            self._notes.append(
                f"Loop {joint.get('name')} closes at {child}. Gazebo lumps that link into {body}, "
                "and needs <preserveFixedJoint> to close the loop in the same place."
            )
            return named @ offset
        warn(
            f"{where}: as in Gazebo, '{child}' is lumped into '{body}', so the pose counts from "
            f"'{body}'. To choose the frame, write <pose relative_to=…>."
        )
        return lumped @ offset

    def _pose(self, name: str, where: str) -> Array:
        """Return the pose of a link, joint or <frame>. A frame is resolved on its first use."""
        if name not in self._poses and (frame := self._frames.pop(name, None)) is not None:
            carrier = take_attribute(frame, "attached_to") or MODEL_FRAME
            offset, reference = local_pose(frame, where)
            try:
                self._links[name] = self._link(carrier, where)
                self._poses[name] = self._pose(reference or carrier, where) @ offset
            except RecursionError:
                raise ModelError(f"{where}: its frames nest too deeply.") from None
        return self._poses[name if name in self._poses else known_link(name, self._urdf, where)]

    def _link(self, name: str, where: str) -> str:
        """Return the link that a named frame moves with."""
        self._pose(name, where)
        return self._links.get(name) or known_link(name, self._urdf, where)


def _lumped_bodies(robot: Element, urdf: Urdf) -> dict[str, str]:
    """Return for each link on a fixed joint the link into which libsdformat merges it."""
    kept = {
        gazebo.get("reference")
        for gazebo in robot.findall("gazebo")
        for tag in _KEEPS_FIXED_JOINT
        if _setting(gazebo, tag).lower() in ("true", "yes", "1")
    }
    bodies: dict[str, str] = {}
    for joint in urdf.outward:
        if joint.kind == "fixed" and joint.name not in kept and joint.parent != "world":
            bodies[joint.child] = bodies.get(joint.parent, joint.parent)
    return bodies
