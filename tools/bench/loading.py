"""The time to load a robot, and how that and a sample grow with its joints."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import pkm_dynamics as pkm
from tools.bench import legs
from tools.bench.library import Row, in_units, target

_SHIPPED = ("irsbot2", "irsbot2_compact", "delta", "stewart", "five_bar")
_LOAD = (
    "from time import time; start = time(); import sys, pkm_dynamics; "
    "pkm_dynamics.load(sys.argv[1]); print(time() - start)"
)


def load_times(robot: str | Path, cache: str) -> tuple[float, float]:
    """Return the seconds of import and `load` in a new process: `cache` empty, then filled."""
    environment = {**os.environ, "PKM_CACHE_DIR": cache}
    command = [sys.executable, "-c", _LOAD, str(robot)]
    cold, cached = (float(subprocess.check_output(command, env=environment)) for _ in range(2))
    return cold, cached


def growth_rows(count: int) -> Iterator[Row]:
    """Yield the cost of loading, and of a sample, for a planar robot with `count` legs."""
    with tempfile.TemporaryDirectory() as folder:
        file = legs.write_robot(Path(folder), count)
        cold, cached = load_times(file, folder)
        with patch.dict(os.environ, PKM_CACHE_DIR=folder):
            robot = pkm.load(file)
    size = f"{len(robot.joint_names)} joints"
    yield f"{robot.name}: {size}, import and `load`", f"{cold:.1f} s; cached {cached:.1f} s", ""
    move = legs.sway(5000)
    job = partial(robot.solve, move, threads=1), len(move)
    yield in_units(f"{size}, `solve`", robot, job, rounds=11)


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    for name in _SHIPPED:
        with tempfile.TemporaryDirectory() as folder:
            cold, cached = load_times(name, folder)
        yield f"{name}: import and `load`, empty cache", f"{cold:.2f} s", target(cold, 3)
        yield f"{name}: import and `load`, cached", f"{cached:.2f} s", target(cached, 1)
    for count in (4, 13, 40):
        yield from growth_rows(count)
