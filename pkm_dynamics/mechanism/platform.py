"""The platform as a chain of virtual joints, one for each coordinate that can change.

The task coordinates are prescribed. The others are dependent: the limbs decide them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.description import ANGLES, COORDINATES
from pkm_dynamics.kinematics.tree import TreeJoint
from pkm_dynamics.spatial import symbolic as sym
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant

ORIENTATION = "orientation"
"""Name of the ball joint that stands for all three angles."""

# The parts of the task vectors of a platform that rotates freely.
POSITION_PART, QUATERNION_PART = slice(None, -4), slice(-4, None)
LINEAR_PART, ANGULAR_PART = slice(None, -3), slice(-3, None)  # of a velocity or an acceleration


@dataclass(frozen=True, eq=False)
class PlatformChain:
    """The platform's coordinates."""

    task: tuple[str, ...]
    joints: tuple[TreeJoint, ...]  # named by their coordinate; parents are set on placing them
    pose: Array  # homogeneous, at home
    home: dict[str, float]  # all six coordinates at home
    drift: float  # the largest scaled change of a coordinate that counts as constant
    from_home: bool = False  # whether the angles are those of the turn since home

    @property
    def rotates_freely(self) -> bool:
        """Whether the task holds all three angles, which are then handled as a quaternion."""
        return set(ANGLES) <= set(self.task)

    @property
    def has_free_euler_angles(self) -> bool:
        """Whether it turns by three Euler angles, of which the task prescribes only some."""
        return sum(joint.kind == "revolute" for joint in self.joints) == 3

    def same_as(self, other: PlatformChain) -> bool:
        """Return whether both have the same task and the same joints."""
        axes = [np.array([joint.axis for joint in chain.joints]) for chain in (self, other)]
        alike = self.task == other.task and axes[0].shape == axes[1].shape
        return alike and bool(np.allclose(axes[0], axes[1], rtol=0, atol=1e-9))

    def unbound(self) -> PlatformChain:
        """Return the chain that can take any pose, and is singular at none."""
        point, (x, y, z) = self.pose[:3, 3], np.eye(3)
        slides = (
            TreeJoint(n, "prismatic", 0, point, a) for n, a in zip("xyz", (x, y, z), strict=True)
        )
        joints = (*slides, TreeJoint(ORIENTATION, "ball", 0, point, z))
        return replace(self, task=COORDINATES, joints=joints)

    @property
    def varying(self) -> tuple[str, ...]:
        """The coordinates that are not constant."""
        names = {joint.name for joint in self.joints}
        return tuple(c for c in COORDINATES if c in names or (c in ANGLES and ORIENTATION in names))

    @property
    def task_joints(self) -> tuple[str, ...]:
        """The names of the prescribed joints, in the order of a task vector."""
        if self.rotates_freely:
            return (*(name for name in self.task if name not in ANGLES), ORIENTATION)
        return self.task


def chain_values(joints: Sequence[TreeJoint], R: SX, d: SX) -> list[SX]:
    """Return the joint values of a virtual chain that displaces its point by d and turns by R."""
    axes = [constant(joint.axis) for joint in joints if joint.kind == "revolute"]
    angles = []
    if len(axes) == 3:  # yaw, pitch and roll. The last axis, taken through R, gives the first two.
        z, y, x = axes
        pitch = ca.asin(ca.dot(z, x)) - ca.asin(ca.dot(z, R @ x))
        angles = [
            sym.angle_between(z, x, R @ x),
            pitch,
            sym.angle_between(x, R.T @ z, z * ca.cos(pitch) - ca.cross(y, z) * ca.sin(pitch)),
        ]
    elif len(axes) == 2:
        a, b = axes
        angles = [sym.angle_between(a, b, R @ b), sym.angle_between(b, R.T @ a, a)]
    elif axes:
        axis = next(joint.axis for joint in joints if joint.kind == "revolute")
        across = constant(np.cross(axis, np.eye(3)[np.argmin(np.abs(axis))]))
        angles = [sym.angle_between(axes[0], across, R @ across)]
    values = []
    for joint in joints:
        if joint.kind == "prismatic":
            values.append(ca.dot(constant(joint.axis), d))
        else:
            values.append(sym.quaternion_from_matrix(R) if joint.kind == "ball" else angles.pop(0))
    return values
