"""Bound how far a shape can move, or a link can turn, when the joints move by given amounts.

A hinge that turns by Δq moves a point by at most r Δq, where the lever r bounds the point's
distance from its axis at every pose. A slide moves it by Δq. Only the joints on the tree's path
between two links move one against the other. This is the bound of Schwarzer, Saha and Latombe,
"Adaptive dynamic collision checking for single and multiple articulated robots in complex
environments" (2005).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pkm_dynamics.description import Urdf
from pkm_dynamics.spatial.numeric import Array


class Levers:
    """The levers of spheres that are fixed in links. Joints are in the order of `Urdf.moving`."""

    def __init__(self, urdf: Urdf, links: Sequence[str], centres: Array, radii: Array) -> None:
        """`centres` have the shape (spheres, 3), each in its link."""
        self._slides = np.array([joint.kind == "prismatic" for joint in urdf.moving])
        self._moves = moving_joints(urdf, links)
        self._carries = moving_joints(urdf, [joint.child for joint in urdf.moving])

        # A chain is no longer than its links are, laid end to end.
        index = {joint.name: i for i, joint in enumerate(urdf.moving)}
        above = {joint.child: joint for joint in urdf.joints.values()}
        self._lengths = np.zeros(self._moves.shape)
        for sphere, link in enumerate(links):
            point = np.append(centres[sphere], 1.0)
            beyond = radii[sphere]
            while joint := above.get(link):
                if joint.kind == "revolute":
                    from_axis = np.linalg.norm(np.cross(joint.axis, point[:3]))
                    self._lengths[sphere, index[joint.name]] = from_axis + beyond
                    beyond += from_axis  # its foot on the axis stays where it is
                    point[:3] = joint.axis * (joint.axis @ point[:3])
                point = joint.origin @ point
                link = joint.parent

    def between(self, pairs: Array, extension: Array) -> Array:
        """Return how far a unit of each joint can move one sphere against another: (pairs, joints).

        `pairs` index the spheres, (pairs, 2). `extension` bounds the size of each joint's value,
        (joints,), since a slide lengthens the levers of the hinges that carry it.
        """
        levers = self._of_spheres(extension)
        first, second = pairs.T
        on_path = self._moves[first] ^ self._moves[second]
        return np.asarray((levers[first] + levers[second]) * on_path)

    def sag(self, start: Array, end: Array, deviation: Array) -> Array:
        """Return how far any point of each sphere can stray from its chord: (spans, spheres).

        The joints go from `start` to `end`, each within its `deviation` of a steady motion. All
        three are (spans, joints). In a steady motion of duration one, in which the hinges turn by
        Θ in all and a point travels at most Λ, the point's acceleration is at most 2 Θ Λ. An eighth
        of that is the most that it strays.
        """
        extension = (np.maximum(np.abs(start), np.abs(end)) + deviation).max(axis=0)
        levers = self._of_spheres(extension).T
        step = np.abs(end - start)
        turn = step @ (self._moves & ~self._slides).T
        return np.asarray(deviation @ levers + turn * (step @ levers) / 4)

    def _of_spheres(self, extension: Array) -> Array:
        """Return how far a unit of each joint can move each sphere, (spheres, joints)."""
        slid = (self._moves * self._slides * extension) @ self._carries
        return np.asarray(np.where(self._slides, 1.0, self._lengths + slid) * self._moves)


def moving_joints(urdf: Urdf, links: Sequence[str]) -> Array:
    """Return for each link the mask of the joints between it and the root, (links, joints)."""
    masks = [[joint.name in urdf.paths[link] for joint in urdf.moving] for link in links]
    return np.array(masks, dtype=bool).reshape(len(links), len(urdf.moving))


def turning_joints(urdf: Urdf, links: Sequence[str]) -> Array:
    """Return the mask of the hinges that turn one of two links against the other, (joints,)."""
    first, second = moving_joints(urdf, links)
    return np.asarray((first ^ second) & [joint.kind == "revolute" for joint in urdf.moving])
