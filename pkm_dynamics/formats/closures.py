"""Loop closures, from our robot file or from where other tools have written them down."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import CLOSURE_TYPES, Closure, Urdf
from pkm_dynamics.errors import ModelError
from pkm_dynamics.files import read_text
from pkm_dynamics.formats.yaml_fields import Field
from pkm_dynamics.spatial.numeric import unit

_Z = np.array([0.0, 0.0, 1.0])
_CONTACT_TYPES = {"3d": "spherical", "6d": "fixed"}


def listed_closures(loops: Field, urdf: Urdf) -> list[Closure]:
    """Return the closures under a robot file's `loops`."""
    closures: list[Closure] = []
    for loop in loops.items():
        fields = loop.mapping(("name", "type", "frames", "axis", "axes"), ("type", "frames"))
        kind = fields["type"].name(CLOSURE_TYPES, "loop type")
        frames = _frames(fields["frames"], urdf)
        name = fields["name"].text() if "name" in fields else frames[0]
        if name in urdf.joints or any(name == other.name for other in closures):
            raise loop.error(f"another joint or loop is already called '{name}'.")
        if (kind == "universal") != ("axes" in fields) or {"axis", "axes"} <= set(fields):
            raise loop.error("a universal joint needs 'axes'; the other types take 'axis'.")
        if "axes" in fields:
            first, second = (axis.direction() for axis in fields["axes"].items(2))
        else:
            first = second = fields["axis"].direction() if "axis" in fields else _Z
        closures.append(Closure(name, kind, frames, (first, second)))
    return closures


def is_loop_file(path: Path) -> bool:
    """Return whether `path` is a YAML file of the `closed_loop` kind."""
    text = read_text(path, bounds.ROBOT_FILE_BYTES, ModelError) if path.is_file() else ""
    return re.search(r"^[\s{]*[\"']?closed_loop[\"']?\s*:", text, re.MULTILINE) is not None


def read_loop_file(path: Path, urdf: Urdf) -> tuple[list[Closure], tuple[str, ...]]:
    """Return the closures and actuators of a `closed_loop` / `type` / `name_mot` file."""
    fields = Field.read(path).mapping(required=("closed_loop", "type"))
    if "joint_name" in fields and fields["joint_name"].items():
        raise fields["joint_name"].error(
            "'joint_name' replaces joints of the URDF, which is not supported. "
            "Write each as a chain of revolute joints."
        )
    pairs = fields["closed_loop"].items()
    closures = []
    for pair, kind in zip(pairs, fields["type"].items(len(pairs)), strict=True):
        if kind.text().lower() not in _CONTACT_TYPES:
            raise kind.error(f"a loop's type is 3d or 6d, not '{kind.text()}'.")
        frames = _frames(pair, urdf)
        closures.append(Closure(frames[0], _CONTACT_TYPES[kind.text().lower()], frames, (_Z, _Z)))
    moving = [joint.name for joint in urdf.moving]
    return closures, fields["name_mot"].names(moving, "joint") if "name_mot" in fields else ()


def onshape_closures(urdf: Urdf) -> list[Closure]:
    """Return the closures that onshape-to-robot marks with `closing_NAME_1` and `_2` frames.

    A second pair, ending in `_z`, marks a hinge's axis. A lone pair does not tell which mate
    made it, and counts as a ball joint.
    """
    poses = urdf.poses(np.zeros(len(urdf.moving)))
    marks = (re.fullmatch(r"(closing_.+)_[12]", link) for link in urdf.links)
    closures = []
    for name in dict.fromkeys(mark[1] for mark in marks if mark):
        frames = (f"{name}_1", f"{name}_2")
        tips = [f"{frame}_z" for frame in frames]
        hinge = any(tip in poses for tip in tips)
        if missing := [link for link in (*frames, *(tips if hinge else ())) if link not in poses]:
            raise ModelError(f"The URDF marks a loop '{name}' but has no link '{missing[0]}'.")
        axes = [_Z, _Z]
        for side, (frame, tip) in enumerate(zip(frames, tips, strict=True)):
            offset = np.linalg.solve(poses[frame], poses[tip])[:3, 3] if hinge else np.zeros(3)
            if np.linalg.norm(offset) > 1e-9:
                axes[side] = unit(offset)
        kind = "revolute" if hinge else "spherical"
        closures.append(Closure(name, kind, frames, (axes[0], axes[1])))
    return closures


def _frames(pair: Field, urdf: Urdf) -> tuple[str, str]:
    first, second = (frame.name(urdf.links, "link") for frame in pair.items(2))
    return first, second
