"""Turn STL and OBJ files into the binary STL that every release of MuJoCo takes."""

from __future__ import annotations

import os
import re
from itertools import pairwise

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError
from pkm_dynamics.export.folder import MARK
from pkm_dynamics.files import record_input
from pkm_dynamics.formats.urdf.visuals import local_path
from pkm_dynamics.spatial.numeric import Array

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_TITLE, _HEADER = 80, 84  # bytes; the count of facets lies between
_MOST_FACETS = 200_000  # that MuJoCo takes from one file


def stl_files(address: str) -> list[bytes]:
    """Return the mesh at a URDF's address in one piece or several; in none if it cannot be read."""
    triangles = read_triangles(address)
    pieces = np.array_split(triangles, len(triangles) // _MOST_FACETS + 1)
    return [_binary_stl(piece) for piece in pieces if _is_surface(piece)]


def read_triangles(address: str) -> Array:
    """Return the corners of the STL or OBJ mesh at a URDF's address, with shape (triangles, 3, 3).

    A file that cannot be read has none, and nor has one of another format, such as COLLADA.
    """
    none = np.zeros((0, 3, 3))
    try:
        path = local_path(address)
        read = {".stl": _read_stl, ".obj": _read_obj}.get(path.suffix.lower())
        if read is None or not path.is_file() or os.path.getsize(path) > bounds.MESH_BYTES:
            return none
        record_input(path)
        triangles = read(path.read_bytes())
    except (ModelError, OSError, ValueError, IndexError, OverflowError):
        return none
    return triangles[np.all(np.abs(triangles) < 2**30, axis=(1, 2))]


def _read_stl(data: bytes) -> Array:
    """Return the corners of each triangle. A binary file may begin with "solid" too."""
    count = int.from_bytes(data[_TITLE:_HEADER], "little")
    if len(data) >= _HEADER + count * _FACET.itemsize:
        return np.frombuffer(data, _FACET, count, _HEADER)["corners"].astype(float)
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


def _is_surface(triangles: Array) -> bool:
    """MuJoCo refuses a mesh with no area, or with fewer than four points."""
    a, b, c = np.moveaxis(triangles, 1, 0)
    return bool(np.cross(b - a, c - a).any()) and len(np.unique(np.r_[a, b, c], axis=0)) >= 4


def _binary_stl(triangles: Array) -> bytes:
    facets = np.zeros(len(triangles), _FACET)
    facets["corners"] = triangles
    return MARK.encode().ljust(_TITLE) + len(facets).to_bytes(4, "little") + facets.tobytes()
