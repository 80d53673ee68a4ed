"""The model's own tree, joint by joint, with all closures and couplings in one system.

It serves what is done once or seldom: assembly, checks of joint values, and reactions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.description import Coupling, Description
from pkm_dynamics.kinematics.constraints import Constraints, Gear
from pkm_dynamics.kinematics.cut_joints import CutJoint, joint_frames
from pkm_dynamics.kinematics.linear import diagonal
from pkm_dynamics.kinematics.tree import GROUND, Tree, TreeJoint, TreeMotion, TreePose
from pkm_dynamics.spatial.numeric import Array


class OpenTree:
    """Expressions in `position`, the values of the model's moving joints in the file's order."""

    def __init__(self, description: Description, couplings: Sequence[Coupling] = ()) -> None:
        urdf = description.urdf
        self.description, self.couplings = description, tuple(couplings)
        self.names = [joint.name for joint in urdf.moving]
        self.reference = urdf.poses(np.zeros(len(self.names)))
        given = {**description.start, **description.home, **description.hold}
        self.guess = np.array([given.get(name, 0.0) for name in self.names])
        self.length = self._size()
        self.body, joints = self._joints()
        self.index = {joint.name: k for k, joint in enumerate(joints)}
        self.variables = [self.index[name] for name in self.names]
        self.tree = Tree(self._geared(joints))
        self.units = self.tree.units(self.length)[self.variables]
        self._order = [self.names.index(joint.name) for joint in joints]
        self.position = SX.sym("position", len(joints))
        self.pose = TreePose(self.tree, self.position[self._order])
        self.cuts = [
            CutJoint(c.kind, *self._bodies(c.frames), *joint_frames(c, self.reference))
            for c in description.closures
        ]
        units = dict(zip(self.names, self.units, strict=True))
        self.gears = [Gear.of(coupling, self.index, units) for coupling in couplings]
        names = [c.name for c in description.closures] + [c.name for c in couplings]
        parts: list[CutJoint | Gear] = [*self.cuts, *self.gears]
        self.constraints = Constraints(tuple(zip(names, parts, strict=True)))

    def link_pose(self, link: str) -> tuple[SX, SX]:
        """Return a link's rotation and position."""
        body, frame = self.body[link], self.reference[link]
        return self.pose.direction(body, frame[:3, :3]), self.pose.point(body, frame[:3, 3])

    def motion(self, velocity: SX, acceleration: SX) -> TreeMotion:
        """Return the bodies' motion for the joints' velocities and accelerations."""
        return TreeMotion(self.pose, velocity[self._order], acceleration[self._order])

    def residual(self) -> SX:
        """Return g of all closures, in metres and radians, and then that of the couplings."""
        return self.constraints.residual(self.pose)

    def gaps(self, position: Array) -> Array:
        """Return g, with lengths in units of `length`."""
        return self._gaps.vector(position)

    @cached_property
    def _gaps(self) -> Evaluator:
        rows = diagonal(1 / self.constraints.row_units(self.length))
        return Evaluator.of([self.position], [rows @ self.residual()])

    def _bodies(self, links: tuple[str, str]) -> tuple[int, int]:
        return self.body[links[0]], self.body[links[1]]

    def _joints(self) -> tuple[dict[str, int], list[TreeJoint]]:
        """Return the body of each link, and the tree's joints."""
        body = {self.description.urdf.root: GROUND}
        joints: list[TreeJoint] = []
        for joint in self.description.urdf.outward:
            body[joint.child] = body[joint.parent]
            if joint.kind != "fixed":
                frame, parent = self.reference[joint.child], body[joint.parent]
                axis = frame[:3, :3] @ joint.axis
                joints.append(TreeJoint(joint.name, joint.kind, parent, frame[:3, 3], axis))
                body[joint.child] = len(joints) - 1
        return body, joints

    def _geared(self, joints: list[TreeJoint]) -> list[TreeJoint]:
        """Measure each rotor by the joint that it drives, so that no ratio looks singular."""
        plain = dict(zip(self.index, Tree(joints).units(self.length), strict=True))
        description = self.description
        shaping = description.looped | description.urdf.paths[description.platform]
        units = {name: plain[name] for name in shaping}
        for coupling in self.couplings * len(self.couplings):  # until a train is passed through
            slopes = {name: abs(p[1]) for name, p in coupling.polynomials.items() if any(p[1:2])}
            known = [slope * units[name] for name, slope in slopes.items() if name in units]
            for name in set(slopes) - set(units) if known else ():
                units[name] = max(max(known) / slopes[name], plain[name])
        return [replace(j, scale=units.get(j.name, plain[j.name]) / plain[j.name]) for j in joints]

    def _size(self) -> float:
        """Return the largest distance between two points that shape the mechanism."""
        description, urdf = self.description, self.description.urdf
        coupled = {name for coupling in self.couplings for name in coupling.polynomials}
        carrying = urdf.paths[description.platform] & (coupled | set(description.drives))
        links = [urdf.joints[name].child for name in description.looped | carrying]
        links += [description.platform, *(link for c in description.closures for link in c.frames)]
        poses = urdf.poses(self.guess)
        points = np.array([poses[link][:3, 3] for link in links])
        size = np.linalg.norm(points[:, None] - points, axis=-1).max()
        return float(size) if size > 1e-6 else 1.0


def twist_units(length: float) -> Array:
    """Return for each component of a twist (ω, v) the amount that compares with one radian."""
    return np.repeat([1.0, length], 3)
