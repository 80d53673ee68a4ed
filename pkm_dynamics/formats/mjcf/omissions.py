"""Warn of all that acts in MuJoCo and has no counterpart here."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from pkm_dynamics.errors import warn
from pkm_dynamics.formats.drawing import listed
from pkm_dynamics.formats.mjcf.compiled import MujocoModel
from pkm_dynamics.formats.mjcf.joints import SCALAR, drives

# Array that is zero unless the feature is used: the feature. Older releases lack some.
_FEATURES = {
    "body_gravcomp": "gravity compensation of body",
    "jnt_stiffnesspoly": "nonlinear stiffness of joint",
    "jnt_springyield": "yielding of the spring of joint",
    "dof_dampingpoly": "nonlinear damping of joint",
    "tendon_stiffness": "spring of tendon",
    "tendon_stiffnesspoly": "nonlinear stiffness of tendon",
    "tendon_tensionref": "tension of tendon",
    "tendon_damping": "damping of tendon",
    "tendon_dampingpoly": "nonlinear damping of tendon",
    "tendon_frictionloss": "friction of tendon",
    "tendon_armature": "armature of tendon",
    "tendon_limited": "range of tendon",
    "tendon_actfrclimited": "force range of tendon",
    "actuator_dampingpoly": "nonlinear damping of actuator",
}


def warn_of_omissions(m: MujocoModel, path: Path) -> None:
    """Issue one warning for each kind of thing that is left out."""
    if len(m.weightless):
        warn(
            f"{path}: meshes are missing, so the mass that they give is left out of body "
            f"{listed(m.weightless)}. Add the mesh files, or an <inertial>."
        )
    for feature, names in _omitted(m).items():
        if names:
            warn(f"{path}: the {feature} {listed(names)} is left out.")
    whole = {"the fluid's forces": m.fluid, "flexes": m.nflex, "plugins": m.nplugin}
    for feature, amount in whole.items():
        if np.any(amount):
            warn(f"{path}: {feature} are left out.")


def _omitted(m: MujocoModel) -> dict[str, list[str]]:
    driven = drives(m)
    owners = {
        "body": m.body_name,
        "jnt": m.jnt_name,
        "dof": [m.jnt_name[joint] for joint in m.dof_jntid],
        "tendon": m.tendon_name,
        "actuator": [f"number {index + 1}" for index in range(len(driven))],
    }
    omitted = {}
    for array, feature in _FEATURES.items():
        rows = zip(owners[array.partition("_")[0]], getattr(m, array, ()), strict=False)
        omitted[feature] = [name for name, row in rows if np.any(row)]
    balls = [joint for joint, kind in enumerate(m.jnt_type) if kind not in SCALAR]
    omitted["spring of ball or free joint"] = [m.jnt_name[j] for j in balls if m.jnt_stiffness[j]]
    omitted["range of ball joint"] = [m.jnt_name[j] for j in balls if m.jnt_limited[j]]
    for name in ("armature", "damping"):
        rows_of = zip(owners["actuator"], getattr(m, f"actuator_{name}", ()), driven, strict=False)
        shared = [owner for owner, value, joints in rows_of if value and len(joints) != 1]
        omitted[f"{name} of actuator"] = shared
    omitted["drive, which acts on no hinge or slide, of actuator"] = [
        owner
        for owner, joints in zip(owners["actuator"], driven, strict=True)
        if not any(m.jnt_type[joint] in SCALAR for joint in joints)
    ]
    return omitted
