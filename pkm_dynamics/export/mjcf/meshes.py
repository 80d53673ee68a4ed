"""Turn STL and OBJ files into the binary STL that every release of MuJoCo takes."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.export.folder import MARK
from pkm_dynamics.formats.meshes import STL_FACET, STL_TITLE, read_triangles
from pkm_dynamics.spatial.numeric import Array

_MOST_FACETS = 200_000  # that MuJoCo takes from one file


def stl_files(address: str) -> list[bytes]:
    """Return the mesh at a URDF's address in one piece or several; in none if it cannot be read."""
    triangles = read_triangles(address)
    pieces = np.array_split(triangles, len(triangles) // _MOST_FACETS + 1)
    return [_binary_stl(piece) for piece in pieces if _is_surface(piece)]


def _is_surface(triangles: Array) -> bool:
    """MuJoCo refuses a mesh with no area, or with fewer than four points."""
    a, b, c = np.moveaxis(triangles, 1, 0)
    return bool(np.cross(b - a, c - a).any()) and len(np.unique(np.r_[a, b, c], axis=0)) >= 4


def _binary_stl(triangles: Array) -> bytes:
    facets = np.zeros(len(triangles), STL_FACET)
    facets["corners"] = triangles
    return MARK.encode().ljust(STL_TITLE) + len(facets).to_bytes(4, "little") + facets.tobytes()
