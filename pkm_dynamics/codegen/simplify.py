"""Rewrite a graph so that scalar code does less. The results change only by rounding.

Signs are moved outward and operands are sorted, so that more expressions turn out to be the same.
A divisor that serves several divisions is inverted once, since dividing is slow on any processor.
"""

from __future__ import annotations

from collections import Counter

import casadi as ca

from pkm_dynamics.codegen.graph import Node

_EVEN = (ca.OP_COS, ca.OP_FABS, ca.OP_SQ)
_ODD = (ca.OP_SIN, ca.OP_INV, ca.OP_TWICE)


def simplified(graph: dict[int, Node]) -> list[Node]:
    """Return the nodes of an equivalent graph, each after its operands. Some may be unused."""
    divisions = Counter(node.operands[1] for node in graph.values() if node.operation == ca.OP_DIV)
    builder = _Builder()
    renamed: dict[int, int] = {}
    for k, node in graph.items():
        operands = tuple(renamed[i] for i in node.operands)
        if node.operation == ca.OP_DIV:
            divisor = node.operands[1]
            if divisions[divisor] > 1 or graph[divisor].operation == ca.OP_CONST:
                inverse = builder.add(Node(ca.OP_INV, operands[1:]))
                renamed[k] = builder.add(Node(ca.OP_MUL, (operands[0], inverse)))
                continue
        renamed[k] = builder.add(node._replace(operands=operands))
    return builder.nodes


class _Builder:
    """A growing graph in which no node appears twice."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._numbers: dict[Node, int] = {}

    def add(self, node: Node) -> int:
        """Return the number of a node that has the value of `node`."""
        operation = node.operation
        split = [self._split(k) for k in node.operands]
        signs = [sign for sign, _ in split]
        bare = tuple(k for _, k in split)
        if operation == ca.OP_NEG:
            return self._signed(-signs[0], bare[0])
        if operation == ca.OP_INV and self.nodes[bare[0]].constant:
            return self._number(Node(ca.OP_CONST, constant=signs[0] / self.nodes[bare[0]].constant))
        if operation in _EVEN:
            return self._number(Node(operation, bare))
        if operation in _ODD:
            return self._signed(signs[0], self._number(Node(operation, bare)))
        if operation == ca.OP_MUL:
            product = self._number(Node(operation, tuple(sorted(bare))))
            return self._signed(signs[0] * signs[1], product)
        if operation == ca.OP_DIV:
            return self._signed(signs[0] * signs[1], self._number(Node(operation, bare)))
        if operation == ca.OP_ADD:
            return self._sum(*split)
        if operation == ca.OP_SUB:
            return self._sum(split[0], (-signs[1], bare[1]))
        return self._number(node)

    def _sum(self, *terms: tuple[int, int]) -> int:
        """Return the sum of two terms, each a sign and a node."""
        (sign, a), (other_sign, b) = sorted(terms, key=lambda term: term[1])
        operation = ca.OP_ADD if sign == other_sign else ca.OP_SUB
        return self._signed(sign, self._number(Node(operation, (a, b))))

    def _split(self, k: int) -> tuple[int, int]:
        """Return a node's sign, and the node without that sign."""
        node = self.nodes[k]
        if node.operation == ca.OP_NEG:
            return -1, node.operands[0]
        if node.constant < 0:
            return -1, self._number(node._replace(constant=-node.constant))
        return 1, k

    def _signed(self, sign: int, k: int) -> int:
        return k if sign > 0 else self._number(Node(ca.OP_NEG, (k,)))

    def _number(self, node: Node) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node]
