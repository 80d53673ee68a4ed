"""Print a CasADi function as C whose `real` is a vector of doubles.

CasADi's own generator prints scalars only, and one long function. Here the work is cut into short
functions, which keeps compile time linear, and each output is a stage that reuses the earlier ones.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import groupby
from typing import NamedTuple

import casadi as ca

from pkm_dynamics.codegen.graph import OP_CHOICE, read_graph

_CHUNK = 700
FORMS = {
    OP_CHOICE: "EITHER({0} != 0.0, {1}, {2})",
    ca.OP_ASSIGN: "{0}",
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0} * {1}",
    ca.OP_DIV: "{0} / {1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "{0} + {0}",
    ca.OP_INV: "1.0 / {0}",
    ca.OP_LT: "TRUTH({0} < {1})",
    ca.OP_LE: "TRUTH({0} <= {1})",
    ca.OP_EQ: "TRUTH({0} == {1})",
    ca.OP_NE: "TRUTH({0} != {1})",
    ca.OP_NOT: "TRUTH({0} == 0.0)",
    ca.OP_AND: "TRUTH(({0} != 0.0) & ({1} != 0.0))",
    ca.OP_OR: "TRUTH(({0} != 0.0) | ({1} != 0.0))",
    ca.OP_IF_ELSE_ZERO: "ONLY_IF({0} != 0.0, {1})",
    ca.OP_FMIN: "FMIN({0}, {1})",
    ca.OP_FMAX: "FMAX({0}, {1})",
    ca.OP_FABS: "FABS({0})",
    ca.OP_FLOOR: "FLOOR({0})",
    ca.OP_SQRT: "SQRT({0})",
    ca.OP_SIN: "SIN({0})",
    ca.OP_COS: "COS({0})",
    ca.OP_ASIN: "ASIN({0})",
    ca.OP_ATAN2: "ATAN2({0}, {1})",
}
"""Each operation in C. `vector.h` and `scalar.h` define the macros."""


@dataclass(frozen=True)
class Emitted:
    """C for one function. Stage i is `void NAME_i(const real *in, real *out, real *work)`."""

    chunks: list[str]  # definitions, free to be spread over several files
    stages: str  # declarations of the chunks, and the stages that call them
    work: int  # length of `work`, which must last from one stage to the next


class _Step(NamedTuple):
    """One line of C. Its operands are ready expressions, or the numbers of earlier steps."""

    form: str
    operands: tuple[str | int, ...]
    stage: int
    output: int | None = None


def _steps(function: ca.Function) -> dict[int, _Step]:
    """Return what the outputs need, in CasADi's order."""
    steps: dict[int, _Step] = {}
    ready: dict[int, str] = {}
    stage, left = 0, [function.nnz_out(i) for i in range(function.n_out())]
    for k, node in read_graph(function).items():
        operands = tuple(ready.get(i, i) for i in node.operands)
        if node.operation == ca.OP_CONST:
            ready[k] = _literal(node.constant)
        elif node.operation == ca.OP_INPUT:
            ready[k] = f"in[{node.place[1]}]"
        elif node.operation == ca.OP_OUTPUT:
            if node.place[0] != stage:
                raise NotImplementedError("CasADi did not order the work by outputs.")
            steps[k] = _Step("{0}", operands, stage, node.place[1])
            left[stage] -= 1
            stage += not left[stage]
        else:
            steps[k] = _Step(FORMS[node.operation], operands, stage)
    return steps


def _bodies(steps: dict[int, _Step]) -> tuple[list[tuple[int, list[str]]], int]:
    """Return each chunk's stage and lines, and how many values pass between chunks at once."""
    stages: list[int] = []
    home: dict[int, int] = {}  # the chunk of each step
    last_use: dict[int, int] = {}
    for stage, own in groupby(steps, key=lambda k: steps[k].stage):
        for count, k in enumerate(own):
            stages += [stage] * (count % _CHUNK == 0)
            home[k] = len(stages) - 1
            last_use.update({used: home[k] for used in steps[k].operands if isinstance(used, int)})

    bodies: list[tuple[int, list[str]]] = [(stage, []) for stage in stages]
    slots: dict[int, int] = {}
    taken: list[tuple[int, int]] = []  # a heap of each slot's last use, and the slot
    for k, step in steps.items():
        operands = (
            used
            if isinstance(used, str)
            else f"v{used}"
            if home[used] == home[k]
            else f"work[{slots[used]}]"
            for used in step.operands
        )
        target = f"const real v{k}" if step.output is None else f"out[{step.output}]"
        line = f"{target} = {step.form.format(*operands)};"
        if last_use.get(k, 0) > home[k]:
            slots[k] = heappop(taken)[1] if taken and taken[0][0] < home[k] else len(taken)
            heappush(taken, (last_use[k], slots[k]))
            line += f" work[{slots[k]}] = v{k};"
        bodies[home[k]][1].append(line)
    return bodies, len(taken)


def emit(function: ca.Function, name: str) -> Emitted:
    """Return C for a function of one dense input."""
    bodies, work = _bodies(_steps(function))
    parameters = "(const real *RESTRICT in, real *RESTRICT out, real *RESTRICT work)"
    heads = [f"void {name}_part{n}{parameters}" for n in range(len(bodies))]
    chunks = [
        head + " {\n  (void)in; (void)out; (void)work;\n  " + "\n  ".join(lines) + "\n}\n"
        for head, (_, lines) in zip(heads, bodies, strict=True)
    ]
    stages = "".join(f"{head};\n" for head in heads)
    for i in range(function.n_out()):
        calls = "".join(
            f"  {name}_part{n}(in, out, work);\n" for n, b in enumerate(bodies) if b[0] == i
        )
        stages += f"static void {name}_{i}{parameters} {{\n{calls}}}\n"
    return Emitted(chunks, stages, max(work, 1))


def _literal(value: float) -> str:
    return f"K({value!r})" if math.isfinite(value) else f"K({'-' if value < 0 else ''}HUGE_VAL)"
