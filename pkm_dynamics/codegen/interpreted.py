"""Run a program where nothing can be compiled."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pkm_dynamics.codegen.program import NODES, Program
from pkm_dynamics.codegen.virtual import Array, Evaluator


class VirtualEngine:
    """Does in CasADi's virtual machine what step.h, nodes.h and driver.h do in C."""

    def __init__(self, program: Program) -> None:
        self._sizes, self._node_sizes = program.sizes, program.node_sizes
        self._begin, self._advance = Evaluator(program.begin), Evaluator(program.advance)
        self._node = None if program.node is None else Evaluator(program.node)

    def bind(self, state: Array) -> Callable[[], int]:
        """Return a function that solves the sample in `state` and returns the status."""
        sizes = self._sizes
        inputs, row = state[: -sizes.row], state[-sizes.row :]
        search = inputs[-sizes.search :]

        def step() -> int:
            search[:] = self._begin.vector(inputs)
            while True:
                tail = self._answer(inputs)
                search[:], head = self._advance.vectors(inputs)
                if not search[0] < 0:
                    break
            if head[0] == 0:
                state[: sizes.memory], row[:] = np.split(np.r_[head, tail], [sizes.memory])
            return int(head[0])

        return step

    def sequence(self, state: Array, samples: Array, rows: Array) -> int:
        """Solve samples one after the other, and return how many succeeded."""
        sizes, step = self._sizes, self.bind(state)
        for index, sample in enumerate(samples):
            state[sizes.memory : sizes.memory + sizes.sample] = sample
            if step():
                return index
            rows[index] = state[-sizes.row :]
        return len(samples)

    def map(self, state: Array, samples: Array, rows: Array) -> None:
        """Solve samples that need no memory and cannot fail."""
        self.sequence(state.copy(), samples, rows)

    def _answer(self, inputs: Array) -> Array:
        """Answer the nodes' questions, and return the first node's second output."""
        if self._node is None:
            return np.zeros(0)
        settings = inputs[self._sizes.memory + self._sizes.sample : -self._sizes.search]
        asked, answered = (NODES * self._node_sizes[name] for name in ("question", "answer"))
        questions = inputs[-asked - answered : -answered].reshape(NODES, -1)
        outputs = [self._node.vectors(np.r_[question, settings]) for question in questions]
        inputs[-answered:] = np.concatenate([answer for answer, _ in outputs])
        return outputs[0][1]
