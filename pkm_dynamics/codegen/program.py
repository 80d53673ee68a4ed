"""The two functions that solve a sample, and their C source."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path

import casadi as ca

from pkm_dynamics.codegen.emit import emit


@dataclass(frozen=True)
class Sizes:
    """Lengths of the blocks of a state vector, in their order."""

    memory: int  # what one sample hands to the next
    sample: int
    settings: int
    search: int
    row: int  # the results


@dataclass(frozen=True)
class Program:
    """Both functions take memory, sample, settings and search as one vector.

    `begin` returns a search. `advance` returns the next search, and then the memory and row that
    follow if that search has ended. A search or memory starts with its status: negative while
    busy, and zero on success.
    """

    sizes: Sizes
    begin: ca.Function
    advance: ca.Function

    def source(self, linkage: str = "") -> tuple[list[str], str]:
        """Return the chunks of C, and the text that joins them into `solve_sample`."""
        parts = [emit(self.begin, "begin", linkage), emit(self.advance, "advance", linkage)]
        sizes = {**asdict(self.sizes), "work": max(part.work for part in parts)}
        defines = "".join(f"#define {name.upper()}_SIZE {size}\n" for name, size in sizes.items())
        chunks = [chunk for part in parts for chunk in part.chunks]
        return chunks, defines + "".join(part.stages for part in parts) + template("step.h")


def template(name: str) -> str:
    """Return one of the C files in this folder."""
    return Path(__file__).with_name(name).read_text(encoding="utf-8")
