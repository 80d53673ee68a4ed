"""Between a mechanism's configuration and its task coordinates."""

from __future__ import annotations

import casadi as ca
from casadi import SX

from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.platform import chain_values
from pkm_dynamics.spatial import symbolic as sym
from pkm_dynamics.spatial.numeric import quaternion_from_rpy, rpy_from_matrix
from pkm_dynamics.spatial.symbolic import constant


def task_position(mechanism: Mechanism, configuration: SX) -> SX:
    """Return the task coordinates, with a quaternion in place of a full set of angles."""
    parts = []
    for k in mechanism.task_joints:
        joint, value = mechanism.tree.joints[k], configuration[mechanism.tree.coordinates[k]]
        if joint.kind == "ball":
            parts.append(sym.quaternion_product(value, _home_quaternion(mechanism)))
        else:
            parts.append(value + mechanism.platform.home[joint.name])
    return ca.vertcat(*parts)


def towards(mechanism: Mechanism, configuration: SX, task: SX, share: SX | float) -> SX:
    """Return `configuration` with the platform moved a `share` of the short way to `task`."""
    moved = placed_at(mechanism, configuration, task)
    for k in mechanism.task_joints:
        joint = mechanism.tree.joints[k]
        at = mechanism.tree.coordinates[k]
        now = configuration[at]
        goal = moved[at]
        if joint.kind == "ball":
            goal = goal * (ca.if_else(ca.dot(goal, now) < 0, -1, 1) / ca.norm_2(goal))
            blend = now + share * (goal - now)
            moved[at] = blend / ca.norm_2(blend)
        else:
            way = goal - now
            moved[at] = now + share * (sym.wrap(way) if joint.kind == "revolute" else way)
    return moved


def placed_at(mechanism: Mechanism, configuration: SX, task: SX) -> SX:
    """Return `configuration` with the platform at `task`, by the inverse of `task_position`.

    Unlike `towards`, it takes no heed of whole turns, or of a quaternion's sign and length.
    """
    placed = SX(configuration)
    first = 0
    for k in mechanism.task_joints:
        joint = mechanism.tree.joints[k]
        at = mechanism.tree.coordinates[k]
        value = task[first : first + len(at)]
        first += len(at)
        if joint.kind == "ball":
            placed[at] = sym.quaternion_product(value, sym.conjugate(_home_quaternion(mechanism)))
        else:
            placed[at] = value - mechanism.platform.home[joint.name]
    return placed


def task_of_pose(mechanism: Mechanism, pose: SX) -> SX:
    """Return the task coordinates of a platform pose x, y, z, qx, qy, qz, qw."""
    home = mechanism.platform.pose
    R = sym.matrix_from_quaternion(pose[3:]) @ constant(home[:3, :3].T)
    values = chain_values(mechanism.platform.joints, R, pose[:3] - constant(home[:3, 3]))
    limbs = SX.zeros(mechanism.tree.coordinates[mechanism.virtual[-1].joints[0]][0])
    return task_position(mechanism, ca.vertcat(limbs, *values))


def _home_quaternion(mechanism: Mechanism) -> SX:
    return constant(quaternion_from_rpy(rpy_from_matrix(mechanism.platform.pose[:3, :3])))
