"""`pkm new`: a robot from its dimensions."""

from __future__ import annotations

import shlex
import textwrap
from argparse import ArgumentParser, Namespace
from pathlib import Path

from pkm_dynamics.errors import InputError
from pkm_dynamics.templates.folder import DRAWING, ROBOT_FILE, write_folder
from pkm_dynamics.templates.template import Template, kinds

SUMMARY = "Make a robot of a common kind from its dimensions."
SUBJECT = ("KIND", ", ".join(kinds()))
_WIDTH = 100


def declare(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.usage = "%(prog)s KIND [NAME=VALUE ...] [-o FOLDER] [--overwrite]"
    add = parser.add_argument
    # With nargs="*", argparse would take none of them once an option has followed the kind.
    values = add(
        "values",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="a dimension or mass, in SI units or as in 120mm, 30deg or 45g",
    )
    values.required = False
    add("-o", "--output", type=Path, metavar="FOLDER", help="without it, only list the values")
    add("--overwrite", action="store_true", help="replace the robot in that folder")


def run(arguments: Namespace) -> None:
    """Write the folder, and print each value with where it came from."""
    template = Template(arguments.robot, {}).with_values(_assignments(arguments.values))
    folder = arguments.output
    if folder is not None:
        write_folder(template, folder, arguments.overwrite)
    print(textwrap.fill(template.about, _WIDTH), end="\n\n")
    _print_values(template)
    if folder is None:
        print("\nNothing was written. To make this robot, add -o FOLDER.")
    else:
        robot = folder / ROBOT_FILE
        print(f"\nWrote {robot}. Compare {folder / DRAWING} with what you meant.")
        print(f"Then run: pkm workspace {shlex.quote(str(robot))}")


def _assignments(entries: list[str]) -> dict[str, str]:
    """Return the text of each NAME=VALUE. Xacro's NAME:=VALUE means the same."""
    texts: dict[str, str] = {}
    for entry in entries:
        name, separator, text = entry.partition("=")
        name = name.removesuffix(":")
        if not (name and separator):
            raise InputError(f"'{entry}' is no dimension. Write NAME=VALUE, with no spaces.")
        if name in texts:
            raise InputError(f"{name} is given twice.")
        texts[name] = text
    return texts


def _print_values(template: Template) -> None:
    values = template.values.values()
    rows = [(value.name, str(value), value.source) for value in values]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row, value in zip(rows, values, strict=True):
        opening = "  ".join(["", *map(str.ljust, row, widths), ""])
        indent = " " * len(opening)
        print(textwrap.fill(value.means, _WIDTH, initial_indent=opening, subsequent_indent=indent))
    if any(value.source == "estimated" for value in values):
        print("\nEfforts are only as good as the masses. Replace the estimates when you can.")
