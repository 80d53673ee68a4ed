"""Run a program as compiled code, several chunks of a trajectory at a time."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pkm_dynamics.codegen.cache import load_library
from pkm_dynamics.codegen.program import Program, Sizes, template
from pkm_dynamics.codegen.virtual import Array

CHUNKS = 8
"""A block is cut into so many whatever the lanes, so that the result does not depend on those."""
FEWEST_FOR_CHUNKS = 32
"""Each chunk starts with a costly jump, so fewer samples are quicker one after the other."""


class ChunkResults(NamedTuple):
    """What `run` in driver.h reports for each lane."""

    first: Array
    solved: Array
    seams: Array
    memories: Array


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class NativeEngine:
    """A compiled program. Calls release the interpreter lock and share no state.

    A `wide` one has eight lanes where the processor has AVX-512, which slows a single sample.
    """

    def __init__(
        self, identity: bytes, sizes: Sizes, program: Callable[[], Program], wide: bool
    ) -> None:
        self._sizes = sizes
        self._library = load_library(identity, lambda: _sources(program(), wide))
        self._lanes: int = self._library.lanes()
        pointer = ctypes.c_void_p
        self._library.run.argtypes = [*[pointer] * 3, ctypes.c_int, *[pointer] * 4]
        self._library.run.restype = None
        many: list[Any] = [pointer, pointer, ctypes.c_longlong, pointer]
        self._library.sequence.argtypes = self._library.map.argtypes = many
        self._library.sequence.restype, self._library.map.restype = ctypes.c_longlong, None
        # A single step is too short to be worth handing the interpreter to another thread.
        self._step = ctypes.PYFUNCTYPE(ctypes.c_int, pointer)(("step", self._library))

    def bind(self, state: Array) -> Callable[[], int]:
        """Return a function that solves the sample in `state` and returns the status."""
        return partial(self._step, state.ctypes.data_as(ctypes.c_void_p))

    def sequence(self, state: Array, samples: Array, rows: Array) -> int:
        """Solve samples one after the other, and return how many succeeded."""
        addresses = (state.ctypes.data, samples.ctypes.data, len(samples), rows.ctypes.data)
        return int(self._library.sequence(*addresses))

    def map(self, state: Array, samples: Array, rows: Array) -> None:
        """Solve samples that need no memory and cannot fail."""
        self._library.map(state.ctypes.data, samples.ctypes.data, len(samples), rows.ctypes.data)

    def runs_chunks(self, samples: int) -> bool:
        """Return whether `run` is the way to solve this many samples."""
        return samples >= FEWEST_FOR_CHUNKS

    def run(self, state: Array, samples: Array, rows: Array) -> ChunkResults:
        """Fill `rows`, at least CHUNKS of them. One more sample than rows gives a last seam."""
        first = np.arange(CHUNKS + 1, dtype=np.int64) * len(rows) // CHUNKS
        seams = np.zeros((CHUNKS, self._sizes.row))
        memories = np.zeros((CHUNKS, self._sizes.memory))
        solved = np.zeros(CHUNKS, dtype=np.int64)
        for lane in range(0, CHUNKS, self._lanes):
            inputs = [array.ctypes.data for array in (state, samples, first[lane:])]
            outputs = [array[lane:].ctypes.data for array in (seams, memories, solved)]
            open_end = len(samples) > int(first[lane + self._lanes])
            self._library.run(*inputs, open_end, rows.ctypes.data, *outputs)
        return ChunkResults(first, solved, seams, memories)


def _sources(program: Program, wide: bool) -> list[str]:
    """Return one file for each core to compile."""
    chunks, joining = program.source()
    files = min(usable_cores(), 8)
    head = f"#define WIDE {wide:d}\n" + template("vector.h")
    sources = [head + "".join(chunks[n::files]) for n in range(files)]
    sources[-1] += joining + template("driver.h")
    return sources
