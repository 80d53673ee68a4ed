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
    parser.usage = "%(prog)s MODEL [NAME:=VALUE ...] -o ROBOT.yaml [--overwrite]"
    # With nargs="*", argparse would take none of them once an option has followed the model.
    values = parser.add_argument(
        "xacro_args", nargs="+", default=[], metavar="NAME:=VALUE", help="a xacro's arguments"
    )
    values.required = False
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="ROBOT.yaml")
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")


def run(arguments: Namespace) -> None:
    """Write the draft, and say what comes next."""
    xacro_args = {}
    for entry in arguments.xacro_args:
        name, separator, value = entry.partition(":=")
        if not (name and separator):
            raise pkm.InputError(f"'{entry}' is no xacro argument. Write NAME:=VALUE.")
        xacro_args[name] = value
    path = pkm.init(
        arguments.robot, arguments.output, overwrite=arguments.overwrite, xacro_args=xacro_args
    )
    print(f"Wrote {path}. Confirm each GUESS in it, then run: pkm check {shlex.quote(str(path))}")
