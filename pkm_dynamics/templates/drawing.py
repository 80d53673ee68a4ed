"""Draw a new robot at home, with its dimensions marked as on an engineering drawing.

Each <pkm_view> of the kind is one parallel projection. Its `right` and `up` are directions in the
root frame, and `links` is a pattern for the links that it shows. Its children are the marks. A
point is written as "LINK" or "LINK x y z", so the marks lie on the robot that was loaded.

| Mark | Draws |
| --- | --- |
| <length name from to [shift] [times]> | A dimension line, `shift` view sizes to its own left |
| <angle name centre from to> | An arc, anticlockwise |
| <outline points>, <circle centre through> | A dashed guide; the points have commas between them |
| <axle from to> | A grey line between two joints |
| <note text at> | The name of a point |
"""

from __future__ import annotations

import re
import textwrap
from itertools import product
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial import ConvexHull

from pkm_dynamics.formats.xml.elements import attribute, read_pose
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.reporting import new_figure
from pkm_dynamics.spatial.numeric import Array, unit
from pkm_dynamics.templates.template import Template

_PANEL = 5.0  # inches, the side of one view
_TITLE = 0.6  # inches, above a view
_LEAST_WIDTH = 9.0  # inches, so that a meaning fits on a line or two
_LINE = 0.19  # inches, a line of the legend
_LETTERS_AN_INCH = 14  # of the legend, with some to spare
_MARGIN = 0.16  # of a view's size, for the words at its edges
_PALENESS = 0.55  # the share of white in the robot's colours, so that the marks stand out
_INK = "#b00020"
_GUIDE = {"color": "#30343a", "linewidth": 0.9, "linestyle": "--"}
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.0}
_TURN = np.linspace(0, 2 * np.pi, 49)


def draw(template: Template, mechanism: Mechanism) -> Any:
    """Return a figure with each view of the kind, and below them the meaning of each mark."""
    views = [View(element, mechanism) for element in template.tags.tagged("pkm_view")]
    width = max(_PANEL * len(views), _LEAST_WIDTH)
    legend = _legend(template, views, int(width * _LETTERS_AN_INCH))
    legend_height = _LINE * (len(legend) + 1)
    height = _TITLE + _PANEL + legend_height
    figure = new_figure(width, height, dpi=90)
    grid = figure.add_gridspec(2, len(views), height_ratios=[_TITLE + _PANEL, legend_height])
    for column, view in enumerate(views):
        _Panel(figure.add_subplot(grid[0, column]), view, template).draw()
    below = figure.add_subplot(grid[1, :])
    below.set_axis_off()
    below.text(0, 1, "\n".join(legend), va="top", fontsize=9, linespacing=1.4)
    return figure


def _legend(template: Template, views: list[View], letters: int) -> list[str]:
    marked = {mark.get("name") for view in views for mark in view.marks}
    values = [value for value in template.values.values() if value.name in marked]
    paragraphs = [template.about, *(f"{value.name}: {value.means}" for value in values)]
    return [line for text in paragraphs for line in textwrap.wrap(text, letters)]


class View:
    """A parallel projection of the robot at home. Points on the paper are in m."""

    def __init__(self, element: Element, mechanism: Mechanism) -> None:
        description = mechanism.description
        self.title = element.attrib["title"]
        self.marks = list(element)
        right = unit(_numbers(element.attrib["right"]))
        up = unit(_numbers(element.attrib["up"]))
        self.axes = np.array([right, up, np.cross(right, up)])
        """The rows point right, up, and towards the reader."""
        self._links = element.attrib["links"]
        self._poses = description.urdf.poses(mechanism.home)
        self._robot = parse_xml(description.urdf.xml, description.source)

    def point(self, text: str) -> Array:
        """Return where "LINK" or "LINK x y z" lies on the paper."""
        link, _, offset = text.strip().partition(" ")
        in_root = self._poses[link] @ np.r_[_numbers(offset or "0 0 0"), 1]
        return self.axes[:2] @ in_root[:3]

    def measure(self, mark: Element) -> float:
        """Return the length or the angle that a mark shows on the paper, in m or rad."""
        start = self.point(mark.attrib["from"])
        end = self.point(mark.attrib["to"])
        if mark.tag == "length":
            return float(np.linalg.norm(end - start))
        centre = self.point(mark.attrib["centre"])
        return (_bearing(end - centre) - _bearing(start - centre)) % (2 * np.pi)

    def silhouettes(self) -> list[tuple[Array, Array]]:
        """Return the outline (corners, 2) and RGB colour of each shape, the furthest first."""
        colours = {
            material.get("name"): _numbers(attribute(material, "color", "rgba"))[:3]
            for material in self._robot.findall("material")
        }
        found = []
        for link in self._robot.findall("link"):
            name = link.attrib["name"]
            for visual in link.findall("visual") if re.fullmatch(self._links, name) else ():
                pose = self._poses[name] @ read_pose(visual.find("origin"), name)
                surface = _surface(visual.findall("geometry/*")[0])
                points = (surface @ pose[:3, :3].T + pose[:3, 3]) @ self.axes.T
                outline = points[ConvexHull(points[:, :2]).vertices, :2]
                colour = colours[attribute(visual, "material", "name")]
                found.append((points[:, 2].mean(), outline, colour))
        found.sort(key=lambda shape: shape[0])
        return [(outline, colour) for _, outline, colour in found]


class _Panel:
    """One view on matplotlib's axes."""

    def __init__(self, axes: Any, view: View, template: Template) -> None:
        self._axes = axes
        self._view = view
        self._values = template.values
        self._silhouettes = view.silhouettes()
        corners = np.concatenate([outline for outline, _ in self._silhouettes])
        self._size = float(np.ptp(corners, axis=0).max())

    def draw(self) -> None:
        """Draw the robot, its marks, and the directions of the root frame."""
        axes = self._axes
        for outline, colour in self._silhouettes:
            pale = _PALENESS + (1 - _PALENESS) * colour
            axes.fill(*outline.T, facecolor=pale, edgecolor="0.55", linewidth=0.5)
        painters = {
            "length": self._length,
            "angle": self._angle,
            "outline": self._outline,
            "circle": self._circle,
            "axle": self._axle,
            "note": self._note,
        }
        for mark in self._view.marks:
            painters[mark.tag](mark)
        low, high = axes.dataLim.get_points()
        half = (0.5 + _MARGIN) * (high - low).max()
        middle = (low + high) / 2
        axes.set_xlim(middle[0] - half, middle[0] + half)
        axes.set_ylim(middle[1] - half, middle[1] + half)
        axes.set(aspect="equal", xticks=[], yticks=[], title=self._view.title)
        self._compass()

    def _points(self, mark: Element, *keys: str) -> Array:
        return np.array([self._view.point(mark.attrib[key]) for key in keys])

    def _dots(self, points: Array) -> None:
        self._axes.plot(*points.T, "o", color="black", markersize=3, zorder=4)

    def _length(self, mark: Element) -> None:
        ends = self._points(mark, "from", "to")
        along = unit(ends[1] - ends[0])
        left = np.array([-along[1], along[0]])
        shift = float(mark.get("shift", "0"))
        shifted = ends + shift * self._size * left
        for extension in np.stack([ends, shifted], axis=1):
            self._axes.plot(*extension.T, color=_INK, linewidth=0.6)
        self._arrow(shifted[0], shifted[1], "<|-|>", color=_INK)
        self._dots(ends)
        self._label(mark, shifted.mean(axis=0), -left if shift < 0 else left)

    def _angle(self, mark: Element) -> None:
        centre, start, end = self._points(mark, "centre", "from", "to")
        radius = np.linalg.norm(start - centre) + _MARGIN * self._size
        turns = _bearing(start - centre) + np.linspace(0, self._view.measure(mark), len(_TURN))
        arc = centre + radius * _directions(turns)
        self._axes.plot(*np.vstack([centre, arc, centre]).T, color=_INK, linewidth=0.8)
        self._dots(np.array([start, end]))
        middle = arc[len(arc) // 2]
        self._label(mark, middle, unit(middle - centre))

    def _label(self, mark: Element, point: Array, side: Array) -> None:
        """Write a mark's name and value beside `point`, square to the direction `side`."""
        value = self._values[mark.attrib["name"]]
        text = f"{value.name} = {value}"
        if "times" in mark.attrib:
            text = f"{mark.attrib['times']} × {value.name}"
        upright = np.degrees(_bearing(side)) % 180 - 90
        self._axes.annotate(
            text,
            point,
            xytext=9 * side,
            textcoords="offset points",
            rotation=upright if abs(upright) < 89.9 else 90,
            ha="center",
            va="center",
            rotation_mode="anchor",
            color=_INK,
            fontsize=9,
            bbox=_BACKING,
            zorder=5,
        )

    def _outline(self, mark: Element) -> None:
        points = np.array([self._view.point(text) for text in mark.attrib["points"].split(",")])
        closed = np.vstack([points, points[0]]) if len(points) > 2 else points
        self._axes.plot(*closed.T, **_GUIDE)

    def _circle(self, mark: Element) -> None:
        centre, through = self._points(mark, "centre", "through")
        rim = centre + np.linalg.norm(through - centre) * _directions(_TURN)
        self._axes.plot(*rim.T, **_GUIDE)

    def _axle(self, mark: Element) -> None:
        ends = self._points(mark, "from", "to")
        self._axes.plot(*ends.T, color="0.6", linewidth=3)
        self._dots(ends)

    def _note(self, mark: Element) -> None:
        points = self._points(mark, "at")
        self._dots(points)
        place = {"xytext": (5, -11), "textcoords": "offset points"}
        self._axes.annotate(mark.attrib["text"], points[0], fontsize=8, bbox=_BACKING, **place)

    def _compass(self) -> None:
        """Show, in a corner, those axes of the root frame that lie in the paper."""
        corner = np.array([0.04, 0.04])
        for name, direction in zip("xyz", self._view.axes[:2].T, strict=True):
            if np.isclose(np.linalg.norm(direction), 1):
                self._arrow(corner, corner + 0.07 * direction, "-|>", "0.3", "axes fraction")
                place = corner + 0.09 * direction
                self._axes.text(
                    *place, name, transform=self._axes.transAxes, ha="center", va="center"
                )

    def _arrow(self, tail: Array, head: Array, style: str, color: str, frame: str = "data") -> None:
        look = {"arrowstyle": style, "color": color, "shrinkA": 0, "shrinkB": 0}
        self._axes.annotate("", head, tail, xycoords=frame, arrowprops=look)


def _numbers(text: str) -> Array:
    return np.array(text.split(), dtype=float)


def _bearing(vector: Array) -> float:
    return float(np.arctan2(vector[1], vector[0]))


def _directions(bearings: Array) -> Array:
    return np.column_stack([np.cos(bearings), np.sin(bearings)])


def _surface(shape: Element) -> Array:
    """Return points (n, 3) whose convex hull is a box, a cylinder or a sphere."""
    if shape.tag == "box":
        return np.array(list(product((-0.5, 0.5), repeat=3))) * _numbers(shape.attrib["size"])
    radius = float(shape.attrib["radius"])
    if shape.tag == "cylinder":
        half = float(shape.attrib["length"]) / 2
        rings = np.array([[radius, -half], [radius, half]])
    else:
        rings = radius * _directions(np.linspace(-np.pi / 2, np.pi / 2, 13))
    circle = _directions(_TURN)
    return np.concatenate([np.c_[size * circle, np.full(len(circle), z)] for size, z in rings])
