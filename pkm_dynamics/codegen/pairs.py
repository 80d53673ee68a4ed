"""Print a function as a table of instructions, which `pairs.h` runs on pairs of floats.

That gives ten digits on a processor that has only floats, for the few results that need them.
"""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.program import template
from pkm_dynamics.codegen.stages import literal
from pkm_dynamics.codegen.virtual import function

_OPERATIONS = {
    ca.OP_INPUT: "GET",
    ca.OP_OUTPUT: "PUT",
    ca.OP_CONST: "CONSTANT",
    ca.OP_NEG: "NEGATE",
    ca.OP_ADD: "ADD",
    ca.OP_TWICE: "ADD",
    ca.OP_SUB: "SUBTRACT",
    ca.OP_MUL: "MULTIPLY",
    ca.OP_SQ: "MULTIPLY",
    ca.OP_DIV: "DIVIDE",
    ca.OP_INV: "INVERT",
    ca.OP_SQRT: "ROOT",
    ca.OP_SIN: "SINE",
    ca.OP_COS: "COSINE",
}


class PairTable:
    """The column vector `output` as a function of `inputs`. Both are floats, and all between pairs.

    The instructions and their `registers` are those of CasADi's virtual machine.
    """

    def __init__(self, inputs: list[SX], output: SX) -> None:
        f = function("pairs", inputs, [output])
        self.registers: int = f.sz_w()
        self._constants = {0.0: 0}  # each one's place; C has no empty arrays
        self._instructions = [self._instruction(f, k) for k in range(f.n_instructions())]

    def source(self, name: str) -> str:
        """Return `void NAME(const float *const *inputs, float *output)`. It needs `scalar.h`."""
        largest = max(max(numbers) for _, numbers in self._instructions)
        length = len(self._instructions)
        index = np.min_scalar_type(largest).name
        table = _listed(f"DO_{op},{to},{a},{b}" for op, (to, a, b) in self._instructions)
        constants = _listed(map(_as_pair, self._constants))
        return (
            f"#include <stdint.h>\ntypedef {index}_t table_index;\n\n{template('pairs.h')}\n"
            f"APART void {name}(const float *const *inputs, float *output) {{\n"
            f"  static const instruction table[] = {{\n{table}}};\n"
            f"  static const pair constants[] = {{\n{constants}}};\n"
            f"  pair registers[{self.registers}];\n"
            f"  run_pairs(table, {length}, constants, registers, inputs, output);\n"
            "}\n"
        )

    def _instruction(self, f: ca.Function, k: int) -> tuple[str, tuple[int, int, int]]:
        """Return an operation, and its `to`, `a` and `b`. A single operand serves as both."""
        operation = f.instruction_id(k)
        operands = f.instruction_input(k)
        if operation == ca.OP_CONST:
            operands = [self._constants.setdefault(f.instruction_constant(k), len(self._constants))]
        return _OPERATIONS[operation], (f.instruction_output(k)[-1], operands[0], operands[-1])


def _as_pair(value: float) -> str:
    high = float(np.float32(value))
    return f"{literal(high, single=True)},{literal(value - high, single=True)}"


def _listed(structures: Iterable[str]) -> str:
    text = ", ".join(f"{{{fields}}}" for fields in structures)
    return textwrap.indent(textwrap.fill(text, 94, break_on_hyphens=False), " " * 6)
