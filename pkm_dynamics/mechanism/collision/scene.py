"""All shapes of a robot and its obstacles, placed at some poses, and the gaps between them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.description import Shape
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.mechanism.collision.convex import (
    ACCURACY,
    Convex,
    gaps_along,
    gjk_distance,
    likely_directions,
    normals_towards,
    segment_separation,
    separation,
)
from pkm_dynamics.mechanism.collision.solids import Solid
from pkm_dynamics.spatial.numeric import Array

_PLANES_AT_ONCE = 2000
"""Pairs whose separating planes are tried together. More would not fit the processor's cache."""


class Scene:
    """The shapes as solids on the bodies of the model's tree."""

    def __init__(self, tree: OpenTree, shapes: Sequence[Shape]) -> None:
        self.solids = [Solid(shape) for shape in shapes]
        self.is_mesh = np.array([solid.is_mesh for solid in self.solids], dtype=bool)
        self.hulls = Convex(
            half=np.reshape([solid.hull.half for solid in self.solids], (-1, 3)),
            disc=np.array([solid.hull.disc for solid in self.solids]),
            ball=np.array([solid.hull.ball for solid in self.solids]),
        )
        links = {link: i for i, link in enumerate(dict.fromkeys(shape.link for shape in shapes))}
        self._link = np.array([links[shape.link] for shape in shapes], dtype=int)
        self._frames = np.reshape([solid.frame for solid in self.solids], (-1, 4, 4))
        poses = [ca.horzcat(*tree.link_pose(link)) for link in (*links, tree.description.platform)]
        self._link_poses = Evaluator.of([tree.position], [ca.vertcat(*poses)])

    def at(self, position: Array) -> PlacedScene:
        """Return the scene at joint values of shape (poses, joints)."""
        (stacked,) = self._link_poses.map(position)
        links = stacked.reshape(len(position), stacked.shape[1] // 3, 3, 4)
        return PlacedScene(self, links.take(self._link, axis=1) @ self._frames)


class PlacedScene:
    """A scene at several poses. It bounds gaps from below in three ways, each closer than the last.

    Each method takes three index arrays, with an entry for each gap that is wanted: the pose, and
    the two shapes. Gaps are in m, and negative where shapes overlap.
    """

    def __init__(self, scene: Scene, frames: Array) -> None:
        """`frames` are the top three rows of each solid's pose: (poses, shapes, 3, 4)."""
        self._scene = scene
        self._frames = frames

    def box_gaps(self, pose: Array, first: Array, second: Array) -> Array:
        """Return the widest gap along the root's x, y or z."""
        low, high = self._boxes.reshape(2, 3, -1)
        count = len(self._frames)
        return _widest_gap(low, high, first * count + pose, second * count + pose)

    def all_box_gaps(self, first: Array, second: Array) -> Array:
        """Return the `box_gaps` of these pairs at every pose, with shape (poses, pairs)."""
        low, high = self._boxes
        return _widest_gap(low, high, first, second).T.copy()

    def plane_gaps(self, pose: Array, first: Array, second: Array, *, enough: Array) -> Array:
        """Return the gap between enclosing capsules if that is `enough`, and else a closer bound.

        The closer one is the widest gap along the `likely_directions`.
        """
        hulls = self._scene.hulls
        a = self._capsules.take(pose * self._frames.shape[1] + first, axis=1)
        b = self._capsules.take(pose * self._frames.shape[1] + second, axis=1)
        radii = hulls.capsule_radius
        gaps = segment_separation(a[:3], b[:3], b[3:] - a[3:]) - radii[first] - radii[second]
        loose = np.flatnonzero(gaps < enough)
        for start in range(0, len(loose), _PLANES_AT_ONCE):
            part = loose[start : start + _PLANES_AT_ONCE]
            R, p = self._relative(pose[part], first[part], second[part])
            pairs = (hulls.take(first[part]), hulls.take(second[part]))
            gaps[part] = np.maximum(gaps[part], separation(*pairs, R, p, likely_directions(R, p)))
        return np.asarray(gaps)

    def common_plane_gaps(self, start: Array, end: Array, first: Array, second: Array) -> Array:
        """Return the widest gap that two poses both have, along one direction in the root."""
        hulls = (self._scene.hulls.take(first), self._scene.hulls.take(second))
        R, p = self._relative(start, first, second)
        normals = normals_towards(p, likely_directions(R, p))
        at_start = gaps_along(*hulls, R, p, normals)
        turn = self._frames[end, first, :, :3].swapaxes(1, 2) @ self._frames[start, first, :, :3]
        normals = np.einsum("kli,ijk->ljk", turn, normals)
        at_end = gaps_along(*hulls, *self._relative(end, first, second), normals)
        return np.asarray(np.minimum(at_start, at_end).max(axis=0))

    def exact_gaps(
        self, pose: Array, first: Array, second: Array, *, known: Array, enough: Array
    ) -> Array:
        """Return the gaps to `ACCURACY`, or else lower bounds that are `enough`.

        `known` are lower bounds, no worse than `plane_gaps`.
        """
        scene = self._scene
        R, p = self._relative(pose, first, second)
        found = np.empty(len(pose))
        directions = np.zeros((3, 1, len(pose)))
        has_mesh = scene.is_mesh[first] | scene.is_mesh[second]
        for i, (j, k) in enumerate(zip(first.tolist(), second.tolist(), strict=True)):
            arguments = (scene.solids[k], R[..., i], p[:, i])
            if has_mesh[i]:
                found[i] = scene.solids[j].capsule_gap(*arguments)
                if found[i] < enough[i]:
                    found[i] = scene.solids[j].mesh_gap(*arguments)
            else:
                found[i], directions[:, 0, i] = scene.solids[j].convex_distance(*arguments)

        a = scene.hulls.take(first)
        b = scene.hulls.take(second)
        directions[..., found <= 0] = 0.0  # FCL gives no points where shapes overlap
        proven = np.maximum(known, separation(a, b, R, p, directions))
        for i in np.flatnonzero(~has_mesh & (found > 0) & (found - proven > ACCURACY)).tolist():
            proven[i] = max(proven[i], gjk_distance(a.take(i), b.take(i), R[..., i], p[:, i]))
        return np.where(has_mesh, np.maximum(known, found), proven)

    @cached_property
    def _boxes(self) -> Array:
        """The lowest and the highest corner of a box around each shape, (2, 3, shapes, poses)."""
        x, y, z, centre = np.ascontiguousarray(self._frames.transpose(3, 2, 0, 1))
        reach = self._scene.hulls.support(x, y, z)
        return np.array([centre - reach, centre + reach]).swapaxes(2, 3).copy()

    @cached_property
    def _capsules(self) -> Array:
        """Half of each shape's centre line, and then its centre: (6, poses × shapes)."""
        lines = self._frames[..., 2] * self._scene.hulls.half[:, 2:]
        return np.concatenate([lines, self._frames[..., 3]], axis=2).reshape(-1, 6).T.copy()

    def _relative(self, pose: Array, first: Array, second: Array) -> tuple[Array, Array]:
        """Return the second solids' (3, 3, gaps) R and (3, gaps) p, in the frames of the first."""
        count = self._frames.shape[1]
        frames = self._frames.reshape(-1, 3, 4)
        a = frames.take(pose * count + first, axis=0)
        b = frames.take(pose * count + second, axis=0)
        b[..., 3] -= a[..., 3]
        relative = np.ascontiguousarray((a[..., :3].swapaxes(1, 2) @ b).transpose(1, 2, 0))
        return relative[:, :3], relative[:, 3]


def _widest_gap(low: Array, high: Array, a: Array, b: Array) -> Array:
    """Return the gaps between the boxes `a` and `b`, which index the second axis of the corners."""
    apart = np.maximum(low.take(a, 1) - high.take(b, 1), low.take(b, 1) - high.take(a, 1))
    return np.asarray(apart.max(axis=0))
