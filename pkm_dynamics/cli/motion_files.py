"""The table and the picture, for the commands that turn an input file into a motion."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pkm_dynamics as pkm
from pkm_dynamics.cli import plots
from pkm_dynamics.errors import warn
from pkm_dynamics.files import replacing


def declare(parser: ArgumentParser) -> None:
    """Add `--output` and `--plot`."""
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="OUT.csv")
    add("--plot", nargs="?", const="", metavar="FILE", help="also draw it (default OUT.png)")


@contextmanager
def outputs(arguments: Namespace) -> Iterator[tuple[Path, Path | None]]:
    """Yield scratch paths for the table and the plot. Both take their places, or neither."""
    table, picture = arguments.output, None
    if arguments.plot is not None:
        picture = plots.checked(Path(arguments.plot or f"{table.parent / table.stem}.png"))
    taken = [Path(arguments.robot).resolve(), arguments.input.resolve()]
    for path in filter(None, [table, picture]):
        if path.resolve() in taken:
            raise pkm.InputError(f"{path}: this would overwrite another file of this run.")
        taken.append(path.resolve())
    with ExitStack() as stack:
        table_scratch = stack.enter_context(replacing(table))
        picture_scratch = stack.enter_context(replacing(picture)) if picture else None
        yield table_scratch, picture_scratch


def conclude(robot: pkm.Robot, motion: pkm.Motion, report: str) -> None:
    """Print the report, and warn of each limit that the motion breaks."""
    print(report)
    for violation in robot.violations(motion):
        warn(str(violation))
