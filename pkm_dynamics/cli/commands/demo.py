"""`pkm demo`: a trajectory file to begin with."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

import pkm_dynamics as pkm
from pkm_dynamics.files import replacing

SUMMARY = "Write the robot's demo motion as a trajectory file."


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MOVE.csv")


def run(arguments: Namespace) -> None:
    """Write the demo motion."""
    with replacing(arguments.output) as table:
        pkm.load(arguments.robot).demo().to_csv(table)
