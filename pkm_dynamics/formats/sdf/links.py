"""Read the inertia, the looks and the collision shapes of an SDF link."""

from __future__ import annotations

from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.description import Inertia
from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats.accounting import (
    take_all,
)
from pkm_dynamics.formats.drawing import Drawing, Z
from pkm_dynamics.formats.sdf.scope import Scope
from pkm_dynamics.formats.sdf.values import is_true, local_pose, number, numbers, text_of
from pkm_dynamics.formats.xml.elements import tagged, take_attribute, take_child
from pkm_dynamics.formats.xml.shapes import add_mesh, add_shape, add_unread
from pkm_dynamics.spatial.numeric import Array, skew

# The commonest of Gazebo Classic's material scripts.
_COLOURS = {
    "Black": (0.1, 0.1, 0.1),
    "Blue": (0, 0, 1),
    "DarkGrey": (0.2, 0.2, 0.2),
    "Green": (0, 1, 0),
    "Orange": (1, 0.5, 0),
    "Purple": (1, 0, 1),
    "Red": (1, 0, 0),
    "White": (1, 1, 1),
    "Yellow": (1, 1, 0),
}
_GREY = (0.7, 0.7, 0.7)


def add_link(drawing: Drawing, scope: Scope, link: Element) -> None:
    """Add a link with its inertia, visuals and collision shapes."""
    where = scope.where(link)
    element = drawing.add_link(scope.name(link), scope.part_in_world(link), _inertia(scope, link))
    for visual in link.findall("visual") or link.findall("collision"):
        try:
            pose = _pose_in_link(scope, link, visual)
            _add_geometry(element, visual, pose, _colour(visual, where), "visual", where)
        except ModelError as fault:
            warn(f"{fault} That visual is not shown.")
            add_unread(element, _kind(visual), "visual")
    for collision in link.findall("collision"):
        try:
            pose = _pose_in_link(scope, link, collision)
            _add_geometry(element, collision, pose, None, "collision", where)
        except ModelError:  # it matters only to a check for collisions, which then names it
            add_unread(element, _kind(collision), "collision")


def _pose_in_link(scope: Scope, link: Element, part: Element) -> Array:
    pose, frame = local_pose(part, scope.where(link))
    if not frame:
        return pose
    return np.linalg.solve(scope.pose(link), scope.frame(frame, scope.where(link)) @ pose)


def _inertia(scope: Scope, link: Element) -> Inertia:
    where, inertial = scope.where(link), take_child(link, "inertial")
    if inertial is None:
        return Inertia(1.0, np.zeros(3), np.eye(3))
    if is_true(take_attribute(inertial, "auto")):
        take_all(*tagged(inertial, "pose", "inertia"))  # libsdformat overwrites them
        return _inertia_of_collisions(scope, link, inertial)
    tensor = np.zeros((3, 3))
    for i, j in zip(*np.triu_indices(3), strict=True):
        tag = f"inertia/i{'xyz'[i]}{'xyz'[j]}"
        tensor[i, j] = tensor[j, i] = number(inertial, tag, float(i == j), where)
    own = Inertia(number(inertial, "mass", 1.0, where), np.zeros(3), tensor)
    return own.moved(_pose_in_link(scope, link, inertial))


def _inertia_of_collisions(scope: Scope, link: Element, inertial: Element) -> Inertia:
    """Return the inertia of solid collision shapes, scaled to the <mass> if one is given."""
    where = scope.where(link)
    usual = number(inertial, "density", 1000.0, where)
    mass, moment, tensor = 0.0, np.zeros(3), np.zeros((3, 3))
    for collision in link.findall("collision"):
        if (shape := _shape(collision, where)) is None:
            warn(f"{where}: the mass of a collision that is a mesh or a cone is left out.")
            continue
        volume, moments = _solid(*shape)
        density = number(collision, "density", usual, where)
        part = Inertia(density * volume, np.zeros(3), density * np.diag(moments))
        part = part.moved(_pose_in_link(scope, link, collision))
        mass, moment = mass + part.mass, moment + part.mass * part.centre
        tensor += part.tensor - part.mass * skew(part.centre) @ skew(part.centre)
    if mass == 0:
        warn(f"{where}: it has no collision shape to give its automatic inertia, so it has none.")
        return Inertia(0.0, np.zeros(3), np.zeros((3, 3)))
    centre, scale = moment / mass, number(inertial, "mass", mass, where) / mass
    return Inertia(scale * mass, centre, scale * (tensor + mass * skew(centre) @ skew(centre)))


def _solid(kind: str, half: Array) -> tuple[float, Array]:
    """Return the volume of a shape, and its principal moments at unit density."""
    if kind == "capsule":
        radius, shaft = half[0], half[2] - half[0]
        tube, of_tube = _solid("cylinder", half - radius * Z)
        caps, of_caps = _solid("ellipsoid", np.full(3, radius))
        return tube + caps, of_tube + of_caps + caps * shaft * (shaft + 0.75 * radius) * (1 - Z)
    fill, spread = {
        "box": (8.0, np.array([3, 3, 3])),
        "cylinder": (2 * np.pi, np.array([4, 4, 3])),
        "ellipsoid": (4 / 3 * np.pi, np.array([5, 5, 5])),
    }[kind]
    volume, mean_squares = fill * float(np.prod(half)), half**2 / spread
    return volume, volume * (mean_squares.sum() - mean_squares)


def _shape(part: Element, where: str) -> tuple[str, Array] | None:
    """Return the kind of a primitive geometry, and how far it reaches along each axis."""
    for shape in part.iterfind("geometry/*"):
        if shape.tag == "box":
            return "box", numbers(shape, "size", [1, 1, 1], where) / 2
        if shape.tag == "ellipsoid":
            return "ellipsoid", numbers(shape, "radii", [1, 1, 1], where)
        if shape.tag == "sphere":
            return "ellipsoid", np.full(3, number(shape, "radius", 1.0, where))
        if shape.tag in ("cylinder", "capsule"):
            rounded = shape.tag == "capsule"
            radius = number(shape, "radius", 0.5 if rounded else 1.0, where)
            reach = number(shape, "length", 1.0, where) / 2 + radius * rounded
            return shape.tag, np.array([radius, radius, reach])
    return None


def _kind(part: Element) -> str:
    """Return the tag of a visual's or a collision's geometry."""
    return next((shape.tag for shape in part.iterfind("geometry/*")), "empty")


def _add_geometry(
    link: Element, part: Element, pose: Array, rgba: Array | None, role: str, where: str
) -> None:
    """Give a URDF link the geometry of an SDF visual or collision, in that `role`."""
    if shape := _shape(part, where):
        add_shape(link, *shape, pose, rgba, role)
    elif file := text_of(part, "geometry/mesh/uri"):
        scale = numbers(part, "geometry/mesh/scale", [1, 1, 1], where)
        add_mesh(link, file, scale, pose, rgba, role)
    elif (cone := part.find("geometry/cone")) is not None:  # as the cylinder around it
        radius = number(cone, "radius", 0.5, where)
        length = number(cone, "length", 1.0, where)
        add_shape(link, "cylinder", np.array([radius, radius, length / 2]), pose, rgba, role)
    elif _kind(part) != "empty":
        add_unread(link, _kind(part), role)


def _colour(visual: Element, where: str) -> Array:
    opacity = 1 - number(visual, "transparency", 0.0, where)
    for tag in ("material/diffuse", "material/ambient"):
        if (count := len(text_of(visual, tag).split())) in (3, 4):
            return np.append(numbers(visual, tag, [1] * count, where), 1)[:4] * [1, 1, 1, opacity]
    script = text_of(visual, "material/script/name").removeprefix("Gazebo/")
    return np.array([*_COLOURS.get(script, _GREY), opacity])
