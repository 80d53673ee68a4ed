"""Choose the pairs of shapes that could collide, from how the robot is put together."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import CollisionModel
from pkm_dynamics.errors import ModelError
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.spatial.numeric import Array

NamePair = tuple[str, str]
"""Two links, or a link and then an obstacle."""

_SAME_PLACE = 0.02
"""Two joints that are nearer than this, in robot sizes, make one joint with a cross between."""
_SLIDING = ("prismatic", "cylindrical", "planar")


class Candidates(NamedTuple):
    """The pairs to check, and the neighbours, which are left out."""

    shapes: Array
    """Indices into the links' shapes followed by the obstacles, (pairs, 2)."""
    neighbours: list[NamePair]


def candidate_pairs(linkage: Linkage, model: CollisionModel) -> Candidates:
    """Return all pairs that move against each other, but for neighbours and ignored ones."""
    shapes_of: dict[str, list[int]] = {}
    body = {}
    for i, shape in enumerate((*model.shapes, *model.obstacles)):
        shapes_of.setdefault(shape.name, []).append(i)
        body[shape.name] = linkage.body[shape.link]
    obstacles = {obstacle.name for obstacle in model.obstacles}
    adjacent = set(_adjacent_bodies(linkage, set(body.values())))
    stated = {frozenset(entry) for entry in model.ignore}

    pairs: list[tuple[int, int]] = []
    neighbours = []
    for first, second in combinations(shapes_of, 2):
        if body[first] == body[second]:
            continue
        if stated & {frozenset(names) for names in ([first], [second], [first, second])}:
            continue
        if second not in obstacles and frozenset((body[first], body[second])) in adjacent:
            neighbours.append((first, second))
        elif len(pairs) + len(shapes_of[first]) * len(shapes_of[second]) > bounds.SHAPE_PAIRS:
            raise ModelError(
                f"more pairs of shapes could collide than the limit of {bounds.SHAPE_PAIRS}. Give "
                "the links fewer <collision> shapes, or put some links under 'ignore'."
            )
        else:
            pairs += product(shapes_of[first], shapes_of[second])
    return Candidates(np.array(pairs, dtype=int).reshape(-1, 2), neighbours)


def shapeless_links(linkage: Linkage, model: CollisionModel) -> list[str]:
    """Return the links that stand for a real part, but cannot collide because they have no shape.

    Such a link has mass, or it names a body that has no shape at all and is no cross of a joint.
    """
    shaped = {shape.link for shape in model.shapes}
    shaped_bodies = {linkage.body[link] for link in shaped}
    ignored = {entry[0] for entry in model.ignore if len(entry) == 1}
    links = linkage.description.urdf.links
    found = [name for name, link in links.items() if link.mass > 0 and name not in shaped]
    covered = shaped_bodies | {linkage.body[name] for name in (*found, *ignored & set(links))}
    for name in links:
        body = linkage.body[name]
        if body not in covered and not _is_cross(linkage, body, shaped_bodies):
            found.append(name)
            covered.add(body)
    return [name for name in found if name not in ignored]


def _adjacent_bodies(linkage: Linkage, shaped: Collection[str]) -> Iterator[frozenset[str]]:
    """Yield the bodies on both sides of each joint or loop, also across a joint's crosses."""
    for pair in linkage.pairs:
        joined = list(linkage.ends(pair))
        for body in joined:
            if _is_cross(linkage, body, shaped):
                beyond = {end for other in linkage.pairs_at(body) for end in linkage.ends(other)}
                joined += sorted(beyond - set(joined))
        yield from map(frozenset, combinations(joined, 2))


def _is_cross(linkage: Linkage, body: str, shaped: Collection[str]) -> bool:
    """Return whether a body only joins two parts of one joint, as in a universal joint."""
    description = linkage.description
    ends = (linkage.body[description.urdf.root], linkage.body[description.platform])
    pairs = linkage.pairs_at(body)
    if len(pairs) != 2 or body in ends:
        return False
    first, second = pairs
    if first.kind in _SLIDING or second.kind in _SLIDING:  # a slide has no place of its own
        return body not in shaped
    return bool(np.linalg.norm(first.point - second.point) < _SAME_PLACE * linkage.open_tree.length)
