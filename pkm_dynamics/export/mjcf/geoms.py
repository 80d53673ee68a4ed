"""Show a URDF's visuals as geoms that have no mass and touch nothing."""

from __future__ import annotations

import re
from functools import cache
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from scipy.spatial.transform import Rotation

from pkm_dynamics.description import Description
from pkm_dynamics.errors import quoted, warn
from pkm_dynamics.export.mjcf.chains import Names
from pkm_dynamics.export.mjcf.meshes import stl_files
from pkm_dynamics.formats.urdf.visuals import draw_sticks
from pkm_dynamics.formats.xml.elements import attribute, read_pose, spelt
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.spatial.numeric import Array

# Shape: the attributes that give MuJoCo's `size`, each with its factor.
_SIZES = {
    "box": {"size": 0.5},
    "cylinder": {"radius": 1.0, "length": 0.5},
    "sphere": {"radius": 1.0},
}


def placement(pose: Array) -> dict[str, str]:
    """Return the attributes that state a homogeneous pose."""
    wxyz = np.roll(Rotation.from_matrix(pose[:3, :3]).as_quat(), 1)
    return {"pos": spelt(pose[:3, 3]), "quat": spelt(wxyz)}


class Geoms:
    """The looks of each link. Meshes gather in `asset`, and their contents in `files`."""

    def __init__(self, description: Description) -> None:
        self.asset = Element("asset")
        self.files: dict[str, bytes] = {}
        self._description, self._names = description, Names()
        self._stored, self._meshes = cache(self._store), cache(self._declare)
        robot = parse_xml(description.urdf.xml, description.source)
        self._colours = {
            material.get("name"): rgba
            for material in robot.iter("material")
            if (rgba := attribute(material, "color", "rgba"))
        }
        self._links = {link.attrib["name"]: link for link in robot.findall("link")}
        self._replace_unreadable()

    def add(self, body: Element, link: str, pose: Array) -> None:
        """Show a link, which has `pose` in the body."""
        for visual in self._links[link].findall("visual"):
            look = placement(pose @ read_pose(visual.find("origin"), f"link '{link}'"))
            if (material := visual.find("material")) is not None:
                named = self._colours.get(material.get("name"), "")
                if rgba := attribute(material, "color", "rgba", named):
                    look["rgba"] = rgba
            for shape in self._shapes(visual):
                SubElement(body, "geom", {**shape, **look})

    def _replace_unreadable(self) -> None:
        """A link none of whose visuals can be shown gets its collision shapes, or else sticks."""
        lacking, bare = [], []
        for name, link in self._links.items():
            visuals = link.findall("visual")
            shown = [visual for visual in visuals if self._shapes(visual)]
            if any(v not in shown and v.find("geometry/mesh") is not None for v in visuals):
                lacking.append(name)
            if visuals and not shown:
                stand_ins = list(filter(self._shapes, link.findall("collision")))
                for collision in stand_ins:
                    collision.tag = "visual"
                bare += [] if stand_ins else [link]
        draw_sticks(bare, self._description.urdf)
        if lacking:
            warn(
                f"{self._description.source}: meshes of {quoted(lacking)} are left out, as they "
                "are missing, or no readable STL or OBJ files."
            )

    def _shapes(self, visual: Element) -> list[dict[str, str]]:
        (shape, *_) = visual.findall("geometry/*")
        if shape.tag == "mesh":
            meshes = self._meshes(shape.attrib["filename"], shape.get("scale", "1 1 1"))
            return [{"type": "mesh", "mesh": mesh} for mesh in meshes]
        size = [
            abs(float(word)) * factor
            for name, factor in _SIZES[shape.tag].items()
            for word in shape.attrib[name].split()
        ]
        return [{"type": shape.tag, "size": spelt(size)}] if min(size) > 0 else []

    def _store(self, address: str) -> list[str]:
        """Return the files that hold a mesh. Their names suit any file system."""
        stem = re.sub(r"[^a-z0-9]+", "_", PurePosixPath(address).stem.lower())[:60]
        pieces = {f"meshes/{self._names.new(stem)}.stl": piece for piece in stl_files(address)}
        self.files.update(pieces)
        return list(pieces)

    def _declare(self, address: str, scale: str) -> list[str]:
        """Return the names of the assets that show a mesh at this scale."""
        names = []
        for file in self._stored(address) if all(map(float, scale.split())) else []:
            names.append(f"{PurePosixPath(file).stem}_{len(self.asset) + 1}")
            # As a shell, it need not enclose a volume.
            SubElement(self.asset, "mesh", name=names[-1], file=file, scale=scale, inertia="shell")
        return names
