"""The platform as a chain of virtual joints, one for each coordinate that can change.

The task coordinates are prescribed. The others are dependent: the limbs decide them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.description import ANGLES, COORDINATES
from pkm_dynamics.errors import ModelError
from pkm_dynamics.kinematics.linear import rank
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.kinematics.tree import TreeJoint
from pkm_dynamics.mechanism.assembly import EXACT
from pkm_dynamics.mechanism.mobility import Mobility
from pkm_dynamics.spatial import symbolic as sym
from pkm_dynamics.spatial.numeric import Array, axis_rotation, rpy_from_matrix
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

    @property
    def rotates_freely(self) -> bool:
        """Whether the task holds all three angles, which are then handled as a quaternion."""
        return set(ANGLES) <= set(self.task)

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


def find_platform_chain(tree: OpenTree, home: Array, mobility: Mobility) -> PlatformChain:
    """Return the coordinates of a platform that moves as `mobility` has found."""
    urdf, link = tree.description.urdf, tree.description.platform
    pose, poses = urdf.poses(home)[link], np.array([urdf.poses(s)[link] for s in mobility.samples])
    rpy = rpy_from_matrix(pose[:3, :3])
    x, y, z = np.eye(3)
    yawed = axis_rotation(z, rpy[2])
    axes = np.array([x, y, z, yawed @ axis_rotation(y, rpy[1]) @ x, yawed @ y, z])
    task = _task(tree, mobility.twists, axes[3:])

    def joint(name: str) -> TreeJoint:
        if name == ORIENTATION:
            return TreeJoint(name, "ball", 0, pose[:3, 3], z)
        kind = "revolute" if name in ANGLES else "prismatic"
        return TreeJoint(name, kind, 0, pose[:3, 3], axes[COORDINATES.index(name)])

    still = mobility.noise if mobility.gap > EXACT else 10 * EXACT
    shifts = np.abs(poses[:, :3, 3] - pose[:3, 3]).max(axis=0) / tree.length
    joints = [joint(name) for name, shift in zip("xyz", shifts, strict=True) if shift > still]
    drift = max((shift for shift in shifts if shift <= still), default=0.0)

    turns, asked = poses[:, :3, :3] @ pose[:3, :3].T, set(task) & set(ANGLES)
    for names in (c for count in range(3) for c in combinations(ANGLES[::-1], count)):
        chain = [joint(name) for name in names]
        if asked <= set(names) and (left := _unexplained(chain, turns)) <= still:
            drift = max(drift, left)
            break
    else:
        chain = [joint(name) for name in (ANGLES[::-1] if 0 < len(asked) < 3 else [ORIENTATION])]
    coordinates = dict(zip(COORDINATES, map(float, [*pose[:3, 3], *rpy]), strict=True))
    return PlatformChain(task, (*joints, *chain), pose, coordinates, float(drift))


def _unexplained(chain: list[TreeJoint], turns: Array) -> float:
    """Return how far the rotations `turns` are from any that `chain` can make."""
    if len(chain) == 2:
        a, b = chain[0].axis, chain[1].axis
        return float(np.abs(turns @ b @ a - a @ b).max()) if abs(a @ b) < 0.99 else np.inf
    kept = chain[0].axis if chain else np.eye(3)
    return float(np.abs(turns @ kept - kept).max())


def _task(tree: OpenTree, twists: Array, angle_axes: Array) -> tuple[str, ...]:
    """Return the task coordinates that the robot file names, or else the best conditioned ones."""
    freedoms, given = twists.shape[1], tree.description.task
    angle_rates = np.linalg.lstsq(angle_axes.T, twists[:3], rcond=1e-6)[0]

    def quality(names: Sequence[str]) -> float:
        angles = twists[:3] if set(ANGLES) <= set(names) else angle_rates
        rows = np.vstack([twists[3:], angles])[[COORDINATES.index(name) for name in names]]
        return abs(float(np.linalg.det(rows))) if rank(rows) == freedoms else 0.0

    def appeal(names: Sequence[str]) -> float:
        count = len(set(names) & set(ANGLES))  # a whole orientation first, then positions
        return round(quality(names) * (100.0 if count == 3 else 0.1**count), 9)

    best = max(combinations(COORDINATES, freedoms), key=appeal)
    if given is None:
        return best
    if len(given) != freedoms or not quality(given):
        raise ModelError(
            f"task [{', '.join(given)}] does not fix the pose of {tree.description.platform}, "
            f"whose mobility is {freedoms}. [{', '.join(best)}] does."
            + " If it should move more freely, check the loops' types and the joints' axes."
            * (freedoms < len(given))
        )
    return tuple(name for name in COORDINATES if name in given)
