"""Make a model from parts that are placed in the world, as SDF and MJCF draw them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import Closure, Coupling, Inertia, Model
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.accounting import (
    NO_LIMIT,
)
from pkm_dynamics.formats.urdf.tree import urdf_from
from pkm_dynamics.formats.xml.elements import add_joint, add_origin, spelt, unused
from pkm_dynamics.spatial.numeric import Array, axis_rotation

WORLD = "world"
Z = np.array([0.0, 0.0, 1.0])
_LOSSES: tuple[str, ...] = ("damping", "friction")


@dataclass(frozen=True, eq=False)
class Axis:
    """A hinge or slide, by its line in the world. `traits` are further fields of its `Joint`."""

    name: str
    kind: str
    point: Array
    direction: Array
    traits: dict[str, float] = field(default_factory=dict)
    value: float = 0.0  # as drawn

    def motion(self, direction: Array, value: float) -> Array:
        """Return the displacement by `value`, in a frame where the axis has `direction`."""
        if self.kind == "prismatic":
            return placed(direction * value)
        return placed(np.zeros(3), axis_rotation(direction, value))


def placed(position: Array, rotation: Array | None = None) -> Array:
    """Return a homogeneous pose."""
    pose = np.eye(4)
    pose[:3, 3] = position
    if rotation is not None:
        pose[:3, :3] = rotation
    return pose


class Drawing:
    """A model in the making. Each link keeps the frame that the file gives it."""

    def __init__(self, name: str, path: Path, names: Iterable[str]) -> None:
        """`names` are those of the file, which no added part may take."""
        self.path = path
        self.poses: dict[str, Array] = {}
        self.axes: dict[str, Axis] = {}
        self.closures: list[Closure] = []
        self.couplings: list[Coupling] = []
        self.notes: list[str] = []
        self._robot = Element("robot", name=name)
        self._taken = {WORLD, *names}
        self.world = self.add_link(WORLD, np.eye(4))

    def new_name(self, wish: str) -> str:
        """Return a name like `wish` that nothing has, and reserve it."""
        name = unused(wish, self._taken)
        self._taken.add(name)
        return name

    def add_link(self, name: str, pose: Array, inertia: Inertia | None = None) -> Element:
        """Add a link at `pose` in the world, and return its element."""
        self._make_room("links and frames", self.poses, bounds.LINKS)
        self.poses[name] = pose
        link = SubElement(self._robot, "link", name=name)
        if inertia is not None:
            inertial = SubElement(link, "inertial")
            add_origin(inertial, placed(inertia.centre))
            SubElement(inertial, "mass", value=spelt(inertia.mass))
            upper = zip(*np.triu_indices(3), strict=True)
            moments = {f"i{'xyz'[i]}{'xyz'[j]}": spelt(inertia.tensor[i, j]) for i, j in upper}
            SubElement(inertial, "inertia", moments)
        return link

    def add_frame(self, name: str, link: str, pose: Array) -> str:
        """Fix a massless link to `link`, at `pose` in the world. Return `name`."""
        self.add_link(name, pose)
        self.fix(link, name)
        return name

    def fix(self, parent: str, child: str, name: str | None = None) -> None:
        """Join two links rigidly."""
        origin = np.linalg.solve(self.poses[parent], self.poses[child])
        name = name or self.new_name(f"{child}_mount")
        add_joint(self._robot, name, "fixed", parent, child, origin)

    def join(self, parent: str, child: str, axes: Sequence[Axis]) -> None:
        """Join two links by a chain of axes, with massless links between them."""
        goal = self.poses[child]
        for axis in axes:
            # A URDF joint passes through its child's origin. A slide does so wherever it lies.
            pose = goal if axis.kind == "prismatic" else placed(axis.point, goal[:3, :3])
            link = child
            if axis is not axes[-1] or not np.allclose(pose, goal, rtol=0, atol=1e-14):
                link = self.new_name(f"{axis.name}_link")
                self.add_link(link, pose)
            self._add_axis(parent, link, axis)
            parent = link
        if parent != child:
            self.fix(parent, child)

    def ball(self, name: str, pose: Array, traits: dict[str, float]) -> list[Axis]:
        """Return three hinges that stand for a ball, along the axes of `pose`."""
        return [
            Axis(self.new_name(f"{name}_r{letter}"), "revolute", pose[:3, 3], direction, traits)
            for letter, direction in zip("xyz", pose[:3, :3].T, strict=True)
        ]

    def close(self, name: str, kind: str, ends: Sequence[tuple[str, Array]]) -> None:
        """Close a loop between two ends: each a link, and a pose in the world with z as axis."""
        self._make_room("loops", self.closures, bounds.LOOPS)
        first, second = (
            self.add_frame(self.new_name(f"{name}_{side}"), link, pose)
            for side, (link, pose) in zip("ab", ends, strict=True)
        )
        self.closures.append(Closure(name, kind, (first, second), (Z, Z)))

    def model(self) -> Model:
        """Return what has been drawn, with each joint starting at its value in the drawing."""
        urdf = urdf_from(self._robot, self.path)
        joints = dict(urdf.joints)
        for name, axis in self.axes.items():
            fields: dict[str, Any] = {"lower": -np.inf, "upper": np.inf, **axis.traits}
            joints[name] = replace(joints[name], **fields)
        return Model(
            replace(urdf, joints=joints),
            tuple(self.closures),
            tuple(self.couplings),
            home={name: axis.value for name, axis in self.axes.items() if axis.value},
            notes=tuple(self.notes),
        )

    def _make_room(self, what: str, present: Sized, limit: int) -> None:
        if len(present) >= limit:
            raise ModelError(f"{self.path}: it has more {what} than the limit of {limit}.")

    def _add_axis(self, parent: str, child: str, axis: Axis) -> None:
        self._make_room("moving joints", self.axes, bounds.MOVING_JOINTS)
        self.axes[axis.name] = axis
        direction = self.poses[child][:3, :3].T @ axis.direction
        drawn = np.linalg.solve(self.poses[parent], self.poses[child])
        origin = drawn @ axis.motion(direction, -axis.value)
        traits = axis.traits
        limited = "lower" in traits or "upper" in traits
        kind = "continuous" if axis.kind == "revolute" and not limited else axis.kind
        joint = add_joint(self._robot, axis.name, kind, parent, child, origin)
        SubElement(joint, "axis", xyz=spelt(direction))
        limit = {key: traits.get(f"max_{key}", 0.0) for key in ("effort", "velocity")}
        if limited:
            limit.update(lower=traits.get("lower", -NO_LIMIT), upper=traits.get("upper", NO_LIMIT))
        SubElement(joint, "limit", {key: spelt(value) for key, value in limit.items()})
        if losses := {key: spelt(traits[key]) for key in _LOSSES if key in traits}:
            SubElement(joint, "dynamics", losses)
