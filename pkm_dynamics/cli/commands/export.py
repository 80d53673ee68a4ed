"""`pkm export`: the robot, for other programs."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

import pkm_dynamics as pkm
from pkm_dynamics.export import FORMATS
from pkm_dynamics.export.c.precision import PRECISIONS

SUMMARY = "Write the solver as C99, or the robot for MuJoCo or ros2_control."


class _Unstated(str):
    """A default that can be told from the same word on the command line."""


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
    parser.add_argument(
        "--format",
        choices=FORMATS,
        default=_Unstated("c"),
        help="what to write (default: c, and in double precision also controller)",
    )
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
    # Single precision is for firmware. Standard output stays a list of files for a compiler.
    if isinstance(arguments.format, _Unstated) and arguments.precision == "double":
        manifest, *_ = robot.export(arguments.output, format="controller")
        print(f"A controller for ros2_control is in {manifest.parent}.", file=sys.stderr)
