"""Write a fitted robot as a robot file and a URDF, which load as the same robot again.

Both identification and calibration save through `save_robot`. The URDF gets all that it can hold,
also what came from `joints`, `links` and `limits_from`, so nothing overrides a fitted value.
"""

from __future__ import annotations

import struct
import tempfile
import warnings
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import SubElement

import numpy as np
import yaml

from pkm_dynamics.description import Closure, Description, Urdf
from pkm_dynamics.errors import PkmWarning
from pkm_dynamics.export.folder import check_folder, script_file, write_files, xml_file
from pkm_dynamics.formats.robot_file.collisions import collisions_entry, cones_entry
from pkm_dynamics.formats.robot_file.reader import FORMAT, read_description
from pkm_dynamics.formats.robot_file.readings import readings_entry
from pkm_dynamics.formats.urdf.revising import revised_urdf, stated_tree
from pkm_dynamics.formats.xml.elements import unused
from pkm_dynamics.mechanism.analysis import analyse
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import rpy_from_matrix

MARK = "Written by a pkm fit."
"""Begins each file. Only a file that has it is replaced, and never one that the fit has read."""

_TRAITS = ("armature", "stiffness", "rest", "constant_effort")
"""The fields of a `Joint` that go into the robot file, since a URDF cannot hold them."""

_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PNG_HEADER_BYTES = 33
"""The signature's 8 bytes, and the 25 of the IHDR chunk, which must come first."""


def check_fit_folder(folder: Path) -> None:
    """Refuse, before the fit is made, a folder that it could not be saved to."""
    check_folder(folder, ("robot.yaml", "robot.urdf", "fit.png"), MARK)


def save_robot(description: Description, folder: Path, extra: dict[str, bytes]) -> tuple[Path, ...]:
    """Write robot.yaml, robot.urdf and the PNG files in `extra`, all or none. Return the paths."""
    stated = stated_tree(description.urdf, description.source)
    entries = _yaml_types(_robot_file_entries(description, stated))
    text = yaml.safe_dump(
        entries, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100
    )
    model = revised_urdf(description.urdf, stated, description.source)
    if suggested := description.suggested_demo:  # as `demo`, it would not be fitted to the limits
        SubElement(model, "pkm_demo").text = yaml.safe_dump(_yaml_types(asdict(suggested)))
    files = {
        "robot.yaml": script_file(text, MARK),
        "robot.urdf": xml_file(model, MARK),
        **{name: _marked_png(content) for name, content in extra.items()},
    }
    return write_files(folder, files, description, MARK)


def as_written(description: Description) -> Mechanism:
    """Return the robot that the files of `save_robot` load as."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", PkmWarning)  # loading the nominal robot has given them
        robot_file, _ = save_robot(description, Path(folder), {})
        return analyse(read_description(robot_file))


def _robot_file_entries(description: Description, stated: Urdf) -> dict[str, Any]:
    """Return the robot file's entries, without those that are empty or have default values."""
    urdf = description.urdf
    drives = {name: drive.stated for name, drive in description.drives.items()}
    # A trait that has become zero is written too, if it must override the URDF's value.
    traits = {
        joint.name: {
            key: getattr(joint, key)
            for key in _TRAITS
            if getattr(joint, key) or getattr(stated.joints[joint.name], key)
        }
        for joint in urdf.moving
    }
    traits |= {unused(loop.name, urdf.joints): loop.stated for loop in description.closures}
    entries = {
        "format": FORMAT,
        "model": "robot.urdf",
        "calibrated": description.calibrated,
        **_platform_entries(description),
        "task": description.task,
        "actuators": list(description.drives),
        "hold": description.hold,
        "loops": [_loop_entry(closure, urdf) for closure in description.closures],
        "couplings": _couplings(description),
        "home": _home(description),
        "gravity": description.gravity.tolist(),
        "drives": {name: values for name, values in drives.items() if values},
        "readings": readings_entry(description.readings, list(description.drives)),
        "joints": {name: values for name, values in traits.items() if values},
        "cones": cones_entry(description.cones),
        "collisions": description.collisions and collisions_entry(description.collisions),
        "demo": description.demo and asdict(description.demo),
    }
    return {key: value for key, value in entries.items() if value}


def _platform_entries(description: Description) -> dict[str, Any]:
    """Return `platform` and any `tool`. They stay apart, as messages may name the link itself."""
    if description.platform_link is None:
        return {"platform": description.platform}
    pose = next(j.origin for j in description.urdf.outward if j.child == description.platform)
    tool = [*pose[:3, 3], *rpy_from_matrix(pose[:3, :3])]
    return {"platform": description.platform_link, "tool": tool}


def _loop_entry(closure: Closure, urdf: Urdf) -> dict[str, Any]:
    """Return one item of `loops`. An axis along z is the default, and is left out."""
    name = unused(closure.name, urdf.joints)
    loop: dict[str, Any] = {"name": name, "type": closure.kind, "frames": closure.frames}
    if closure.kind == "universal" or not np.array_equal(*closure.axes):
        loop["axes"] = closure.axes
    elif not np.array_equal(closure.axes[0], [0, 0, 1]):
        loop["axis"] = closure.axes[0]
    return loop


def _couplings(description: Description) -> dict[str, Any]:
    """Return each coupling's polynomials, under a name that no other coupling has."""
    couplings: dict[str, Any] = {}
    for coupling in description.couplings:
        couplings[unused(coupling.name, couplings)] = coupling.polynomials
    return couplings


def _home(description: Description) -> dict[str, float]:
    """Return the home for the robot file.

    If the model's start values or limits helped to choose the assembly mode, the home that the
    user gave would not find that mode again. All joints are then written as assembled.
    """
    if not (description.start or description.starts_within_limits):
        return description.home
    mechanism = analyse(description)
    return dict(zip(mechanism.open_tree.names, mechanism.home, strict=True))


def _yaml_types(value: Any) -> Any:
    """Return a value as plain dicts, lists and floats, which YAML can write. -0.0 becomes 0.0."""
    if isinstance(value, dict):
        return {key: _yaml_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_yaml_types(item) for item in value]
    return float(value) + 0.0 if isinstance(value, float | np.number) else value


def _marked_png(content: bytes) -> bytes:
    """Return a PNG file with the mark as its first comment. Other content is unchanged."""
    if not content.startswith(_PNG_SIGNATURE):
        return content
    comment = b"Comment\0" + MARK.encode()
    type_and_data = b"tEXt" + comment
    length = struct.pack(">I", len(comment))
    checksum = struct.pack(">I", zlib.crc32(type_and_data))
    chunk = length + type_and_data + checksum
    return content[:_PNG_HEADER_BYTES] + chunk + content[_PNG_HEADER_BYTES:]
