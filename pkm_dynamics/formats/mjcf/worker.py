"""Compile MJCF with MuJoCo. This is a worker script for `formats/capped.py`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

os.environ["MUJOCO_GL"] = "disable"  # nothing is drawn, and there may be no display
import mujoco

_ARRAYS = ("body_", "jnt_", "dof_", "geom_", "site_", "eq_", "tendon_", "wrap_", "actuator_")
_OTHERS = ("qpos0", "qpos_spring", "mat_rgba", "mesh_pos", "mesh_quat", "nflex", "nplugin")
_NAMED = {"body": "nbody", "jnt": "njnt", "site": "nsite", "eq": "neq", "tendon": "ntendon"}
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
_TETRAHEDRON = [0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1]
_TRACE = 1e-12  # kg: MuJoCo refuses a moving body that has no mass at all


def work(job: dict[str, Any], _ask: object) -> None:
    """Save the model's arrays, or else an `error`, in the file that the job names."""
    mujoco.set_mju_user_warning(lambda message: None)  # or it writes a log beside the model
    try:
        answer = compile_model(job["text"], job["folders"], job["limits"])
    except (ValueError, RuntimeError, mujoco.FatalError) as cause:
        answer = {"error": f"MuJoCo refuses it: {cause}"}
    np.savez(job["answer"], **answer)


def compile_model(text: str, folders: list[str], limits: dict[str, int]) -> dict[str, Any]:
    """Return the arrays of a model, whose meshes are sought from `folders`."""
    spec = mujoco.MjSpec.from_string(text)
    for parts, limit in limits.items():
        if (count := len(getattr(spec, parts))) > limit:
            return {"error": f"{count} {parts}; the limit is {limit}."}
    spec.compiler.fusestatic = spec.compiler.discardvisual = False
    spec.compiler.LRopt.mode = mujoco.mjtLRMode.mjLRMODE_NONE  # it simulates, and may fail
    _drop_pictures(spec)
    for mesh in spec.meshes:  # older releases name them only as they compile
        mesh.name = mesh.name or Path(mesh.file).stem
    files = {mesh.name: _find(mesh, spec, folders) for mesh in spec.meshes if mesh.file}
    looks = {m.name: np.r_[m.scale, m.refpos, m.refquat] for m in spec.meshes}
    weightless = _replace_meshes(spec, files)
    model = spec.compile()
    meshes = [model.mesh(i).name for i in range(model.nmesh)]
    return {
        **_arrays(model),
        "mesh_file": [files.get(name, "") for name in meshes],
        "mesh_look": [looks[name] for name in meshes],
        "weightless": weightless,
    }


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
    """Return the path of a mesh's file or, if it is missing, where it should be."""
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
    options = model.opt
    flags = _words(mujoco.mjtDisableBit)
    single = (bit for bit in flags if bit.bit_count() == 1)
    arrays["disabled"] = [flags[bit] for bit in single if options.disableflags & bit]
    arrays.update(gravity=options.gravity, fluid=[options.density, options.viscosity])
    return arrays


def _words(enumeration: Any) -> dict[int, str]:
    """Return "hinge" for mjJNT_HINGE, and so on."""
    members = enumeration.__members__.items()
    return {int(code): name.partition("_")[2].lower() for name, code in members if "_" in name}
