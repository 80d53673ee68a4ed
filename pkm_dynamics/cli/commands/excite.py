"""`pkm excite`: a motion to record for `pkm identify`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from pkm_dynamics.cli import load_options
from pkm_dynamics.files import replacing
from pkm_dynamics.fitting.excitation.options import DURATION, SCALE, ExciteOptions
from pkm_dynamics.planning.timing.planned_path import RATE
from pkm_dynamics.solver.compiled_robot import load_compiled

SUMMARY = "Write a cautious motion whose log determines the masses and the friction well."


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="MOVE.csv")
    for flag, default, metavar, meaning in (
        ("--duration", DURATION, "S", "in seconds"),
        ("--scale", SCALE, "F", "go this fraction of the way from home to each limit"),
        ("--rate", RATE, "HZ", "samples a second"),
    ):
        meaning += f" (default {default:g})"
        add(flag, type=float, default=default, metavar=metavar, help=meaning)
    load_options.declare(parser)


def run(arguments: Namespace) -> None:
    """Write the motion, and print its conditioning and its use of the limits."""
    from pkm_dynamics.fitting.excitation.excitation import Excitation  # SciPy is slow to import

    options = ExciteOptions(arguments.duration, arguments.scale, arguments.rate)
    with replacing(arguments.output) as table:
        compiled = load_compiled(arguments.robot)
        excitation = Excitation(compiled, load_options.read(arguments), options)
        excitation.trajectory().to_csv(table)
    print(excitation)
