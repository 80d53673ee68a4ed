"""Read a robot file: the URDF's name, and what a URDF cannot say."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from pkm_dynamics.description import COORDINATES, Closure, Demo, Description, Drive, Urdf
from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats import closures as sources
from pkm_dynamics.formats.models import read_model
from pkm_dynamics.formats.yaml_fields import Field
from pkm_dynamics.resources import resolve

FORMAT = 1
_KEYS = (
    "format",
    "urdf",
    "xacro_args",
    "platform",
    "task",
    "actuators",
    "loops",
    "loops_from",
    "home",
    "gravity",
    "drives",
    "demo",
)
_PLATFORM_NAMES = r"(moving_)?platform|(end_?)?effector|tool0?|tcp|ee|foot"


def read_description(path: Path) -> Description:
    """Return the robot of a robot file, or of an export that names its own loops and motors."""
    exported = path.suffix.lower() in (".urdf", ".xacro", ".xml") or sources.is_loop_file(path)
    fields = {} if exported else _fields(path)
    if exported:
        urdf_path = path.with_suffix(".urdf") if path.suffix in (".yaml", ".yml") else path
    else:
        urdf_path = resolve(fields["urdf"].text(), path.parent)
    arguments = {name: value.text() for name, value in _entries(fields, "xacro_args").items()}
    urdf = read_model(urdf_path, arguments).urdf
    moving = [joint.name for joint in urdf.moving]

    closures, actuators, notes = _loops(fields, urdf, urdf_path)
    if "actuators" in fields:
        actuators = fields["actuators"].names(moving, "moving joint")
    platforms = [link for link in urdf.links if re.fullmatch(_PLATFORM_NAMES, link.lower())]
    if exported and (len(platforms) != 1 or not actuators):
        raise ModelError(
            f"{path}: this does not say which link is the platform and which joints are driven. "
            f"Write a robot file beside it:\n  format: {FORMAT}\n  urdf: {urdf_path.name}\n"
            f"  platform: LINK\n  actuators: [{', '.join(actuators) or 'JOINT, JOINT'}]\n"
            + (f"Its {len(closures)} loops are found without help." if closures else "  loops: ...")
        )
    if exported:
        warn(f"{path}: taking '{platforms[0]}' as the platform. A robot file can name another.")
    elif "actuators" not in fields and not actuators:
        raise ModelError(f"{path}: the file lacks 'actuators'.")
    drives = _entries(fields, "drives", actuators)
    return Description(
        source=path,
        urdf=urdf,
        platform=platforms[0] if exported else fields["platform"].name(urdf.links, "link"),
        task=fields["task"].names(COORDINATES, "coordinate") if "task" in fields else None,
        drives={name: _drive(drives[name]) if name in drives else Drive() for name in actuators},
        closures=tuple(closures),
        home={name: value.number() for name, value in _entries(fields, "home", moving).items()},
        gravity=fields["gravity"].vector() if "gravity" in fields else np.array([0, 0, -9.81]),
        demo=_demo(fields["demo"]) if "demo" in fields else None,
        notes=tuple(notes),
    )


def _fields(path: Path) -> dict[str, Field]:
    top = Field.read(path)
    version = top.mapping().get("format")  # first, as a newer format may have keys unknown here
    if version is not None and version.number() != FORMAT:
        advice = "Update pkm_dynamics." if version.number() > FORMAT else f"Write {FORMAT}."
        raise version.error(f"format is {version.text()}; this release reads {FORMAT}. {advice}")
    return top.mapping(_KEYS, ("format", "urdf", "platform"))


def _entries(
    fields: dict[str, Field], key: str, valid: list[str] | tuple[str, ...] | None = None
) -> dict[str, Field]:
    return fields[key].mapping(valid) if key in fields else {}


def _loops(
    fields: dict[str, Field], urdf: Urdf, urdf_path: Path
) -> tuple[list[Closure], tuple[str, ...], list[str]]:
    """Return closures, the actuators that came with them, and notes on where they were found."""
    closures = sources.listed_closures(fields["loops"], urdf) if "loops" in fields else []
    actuators: tuple[str, ...] = ()
    notes = []

    def add(found: list[Closure], source: str) -> None:
        taken = {frame for closure in closures for frame in closure.frames}
        for closure in found:
            if not taken.issuperset(closure.frames):
                closures.append(closure)
                notes.append(f"Loop {closure.name} was read from {source} as {closure.kind}.")

    named, loop_file = fields.get("loops_from"), urdf_path.with_suffix(".yaml")
    if named:
        loop_file = resolve(named.text(), named.path.parent)
    if named or (not closures and sources.is_loop_file(loop_file)):
        found, actuators = sources.read_loop_file(loop_file, urdf)
        add(found, loop_file.name)
    add(sources.onshape_closures(urdf), "the URDF's closing frames")
    return closures, actuators, notes


def _drive(field: Field) -> Drive:
    values = field.mapping(("rotor_inertia", "gear_ratio", "weight"))
    drive = Drive(**{name: value.number() for name, value in values.items()})
    if drive.rotor_inertia < 0 or drive.gear_ratio == 0 or drive.weight <= 0:
        raise field.error("a drive needs rotor_inertia ≥ 0, gear_ratio ≠ 0 and weight > 0.")
    return drive


def _demo(field: Field) -> Demo:
    values = field.mapping(("stroke", "lift", "period", "cycles"))
    stroke, lift = (
        {name: value.number() for name, value in _entries(values, key, COORDINATES).items()}
        for key in ("stroke", "lift")
    )
    period, cycles = (values[key].number() if key in values else 1 for key in ("period", "cycles"))
    if period < 0.01 or cycles < 1 or cycles != int(cycles) or period * cycles > 600:
        raise field.error("a demo needs period ≥ 0.01 s, whole cycles, and at most 600 s in all.")
    return Demo(stroke, lift, period, int(cycles))
