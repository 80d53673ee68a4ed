"""Read and write a robot file's `cones` and `collisions`."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import CollisionModel, Cone, Shape, Urdf
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.meshes import read_whole_mesh
from pkm_dynamics.formats.robot_file.yaml_fields import Field
from pkm_dynamics.formats.urdf.shapes import link_shapes
from pkm_dynamics.formats.urdf.visuals import find_file
from pkm_dynamics.formats.xml.elements import unused
from pkm_dynamics.resources import Packages
from pkm_dynamics.spatial.numeric import Array, rpy_from_matrix

_KINDS = ("box", "sphere", "cylinder", "mesh")
_OBSTACLE_HINTS = {
    **dict.fromkeys(("xyz", "rpy", "pose", "position"), "Write 'origin'."),
    **dict.fromkeys(("size", "radius", "length", "type"), "Write, say, `cylinder: [0.1, 0.5]`."),
}
_ROUNDED_PI = 2e-3
"""A range that ends this near to π, as 3.14 does, is meant to end there."""


def read_cones(field: Field, urdf: Urdf) -> tuple[Cone, ...]:
    """Return the cones under a robot file's `cones`."""
    entries = field.items()
    if len(entries) > bounds.CONES:
        raise field.error(f"{len(entries)} cones; the limit is {bounds.CONES}.")
    taken = set(urdf.joints)
    cones = []
    for entry in entries:
        cones.append(_cone(entry, urdf, taken))
        taken.add(cones[-1].name)
    return tuple(cones)


def read_collisions(field: Field, urdf: Urdf, model: Path) -> CollisionModel:
    """Return what a robot file's `collisions` states, with the shapes of the links in `model`."""
    fields = {} if field.is_null else field.mapping(("margin", "ignore", "obstacles"))
    margin = fields["margin"].number() if "margin" in fields else 0.0
    if margin < 0:
        raise fields["margin"].error("'margin' is the least gap in m, and cannot be negative.")
    obstacles = _obstacles(fields["obstacles"], urdf) if "obstacles" in fields else ()
    names = [*urdf.links, *(obstacle.name for obstacle in obstacles)]
    entries = fields["ignore"].items() if "ignore" in fields else []
    ignore = tuple(_ignored(entry, names) for entry in entries)
    wholly_ignored = {entry[0] for entry in ignore if len(entry) == 1}
    return CollisionModel(margin, ignore, obstacles, link_shapes(urdf, model, wholly_ignored))


def cones_entry(cones: Iterable[Cone]) -> list[dict[str, Any]]:
    """Return the value of `cones` that `read_cones` reads as these."""
    return [
        {
            "name": cone.name,
            "links": list(cone.links),
            "axes": [axis.tolist() for axis in cone.axes],
            "range": [max(cone.lower, 0.0), min(cone.upper, np.pi)],
        }
        for cone in cones
    ]


def collisions_entry(model: CollisionModel) -> dict[str, Any]:
    """Return the value of `collisions` that `read_collisions` reads as this, from any folder."""
    return {
        "margin": model.margin,
        "ignore": [entry if len(entry) > 1 else entry[0] for entry in model.ignore],
        "obstacles": [_obstacle_entry(obstacle) for obstacle in model.obstacles],
    }


def _cone(entry: Field, urdf: Urdf, taken: Collection[str]) -> Cone:
    fields = entry.mapping(("name", "links", "axes", "range"), ("links", "axes", "range"))
    first, second = (item.name(urdf.links, "link") for item in fields["links"].items(2))
    if urdf.paths[first] == urdf.paths[second]:
        raise fields["links"].error(f"no joint moves between {first} and {second}.")
    first_axis, second_axis = (item.direction() for item in fields["axes"].items(2))
    lower, upper = (item.number() for item in fields["range"].items(2))
    if lower >= upper:
        raise fields["range"].error(
            f"'range' must rise from the least angle to the greatest, not {lower:g} to {upper:g}."
        )
    if lower < 0 or upper > np.pi + _ROUNDED_PI:
        raise fields["range"].error(
            "'range' must lie within 0 and π, as the angle between two axes does. It is in "
            "radians; for degrees, write `!degrees 25`."
        )
    name = fields["name"].text() if "name" in fields else unused(f"cone {first}/{second}", taken)
    if name in taken:
        raise fields["name"].error(f"a joint or another cone has the name '{name}'.")
    return Cone(
        name,
        links=(first, second),
        axes=(first_axis, second_axis),
        lower=lower if lower > 0 else -np.inf,
        upper=upper if upper < np.pi - _ROUNDED_PI else np.inf,
    )


def _ignored(entry: Field, names: Collection[str]) -> tuple[str, ...]:
    """Return the pair of names in an entry of `ignore`, or its single name."""
    if not entry.is_list:
        return (entry.name(names, "link or obstacle"),)
    entry.items(2)
    return entry.names(names, "link or obstacle")


def _obstacles(field: Field, urdf: Urdf) -> tuple[Shape, ...]:
    entries = field.items()
    if len(entries) > bounds.OBSTACLES:
        raise field.error(f"{len(entries)} obstacles; the limit is {bounds.OBSTACLES}.")
    taken = set(urdf.links)
    obstacles = []
    triangle_count = 0
    for entry in entries:
        obstacle = _obstacle(entry, urdf.root, taken)
        triangle_count += 0 if obstacle.triangles is None else len(obstacle.triangles)
        if triangle_count > bounds.COLLISION_TRIANGLES:
            raise entry.error(
                f"the obstacles have more triangles than the limit of {bounds.COLLISION_TRIANGLES}."
            )
        obstacles.append(obstacle)
        taken.add(obstacle.name)
    return tuple(obstacles)


def _obstacle(entry: Field, root: str, taken: Collection[str]) -> Shape:
    fields = entry.mapping(("name", *_KINDS, "scale", "origin"), hints=_OBSTACLE_HINTS)
    kinds = [kind for kind in _KINDS if kind in fields]
    if len(kinds) != 1:
        raise entry.error(f"an obstacle needs exactly one of {', '.join(_KINDS)}.")
    (kind,) = kinds
    name = fields["name"].text() if "name" in fields else unused(kind, taken)
    if name in taken:
        raise fields["name"].error(f"a link or another obstacle has the name '{name}'.")
    origin = fields["origin"].pose() if "origin" in fields else np.eye(4)
    if kind == "mesh":
        scale = _scale(fields["scale"]) if "scale" in fields else np.ones(3)
        address, triangles = _mesh(fields["mesh"])
        return Shape(name, root, kind, origin, scale, address, triangles * scale)
    if "scale" in fields:
        raise fields["scale"].error(f"only a mesh has a 'scale'. Give the {kind} its size in m.")
    return Shape(name, root, kind, origin, _size(kind, fields[kind]))


def _size(kind: str, field: Field) -> Array:
    """Return the extents of `box: [x, y, z]`, `sphere: radius` or `cylinder: [radius, length]`."""
    keys = {"box": ("x", "y", "z"), "sphere": ("radius",), "cylinder": ("radius", "length")}[kind]
    if field.is_mapping:
        named = field.mapping(keys, required=keys)
        items = [named[key] for key in keys]
    else:
        items = field.items() if field.is_list else [field]
    numbers = [item.number() for item in items]
    if len(numbers) != len(keys) or min(numbers) <= 0:
        raise field.error(f"'{kind}' must be [{', '.join(keys)}], in m and above zero.")
    if kind == "box":
        return np.array(numbers)
    diameter = 2 * numbers[0]
    return np.array([diameter, diameter, numbers[1] if kind == "cylinder" else diameter])


def _scale(field: Field) -> Array:
    scale = field.vector() if field.is_list else np.full(3, field.number())
    if not scale.all():
        raise field.error("'scale' cannot be zero.")
    return scale


def _mesh(field: Field) -> tuple[str, Array]:
    """Return an address that finds a mesh from any folder, and its triangles."""
    folder = field.path.parent
    address = find_file(field.text(), folder, Packages(folder))
    if address is None:
        raise field.error(f"the mesh {field.text()} is not found.")
    try:
        return address, read_whole_mesh(address)
    except ModelError as fault:
        raise field.error(str(fault)) from None


def _obstacle_entry(obstacle: Shape) -> dict[str, Any]:
    size = obstacle.size
    geometries: dict[str, dict[str, Any]] = {
        "box": {"box": size},
        "sphere": {"sphere": size[0] / 2},
        "cylinder": {"cylinder": [size[0] / 2, size[2]]},
        "mesh": {"mesh": obstacle.address, "scale": size},
    }
    origin = [*obstacle.origin[:3, 3], *rpy_from_matrix(obstacle.origin[:3, :3])]
    return {"name": obstacle.name, **geometries[obstacle.kind], "origin": origin}
