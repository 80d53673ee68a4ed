"""A whole linkage as one tree with all its constraints, for finding how it can move."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.kinematics.constraints import Constraints
from pkm_dynamics.kinematics.linear import diagonal
from pkm_dynamics.kinematics.open_tree import twist_units
from pkm_dynamics.kinematics.tree import TreePose
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.mechanism.topology.building import TreeBuilder
from pkm_dynamics.mechanism.topology.graph import spanning_tree
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant


class Linearised(NamedTuple):
    """The constraints and the platform at one configuration. g, G and J are scaled."""

    g: Array
    G: Array
    J: Array
    pose: Array  # the platform's, homogeneous


class ClosedTree:
    """Its zero is home, and its balls are balls, so that gimbal lock plays no part."""

    def __init__(self, linkage: Linkage) -> None:
        self.linkage, length = linkage, linkage.open_tree.length
        builder, graph = TreeBuilder(linkage), spanning_tree(linkage, "", linkage.pairs)
        branch = builder.add(graph)
        self.tree = tree = builder.tree()
        self.units = tree.units(length)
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

        configuration, step = SX.sym("configuration", tree.zero.size), SX.sym("step", tree.size)
        pose, every = TreePose(tree, configuration), list(range(tree.size))
        constraints = Constraints(tuple(branch.constraints))
        rows, columns = diagonal(1 / constraints.row_units(length)), diagonal(self.units)
        frame = linkage.poses[linkage.description.platform]
        point = pose.point(self.platform, frame[:3, 3])
        rotation = pose.direction(self.platform, frame[:3, :3])
        outputs = [
            rows @ constraints.residual(pose),
            rows @ constraints.jacobian(pose, every) @ columns,
            diagonal(1 / twist_units(length))
            @ pose.jacobian(self.platform, point, every)
            @ columns,
            ca.vertcat(ca.horzcat(rotation, point), constant([[0, 0, 0, 1]])),
        ]
        self._linearise = Evaluator.of([configuration], outputs)
        self._advance = Evaluator.of([configuration, step], [tree.advance(configuration, step)])

    def linearise(self, configuration: Array) -> Linearised:
        """Return the system at a configuration."""
        g, G, J, pose = self._linearise(configuration)
        return Linearised(g.ravel(), G, J, pose)

    def advance(self, configuration: Array, step: Array) -> Array:
        """Return the configuration after a scaled step."""
        return self._advance.vector(configuration, step * self.units)
