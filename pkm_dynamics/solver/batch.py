"""Solve a whole trajectory.

Stretches of it are solved side by side, in vector lanes and threads. Each starts with a jump from
a known state, and counts only once the stretch before it has arrived at the same joints. So the
result is that of solving the samples in order, and does not depend on the number of threads.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

import numpy as np

from pkm_dynamics.codegen.native import LANES, NativeEngine, Stretches
from pkm_dynamics.embedding.tracking import Status
from pkm_dynamics.errors import PoseError
from pkm_dynamics.mechanism.platform import QUATERNION_PART
from pkm_dynamics.progress import progress
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.refusal import explain
from pkm_dynamics.solver.sampling import task_samples, unit_hint
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.trajectory import Trajectory

_BLOCK = 8192
_SMALLEST_BLOCK = 32
_DETOURS = 24


def solve_trajectory(cursor: Cursor, trajectory: Trajectory, threads: int) -> tuple[Array, Array]:
    """Return the samples in task coordinates, and a row of results for each."""
    standing = cursor.memory.copy()

    def solve(samples: Array) -> Array:
        cursor.memory[:] = standing
        try:
            return solve_samples(cursor, samples, trajectory.t, threads, trajectory.source)
        except PoseError as refusal:
            refusal.args = (f"{refusal}{unit_hint(cursor.core, trajectory)}",)
            raise

    samples = task_samples(cursor.core, trajectory, solve)
    return samples, solve(samples)


def solve_samples(
    cursor: Cursor, samples: Array, t: Array, threads: int, source: str = "", detours: bool = True
) -> Array:
    """Return one row for each sample. A refusal names `source` and the sample's time in `t`."""
    rows, engine = np.empty((len(samples), cursor.row.size)), cursor.core.engine
    done, size = 0, _BLOCK
    with progress("solving", len(samples)) as report:
        while done < len(samples):
            cursor.sample[:] = samples[done]
            if status := cursor.step():
                error = explain(cursor, status, float(t[done]), source)
                if not (detours and _detour(cursor, samples[done], status, first=done == 0)):
                    raise error
            rows[done] = cursor.row
            done += 1
            report(1)
            if isinstance(engine, NativeEngine) and len(samples) - done >= _SMALLEST_BLOCK:
                with closing(
                    _blocks(engine, cursor, samples[done:], rows[done:], size, threads)
                ) as blocks:
                    gained, seam = _accept(cursor, blocks, rows[done:], report)
                if seam is not None:  # no thread writes to the rows any more
                    rows[done + gained - 1] = seam
                done, size = done + gained, min(max(gained, _SMALLEST_BLOCK), _BLOCK)
    return rows


def _blocks(
    engine: NativeEngine, cursor: Cursor, samples: Array, rows: Array, size: int, threads: int
) -> Generator[tuple[int, Stretches], None, None]:
    """Yield the offset and outcome of each block in order, with some solved ahead."""
    seed, edges = cursor.vector.copy(), [0]
    while len(rows) - edges[-1] >= size + _SMALLEST_BLOCK:
        edges.append(edges[-1] + size)
        size = min(2 * size, _BLOCK)
    spans = list(zip(edges, [*edges[1:], len(rows)], strict=True))

    def run(first: int, end: int) -> tuple[int, Stretches]:
        return first, engine.run(seed, samples[first : end + 1], rows[first:end])

    if threads == 1 or len(spans) == 1:
        yield from (run(*span) for span in spans)
        return
    with ThreadPoolExecutor(threads) as pool:
        ahead: deque[Future[tuple[int, Stretches]]] = deque()
        for span in spans:
            ahead.append(pool.submit(run, *span))
            if len(ahead) > threads + 1:
                yield ahead.popleft().result()
        yield from (future.result() for future in ahead)


def _accept(
    cursor: Cursor,
    blocks: Iterator[tuple[int, Stretches]],
    rows: Array,
    report: Callable[[int], object],
) -> tuple[int, Array | None]:
    """Return how many rows are right, and the true last one if a stretch began with another.

    The cursor is left at the last of them.
    """
    joints = cursor.core.layout.row["position"]
    done, seam = 0, None
    for offset, stretches in blocks:
        for lane in range(LANES):
            first, end = offset + stretches.first[lane : lane + 2]
            solved = int(stretches.solved[lane])
            if seam is not None:
                apart = np.abs(rows[first, joints] - seam[joints]).max() if solved else np.inf
                if apart > 1e-8 + 10 * cursor.tolerance:
                    return done, seam
                rows[first] = seam
            cursor.memory[:] = stretches.memories[lane]
            report(first + solved - done)
            done, seam = int(first + solved), stretches.seams[lane]
            if done <= end:
                return done, None
    return done, None


def _detour(cursor: Cursor, sample: Array, status: int, first: bool) -> bool:
    """Look for a way round whatever blocks the straight one to a distant sample.

    Between near samples the straight way is the motion, and a block on it is a fault.
    """
    core, m = cursor.core, cursor.core.mechanism
    here = core.task_at(cursor.configuration)
    goal = sample[core.layout.sample["position"]].copy()
    units = np.array([m.length if name in "xyz" else 1.0 for name in m.platform.task])
    if m.platform.rotates_freely:
        units = np.r_[units, 1.0]
        goal[QUATERNION_PART] *= np.copysign(1.0, goal[QUATERNION_PART] @ here[QUATERNION_PART])
    distance = np.linalg.norm((goal - here) / units)
    if status not in (Status.SINGULAR, Status.NO_CONVERGENCE) or not (first or distance > 0.05):
        return False
    memory, random = cursor.memory.copy(), np.random.default_rng(0)
    offsets = random.normal(size=(_DETOURS, goal.size)) * np.linspace(0.2, 1.0, _DETOURS)[:, None]
    for waypoint in (core.home_task, *((here + goal) / 2 + offsets * distance * units)):
        cursor.aim(waypoint)
        if not cursor.step():
            cursor.aim(goal)
            cursor.sample[:] = sample
            if not cursor.step():
                return True
        cursor.memory[:] = memory
    return False
