"""The error model: a linkage as one tree, in which each geometric parameter is one more joint.

The tree's ordinary Jacobians then hold the derivatives by the geometry beside those by the joints,
so calibration needs no equations of its own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from casadi import SX

from pkm_dynamics.fitting.calibration.placements import (
    JointPlacement,
    find_placements,
    parallel_hinges,
)
from pkm_dynamics.kinematics.constraints import Gear
from pkm_dynamics.kinematics.cut_joints import CutJoint, SpinTie
from pkm_dynamics.kinematics.linear import rank
from pkm_dynamics.kinematics.tree import GROUND, Tree, TreeJoint, TreePose
from pkm_dynamics.mechanism.assembly.closed_tree import ClosedTree
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.mechanism.topology.building import TreeBuilder
from pkm_dynamics.mechanism.topology.graph import Edge, spanning_tree
from pkm_dynamics.spatial.numeric import Array


@dataclass(frozen=True, eq=False)
class ParallelAxes(CutJoint):
    """A constraint that keeps two axes parallel: a planar joint without its row for distance."""

    def row_units(self, length: float) -> Array:
        """Return the amount of each row that compares with one radian."""
        return np.ones(2)

    def residual(self, pose: TreePose) -> SX:
        """Return g, (2,)."""
        return super().residual(pose)[1:]

    def wrenches(self, pose: TreePose) -> SX:
        """Return B, the constraint's wrenches, with a row for each row of g."""
        return super().wrenches(pose)[1:, :]


class ErrorModel:
    """A linkage's spanning tree with *error joints* at both ends of each pair, and its constraints.

    The tree's zero is the nominal robot at home. A body of the tree has the index of its joint.
    Without `tilts`, the error joints only translate.
    """

    def __init__(self, linkage: Linkage, tilts: bool) -> None:
        self.linkage = linkage
        graph = spanning_tree(linkage, "", linkage.pairs)
        self._nominal = TreeBuilder(linkage)
        nominal_constraints = self._nominal.add(graph).constraints
        self._placements = find_placements(linkage, graph, tilts)

        self._joints: list[TreeJoint] = []
        self._from_nominal: dict[int, int] = {}  # our joint for each of the nominal tree's
        self._carrier: dict[JointPlacement, int] = {}  # the body that moves with each placement
        self._body = {linkage.body[linkage.description.urdf.root]: GROUND}
        self.error_joints: dict[JointPlacement, list[int]] = {}
        """The tree's joint for each error axis of each placement."""
        for edge in graph.tree:
            self._add_edge(edge)

        self.constraints = [self._add_constraint(*named) for named in nominal_constraints]
        if _is_overconstrained(linkage):
            # Such a robot moves only by its special geometry. If its parallel hinges could tilt,
            # noise might bend a planar loop into a spherical one, or a parallelogram into
            # Bennett's linkage.
            hinges = parallel_hinges(list(self._carrier))
            self.constraints += [self._keep_parallel(*two) for two in hinges]
        self.tree = Tree(self._joints, self._nominal.tree().carried)
        self.platform_body = self._body[linkage.body[linkage.description.platform]]

    def tree_joint(self, name: str) -> int:
        """Return the tree's joint for one of the robot's joints."""
        return self._from_nominal[self._nominal.made[name][0]]

    def _add_joint(self, joint: TreeJoint) -> int:
        self._joints.append(joint)
        return len(self._joints) - 1

    def _add_error_joints(self, placement: JointPlacement, body: int, inverse: bool = False) -> int:
        """Add the chain from a body to its placement, or back, and return the chain's last body."""
        sign = -1 if inverse else 1
        chain = []
        for kind, direction in placement.error_axes[::sign]:
            joint = TreeJoint(placement.pair.name, kind, body, placement.point, sign * direction)
            body = self._add_joint(joint)
            chain.append(body)
        self.error_joints[placement] = chain[::sign]
        return body

    def _add_placement(self, name: str, end: int) -> int:
        """Add one end of a pair to its body, and return the body that moves with that end."""
        placement = self._placements[name, end]
        self._carrier[placement] = self._add_error_joints(placement, self._body[placement.body])
        return self._carrier[placement]

    def _add_edge(self, edge: Edge) -> None:
        """Add the parent's error joints, the pair itself, and the child's error joints."""
        name = edge.pair.name
        body = self._add_placement(name, int(edge.reversed))
        for nominal_joint in self._nominal.made[name]:
            body = self._add_joint(replace(self._nominal.joints[nominal_joint], parent=body))
            self._from_nominal[nominal_joint] = body
        in_child = self._placements[name, int(not edge.reversed)]
        self._carrier[in_child] = body
        self._body[edge.child] = self._add_error_joints(in_child, body, inverse=True)

    def _add_constraint(self, name: str, nominal: CutJoint | Gear) -> CutJoint | Gear:
        """Return a constraint of the nominal tree in this one. A cut joint gets error joints."""
        if isinstance(nominal, Gear):
            polynomials = {self._from_nominal[k]: p for k, p in nominal.polynomials.items()}
            return replace(nominal, polynomials=polynomials)
        if isinstance(nominal, SpinTie):
            rod = next(rod for rod in self.linkage.rods if rod.frame is nominal.frame_k)
            k, r = (self._body[self.linkage.body[link]] for link in rod.links)
            return replace(nominal, k=k, r=r)
        return replace(nominal, k=self._add_placement(name, 0), r=self._add_placement(name, 1))

    def _keep_parallel(self, first: JointPlacement, second: JointPlacement) -> ParallelAxes:
        bodies = (self._carrier[first], self._carrier[second])
        return ParallelAxes("planar", *bodies, first.frame, first.frame)


def _is_overconstrained(linkage: Linkage) -> bool:
    """Return whether some loop constraints repeat others at home."""
    system = ClosedTree(linkage)
    G = system.linearise(system.tree.zero).G
    return rank(G) < len(G)
