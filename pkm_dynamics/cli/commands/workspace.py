"""`pkm workspace`: measure the usable space, and draw a slice of it."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.arguments import finite
from pkm_dynamics.cli import load_options, plots
from pkm_dynamics.cli.workspace_picture import draw_slice
from pkm_dynamics.cli.workspace_report import report
from pkm_dynamics.description import ANGLES
from pkm_dynamics.errors import suggest, warn
from pkm_dynamics.files import replacing
from pkm_dynamics.fitting.readings import encoder_counts
from pkm_dynamics.inspection.workspace.rays import farthest
from pkm_dynamics.inspection.workspace.slices import explore_slice
from pkm_dynamics.inspection.workspace.survey import Survey, encoder_steps
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.progress import stage
from pkm_dynamics.solver.compiled_robot import load_compiled
from pkm_dynamics.solver.refusal import first_far_away
from pkm_dynamics.spatial.numeric import Array, wrap
from pkm_dynamics.tables.units import UNITS, plain_unit

SUMMARY = "Measure the usable space, and draw a slice of it."
_WITH_UNIT = re.compile(r"(?P<number>.*[\d.])\s*(?P<unit>[^\d.]+)")


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("workspace.png"),
        metavar="FILE",
        help="a picture (default workspace.png)",
    )
    add("--axes", nargs=2, metavar=("ACROSS", "UP"), help="two task coordinates")
    add(
        "--at",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="the centre of the slice (default home), in m and rad, or as in z=50mm yaw=10deg",
    )
    add("--resolution", type=int, default=161, help="cells along each axis (default 161)")
    add(
        "--tilt",
        metavar="ANGLE",
        help="count only poses that can tilt so far in every direction; in rad, or as in 15deg",
    )
    add(
        "--step",
        nargs="+",
        metavar="STEP",
        help="one encoder step at the joint, for all actuators or for each; in rad or m, or as in "
        "0.01deg or 5um (default one count of the robot file's readings)",
    )
    load_options.declare_payload(parser)


def run(arguments: Namespace) -> None:
    """Explore the space, save the picture of a slice, and print the numbers."""
    if not 5 <= arguments.resolution <= bounds.WORKSPACE_RESOLUTION:
        raise pkm.InputError(f"--resolution must lie between 5 and {bounds.WORKSPACE_RESOLUTION}.")
    tilt = _in_si("--tilt", arguments.tilt, "angle") if arguments.tilt is not None else 0.0
    load = load_options.read_payload(arguments)
    lines: list[str] = []
    try:
        with replacing(plots.checked(arguments.output)) as scratch:
            compiled = load_compiled(arguments.robot)
            mechanism = compiled.mechanism
            centre = _centre(mechanism, arguments.at)
            axes = _axes(mechanism, arguments.axes)
            survey = Survey(compiled, tilt, _steps(mechanism, arguments.step), load)
            space = survey.result()
            lines = report(mechanism, space, tilt, load)
            found = explore_slice(survey, centre, axes, arguments.resolution)
            if not found.usable.any():
                raise pkm.InputError("No cell of the grid can be reached. Raise --resolution.")
            with stage("drawing"):
                draw_slice(mechanism, space, found).savefig(scratch)
    finally:  # the numbers hold even if the slice is refused
        for line in lines:
            print(line)
    print(
        f"\n{arguments.output}: {found.usable.sum()} of {found.usable.size} cells can be reached "
        "within the limits."
    )


def _centre(mechanism: Mechanism, entries: list[str]) -> Array:
    """Return the task coordinates that `--at` gives, with the others as at home."""
    centre = np.array([mechanism.platform.home[name] for name in mechanism.platform.task])
    for name, _, value in (entry.partition("=") for entry in entries):
        place = _place(mechanism, name)
        centre[place] = _in_si(f"--at {name}", value, "angle" if name in ANGLES else "length")
        home = mechanism.platform.home[name]
        if abs(centre[place] - home) <= farthest(mechanism)[place]:
            continue
        if name in ANGLES:
            warn(f"--at {name}={value} is over a turn. If it is in degrees, write {value}deg.")
            centre[place] = home + wrap(centre[place] - home)
        elif first_far_away(mechanism, name, centre[[place]]) is not None:
            raise pkm.InputError(
                f"--at {name}={value} is far out of reach. For millimetres, write {value}mm."
            )
    return centre


def _axes(mechanism: Mechanism, names: list[str] | None) -> list[int]:
    """Return the places in the task of the picture's coordinates."""
    task = mechanism.platform.task
    default = ("x", "z") if {"x", "z"} <= set(task) else task[:2]
    if names and len(task) == 1:
        raise pkm.InputError(
            f"{mechanism.description.name} has only one task coordinate, {task[0]}, so leave "
            "--axes out."
        )
    axes = [_place(mechanism, name) for name in names or default]
    if len(set(axes)) < len(axes):
        raise pkm.InputError(f"A slice needs two different coordinates of {', '.join(task)}.")
    return axes


def _place(mechanism: Mechanism, name: str) -> int:
    task = mechanism.platform.task
    if name not in task:
        raise pkm.InputError(
            f"'{name}' is no task coordinate of {mechanism.description.name}. {suggest(name, task)}"
        )
    return task.index(name)


def _steps(mechanism: Mechanism, texts: list[str] | None) -> Array:
    """Return an encoder step for each actuator, from `--step` or else from the robot file."""
    actuators = mechanism.limits.actuators
    given = None
    if texts:
        if len(texts) not in (1, len(actuators)):
            raise pkm.InputError(f"--step takes one step, or one for each of {len(actuators)}.")
        joints = actuators if texts[1:] else [actuators[mechanism.working[0]]]
        quantities = ("length" if joint.kind == "prismatic" else "angle" for joint in joints)
        given = [_in_si("--step", *pair) for pair in zip(texts, quantities, strict=True)]
    return encoder_steps(mechanism, given, encoder_counts(mechanism))


def _in_si(flag: str, text: str, quantity: str) -> float:
    """Return an angle in rad or a length in m. A number without a unit is that already."""
    parts = _WITH_UNIT.fullmatch(text.strip())
    if not parts:
        return float(finite(flag, text, ()))
    scales = UNITS[quantity]
    unit = plain_unit(parts["unit"])
    if unit not in scales:
        raise pkm.InputError(
            f"{flag}: '{parts['unit']}' is no unit of {quantity}. Use {', '.join(scales)}."
        )
    return float(finite(flag, parts["number"], ())) * scales[unit]
