"""Show MJCF's geoms."""

from __future__ import annotations

import os
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.formats.mjcf.compiled import MujocoModel, pose_of
from pkm_dynamics.formats.xml.shapes import add_mesh, add_shape

_SHAPES = ("box", "cylinder", "capsule", "sphere", "ellipsoid")
_LAST_VISIBLE_GROUP = 2  # as in MuJoCo's viewer
_DEFAULT_RGBA = (0.5, 0.5, 0.5, 1.0)


def add_geoms(link: Element, m: MujocoModel, body: int) -> None:
    """Show a body's visible geoms or, if none of those can be shown, its others."""
    first = m.body_geomadr[body]
    geoms = [g for g in range(first, first + m.body_geomnum[body]) if _can_show(m, g)]
    present = [g for g in geoms if m.geom_type[g] != "mesh" or os.path.isfile(_file(m, g))]
    visible = [g for g in present if m.geom_group[g] <= _LAST_VISIBLE_GROUP]
    for geom in visible or present or geoms:
        kind, pose = m.geom_type[geom], pose_of(m.geom_pos[geom], m.geom_quat[geom])
        rgba, material = m.geom_rgba[geom], m.geom_matid[geom]
        if material >= 0 and tuple(rgba) == _DEFAULT_RGBA:
            rgba = m.mat_rgba[material]
        if kind == "mesh":
            mesh = m.geom_dataid[geom]
            scale, origin, turn = np.split(m.mesh_look[mesh], [3, 6])
            centred = pose_of(m.mesh_pos[mesh], m.mesh_quat[mesh])  # by MuJoCo, but not in the file
            pose = pose @ np.linalg.inv(pose_of(origin * scale, turn) @ centred)
            add_mesh(link, _file(m, geom), scale, pose, rgba)
            continue
        radius, half_length, _ = half = m.geom_size[geom]
        if kind not in ("box", "ellipsoid"):
            reach = {"sphere": radius, "cylinder": half_length, "capsule": half_length + radius}
            half = np.array([radius, radius, reach[kind]])
        add_shape(link, kind, half, pose, rgba)


def _file(m: MujocoModel, geom: int) -> str:
    return str(m.mesh_file[m.geom_dataid[geom]])


def _can_show(m: MujocoModel, geom: int) -> bool:
    if m.geom_type[geom] == "mesh":
        return _file(m, geom).lower().endswith((".stl", ".obj"))
    fitted_to_mesh = m.geom_dataid[geom] >= 0
    return m.geom_type[geom] in _SHAPES and not fitted_to_mesh
