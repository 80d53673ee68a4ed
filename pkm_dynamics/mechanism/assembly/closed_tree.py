"""A whole linkage as one tree with all its constraints, for finding how it can move."""

from __future__ import annotations

from casadi import SX

from pkm_dynamics.kinematics.tree import TreePose
from pkm_dynamics.mechanism.assembly.scaled_system import (
    ScaledSystem,
    scaled_constraints,
    scaled_platform,
)
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.mechanism.topology.building import TreeBuilder
from pkm_dynamics.mechanism.topology.graph import spanning_tree


class ClosedTree(ScaledSystem):
    """The system of an assembled linkage, with all its loops and couplings.

    Its zero is home, and its balls are balls, so that gimbal lock plays no part.
    """

    def __init__(self, linkage: Linkage) -> None:
        self.linkage = linkage
        builder = TreeBuilder(linkage)
        graph = spanning_tree(linkage, "", linkage.pairs)
        branch = builder.add(graph)
        self.tree = tree = builder.tree()
        self.variable = {
            pair.name: tree.variables[builder.made[pair.name][0]][0]
            for pair in linkage.pairs
            if pair.plain
        }
        """The variable of each of the model's joints that is not held or part of a ball."""
        self.links = [
            edge.child
            for edge in graph.tree
            for k in builder.made[edge.pair.name]
            for _ in tree.variables[k]
        ]
        """For each variable, a link that it moves."""
        self.platform = branch.body[linkage.body[linkage.description.platform]]

        length = linkage.open_tree.length
        frame = linkage.poses[linkage.description.platform]
        configuration = SX.sym("configuration", tree.zero.size)
        step = SX.sym("step", tree.size)
        pose = TreePose(tree, configuration)
        g, G = scaled_constraints(pose, (part for _, part in branch.constraints), length)
        J, placed = scaled_platform(pose, self.platform, frame, length)
        advanced = tree.advance(configuration, step)
        super().__init__(configuration, (g, G, J, placed), step, advanced, tree.units(length))
