"""The table and the picture, for the commands that turn an input file into a motion."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pkm_dynamics as pkm
from pkm_dynamics.cli import plots
from pkm_dynamics.errors import warn
from pkm_dynamics.files import replacing, replacing_all
from pkm_dynamics.inspection.limits import advice
from pkm_dynamics.trajectory.names import ACCELERATION

_ESTIMATED = "The table has no accelerations, so that rests on an estimate from its rows."


def declare(parser: ArgumentParser) -> None:
    """Add `--output` and `--plot`."""
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="OUT.csv")
    add("--plot", nargs="?", const="", metavar="FILE", help="also draw it (default OUT.png)")


@contextmanager
def outputs(arguments: Namespace) -> Iterator[tuple[Path, Path | None]]:
    """Yield scratch paths for the table and the plot. Both take their places, or neither."""
    table = arguments.output
    if arguments.plot is None:
        with replacing(table) as table_scratch:
            yield table_scratch, None
        return
    picture = plots.checked(Path(arguments.plot or f"{table.parent / table.stem}.png"))
    with replacing_all([table, picture]) as (table_scratch, picture_scratch):
        yield table_scratch, picture_scratch


def conclude(
    robot: pkm.Robot, motion: pkm.Motion, report: str, given: pkm.Trajectory | None = None
) -> None:
    """Print the report, and warn of each limit that the motion breaks. `given` is its input."""
    print(report)
    is_estimated = given is not None and given.columns.keys().isdisjoint(ACCELERATION)
    for violation in robot.violations(motion):
        # A limit that is broken from the first sample on is often a placeholder.
        is_suspect = violation.first_time == motion.t[0]
        sentences = [str(violation), advice(violation)] if is_suspect else [str(violation)]
        if is_estimated and violation.quantity in ("acceleration", "effort"):
            sentences.append(_ESTIMATED)
        warn(" ".join(sentences))
