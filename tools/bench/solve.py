"""What a sample of `solve` costs, on the shipped robots and on one that turns in a plane."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.solver.results import platform_columns
from tools.bench import legs
from tools.bench.library import Row, compare, in_units, repeated_demo, solve_job, stream_job

_SAMPLES = 20_000
_TURNS = {"a lone angle": "yaw", "quaternions": "qx qy qz qw"}
_RATES = {"positions only": "", "with rates": "vx vy wz ax ay dwz"}


def has_avx512() -> bool:
    """Return whether the processor has vectors of eight doubles."""
    return "avx512f" in Path("/proc/cpuinfo").read_text(encoding="utf-8")


def shipped_rows() -> Iterator[Row]:
    """Yield the rows of a short and a long demo."""
    for name, bound in (("irsbot2", 0.5), ("delta", 1.0), ("stewart", 1.0)):
        robot = pkm.load(name)
        yield in_units("`solve`, 1 s", robot, solve_job(robot, 1001), bound, 101)
        long_bound = 0.2 if name == "irsbot2" and has_avx512() else bound
        yield in_units("`solve`, 20 s", robot, solve_job(robot, _SAMPLES), long_bound)


def variant_rows() -> Iterator[Row]:
    """Yield the rows of the other ways to solve the IRSBot-2."""
    robot = pkm.load("irsbot2")
    yield in_units("`stream.step`, one sample a call", robot, stream_job(robot), 3)
    demo = repeated_demo(robot, _SAMPLES)
    for label, kept in (("even", slice(None)), ("uneven", np.arange(len(demo)) % 7 > 0)):
        bare = pkm.Trajectory(demo.t[kept], **{n: demo.columns[n][kept] for n in robot.task})
        job = partial(robot.solve, bare, threads=1), len(bare)
        yield in_units(f"`solve`, 20 s of positions only, {label} times", robot, job)
    nested, compound = (solve_job(robot, _SAMPLES, algorithm=a) for a in ("nested", "compound"))
    ratio, _ = compare(nested, compound)
    yield "irsbot2: Algorithms 1 and 2 over Algorithm 3", f"{ratio:.2f} times the time", ""


def turning_rows() -> Iterator[Row]:
    """Yield a row for each way to state the motion of a planar robot."""
    with tempfile.TemporaryDirectory() as folder:
        robot = pkm.load(legs.write_robot(Path(folder), 4))
    move = legs.sway(_SAMPLES)
    columns = {**platform_columns(robot.solve(move)), **move.columns}
    for turn, angles in _TURNS.items():
        for level, rates in _RATES.items():
            names = f"x y {angles} {rates}".split()
            given = pkm.Trajectory(move.t, **{name: columns[name] for name in names})
            job = partial(robot.solve, given, threads=1), len(given)
            yield in_units(f"`solve`, {turn}, {level}", robot, job, 0.5)


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    yield from shipped_rows()
    yield from variant_rows()
    yield from turning_rows()
