"""Print expressions as scalar C, in stages that hand-written code calls as it needs them.

Vector code evaluates both sides of every choice. Scalar code can branch, so here the work is a tree
of stages. A stage reuses all that its ancestors computed, and a stage that is never called costs
neither time nor flash.

Each stage is `void NAME(variables *s, real *work)`. It reads and writes the named arrays of `s`.
It is valid directly after its parent, or after any of its parent's other descendants, as long as
what its ancestors read is unchanged.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.emit import FORMS
from pkm_dynamics.codegen.graph import Node, read_graph
from pkm_dynamics.codegen.simplify import simplified
from pkm_dynamics.codegen.virtual import function

_CHUNK = 700
"""The operations in one C function. Longer ones take a compiler much longer."""
_LEAVES = (ca.OP_CONST, ca.OP_INPUT)
_PRODUCTS = (ca.OP_MUL, ca.OP_SQ)
_SUMS = {ca.OP_ADD: "", ca.OP_SUB: "-"}  # and the sign of the second term
_TURNS = {ca.OP_SIN: "sine", ca.OP_COS: "cosine"}


@dataclass(frozen=True, eq=False)
class Stage:
    """The column vectors that one call computes, by the names of the arrays that receive them."""

    name: str
    parent: str | None
    outputs: dict[str, SX]


def literal(value: float, single: bool) -> str:
    """Return a number as a C constant of the type `double`, or else `float`."""
    with np.errstate(over="ignore"):
        rounded = np.float32(value) if single else float(value)
    if math.isinf(rounded):
        return "-" * bool(value < 0) + ("HUGE_VALF" if single else "HUGE_VAL")
    return str(rounded) + "f" * single


class StageTree:
    """Stages, each listed after its parent, on the symbols `inputs`.

    `sizes` has the length of each array of `variables`. `work` has for each stage the length of
    `work` that it needs, with its ancestors.
    """

    def __init__(self, inputs: dict[str, SX], stages: Sequence[Stage]) -> None:
        self._inputs = list(inputs)
        self._parents = {stage.name: stage.parent for stage in stages}
        self._outputs = [(stage.name, name) for stage in stages for name in stage.outputs]
        values = [value for stage in stages for value in stage.outputs.values()]
        self.sizes = {name: symbol.numel() for name, symbol in inputs.items()}
        self.sizes |= {name: v.numel() for (_, name), v in zip(self._outputs, values, strict=True)}
        self.nodes = simplified(read_graph(function("stages", list(inputs.values()), values)))
        self._sources = [self._sources_of(node) for node in self.nodes]
        self._numbers = {node: k for k, node in enumerate(self.nodes)}

        self.orders: dict[str, list[int]] = {}
        for stage in stages:
            self.orders[stage.name] = self._schedule(stage.name)
        self._slots: dict[str, dict[int, int]] = {}
        self._kept: dict[str | None, int] = {None: 0}  # the slots that descendants must leave alone
        self.work: dict[str, int] = {}
        for stage in stages:
            self._allocate(stage.name)

    def lineage(self, stage: str | None) -> list[str]:
        """Return a stage's ancestors from the root down, and then the stage."""
        return [] if stage is None else [*self.lineage(self._parents[stage]), stage]

    def array_of(self, node: Node) -> str:
        """Return the array that an input is read from, or that an output is written to."""
        index = node.place[0]
        return self._inputs[index] if node.operation == ca.OP_INPUT else self._outputs[index][1]

    def source(self, single: bool) -> str:
        """Return the structure `variables` and all stages. They need `scalar.h`."""
        arrays = "".join(f"  real {name}[{size}];\n" for name, size in self.sizes.items())
        functions = (text for stage in self.orders for text in self._functions(stage, single))
        return f"typedef struct {{\n{arrays}}} variables;\n\n" + "".join(functions)

    def _sources_of(self, node: Node) -> list[int]:
        """Return the computed values that a node reads. A sign is applied where it is used."""
        nodes = self.nodes
        bare = (
            nodes[i].operands[0] if nodes[i].operation == ca.OP_NEG else i for i in node.operands
        )
        return [i for i in bare if nodes[i].operation not in _LEAVES]

    def _schedule(self, stage: str) -> list[int]:
        """Return the nodes that a stage computes, depth first, with its outputs among them."""
        nodes = self.nodes
        done = {k for name in self.lineage(self._parents[stage]) for k in self.orders[name]}
        outputs = [
            k
            for k, node in enumerate(nodes)
            if node.operation == ca.OP_OUTPUT and self._outputs[node.place[0]][0] == stage
        ]
        order: list[int] = []
        pending = outputs[::-1]
        while pending:
            k = pending[-1]
            missing = [i for i in self._sources[k] if i not in done]
            if missing:
                pending.extend(reversed(missing))
            elif pending.pop() not in done:
                together = self._with_partner(k)
                order.extend(together)
                done.update(together)
        return order

    def _with_partner(self, k: int) -> list[int]:
        """Return a node, and for a sine or a cosine also the other, which comes for free."""
        if self.nodes[k].operation not in _TURNS:
            return [k]
        both = (self.nodes[k]._replace(operation=operation) for operation in _TURNS)
        return [self._numbers[node] for node in both if node in self._numbers]

    def _allocate(self, stage: str) -> None:
        """Give a place in `work` to each value that a later chunk or a descendant reads."""
        order = self.orders[stage]
        descendants = [name for name in self.orders if stage in self.lineage(name)[:-1]]
        inherited = {i for name in descendants for k in self.orders[name] for i in self._sources[k]}
        first = self._kept[self._parents[stage]]
        slots = {k: first + n for n, k in enumerate(k for k in order if k in inherited)}
        self._kept[stage] = first_free = first + len(slots)

        last_chunk = {i: n // _CHUNK for n, k in enumerate(order) for i in self._sources[k]}
        taken: list[tuple[int, int]] = []  # a heap of each slot's last chunk, and the slot
        for n, k in enumerate(order):
            if k not in slots and last_chunk.get(k, 0) > n // _CHUNK:
                is_free = taken and taken[0][0] < n // _CHUNK
                slots[k] = heappop(taken)[1] if is_free else first_free + len(taken)
                heappush(taken, (last_chunk[k], slots[k]))
        self._slots[stage] = slots
        above = self.work.get(self._parents[stage] or "", 1)
        self.work[stage] = max(first_free + len(taken), above)

    def _functions(self, stage: str, single: bool) -> Iterator[str]:
        """Yield the chunks of a stage, and then the function that calls them."""
        order = self.orders[stage]
        slots = {k: slot for name in self.lineage(stage) for k, slot in self._slots[name].items()}
        parameters = "(variables *RESTRICT s, real *RESTRICT work)"
        calls = ""
        for start in range(0, len(order), _CHUNK):
            name = f"{stage}_{start // _CHUNK}"
            lines = "\n  ".join(self._lines(order[start : start + _CHUNK], slots, single))
            yield f"APART void {name}{parameters} {{\n  (void)s; (void)work;\n  {lines}\n}}\n"
            calls += f"  {name}(s, work);\n"
        yield f"static inline void {stage}{parameters} {{\n{calls}}}\n\n"

    def _fused(self, chunk: list[int], used_once: set[int]) -> dict[int, int]:
        """Return the sums that become a multiply-add, and which of their terms is the product."""
        return {
            k: side
            for k in chunk
            if self.nodes[k].operation in _SUMS
            for side, term in enumerate(self.nodes[k].operands)
            if term in used_once and self.nodes[term].operation in _PRODUCTS
        }

    def _lines(self, chunk: list[int], slots: dict[int, int], single: bool) -> Iterator[str]:
        own = set(chunk)
        read = Counter(i for k in chunk for i in self._sources[k])
        fused = self._fused(chunk, {k for k in chunk if read[k] == 1 and k not in slots})
        absorbed = {self.nodes[k].operands[side] for k, side in fused.items()}

        def name_of(k: int) -> str:
            node = self.nodes[k]
            if node.operation == ca.OP_CONST:
                return f"({literal(node.constant, single)})"
            if node.operation == ca.OP_INPUT:
                return f"s->{self.array_of(node)}[{node.place[1]}]"
            if node.operation == ca.OP_NEG:
                return f"(-{name_of(node.operands[0])})"
            return f"v{k}" if k in own else f"work[{slots[k]}]"

        turned: set[int] = set()
        for k in chunk:
            node = self.nodes[k]
            operands = [name_of(i) for i in node.operands]
            if node.operation == ca.OP_OUTPUT:
                yield f"s->{self.array_of(node)}[{node.place[1]}] = {operands[0]};"
                continue
            is_unused = k not in read and k not in slots  # the partner of a sine or a cosine
            if is_unused or k in absorbed:
                continue
            if k in fused:
                factors = self.nodes[node.operands[fused[k]]].operands
                signs = ("", _SUMS[node.operation])
                product = f"{signs[fused[k]]}{name_of(factors[0])}, {name_of(factors[-1])}"
                value = f"FMA({product}, {signs[1 - fused[k]]}{operands[1 - fused[k]]})"
            elif node.operation in _TURNS:
                angle = node.operands[0]
                if angle not in turned:
                    turned.add(angle)
                    yield f"const turn t{angle} = sine_and_cosine({operands[0]});"
                value = f"t{angle}.{_TURNS[node.operation]}"
            else:
                value = _SINGLE_FORMS[node.operation] if single else FORMS[node.operation]
                value = value.format(*operands)
            yield f"const real v{k} = {value};" + (
                f" work[{slots[k]}] = v{k};" if k in slots else ""
            )


_SINGLE_FORMS = {operation: re.sub(r"(\d\.0)", r"\1f", form) for operation, form in FORMS.items()}
