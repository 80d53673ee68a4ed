"""Read a robot file and the model that it names, and join them into a `Description`.

The robot file states what the model does not, such as the platform and the actuators. Where both
state a thing, the robot file counts. A model that names its platform and motors needs no robot
file. `loops.py` reads the keys about loops, `overrides.py` those that replace the model's numbers,
`drives.py` and `readings.py` the keys of those names, and this module reads all the others.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import (
    COORDINATES,
    Closure,
    Coupling,
    Demo,
    Description,
    Drive,
    Model,
    Urdf,
)
from pkm_dynamics.errors import ModelError, listed, quoted, warn
from pkm_dynamics.files import sparing_inputs
from pkm_dynamics.formats.models import read_model
from pkm_dynamics.formats.robot_file.collisions import read_collisions
from pkm_dynamics.formats.robot_file.drives import read_drive
from pkm_dynamics.formats.robot_file.loop_file import is_loop_file
from pkm_dynamics.formats.robot_file.loops import with_loops
from pkm_dynamics.formats.robot_file.model_tags import ModelTags
from pkm_dynamics.formats.robot_file.overrides import with_overrides
from pkm_dynamics.formats.robot_file.readings import read_readings
from pkm_dynamics.formats.robot_file.yaml_fields import Field
from pkm_dynamics.formats.urdf.compound_joints import floating_stack
from pkm_dynamics.formats.urdf.tree import updated
from pkm_dynamics.formats.xml.elements import add_marker
from pkm_dynamics.formats.xml.source import ArgumentError
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.resources import resolve

FORMAT = 1
"""The version of the robot file that this release reads and writes."""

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
    "links",
    "limits_from",
    "home",
    "gravity",
    "drives",
    "readings",
    "cones",
    "collisions",
    "demo",
    "calibrated",
)
_HINTS = {
    "obstacles": "Put them under 'collisions'.",
    "joint_limits": "That is MoveIt's key. Name its file in a robot file, under 'limits_from'.",
    "limits": "Give limits under 'joints', or name MoveIt's file under 'limits_from'.",
}
_MODEL_SUFFIXES = (".urdf", ".xacro", ".xml", ".sdf", ".mjcf", ".world")
_PLATFORM_NAMES = r"(moving_)?platform|(end_?)?effector|tool0?|tcp|ee|foot"
_MOST_COEFFICIENTS = 8  # of one joint's polynomial in a coupling


def read_description(path: Path, xacro_args: Mapping[str, str] | None = None) -> Description:
    """Return the robot of a robot file, or of a model that names its own loops and motors.

    `xacro_args` count over those of the robot file.
    """
    with sparing_inputs() as files:
        description = _read(path, xacro_args or {})
    return replace(description, files=tuple(sorted(files)))


def _read(path: Path, xacro_args: Mapping[str, str]) -> Description:
    if path.suffix.lower() in _MODEL_SUFFIXES or is_loop_file(path):
        fields = {}
        model_path = path.with_suffix(".urdf") if path.suffix in (".yaml", ".yml") else path
    else:
        fields = _fields(path)
        model_path = resolve(fields["model"].text(), path.parent)
    arguments = {name: value.argument() for name, value in _entries(fields, "xacro_args").items()}
    varied = tuple(name for name, value in xacro_args.items() if value != arguments.get(name))
    try:
        model = read_model(model_path, {**arguments, **xacro_args}, _named_joints(fields))
    except ArgumentError as refusal:
        if varied:
            raise refusal.with_context(f"{path}, with other values of {quoted(varied)}: ") from None
        raise refusal.with_context(f"{path}, 'xacro_args': " if arguments else "") from None
    tags = ModelTags(model_path, model.tags)
    tags.warn_of_masses(model.urdf, _entries(fields, "links"), path)
    stated_loops = set(model.closures)
    model = with_loops(model, model_path, fields.get("loops"), fields.get("loops_from"))
    _warn_of_replaced_loops(stated_loops - set(model.closures), _entries(fields, "joints"), path)
    urdf = model.urdf
    moving = [joint.name for joint in urdf.moving]
    if "couplings" in fields:
        model = replace(model, couplings=_couplings(fields["couplings"], moving))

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
    notes = model.notes + tags.notes()
    if stack := floating_stack(model, {*actuators, *hold}):
        standing = {**model.home, **_numbers(fields, "home", moving)}
        hold |= {name: standing.get(name, 0.0) for name in stack}
        notes += (f"The floating base is fixed, by holding {', '.join(stack)}.",)
    drives = _entries(fields, "drives", actuators)
    gravity = np.array([0, 0, -9.81]) if model.gravity is None else model.gravity
    description = Description(
        source=path,
        urdf=_without_replaced_rotors(urdf, drives),
        platform=platform,
        task=fields["task"].names(COORDINATES, "coordinate") if "task" in fields else None,
        drives={
            name: read_drive(drives[name]) if name in drives else Drive() for name in actuators
        },
        closures=model.closures,
        home=_numbers(fields, "home", moving),
        gravity=fields["gravity"].vector() if "gravity" in fields else gravity,
        demo=_demo(fields["demo"]) if "demo" in fields else None,
        notes=notes,
        couplings=model.couplings,
        start=model.home | tags.home(moving),
        suggested_demo=next(map(_demo, tags.fields("pkm_demo")), None),
        hold=hold,
        starts_within_limits=stated_loops.issuperset(model.closures),
        platform_link=link if "tool" in fields else None,
        readings=read_readings(fields["readings"], actuators) if "readings" in fields else (),
        calibrated="calibrated" in fields and fields["calibrated"].flag(),
        varied=varied,
    )
    description = replace(description, cones=tags.cones(urdf, fields.get("cones")))
    if "collisions" in fields:
        collisions = read_collisions(fields["collisions"], urdf, model_path)
        description = replace(description, collisions=collisions)
    return with_overrides(description, fields, model_path)


def _fields(path: Path) -> dict[str, Field]:
    top = Field.read(path)
    version = top.mapping().get("format")  # first, as a newer format may have keys unknown here
    if version is not None and version.number() != FORMAT:
        advice = "Update pkm_dynamics." if version.number() > FORMAT else f"Write {FORMAT}."
        raise version.error(f"format is {version.text()}; this release reads {FORMAT}. {advice}")
    fields = top.mapping(_KEYS, ("format", "platform"), _HINTS, may_be_empty=("collisions",))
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


def _warn_of_replaced_loops(replaced: set[Closure], restated: Collection[str], path: Path) -> None:
    """A loop that gives way to another statement of it takes its limits and friction along."""
    if lost := sorted(loop.name for loop in replaced if loop.stated and loop.name not in restated):
        warn(
            f"{path}: the model gives limits or friction to {listed('loop', lost)}, but the loops "
            "are stated anew. Give those values under 'joints' too, with the same names."
        )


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


def _without_replaced_rotors(urdf: Urdf, drives: dict[str, Field]) -> Urdf:
    """Return the tree less the model's rotors where `drives` gives one, so none counts twice."""
    joints = dict(urdf.joints)
    for name, drive in drives.items():
        if "rotor_inertia" in drive.mapping():
            joints[name] = replace(joints[name], armature=0.0)
    return replace(urdf, joints=joints)


def _couplings(field: Field, moving: Collection[str]) -> tuple[Coupling, ...]:
    """Return the couplings under a robot file's `couplings`."""
    entries = field.mapping()
    if len(entries) > bounds.LOOPS:
        raise field.error(f"{len(entries)} couplings; the limit is {bounds.LOOPS}.")
    couplings = []
    for name, entry in entries.items():
        polynomials = {joint: _polynomial(v) for joint, v in entry.mapping(moving).items()}
        if not polynomials:
            raise entry.error(f"the coupling '{name}' names no joint.")
        couplings.append(Coupling(name, polynomials))
    return tuple(couplings)


def _polynomial(field: Field) -> tuple[float, ...]:
    if not 0 < len(field.items()) <= _MOST_COEFFICIENTS:
        raise field.error(f"{field.label} must list 1 to {_MOST_COEFFICIENTS} coefficients.")
    return tuple(item.number() for item in field.items())


def _demo(field: Field) -> Demo:
    values = field.mapping(("stroke", "lift", "period", "cycles"))
    stroke, lift = (_numbers(values, key, COORDINATES) for key in ("stroke", "lift"))
    period, cycles = (values[key].number() if key in values else 1 for key in ("period", "cycles"))
    if period < 0.01 or cycles < 1 or cycles != int(cycles) or period * cycles > 600:
        raise field.error("a demo needs period ≥ 0.01 s, whole cycles, and at most 600 s in all.")
    return Demo(stroke, lift, period, int(cycles))
