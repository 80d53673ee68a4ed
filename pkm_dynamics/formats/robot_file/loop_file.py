"""Read the `closed_loop` YAML file of Pinocchio's parallel robots."""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree.ElementTree import Element

from pkm_dynamics import bounds
from pkm_dynamics.description import Closure, Urdf
from pkm_dynamics.errors import ModelError, suggest, warn
from pkm_dynamics.files import peek_text
from pkm_dynamics.formats.accounting import (
    accounting,
    leave_out,
    take,
    untaken,
)
from pkm_dynamics.formats.robot_file.yaml_fields import Field
from pkm_dynamics.formats.urdf.compound_joints import AXES, BALL, Step, replace_by_chain
from pkm_dynamics.formats.xml.elements import unused

_CONTACT_TYPES = {"3d": "spherical", "6d": "fixed"}


def is_loop_file(path: Path) -> bool:
    """Return whether `path` is a YAML file of the `closed_loop` kind."""
    text = peek_text(path, bounds.ROBOT_FILE_BYTES, ModelError) if path.is_file() else ""
    return re.search(r"^[\s{]*[\"']?closed_loop[\"']?\s*:", text, re.MULTILINE) is not None


def read_loop_file(
    path: Path, urdf: Urdf, robot: Element
) -> tuple[list[Closure], tuple[str, ...], list[str]]:
    """Return the file's closures and motors, and notes on the joints that it retypes in `robot`."""
    fields = Field.read(path).mapping(required=("closed_loop",))
    with accounting(path):
        closures = _closures(fields, urdf)
        notes = _retype(fields, urdf, robot)
        stated_motors = _items(fields, "name_mot")
        for key, field in fields.items():
            if untaken(field, [key]):
                leave_out("key", key)
    moving = [j.attrib["name"] for j in robot.findall("joint") if j.get("type") != "fixed"]
    motors: list[str] = []
    for motor in stated_motors:
        name = motor.text()  # a joint's name, or a part of the names of several
        found = [name] if name in moving else [joint for joint in moving if name in joint]
        if not found and name not in urdf.joints:
            warn(str(motor.error(f"there is no joint '{name}' to drive. {suggest(name, moving)}")))
        motors += found
    return closures, tuple(dict.fromkeys(motors)), notes


def _items(fields: dict[str, Field], key: str) -> list[Field]:
    if key not in fields:
        return []
    take(fields[key], key)
    items = fields[key].items()
    if len(items) > bounds.LOOPS:
        raise fields[key].error(f"'{key}' has {len(items)} entries; the limit is {bounds.LOOPS}.")
    return items


def _closures(fields: dict[str, Field], urdf: Urdf) -> list[Closure]:
    pairs, types = _items(fields, "closed_loop"), _items(fields, "type")
    if "type" in fields and len(types) < len(pairs):
        raise fields["type"].error(f"'type' must be a list of {len(pairs)}, one for each loop.")
    # An entry names a link, or a joint, whose frame is its child's.
    links = {name: joint.child for name, joint in urdf.joints.items()}
    links.update({name: name for name in urdf.links})
    closures: list[Closure] = []
    for i, pair in enumerate(pairs):
        kind = types[i].text().lower() if types else "6d"
        if kind not in _CONTACT_TYPES:
            raise types[i].error(f"a loop's type is 3d or 6d, not '{types[i].text()}'.")
        first, second = (links[end.name(links, "link or joint")] for end in pair.items(2))
        name = unused(first, [closure.name for closure in closures])
        closures.append(
            Closure(name, _CONTACT_TYPES[kind], (first, second), (AXES["z"], AXES["z"]))
        )
    return closures


def _retype(fields: dict[str, Field], urdf: Urdf, robot: Element) -> list[str]:
    """Give the joints under `joint_name` the types under `joint_type`."""
    names, types = _items(fields, "joint_name"), _items(fields, "joint_type")
    if len(types) < len(names):
        raise fields["joint_name"].error("'joint_type' must give a type for each 'joint_name'.")
    moving = {joint.name for joint in urdf.moving}
    joints = {j.attrib["name"]: j for j in robot.findall("joint") if j.get("name") in moving}
    notes = []
    for entry, new_type in zip(names, types, strict=False):
        name, kind = entry.text(), new_type.text().upper()
        if (joint := joints.pop(name, None)) is None:
            if name not in moving:
                warn(str(entry.error(f"there is no moving joint '{name}' to retype.")))
        elif kind == "FIXED":
            joint.set("type", "fixed")
            notes.append(f"Joint {name} is fixed by {entry.path.name}.")
        elif kind == "SPHERICAL" or re.fullmatch(r"UJOINT_([XYZ])(?!\1)[XYZ]", kind):
            steps = BALL if kind == "SPHERICAL" else _hinges(kind.removeprefix("UJOINT_"))
            notes.append(replace_by_chain(robot, joint, steps, f"{entry.path}, joint '{name}'"))
        else:
            raise new_type.error(
                f"a joint's type is SPHERICAL, FIXED or like UJOINT_XY, not '{kind}'."
            )
    return notes


def _hinges(letters: str) -> list[Step]:
    return [(f"_{letter}", "continuous", AXES[letter.lower()]) for letter in letters]
