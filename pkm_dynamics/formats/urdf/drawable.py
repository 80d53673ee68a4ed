"""Leave out of a URDF what RViz cannot draw, since one such mesh makes the whole robot an error.

`Urdf.xml` keeps these meshes, because a saved or exported model may find them on another computer.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement

from pkm_dynamics.description import Shape, Urdf
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.urdf.shapes import draw_obstacles
from pkm_dynamics.formats.urdf.visuals import (
    GREY,
    STICK,
    draw_sticks,
    local_path,
    mend_materials,
    show_collisions,
)
from pkm_dynamics.formats.xml.elements import spelt
from pkm_dynamics.formats.xml.text import parse_xml, write_xml
from pkm_dynamics.resources import installed

# The usual ones of the formats that RViz reads, through Assimp or Ogre.
_SUFFIXES = {
    "mesh": [".stl", ".dae", ".obj", ".mesh", ".ply", ".gltf", ".glb", ".fbx", ".3ds", ".off"],
    "texture": [".png", ".jpg", ".jpeg", ".bmp", ".tga", ".gif", ".dds", ".tif", ".tiff"],
}
_LFS_POINTER = b"version https://git-lfs"
"""How the file begins that a clone without Git LFS has in place of a large one."""
_STL_TITLE = 80
_STL_HEADER = 84
_STL_FACET = 50
"""The bytes of a binary STL's title, of that with the count of facets, and of each facet."""


class Drawable(NamedTuple):
    """A URDF that RViz draws without an error."""

    xml: str
    left_out: dict[str, str]
    """The address of each mesh or texture that it lacks, with the reason."""

    @property
    def warning(self) -> str:
        """A message that names each of those files once."""
        lines = (f"\n  {address}: {reason}" for address, reason in self.left_out.items())
        return f"RViz shows the robot without these files:{''.join(lines)}"


def drawable(
    urdf: Urdf,
    source: Path,
    obstacles: Iterable[Shape] = (),
    *,
    fault: Callable[[str, str], str] | None = None,
) -> Drawable:
    """Return the URDF without the files that RViz cannot read. Messages name `source`.

    A link that loses all its visuals shows its collision shapes, or else sticks. The `obstacles`
    are shown on the root link. Another viewer gives its own `fault`, which tells why it cannot
    read the address of a "mesh" or a "texture", or is "".
    """
    robot = parse_xml(urdf.xml, source)
    draw_obstacles(robot, obstacles)
    left_out: dict[str, str] = {}

    def is_readable(file: Element | None) -> bool:
        if file is None:
            return True
        address = file.get("filename", "")
        if reason := (fault or _fault)(address, file.tag):
            left_out[address] = reason
        elif address.startswith("package:") and quote(address, safe=":/") != address:
            file.set("filename", local_path(address).as_uri())  # RViz would not escape it
        return not reason

    for material in robot.findall("material") + robot.findall("link/visual/material"):
        material[:] = [part for part in material if part.tag != "texture" or is_readable(part)]
    unseen = []
    for link in robot.findall("link"):
        had_visuals = link.find("visual") is not None
        # RViz loads the collision meshes too, even if it does not show them.
        link[:] = [
            part
            for part in link
            if part.get("name") != STICK and is_readable(part.find("geometry/mesh"))
        ]
        if had_visuals and link.find("visual") is None:
            show_collisions(link)
            if link.find("visual") is None:
                unseen.append(link)
    draw_sticks(unseen, urdf)
    for visual in robot.findall("link/visual"):
        if visual.find("material") is None:  # RViz would paint it red
            SubElement(SubElement(visual, "material", name=STICK), "color", rgba=spelt(GREY))
    mend_materials(robot)
    return Drawable(write_xml(robot), left_out)


def _fault(address: str, kind: str) -> str:
    """Return why RViz cannot read a "mesh" or a "texture", or "" if nothing tells that."""
    scheme, _, rest = address.partition("://")
    if not (scheme == "file" or (scheme == "package" and installed(rest.partition("/")[0]))):
        return "not found"
    try:
        path = local_path(address)
        if not path.is_file():
            return "not found"
        size = path.stat().st_size
        with path.open("rb") as file:
            start = file.read(_STL_HEADER)
    except (ModelError, OSError, ValueError):
        return "not found"
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES[kind]:
        return "not of a type that RViz reads"
    if start.startswith(_LFS_POINTER):
        return "only a Git LFS pointer"
    if not size or (suffix == ".stl" and not _is_stl(start, size)):
        return "empty or damaged"
    return ""


def _is_stl(start: bytes, size: int) -> bool:
    """Return whether a file of `size` bytes is text that begins as STL does, or whole facets."""
    facets = int.from_bytes(start[_STL_TITLE:], "little")
    if size == _STL_HEADER + facets * _STL_FACET:
        return facets > 0
    return start.lstrip().startswith(b"solid") and b"\0" not in start
