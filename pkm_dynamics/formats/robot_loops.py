"""Gather a robot's loops from its robot file, a `closed_loop` file and its model."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from pkm_dynamics.description import Closure, Model
from pkm_dynamics.errors import warn
from pkm_dynamics.formats.closures import listed_closures, not_implied, onshape_closures
from pkm_dynamics.formats.loop_file import is_loop_file, read_loop_file
from pkm_dynamics.formats.urdf import updated
from pkm_dynamics.formats.xml_text import parse_xml
from pkm_dynamics.formats.yaml_fields import Field
from pkm_dynamics.resources import resolve


def with_loops(model: Model, path: Path, loops: Field | None, loops_from: Field | None) -> Model:
    """Return the model in `path` with the loops that count, given a robot file's two keys."""
    urdf, actuators, notes = model.urdf, model.actuators, list(model.notes)
    robot = parse_xml(urdf.xml, path)
    closures = listed_closures(loops, urdf, robot) if loops else []
    edited = any(frame not in urdf.links for closure in closures for frame in closure.frames)

    def add(found: list[Closure], source: str) -> None:
        taken = {frame for closure in closures for frame in closure.frames}
        for closure in found:
            if not taken.issuperset(closure.frames):
                closures.append(closure)
                notes.append(f"Loop {closure.name} was read from {source} as {closure.kind}.")

    loop_file = path.with_suffix(".yaml")
    if loops_from:
        loop_file = resolve(loops_from.text(), loops_from.path.parent)
    if loops_from or (not closures and is_loop_file(loop_file)):
        found, motors, retyped = read_loop_file(loop_file, urdf, robot)
        add(found, loop_file.name)
        notes += retyped
        actuators, edited = motors or actuators, edited or bool(retyped)
    add(onshape_closures(urdf), "the URDF's closing frames")
    if edited:
        urdf = updated(urdf, robot, path)

    is_new = not_implied((closure.frames for closure in closures), urdf)
    others = [closure for closure in model.closures if not closures or is_new(closure.frames)]
    if loops is None:
        add(others, path.name)
    elif others:
        names = ", ".join(closure.name for closure in others)
        warn(
            f"{loops.path}: 'loops' takes the place of the loops in {path.name}, and leaves "
            f"{names} open. List them too, or leave 'loops' out."
        )
    return replace(
        model, urdf=urdf, closures=tuple(closures), actuators=actuators, notes=tuple(notes)
    )
