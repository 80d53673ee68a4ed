"""How the time and memory of `solve` grow with cores and samples."""

from __future__ import annotations

import tracemalloc
from collections.abc import Iterator

import numpy as np

import pkm_dynamics as pkm
from tools.bench.library import Row, compare_best, repeated_demo, solve_job, target


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    robot = pkm.load("irsbot2")
    one, two = (solve_job(robot, 1_000_000, threads) for threads in (1, 2))
    results = [robot.solve(repeated_demo(robot, 100_000), threads=n).effort for n in (1, 2)]
    ratio = compare_best(one, two)
    same = "same" if np.array_equal(results[0], results[1]) else "DIFFERENT"
    label = "irsbot2: two cores, a million samples"
    yield label, f"{ratio:.2f} times as fast, {same} results", target(ratio, 1.7, least=True)
    for samples in (10_000, 100_000, 1_000_000):
        ratio = 10 * compare_best(solve_job(robot, samples), solve_job(robot, samples // 10))
        label = f"irsbot2: {samples:,} samples over {samples // 10:,}"
        yield label, f"{ratio:.1f} times the time", target(ratio, 11)
    trajectory = repeated_demo(robot, 1_000_000)
    tracemalloc.start()
    motion = robot.solve(trajectory)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    wanted = (motion.position, motion.velocity, motion.acceleration, motion.effort)
    ratio = peak / sum(array.nbytes for array in wanted)
    label = "irsbot2: peak memory over joints and efforts, a million samples"
    yield label, f"{ratio:.2f} times", target(ratio, 3)
