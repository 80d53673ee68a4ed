"""Run a job on many samples, each of which starts from the one before.

Chunks of them are solved side by side, in vector lanes and threads. Each starts with a jump from
a known state, and counts only once the chunk before it has arrived at the same joints. So the
result is that of solving the samples in order, and does not depend on the number of threads.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

import numpy as np

from pkm_dynamics.codegen.native import FEWEST_FOR_CHUNKS, ChunkResults, NativeEngine
from pkm_dynamics.progress import progress
from pkm_dynamics.solver.runtime.job import Buffers
from pkm_dynamics.spatial.numeric import Array

_BLOCK = 16384


def run_in_order(
    buffers: Buffers,
    samples: Array,
    threads: int,
    recover: Callable[[int, int], None],
    tolerance: float,
) -> Array:
    """Return one row for each sample.

    `recover` gets the index and status of one that fails. It raises, or sets the memory and row.
    """
    rows, engine = np.empty((len(samples), buffers.row.size)), buffers.engine
    done, size = 0, _BLOCK
    with progress("solving", len(samples)) as report:
        while done < len(samples):
            buffers.sample[:] = samples[done]
            if status := buffers.step():
                recover(done, status)
            rows[done] = buffers.row
            done += 1
            report(1)
            if isinstance(engine, NativeEngine) and engine.runs_chunks(len(samples) - done):
                rest = (samples[done:], rows[done:])
                with closing(_blocks(engine, buffers, *rest, size, threads)) as blocks:
                    gained, seam = _accept(buffers, blocks, rows[done:], tolerance, report)
                if seam is not None:  # no thread writes to the rows any more
                    rows[done + gained - 1] = seam
                done, size = done + gained, min(max(gained, FEWEST_FOR_CHUNKS), _BLOCK)
    return rows


def _blocks(
    engine: NativeEngine, buffers: Buffers, samples: Array, rows: Array, size: int, threads: int
) -> Generator[tuple[int, ChunkResults], None, None]:
    """Yield the offset and outcome of each block in order, with some solved ahead."""
    seed, edges = buffers.vector.copy(), [0]
    while len(rows) - edges[-1] >= size + FEWEST_FOR_CHUNKS:
        edges.append(edges[-1] + size)
        size = min(2 * size, _BLOCK)
    spans = list(zip(edges, [*edges[1:], len(rows)], strict=True))

    def run(first: int, end: int) -> tuple[int, ChunkResults]:
        return first, engine.run(seed, samples[first : end + 1], rows[first:end])

    if threads == 1 or len(spans) == 1:
        yield from (run(*span) for span in spans)
        return
    with ThreadPoolExecutor(threads) as pool:
        ahead: deque[Future[tuple[int, ChunkResults]]] = deque()
        for span in spans:
            ahead.append(pool.submit(run, *span))
            if len(ahead) > threads + 1:
                yield ahead.popleft().result()
        yield from (future.result() for future in ahead)


def _accept(
    buffers: Buffers,
    blocks: Iterator[tuple[int, ChunkResults]],
    rows: Array,
    tolerance: float,
    report: Callable[[int], object],
) -> tuple[int, Array | None]:
    """Return how many rows are right, and the true last one if a chunk began with another.

    The buffers are left at the last of them.
    """
    joints = buffers.blocks.row["position"]
    done, seam = 0, None
    for offset, chunks in blocks:
        for lane in range(len(chunks.solved)):
            first, end = offset + chunks.first[lane : lane + 2]
            solved = int(chunks.solved[lane])
            if seam is not None:
                apart = np.abs(rows[first, joints] - seam[joints]).max() if solved else np.inf
                if apart > 1e-8 + 10 * tolerance:
                    return done, seam
                rows[first] = seam
            buffers.memory[:] = chunks.memories[lane]
            report(first + solved - done)
            done, seam = int(first + solved), chunks.seams[lane]
            if done <= end:
                return done, None
    return done, None
