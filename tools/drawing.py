"""Animate a robot from the primitives in its URDF, with no display and no RViz."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.collections import PolyCollection

from pkm_dynamics.cli.plots import new_figure
from pkm_dynamics.description import Description
from pkm_dynamics.spatial.numeric import Array, transform, unit

_VIEW = transform([0, 0, 0], [-1.3, 0, 0])[:3, :3] @ transform([0, 0, 0], [0, 0, -0.45])[:3, :3]
_LIGHT = unit(np.array([-0.3, 0.6, 0.75]))


def _numbers(element: ElementTree.Element | None, name: str, default: str = "0 0 0") -> Array:
    return np.array(
        (default if element is None else element.get(name, default)).split(), dtype=float
    )


def _faces(shape: ElementTree.Element) -> Array:
    """Return quadrilaterals, small enough to be sorted by depth. Meshes give none."""
    if shape.tag == "box":
        steps = np.linspace(-0.5, 0.5, 7)
        sides = [np.stack(np.meshgrid(steps, steps, [s]), -1)[:, :, 0] for s in (-0.5, 0.5)]
        grids = [
            np.roll(side, k, -1) * _numbers(shape, "size") for side, k in product(sides, range(3))
        ]
    elif shape.tag in ("cylinder", "sphere"):
        r, turn = _numbers(shape, "radius")[0], np.linspace(0, 2 * np.pi, 17)[:, None]
        if shape.tag == "sphere":
            rise = np.linspace(-np.pi / 2, np.pi / 2, 7)
            radii, heights = r * np.cos(rise), r * np.sin(rise)
        else:
            radii = r * np.r_[0, 0.5, np.ones(9), 0.5, 0]
            heights = (
                _numbers(shape, "length")[0]
                * np.r_[-0.5, -0.5, np.linspace(-0.5, 0.5, 9), 0.5, 0.5]
            )
        grids = [np.stack([radii * np.cos(turn), radii * np.sin(turn), heights + 0 * turn], -1)]
    else:
        return np.zeros((0, 4, 3))
    corners = (np.stack([g[:-1, :-1], g[1:, :-1], g[1:, 1:], g[:-1, 1:]], 2) for g in grids)
    return np.concatenate([quads.reshape(-1, 4, 3) for quads in corners])


def _visuals(urdf: str) -> Iterator[tuple[str, Array, Array]]:
    """Yield each visual's link, its faces in that link's frame, and its colour."""
    root = ElementTree.fromstring(urdf)
    colours = {
        m.get("name"): m.find("color") for m in root.iter("material") if m.find("color") is not None
    }
    for link in root.findall("link"):
        for visual, shape in (
            (v, s) for v in link.findall("visual") for s in v.findall("geometry/*")
        ):
            origin, material = visual.find("origin"), visual.find("material")
            pose = transform(_numbers(origin, "xyz"), _numbers(origin, "rpy"))
            colour = colours.get(None if material is None else material.get("name"))
            faces = _faces(shape) @ pose[:3, :3].T + pose[:3, 3]
            yield link.attrib["name"], faces, _numbers(colour, "rgba", "0.6 0.6 0.6 1")[:3]


def animate(description: Description, positions: Array, path: Path) -> None:
    """Save a GIF with one frame for each row of joint values."""
    visuals = list(_visuals(description.urdf.xml))
    poses = [description.urdf.poses(position) for position in positions]
    trace = np.array([pose[description.platform][:3, 3] for pose in poses]) @ _VIEW.T
    colours = np.concatenate(
        [np.zeros((0, 3)), *(np.tile(c, (len(faces), 1)) for _, faces, c in visuals)]
    )

    def scene(pose: dict[str, Array]) -> Array:
        placed = (faces @ pose[link][:3, :3].T + pose[link][:3, 3] for link, faces, _ in visuals)
        return np.concatenate([np.zeros((0, 4, 3)), *placed]) @ _VIEW.T

    scenes = [scene(pose) for pose in poses]
    figure = new_figure(5.6, 4.2)
    axis, solids = figure.subplots(), PolyCollection([], linewidths=0.3)
    axis.add_collection(solids)
    axis.plot(*trace[:, :2].T, color="crimson", linewidth=1)
    axis.update_datalim(np.concatenate(scenes).reshape(-1, 3)[:, :2])
    axis.autoscale_view()
    axis.set_aspect("equal")
    axis.set_axis_off()

    def draw(faces: Array) -> None:
        normals = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1])
        shaded = colours * (0.5 + 0.5 * np.abs(unit(normals) @ _LIGHT))[:, None]
        order = np.argsort(faces[:, :, 2].mean(axis=1))
        solids.set_verts(faces[order, :, :2])
        solids.set_color(shaded[order])

    FuncAnimation(figure, draw, scenes).save(path, writer=PillowWriter(fps=15))
