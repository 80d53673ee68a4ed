"""Flood a lattice of poses from some usable ones, a wavefront at a time.

A node is reached only by a step from a neighbour that has been reached, so every node has a way
from home. A node that one neighbour fails to reach is still tried from the others.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.inspection.workspace.rays import farthest
from pkm_dynamics.inspection.workspace.walker import Walker
from pkm_dynamics.progress import progress
from pkm_dynamics.spatial.numeric import Array, axis_rotation, unit

_BITS = 20
"""A node's key holds each of its indices in so many bits, so a neighbour's key is a sum."""
_MIDDLE = 1 << (_BITS - 1)

_ASKEW = {
    1: np.eye(1),
    2: axis_rotation(np.eye(3)[2], np.arctan((np.sqrt(5) - 1) / 2))[:2, :2],
    3: axis_rotation(unit(np.sqrt([2.0, 3.0, 7.0])), 1.0),
}
"""Turns with irrational slopes. They keep a lattice's planes from lying along a flat boundary,
where a whole plane of nodes would fall inside or outside together."""
_THINNEST = 1e-3
"""A new lattice's cells are at least this thin, relative to their length in the lattice before."""

_FIRST_NODES = {1: 40, 2: 400, 3: 1500}
"""For each number of dimensions, the nodes of the lattices that find the space's size and shape."""
_MOST_NODES = 200_000
_SLACK = 2.0
"""A lattice will do if its number of nodes is within this factor of what was wanted."""
_THIN = 1.1
"""Edges that leave the space, for each node. A sheet with that many is nearly three cells thick."""
_SPARE = 1.3
"""A thin space gets so many times the nodes that it seems to need, to spare a further round."""
_MOST_ROUNDS = 24


@dataclass(frozen=True, eq=False)
class Lattice:
    """The points `origin` + indices @ `basis`, in the task's coordinates.

    `axes` are the coordinates that vary, and `basis` has a row for each edge of a cell in those.
    """

    origin: Array
    axes: list[int]
    basis: Array

    @property
    def cell_volume(self) -> float:
        """The volume, area or length of a cell."""
        return abs(float(np.linalg.det(self.basis)))

    @cached_property
    def strides(self) -> Array:
        """What each index adds to a node's key."""
        return np.left_shift(np.int64(1), _BITS * np.arange(len(self.axes), dtype=np.int64))

    def nearest(self, coordinates: Array) -> Array:
        """Return the keys of the nodes that are nearest to some coordinates."""
        indices = (coordinates - self.origin)[:, self.axes] @ np.linalg.inv(self.basis)
        return (np.rint(indices).astype(np.int64) + _MIDDLE) @ self.strides

    def indices(self, keys: Array) -> Array:
        """Return the nodes' indices, shape (nodes, axes)."""
        return keys[:, None] // self.strides % (1 << _BITS) - _MIDDLE

    def coordinates(self, keys: Array) -> Array:
        """Return the nodes' coordinates, shape (nodes, freedoms)."""
        coordinates = np.tile(self.origin, (len(keys), 1))
        coordinates[:, self.axes] += self.indices(keys) @ self.basis
        return coordinates


@dataclass(frozen=True, eq=False)
class Flood:
    """The nodes of a lattice that were reached, and the steps from them that failed.

    `is_whole` is false if the flood was cut short because it had too many nodes.
    """

    lattice: Lattice
    keys: Array
    poses: Array
    failed_from: Array
    """For each failed step, the index of the node that it started from."""
    failed_to: Array
    """The key of the node that it did not reach. Another step may have."""
    failed_poses: Array
    is_whole: bool

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self.keys)

    def find(self, keys: Array) -> Array:
        """Return the index of the node with each key, or -1 if it was not reached."""
        if not len(self.keys):
            return np.full(len(keys), -1)
        places = np.searchsorted(self.keys, keys, sorter=self._order)
        nodes = self._order[np.minimum(places, len(self.keys) - 1)]
        return np.where(self.keys[nodes] == keys, nodes, -1)

    @property
    def thinness(self) -> float:
        """The number of edges that leave the space, for each node."""
        return np.count_nonzero(self.find(self.failed_to) < 0) / max(len(self.keys), 1)


def flood(walker: Walker, seeds: Array, lattice: Lattice, expected: int, most: int) -> Flood:
    """Spread from the nodes that the poses `seeds` can step to, until over `most` are reached."""
    # Seeds and nodes share one matrix. Rows that are never written take no memory.
    targets, first = np.unique(lattice.nearest(walker.coordinates(seeds)), return_index=True)
    sources = np.arange(len(first))
    poses = np.empty((len(first) + most + 1, seeds.shape[1]))
    poses[sources] = seeds[first]
    count = len(first)

    neighbours = np.r_[lattice.strides, -lattice.strides]
    known = np.array([np.iinfo(np.int64).max])  # sorted; the last entry ends every search
    keys = []
    failures = [(sources[:0], targets[:0], poses[:0])]
    with progress("exploring", expected, " poses") as done:
        while len(targets) and count < len(poses):
            wave, chosen = np.unique(targets, return_index=True)
            wave = wave[: len(poses) - count]
            chosen = chosen[: len(wave)]
            tried = walker.step(poses[sources[chosen]], lattice.coordinates(wave))
            has_arrived = walker.is_usable(tried)
            is_edge = ~has_arrived & (sources[chosen] >= len(first))
            failures.append((sources[chosen[is_edge]] - len(first), wave[is_edge], tried[is_edge]))

            reached = wave[has_arrived]
            nodes = count + np.arange(len(reached))
            poses[nodes] = tried[has_arrived]
            count += len(reached)
            keys.append(reached)
            known = np.insert(known, np.searchsorted(known, reached), reached)
            done(len(reached))

            targets[chosen] = known[-1]  # they have had their turn
            sources = np.concatenate([sources, np.tile(nodes, len(neighbours))])
            targets = np.concatenate([targets, (neighbours[:, None] + reached).ravel()])
            is_new = known[np.searchsorted(known, targets)] != targets
            sources = sources[is_new]
            targets = targets[is_new]
    starts, ends, stopped = (np.concatenate(part) for part in zip(*failures, strict=True))
    all_keys = np.concatenate([targets[:0], *keys])
    node_poses = poses[len(first) : count]
    return Flood(lattice, all_keys, node_poses, starts, ends, stopped, is_whole=not len(targets))


def fitted_flood(walker: Walker, seeds: Array, axes: list[int], nodes: int) -> Flood:
    """Return the flood of a lattice that has the shape of the space, with about `nodes` inside it.

    Each round floods from the seeds and from the nodes of the round before. The next lattice takes
    its shape from the covariance of the nodes, so a space that is long or flat has cells to match.
    A space that is thin and curved gets more nodes. The search ends early if a position comes to
    the walker's window, since the space then has no end.
    """
    dimensions = len(axes)
    origin = walker.coordinates(seeds)[0]
    points = walker.coordinates(seeds)[:, axes]
    size = max(float(np.ptp(points, axis=0).max()), _THINNEST * float(walker.units[axes].max()))
    wanted = min(nodes, _FIRST_NODES[dimensions])
    basis = _shaped(points, size * np.eye(dimensions))
    basis *= np.sqrt(12) / wanted ** (1 / dimensions)  # a cube's edge is √12 standard deviations
    found = seeds[:0]
    for _ in range(_MOST_ROUNDS):
        lattice = Lattice(origin, axes, basis)
        most = int(2 * _SLACK * wanted)
        result = flood(walker, np.vstack([seeds, found]), lattice, wanted, most)
        count = len(result.keys)
        if has_no_end(walker, result):
            break
        if result.is_whole and count >= wanted / _SLACK:
            excess = result.thinness / _THIN
            if wanted >= nodes and (excess <= 1 or wanted >= _MOST_NODES):
                break
            needed = count * excess**dimensions * _SPARE if excess > 1 else 0
            wanted = int(min(max(nodes, wanted, needed), _MOST_NODES))
        if count > _FIRST_NODES[dimensions] / 10:
            basis = _shaped(walker.coordinates(result.poses)[:, axes], basis)
        found = result.poses if count > len(found) / _SLACK else np.vstack([result.poses, found])
        volume = lattice.cell_volume * max(count, 1) * (1 if result.is_whole else _SLACK)
        basis = basis * (volume / wanted / abs(np.linalg.det(basis))) ** (1 / dimensions)
        if np.abs(basis).max() < _THINNEST**3 * walker.units[axes].max():  # it has no volume
            break
    return result


def has_no_end(walker: Walker, result: Flood) -> bool:
    """Return whether a flood has gone farther from home than any robot with limits could."""
    is_position = [name not in ANGLES for name in walker.mechanism.platform.task]
    offsets = walker.coordinates(result.failed_poses) - walker.coordinates(walker.home)
    is_far = (np.abs(offsets) > farthest(walker.mechanism))[:, is_position].any(axis=1)
    causes = np.unique(walker.cause(result.failed_poses[is_far]))
    return any(walker.causes[cause].kind == "window" for cause in causes)


def _shaped(points: Array, basis: Array) -> Array:
    """Return a basis in which points have a unit covariance, or as near as `_THINNEST` allows."""
    offsets = (points - points.mean(axis=0)) @ np.linalg.inv(basis)
    variances, directions = np.linalg.eigh(offsets.T @ offsets / len(points))
    deviations = np.sqrt(np.maximum(variances, _THINNEST**2 * max(variances.max(), 1.0)))
    root = (directions * deviations).T @ basis
    _, sizes, turn = np.linalg.svd(root)
    return _ASKEW[len(basis)] @ (turn.T * sizes) @ turn
