"""Gather a robot's loop closures from every place that can state them.

In order of precedence, those are the robot file's `loops`, a `closed_loop` file, the frames that
onshape-to-robot leaves in a URDF, and the model's own tags. `with_loops` decides which count.
"""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import CLOSURE_TYPES, Closure, Model, Urdf
from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats.robot_file.loop_file import is_loop_file, read_loop_file
from pkm_dynamics.formats.robot_file.yaml_fields import Field
from pkm_dynamics.formats.urdf.tree import not_implied, updated
from pkm_dynamics.formats.xml.elements import add_marker, unused
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.resources import resolve
from pkm_dynamics.spatial.numeric import Array, unit

_Z = np.array([0.0, 0.0, 1.0])
_KEYS = ("name", "type", "frames", "origins", "axis", "axes")


def with_loops(model: Model, path: Path, loops: Field | None, loops_from: Field | None) -> Model:
    """Return the model in `path` with the loops that count, given a robot file's two keys."""
    urdf, actuators, notes = model.urdf, model.actuators, list(model.notes)
    robot = parse_xml(urdf.xml, path)
    closures = _listed_closures(loops, urdf, robot) if loops else []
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
    add(_onshape_closures(urdf), "the URDF's closing frames")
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


def _listed_closures(loops: Field, urdf: Urdf, robot: Element) -> list[Closure]:
    """Return the closures under a robot file's `loops`. Their `origins` add markers to `robot`."""
    if len(loops.items()) > bounds.LOOPS:
        raise loops.error(f"{len(loops.items())} loops; the limit is {bounds.LOOPS}.")
    closures: list[Closure] = []
    at_zero = urdf.poses_at_zero
    for loop in loops.items():
        fields = loop.mapping(_KEYS, ("type", "frames"))
        kind = fields["type"].name(CLOSURE_TYPES, "loop type")
        frames = [frame.name(urdf.links, "link") for frame in fields["frames"].items(2)]
        taken = {*urdf.joints, *(other.name for other in closures)}
        name = fields["name"].text() if "name" in fields else unused(frames[0], taken)
        if name in taken:
            raise loop.error(f"another joint or loop is already called '{name}'.")
        if kind == "universal" and "axes" not in fields:
            raise loop.error("a universal joint needs 'axes', one in each frame.")
        if {"axis", "axes"} <= set(fields):
            raise loop.error("'axis' and 'axes' are both given. Keep one.")
        if "axes" in fields:
            first, second = (axis.direction() for axis in fields["axes"].items(2))
        else:
            first = second = fields["axis"].direction() if "axis" in fields else _Z
        if "origins" in fields:
            poses = _origins(fields["origins"], *(at_zero[link] for link in frames))
            ends = zip(frames, poses, "ab", strict=True)
            frames = [add_marker(robot, link, pose, f"{name}_{end}") for link, pose, end in ends]
        closures.append(Closure(name, kind, (frames[0], frames[1]), (first, second)))
    return closures


def _origins(origins: Field, first_link: Array, second_link: Array) -> tuple[Array, Array]:
    """Return a loop's two ends in their links, whose poses at zero are given."""
    first, second = origins.items(2)
    if first.is_null:
        raise first.error("only the second of 'origins' can be null.")
    if second.is_null:
        return first.pose(), np.linalg.solve(second_link, first_link @ first.pose())
    return first.pose(), second.pose()


def _onshape_closures(urdf: Urdf) -> list[Closure]:
    """Return the closures that onshape-to-robot marks with `closing_NAME_1` and `_2` frames.

    A second pair, ending in `_z`, marks a hinge's axis. A lone pair does not tell which mate
    made it, and counts as a ball joint.
    """
    poses = urdf.poses_at_zero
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
