"""Equations of motion of a tree, by the O(n) Newton-Euler recursion."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.description import Description, Inertia
from pkm_dynamics.dynamics.loads import LoadSymbols
from pkm_dynamics.kinematics.tree import GROUND, TreeMotion
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant

STICTION_SPEED = 1e-6
"""Below this speed, in rad/s or m/s, Coulomb friction falls linearly to zero."""


def body_wrench(
    motion: TreeMotion, body: int, inertia: Inertia | LoadSymbols, gravity: SX
) -> tuple[SX, SX]:
    """Return the moment about the body's origin, and the force, that its motion needs."""
    pose = motion.pose
    centre = pose.point(body, inertia.centre)
    force = constant(inertia.mass) * (motion.acceleration(body, centre) - gravity)
    w, dw = motion.angular_velocity[body], motion.angular_acceleration[body]
    A: Array = pose.tree.frames[body]
    R, tensor = pose.direction(body, A), inertia.tensor
    local = (
        constant(A.T) @ tensor @ constant(A)
        if isinstance(tensor, SX)
        else constant(A.T @ tensor @ A)
    )
    w, dw = R.T @ w, R.T @ dw
    moment = R @ (local @ dw + ca.cross(w, local @ w))
    return moment + ca.cross(centre - pose.origin[body], force), force


def body_wrenches(
    motion: TreeMotion,
    masses: list[tuple[int, Inertia]],
    platform: tuple[int, Array],
    load: LoadSymbols,
    gravity: SX,
) -> dict[int, SX]:
    """Return the wrench (moment, force) that the joints must exert on each body.

    `platform` is the body that bears the load, and its reference point.
    """
    wrenches = {k: SX.zeros(6) for k in range(GROUND, len(motion.pose.tree.joints))}
    for body, inertia in masses:
        wrenches[body] += load.mass_scale * ca.vertcat(*body_wrench(motion, body, inertia, gravity))
    body, point = platform
    arm = motion.pose.point(body, point) - motion.pose.origin[body]
    wrenches[body] += ca.vertcat(*body_wrench(motion, body, load, gravity))
    wrenches[body] -= ca.vertcat(load.torque + ca.cross(arm, load.force), load.force)
    return wrenches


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


def friction(description: Description, name: str, rate: SX) -> SX:
    """Return the effort that overcomes a URDF joint's viscous and Coulomb friction."""
    joint = description.urdf.joints[name]
    return joint.damping * rate + joint.friction * ca.fmin(ca.fmax(rate / STICTION_SPEED, -1), 1)


def rotor_inertia(description: Description, name: str) -> float:
    """Return the inertia that a joint's motor has when seen through its gear."""
    drive = description.drives.get(name)
    return drive.rotor_inertia * float(np.square(drive.gear_ratio)) if drive else 0.0
