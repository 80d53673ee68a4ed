"""Animate a robot from the primitives in its URDF, with no display and no RViz."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.collections import PolyCollection

from pkm_dynamics.description import Description
from pkm_dynamics.reporting import new_figure
from pkm_dynamics.spatial.numeric import Array, transform, unit

_VIEW = transform([0, 0, 0], [-1.3, 0, 0])[:3, :3] @ transform([0, 0, 0], [0, 0, -0.45])[:3, :3]
_LIGHT = unit(np.array([-0.3, 0.6, 0.75]))


def _numbers(element: ElementTree.Element | None, name: str, default: str = "0 0 0") -> Array:
    text = default if element is None else element.get(name, default)
    return np.array(text.split(), dtype=float)


def _box(size: Array) -> list[Array]:
    """Return a grid of points for each side."""
    steps = np.linspace(-0.5, 0.5, 7)
    x, y = np.meshgrid(steps, steps)
    ends = [np.stack([x, y, np.full_like(x, z)], -1) for z in (-0.5, 0.5)]
    return [np.roll(end, axis, -1) * size for end, axis in product(ends, range(3))]


def _revolved(radii: Array, heights: Array) -> list[Array]:
    """Return the grid of points that a profile sweeps about z."""
    turn = np.linspace(0, 2 * np.pi, 17)[:, None]
    return [np.stack([radii * np.cos(turn), radii * np.sin(turn), heights + 0 * turn], -1)]


def _faces(shape: ElementTree.Element) -> Array:
    """Return quadrilaterals, small enough to be sorted by depth. Meshes give none."""
    radius, length = _numbers(shape, "radius")[0], _numbers(shape, "length")[0]
    if shape.tag == "box":
        grids = _box(_numbers(shape, "size"))
    elif shape.tag == "sphere":
        latitude = np.linspace(-np.pi / 2, np.pi / 2, 7)
        grids = _revolved(radius * np.cos(latitude), radius * np.sin(latitude))
    elif shape.tag == "cylinder":
        radii = np.r_[0, 0.5, np.ones(9), 0.5, 0]
        heights = np.r_[-0.5, -0.5, np.linspace(-0.5, 0.5, 9), 0.5, 0.5]
        grids = _revolved(radius * radii, length * heights)
    else:
        return np.zeros((0, 4, 3))
    corners = (np.stack([g[:-1, :-1], g[1:, :-1], g[1:, 1:], g[:-1, 1:]], 2) for g in grids)
    return np.concatenate([quads.reshape(-1, 4, 3) for quads in corners])


def _visuals(urdf: str) -> Iterator[tuple[str, Array, Array]]:
    """Yield each visual's link, its faces in that link's frame, and its colour."""
    root = ElementTree.fromstring(urdf)
    colours = {m.get("name"): m.find("color") for m in root.findall(".//material[color]")}
    for link in root.findall("link"):
        for visual in link.findall("visual"):
            origin, material = visual.find("origin"), visual.find("material")
            pose = transform(_numbers(origin, "xyz"), _numbers(origin, "rpy"))
            colour = colours.get(None if material is None else material.get("name"))
            rgb = _numbers(colour, "rgba", "0.6 0.6 0.6 1")[:3]
            for shape in visual.findall("geometry/*"):
                yield link.attrib["name"], _faces(shape) @ pose[:3, :3].T + pose[:3, 3], rgb


def animate(description: Description, positions: Array, path: Path) -> None:
    """Save a GIF with one frame for each row of joint values."""
    visuals = list(_visuals(description.urdf.xml))
    poses = [description.urdf.poses(position) for position in positions]
    trace = np.array([pose[description.platform][:3, 3] for pose in poses]) @ _VIEW.T
    tints = (np.tile(rgb, (len(faces), 1)) for _, faces, rgb in visuals)
    colours = np.concatenate([np.zeros((0, 3)), *tints])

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
