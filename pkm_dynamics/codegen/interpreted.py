"""Run a program where nothing can be compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pkm_dynamics.codegen.program import NODES, Program
from pkm_dynamics.codegen.virtual import Array, Evaluator


class Node(NamedTuple):
    """The `node` of a program, as two functions of a question followed by the settings."""

    question_size: int
    answer_size: int
    answer: Callable[[Array], Array]
    conclude: Callable[[Array], Array]  # the node's second output


class VirtualEngine:
    """Does in CasADi's virtual machine what step.h, nodes.h and driver.h do in C.

    `node` stands in for a node that cannot be written as a CasADi function.
    """

    def __init__(self, program: Program, node: Node | None = None) -> None:
        self._sizes = program.sizes
        self._begin = Evaluator(program.begin)
        self._advance = Evaluator(program.advance)
        self._node = node
        if program.node is not None:
            evaluator = Evaluator(program.node)
            sizes = program.node_sizes
            self._node = Node(
                sizes["question"],
                sizes["answer"],
                evaluator.vector,
                lambda x: evaluator.vectors(x)[1],
            )

    def bind(self, state: Array) -> Callable[[], int]:
        """Return a function that solves the sample in `state` and returns the status."""
        memory = state[: self._sizes.memory]
        row = state[-self._sizes.row :]

        def step() -> int:
            before = (memory.copy(), row.copy())
            while (status := self.search(state)) < 0:
                pass
            if status:
                memory[:], row[:] = before
            return status

        return step

    def search(self, state: Array) -> int:
        """Run one search, and return the new memory's status. A failure changes no memory."""
        sizes = self._sizes
        inputs = state[: -sizes.row]
        search = inputs[-sizes.search :]
        search[:] = self._begin.vector(inputs)
        while True:
            first_question = self._answer(inputs)
            search[:], results = self._advance.vectors(inputs)
            if not search[0] < 0:
                break
        status = int(results[0])
        if status > 0:
            return status
        if self._node is not None:
            if search[0]:
                state[: len(results)] = results
                return status
            results = np.r_[results, self._node.conclude(first_question)]
        state[: sizes.memory], state[-sizes.row :] = np.split(results, [sizes.memory])
        return status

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
        """Answer the nodes' questions, and return the first of them with the settings."""
        if self._node is None:
            return np.zeros(0)
        settings = inputs[self._sizes.memory + self._sizes.sample : -self._sizes.search]
        asked = NODES * self._node.question_size
        answered = NODES * self._node.answer_size
        questions = inputs[-asked - answered : -answered].reshape(NODES, -1)
        arguments = [np.concatenate([question, settings]) for question in questions]
        inputs[-answered:] = np.concatenate([self._node.answer(each) for each in arguments])
        return arguments[0]
