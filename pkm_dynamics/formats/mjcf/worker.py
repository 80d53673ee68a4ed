"""Compile MJCF with MuJoCo. This is a worker script for `formats/capped.py`."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

os.environ["MUJOCO_GL"] = "disable"  # nothing is drawn, and there may be no display
import mujoco

_ARRAYS = ("body_", "jnt_", "dof_", "geom_", "site_", "eq_", "tendon_", "wrap_", "actuator_")
_OTHERS = ("qpos0", "qpos_spring", "mat_rgba", "mesh_pos", "mesh_quat")
_NAMED = {"body": "nbody", "jnt": "njnt", "site": "nsite", "eq": "neq", "tendon": "ntendon"}
# The parts whose arrays `_arrays` hands over, as a model has them if it sets nothing.
_DEFAULTS = """<mujoco><worldbody><body><joint name="j"/><geom size="1"/><site/></body></worldbody>
<tendon><fixed><joint joint="j" coef="1"/></fixed></tendon><equality><joint joint1="j"/></equality>
<actuator><general joint="j"/></actuator></mujoco>"""
# Array of codes: their enumeration. Codes change between releases, so names are handed over.
_CODES = {
    "jnt_type": "mjtJoint",
    "geom_type": "mjtGeom",
    "eq_type": "mjtEq",
    "eq_objtype": "mjtObj",
    "wrap_type": "mjtWrap",
    "actuator_trntype": "mjtTrn",
    "actuator_gaintype": "mjtGain",
    "actuator_biastype": "mjtBias",
    "actuator_dyntype": "mjtDyn",
}
_ACTUATOR = mujoco.mjtObj.mjOBJ_ACTUATOR
_TETRAHEDRON = [0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1]
_TRACE = 1e-12  # kg: MuJoCo refuses a moving body that has no mass at all


def work(job: dict[str, Any], ask: Callable[[str, object], str]) -> dict[str, list[int]]:
    """Save the model's arrays, or else an `error`, in the file that the job names.

    Return the fields that differ from MuJoCo's defaults, each with the rows that do.
    """
    mujoco.set_mju_user_warning(lambda message: None)  # or it writes a log beside the model
    if hasattr(mujoco, "mj_printSchema"):  # older releases lack it
        ask("check", mujoco.mj_printSchema(False, False))
    text = ask("text without", [name for name in job["plugins"] if not _has_plugin(name)])
    try:
        answer = compile_model(text, job["folders"], job["limits"])
    except (ValueError, RuntimeError, mujoco.FatalError) as cause:
        answer = {"error": f"MuJoCo refuses it: {cause}"}
    np.savez(job["answer"], **answer)
    return _changed(answer)


def _has_plugin(name: str) -> bool:
    text = f"<mujoco><extension><plugin plugin={quoteattr(name)}/></extension></mujoco>"
    try:
        mujoco.MjSpec.from_string(text)
    except ValueError:
        return False
    return True


def _changed(arrays: dict[str, Any]) -> dict[str, list[int]]:
    """Return the rows of each field that differ from those of a model that sets nothing."""
    changed = {}
    for name, default in _arrays(mujoco.MjModel.from_xml_string(_DEFAULTS)).items():
        if name not in arrays or not name.startswith((*_ARRAYS, "opt_", "flag_", "part_")):
            continue
        if name.startswith(_ARRAYS):
            usual = default[-1] if len(default) else 0
            rows = [i for i, row in enumerate(arrays[name]) if not np.array_equal(row, usual)]
        elif name.startswith("part_"):
            rows = [0] if arrays[name] and not default else []
        else:
            rows = [] if np.array_equal(arrays[name], default) else [0]
        if rows:
            changed[name] = rows
    return changed


def compile_model(text: str, folders: list[str], limits: dict[str, int]) -> dict[str, Any]:
    """Return the arrays of a model, whose meshes are sought from `folders`."""
    spec = mujoco.MjSpec.from_string(text)
    for parts, limit in limits.items():
        if (count := len(getattr(spec, parts))) > limit:
            return {"error": f"{count} {parts}; the limit is {limit}."}
    is_fused = bool(spec.compiler.fusestatic)
    spec.compiler.fusestatic = spec.compiler.discardvisual = False  # all frames and looks stay
    spec.compiler.LRopt.mode = mujoco.mjtLRMode.mjLRMODE_NONE  # it simulates, and may fail
    _drop_pictures(spec)
    for mesh in spec.meshes:  # older releases name them only as they compile
        mesh.name = mesh.name or Path(mesh.file).stem
    files = {mesh.name: _find(mesh, spec, folders) for mesh in spec.meshes if mesh.file}
    looks = {m.name: np.r_[m.scale, m.refpos, m.refquat] for m in spec.meshes}
    weightless = _replace_meshes(spec, files)
    fused = spec.copy() if is_fused and spec.compiler.settotalmass > 0 else None
    model = spec.compile()
    if fused is not None:  # a body that is fused into the world has no share in the total mass
        fused.compiler.fusestatic = True
        scale = _moving_mass(fused.compile()) / _moving_mass(model)
        model.body_mass[:] *= scale
        model.body_inertia[:] *= scale
    meshes = [model.mesh(i).name for i in range(model.nmesh)]
    return {
        **_arrays(model),
        "mesh_file": [files.get(name, "") for name in meshes],
        "mesh_look": [looks[name] for name in meshes],
        "weightless": weightless,
    }


def _moving_mass(model: Any) -> float:
    return max(float(model.body_mass[model.body_weldid > 0].sum()), _TRACE)


def _drop_pictures(spec: Any) -> None:
    """Remove textures, skins and terrain, whose files need not exist."""
    for material in spec.materials:
        material.textures = [""] * len(material.textures)
    for light in spec.lights:
        light.texture = ""
    for part in (*spec.textures, *spec.skins):
        spec.delete(part)
    for terrain in spec.hfields:
        terrain.file, terrain.nrow, terrain.ncol, terrain.userdata = "", 2, 2, [0.0] * 4


def _find(mesh: Any, spec: Any, folders: list[str]) -> str:
    """Return the path of a mesh's file or, if it is missing, where it should be.

    Only the meshes of an attached model that is not MJCF still have to be sought.
    """
    file = Path(mesh.file.replace("\\", "/"))
    below = getattr(mesh, "compiler", spec).meshdir.replace("\\", "/")
    file = Path(file.name) if spec.strippath else file
    places = [Path(folder, middle, file) for folder in folders for middle in (below, "")]
    return str(next(filter(os.path.isfile, places), places[0]))


def _replace_meshes(spec: Any, files: dict[str, str]) -> list[str]:
    """Keep only the meshes that give a mass. Return the bodies that miss one of those."""
    needed, weightless = set(), []
    for body in spec.bodies[1:]:
        for geom in body.geoms:
            if geom.meshname not in files or not _gives_mass(geom, body, spec):
                continue
            if os.path.isfile(files[geom.meshname]):
                needed.add(geom.meshname)
            else:
                geom.mass = _TRACE
                weightless.append(body.name or f"with the mesh {geom.meshname}")
    spec.strippath = False
    for mesh in spec.meshes:
        if mesh.name in needed:
            mesh.file = files[mesh.name]
        elif mesh.name in files:
            mesh.file, mesh.content_type, mesh.uservert = "", "", _TETRAHEDRON
            mesh.scale, mesh.refpos, mesh.refquat = [1, 1, 1], [0, 0, 0], [1, 0, 0, 0]
    return list(dict.fromkeys(weightless))


def _gives_mass(geom: Any, body: Any, spec: Any) -> bool:
    compiler = getattr(body, "compiler", spec.compiler)
    never, always = (int(compiler.inertiafromgeom) == code for code in (0, 1))
    first, last = compiler.inertiagrouprange
    amount = geom.density if np.isnan(geom.mass) else geom.mass
    from_geoms = always or not (never or body.explicitinertial)
    return bool(from_geoms and first <= geom.group <= last and amount > 0)


def _arrays(model: Any) -> dict[str, Any]:
    wanted = (name for name in dir(model) if name.startswith(_ARRAYS) or name in _OTHERS)
    arrays = {name: getattr(model, name) for name in wanted}
    for name, enumeration in _CODES.items():
        words = _words(getattr(mujoco, enumeration))
        arrays[name] = [words[code] for code in arrays[name]]
    for kind, count in _NAMED.items():
        arrays[f"{kind}_name"] = [
            getattr(model, kind)(i).name for i in range(getattr(model, count))
        ]
    actuators = range(len(model.actuator_trnid))
    arrays["actuator_name"] = [mujoco.mj_id2name(model, _ACTUATOR, i) or "" for i in actuators]
    options = {name: getattr(model.opt, name) for name in dir(model.opt) if name[0] != "_"}
    for field, bits in (("disableflags", "mjtDisableBit"), ("enableflags", "mjtEnableBit")):
        flags = options.pop(field)
        for bit, word in _words(getattr(mujoco, bits)).items():
            arrays[f"flag_{word}"] = bool(flags & bit)
    arrays.update({f"opt_{name}": value for name, value in options.items()})
    # Whether the model has any part of each kind, such as a flex.
    for name in dir(model):
        kind, is_field, _ = name.partition("_")
        if kind and is_field and isinstance(array := getattr(model, name), np.ndarray):
            arrays[f"part_{kind}"] = arrays.get(f"part_{kind}", False) or array.size > 0
    return arrays


def _words(enumeration: Any) -> dict[int, str]:
    """Return "hinge" for mjJNT_HINGE, and so on."""
    members = enumeration.__members__.items()
    return {int(code): name.partition("_")[2].lower() for name, code in members if "_" in name}
