"""`pkm solve` from file to file, against `numpy.savetxt` writing the result alone."""

from __future__ import annotations

import io
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.cli.main import main
from pkm_dynamics.solver.results import motion_columns
from tools.bench.library import Row, compare_best, repeated_demo, target

_ROWS = 200_000


def quietly(arguments: list[str]) -> None:
    """Run the command in this process."""
    with redirect_stdout(io.StringIO()):
        if main(arguments):
            raise RuntimeError("The command failed.")


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    robot = pkm.load("irsbot2")
    with tempfile.TemporaryDirectory() as folder:
        move, out, saved = (Path(folder, f"{name}.csv") for name in ("move", "out", "saved"))
        repeated_demo(robot, _ROWS).to_csv(move)
        motion = robot.solve(pkm.Trajectory.from_csv(move))
        result = np.column_stack(list(motion_columns(motion).values()))
        savetxt = partial(np.savetxt, saved, result, delimiter=","), 1
        arguments = ["solve", robot.name, str(move), "-o", str(out)]
        command = [sys.executable, "-m", "pkm_dynamics", *arguments]
        for label, run in (
            ("in a running Python", partial(quietly, arguments)),
            ("as a new process", partial(subprocess.check_output, command)),
        ):
            ratio = compare_best((run, 1), savetxt, rounds=2)
            label = f"irsbot2: `pkm solve` of {_ROWS:,} rows over `savetxt`, {label}"
            yield label, f"{ratio:.2f} times the time", target(ratio, 1)
        np.testing.assert_array_equal(np.loadtxt(out, delimiter=",", skiprows=1), result)
