"""Make a <robot> fit for robot_state_publisher and RViz, without changing its physics."""

from __future__ import annotations

import os
from copy import deepcopy
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pkm_dynamics.description import Urdf
from pkm_dynamics.files import record_input
from pkm_dynamics.formats.xml.elements import add_visual, numbers_in, spelt, tagged
from pkm_dynamics.formats.xml.shapes import CAPPED, add_unread
from pkm_dynamics.resources import Packages, installed, resolve
from pkm_dynamics.spatial.numeric import Array, frame_about

# Shape: its attributes, each with its count of numbers.
_SHAPES = {
    "box": {"size": 3},
    "cylinder": {"radius": 1, "length": 1},
    "sphere": {"radius": 1},
    "mesh": {"scale": 3},
}
GREY = np.array([0.6, 0.65, 0.7, 1.0])
# The name of the visuals, and of their material, that stand in for a link's own.
STICK = "pkm_stick"


def make_displayable(robot: Element, urdf: Urdf, folder: Path) -> None:
    """Mend shapes, materials and mesh paths, and draw sticks for links that would not show."""
    links = robot.findall("link")
    meant_to_show = {link for link in links if link.find("visual") is not None}
    for link in links:
        link[:] = [part for part in link if part.get("name") != STICK]
        _mend_shapes(link)
    if robot.find("link/visual") is None:
        for link in links:
            show_collisions(link)
    mend_materials(robot)
    for joint in robot.findall("joint"):
        _mend_extras(joint)
    lost = _locate_files(robot, folder)
    bare = robot.find("link/visual") is None
    unseen = []
    for link in links:
        shapes = link.findall("visual/geometry/*")
        if bare or ((shapes or link in meant_to_show) and lost.issuperset(shapes)):
            unseen.append(link)
    draw_sticks(unseen, urdf)


def show_collisions(link: Element) -> None:
    """Give a link a visual for each of its collision shapes."""
    for visual in map(deepcopy, link.findall("collision")):
        visual.tag = "visual"
        link.append(visual)


def local_path(address: str) -> Path:
    """Return the file that a mesh or a texture of a displayable <robot> names."""
    return resolve(unquote(address) if address.startswith("file:") else address, Path())


def _mend_shapes(link: Element) -> None:
    """Leave a link only shapes that urdfdom reads, and a record of each other one."""
    for part in tagged(link, "visual", "collision"):
        shape = part.find("geometry/*")
        if shape is None:
            link.remove(part)
            continue
        kind = shape.tag.removeprefix("drake:")
        if kind == "ellipsoid":
            _enclose_ellipsoid(shape)
        elif kind == "capsule":
            shape.tag = "cylinder"
            shape.set(CAPPED, "true")
        if not _mend_shape(part, shape):
            link.remove(part)
            add_unread(link, kind, part.tag)


def _enclose_ellipsoid(shape: Element) -> None:
    """Turn an ellipsoid into the box around it, if its numbers can be read."""
    radii = numbers_in(" ".join(shape.get(axis, "") for axis in "abc"), 3)
    if radii is not None:
        shape.tag = "box"
        shape.attrib = {"size": spelt(2 * radii)}


def _mend_shape(part: Element, shape: Element) -> bool:
    """Return whether urdfdom can read a visual or a collision, once its numbers are mended."""
    if shape.tag not in _SHAPES or (shape.tag == "mesh" and not shape.get("filename")):
        return False
    if shape.tag == "mesh" and numbers_in(scale := shape.get("scale", ""), 1) is not None:
        shape.set("scale", f"{scale} {scale} {scale}")
    sizes = {} if shape.tag == "mesh" and "scale" not in shape.attrib else _SHAPES[shape.tag]
    wanted = [(shape, name, count) for name, count in sizes.items()]
    for origin in part.findall("origin"):
        wanted += [(origin, name, 3) for name in ("xyz", "rpy") if name in origin.attrib]
    return all(_mend_numbers(*entry) for entry in wanted)


def _mend_numbers(element: Element, name: str, count: int) -> bool:
    if (numbers := numbers_in(element.get(name, ""), count)) is not None:
        element.set(name, spelt(numbers))
    return numbers is not None


def mend_materials(robot: Element) -> None:
    """Define each material once, and give each a name and a colour that urdfdom takes."""
    for number, material in enumerate(
        robot.findall("material") + robot.findall("*/visual/material")
    ):
        material.set("name", material.get("name") or f"material_{number}")
        for colour in material.findall("color"):
            text = colour.get("rgba", "")
            rgba = numbers_in(f"{text} 1" if len(text.split()) == 3 else text, 4)
            if rgba is None:
                material.remove(colour)
            else:
                colour.set("rgba", spelt(np.clip(rgba, 0, 1)))
    defined: dict[str, Element] = {}
    for material in robot.findall("material"):
        if _has_look(material):
            defined.setdefault(material.attrib["name"], material)
    kept = set(defined.values())
    robot[:] = [part for part in robot if part.tag != "material" or part in kept]
    for material in robot.findall("link/visual/material"):
        if _has_look(material):
            defined.setdefault(material.attrib["name"], material)
        elif material.get("name") not in defined:
            SubElement(material, "color", rgba=spelt(GREY))


def _has_look(material: Element) -> bool:
    return material.find("color") is not None or material.find("texture[@filename]") is not None


def _mend_extras(joint: Element) -> None:
    """Mend the lesser tags of a joint, for which urdfdom would refuse it."""
    for extra in tagged(joint, "safety_controller", "calibration"):
        for name in list(extra.attrib):
            if not _mend_numbers(extra, name, 1):
                del extra.attrib[name]
        if extra.tag == "safety_controller":
            extra.attrib.setdefault("k_velocity", "0")


def _locate_files(robot: Element, folder: Path) -> set[Element]:
    """Give meshes and textures addresses that RViz finds. Return those whose file is missing."""
    packages, lost = Packages(folder), set()
    found: dict[str, str | None] = {}
    for element in robot.findall("link/*/geometry/mesh") + robot.findall(".//material/texture"):
        address = element.get("filename", "")
        if address not in found:
            found[address] = find_file(address, folder, packages)
        if found[address] is None:
            lost.add(element)
        if better := found[address]:
            element.set("filename", better)
        elif address and "://" not in address:
            element.set("filename", Path(os.path.abspath(folder / address)).as_uri())
    return lost


def find_file(address: str, folder: Path, packages: Packages) -> str | None:
    """Return where a mesh or texture is, if it is found. It then counts as an input."""
    address = address.strip().replace("\\", "/")
    scheme, _, rest = address.rpartition("://")
    candidates = [folder / rest, folder / unquote(rest)]
    if scheme in ("package", "model"):
        package, _, inside = rest.partition("/")
        if path := packages.locate(package, inside):
            if scheme == "package" and installed(package) and os.path.isfile(path):
                record_input(path)
                return address
            candidates.insert(0, path)
    # Exports name a package that is not there, or a folder on their author's machine.
    near = [folder.resolve(), *folder.resolve().parents][:3]
    parts = [part for part in rest.split("/") if part][-6:]
    candidates += [base.joinpath(*parts[i:]) for i in range(len(parts)) for base in near]
    found = next((path for path in candidates if os.path.isfile(path)), None)
    if found is None:
        return None
    record_input(found)
    return Path(os.path.abspath(found)).as_uri()


def draw_sticks(links: list[Element], urdf: Urdf) -> None:
    """Draw each link as rods from its origin to its joints or, with none, through its mass."""
    ends: dict[str, list[Array]] = {}
    for joint in urdf.joints.values():
        ends.setdefault(joint.parent, []).append(joint.origin[:3, 3])
    tips = {name: ends.get(name, [2 * inertia.centre]) for name, inertia in urdf.links.items()}
    lengths = [float(np.linalg.norm(tip)) for points in tips.values() for tip in points]
    radius = 0.04 * float(np.median([length for length in lengths if length > 1e-6] or [0.1]))
    for link in links:
        add_visual(link, np.eye(4), "sphere", {"radius": spelt(1.5 * radius)}, GREY, STICK)
        for tip in tips[link.attrib["name"]]:
            if (length := np.linalg.norm(tip)) > 1e-6:
                pose = np.eye(4)
                pose[:3, :3], pose[:3, 3] = frame_about(tip / length), tip / 2
                sizes = {"radius": spelt(radius), "length": spelt(length)}
                add_visual(link, pose, "cylinder", sizes, GREY, STICK)
