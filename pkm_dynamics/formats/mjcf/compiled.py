"""Have MuJoCo compile a file in another process, so that its crash or hang is not ours."""

from __future__ import annotations

import importlib.util
import re
import tempfile
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError
from pkm_dynamics.files import record_input
from pkm_dynamics.formats.accounting import (
    leave_out,
    take,
)
from pkm_dynamics.formats.capped import WorkerError, run_capped
from pkm_dynamics.formats.drawing import placed
from pkm_dynamics.formats.mjcf.source import MjcfSource
from pkm_dynamics.spatial.numeric import Array, matrix_from_quaternion, unit

_UNUSED = ("invweight0", "acc0", "M0", "aabb", "rbound", "_user")  # so any value will do


class MujocoModel:
    """The arrays of an mjModel under MuJoCo's names, with words for its codes.

    An option is called `opt_NAME`. `flag_NAME` says whether a flag is not at its default. `changed`
    has, for each field that differs from MuJoCo's default, the rows that do. A field that is read
    is thereby taken, in the sense of `formats/accounting.py`.
    """

    def __init__(self, fields: dict[str, Any], changed: dict[str, list[int]]) -> None:
        self._fields = fields
        self.changed = changed

    def __getattr__(self, name: str) -> Any:
        if name not in self._fields:  # an older release lacks it
            raise AttributeError(name)
        take(self, name)
        return self._fields[name]


def pose_of(position: Array, wxyz: Array) -> Array:
    """Return the homogeneous pose of a position and one of MuJoCo's quaternions."""
    return placed(position, matrix_from_quaternion(unit(np.roll(wxyz, -1))))


def compile_mjcf(top: Element, path: Path) -> MujocoModel:
    """Return what MuJoCo makes of a <mujoco> element that was read from `path`."""
    if importlib.util.find_spec("mujoco") is None:
        raise ModelError(f"{path}: reading MJCF needs MuJoCo: pip install 'pkm_dynamics[mjcf]'")
    with tempfile.TemporaryDirectory() as scratch:
        answer = Path(scratch, "model.npz")
        source = MjcfSource(top, path, Path(scratch))
        for plugin in source.plugins:
            leave_out("plugin", plugin)
        job = {
            "plugins": source.plugins,
            "folders": [str(folder) for folder in source.folders],
            "limits": {
                "bodies": bounds.LINKS,
                "geoms": bounds.SDF_AND_MJCF_SHAPES,
                "equalities": bounds.LOOPS,
            },
            "answer": str(answer),
        }
        try:
            changed = run_capped(
                Path(__file__).with_name("worker.py"),
                job,
                seconds=bounds.MJCF_SECONDS,
                memory=bounds.MJCF_MEMORY_BYTES,
                services={"check": source.check_frames, "text without": source.write},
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
        is_solver_option = name.startswith("opt_") and name != "opt_gravity"
        if array.dtype.kind == "f" and not (name.endswith(_UNUSED) or is_solver_option):
            bound = np.inf if name.endswith("range") else 1e30
            if not np.all(np.abs(array) <= bound):
                raise ModelError(f"{path}: MuJoCo's {name} holds a number that is not finite.")
    fields = {k: v.tolist() if v.dtype.kind == "U" else v for k, v in arrays.items()}
    return MujocoModel(fields, changed)
