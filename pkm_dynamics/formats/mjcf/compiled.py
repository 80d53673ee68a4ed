"""Have MuJoCo compile a file in another process, so that its crash or hang is not ours."""

from __future__ import annotations

import importlib.util
import os
import re
import tempfile
from pathlib import Path
from types import SimpleNamespace
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError
from pkm_dynamics.files import record_input
from pkm_dynamics.formats.capped import WorkerError, run_capped
from pkm_dynamics.formats.drawing import placed
from pkm_dynamics.formats.xml.source import Includes
from pkm_dynamics.formats.xml.text import write_xml
from pkm_dynamics.spatial.numeric import Array, matrix_from_quaternion, unit

_UNUSED = ("invweight0", "acc0", "M0", "aabb", "rbound", "_user")  # so any value will do


class MujocoModel(SimpleNamespace):
    """The arrays of an mjModel under MuJoCo's names, with words for its codes."""


def pose_of(position: Array, wxyz: Array) -> Array:
    """Return the homogeneous pose of a position and one of MuJoCo's quaternions."""
    return placed(position, matrix_from_quaternion(unit(np.roll(wxyz, -1))))


def compile_mjcf(top: Element, path: Path) -> MujocoModel:
    """Return what MuJoCo makes of a <mujoco> element that was read from `path`."""
    if importlib.util.find_spec("mujoco") is None:
        raise ModelError(f"{path}: reading MJCF needs MuJoCo: pip install 'pkm_dynamics[mjcf]'")
    with tempfile.TemporaryDirectory() as scratch:
        answer = Path(scratch, "model.npz")
        job = {
            "text": write_xml(top),
            "folders": [str(folder) for folder in _folders(top, path)],
            "limits": {
                "bodies": bounds.LINKS,
                "geoms": bounds.SDF_AND_MJCF_SHAPES,
                "equalities": bounds.LOOPS,
            },
            "answer": str(answer),
        }
        try:
            run_capped(
                Path(__file__).with_name("worker.py"),
                job,
                seconds=bounds.MJCF_SECONDS,
                memory=bounds.MJCF_MEMORY_BYTES,
                folder=path.resolve().parent,
                quiet=True,
            )
        except WorkerError as failure:
            raise ModelError(f"{path}: MuJoCo cannot read the file: {failure}") from None
        with np.load(answer) as saved:
            arrays = {name: saved[name] for name in saved.files}
    if "error" in arrays:
        # Its lines count in the text that we gave it, which has no comments.
        reason = re.sub(r",? line \d+|(XML )?Error: ", "", str(arrays["error"]))
        raise ModelError(f"{path}: {'; '.join(reason.strip().splitlines())}")
    for mesh in arrays["mesh_file"]:
        record_input(Path(mesh))
    for name, array in arrays.items():
        if array.dtype.kind == "f" and not name.endswith(_UNUSED):
            bound = np.inf if name.endswith("range") else 1e30
            if not np.all(np.abs(array) <= bound):
                raise ModelError(f"{path}: MuJoCo's {name} holds a number that is not finite.")
    return MujocoModel(**{k: v.tolist() if v.dtype.kind == "U" else v for k, v in arrays.items()})


def _folders(top: Element, path: Path) -> list[Path]:
    """Return the folders of the file and of all that it includes, whose sizes are checked."""
    includes = Includes(path)
    files, seen = [(path.resolve(), top)], set()
    for file, element in files:
        for part in (*element.iter("include"), *element.iterfind(".//asset/model")):
            name = part.get("file", "")
            places = (folder / name for folder in (path.resolve().parent, file.parent))
            found = next((place.resolve() for place in places if os.path.exists(place)), None)
            if found is None or found in seen:
                continue
            seen.add(found)
            if found.suffix == ".mjb":  # binary, so only MuJoCo reads it
                record_input(found)
            else:
                files.append((found, includes.read(found)))
    return list(dict.fromkeys(file.parent for file, _ in files))
