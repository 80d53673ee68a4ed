"""Run CasADi functions in CasADi's virtual machine, without the cost of converting arrays."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

Array: TypeAlias = "np.ndarray[Any, Any]"


def function(name: str, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> ca.Function:
    """Return a function with dense outputs, in which nothing is computed twice."""
    dense = [ca.densify(output) for output in outputs]
    return ca.Function(name, list(inputs), dense, {"cse": True})


class Evaluator:
    """Calls a function with dense outputs on arrays. Every output is a matrix."""

    def __init__(self, casadi_function: ca.Function) -> None:
        f = self.function = casadi_function
        self._inputs = [np.zeros(f.nnz_in(i)) for i in range(f.n_in())]
        self._outputs = [np.zeros(f.size_out(i)[::-1]) for i in range(f.n_out())]
        self._buffer, self._evaluate = f.buffer()
        self._lock = threading.Lock()
        for bind, arrays in (
            (self._buffer.set_arg, self._inputs),
            (self._buffer.set_res, self._outputs),
        ):
            for i, array in enumerate(arrays):
                if array.size:
                    bind(i, array.reshape(-1).data)

    @classmethod
    def of(cls, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> Evaluator:
        """Return the evaluator of some expressions."""
        return cls(function("f", inputs, outputs))

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        """Return new arrays with the outputs."""
        with self._lock:
            for array, argument in zip(self._inputs, arguments, strict=True):
                array[:] = argument
            self._evaluate()
            return [output.T.copy() for output in self._outputs]

    def vectors(self, *arguments: ArrayLike) -> list[Array]:
        """Return the outputs of a function whose outputs are all columns."""
        return [output[:, 0] for output in self(*arguments)]

    def vector(self, *arguments: ArrayLike) -> Array:
        """Return the first output, which is a column."""
        return self(*arguments)[0][:, 0]

    def map(self, rows: Array) -> list[Array]:
        """Return each output for each row of arguments, stacked along a first axis."""
        stacks = [np.empty((len(rows), *output.shape)) for output in self._outputs]
        with self._lock:
            for i, row in enumerate(rows):
                self._inputs[0][:] = row
                self._evaluate()
                for stack, output in zip(stacks, self._outputs, strict=True):
                    stack[i] = output
        return [stack.transpose(0, 2, 1) for stack in stacks]
