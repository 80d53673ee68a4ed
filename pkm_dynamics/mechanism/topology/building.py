"""Turn the graphs of a linkage into one tree of joints, and the constraints on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.kinematics.constraints import Gear
from pkm_dynamics.kinematics.cut_joints import CutJoint, SpinTie
from pkm_dynamics.kinematics.gimbal import Gimbal
from pkm_dynamics.kinematics.tree import GROUND, Tree, TreeJoint
from pkm_dynamics.mechanism.linkage import Linkage, Pair
from pkm_dynamics.mechanism.topology.graph import Edge, LimbGraph


@dataclass(frozen=True, eq=False)
class VirtualChain:
    """Tree joints that stand for a closure, a ball or the platform's freedom, between two links."""

    joints: list[int]
    parent: str
    child: str


@dataclass(frozen=True, eq=False)
class Branch:
    """What one graph has become."""

    joints: range
    body: dict[str, int]  # the tree's body for each of the linkage's
    constraints: list[tuple[str, CutJoint | Gear]]


class TreeBuilder:
    """Collects the tree joints of several graphs. A closure in a tree becomes virtual joints."""

    def __init__(self, linkage: Linkage) -> None:
        self.linkage = linkage
        self.joints: list[TreeJoint] = []
        self.virtual: list[VirtualChain] = []
        self.gimbals: list[Gimbal] = []
        self.made: dict[str, list[int]] = {}  # the tree joints of each pair
        self._carried: list[float] = []

    def tree(self) -> Tree:
        """Return the tree of all that was added."""
        return Tree(self.joints, self._carried)

    def add(self, graph: LimbGraph) -> Branch:
        """Add a graph that starts at the base."""
        linkage, first = self.linkage, len(self.joints)
        body = {linkage.body[linkage.description.urdf.root]: GROUND}
        for edge in graph.tree:
            before = len(self.joints)
            self._add_edge(edge, body[edge.parent])
            made = self.made[edge.pair.name] = list(range(before, len(self.joints)))
            body[edge.child] = made[-1] if made else body[edge.parent]

        def between(links: tuple[str, str]) -> tuple[int, int]:
            return body[linkage.body[links[0]]], body[linkage.body[links[1]]]

        pairs = {pair.name: pair for pair in (*(edge.pair for edge in graph.tree), *graph.cuts)}
        for pair in pairs.values():
            if hinges := pair.hinges:
                (k, r), angles = between(pair.links), self._carry(0, 0, 0)
                self.gimbals.append(Gimbal(k, r, pair.point, hinges.axes, hinges.joints, angles))
        constraints: list[tuple[str, CutJoint | Gear]] = [
            (cut.name, CutJoint(cut.kind, *between(cut.links), *cut.frames)) for cut in graph.cuts
        ]
        for rod in (rod for rod in linkage.rods if rod.ball in pairs):
            tie = SpinTie("spin", *between(rod.links), rod.frame, rod.frame, self._carry(1, 0))
            constraints.append((rod.ball, tie))
        constraints += self._gears(pairs)
        return Branch(range(first, len(self.joints)), body, constraints)

    def _carry(self, *values: float) -> list[int]:
        self._carried += values
        return list(range(len(self._carried) - len(values), len(self._carried)))

    def _gears(self, pairs: dict[str, Pair]) -> list[tuple[str, Gear]]:
        open_tree = self.linkage.open_tree
        units = dict(zip(open_tree.names, open_tree.units, strict=True))
        index = {name: self.made[name][0] for name, pair in pairs.items() if pair.plain}
        return [
            (coupling.name, Gear.of(coupling, index, units))
            for coupling in self.linkage.couplings
            if set(coupling.polynomials) <= set(index)
        ]

    def _add_edge(self, edge: Edge, parent: int) -> None:
        pair, way = edge.pair, -1 if edge.reversed else 1
        near, far = pair.frames[::way]
        x, y, z = np.transpose(near[:3, :3])
        if pair.plain:
            open_tree = self.linkage.open_tree
            scale = open_tree.tree.joints[open_tree.index[pair.name]].scale
            self.joints.append(TreeJoint(pair.name, pair.kind, parent, pair.point, way * z, scale))
            return
        steps = {
            "spherical": [("ball", z)],
            "universal": [("revolute", z), ("revolute", far[:3, 2])],
            "revolute": [("revolute", z)],
            "cylindrical": [("prismatic", z), ("revolute", z)],
            "prismatic": [("prismatic", z)],
            "planar": [("prismatic", x), ("prismatic", y), ("revolute", z)],
            "fixed": [],
        }[pair.kind]
        first = len(self.joints)
        for n, (kind, axis) in enumerate(steps):
            name = f"{pair.name}_{n + 1}" if steps[1:] else pair.name
            self.joints.append(TreeJoint(name, kind, parent, pair.point, axis))
            parent = len(self.joints) - 1
        self.virtual.append(VirtualChain(list(range(first, len(self.joints))), *pair.links[::way]))
