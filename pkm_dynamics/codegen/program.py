"""The functions that do one job for one sample, and their C source."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path

import casadi as ca

from pkm_dynamics.codegen.emit import emit

NODES = 4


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
    """`begin` and `advance` take memory, sample, settings and search as one vector.

    `begin` returns a search. `advance` returns the next search, and then the memory and row that
    follow if that search has ended. A search or memory starts with its status: negative while
    busy, and zero on success.

    With `node`, a search ends in NODES questions and then NODES answers. Before each `advance`,
    `node` answers each question, given that and the settings. Its second output, for the first
    question, completes the memory and row of a search that succeeded; after one that failed, those
    parts stay as they were. If the new memory's status is negative, the sample needs another
    search, which starts from that memory.
    """

    sizes: Sizes
    begin: ca.Function
    advance: ca.Function
    node: ca.Function | None = None

    @property
    def node_sizes(self) -> dict[str, int]:
        """The lengths of a question, an answer and the node's second output."""
        if self.node is None:
            return {}
        question = self.node.nnz_in(0) - self.sizes.settings
        return {"question": question, "answer": self.node.nnz_out(0), "tail": self.node.nnz_out(1)}

    def source(self) -> tuple[list[str], str]:
        """Return the chunks of C, and the text that joins them into `solve_sample`."""
        functions = {"begin": self.begin, "advance": self.advance, "node": self.node}
        parts = [emit(f, name) for name, f in functions.items() if f is not None]
        sizes = {**asdict(self.sizes), **self.node_sizes, "work": max(part.work for part in parts)}
        defines = "".join(f"#define {name.upper()}_SIZE {size}\n" for name, size in sizes.items())
        chunks = [chunk for part in parts for chunk in part.chunks]
        loop = template("blocks.h") + template("step.h" if self.node is None else "nodes.h")
        return chunks, defines + "".join(part.stages for part in parts) + loop


def template(name: str) -> str:
    """Return one of the C files in this folder."""
    return Path(__file__).with_name(name).read_text(encoding="utf-8")
