"""Turn MJCF's equalities into closures and couplings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from pkm_dynamics.description import Coupling
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.drawing import Axis, Drawing, Z, placed
from pkm_dynamics.formats.mjcf.compiled import MujocoModel, pose_of
from pkm_dynamics.formats.mjcf.joints import tendon_joints
from pkm_dynamics.spatial.numeric import Array, frame_about, unit

NO_SPIN = "pkm_no_spin_"
"""Begins the name of an equality by which our export keeps a rod from spinning."""


@dataclass(frozen=True, eq=False)
class LoopEquality:
    """An equality that closes a loop between a frame in each of two bodies."""

    name: str
    kind: str  # "spherical", "fixed" or "rod"
    bodies: tuple[int, int]
    frames: tuple[Array, Array]
    length: float = 0.0  # of a rod


def read_loop(m: MujocoModel, index: int) -> LoopEquality | None:
    """Return an equality if it closes a loop, and None if it couples joints."""
    name, kind, data = m.eq_name[index], m.eq_type[index], m.eq_data[index]
    first, second = int(m.eq_obj1id[index]), int(m.eq_obj2id[index])
    if kind == "tendon" and second < 0:
        wraps = slice(m.tendon_adr[first], m.tendon_adr[first] + m.tendon_num[first])
        length = m.tendon_length0[first] + data[0]
        if m.wrap_type[wraps] == ["site", "site"]:
            joint = "rod" if length > 1e-12 else "spherical"
            return _between_sites(m, name, joint, *m.wrap_objid[wraps], length=length)
    if kind not in ("connect", "weld"):
        return None
    torque_scale = data[10]
    joint = "fixed" if kind == "weld" and torque_scale else "spherical"
    if m.eq_objtype[index] == "site":
        return _between_sites(m, name, joint, first, second)
    if kind == "connect":
        return LoopEquality(name, joint, (first, second), (placed(data[:3]), placed(data[3:6])))
    in_second, in_first, turn = data[:3], data[3:6], data[6:10]
    return LoopEquality(name, joint, (first, second), (pose_of(in_first, turn), placed(in_second)))


def _between_sites(
    m: MujocoModel, name: str, kind: str, *sites: int, length: float = 0.0
) -> LoopEquality:
    first, second = (int(m.site_bodyid[site]) for site in sites)
    in_first, in_second = (pose_of(m.site_pos[site], m.site_quat[site]) for site in sites)
    return LoopEquality(name, kind, (first, second), (in_first, in_second), length)


def add_loop(drawing: Drawing, m: MujocoModel, loop: LoopEquality) -> None:
    """Add the closure that an equality states."""
    links = [m.body_name[body] for body in loop.bodies]
    start, end = (drawing.poses[k] @ frame for k, frame in zip(links, loop.frames, strict=True))
    if loop.kind != "rod":
        drawing.close(loop.name, loop.kind, [(links[0], start), (links[1], end)])
        return
    # A massless rod, on two hinges so that it cannot spin.
    point, span = start[:3, 3], (end - start)[:3, 3]
    pose = placed(point, frame_about(unit(span) if span.any() else Z))
    rod = drawing.new_name(f"{loop.name}_rod")
    drawing.add_link(rod, pose)
    hinges = [
        Axis(drawing.new_name(f"{loop.name}_r{letter}"), "revolute", point, pose[:3, column])
        for column, letter in enumerate("xy")
    ]
    drawing.join(links[0], rod, hinges)
    drawing.close(loop.name, "spherical", [(rod, pose @ placed(loop.length * Z)), (links[1], end)])


def read_coupling(m: MujocoModel, index: int, where: str) -> Coupling:
    """Return y - y₀ = p(x - x₀), where x and y are joints or fixed tendons, and ₀ is at `ref`."""
    name, kind = m.eq_name[index], m.eq_type[index]
    where = f"{where}, equality '{name}'"
    if kind not in ("joint", "tendon"):
        raise ModelError(f"{where}: '{kind}' is not supported, since all bodies are rigid.")
    y, x = (_shares(m, kind, int(ids[index]), where) for ids in (m.eq_obj1id, m.eq_obj2id))
    p = Polynomial(m.eq_data[index, :5]).trim()
    if len(x) > 1 and p.degree() > 1:
        raise ModelError(f"{where}: a polynomial of a tendon over several joints must be linear.")

    def travel(joint: int, share: float) -> Polynomial:
        return share * Polynomial([-m.qpos0[m.jnt_qposadr[joint]], 1.0])

    constant = p.coef[0]
    terms = {joint: travel(joint, share) for joint, share in y.items()}
    terms[next(iter(y))] -= constant
    for joint, share in x.items():
        terms[joint] = terms.get(joint, 0.0) - (p - constant)(travel(joint, share))
    return Coupling(name, {m.jnt_name[j]: tuple(map(float, t.coef)) for j, t in terms.items()})


def _shares(m: MujocoModel, kind: str, target: int, where: str) -> dict[int, float]:
    if target < 0:
        return {}
    shares = {target: 1.0} if kind == "joint" else tendon_joints(m, target)
    if not shares:
        raise ModelError(
            f"{where}: of spatial tendons, only one of constant length between two sites "
            "is supported."
        )
    if not np.isfinite(list(shares.values())).all():
        raise ModelError(f"{where}: a coefficient of its tendon is not finite.")
    return shares
