"""A linkage as one tree, in which each step of a seat is one more joint.

The Jacobians of the tree then hold the derivatives by the geometry, beside those by the joints.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.fitting.geometry.seats import Seat, find_seats, parallel_hinges
from pkm_dynamics.kinematics.constraints import Gear
from pkm_dynamics.kinematics.cut_joints import CutJoint, SpinTie
from pkm_dynamics.kinematics.linear import rank
from pkm_dynamics.kinematics.tree import GROUND, Tree, TreeJoint, TreePose
from pkm_dynamics.mechanism.building import TreeBuilder
from pkm_dynamics.mechanism.closed_tree import ClosedTree
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.mechanism.topology import Edge, spanning_tree
from pkm_dynamics.spatial.numeric import Array


@dataclass(frozen=True, eq=False)
class Parallel(CutJoint):
    """Keeps two axes parallel: a planar joint, less its first row, which is the distance."""

    def row_units(self, length: float) -> Array:
        """Return the amounts that compare with one radian."""
        return np.ones(2)

    def residual(self, pose: TreePose) -> SX:
        """Return g."""
        return super().residual(pose)[1:]

    def wrenches(self, pose: TreePose) -> SX:
        """Return B."""
        return super().wrenches(pose)[1:, :]


class LooseTree:
    """Its zero is the robot as drawn, at home. `steps` has the tree joints of each seat."""

    def __init__(self, linkage: Linkage, tilts: bool) -> None:
        self.linkage = linkage
        self._plain, graph = TreeBuilder(linkage), spanning_tree(linkage, "", linkage.pairs)
        branch = self._plain.add(graph)
        self._seats = find_seats(linkage, graph, tilts)
        self._joints: list[TreeJoint] = []
        self._index: dict[int, int] = {}  # our joint for each of the plain tree's
        self._seated: dict[Seat, int] = {}  # the body that a seat's steps displace
        self._body = {linkage.body[linkage.description.urdf.root]: GROUND}
        self.steps: dict[Seat, list[int]] = {}
        for edge in graph.tree:
            self._add_edge(edge)
        self.parts = [self._part(name, part) for name, part in branch.constraints]
        if _is_overconstrained(linkage):
            self.parts += [self._parallel(*two) for two in parallel_hinges(list(self._seated))]
        self.tree = Tree(self._joints, self._plain.tree().carried)
        self.platform = self._body[linkage.body[linkage.description.platform]]

    def joint(self, name: str) -> int:
        """Return the tree joint of one of the model's joints."""
        return self._index[self._plain.made[name][0]]

    def constraints(self, pose: TreePose) -> tuple[SX, SX]:
        """Return g and G, with rows that compare with one radian."""
        residuals, rows = [], []
        for part in self.parts:
            own = sorted(part.variables(self.tree))
            scale = ca.diag(SX(ca.DM(1 / part.row_units(self.linkage.open_tree.length))))
            residuals.append(scale @ part.residual(pose))
            rows.append(SX(scale.shape[0], self.tree.size))
            if own:
                rows[-1][:, own] = scale @ part.jacobian(pose, own)
        return ca.vertcat(*residuals), ca.vertcat(*rows)

    def _add(self, joint: TreeJoint) -> int:
        self._joints.append(joint)
        return len(self._joints) - 1

    def _add_steps(self, seat: Seat, at: int, way: int) -> int:
        """Go from a body to its seat or, with a `way` of -1, back. Return the last body."""
        made = []
        for kind, axis in seat.steps[::way]:
            at = self._add(TreeJoint(seat.pair.name, kind, at, seat.point, way * axis))
            made.append(at)
        self.steps[seat] = made[::way]
        return at

    def _add_seat(self, name: str, end: int) -> int:
        seat = self._seats[name, end]
        self._seated[seat] = self._add_steps(seat, self._body[seat.body], 1)
        return self._seated[seat]

    def _add_edge(self, edge: Edge) -> None:
        at = self._add_seat(edge.pair.name, int(edge.reversed))
        for k in self._plain.made[edge.pair.name]:
            at = self._index[k] = self._add(replace(self._plain.joints[k], parent=at))
        far = self._seats[edge.pair.name, int(not edge.reversed)]
        self._seated[far] = at
        self._body[edge.child] = self._add_steps(far, at, -1)

    def _part(self, name: str, part: CutJoint | Gear) -> CutJoint | Gear:
        """Return a constraint of the plain tree as one of this."""
        if isinstance(part, Gear):
            polynomials = {self._index[k]: p for k, p in part.polynomials.items()}
            return replace(part, polynomials=polynomials)
        if isinstance(part, SpinTie):
            rod = next(rod for rod in self.linkage.rods if rod.frame is part.frame_k)
            k, r = (self._body[self.linkage.body[link]] for link in rod.links)
            return replace(part, k=k, r=r)
        return replace(part, k=self._add_seat(name, 0), r=self._add_seat(name, 1))

    def _parallel(self, first: Seat, second: Seat) -> Parallel:
        frame = first.pair.frames[first.end]
        return Parallel("planar", self._seated[first], self._seated[second], frame, frame)


def _is_overconstrained(linkage: Linkage) -> bool:
    """Such a robot moves only by its special geometry. Its parallel hinges are kept parallel, or
    noise could bend a planar loop into a spherical one, or a parallelogram into Bennett's."""
    system = ClosedTree(linkage)
    G = system.linearise(system.tree.zero).G
    return rank(G) < len(G)
