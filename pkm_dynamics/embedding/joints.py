"""Between a mechanism's variables and the joints of its model, which users see."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.tracking import SINGULAR
from pkm_dynamics.kinematics.linear import LeastSquares, diagonal
from pkm_dynamics.kinematics.tree import TreeMotion, TreePose
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.platform import chain_values
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant


def with_hinge_angles(mechanism: Mechanism, configuration: SX, pose: TreePose | None = None) -> SX:
    """Return `configuration` with the angles of each ball's hinges brought up to date.

    They are read from `pose`, if that is near enough and already computed.
    """
    updated, tree = SX(configuration), mechanism.tree
    for gimbal in mechanism.gimbals:
        pose = pose or TreePose(tree, configuration)
        updated[tree.carried_places(gimbal.last_angles)] = gimbal.angles(pose)
    return updated


def joint_position(mechanism: Mechanism, configuration: SX, pose: TreePose | None = None) -> SX:
    """Return the values of the model's moving joints."""
    tree, updated = mechanism.tree, with_hinge_angles(mechanism, configuration, pose)
    hinges = [updated[tree.carried_places(gimbal.last_angles)] for gimbal in mechanism.gimbals]
    return constant(mechanism.home) + _by_joint(mechanism, updated, tree.coordinates, hinges)


def joint_rates(mechanism: Mechanism, motion: TreeMotion) -> tuple[SX, SX]:
    """Return the velocities and the accelerations of the model's moving joints."""
    hinges, places = (
        [gimbal.rates(motion) for gimbal in mechanism.gimbals],
        mechanism.tree.variables,
    )
    return (
        _by_joint(mechanism, motion.rates, places, [velocities for velocities, _ in hinges]),
        _by_joint(mechanism, motion.accelerations, places, [changes for _, changes in hinges]),
    )


def _by_joint(mechanism: Mechanism, values: SX, places: list[list[int]], hinges: list[SX]) -> SX:
    found = {name: values[places[k]] for name, k in mechanism.joint_index.items()}
    for gimbal, own in zip(mechanism.gimbals, hinges, strict=True):
        found.update({name: own[i] for i, name in enumerate(gimbal.joints) if name})
    return ca.vertcat(*(found.get(name, SX(0)) for name in mechanism.open_tree.names))


def configuration_of(mechanism: Mechanism, position: SX) -> SX:
    """Return the configuration at which the model's joints have the values `position`.

    Each rod is then kept at the spin that it has there.
    """
    tree, open_tree = mechanism.tree, mechanism.open_tree
    offsets = open_tree.position - constant(mechanism.home)
    offset = dict(zip(open_tree.names, ca.vertsplit(offsets), strict=True))
    configuration = constant(tree.zero)
    for name, k in mechanism.joint_index.items():
        configuration[tree.coordinates[k]] = offset[name]
    for chain in (chain for chain in mechanism.virtual if chain.joints):
        joints = [tree.joints[k] for k in chain.joints]
        R_k, p_k = _displacement(mechanism, chain.parent, joints[0].point)
        R_r, p_r = _displacement(mechanism, chain.child, joints[0].point)
        found = chain_values(joints, R_k.T @ R_r, R_k.T @ (p_r - p_k))
        for k, value in zip(chain.joints, found, strict=True):
            configuration[tree.coordinates[k]] = value
    for gimbal in mechanism.gimbals:
        angles = (offset[hinge] if hinge else 0 for hinge in gimbal.joints)
        configuration[tree.carried_places(gimbal.last_angles)] = ca.vertcat(*angles)
    pose = TreePose(tree, SX(configuration))
    for tie in mechanism.ties.values():
        configuration[tree.carried_places(tie.kept_spin)] = tie.spin(pose)
    return ca.substitute(configuration, open_tree.position, position)


def misfit(mechanism: Mechanism, position: SX) -> SX:
    """Return the scaled norm by which joint values leave loops open or move held joints."""
    tree = mechanism.open_tree
    gaps = diagonal(1 / tree.constraints.row_units(tree.length)) @ tree.residual()
    strayed = diagonal(mechanism.standing / tree.units) @ (position - constant(mechanism.home))
    # The last term is zero, but hands on a NaN in a joint that nothing else looks at.
    gaps = ca.vertcat(ca.substitute(gaps, tree.position, position), strayed, 1e-300 * position)
    return ca.norm_2(gaps)


def is_settled(embedding: Embedding, position: SX) -> SX:
    """Return whether the joints that gave `embedding` need no Newton step, and are regular."""
    m = embedding.mechanism
    closed = misfit(m, position) <= 1e-9 + 10 * m.gap
    return closed * (embedding.margin() >= 100 * SINGULAR)


def _displacement(mechanism: Mechanism, link: str, point: Array) -> tuple[SX, SX]:
    """Return how a link has turned since home, and where its `point` of then lies now."""
    (R, p), home = mechanism.open_tree.link_pose(link), mechanism.linkage.poses[link]
    back = home[:3, :3].T
    return R @ constant(back), p + R @ constant(back @ (point - home[:3, 3]))


def task_rates_of(embedding: Embedding, velocity: SX, acceleration: SX) -> tuple[SX, SX]:
    """Return the V_t and V̇_t that fit the joints' rates best.

    The hinges of balls have no say, since at gimbal lock their rates do not tell the ball's.
    """
    m = embedding.mechanism
    joints = [m.open_tree.names.index(name) for name in m.joint_index]
    variables = [m.tree.variables[k][0] for k in m.joint_index.values()]
    scale = diagonal(1 / m.units[variables])
    HF, _ = embedding.task_jacobians
    fit = LeastSquares(scale @ HF[variables, :])
    V_t = fit.solve(scale @ velocity[joints])
    drift = embedding.accelerations(V_t, constant(np.zeros(V_t.shape[0])))
    return V_t, fit.solve(scale @ (acceleration[joints] - drift[variables]))
