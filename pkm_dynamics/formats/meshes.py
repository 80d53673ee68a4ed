"""Read the triangles of a mesh file: STL and OBJ by ourselves, and other formats by trimesh."""

from __future__ import annotations

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError
from pkm_dynamics.files import record_input
from pkm_dynamics.formats.urdf.visuals import local_path
from pkm_dynamics.spatial.numeric import Array

INSTALL_COLLISIONS = "pip install 'pkm_dynamics[collisions]'"
STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
STL_TITLE = 80
_STL_HEADER = 84
"""The bytes of a binary STL's title, and of that with the count of facets."""
_LARGEST_COORDINATE = 2**30
_OWN_SUFFIXES = (".stl", ".obj")
_TRIMESH_SUFFIXES = (".dae", ".ply", ".off", ".glb", ".gltf")


def read_triangles(address: str) -> Array:
    """Return the corners of the STL or OBJ mesh at a URDF's address, with shape (triangles, 3, 3).

    This is for display. A file that cannot be read has no triangles, and nor has one of another
    format, such as COLLADA.
    """
    try:
        triangles = _read(address, _OWN_SUFFIXES)
    except ModelError:
        return np.zeros((0, 3, 3))
    return triangles[np.all(np.abs(triangles) < _LARGEST_COORDINATE, axis=(1, 2))]


def read_whole_mesh(address: str) -> Array:
    """Return the corners of a mesh of any known format, (triangles, 3, 3), or say why not."""
    triangles = _read(address, (*_OWN_SUFFIXES, *_TRIMESH_SUFFIXES))
    if not len(triangles) or not np.all(np.abs(triangles) < _LARGEST_COORDINATE):
        raise ModelError(f"the mesh {address} is empty or damaged.")
    return triangles


def _read(address: str, suffixes: tuple[str, ...]) -> Array:
    try:
        path = local_path(address)
        size = path.stat().st_size if path.is_file() else None
    except (ModelError, OSError, ValueError):
        size = None
    if size is None:
        raise ModelError(f"the mesh {address} is not found.")
    suffix = path.suffix.lower()
    if suffix not in suffixes:
        raise ModelError(f"the mesh {address} is of none of the types {', '.join(suffixes)}.")
    if size > bounds.MESH_BYTES:
        raise ModelError(f"the mesh {address} has {size} bytes; the limit is {bounds.MESH_BYTES}.")
    record_input(path)
    if suffix not in _OWN_SUFFIXES:
        return _read_by_trimesh(path)
    try:
        return (_read_stl if suffix == ".stl" else _read_obj)(path.read_bytes())
    except (OSError, ValueError, IndexError, OverflowError):
        raise ModelError(f"the mesh {address} is empty or damaged.") from None


def _read_by_trimesh(path: Path) -> Array:
    """Return all triangles of a scene, in metres if the file states its unit, as COLLADA does."""
    try:
        import trimesh

        scene = trimesh.load_scene(path, process=False, skip_materials=True)
        parts = [part for part in scene.dump() if isinstance(part, trimesh.Trimesh)]
        corners = [
            part.triangles * trimesh.units.unit_conversion(part.units or "meters", "meters")
            for part in parts
        ]
    except ImportError:
        raise ModelError(f"reading {path} needs trimesh: {INSTALL_COLLISIONS}.") from None
    except Exception as cause:  # each of trimesh's readers has exceptions of its own
        raise ModelError(f"the mesh {path} cannot be read ({cause}).") from None
    return np.concatenate([np.zeros((0, 3, 3)), *corners])


def _read_stl(data: bytes) -> Array:
    """Return the corners of each triangle. A binary file may begin with "solid" too."""
    count = int.from_bytes(data[STL_TITLE:_STL_HEADER], "little")
    if len(data) >= _STL_HEADER + count * STL_FACET.itemsize:
        return np.frombuffer(data, STL_FACET, count, _STL_HEADER)["corners"].astype(float)
    corners = re.findall(rb"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)", data, re.IGNORECASE)
    return np.array(corners, dtype=float).reshape(-1, 3, 3)


def _read_obj(data: bytes) -> Array:
    """Return the corners of each triangle, with each polygon cut up as a fan."""
    points: list[list[float]] = []
    faces = []
    for line in data.removeprefix(b"\xef\xbb\xbf").splitlines():
        key, *words = line.partition(b"#")[0].split() or [b""]
        if key == b"v":
            points.append([float(word) for word in words[:3]])
        elif key == b"f":
            numbers = [int(word.partition(b"/")[0]) for word in words]
            first, *rest = (n - 1 if n > 0 else len(points) + n for n in numbers)
            faces += [(first, a, b) for a, b in pairwise(rest)]
    return np.array(points)[np.array(faces, dtype=int)].reshape(-1, 3, 3)
