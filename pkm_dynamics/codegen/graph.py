"""Read a CasADi function as a graph of scalar operations, for the printers of C."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca

OP_CHOICE = -1
"""`c ? x : y`, which CasADi has no operation for."""


class Node(NamedTuple):
    """One operation, by CasADi's code for it. Its operands are the numbers of earlier nodes."""

    operation: int
    operands: tuple[int, ...] = ()
    constant: float = 0.0
    place: tuple[int, int] = (0, 0)  # of an input or an output: which one, and which entry of it


def read_graph(function: ca.Function) -> dict[int, Node]:
    """Return the outputs and all that they need, by number, in CasADi's order."""
    nodes: dict[int, Node] = {}
    register: dict[int, int] = {}  # the node that each of CasADi's work variables holds
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        sources = function.instruction_input(k)
        target = function.instruction_output(k)
        if operation == ca.OP_OUTPUT:
            nodes[k] = Node(operation, (register[sources[0]],), place=(target[0], target[1]))
            continue
        if operation == ca.OP_CONST:
            nodes[k] = Node(operation, constant=function.instruction_constant(k))
        elif operation == ca.OP_INPUT:
            nodes[k] = Node(operation, place=(sources[0], sources[1]))
        else:
            node = Node(operation, tuple(register[i] for i in sources))
            nodes[k] = _as_choice(node, nodes) if operation == ca.OP_ADD else node
        register[target[0]] = k
    needed: set[int] = set()
    for k, node in reversed(nodes.items()):
        if node.operation == ca.OP_OUTPUT or k in needed:
            needed.update((k, *node.operands))
    return {k: node for k, node in nodes.items() if k in needed}


def _as_choice(addition: Node, nodes: dict[int, Node]) -> Node:
    """CasADi writes `c ? x : y` as the sum of two masked terms. Return such a sum as one node."""
    terms = [nodes[k] for k in addition.operands]
    masked = [term.operands for term in terms if term.operation == ca.OP_IF_ELSE_ZERO]
    if len(masked) == 2:
        for (condition, x), (opposite, y) in (masked, masked[::-1]):
            if nodes[opposite] == Node(ca.OP_NOT, (condition,)):
                return Node(OP_CHOICE, (condition, x, y))
    return addition
