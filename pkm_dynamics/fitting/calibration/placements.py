"""The ways in which a joint can sit wrongly in each of its two bodies.

A linkage as one tree, in which each step of a seat is one more joint.

The Jacobians of the tree then hold the derivatives by the geometry, beside those by the joints.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from casadi import SX

from pkm_dynamics.kinematics.constraints import Gear
from pkm_dynamics.kinematics.cut_joints import CutJoint, SpinTie
from pkm_dynamics.kinematics.linear import RANK_TOLERANCE, rank
from pkm_dynamics.kinematics.tree import GROUND, Tree, TreeJoint, TreePose
from pkm_dynamics.mechanism.assembly.closed_tree import ClosedTree
from pkm_dynamics.mechanism.linkage import Linkage, Pair
from pkm_dynamics.mechanism.topology.building import TreeBuilder
from pkm_dynamics.mechanism.topology.graph import Edge, LimbGraph, spanning_tree
from pkm_dynamics.spatial.numeric import Array, axis_rotation, homogeneous, unit

Step = tuple[str, Array]  # "prismatic" or "revolute", and an axis in the root frame at home

_SLIDES: tuple[Step, ...] = tuple(("prismatic", axis) for axis in np.eye(3))
# For each kind of pair, the axes of its frame about which a turn changes the mechanism.
_TILTS = {"spherical": [], "prismatic": [0, 1, 2], "fixed": [0, 1, 2]}
_ACROSS = [0, 1]


@dataclass(frozen=True, eq=False)
class JointPlacement:
    """One end of a pair. `steps` displace it within its body, one after the other."""

    pair: Pair
    end: int
    body: str
    point: Array
    steps: tuple[Step, ...] = ()

    @property
    def axis(self) -> Array:
        """The pair's axis at this end."""
        return self.pair.frames[self.end][:3, 2]

    def displacement(self, values: Array) -> Array:
        """Return the homogeneous displacement for a value of each step, in m or rad."""
        total = np.eye(4)
        for (kind, axis), value in zip(self.steps, values, strict=True):
            if kind == "prismatic":
                step = homogeneous(position=axis * value)
            else:
                rotation = axis_rotation(axis, value)
                step = homogeneous(rotation, self.point - rotation @ self.point)
            total = total @ step
        return total


def find_seats(
    linkage: Linkage, graph: LimbGraph, tilts: bool
) -> dict[tuple[str, int], JointPlacement]:
    """Return both seats of each pair, by its name and end. Without `tilts`, they only shift.

    One seat of each body defines where that body is, and has no steps. The base is defined by the
    root frame, and the platform by its own.
    """
    pairs = [*(edge.pair for edge in graph.tree), *graph.cuts]
    seats = [
        JointPlacement(pair, end, body, pair.point)
        for pair in pairs
        for end, body in enumerate(linkage.ends(pair))
    ]
    platform = linkage.body[linkage.description.platform]
    defining = {(e.pair.name, int(not e.reversed)) for e in graph.tree if e.child != platform}
    defining |= _bearing_the_platform_frame(linkage, seats)
    centres = _crosses(linkage, seats)
    found = {}
    for seat in seats:
        key = (seat.pair.name, seat.end)
        if key in defining:
            found[key] = seat
            continue
        free = _in_cross(linkage, seat, centres) if seat.body in centres else _free(linkage, seat)
        steps = tuple(step for step in free.steps if tilts or step[0] == "prismatic")
        found[key] = replace(free, steps=steps)
    return found


def parallel_hinges(seats: list[JointPlacement]) -> list[tuple[JointPlacement, JointPlacement]]:
    """Return the hinges in one body that are drawn parallel, two at a time."""
    hinges = [seat for seat in seats if seat.pair.kind in ("revolute", "cylindrical", "universal")]
    partner: dict[JointPlacement, JointPlacement] = {}
    for first, second in combinations(hinges, 2):
        parallel = np.linalg.norm(np.cross(first.axis, second.axis)) < RANK_TOLERANCE
        if parallel and first.body == second.body:
            partner.setdefault(second, first)
    return list(partner.items())


def _free(linkage: Linkage, seat: JointPlacement) -> JointPlacement:
    geared = any(seat.pair.name in coupling.polynomials for coupling in linkage.couplings)
    about = [0, 1, 2] if geared else _TILTS.get(seat.pair.kind, _ACROSS)
    turns = (("revolute", seat.pair.frames[seat.end][:3, i]) for i in about)
    return replace(seat, steps=(*_SLIDES, *turns))


def _bearing_the_platform_frame(
    linkage: Linkage, seats: list[JointPlacement]
) -> set[tuple[str, int]]:
    """A URDF puts a link's frame on its joint, so the platform's cannot move against that one."""
    description = linkage.description
    link = description.platform
    joint = next(j.name for j in description.urdf.outward if j.child == link)
    return {
        (seat.pair.name, seat.end)
        for seat in seats
        if seat.body == linkage.body[link] and joint in members(seat.pair)
    }


def members(pair: Pair) -> tuple[str, ...]:
    """Return the names of the model's joints and closures that make up a pair."""
    return pair.hinges.members if pair.hinges else (pair.name,)


def _crosses(linkage: Linkage, seats: list[JointPlacement]) -> dict[str, Array]:
    """Return the centre of each body that has only two passive hinges, which meet."""
    description, centres = linkage.description, {}
    ends = {linkage.body[link] for link in (description.urdf.root, description.platform)}
    for body in {seat.body for seat in seats} - ends:
        own = [seat for seat in seats if seat.body == body]
        passive = all(seat.pair.name not in description.drives for seat in own)
        if not passive or [seat.pair.kind for seat in own] != ["revolute", "revolute"]:
            continue
        a, b = own
        normal = np.cross(a.axis, b.axis)
        if np.linalg.norm(normal) > 0.1:
            along, _, apart = np.linalg.solve(np.c_[a.axis, b.axis, normal], b.point - a.point)
            if abs(apart) < 1e-6 * linkage.open_tree.length:
                centres[body] = a.point + along * a.axis
    return centres


def _in_cross(linkage: Linkage, seat: JointPlacement, centres: dict[str, Array]) -> JointPlacement:
    """The axes of a cross keep meeting. Their angle may change, and the way to the next cross."""
    centre = centres[seat.body]
    other = next(pair for pair in linkage.pairs_at(seat.body) if pair is not seat.pair)
    steps: list[Step] = [("revolute", unit(np.cross(other.frames[0][:3, 2], seat.axis)))]
    beyond = centres.get(linkage.ends(seat.pair)[1 - seat.end], centre)
    if np.linalg.norm(beyond - centre) > RANK_TOLERANCE * linkage.open_tree.length:
        steps.append(("prismatic", seat.axis))
    return replace(seat, point=centre, steps=tuple(steps))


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


class ErrorModel:
    """Its zero is the robot as drawn, at home. `steps` has the tree joints of each seat."""

    def __init__(self, linkage: Linkage, tilts: bool) -> None:
        self.linkage = linkage
        self._plain, graph = TreeBuilder(linkage), spanning_tree(linkage, "", linkage.pairs)
        branch = self._plain.add(graph)
        self._seats = find_seats(linkage, graph, tilts)
        self._joints: list[TreeJoint] = []
        self._index: dict[int, int] = {}  # our joint for each of the plain tree's
        self._seated: dict[JointPlacement, int] = {}  # the body that a seat's steps displace
        self._body = {linkage.body[linkage.description.urdf.root]: GROUND}
        self.steps: dict[JointPlacement, list[int]] = {}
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

    def _add(self, joint: TreeJoint) -> int:
        self._joints.append(joint)
        return len(self._joints) - 1

    def _add_steps(self, seat: JointPlacement, at: int, way: int) -> int:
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

    def _parallel(self, first: JointPlacement, second: JointPlacement) -> Parallel:
        frame = first.pair.frames[first.end]
        return Parallel("planar", self._seated[first], self._seated[second], frame, frame)


def _is_overconstrained(linkage: Linkage) -> bool:
    """Such a robot moves only by its special geometry. Its parallel hinges are kept parallel, or
    noise could bend a planar loop into a spherical one, or a parallelogram into Bennett's."""
    system = ClosedTree(linkage)
    G = system.linearise(system.tree.zero).G
    return rank(G) < len(G)
