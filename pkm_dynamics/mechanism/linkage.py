"""An assembled robot as bodies and the pairs between them, all placed in the root frame at home."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from pkm_dynamics.description import Closure, Coupling, Description, Joint
from pkm_dynamics.kinematics.cut_joints import joint_frames
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.mechanism.assembly.roles import Roles
from pkm_dynamics.mechanism.topology.groups import Groups
from pkm_dynamics.spatial.numeric import Array, frame_about


@dataclass(frozen=True, eq=False)
class Hinges:
    """The three hinges that make up a ball joint, from its first link to its second."""

    axes: Array  # as rows
    joints: tuple[str | None, ...]  # the model's joint for each; a closure has none
    members: tuple[str, ...]  # all the joints and closures that the ball replaces
    massive: bool  # whether its crosses have inertia


@dataclass(frozen=True, eq=False)
class Pair:
    """A joint, a closure or a ball between two links. Its frames have z along its axis."""

    name: str
    kind: str
    links: tuple[str, str]
    frames: tuple[Array, Array]
    plain: bool = False  # whether it is one joint of the model, which is never cut
    hinges: Hinges | None = None

    @property
    def point(self) -> Array:
        """Where it lies."""
        return self.frames[1][:3, 3]


@dataclass(frozen=True, eq=False)
class Rod:
    """What hangs between two balls. It is kept from spinning against its neighbour at `ball`."""

    ball: str
    links: tuple[str, str]  # the neighbour's, and its own
    frame: Array  # with z along the line through both balls
    parts: tuple[str, ...]  # all its links


@dataclass(frozen=True, eq=False)
class Linkage:
    """`rigid` lists pairs of links that do not move against each other."""

    open_tree: OpenTree
    home: Array
    roles: Roles
    rigid: tuple[tuple[str, str], ...]
    pairs: tuple[Pair, ...]
    rods: tuple[Rod, ...] = ()

    @classmethod
    def of(cls, tree: OpenTree, home: Array, roles: Roles) -> Linkage:
        """Return the linkage of the model's own joints and closures."""
        description = tree.description
        poses = description.urdf.poses(home)
        joints = (_joint_pair(joint, poses) for joint in description.urdf.moving)
        closures = (_closure_pair(closure, poses) for closure in description.closures)
        welds = [(j.parent, j.child) for j in description.urdf.outward if j.kind == "fixed"]
        return cls(tree, home, roles, tuple(welds), (*joints, *closures)).holding(roles.held)

    @property
    def description(self) -> Description:
        """The robot as it was read."""
        return self.open_tree.description

    @cached_property
    def poses(self) -> dict[str, Array]:
        """Each link's homogeneous pose."""
        return self.description.urdf.poses(self.home)

    @cached_property
    def body(self) -> dict[str, str]:
        """For each link, the one that names its rigid body."""
        groups = Groups[str](self.rigid)
        return {link: groups[link] for link in self.description.urdf.links}

    @cached_property
    def couplings(self) -> tuple[Coupling, ...]:
        """The couplings between moving joints, counted from home, and a lock for each brake."""
        home = dict(zip(self.open_tree.names, self.home, strict=True))
        moving = {pair.name for pair in self.pairs if pair.plain}
        found = []
        for coupling in self.open_tree.couplings:
            polynomials = {
                name: (0.0, *Polynomial(p)(Polynomial([home[name], 1])).coef[1:].tolist())
                for name, p in coupling.polynomials.items()
                if name in moving
            }
            if polynomials:
                found.append(Coupling(coupling.name, polynomials))
        locks = (Coupling(brake_name(name), {name: (0.0, 1.0)}) for name in self.roles.braked)
        return (*found, *locks)

    def holding(self, joints: Collection[str]) -> Linkage:
        """Return the linkage with `joints` rigid, less the closures that this leaves idle."""
        held = [pair for pair in self.pairs if pair.plain and pair.name in joints]
        rigid = (*self.rigid, *(pair.links for pair in held))
        body = Groups[str](rigid)
        pairs = [pair for pair in self.pairs if body[pair.links[0]] != body[pair.links[1]]]
        return replace(self, rigid=rigid, pairs=tuple(pairs))

    def ends(self, pair: Pair) -> tuple[str, str]:
        """Return the bodies that a pair joins."""
        return self.body[pair.links[0]], self.body[pair.links[1]]

    def pairs_at(self, body: str) -> list[Pair]:
        """Return the pairs that touch a body."""
        return [pair for pair in self.pairs if body in self.ends(pair)]


def brake_name(actuator: str) -> str:
    """Return the name of the constraint that keeps an actuator standing."""
    return f"{actuator} (held)"


def _joint_pair(joint: Joint, poses: dict[str, Array]) -> Pair:
    frame = poses[joint.child].copy()
    frame[:3, :3] = frame_about(frame[:3, :3] @ joint.axis)
    return Pair(joint.name, joint.kind, (joint.parent, joint.child), (frame, frame), plain=True)


def _closure_pair(closure: Closure, poses: dict[str, Array]) -> Pair:
    """Its frames are moved by what rounding left, so that they close exactly."""
    k, r = joint_frames(closure, poses)
    k[:3, 3] = r[:3, 3]
    if closure.kind == "universal":
        r[:3, :3] = frame_about(frame_about(k[:3, 2], r[:3, 2])[:, 1], k[:3, 2])
    else:
        r = np.array(k)
    return Pair(closure.name, closure.kind, closure.frames, (k, r))
