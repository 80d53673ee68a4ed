"""Print a CasADi function as C whose `real` may be a double or a vector of doubles.

CasADi's own generator prints scalars only, and one long function. Here the work is cut into short
functions, which keeps compile time linear, and each output is a stage that reuses the earlier ones.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi as ca

_CHUNK = 700
_OPERATIONS = {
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


@dataclass(frozen=True)
class Emitted:
    """C for one function. Stage i is `void NAME_i(const real *in, real *out, real *work)`."""

    chunks: list[str]  # definitions, free to be spread over several files
    stages: str  # declarations of the chunks, and the stages that call them
    work: int  # length of `work`, which must last from one stage to the next


def emit(function: ca.Function, name: str, linkage: str = "") -> Emitted:
    """Return C for a function of one dense input."""
    bodies: list[tuple[int, list[str]]] = []  # each chunk's stage and lines
    register: dict[int, str | int] = {}  # a ready expression, or the number of a computed value
    home: dict[int, int] = {}  # the chunk that computes each value
    slots: dict[int, int] = {}  # the place in `work` of each value that later chunks use
    stage = 0

    def use(index: int) -> str:
        value = register[index]
        if isinstance(value, str):
            return value
        if home[value] == len(bodies) - 1:
            return f"v{value}"
        if value not in slots:
            slots[value] = len(slots)
            lines = bodies[home[value]][1]
            lines[place[value]] += f" work[{slots[value]}] = v{value};"
        return f"work[{slots[value]}]"

    place: dict[int, int] = {}
    left = [function.nnz_out(i) for i in range(function.n_out())]
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        sources, target = function.instruction_input(k), function.instruction_output(k)
        if operation == ca.OP_CONST:
            register[target[0]] = _literal(function.instruction_constant(k))
            continue
        if operation == ca.OP_INPUT:
            register[target[0]] = f"in[{sources[1]}]"
            continue
        if not bodies or bodies[-1][0] != stage or len(bodies[-1][1]) >= _CHUNK:
            bodies.append((stage, []))
        lines = bodies[-1][1]
        if operation == ca.OP_OUTPUT:
            if target[0] != stage:
                raise NotImplementedError("CasADi did not order the work by outputs.")
            lines.append(f"out[{target[1]}] = {use(sources[0])};")
            left[stage] -= 1
            stage += not left[stage]
            continue
        expression = _OPERATIONS[operation].format(*map(use, sources))
        register[target[0]], home[k], place[k] = k, len(bodies) - 1, len(lines)
        lines.append(f"const real v{k} = {expression};")

    parameters = "(const real *RESTRICT in, real *RESTRICT out, real *RESTRICT work)"
    heads = [f"{linkage}void {name}_part{n}{parameters}" for n in range(len(bodies))]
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
    return Emitted(chunks, stages, max(len(slots), 1))


def _literal(value: float) -> str:
    return f"K({value!r})" if math.isfinite(value) else f"K({'-' if value < 0 else ''}HUGE_VAL)"
