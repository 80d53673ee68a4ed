"""Equations of motion of a tree, by the O(n) Newton-Euler recursion."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.description import Inertia
from pkm_dynamics.dynamics.loads import LoadSymbols
from pkm_dynamics.kinematics.tree import GROUND, TreeMotion
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant


class InertiaSymbols(NamedTuple):
    """An `Inertia` whose parts are expressions."""

    mass: SX
    centre: SX
    tensor: SX


def body_wrench(
    motion: TreeMotion, body: int, inertia: Inertia | InertiaSymbols | LoadSymbols, gravity: SX
) -> tuple[SX, SX]:
    """Return the moment about the body's origin, and the force, that its motion needs."""
    pose = motion.pose
    centre = pose.point(body, inertia.centre)
    force = constant(inertia.mass) * (motion.acceleration(body, centre) - gravity)
    w, dw = motion.angular_velocity[body], motion.angular_acceleration[body]
    A: Array = pose.tree.frames[body]
    R, tensor = pose.direction(body, A), inertia.tensor
    if isinstance(tensor, SX):
        local = constant(A.T) @ tensor @ constant(A)
    else:
        # Joining a body's parts rounds its tensor on the scale of its inertia about the root.
        about_root = np.abs(tensor).max() + abs(inertia.mass) * np.sum(inertia.centre**2)
        local = constant(A.T @ tensor @ A, about_root)
    w, dw = R.T @ w, R.T @ dw
    moment = R @ (local @ dw + ca.cross(w, local @ w))
    return moment + ca.cross(centre - pose.origin[body], force), force


def body_wrenches(
    motion: TreeMotion, masses: Iterable[tuple[int, Inertia]], mass_scale: SX, gravity: SX
) -> dict[int, SX]:
    """Return the wrench (moment, force) that the joints must exert on each body."""
    wrenches = {k: SX.zeros(6) for k in range(GROUND, len(motion.pose.tree.joints))}
    for body, inertia in masses:
        wrenches[body] += mass_scale * ca.vertcat(*body_wrench(motion, body, inertia, gravity))
    return wrenches


def load_wrench(motion: TreeMotion, body: int, point: Array, load: LoadSymbols, gravity: SX) -> SX:
    """Return what a body needs for its payload, and against the wrench at its reference `point`."""
    arm = motion.pose.point(body, point) - motion.pose.origin[body]
    external = ca.vertcat(load.torque + ca.cross(arm, load.force), load.force)
    return ca.vertcat(*body_wrench(motion, body, load, gravity)) - external


def joint_forces(motion: TreeMotion, wrenches: dict[int, SX]) -> SX:
    """Return the generalised forces that give the bodies their wrenches: the backward recursion."""
    pose, carried = motion.pose, dict(wrenches)
    forces = SX.zeros(pose.tree.size)
    for k, joint in reversed(list(enumerate(pose.tree.joints))):
        moment, force = carried[k][:3], carried[k][3:]
        along = force if joint.kind == "prismatic" else moment
        forces[pose.tree.variables[k]] = pose.axes[k].T @ along
        arm = pose.origin[k] - pose.origin[joint.parent]
        carried[joint.parent] = carried[joint.parent] + ca.vertcat(
            moment + ca.cross(arm, force), force
        )
    return forces
