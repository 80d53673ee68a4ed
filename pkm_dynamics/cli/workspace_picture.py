"""The picture of `pkm workspace`: a slice's outline, and a panel for each map."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.cli.workspace_report import angle_text, map_label
from pkm_dynamics.description import ANGLES
from pkm_dynamics.inspection.workspace.slices import Slice
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.reporting import literal, new_figure
from pkm_dynamics.spatial.numeric import Array

_EDGES = {
    "limit": ("a joint's limit", "tab:orange"),
    "cone": ("a cone", "tab:brown"),
    "reach": ("input singularity or limit of reach", "black"),
    "output singularity": ("output singularity", "red"),
    "collision": ("a collision", "magenta"),
    "window": ("not explored further", "0.6"),
}
"""The label and the colour of each kind of `Cause`."""
_PANEL = 3.6
"""The longer side of a panel's plot, in inches."""
_MOST_UNEQUAL = 5.0
"""A slice that is so many times longer than wide is drawn with unequal scales."""
_COLOUR_RANGE = (2, 98)
"""In percentiles. The few cells at a singularity would otherwise take up all the colours."""
_OUTLINE_CELLS = 500


def draw_slice(mechanism: Mechanism, space: pkm.Workspace, found: Slice) -> Any:
    """Return the figure."""
    names = [mechanism.platform.task[axis] for axis in found.axes]
    labels = [f"{name} [{'rad' if name in ANGLES else 'm'}]" for name in names]
    maps = {"condition number": found.maps["condition"]}
    for name in space.maps:
        title, unit, factor = map_label(name, space)
        if np.isfinite(found.maps[name]).any():
            maps[f"{title} [{unit}]"] = factor * found.maps[name]

    shape = 0.7  # a plot's height over its width
    is_to_scale = False
    if len(names) == 2 and (names[0] in ANGLES) == (names[1] in ANGLES):
        true_shape = np.ptp(found.grid[1]) / np.ptp(found.grid[0])
        is_to_scale = 1 / _MOST_UNEQUAL < true_shape < _MOST_UNEQUAL
        shape = true_shape if is_to_scale else shape
    count = len(maps) + (len(names) == 2)
    columns = 3 if count in (3, 5, 6) else 2
    rows = -(-count // columns)
    width = max(_PANEL / max(shape, 1), 2.0) + 1.5  # with room for the labels and a colour bar
    height = _PANEL * min(shape, 1) + 0.9
    figure = new_figure(columns * width, rows * height + 1.2)
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]

    if len(names) == 1:
        for panel, (title, values) in zip(panels, maps.items(), strict=True):
            _draw_curve(panel, found.grid[0], values)
            panel.set(title=title, xlabel=labels[0])
    else:
        marks = _draw_outline(panels[0], found) + _draw_shapes(panels[0], mechanism, space, found)
        for panel, values in zip(panels[1:], maps.values(), strict=True):
            _draw_map(panel, found, values)
        for panel, title in zip(panels, ["usable", *maps], strict=True):
            panel.set(xlabel=labels[0], ylabel=labels[1], aspect="equal" if is_to_scale else "auto")
            panel.set(xlim=found.grid[0][[0, -1]], ylim=found.grid[1][[0, -1]])
            panel.set_title(title, fontsize="medium")
            panel.locator_params(nbins=3 if shape > 1.5 else 5, axis="x")
        _add_legend(figure, marks, columns)
    title = textwrap.fill(_title(mechanism, found), int(9 * columns * width))
    figure.suptitle(literal(title))
    return figure


def _title(mechanism: Mechanism, found: Slice) -> str:
    parts = [mechanism.description.name]
    for axis, name in enumerate(mechanism.platform.task):
        if axis not in found.axes:
            unit = "rad" if name in ANGLES else "m"
            parts.append(f"{name} = {round(found.centre[axis], 9) + 0.0:.4g} {unit}")
    if found.tilt:
        parts.append(f"able to tilt by {angle_text(found.tilt)}")
    return ", ".join(parts)


def _add_legend(figure: Any, marks: list[Any], columns: int) -> None:
    """Put the legend below the panels, in the room that an empty label makes."""
    rows = -(-len(marks) // columns)
    figure.supxlabel("\n".join([" "] * (rows + 1)))
    figure.legend(handles=marks, loc="lower center", ncol=columns, frameon=False)


def _draw_curve(panel: Any, along: Array, values: Array) -> None:
    panel.plot(along, np.where(np.isfinite(values), values, np.nan))
    _, highest = _colour_range(values)
    panel.set_ylim(0, 1.2 * highest)
    panel.grid(alpha=0.3)


def _draw_map(panel: Any, found: Slice, values: Array) -> None:
    lowest, highest = _colour_range(values)
    cells = panel.pcolormesh(
        *found.grid,
        np.minimum(values, 2 * highest),  # an infinite value would look like an unusable cell
        vmin=lowest,
        vmax=highest,
        shading="nearest",
        rasterized=True,
    )
    bar = panel.inset_axes([1.03, 0, 0.05, 1])
    panel.figure.colorbar(cells, cax=bar, extend="both", format="%.4g")


def _colour_range(values: Array) -> tuple[float, float]:
    """Return the values that the ends of a scale stand for. They differ by a tenth at least."""
    lowest, highest = np.percentile(values[np.isfinite(values)], _COLOUR_RANGE)
    lack = max(0.1 * highest - (highest - lowest), 0.0)
    return (lowest - lack / 2, highest + lack / 2) if highest else (0.0, 1.0)


def _draw_outline(panel: Any, found: Slice) -> list[Any]:
    """Draw the usable cells and what bounds them. Return the marks for the legend."""
    from matplotlib.collections import LineCollection

    cells = np.where(found.usable, 0.15, np.nan)
    style = {"cmap": "Blues", "vmin": 0, "vmax": 1, "shading": "nearest", "rasterized": True}
    panel.pcolormesh(*found.grid, cells, **style)
    boundary = found.boundary
    kinds = np.array([cause.kind for cause in found.causes])[boundary.causes]
    segments = boundary.vertices[boundary.faces]
    marks = []
    for kind, (label, colour) in _EDGES.items():
        is_own = kinds == kind
        if is_own.any():
            outline = segments[is_own[: len(segments)]]
            panel.add_collection(LineCollection(outline, colors=colour, capstyle="round"))
            walls = boundary.points[len(segments) :][is_own[len(segments) :]]
            panel.plot(*walls.T, ".", color=colour, markersize=1.5)
            marks += panel.plot([], [], color=colour, label=label)
    return marks


def _draw_shapes(panel: Any, mechanism: Mechanism, space: pkm.Workspace, found: Slice) -> list[Any]:
    """Draw where the slice cuts the cylinder and the box, and its centre. Return their marks."""
    task = mechanism.platform.task
    home = np.array([mechanism.platform.home[name] for name in task])
    label = "home" if np.array_equal(found.centre, home) else "centre of the slice"
    style = {"markeredgecolor": "black", "markersize": 12, "label": label}
    marks = panel.plot(*found.centre[found.axes], "w*", **style)
    spanned = [task.index(name) for name in space.coordinates]
    is_as_home = np.array_equal(np.delete(found.centre, spanned), np.delete(home, spanned))
    if not (space.cylinder and space.box and is_as_home and set(found.axes) <= set(spanned)):
        return marks

    fine = np.meshgrid(*(np.linspace(axis[0], axis[-1], _OUTLINE_CELLS) for axis in found.grid))
    points = np.tile(found.centre, (*fine[0].shape, 1))
    points[..., found.axes] = np.stack(fine, axis=-1)
    points = points[..., spanned]
    cylinder = space.cylinder
    offsets = points - cylinder.centre
    is_level = np.array(space.coordinates) != cylinder.axis
    in_cylinder = np.linalg.norm(offsets[..., is_level], axis=-1) / cylinder.radius
    if cylinder.axis:
        along = np.abs(offsets[..., ~is_level][..., 0])
        in_cylinder = np.maximum(in_cylinder, 2 * along / cylinder.height)
    in_box = 2 * np.abs((points - space.box.centre) / space.box.size).max(axis=-1)
    names = ("cylinder", "box") if cylinder.axis else ("disc", "rectangle")
    styles = (("tab:blue", "solid"), ("tab:green", "dashed"))
    for name, gauge, (colour, line) in zip(names, (in_cylinder, in_box), styles, strict=True):
        if gauge.min() < 1:
            panel.contour(*fine, gauge, levels=[1], colors=colour, linestyles=line, linewidths=1.2)
            marks += panel.plot([], [], color=colour, linestyle=line, label=f"largest {name}")
    return marks
