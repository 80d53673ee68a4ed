"""Conversions between a mechanism's configuration and the values that users see."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.platform import chain_values
from pkm_dynamics.spatial import symbolic as sym
from pkm_dynamics.spatial.numeric import quaternion_from_rpy, rpy_from_matrix
from pkm_dynamics.spatial.symbolic import constant


def joint_position(mechanism: Mechanism, configuration: SX) -> SX:
    """Return the values of the URDF's moving joints."""
    return constant(mechanism.home) + _pick(mechanism, configuration, mechanism.tree.coordinates)


def joint_rates(mechanism: Mechanism, rates: SX) -> SX:
    """Return the velocities, or the accelerations, of the URDF's moving joints."""
    return _pick(mechanism, rates, mechanism.tree.variables)


def _pick(mechanism: Mechanism, values: SX, places: list[list[int]]) -> SX:
    index, names = mechanism.joint_index, mechanism.open_tree.names
    return ca.vertcat(*(values[places[index[name]]] if name in index else 0 for name in names))


def configuration_of(mechanism: Mechanism, position: SX) -> SX:
    """Return the configuration at which the URDF's joints have the values `position`."""
    tree, urdf = mechanism.open_tree, mechanism.description.urdf
    home = urdf.poses(mechanism.home)
    values = {
        k: tree.position[tree.names.index(name)] - mechanism.home[tree.names.index(name)]
        for name, k in mechanism.joint_index.items()
    }

    def displaced(link: str, point: np.ndarray) -> tuple[SX, SX]:
        R, p = tree.link_pose(link)
        back = home[link][:3, :3].T
        return R @ constant(back), p + R @ constant(back @ (point - home[link][:3, 3]))

    for chain in filter(lambda chain: chain.joints, mechanism.virtual):
        joints = [mechanism.tree.joints[k] for k in chain.joints]
        (R_k, p_k), (R_r, p_r) = (
            displaced(link, joints[0].point) for link in (chain.parent, chain.child)
        )
        found = chain_values(joints, R_k.T @ R_r, R_k.T @ (p_r - p_k))
        values.update(zip(chain.joints, found, strict=True))
    configuration = ca.vertcat(*(values[k] for k in sorted(values)))
    return ca.substitute(configuration, tree.position, position)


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
    moved, first = SX(configuration), 0
    for k in mechanism.task_joints:
        joint, at = mechanism.tree.joints[k], mechanism.tree.coordinates[k]
        now, goal = configuration[at], task[first : first + len(at)]
        first += len(at)
        if joint.kind == "ball":
            goal = sym.quaternion_product(goal, sym.conjugate(_home_quaternion(mechanism)))
            goal = goal * (ca.if_else(ca.dot(goal, now) < 0, -1, 1) / ca.norm_2(goal))
            blend = now + share * (goal - now)
            moved[at] = blend / ca.norm_2(blend)
        else:
            way = goal - mechanism.platform.home[joint.name] - now
            moved[at] = now + share * (sym.wrap(way) if joint.kind == "revolute" else way)
    return moved


def task_of_pose(mechanism: Mechanism, pose: SX) -> SX:
    """Return the task coordinates of a platform pose x, y, z, qx, qy, qz, qw."""
    home = mechanism.platform.pose
    R = sym.matrix_from_quaternion(pose[3:]) @ constant(home[:3, :3].T)
    values = chain_values(mechanism.platform.joints, R, pose[:3] - constant(home[:3, 3]))
    limbs = SX.zeros(mechanism.tree.coordinates[mechanism.virtual[-1].joints[0]][0])
    return task_position(mechanism, ca.vertcat(limbs, *values))


def _home_quaternion(mechanism: Mechanism) -> SX:
    return constant(quaternion_from_rpy(rpy_from_matrix(mechanism.platform.pose[:3, :3])))
