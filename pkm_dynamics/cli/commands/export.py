"""`pkm export`: the solver, for use outside Python."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

import pkm_dynamics as pkm

SUMMARY = "Write the solver as C99, for real-time controllers."


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")


def run(arguments: Namespace) -> None:
    """Write the C files and name them."""
    print(*pkm.load(arguments.robot).export(arguments.output), sep="\n")
