"""Write a new robot's folder, once the robot in it has been seen to load."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

from pkm_dynamics.errors import InputError, ModelError, warn
from pkm_dynamics.export.folder import write_files
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.model_warnings import model_warnings
from pkm_dynamics.progress import stage
from pkm_dynamics.reporting import png_bytes
from pkm_dynamics.solver.compiled_robot import load_mechanism
from pkm_dynamics.templates.robot_file import robot_file
from pkm_dynamics.templates.template import Template

ROBOT_FILE = "robot.yaml"
DRAWING = "drawing.png"
_MODEL = "robot.urdf.xacro"


def robot_files(template: Template) -> dict[str, bytes]:
    """Return the name and content of each file that the robot needs to load."""
    return {
        ROBOT_FILE: robot_file(template, _MODEL, DRAWING).encode(),
        _MODEL: template.path.read_bytes(),
        **{file.name: file.read_bytes() for file in template.includes},
    }


def write_folder(template: Template, folder: Path, overwrite: bool = False) -> None:
    """Write the robot's files and its drawing, all or none.

    These files are meant to be edited, so one that exists is replaced only if `overwrite` is set.
    """
    from pkm_dynamics.templates.drawing import draw  # it imports SciPy

    files = robot_files(template)
    existing = [name for name in (*files, DRAWING) if os.path.lexists(folder / name)]
    if existing and not overwrite:
        raise InputError(
            f"{folder} already has {', '.join(existing)}. Name another folder, or add --overwrite."
        )
    mechanism = _loaded(files, template.kind)
    with stage("drawing the robot"):
        files[DRAWING] = png_bytes(draw(template, mechanism))
    write_files(folder, files, mechanism.description, mark=None)
    for warning in model_warnings(mechanism):
        warn(f"{folder / ROBOT_FILE}: {warning}")


def _loaded(files: dict[str, bytes], kind: str) -> Mechanism:
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in files.items():
            Path(scratch, name).write_bytes(content)
        try:
            return load_mechanism(Path(scratch, ROBOT_FILE))
        except ModelError as refusal:
            raise refusal.with_context(f"{kind}: ") from None
