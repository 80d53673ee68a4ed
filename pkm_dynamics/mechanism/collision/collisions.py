"""The gaps that a robot must keep, and the gaps that it has at given poses.

Poses are taken one by one here. `planning/sweep/` checks the way between them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pkm_dynamics.description import CollisionModel
from pkm_dynamics.errors import ModelError
from pkm_dynamics.mechanism.collision.levers import Levers
from pkm_dynamics.mechanism.collision.pairs import NamePair, candidate_pairs, shapeless_links
from pkm_dynamics.mechanism.collision.scene import PlacedScene, Scene
from pkm_dynamics.mechanism.collision.solids import import_fcl
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.reprs import fields_repr
from pkm_dynamics.spatial.numeric import Array

GAP_ROUNDING = 1e-8
"""A gap that falls short by no more than this, in m, is rounding and breaks nothing."""
_TOUCHING = 1e-4
"""In robot sizes. Links that are drawn to touch may be this far apart, by rounding."""
_GUESS_STRIDE = 16
"""So many samples of a motion in a row mostly have the same nearest pair."""
_GAPS_AT_ONCE = 100_000
"""Poses times pairs, which bounds the memory that many poses take."""


@dataclass(frozen=True, eq=False)
class Clearance:
    """The least gap at each sample of a motion, among all pairs that are checked."""

    distance: Array
    """In m, shape (samples,). Where shapes overlap it is negative, and estimates the depth."""
    pair: tuple[NamePair, ...]
    """For each sample, the two links, or the link and then the obstacle, that have this gap."""

    __repr__ = fields_repr


class Collisions:
    """The pairs of shapes that must stay apart. This is `JointLimits.collisions`.

    A "pair" is a pair of shapes, so two links may have several. `names` has the links or obstacles
    of each pair, and `margins` its least allowed gap in m. That is `margin`, except for the links
    that are `close_at_home`: they are nearer there already, and only must not touch.

    `neighbours`, `touching_at_home` and `ignored` list what is not checked, and `shapeless` the
    links that cannot be. `position` is always joint values, with the shape (poses, joints).
    """

    def __init__(self, linkage: Linkage, model: CollisionModel) -> None:
        import_fcl()
        self.margin = model.margin
        self.obstacles = model.obstacles
        self.ignored = model.ignore
        self.shapeless = shapeless_links(linkage, model)
        self._home = linkage.home[None]
        shapes = (*model.shapes, *model.obstacles)
        self._scene = Scene(linkage.open_tree, shapes)
        self._levers = Levers(
            linkage.description.urdf,
            links=[shape.link for shape in shapes],
            centres=np.array([solid.frame[:3, 3] for solid in self._scene.solids]),
            radii=self._scene.hulls.radius,
        )

        self._pairs, self.neighbours = candidate_pairs(linkage, model)
        self.names = [(shapes[first].name, shapes[second].name) for first, second in self._pairs]
        touching = _TOUCHING * linkage.open_tree.length
        at_home = self.gaps_at(linkage.home, self.margin + touching)
        of_links = self._pairs[:, 1] < len(model.shapes)
        self.touching_at_home = self._names_of(of_links & (at_home < touching))
        kept = ~self._named_in(self.touching_at_home)
        self.close_at_home = self._names_of(of_links & kept & (at_home < self.margin))
        self.margins = np.where(self._named_in(self.close_at_home), 0.0, self.margin)[kept]
        self.names = [name for name, is_kept in zip(self.names, kept, strict=True) if is_kept]
        self._pairs = self._pairs[kept]

        for index in np.unique(self._pairs[self._scene.is_mesh[self._pairs].any(axis=1)]):
            self._scene.solids[index].prepare_for_meshes()

    def check_home(self) -> None:
        """Refuse a robot that overlaps an obstacle at home."""
        if hits := self._names_of(self.gaps_at(self._home[0], 0.0) < -GAP_ROUNDING):
            link, obstacle = hits[0]
            raise ModelError(
                f"at home, {link} is inside the obstacle {obstacle}. Check the obstacle's size and "
                "'origin', which is its centre in the root link, or move 'home'. If the two may "
                f"touch, add [{link}, {obstacle}] to 'ignore'."
            )

    def clearance(self, position: Array) -> Clearance:
        """Return the least gap at each pose. With no pair to check, it is infinite."""
        if not self.names:
            return Clearance(np.full(len(position), np.inf), (("", ""),) * len(position))
        distance, nearest = self._nearest(position)
        return Clearance(distance, tuple(self.names[pair] for pair in nearest))

    def clears(self, position: Array, needed: Array | None = None) -> Array:
        """Return for each pose whether all pairs keep their `margins`, or the gaps `needed`."""
        return self.blocking(position, needed) < 0

    def blocking(self, position: Array, needed: Array | None = None) -> Array:
        """Return for each pose the index of a pair that is too close, or -1. See `clears`."""
        needed = (self.margins if needed is None else needed) - GAP_ROUNDING
        found = np.full(len(position), -1)
        for part, placed, bounds in self._in_parts(position) if self.names else ():
            self._tighten(placed, bounds, needed)
            # Each round takes the likeliest pair of each pose that is not yet decided.
            poses = np.arange(len(bounds))
            while len(poses := poses[(bounds[poses] < needed).any(axis=1)]):
                pairs = np.argmin(bounds[poses] - needed, axis=1)
                gaps = placed.exact_gaps(
                    poses, *self._pairs[pairs].T, known=bounds[poses, pairs], enough=needed[pairs]
                )
                bounds[poses, pairs] = np.inf
                is_hit = gaps < needed[pairs]
                found[part][poses[is_hit]] = pairs[is_hit]
                poses = poses[~is_hit]
        return found

    def gaps(
        self, position: Array, pose: Array, pair: Array, needed: Array, useful: Array
    ) -> Array:
        """Return lower bounds on the gap of each `pair` at its `pose`, which indexes `position`.

        A result that is below `needed` is exact. Some effort is made to raise one to `useful`.
        All arguments but `position` have an entry for each gap.
        """
        placed = self._scene.at(position)
        which = np.vstack([pose, self._pairs[pair].T])
        gaps = placed.box_gaps(*which)
        enough = np.maximum(needed, useful)
        if len(loose := np.flatnonzero(gaps < enough)):
            by_planes = placed.plane_gaps(*which[:, loose], enough=enough[loose])
            gaps[loose] = np.maximum(gaps[loose], by_planes)
        if len(close := np.flatnonzero(gaps < needed)):
            gaps[close] = placed.exact_gaps(
                *which[:, close], known=gaps[close], enough=needed[close]
            )
        return gaps

    def gaps_throughout(
        self, start: Array, end: Array, deviation: Array, span: Array, pair: Array
    ) -> Array:
        """Return a lower bound on the gap of each `pair` throughout its `span` of a motion.

        `start`, `end` and `deviation` are those of `Levers.sag`. If one plane separates a pair at
        both ends, it does so along all chords too. This is close for shapes that slide past each
        other, however far.
        """
        first, second = self._pairs[pair].T
        placed = self._scene.at(np.vstack([start, end]))
        sag = self._levers.sag(start, end, deviation)
        along_chords = placed.common_plane_gaps(span, len(start) + span, first, second)
        return np.asarray(along_chords - sag[span, first] - sag[span, second])

    def gaps_at(self, joints: Array, most: Array | float) -> Array:
        """Return the gap of every pair at one set of joint values, or `most` if that is less."""
        pairs = np.arange(len(self._pairs))
        most = np.broadcast_to(most, pairs.shape)
        return np.minimum(self.gaps(joints[None], 0 * pairs, pairs, most, most), most)

    def levers(self, extension: Array) -> Array:
        """Return how much a unit of each joint can change each pair's gap, (pairs, joints).

        That holds wherever no joint's value is larger in size than `extension`, (joints,).
        """
        return self._levers.between(self._pairs, extension)

    def _names_of(self, chosen: Array) -> list[NamePair]:
        return list(dict.fromkeys(self.names[pair] for pair in np.flatnonzero(chosen)))

    def _named_in(self, names: list[NamePair]) -> Array:
        wanted = set(names)
        return np.array([name in wanted for name in self.names], dtype=bool)

    def _in_parts(self, position: Array) -> Iterator[tuple[slice, PlacedScene, Array]]:
        """Yield runs of poses, the scene there, and their `box_gaps` with shape (poses, pairs)."""
        size = max(_GAPS_AT_ONCE // len(self._pairs), 1)
        for start in range(0, len(position), size):
            part = slice(start, start + size)
            placed = self._scene.at(position[part])
            yield part, placed, placed.all_box_gaps(*self._pairs.T)

    def _tighten(self, placed: PlacedScene, bounds: Array, enough: Array) -> None:
        """Raise the (poses, pairs) `bounds` that are not `enough` to their `plane_gaps`."""
        poses, pairs = np.nonzero(bounds < enough)
        enough = np.broadcast_to(enough, bounds.shape)[poses, pairs]
        by_planes = placed.plane_gaps(poses, *self._pairs[pairs].T, enough=enough)
        bounds[poses, pairs] = np.maximum(bounds[poses, pairs], by_planes)

    def _nearest(self, position: Array) -> tuple[Array, Array]:
        """Return the least gap at each pose and its pair. A few of the poses suggest the pairs."""
        likeliest = np.zeros(len(position), dtype=int)
        if len(position) > _GUESS_STRIDE:
            _, of_few = self._nearest(position[::_GUESS_STRIDE])
            likeliest = of_few[np.arange(len(position)) // _GUESS_STRIDE]
        distance = np.empty(len(position))
        nearest = np.empty_like(likeliest)
        for part, placed, bounds in self._in_parts(position):
            distance[part], nearest[part] = self._least(placed, bounds, likeliest[part])
        return distance, nearest

    def _least(self, placed: PlacedScene, bounds: Array, likeliest: Array) -> tuple[Array, Array]:
        """Return what `_nearest` does, by branch and bound.

        The gap of each pose's `likeliest` pair is found first, and rules most others out.
        """
        poses = np.arange(len(bounds))
        nearest = likeliest.copy()
        which = (poses, *self._pairs[nearest].T)
        never = np.full(len(poses), np.inf)
        by_planes = placed.plane_gaps(*which, enough=never)
        least = placed.exact_gaps(*which, known=by_planes, enough=never)
        bounds[poses, likeliest] = np.inf
        self._tighten(placed, bounds, least[:, None])
        while len(poses := np.flatnonzero(bounds.min(axis=1) < least - GAP_ROUNDING)):
            pairs = bounds[poses].argmin(axis=1)
            gaps = placed.exact_gaps(
                poses, *self._pairs[pairs].T, known=bounds[poses, pairs], enough=least[poses]
            )
            bounds[poses, pairs] = np.inf
            is_less = gaps < least[poses]
            least[poses[is_less]] = gaps[is_less]
            nearest[poses[is_less]] = pairs[is_less]
        return least, nearest
