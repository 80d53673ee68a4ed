"""Arrange a linkage as MuJoCo's tree of bodies, with the equalities that close its loops.

MuJoCo closes a loop by a ball or by a weld. At any other joint, the heavier of its two bodies is
made twice: the twin hangs on that joint, takes a share of the inertia, and is welded to the body.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from pkm_dynamics.description import Inertia, combined
from pkm_dynamics.export.mjcf.chains import Chain, Freedom, Names, chains_of
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.mechanism.topology.groups import Groups
from pkm_dynamics.spatial.numeric import Array

WORLD, PLATFORM = "world", "platform"


@dataclass(eq=False)
class MjcfBody:
    """One of MuJoCo's bodies, at home in the root frame. It shows the visuals of its `links`."""

    name: str
    pose: Array
    inertia: Inertia
    links: list[str] = field(default_factory=list)
    freedoms: tuple[Freedom, ...] = ()
    children: list[MjcfBody] = field(default_factory=list)
    sites: dict[str, Array] = field(default_factory=dict)  # hidden points, for tendons

    def local(self, point: Array) -> Array:
        """Return a point in the body's frame."""
        return self.pose[:3, :3].T @ (point - self.pose[:3, 3])


@dataclass(frozen=True, eq=False)
class PointEquality:
    """One of MuJoCo's equalities, a `connect` or a `weld`, that closes a loop at a point."""

    name: str
    kind: str
    bodies: tuple[MjcfBody, MjcfBody]
    point: Array


class BodyTree:
    """The bodies below `world`, and the `equalities` between them."""

    def __init__(self, linkage: Linkage) -> None:
        self._linkage, self.names = linkage, Names(WORLD, PLATFORM)
        self._ground = linkage.body[linkage.description.urdf.root]
        platform = linkage.body[linkage.description.platform]
        self._bodies = self._rigid_bodies()
        self.world, self.platform = self._bodies[self._ground], self._bodies[platform]
        massless = [
            key
            for key, body in self._bodies.items()
            if key not in (self._ground, platform)
            and not (body.inertia.mass or body.inertia.tensor.any())
        ]
        chains = chains_of(linkage, massless)
        self._folded = {cross for chain in chains for cross in chain.crosses}
        spanning, cuts = _split(chains)
        self._grow(spanning)
        cuts = [cut.towards(max(cut.ends, key=self._heft)) for cut in cuts]
        self._share_inertia(cuts)
        self.equalities = [self._close(cut) for cut in cuts]

    def body_of(self, link: str) -> MjcfBody | None:
        """Return the body that a link moves with. A folded cross has none."""
        key = self._linkage.body[link]
        return None if key in self._folded else self._bodies[key]

    def _rigid_bodies(self) -> dict[str, MjcfBody]:
        linkage, urdf = self._linkage, self._linkage.description.urdf
        groups: dict[str, list[str]] = {}
        for link in (urdf.root, *(joint.child for joint in urdf.outward)):
            groups.setdefault(linkage.body[link], []).append(link)
        bodies = {}
        for key, links in groups.items():
            inertia = combined([urdf.links[link].moved(linkage.poses[link]) for link in links])
            main = max(links, key=lambda link: urdf.links[link].mass)
            if key == self._ground:
                main, name = urdf.root, WORLD
            elif linkage.description.platform == PLATFORM and PLATFORM in links:
                main = name = PLATFORM  # only the site's own frame may share its name
            else:
                name = self.names.new(main)
            bodies[key] = MjcfBody(name, linkage.poses[main], inertia, links)
        return bodies

    def _grow(self, spanning: list[Chain]) -> None:
        reached = [self._ground]
        for parent in reached:
            for chain in (chain for chain in spanning if parent in chain.ends):
                child = chain.towards(parent).ends[0]
                if child not in reached:
                    self._hang(self._bodies[child], chain.towards(child))
                    reached.append(child)

    def _hang(self, body: MjcfBody, chain: Chain) -> None:
        body.freedoms = chain.freedoms
        body.links += [link for cross in chain.crosses for link in self._bodies[cross].links]
        self._bodies[chain.ends[0]].children.append(body)

    def _heft(self, key: str) -> float:
        return -np.inf if key == self._ground else self._bodies[key].inertia.mass

    def _share_inertia(self, cuts: list[Chain]) -> None:
        for key, twins in Counter(cut.ends[1] for cut in cuts if _needs_twin(cut)).items():
            whole, parts = self._bodies[key].inertia, twins + 1
            share = Inertia(whole.mass / parts, whole.centre, whole.tensor / parts)
            self._bodies[key].inertia = share

    def _close(self, cut: Chain) -> PointEquality:
        near, far = (self._bodies[key] for key in cut.ends)
        name = self.names.new(cut.name)
        if cut.is_plain_ball:
            return PointEquality(name, "connect", (far, near), cut.freedoms[0].point)
        if _needs_twin(cut):
            near = MjcfBody(self.names.new(f"{far.name}_at_{cut.name}"), far.pose, far.inertia)
            self._hang(near, cut)
        return PointEquality(
            name, "weld", (near, far), far.inertia.centre if far.inertia.mass else far.pose[:3, 3]
        )


def _needs_twin(cut: Chain) -> bool:
    return bool(cut.freedoms) and not cut.is_plain_ball


def _split(chains: list[Chain]) -> tuple[list[Chain], list[Chain]]:
    """Return the tree's chains and the cut ones. Those that need no twin are cut first."""
    connected = Groups[str]()
    ranked = sorted(chains, key=lambda chain: (not _needs_twin(chain), chain.closes))
    spanning = [chain for chain in ranked if connected.join(*chain.ends)]
    return spanning, [chain for chain in chains if chain not in spanning]
