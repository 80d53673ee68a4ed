"""Read MJCF into a model. Joint values are MuJoCo's qpos, which includes `ref`."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.description import Inertia, Model
from pkm_dynamics.errors import quoted, warn
from pkm_dynamics.formats.drawing import WORLD, Axis, Drawing, placed
from pkm_dynamics.formats.mjcf.bases import fixed_bases, joints_of, loose_rods
from pkm_dynamics.formats.mjcf.compiled import MujocoModel, compile_mjcf, pose_of
from pkm_dynamics.formats.mjcf.equalities import (
    NO_SPIN,
    LoopEquality,
    add_loop,
    read_coupling,
    read_loop,
)
from pkm_dynamics.formats.mjcf.inert import account_for_fields
from pkm_dynamics.formats.mjcf.joints import (
    SCALAR,
    account_for_actuators,
    drives,
    is_drive,
    switched_off,
    traits,
)
from pkm_dynamics.formats.mjcf.visuals import add_collisions, add_visuals
from pkm_dynamics.spatial.numeric import Array

_NO_MASS = 1e-10  # kg; no more is left of a body whose meshes are missing


def read_mjcf(top: Element, path: Path, named: Collection[str] = ()) -> Model:
    """Return the model in a <mujoco> element. Joints that are `named` are no floating base."""
    m = compile_mjcf(top, path)
    drawing = Drawing(
        top.get("model") or path.stem, path, [*m.body_name, *m.jnt_name, *m.site_name]
    )
    _name_all(drawing, m)
    if len(m.weightless):
        warn(
            f"{path}: meshes are missing, so the mass that they give is left out of body "
            f"{quoted(m.weightless)}. Add the mesh files, or an <inertial>."
        )
    loops = _read_equalities(drawing, m)
    actuators = _actuators(drawing, m)
    coupled = [joint for coupling in drawing.couplings for joint in coupling.polynomials]
    bases = fixed_bases(m, loops, {*named, *actuators, *coupled})
    rods = {body: end for body, end in loose_rods(m, loops, named).items() if body not in bases}
    _add_bodies(drawing, m, bases, rods)
    for name, body, position, turn in zip(
        m.site_name, m.site_bodyid, m.site_pos, m.site_quat, strict=True
    ):
        if name:
            link = m.body_name[body]
            drawing.add_frame(name, link, drawing.poses[link] @ pose_of(position, turn))
    for loop in loops:
        if loop not in (*bases.values(), *rods.values()):
            add_loop(drawing, m, loop)
    gravity = np.where(m.flag_gravity, 0.0, m.opt_gravity)
    account_for_actuators(m)
    account_for_fields(m)
    return replace(drawing.model(), actuators=actuators, gravity=gravity)


def _name_all(drawing: Drawing, m: MujocoModel) -> None:
    """Name what has no name, and sites that have a body's."""
    m.body_name[0] = WORLD
    m.body_name[:] = [name or drawing.new_name(f"body{i}") for i, name in enumerate(m.body_name)]
    m.jnt_name[:] = [
        name or drawing.new_name(f"{m.body_name[body]}_joint")
        for name, body in zip(m.jnt_name, m.jnt_bodyid, strict=True)
    ]
    for number, name in enumerate(m.tendon_name):
        m.tendon_name[number] = name or f"tendon{number + 1}"
    for number, name in enumerate(m.actuator_name):
        m.actuator_name[number] = name or f"actuator{number + 1}"
    for number, name in enumerate(m.eq_name):
        m.eq_name[number] = name or drawing.new_name(f"equality{number + 1}")
    bodies = set(m.body_name)
    for site, name in enumerate(m.site_name):
        if name in bodies:
            m.site_name[site] = drawing.new_name(f"{name}_site")
            drawing.notes.append(f"'{name}' is the body; the site is '{m.site_name[site]}'.")


def _read_equalities(drawing: Drawing, m: MujocoModel) -> list[LoopEquality]:
    """Add the couplings, and return the equalities that close loops."""
    loops = []
    all_off = switched_off(m, "equality") | switched_off(m, "constraint")
    for index, name in enumerate(m.eq_name):
        if not m.eq_active0[index] or all_off:
            drawing.notes.append(f"Equality '{name}' is not active, and is left out.")
        elif name.startswith(NO_SPIN):
            continue  # the analysis finds the rod again, and keeps it from spinning
        elif (loop := read_loop(m, index)) is None:
            drawing.couplings.append(read_coupling(m, index, str(drawing.path)))
        elif loop.kind == "fixed" and any(m.body_mocapid[body] >= 0 for body in loop.bodies):
            warn(f"{drawing.path}: weld '{name}' is left out: its mocap body is only a handle.")
        else:
            loops.append(loop)
    return loops


def _actuators(drawing: Drawing, m: MujocoModel) -> tuple[str, ...]:
    """Return one joint for each actuator that drives a hinge or slide."""
    chosen: dict[str, None] = {}
    for actuator, gears in enumerate(drives(m)):
        if not is_drive(m, actuator):
            continue
        joints = [m.jnt_name[joint] for joint in gears if m.jnt_type[joint] in SCALAR]
        if joints:
            name = next((j for j in joints if j not in chosen), joints[0])
            chosen[name] = None
        if len(joints) > 1:
            drawing.notes.append(
                f"One actuator drives {', '.join(joints)} through a tendon. Efforts are at the "
                "joints, with no limit."
            )
    return tuple(chosen)


def _add_bodies(
    drawing: Drawing,
    m: MujocoModel,
    bases: dict[int, LoopEquality | None],
    rods: dict[int, LoopEquality],
) -> None:
    add_collisions(drawing.world, m, 0)
    driven = drives(m)
    local = [pose_of(*place) for place in zip(m.body_pos, m.body_quat, strict=True)]
    drawn = [np.eye(4)]
    for body in range(1, len(local)):
        drawn.append(drawn[m.body_parentid[body]] @ local[body])
    for body, name in list(enumerate(m.body_name))[1:]:
        parent = m.body_name[m.body_parentid[body]]
        pose = drawing.poses[parent] @ local[body]
        if weld := bases.get(body):
            own = weld.bodies.index(body)
            ground = drawn[weld.bodies[1 - own]] @ weld.frames[1 - own]
            pose = ground @ np.linalg.inv(weld.frames[own])
        if hanger := rods.get(body):
            own = hanger.bodies.index(body)
            parent = m.body_name[hanger.bodies[1 - own]]
            socket = drawing.poses[parent] @ hanger.frames[1 - own]
            pose = placed((socket - pose @ hanger.frames[own])[:3, 3]) @ pose
        link = drawing.add_link(name, pose, _inertia(m, body))
        add_visuals(link, m, body)
        add_collisions(link, m, body)
        axes = []
        if body in bases:
            drawing.notes.append(f"The floating body '{name}' is fixed.")
        elif hanger:
            axes = drawing.ball(hanger.name, placed(socket[:3, 3], pose[:3, :3]), {})
            drawing.notes.append(f"The free body '{name}' hangs from the ball '{hanger.name}'.")
        else:
            for joint in joints_of(m, body):
                axes += _axes(drawing, m, joint, pose, traits(m, joint, driven))
        drawing.join(parent, name, axes)


def _inertia(m: MujocoModel, body: int) -> Inertia | None:
    mass, moments = m.body_mass[body], m.body_inertia[body]
    if mass < _NO_MASS and moments.max() < _NO_MASS:
        return None
    principal = Inertia(mass, np.zeros(3), np.diag(moments))
    return principal.moved(pose_of(m.body_ipos[body], m.body_iquat[body]))


def _axes(
    drawing: Drawing, m: MujocoModel, joint: int, body: Array, fields: dict[str, float]
) -> list[Axis]:
    """Return the hinges and slides of a joint, whose body has the pose `body`."""
    name, kind = m.jnt_name[joint], m.jnt_type[joint]
    pose = body @ placed(m.jnt_pos[joint])
    point = pose[:3, 3]
    if kind in SCALAR:
        direction, value = pose[:3, :3] @ m.jnt_axis[joint], m.qpos0[m.jnt_qposadr[joint]]
        return [Axis(name, SCALAR[kind], point, direction, fields, float(value))]
    slides = [
        Axis(drawing.new_name(f"{name}_{letter}"), "prismatic", point, direction, fields, value)
        for letter, direction, value in zip("xyz", np.eye(3), point.tolist(), strict=True)
        if kind == "free"
    ]
    return slides + drawing.ball(name, pose, fields)
