"""The URDF's own tree with all closures in one system.

It serves what is done once or seldom: assembly, mobility and reactions.
"""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.description import Description
from pkm_dynamics.kinematics.cut_joints import CutJoint, joint_frames
from pkm_dynamics.kinematics.linear import diagonal
from pkm_dynamics.kinematics.tree import GROUND, Tree, TreeJoint, TreeMotion, TreePose
from pkm_dynamics.spatial.numeric import Array


class OpenTree:
    """Expressions in `position`, the values of the URDF's moving joints in the file's order."""

    def __init__(self, description: Description) -> None:
        urdf = description.urdf
        self.description = description
        self.names = [joint.name for joint in urdf.moving]
        self.reference = urdf.poses(np.zeros(len(self.names)))
        self.body = {urdf.root: GROUND}
        joints: list[TreeJoint] = []
        for joint in urdf.outward:
            self.body[joint.child] = self.body[joint.parent]
            if joint.kind != "fixed":
                frame, parent = self.reference[joint.child], self.body[joint.parent]
                axis = frame[:3, :3] @ joint.axis
                joints.append(TreeJoint(joint.name, joint.kind, parent, frame[:3, 3], axis))
                self.body[joint.child] = len(joints) - 1
        self.tree = Tree(joints)
        self._order = [self.names.index(joint.name) for joint in joints]
        self.variables = [self._order.index(i) for i in range(len(joints))]
        self.position = SX.sym("position", len(joints))
        self.pose = TreePose(self.tree, self.position[self._order])
        self.cuts = [
            CutJoint(c.kind, *self._bodies(c.frames), *joint_frames(c, self.reference))
            for c in description.closures
        ]
        self.guess = np.array([description.home.get(name, 0.0) for name in self.names])
        self.length = self._size()
        self.units = self.tree.units(self.length)[self.variables]

    def link_pose(self, link: str) -> tuple[SX, SX]:
        """Return a link's rotation and position."""
        body, frame = self.body[link], self.reference[link]
        return self.pose.direction(body, frame[:3, :3]), self.pose.point(body, frame[:3, 3])

    def link_jacobian(self, link: str) -> SX:
        """Return the map from joint rates to the twist of a link's origin, in root axes."""
        return self.pose.jacobian(self.body[link], self.link_pose(link)[1], self.variables)

    def motion(self, velocity: SX, acceleration: SX) -> TreeMotion:
        """Return the bodies' motion for the joints' velocities and accelerations."""
        return TreeMotion(self.pose, velocity[self._order], acceleration[self._order])

    def residual(self) -> SX:
        """Return all closures' constraints g, in metres and radians."""
        return ca.vertcat(*(cut.residual(self.pose) for cut in self.cuts))

    def linearise(self, position: Array) -> tuple[Array, Array, Array]:
        """Return g, G and the platform's Jacobian, with lengths in units of `length`."""
        g, G, J = self._linearised(position)
        return g[:, 0], G, J

    @cached_property
    def _linearised(self) -> Evaluator:
        rows = diagonal(1 / np.concatenate([cut.row_units(self.length) for cut in self.cuts]))
        G = ca.vertcat(*(cut.jacobian(self.pose, self.variables) for cut in self.cuts))
        J = diagonal(1 / twist_units(self.length)) @ self.link_jacobian(self.description.platform)
        columns = diagonal(self.units)
        outputs = [rows @ self.residual(), rows @ G @ columns, J @ columns]
        return Evaluator.of([self.position], outputs)

    def _bodies(self, links: tuple[str, str]) -> tuple[int, int]:
        return self.body[links[0]], self.body[links[1]]

    def _size(self) -> float:
        """Return the largest distance between two points that shape the loops."""
        urdf, closures = self.description.urdf, self.description.closures
        looped = set[str]().union(
            *(urdf.paths[c.frames[0]] ^ urdf.paths[c.frames[1]] for c in closures)
        )
        links = [urdf.joints[name].child for name in looped]
        links += [self.description.platform, *(link for c in closures for link in c.frames)]
        poses = urdf.poses(self.guess)
        points = np.array([poses[link][:3, 3] for link in links])
        size = np.linalg.norm(points[:, None] - points, axis=-1).max()
        return float(size) if size > 1e-6 else 1.0


def twist_units(length: float) -> Array:
    """Return for each component of a twist (ω, v) the amount that compares with one radian."""
    return np.repeat([1.0, length], 3)
