"""The geometric parameters: the ways in which a joint can be misplaced in each of its two bodies.

Points and axes are in metres, in the root frame, with the nominal robot at home.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from pkm_dynamics.kinematics.linear import RANK_TOLERANCE
from pkm_dynamics.mechanism.linkage import Linkage, Pair
from pkm_dynamics.mechanism.topology.graph import LimbGraph
from pkm_dynamics.spatial.numeric import Array, axis_rotation, homogeneous, unit

PairEnd: TypeAlias = tuple[str, int]
"""A pair's name, and 0 or 1 for its first or second body."""


class ErrorAxis(NamedTuple):
    """One geometric parameter: a translation along a direction, or a rotation about it."""

    kind: str  # "prismatic" or "revolute"
    direction: Array  # a unit vector, (3,)

    def displacement(self, value: float, point: Array) -> Array:
        """Return the 4 × 4 displacement by `value`, in m or rad. A rotation is about `point`."""
        if self.kind == "prismatic":
            return homogeneous(position=self.direction * value)
        rotation = axis_rotation(self.direction, value)
        return homogeneous(rotation, point - rotation @ point)


_TRANSLATIONS = tuple(ErrorAxis("prismatic", direction) for direction in np.eye(3))
# The axes of a pair's frame about which a rotation changes the mechanism. A pair's own axis is z.
_ALL_AXES = (0, 1, 2)
_TRANSVERSE_AXES = (0, 1)
_TILT_AXES = {"spherical": (), "prismatic": _ALL_AXES, "fixed": _ALL_AXES}

_LEAST_CROSS_SINE = 0.1
"""Two hinges at a smaller angle are too nearly parallel to have a well-defined meeting point."""
_MEETING_DISTANCE = 1e-6
"""Axes that pass within this many robot sizes of each other are meant to meet."""


@dataclass(frozen=True, eq=False)
class JointPlacement:
    """Where one end of a kinematic pair sits in its body, and how it may be displaced there."""

    pair: Pair
    end: int  # 0 or 1
    body: str
    point: Array  # the centre of its rotations, (3,)
    error_axes: tuple[ErrorAxis, ...] = ()  # applied one after the other

    @property
    def key(self) -> PairEnd:
        """The pair's name and the end."""
        return self.pair.name, self.end

    @property
    def frame(self) -> Array:
        """The pair's 4 × 4 frame at this end."""
        return self.pair.frames[self.end]

    @property
    def axis(self) -> Array:
        """The pair's axis at this end, (3,)."""
        return self.frame[:3, 2]

    def displacement(self, values: Array) -> Array:
        """Return the 4 × 4 displacement for a value of each error axis, in m or rad."""
        total = np.eye(4)
        for error_axis, value in zip(self.error_axes, values, strict=True):
            total = total @ error_axis.displacement(value, self.point)
        return total


def find_placements(
    linkage: Linkage, graph: LimbGraph, tilts: bool
) -> dict[PairEnd, JointPlacement]:
    """Return the placements of both ends of each pair. Without `tilts`, they only translate.

    One placement in each body is the datum that defines the body's frame, and has no error axes.
    The base's datum is the root frame, and the platform's is its own frame.
    """
    pairs = [*(edge.pair for edge in graph.tree), *graph.cuts]
    placements = [
        JointPlacement(pair, end, body, pair.point)
        for pair in pairs
        for end, body in enumerate(linkage.ends(pair))
    ]
    datums = _datums(linkage, graph, placements)
    cross_centres = _cross_centres(linkage, placements)

    def with_error_axes(placement: JointPlacement) -> JointPlacement:
        if placement.key in datums:
            return placement
        if placement.body in cross_centres:
            general = _within_cross(linkage, placement, cross_centres)
        else:
            general = _unrestricted(linkage, placement)
        kept = tuple(axis for axis in general.error_axes if tilts or axis.kind == "prismatic")
        return replace(general, error_axes=kept)

    return {placement.key: with_error_axes(placement) for placement in placements}


def parallel_hinges(
    placements: list[JointPlacement],
) -> list[tuple[JointPlacement, JointPlacement]]:
    """Return each hinge that is nominally parallel to an earlier one in its body, with that one."""
    hinges = [p for p in placements if p.pair.kind in ("revolute", "cylindrical", "universal")]
    partner: dict[JointPlacement, JointPlacement] = {}
    for first, second in combinations(hinges, 2):
        parallel = np.linalg.norm(np.cross(first.axis, second.axis)) < RANK_TOLERANCE
        if parallel and first.body == second.body:
            partner.setdefault(second, first)
    return list(partner.items())


def member_names(pair: Pair) -> tuple[str, ...]:
    """Return the names of the model's joints and closures that make up a pair."""
    return pair.hinges.members if pair.hinges else (pair.name,)


def _datums(linkage: Linkage, graph: LimbGraph, placements: list[JointPlacement]) -> set[PairEnd]:
    """Return the placements that define their bodies' frames."""
    description = linkage.description
    platform = linkage.body[description.platform]
    towards_root = {
        (edge.pair.name, int(not edge.reversed)) for edge in graph.tree if edge.child != platform
    }
    # A URDF puts a link's frame on its joint, so the platform's frame cannot move against that one.
    mount = next(joint for joint in description.urdf.outward if joint.child == description.platform)
    under_platform_frame = {
        placement.key
        for placement in placements
        if placement.body == platform and mount.name in member_names(placement.pair)
    }
    return towards_root | under_platform_frame


def _unrestricted(linkage: Linkage, placement: JointPlacement) -> JointPlacement:
    """Return a placement with all translations, and the rotations that its pair cannot absorb."""
    pair = placement.pair
    # A gear ties the pair's angle to another, so a rotation about its own axis matters too.
    geared = any(pair.name in coupling.polynomials for coupling in linkage.couplings)
    tilt_axes = _ALL_AXES if geared else _TILT_AXES.get(pair.kind, _TRANSVERSE_AXES)
    rotations = (ErrorAxis("revolute", placement.frame[:3, i]) for i in tilt_axes)
    return replace(placement, error_axes=(*_TRANSLATIONS, *rotations))


def _cross_centres(linkage: Linkage, placements: list[JointPlacement]) -> dict[str, Array]:
    """Return the centre of each universal joint's cross: a body of two passive hinges that meet."""
    description = linkage.description
    base_and_platform = {linkage.body[description.urdf.root], linkage.body[description.platform]}
    centres = {}
    for body in {placement.body for placement in placements} - base_and_platform:
        own = [placement for placement in placements if placement.body == body]
        passive = all(placement.pair.name not in description.drives for placement in own)
        if not passive or [placement.pair.kind for placement in own] != ["revolute", "revolute"]:
            continue
        a, b = own
        normal = np.cross(a.axis, b.axis)
        if np.linalg.norm(normal) > _LEAST_CROSS_SINE:
            along, _, apart = np.linalg.solve(np.c_[a.axis, b.axis, normal], b.point - a.point)
            if abs(apart) < _MEETING_DISTANCE * linkage.open_tree.length:
                centres[body] = a.point + along * a.axis
    return centres


def _within_cross(
    linkage: Linkage, placement: JointPlacement, centres: dict[str, Array]
) -> JointPlacement:
    """Return a placement in a cross, whose two axes must keep meeting.

    The angle between the axes may change. If the pair leads to a cross with another centre, so
    may the distance to that cross.
    """
    centre = centres[placement.body]
    other_pair = next(p for p in linkage.pairs_at(placement.body) if p is not placement.pair)
    common_normal = unit(np.cross(other_pair.frames[0][:3, 2], placement.axis))
    error_axes = [ErrorAxis("revolute", common_normal)]
    next_body = linkage.ends(placement.pair)[1 - placement.end]
    distance = np.linalg.norm(centres.get(next_body, centre) - centre)
    if distance > RANK_TOLERANCE * linkage.open_tree.length:
        error_axes.append(ErrorAxis("prismatic", placement.axis))
    return replace(placement, point=centre, error_axes=tuple(error_axes))
