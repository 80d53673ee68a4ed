"""Turn MJCF's geoms into visuals and collision shapes."""

from __future__ import annotations

import os
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.formats.mjcf.compiled import MujocoModel, pose_of
from pkm_dynamics.formats.xml.shapes import add_mesh, add_shape, add_unread
from pkm_dynamics.spatial.numeric import Array

_SHAPES = ("box", "cylinder", "capsule", "sphere", "ellipsoid")
_LAST_VISIBLE_GROUP = 2  # as in MuJoCo's viewer
_DEFAULT_RGBA = (0.5, 0.5, 0.5, 1.0)


def add_visuals(link: Element, m: MujocoModel, body: int) -> None:
    """Show a body's visible geoms or, if none of those can be shown, its others."""
    geoms = [g for g in _geoms(m, body) if _can_show(m, g)]
    present = [g for g in geoms if m.geom_type[g] != "mesh" or os.path.isfile(_file(m, g))]
    visible = [g for g in present if m.geom_group[g] <= _LAST_VISIBLE_GROUP]
    for geom in visible or present or geoms:
        rgba = m.geom_rgba[geom]
        material = m.geom_matid[geom]
        if material >= 0 and tuple(rgba) == _DEFAULT_RGBA:
            rgba = m.mat_rgba[material]
        _add_geom(link, m, geom, rgba, "visual")
    for geom in sorted(set(_geoms(m, body)) - set(present or geoms)):
        add_unread(link, m.geom_type[geom], "visual")


def add_collisions(link: Element, m: MujocoModel, body: int) -> None:
    """Give a link the geoms of its body that take part in MuJoCo's contacts."""
    for geom in _geoms(m, body):
        if not (m.geom_contype[geom] or m.geom_conaffinity[geom]):
            continue
        if _can_show(m, geom):
            _add_geom(link, m, geom, None, "collision")
        else:
            add_unread(link, m.geom_type[geom], "collision")


def _geoms(m: MujocoModel, body: int) -> range:
    first = m.body_geomadr[body]
    return range(first, first + m.body_geomnum[body])


def _add_geom(link: Element, m: MujocoModel, geom: int, rgba: Array | None, role: str) -> None:
    kind = m.geom_type[geom]
    pose = pose_of(m.geom_pos[geom], m.geom_quat[geom])
    if kind == "mesh":
        mesh = m.geom_dataid[geom]
        scale, origin, turn = np.split(m.mesh_look[mesh], [3, 6])
        centred = pose_of(m.mesh_pos[mesh], m.mesh_quat[mesh])  # by MuJoCo, but not in the file
        pose = pose @ np.linalg.inv(pose_of(origin * scale, turn) @ centred)
        add_mesh(link, _file(m, geom), scale, pose, rgba, role)
        return
    radius, half_length, _ = half = m.geom_size[geom]
    if kind not in ("box", "ellipsoid"):
        reach = {"sphere": radius, "cylinder": half_length, "capsule": half_length + radius}
        half = np.array([radius, radius, reach[kind]])
    add_shape(link, kind, half, pose, rgba, role)


def _file(m: MujocoModel, geom: int) -> str:
    return str(m.mesh_file[m.geom_dataid[geom]])


def _can_show(m: MujocoModel, geom: int) -> bool:
    if m.geom_type[geom] == "mesh":
        return _file(m, geom).lower().endswith((".stl", ".obj"))
    fitted_to_mesh = m.geom_dataid[geom] >= 0
    return m.geom_type[geom] in _SHAPES and not fitted_to_mesh
