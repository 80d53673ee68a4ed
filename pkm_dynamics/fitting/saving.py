"""Write a description as a robot file and a URDF that load as the same robot."""

from __future__ import annotations

import struct
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from pkm_dynamics.description import Closure, Description, Drive, Urdf
from pkm_dynamics.export.folder import check_folder, script_file, write_files, xml_file
from pkm_dynamics.fitting.saving_urdf import revised_urdf, stated_tree
from pkm_dynamics.formats.robot_file.reader import FORMAT, TRAITS
from pkm_dynamics.formats.xml.elements import unused
from pkm_dynamics.mechanism.analysis import analyse
from pkm_dynamics.spatial.numeric import rpy_from_matrix

MARK = "Written by a pkm fit."
"""Begins each file. Only a file that has it is replaced, and never one that the fit has read."""

_PNG = b"\x89PNG\r\n\x1a\n"
_PNG_HEADER_BYTES = 33


def check_fit_folder(folder: Path) -> None:
    """Refuse, before the fit is made, a folder that it could not be saved to."""
    check_folder(folder, ("robot.yaml", "robot.urdf", "fit.png"), MARK)


def save_robot(description: Description, folder: Path, extra: dict[str, bytes]) -> tuple[Path, ...]:
    """Write robot.yaml, robot.urdf and the PNG files in `extra`, all or none. Return the paths."""
    stated = stated_tree(description)
    entries = _entries(description, stated)
    text = yaml.safe_dump(
        _plain(entries), sort_keys=False, default_flow_style=None, allow_unicode=True, width=100
    )
    files = {
        "robot.yaml": script_file(text, MARK),
        "robot.urdf": xml_file(revised_urdf(description, stated), MARK),
        **{name: _marked(content) for name, content in extra.items()},
    }
    return write_files(folder, files, description, MARK)


def _entries(description: Description, stated: Urdf) -> dict[str, Any]:
    """Return the robot file's keys, but for those with nothing to say."""
    urdf, plain_drive = description.urdf, asdict(Drive())
    drives = {
        name: {key: value for key, value in asdict(drive).items() if value != plain_drive[key]}
        for name, drive in description.drives.items()
    }
    traits = {
        joint.name: {
            key: getattr(joint, key)
            for key in TRAITS
            if getattr(joint, key) or getattr(stated.joints[joint.name], key)
        }
        for joint in urdf.moving
    }
    entries = {
        "format": FORMAT,
        "model": "robot.urdf",
        "calibrated": description.calibrated,
        **_platform(description),
        "task": description.task,
        "actuators": list(description.drives),
        "hold": description.hold,
        "loops": [_loop(closure, urdf) for closure in description.closures],
        "couplings": _couplings(description),
        "home": _home(description),
        "gravity": description.gravity.tolist(),
        "drives": {name: values for name, values in drives.items() if values},
        "joints": {name: values for name, values in traits.items() if values},
        "demo": description.demo and asdict(description.demo),
    }
    return {key: value for key, value in entries.items() if value}


def _platform(description: Description) -> dict[str, Any]:
    """Keep a tool frame as one, since messages may name the link that carries it."""
    if description.platform_link is None:
        return {"platform": description.platform}
    pose = next(j.origin for j in description.urdf.outward if j.child == description.platform)
    tool = [*pose[:3, 3], *rpy_from_matrix(pose[:3, :3])]
    return {"platform": description.platform_link, "tool": tool}


def _loop(closure: Closure, urdf: Urdf) -> dict[str, Any]:
    name = unused(closure.name, urdf.joints)
    loop: dict[str, Any] = {"name": name, "type": closure.kind, "frames": closure.frames}
    if closure.kind == "universal" or not np.array_equal(*closure.axes):
        loop["axes"] = closure.axes
    elif not np.array_equal(closure.axes[0], [0, 0, 1]):
        loop["axis"] = closure.axes[0]
    return loop


def _couplings(description: Description) -> dict[str, Any]:
    couplings: dict[str, Any] = {}
    for coupling in description.couplings:
        couplings[unused(coupling.name, couplings)] = coupling.polynomials
    return couplings


def _home(description: Description) -> dict[str, float]:
    """Return the home as given or, where the model had a say in it, as assembled."""
    if not (description.start or description.starts_within_limits):
        return description.home
    mechanism = analyse(description)
    return dict(zip(mechanism.open_tree.names, mechanism.home, strict=True))


def _plain(value: Any) -> Any:
    """Return a value in the types that YAML writes."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return float(value) + 0.0 if isinstance(value, float | np.number) else value


def _marked(content: bytes) -> bytes:
    """Return a PNG file with the mark as its first comment."""
    if not content.startswith(_PNG):
        return content
    comment = b"Comment\0" + MARK.encode()
    typed = b"tEXt" + comment
    chunk = struct.pack(">I", len(comment)) + typed + struct.pack(">I", zlib.crc32(typed))
    return content[:_PNG_HEADER_BYTES] + chunk + content[_PNG_HEADER_BYTES:]
