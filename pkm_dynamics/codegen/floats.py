"""Run the stages of scalar C in NumPy's floats, to see their rounding without a compiler."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np

from pkm_dynamics.codegen.graph import OP_CHOICE
from pkm_dynamics.codegen.stages import StageTree
from pkm_dynamics.codegen.virtual import Array

_OPERATIONS: dict[int, Callable[..., Array]] = {
    OP_CHOICE: np.where,
    ca.OP_ASSIGN: np.positive,
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_SQ: np.square,
    ca.OP_TWICE: lambda x: x + x,
    ca.OP_INV: np.reciprocal,
    ca.OP_LT: np.less,
    ca.OP_LE: np.less_equal,
    ca.OP_EQ: np.equal,
    ca.OP_NE: np.not_equal,
    ca.OP_NOT: np.logical_not,
    ca.OP_AND: np.logical_and,
    ca.OP_OR: np.logical_or,
    ca.OP_IF_ELSE_ZERO: lambda condition, x: np.where(condition, x, 0),
    ca.OP_FMIN: np.fmin,
    ca.OP_FMAX: np.fmax,
    ca.OP_FABS: np.abs,
    ca.OP_FLOOR: np.floor,
    ca.OP_SQRT: np.sqrt,
    ca.OP_SIN: np.sin,
    ca.OP_COS: np.cos,
    ca.OP_ASIN: np.arcsin,
    ca.OP_ATAN2: np.arctan2,
}


class FloatRun:
    """The `variables` of the C, for several samples at once. Each array is (length, samples)."""

    def __init__(self, stages: StageTree, samples: int) -> None:
        self._stages = stages
        self._values: dict[int, Array] = {}
        self.arrays = {
            name: np.zeros((size, samples), np.float32) for name, size in stages.sizes.items()
        }

    def run(self, *names: str) -> None:
        """Run stages, one after the other."""
        stages = self._stages
        with np.errstate(all="ignore"):
            for k in (k for name in names for k in stages.orders[name]):
                node = stages.nodes[k]
                operands = [self._value(i) for i in node.operands]
                if node.operation == ca.OP_OUTPUT:
                    self.arrays[stages.array_of(node)][node.place[1]] = operands[0]
                else:
                    self._values[k] = np.asarray(_OPERATIONS[node.operation](*operands), np.float32)

    def _value(self, k: int) -> Array:
        node = self._stages.nodes[k]
        if node.operation == ca.OP_CONST:
            return np.array(node.constant, np.float32)
        if node.operation == ca.OP_INPUT:
            return np.asarray(self.arrays[self._stages.array_of(node)][node.place[1]])
        if node.operation == ca.OP_NEG:
            return -self._value(node.operands[0])
        return self._values[k]
