"""The topological graph: its limbs, their spanning trees, and the pairs that are cut."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace

from pkm_dynamics.errors import ModelError
from pkm_dynamics.mechanism.linkage import Linkage, Pair
from pkm_dynamics.mechanism.topology.groups import Groups


@dataclass(frozen=True, eq=False)
class Edge:
    """A pair of a spanning tree. `reversed` means that `parent` carries its second link."""

    pair: Pair
    parent: str
    child: str
    reversed: bool = False


@dataclass(frozen=True, eq=False)
class LimbGraph:
    """A spanning tree, directed away from the base, and the pairs that close its cycles."""

    name: str
    tree: tuple[Edge, ...]
    cuts: tuple[Pair, ...]


def find_limbs(linkage: Linkage) -> tuple[Linkage, list[LimbGraph]]:
    """Return the linkage as it is separated, and its limbs."""
    # A base or platform that the model cuts in pieces is made whole, so that the limbs on each
    # piece come apart. Where that leaves a loop with no cut joint, the pieces stay as they are.
    try:
        whole = _welded(linkage)
        return whole, _limbs(whole)
    except ModelError:
        return linkage, _limbs(linkage)


def spanning_tree(linkage: Linkage, name: str, pairs: Iterable[Pair]) -> LimbGraph:
    """Return the graph of `pairs`. Welds and the model's own joints are the last to be cut."""
    pairs = sorted(pairs, key=lambda pair: (not pair.plain, pair.kind != "fixed", not pair.hinges))
    connected = Groups[str]()
    spanning = [pair for pair in pairs if connected.join(*linkage.ends(pair))]
    edges = [Edge(pair, *linkage.ends(pair)) for pair in spanning]
    edges += [Edge(edge.pair, edge.child, edge.parent, reversed=True) for edge in edges]
    tree: list[Edge] = []
    reached = [linkage.body[linkage.description.urdf.root]]
    for parent in reached:
        for edge in edges:
            if edge.parent == parent and edge.child not in reached:
                tree.append(edge)
                reached.append(edge.child)
    cuts = tuple(pair for pair in pairs if pair not in spanning)
    if len(tree) < len(spanning) or any(cut.plain for cut in cuts):
        links = ", ".join(dict.fromkeys(body for pair in pairs for body in linkage.ends(pair)))
        raise ModelError(f"links {links} do not form a limb from base to platform.")
    return LimbGraph(name, tuple(tree), cuts)


def _ends(linkage: Linkage) -> tuple[str, str]:
    description = linkage.description
    return linkage.body[description.urdf.root], linkage.body[description.platform]


def _welded(linkage: Linkage) -> Linkage:
    for weld in [pair for pair in linkage.pairs if pair.kind == "fixed"]:
        ends = _ends(linkage)
        inner, end = sorted(linkage.ends(weld), key=ends.__contains__)
        if end in ends and inner not in ends:
            linkage = replace(linkage, rigid=(*linkage.rigid, (end, inner)))
    if any(pair.plain and len(set(linkage.ends(pair))) == 1 for pair in linkage.pairs):
        raise ModelError("a joint lies within one body.")
    return linkage.holding(())


def _limbs(linkage: Linkage) -> list[LimbGraph]:
    base, platform = _ends(linkage)
    inner_bodies = set(linkage.body.values()) - {base, platform}
    parts = Groups[Pair](linkage.pairs_at(body) for body in inner_bodies)
    reaching = [
        part[0]
        for part in parts.split(linkage.pairs)
        if {base, platform} <= {body for pair in part for body in linkage.ends(pair)}
    ]
    # Coupled joints share a limb. What then still hangs on one end alone goes with any limb.
    joints = {pair.name: pair for pair in linkage.pairs if pair.plain}
    for coupling in linkage.couplings:
        first, *others = (joints[name] for name in coupling.polynomials)
        for other in others:
            parts.join(first, other)
    for pair in linkage.pairs:
        if all(parts[pair] is not parts[other] for other in reaching):
            parts.join(reaching[0], pair)
    order = {name: rank for rank, name in enumerate(linkage.description.drives)}
    limbs = sorted(
        parts.split(linkage.pairs),
        key=lambda limb: min(order.get(pair.name, len(order)) for pair in limb),
    )
    return [spanning_tree(linkage, *named) for named in zip(_names(limbs), limbs, strict=True)]


def _names(limbs: list[list[Pair]]) -> list[str]:
    """Name the limbs by the prefix that their joints share, or else by number."""
    prefixes = [os.path.commonprefix([pair.name for pair in limb]) for limb in limbs]
    names = [prefix.rpartition("_")[0] for prefix in prefixes]
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"limb{number + 1}" for number in range(len(limbs))]
