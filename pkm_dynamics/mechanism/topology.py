"""The topological graph: its limbs, their spanning trees and their fundamental cycles."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from pkm_dynamics.description import Closure, Description, Joint
from pkm_dynamics.errors import ModelError


@dataclass(frozen=True, eq=False)
class Edge:
    """A joint between two bodies. `reversed` means that `parent` carries its second link."""

    joint: Joint | Closure
    parent: str
    child: str
    reversed: bool = False

    def flipped(self) -> Edge:
        """Return the same edge, walked the other way."""
        return Edge(self.joint, self.child, self.parent, not self.reversed)


@dataclass(frozen=True, eq=False)
class Cycle:
    """A fundamental cycle: its cut edge, and the names of the tree edges that complete it."""

    cut: Edge
    joints: frozenset[str]


@dataclass(frozen=True, eq=False)
class LimbGraph:
    """A separated limb: a spanning tree, directed away from the base, and its cycles."""

    name: str
    tree: tuple[Edge, ...]
    cycles: tuple[Cycle, ...]


@dataclass(frozen=True, eq=False)
class Topology:
    """`body` maps each link to the one that names the rigid body it belongs to."""

    body: dict[str, str]
    base: str
    platform: str
    limbs: tuple[LimbGraph, ...]


class _Groups(dict[str, str]):
    """Disjoint sets. Looking up a name gives the one that stands for its set."""

    def __missing__(self, name: str) -> str:
        return name

    def join(self, keep: str, other: str) -> bool:
        keep, other = self[keep], self[other]
        self.update({name: keep for name, head in self.items() if head == other})
        self[other] = keep
        return keep != other


def outside_joints(description: Description) -> set[str]:
    """Return the moving joints that are no part of the mechanism between base and platform."""
    urdf, paths = description.urdf, description.urdf.paths
    cycles = []
    for closure in description.closures:
        first, second = closure.frames
        cycles.append(paths[first] ^ paths[second])
        if not cycles[-1]:
            raise ModelError(f"loop {closure.name} joins {first} and {second}, which are one body.")
    inside = set(paths[description.platform])
    while joining := [cycle for cycle in cycles if cycle & inside and cycle - inside]:
        inside.update(*joining)
    in_loops = inside & set[str]().union(*cycles)
    if not in_loops:
        raise ModelError(
            f"no closed loop lies between {urdf.root} and the platform {description.platform}. "
            "Check 'platform', and name each closure under 'loops'."
        )
    for name in description.drives:
        if name not in inside:
            raise ModelError(
                f"actuator {name} moves {urdf.joints[name].child}, which does not carry the "
                "platform. Leave it out of 'actuators': it is then held at its home value."
            )
    return {joint.name for joint in urdf.moving} - in_loops - set(description.drives)


def find_topology(description: Description, held: Collection[str]) -> Topology:
    """Return the limbs of a robot whose `held` joints do not move."""
    # A base or platform that the URDF cuts in pieces is made whole, so that the limbs on each
    # piece come apart. Where that leaves a loop with no cut joint, the pieces stay as they are.
    try:
        return _topology(description, held, weld=True)
    except ModelError:
        return _topology(description, held, weld=False)


def _topology(description: Description, held: Collection[str], weld: bool) -> Topology:
    urdf, body = description.urdf, _Groups()
    for joint in urdf.outward:
        if joint.kind == "fixed" or joint.name in held:
            body[joint.child] = body[joint.parent]
    ends = {body[urdf.root], body[description.platform]}
    for closure in description.closures:
        inner, end = sorted((body[frame] for frame in closure.frames), key=ends.__contains__)
        if weld and closure.kind == "fixed" and end in ends and inner not in ends:
            body.join(end, inner)
    base, platform = body[urdf.root], body[description.platform]
    edges = [Edge(joint, body[joint.parent], body[joint.child]) for joint in urdf.moving]
    edges += [Edge(c, body[c.frames[0]], body[c.frames[1]]) for c in description.closures]
    edges = [edge for edge in edges if edge.parent != edge.child]

    parts = _Groups()
    for edge in edges:
        if not {edge.parent, edge.child} & ends:
            parts.join(edge.parent, edge.child)
    limbs: dict[object, list[Edge]] = {}
    for edge in edges:
        bodies = {edge.parent, edge.child} - ends
        limbs.setdefault(parts[bodies.pop()] if bodies else edge, []).append(edge)
    order = {name: rank for rank, name in enumerate(description.drives)}
    groups = sorted(
        limbs.values(), key=lambda limb: min(order.get(e.joint.name, len(order)) for e in limb)
    )
    graphs = (
        _limb(name, limb, base, platform) for name, limb in zip(_names(groups), groups, strict=True)
    )
    return Topology({link: body[link] for link in urdf.links}, base, platform, tuple(graphs))


def _names(limbs: list[list[Edge]]) -> list[str]:
    """Name the limbs by the prefix that their joints share, or else by number."""
    prefixes = [os.path.commonprefix([edge.joint.name for edge in limb]) for limb in limbs]
    names = [prefix.rpartition("_")[0] for prefix in prefixes]
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"limb{number + 1}" for number in range(len(limbs))]


def _limb(name: str, edges: list[Edge], base: str, platform: str) -> LimbGraph:
    connected = _Groups()  # URDF joints come first in `edges`, so they all enter the tree
    spanning = [edge for edge in edges if connected.join(edge.parent, edge.child)]
    tree: list[Edge] = []
    paths, reached = {base: frozenset[str]()}, [base]
    for parent in reached:
        for edge in (*spanning, *(edge.flipped() for edge in spanning)):
            if edge.parent == parent and edge.child not in paths:
                tree.append(edge)
                reached.append(edge.child)
                paths[edge.child] = paths[parent] | {edge.joint.name}
    cuts = [edge for edge in edges if edge not in spanning]
    if platform not in paths or any(isinstance(cut.joint, Joint) for cut in cuts):
        raise ModelError(f"links {_links(edges)} do not form a limb from base to platform.")
    cycles = [Cycle(cut, paths[cut.parent] ^ paths[cut.child]) for cut in cuts]
    for index, cycle in enumerate(cycles):
        for other in cycles[:index]:
            if shared := [e for e in tree if e.joint.name in cycle.joints & other.joints]:
                raise ModelError(
                    f"loops {other.cut.joint.name} and {cycle.cut.joint.name} share the joints "
                    f"between links {_links(shared)}. The method needs hybrid limbs, in which "
                    "two loops have at most one body in common."
                )
    return LimbGraph(name, tuple(tree), tuple(cycles))


def _links(edges: Iterable[Edge]) -> str:
    return ", ".join(dict.fromkeys(link for edge in edges for link in (edge.parent, edge.child)))
