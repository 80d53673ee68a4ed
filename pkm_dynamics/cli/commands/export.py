"""`pkm export`: the robot, for other programs."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

import pkm_dynamics as pkm
from pkm_dynamics.export import FORMATS
from pkm_dynamics.export.c.precision import PRECISIONS

SUMMARY = "Write the solver as C99, or the robot for MuJoCo or ros2_control."


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--format", choices=FORMATS, default="c", help="what to write (default: c)")
    parser.add_argument(
        "--precision",
        choices=tuple(PRECISIONS),
        default="double",
        help="the C library's number type; single is for microcontrollers (default: double)",
    )


def run(arguments: Namespace) -> None:
    """Write the files and name them."""
    robot = pkm.load(arguments.robot)
    files = robot.export(arguments.output, format=arguments.format, precision=arguments.precision)
    print(*files, sep="\n")
