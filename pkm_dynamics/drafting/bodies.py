"""A model as a graph of rigid bodies, whichever of its joints the file's tree leaves out."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from pkm_dynamics.description import Inertia, Model, combined
from pkm_dynamics.mechanism.topology.groups import Groups
from pkm_dynamics.spatial.numeric import Array

HUB = 3
"""A body at which this many joints or legs meet is a hub, and no mere link of a chain."""
SAME_POINT = 1e-5
"""Points nearer than this, in m, are one. Models are commonly rounded to a micrometre."""
_LIGHT = 0.02
"""A body with less than this share of the heaviest moving body's mass has next to none."""
_SLENDER = 0.25
"""A bar's mass centre and frames lie within this share of its length of its centre line."""


@dataclass(frozen=True, eq=False)
class BodyConnection:
    """A joint or a closure between two bodies."""

    name: str
    kind: str
    bodies: tuple[str, str]
    point: Array  # in the root frame, in m


class BodyGraph:
    """The bodies of a model at one closed pose. Each is called after one of its links.

    `poses` has the 4 × 4 pose of each link. The joints in `held` count as rigid.
    """

    def __init__(self, model: Model, poses: dict[str, Array], held: Collection[str] = ()) -> None:
        urdf = model.urdf
        rigid = [joint for joint in urdf.outward if joint.kind == "fixed" or joint.name in held]
        welds = [(joint.parent, joint.child) for joint in rigid]
        welds += [closure.frames for closure in model.closures if closure.kind == "fixed"]
        groups = Groups[str](welds)
        self.model = model
        self.poses = poses
        self.body = {link: groups[link] for link in urdf.links}
        self.links = {self.body[links[0]]: links for links in groups.split(urdf.links)}
        self.base = self.body[urdf.root]
        self.markers = {link for closure in model.closures for link in closure.frames}
        """The links that closures join."""

        pairs = [(joint.name, joint.kind, joint.parent, joint.child) for joint in urdf.moving]
        pairs += [(closure.name, closure.kind, *closure.frames) for closure in model.closures]
        self.edges = [
            BodyConnection(name, kind, (self.body[first], self.body[second]), self.point(second))
            for name, kind, first, second in pairs
            if self.body[first] != self.body[second]
        ]
        self.edges_at: dict[str, list[BodyConnection]] = {body: [] for body in self.links}
        for edge in self.edges:
            for body in edge.bodies:
                self.edges_at[body].append(edge)

        self.distance = self._distances()
        """For each body, the fewest joints between it and the base."""
        looped = frozenset[str]().union(
            *(urdf.paths[c.frames[0]] ^ urdf.paths[c.frames[1]] for c in model.closures)
        )
        in_loops = looped | {closure.name for closure in model.closures}
        clusters = Groups[str](edge.bodies for edge in self.edges if edge.name in in_loops)
        self.mount = {
            body: min(cluster, key=self.distance.__getitem__)
            for cluster in clusters.split(self.links)
            for body in cluster
        }
        """For each body, the body on which its loops stand. Outside loops, that is itself."""

    def point(self, link: str) -> Array:
        """Return a link's origin in the root frame."""
        return self.poses[link][:3, 3]

    def is_at_a_joint(self, link: str) -> bool:
        """Return whether a link's origin lies at one of its body's joints."""
        return _is_among(self.point(link), [edge.point for edge in self.edges_at[self.body[link]]])

    def inertia(self, body: str) -> Inertia:
        """Return a body's inertia in the root frame."""
        links = self.model.urdf.links
        return combined([links[link].moved(self.poses[link]) for link in self.links[body]])

    def height(self, body: str) -> int:
        """Return the fewest joints between a body and its `mount`."""
        return self.distance[body] - self.distance[self.mount[body]]

    def legs(self, body: str) -> int:
        """Return how many chains with no joint in common lead to a body from its `mount`.

        By Menger's theorem, that is the maximum flow where each joint carries one unit.
        """
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import maximum_flow

        if self.mount[body] == body:
            return 1
        index = {name: i for i, name in enumerate(self.links)}
        capacity = np.zeros((len(index), len(index)), dtype=np.int32)
        for edge in self.edges:
            capacity[index[edge.bodies[0]], index[edge.bodies[1]]] += 1
        network = csr_matrix(capacity + capacity.T)
        return int(maximum_flow(network, index[self.mount[body]], index[body]).flow_value)

    def is_bar(self, body: str) -> bool:
        """Return whether a body reaches no further than its joints, as a rod or a rotor does."""
        edges = self.edges_at[body]
        if len(edges) >= HUB:
            return False
        start = edges[0].point
        end = edges[-1].point
        length = max(float(np.linalg.norm(end - start)), SAME_POINT)
        if len(edges) == 2 and length == SAME_POINT:
            return True
        inertia = self.inertia(body)
        cuts = [self.point(link) for link in self.links[body] if link in self.markers]
        origins = (self.point(link) for link in self.links[body])
        # Where a file cuts a loop says nothing of the body's shape.
        points = [start, *(at for at in origins if not _is_among(at, cuts))]
        points += [inertia.centre] if inertia.mass else []
        offsets = np.array(points) - start
        along = np.clip(offsets @ (end - start) / length**2, 0, 1)
        aside = np.linalg.norm(offsets - np.outer(along, end - start), axis=1)
        return bool(aside.max() <= _SLENDER * length)

    def overhangs(self, body: str) -> bool:
        """Return whether a body is a bar that is held by two joints near one of its ends."""
        if len(self.edges_at[body]) != 2:
            return False
        centre = self.inertia(body).centre
        first, second = (edge.point - centre for edge in self.edges_at[body])
        return bool(np.linalg.norm(np.cross(first, second)) < _SLENDER * (first @ second))

    def stacked_joints(self) -> set[str]:
        """Return the joints that are stacked on each other by bodies of next to no mass.

        Such a stack stands for a ball, a universal joint or a free platform, and is no leg.
        """
        masses = {body: self.inertia(body).mass for body in self.links if body != self.base}
        light = _LIGHT * max(masses.values(), default=0.0)
        stacked = set()
        for body, mass in masses.items():
            if mass <= light and len(self.edges_at[body]) == 2:
                first, second = self.edges_at[body]
                meet = np.linalg.norm(first.point - second.point) < SAME_POINT
                if first.kind == second.kind and (meet or first.kind == "prismatic"):
                    stacked |= {first.name, second.name}
        return stacked

    def _distances(self) -> dict[str, int]:
        distance = {self.base: 0}
        queue = [self.base]
        for body in queue:
            for other in (end for edge in self.edges_at[body] for end in edge.bodies):
                if other not in distance:
                    distance[other] = distance[body] + 1
                    queue.append(other)
        return distance


def _is_among(point: Array, points: list[Array]) -> bool:
    return any(np.linalg.norm(point - other) < SAME_POINT for other in points)
