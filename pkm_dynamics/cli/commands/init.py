"""`pkm init`: a robot file to begin with."""

from __future__ import annotations

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

import pkm_dynamics as pkm

SUMMARY = "Draft a robot file for a model."
SUBJECT = ("MODEL", "a URDF, xacro, SDF or MJCF file")


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="ROBOT.yaml")
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")


def run(arguments: Namespace) -> None:
    """Write the draft, and say what comes next."""
    path = pkm.init(arguments.robot, arguments.output, overwrite=arguments.overwrite)
    print(f"Wrote {path}. Confirm each GUESS in it, then run: pkm check {shlex.quote(str(path))}")
