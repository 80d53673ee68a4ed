"""What a joint needs for itself: against its friction and its spring, and for its rotor."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.description import Closure, Description, Joint
from pkm_dynamics.kinematics.cut_joints import CutJoint, Z
from pkm_dynamics.kinematics.gimbal import Gimbal
from pkm_dynamics.kinematics.tree import TreeMotion

STICTION_SPEED = 1e-6
"""Below this speed, in rad/s or m/s, Coulomb friction falls linearly to zero."""

DryFriction = Callable[[float | SX, SX], SX]
"""A law of Coulomb friction: from its limit, and a joint's rate or a ball's three, to the effort.

The simulation passes its own, by which it finds every place that can stick. So all Coulomb friction
must go through the law that is given.
"""


def dry_friction(limit: float | SX, rate: SX) -> SX:
    """Return the effort that overcomes Coulomb friction. It fades below `STICTION_SPEED`."""
    if rate.numel() > 1:
        return limit * ball_direction(rate)
    return limit * ca.fmin(ca.fmax(rate / STICTION_SPEED, -1), 1)


def friction(joint: Joint | Closure, rate: SX, dry: DryFriction = dry_friction) -> SX:
    """Return the effort that overcomes viscous and Coulomb friction."""
    return joint.damping * rate + dry(joint.friction, rate)


def closure_friction(
    closure: Closure, cut: CutJoint, motion: TreeMotion, dry: DryFriction = dry_friction
) -> SX:
    """Return the wrench (moment, force) at `cut.point` that moves its body r against the friction.

    Its body k needs the opposite wrench.
    """
    none = SX.zeros(3)
    w = motion.angular_velocity[cut.r] - motion.angular_velocity[cut.k]
    if closure.kind == "spherical":
        return ca.vertcat(friction(closure, w, dry), none)
    axes, _ = cut.axes(motion.pose)
    axis = axes[:, Z]
    if closure.kind == "revolute":
        return ca.vertcat(axis * friction(closure, ca.dot(axis, w), dry), none)
    point = cut.point(motion.pose)
    v = motion.velocity(cut.r, point) - motion.velocity(cut.k, point)
    return ca.vertcat(none, axis * friction(closure, ca.dot(axis, v), dry))


def spring(joint: Joint, value: SX) -> SX:
    """Return the effort that holds a joint against its spring, and its constant effort."""
    return joint.stiffness * (value - joint.rest) + joint.constant_effort


def rotor_inertia(description: Description, name: str) -> float:
    """Return the inertia that a joint's motor has when seen through its gear."""
    drive = description.drives.get(name)
    geared = drive.rotor_inertia * float(np.square(drive.gear_ratio)) if drive else 0.0
    return geared + description.urdf.joints[name].armature


def ball_friction(
    description: Description, gimbal: Gimbal, w: SX, dry: DryFriction = dry_friction
) -> SX:
    """Return the moment that overcomes a ball's friction, which is the same about every axis."""
    viscous, coulomb = (_mean(description, gimbal, name) for name in ("damping", "friction"))
    return viscous * w + dry(coulomb, w)


def ball_direction(w: SX) -> SX:
    """Return the axis about which a ball turns. It shrinks to zero below `STICTION_SPEED`."""
    return w / ca.sqrt(ca.fmax(ca.sumsqr(w), STICTION_SPEED**2))


def ball_inertia(description: Description, gimbal: Gimbal) -> float:
    """Return the inertia of a ball's own rotors, which is the same about every axis."""
    return _mean(description, gimbal, "armature")


def _mean(description: Description, gimbal: Gimbal, quantity: str) -> float:
    hinges = [description.urdf.joints[name] for name in gimbal.joints if name]
    return float(np.mean([getattr(hinge, quantity) for hinge in hinges]))
