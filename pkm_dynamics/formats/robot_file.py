"""Read a robot file: the model's name, and what the model does not say."""

from __future__ import annotations

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np

from pkm_dynamics.description import COORDINATES, Demo, Description, Drive, Model
from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats.elements import add_marker
from pkm_dynamics.formats.floating_base import floating_stack
from pkm_dynamics.formats.loop_file import is_loop_file
from pkm_dynamics.formats.models import read_model
from pkm_dynamics.formats.robot_joints import listed_couplings, with_traits
from pkm_dynamics.formats.robot_loops import with_loops
from pkm_dynamics.formats.urdf import updated
from pkm_dynamics.formats.xml_text import parse_xml
from pkm_dynamics.formats.yaml_fields import Field
from pkm_dynamics.resources import resolve

FORMAT = 1
_KEYS = (
    "format",
    "urdf",
    "model",
    "xacro_args",
    "platform",
    "tool",
    "task",
    "actuators",
    "hold",
    "loops",
    "loops_from",
    "couplings",
    "joints",
    "home",
    "gravity",
    "drives",
    "demo",
    "calibrated",
)
_MODEL_SUFFIXES = (".urdf", ".xacro", ".xml", ".sdf", ".mjcf", ".world")
_PLATFORM_NAMES = r"(moving_)?platform|(end_?)?effector|tool0?|tcp|ee|foot"


def read_description(path: Path) -> Description:
    """Return the robot of a robot file, or of a model that names its own loops and motors."""
    if path.suffix.lower() in _MODEL_SUFFIXES or is_loop_file(path):
        fields = {}
        model_path = path.with_suffix(".urdf") if path.suffix in (".yaml", ".yml") else path
    else:
        fields = _fields(path)
        model_path = resolve(fields["model"].text(), path.parent)
    arguments = {name: value.text() for name, value in _entries(fields, "xacro_args").items()}
    model = read_model(model_path, arguments, _named_joints(fields))
    stated_loops = set(model.closures)
    model = with_loops(model, model_path, fields.get("loops"), fields.get("loops_from"))
    urdf = model.urdf
    moving = [joint.name for joint in urdf.moving]
    if "couplings" in fields:
        model = replace(model, couplings=listed_couplings(fields["couplings"], moving))

    if fields:
        platform = link = fields["platform"].name(urdf.links, "link")
    else:
        platform = link = _likely_platform(model, path, model_path)
    if "tool" in fields:
        robot = parse_xml(urdf.xml, model_path)
        platform = add_marker(robot, link, fields["tool"].pose(), f"{link}_tool")
        urdf = updated(urdf, robot, model_path)
    hold = _numbers(fields, "hold", moving)
    actuators = _actuators(fields, model, hold, path)
    notes = model.notes
    if stack := floating_stack(model, {*actuators, *hold}):
        standing = {**model.home, **_numbers(fields, "home", moving)}
        hold |= {name: standing.get(name, 0.0) for name in stack}
        notes += (f"The floating base is fixed, by holding {', '.join(stack)}.",)
    drives = _entries(fields, "drives", actuators)
    gravity = np.array([0, 0, -9.81]) if model.gravity is None else model.gravity
    return Description(
        source=path,
        urdf=with_traits(urdf, drives, _entries(fields, "joints", moving)),
        platform=platform,
        task=fields["task"].names(COORDINATES, "coordinate") if "task" in fields else None,
        drives={name: _drive(drives[name]) if name in drives else Drive() for name in actuators},
        closures=model.closures,
        home=_numbers(fields, "home", moving),
        gravity=fields["gravity"].vector() if "gravity" in fields else gravity,
        demo=_demo(fields["demo"]) if "demo" in fields else None,
        notes=notes,
        couplings=model.couplings,
        start=model.home,
        hold=hold,
        starts_within_limits=stated_loops.issuperset(model.closures),
        platform_link=link if "tool" in fields else None,
        calibrated="calibrated" in fields and fields["calibrated"].flag(),
        model_file=model_path,
    )


def _fields(path: Path) -> dict[str, Field]:
    top = Field.read(path)
    version = top.mapping().get("format")  # first, as a newer format may have keys unknown here
    if version is not None and version.number() != FORMAT:
        advice = "Update pkm_dynamics." if version.number() > FORMAT else f"Write {FORMAT}."
        raise version.error(f"format is {version.text()}; this release reads {FORMAT}. {advice}")
    fields = top.mapping(_KEYS, ("format", "platform"))
    if "model" in fields and "urdf" in fields:
        raise fields["model"].error("'model' and 'urdf' mean the same. Keep one.")
    if "urdf" in fields:
        fields["model"] = fields.pop("urdf")
    if "model" not in fields:
        raise top.error("the file lacks 'urdf' or 'model'.")
    return fields


def _entries(
    fields: dict[str, Field], key: str, valid: list[str] | tuple[str, ...] | None = None
) -> dict[str, Field]:
    return fields[key].mapping(valid) if key in fields else {}


def _numbers(
    fields: dict[str, Field], key: str, valid: list[str] | tuple[str, ...]
) -> dict[str, float]:
    return {name: value.number() for name, value in _entries(fields, key, valid).items()}


def _named_joints(fields: dict[str, Field]) -> set[str]:
    """Return the joints that the robot file speaks of, before the model can confirm them."""
    listed = fields["actuators"].items() if "actuators" in fields else []
    return {*(name.text() for name in listed), *_entries(fields, "home"), *_entries(fields, "hold")}


def _likely_platform(model: Model, path: Path, model_path: Path) -> str:
    """Return the platform of a model that has no robot file, if the model says enough."""
    platforms = [link for link in model.urdf.links if re.fullmatch(_PLATFORM_NAMES, link.lower())]
    if len(platforms) != 1 or not model.actuators:
        raise ModelError(
            f"{path}: this does not say which link is the platform and which joints are driven. "
            f"Draft a robot file with: pkm init {shlex.quote(str(model_path))} -o my_robot.yaml"
        )
    warn(f"{path}: taking '{platforms[0]}' as the platform. A robot file can name another.")
    return platforms[0]


def _actuators(
    fields: dict[str, Field], model: Model, hold: dict[str, float], path: Path
) -> tuple[str, ...]:
    moving = [joint.name for joint in model.urdf.moving]
    if "actuators" in fields:
        return fields["actuators"].names(moving, "moving joint")
    stated = tuple(name for name in model.actuators if name in moving and name not in hold)
    if not stated:
        raise ModelError(f"{path}: the file lacks 'actuators'.")
    return stated


def _drive(field: Field) -> Drive:
    values = field.mapping(("rotor_inertia", "gear_ratio", "weight"))
    drive = Drive(**{name: value.number() for name, value in values.items()})
    if drive.rotor_inertia < 0 or drive.gear_ratio == 0 or drive.weight <= 0:
        raise field.error("a drive needs rotor_inertia ≥ 0, gear_ratio ≠ 0 and weight > 0.")
    return drive


def _demo(field: Field) -> Demo:
    values = field.mapping(("stroke", "lift", "period", "cycles"))
    stroke, lift = (_numbers(values, key, COORDINATES) for key in ("stroke", "lift"))
    period, cycles = (values[key].number() if key in values else 1 for key in ("period", "cycles"))
    if period < 0.01 or cycles < 1 or cycles != int(cycles) or period * cycles > 600:
        raise field.error("a demo needs period ≥ 0.01 s, whole cycles, and at most 600 s in all.")
    return Demo(stroke, lift, period, int(cycles))
