"""Put what a robot file says of joints, loops and links in place of the model's values.

`joints` counts over the MoveIt file of `limits_from`, and that counts over the model, key by key.
The values are applied here and nowhere else. They also go into the URDF's text, so that other
programs are given the same robot.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from pkm_dynamics.description import (
    JOINT_KEYS,
    LIMIT_KEYS,
    Closure,
    Description,
    Inertia,
    JointOrClosure,
    with_values,
)
from pkm_dynamics.errors import listed, warn
from pkm_dynamics.formats.accounting import NO_LIMIT
from pkm_dynamics.formats.robot_file.moveit import MOVEIT_KEYS, read_moveit_limits
from pkm_dynamics.formats.robot_file.yaml_fields import Field
from pkm_dynamics.formats.urdf.revising import revised_urdf
from pkm_dynamics.formats.xml.text import write_xml
from pkm_dynamics.resources import resolve
from pkm_dynamics.spatial.numeric import Array

_JOINT_HINTS = {
    **{theirs: f"Write '{ours}'." for theirs, ours in MOVEIT_KEYS.items()},
    **{
        f"has_{quantity}_limits": "Leave it out, or name MoveIt's file under 'limits_from'."
        for quantity in ("position", "velocity", "acceleration", "deceleration", "effort", "jerk")
    },
    **dict.fromkeys(("jerk", "max_jerk"), "Jerk is not limited; `pkm plan --ramp` softens it."),
    **dict.fromkeys(("limit", "limits", "range"), "Write 'lower' and 'upper'."),
}
_LINK_KEYS = ("mass", "centre", "inertia")
_LINK_HINTS = dict.fromkeys(("com", "origin", "center_of_mass"), "Write 'centre'.")
_TENSOR_KEYS = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")


def with_overrides(description: Description, fields: dict[str, Field], model: Path) -> Description:
    """Return the robot with the robot file's `limits_from`, `joints` and `links` applied."""
    stated = description.urdf
    joints = {joint.name: joint for joint in stated.moving}
    # Where a model gives a loop the name of a joint, that name means the joint.
    loops = {loop.name: loop for loop in description.closures if loop.name not in joints}
    entries = fields["joints"].mapping([*joints, *loops]) if "joints" in fields else {}

    from_moveit: dict[str, dict[str, float]] = {}
    if "limits_from" in fields:
        address = fields["limits_from"]
        path = resolve(address.text(), address.path.parent)
        overridden = {name: set(entry.mapping()) for name, entry in entries.items()}
        from_moveit = read_moveit_limits(path, {**loops, **stated.joints}, overridden)

    def revised(part: JointOrClosure) -> JointOrClosure:
        part = with_values(part, from_moveit.get(part.name, {}))
        if part.name in entries:
            part = _with_entry(part, entries[part.name], description.drives)
        return part

    links, notes = _links(stated.links, fields["links"]) if "links" in fields else ({}, [])
    urdf = replace(
        stated,
        joints=stated.joints | {name: revised(joint) for name, joint in joints.items()},
        links=stated.links | links,
    )
    if links or entries or from_moveit:
        urdf = replace(urdf, xml=write_xml(revised_urdf(urdf, stated, model)))
    closures = (revised(loop) if loop.name in loops else loop for loop in description.closures)
    limited = (name for name, entry in entries.items() if set(entry.mapping()) & set(LIMIT_KEYS))
    return replace(
        description,
        urdf=urdf,
        closures=tuple(closures),
        notes=(*description.notes, *notes),
        limited_by_file=tuple(limited),
    )


def _with_entry(part: JointOrClosure, entry: Field, actuators: Collection[str]) -> JointOrClosure:
    """Return a joint or a loop with its entry under `joints`."""
    fields = entry.mapping(JOINT_KEYS, hints=_JOINT_HINTS)
    if isinstance(part, Closure):
        _check_loop_keys(part, fields)
    elif "effort" in fields and part.name not in actuators:
        warn(str(entry.error(f"{part.name} is no actuator, so its 'effort' limits nothing.")))
    part = with_values(part, {key: _joint_value(key, field) for key, field in fields.items()})
    if part.lower >= part.upper and {"lower", "upper"} & set(fields):
        if {"lower", "upper"} <= set(fields):
            advice = "To lock a joint, put it under 'hold'."
        else:
            advice = "Give both, or the other stays as it was."
        raise entry.error(
            f"'lower' of {part.name} must be below 'upper', but they are {part.lower:g} and "
            f"{part.upper:g}. {advice}"
        )
    return part


def _check_loop_keys(loop: Closure, fields: dict[str, Field]) -> None:
    """Refuse a key that has no meaning for this kind of loop."""
    for key, field in fields.items():
        if key not in loop.keys:
            takes = f"It takes {', '.join(loop.keys)}. " if loop.keys else ""
            raise field.error(
                f"the {loop.kind} loop {loop.name} cannot have '{key}'. {takes}"
                "For more, make it a joint of the model, and cut the loop elsewhere."
            )


def _joint_value(key: str, field: Field) -> float:
    """Return one value of an entry under `joints`. Only a limit may be infinite."""
    if key not in LIMIT_KEYS:
        value = field.number()
        if value < 0 and key in ("damping", "friction", "armature"):
            raise field.error(f"{key} cannot be negative.")
        return value
    value = field.number(infinite=True)
    if value <= 0 and key not in ("lower", "upper"):
        raise field.error(
            f"'{key}' must be above zero, and holds in both directions. For no limit, write .inf."
        )
    return value if abs(value) < NO_LIMIT else float(np.copysign(np.inf, value))


def _links(stated: dict[str, Inertia], field: Field) -> tuple[dict[str, Inertia], list[str]]:
    """Return the inertias under `links`, and a note on those that have become point masses."""
    links = {}
    points = []
    for name, entry in field.mapping(stated).items():
        fields = entry.mapping(_LINK_KEYS, hints=_LINK_HINTS)
        old = stated[name]
        new = links[name] = _inertia(old, fields)
        if new.mass == 0 and fields.keys() == {"centre"}:
            raise entry.error(f"{name} has no mass to put at that 'centre'. Give its 'mass' too.")
        if new.mass > 0 and old.mass <= 0 and "inertia" not in fields and not new.tensor.any():
            points.append(name)
    if not points:
        return links, []
    return links, [
        f"The model gives {listed('link', points)} no mass, and so no inertia to scale. The mass "
        "under 'links' is a point, at 'centre' or else at the link's inertial origin."
    ]


def _inertia(old: Inertia, fields: dict[str, Field]) -> Inertia:
    """Return a link's inertia with its entry. A tensor that is not given scales with the mass."""
    mass = fields["mass"].number() if "mass" in fields else old.mass
    if mass < 0 and "mass" in fields:
        raise fields["mass"].error("'mass' cannot be negative.")
    centre = fields["centre"].vector() if "centre" in fields else old.centre
    if "inertia" in fields:
        return Inertia(mass, centre, _tensor(fields["inertia"]))
    return Inertia(mass, centre, old.tensor * (mass / old.mass) if old.mass > 0 else old.tensor)


def _tensor(field: Field) -> Array:
    """Return the 3 × 3 tensor of three moments, of the six entries in URDF's order, or of rows."""
    tensor = np.zeros((3, 3))
    if field.is_mapping:
        entries = field.mapping(_TENSOR_KEYS, required=("ixx", "iyy", "izz"))
        upper = [entries[key].number() if key in entries else 0.0 for key in _TENSOR_KEYS]
        tensor[np.triu_indices(3)] = upper
    elif not field.is_list or len(field.items()) not in (3, 6):
        raise field.error(
            "'inertia' must be [ixx, iyy, izz], [ixx, ixy, ixz, iyy, iyz, izz], or three rows."
        )
    elif len(field.items()) == 6:
        tensor[np.triu_indices(3)] = [item.number() for item in field.items()]
    elif field.items()[0].is_list:
        tensor = np.array([row.vector() for row in field.items()])
        if not np.allclose(tensor, tensor.T, rtol=1e-6, atol=0):
            raise field.error("'inertia' must be symmetric.")
    else:
        tensor = np.diag(field.vector())
    if (np.diag(tensor) < 0).any():
        raise field.error("in 'inertia', ixx, iyy and izz cannot be negative.")
    return np.triu(tensor) + np.triu(tensor, 1).T
