"""What MJCF says of a joint besides its place: limits, losses, springs and actuators."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.formats.accounting import (
    leave_out,
)
from pkm_dynamics.formats.mjcf.compiled import MujocoModel

SCALAR = {"hinge": "revolute", "slide": "prismatic"}
_GROUP_BITS = 31  # `actuatorgroupdisable` reaches the groups 0 to 30
# Flag in <option>: the traits that it switches off.
_SWITCHES = {
    "constraint": ("friction", "lower", "upper"),
    "frictionloss": ("friction",),
    "limit": ("lower", "upper"),
    "passive": ("damping", "stiffness", "rest"),
    "damper": ("damping",),
    "spring": ("stiffness", "rest"),
}


def tendon_joints(m: MujocoModel, tendon: int) -> dict[int, float]:
    """Return the coefficient of each joint in a fixed tendon; nothing for a spatial one."""
    first = m.tendon_adr[tendon]
    shares: dict[int, float] = {}
    for wrap in range(first, first + m.tendon_num[tendon]):
        if m.wrap_type[wrap] == "joint":
            joint = int(m.wrap_objid[wrap])
            shares[joint] = shares.get(joint, 0.0) + float(m.wrap_prm[wrap])
    return shares


def gears(m: MujocoModel, actuator: int) -> dict[int, float]:
    """Return for each joint that an actuator drives the effort per unit of its force."""
    kind, target = m.actuator_trntype[actuator], int(m.actuator_trnid[actuator, 0])
    gear = float(m.actuator_gear[_row(m, "outadr", actuator), 0])
    if kind in ("joint", "jointinparent"):
        return {target: gear}
    if kind == "tendon":
        return {joint: gear * share for joint, share in tendon_joints(m, target).items()}
    return {}


def switched_off(m: MujocoModel, flag: str) -> bool:
    """Return whether <option> disables a flag. Not every release has every flag."""
    return bool(getattr(m, f"flag_{flag}", False))


def is_drive(m: MujocoModel, actuator: int) -> bool:
    """Return whether an actuator is enabled, and its control can push a joint that is at rest.

    A <damper> cannot, as its gain is proportional to speed.
    """
    is_linear = m.actuator_gaintype[actuator] in ("fixed", "affine")
    has_gain = not is_linear or m.actuator_gainprm[actuator, :2].any()
    return bool(has_gain) and _is_enabled(m, actuator)


def _is_enabled(m: MujocoModel, actuator: int) -> bool:
    group = int(m.actuator_group[actuator])
    return not (0 <= group < _GROUP_BITS and int(m.opt_disableactuator) >> group & 1)


def drives(m: MujocoModel) -> list[dict[int, float]]:
    """Return the `gears` of each actuator."""
    return [gears(m, actuator) for actuator in range(len(m.actuator_trnid))]


def account_for_actuators(m: MujocoModel) -> None:
    """Leave out what actuators state, and `traits` cannot give to a single joint."""
    for actuator, shares in enumerate(drives(m)):
        name = m.actuator_name[actuator]
        for field in ("armature", "damping"):
            values = getattr(m, f"actuator_{field}", None)
            if values is not None and values[actuator] and len(shares) != 1:
                leave_out(f"{field} of actuator", name)
        is_limited = m.actuator_forcelimited[actuator]
        if not _is_enabled(m, actuator):
            continue
        if not is_drive(m, actuator):
            leave_out("passive force of actuator", name)
        elif not any(m.jnt_type[joint] in SCALAR for joint in shares):
            leave_out("drive, which acts on no hinge or slide, of actuator", name)
        elif is_limited and len(shares) > 1:
            leave_out("force range, which several joints share, of actuator", name)


def traits(m: MujocoModel, joint: int, driven: list[dict[int, float]]) -> dict[str, float]:
    """Return the fields of a joint that differ from the defaults. A ball's hold for each hinge."""
    dof = m.jnt_dofadr[joint]
    found = {
        "damping": m.dof_damping[dof],
        "friction": m.dof_frictionloss[dof],
        "armature": m.dof_armature[dof],
    }
    own = {a: shares[joint] for a, shares in enumerate(driven) if list(shares) == [joint]}
    for name in ("damping", "armature"):
        if (values := getattr(m, f"actuator_{name}", None)) is not None:
            found[name] += sum(values[actuator] * gear**2 for actuator, gear in own.items())
    found = {name: value for name, value in found.items() if value}
    if m.jnt_type[joint] in SCALAR:
        if m.jnt_stiffness[joint]:
            found["stiffness"] = m.jnt_stiffness[joint]
            found["rest"] = m.qpos_spring[m.jnt_qposadr[joint]]
        if m.jnt_limited[joint]:
            ends = zip(("lower", "upper"), m.jnt_range[joint], strict=True)
            found.update({name: end for name, end in ends if np.isfinite(end)})
        if 0 < (effort := _max_effort(m, joint, own)) < np.inf:
            found["max_effort"] = effort
    else:
        if m.jnt_stiffness[joint]:
            leave_out("spring of ball or free joint", m.jnt_name[joint])
        if m.jnt_limited[joint]:
            leave_out("range of ball joint", m.jnt_name[joint])
    off = {name for flag, names in _SWITCHES.items() if switched_off(m, flag) for name in names}
    return {name: float(value) for name, value in found.items() if name not in off}


def _max_effort(m: MujocoModel, joint: int, own: dict[int, float]) -> float:
    """Return the effort that the joint's actuators can give both ways, or in their only way."""
    pushing = {actuator: gear for actuator, gear in own.items() if gear and is_drive(m, actuator)}
    ranges = [np.sort(_force_range(m, actuator) * gear) for actuator, gear in pushing.items()]
    total = np.sum(ranges, axis=0) if ranges else np.array([-np.inf, np.inf])
    if m.jnt_actfrclimited[joint]:
        total = np.clip(total, *m.jnt_actfrcrange[joint])
    low, high = total
    return float(min(-low, high) if low < 0 < high else max(-low, high))


def _force_range(m: MujocoModel, actuator: int) -> np.ndarray:
    force = np.array([-np.inf, np.inf])
    control, gain = _row(m, "ctrladr", actuator), m.actuator_gainprm[actuator, 0]
    law = (m.actuator_gaintype[actuator], m.actuator_biastype[actuator])
    is_motor = law == ("fixed", "none") and m.actuator_dyntype[actuator] != "integrator"
    if is_motor and gain and m.actuator_ctrllimited[control] and not m.flag_clampctrl:
        force = np.sort(m.actuator_ctrlrange[control] * gain)
    if m.actuator_forcelimited[actuator]:
        force = np.clip(force, *m.actuator_forcerange[actuator])
    return force


def _row(m: MujocoModel, address: str, actuator: int) -> int:
    """Return an actuator's first control or output: newer releases allow it several."""
    rows = getattr(m, f"actuator_{address}", None)
    return actuator if rows is None else int(rows[actuator])
