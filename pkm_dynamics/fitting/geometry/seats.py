"""The ways in which a joint can sit wrongly in each of its two bodies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pkm_dynamics.kinematics.linear import RANK_TOLERANCE
from pkm_dynamics.mechanism.linkage import Linkage, Pair
from pkm_dynamics.mechanism.topology import LimbGraph
from pkm_dynamics.spatial.numeric import Array, axis_rotation, unit

Step = tuple[str, Array]  # "prismatic" or "revolute", and an axis in the root frame at home

_SLIDES: tuple[Step, ...] = tuple(("prismatic", axis) for axis in np.eye(3))
# For each kind of pair, the axes of its frame about which a turn changes the mechanism.
_TILTS = {"spherical": [], "prismatic": [0, 1, 2], "fixed": [0, 1, 2]}
_ACROSS = [0, 1]


@dataclass(frozen=True, eq=False)
class Seat:
    """One end of a pair. `steps` displace it within its body, one after the other."""

    pair: Pair
    end: int
    body: str
    point: Array
    steps: tuple[Step, ...] = ()

    @property
    def axis(self) -> Array:
        """The pair's axis at this end."""
        return self.pair.frames[self.end][:3, 2]

    def displacement(self, values: Array) -> Array:
        """Return the homogeneous displacement for a value of each step, in m or rad."""
        total = np.eye(4)
        for (kind, axis), value in zip(self.steps, values, strict=True):
            step = np.eye(4)
            if kind == "prismatic":
                step[:3, 3] = axis * value
            else:
                step[:3, :3] = axis_rotation(axis, value)
                step[:3, 3] = self.point - step[:3, :3] @ self.point
            total = total @ step
        return total


def find_seats(linkage: Linkage, graph: LimbGraph, tilts: bool) -> dict[tuple[str, int], Seat]:
    """Return both seats of each pair, by its name and end. Without `tilts`, they only shift.

    One seat of each body defines where that body is, and has no steps. The base is defined by the
    root frame, and the platform by its own.
    """
    pairs = [*(edge.pair for edge in graph.tree), *graph.cuts]
    seats = [
        Seat(pair, end, body, pair.point)
        for pair in pairs
        for end, body in enumerate(linkage.ends(pair))
    ]
    platform = linkage.body[linkage.description.platform]
    defining = {(e.pair.name, int(not e.reversed)) for e in graph.tree if e.child != platform}
    defining |= _bearing_the_platform_frame(linkage, seats)
    centres = _crosses(linkage, seats)
    found = {}
    for seat in seats:
        key = (seat.pair.name, seat.end)
        if key in defining:
            found[key] = seat
            continue
        free = _in_cross(linkage, seat, centres) if seat.body in centres else _free(linkage, seat)
        steps = tuple(step for step in free.steps if tilts or step[0] == "prismatic")
        found[key] = replace(free, steps=steps)
    return found


def parallel_hinges(seats: list[Seat]) -> list[tuple[Seat, Seat]]:
    """Return the hinges in one body that are drawn parallel, two at a time."""
    hinges = [seat for seat in seats if seat.pair.kind in ("revolute", "cylindrical", "universal")]
    partner: dict[Seat, Seat] = {}
    for first, second in combinations(hinges, 2):
        parallel = np.linalg.norm(np.cross(first.axis, second.axis)) < RANK_TOLERANCE
        if parallel and first.body == second.body:
            partner.setdefault(second, first)
    return list(partner.items())


def _free(linkage: Linkage, seat: Seat) -> Seat:
    geared = any(seat.pair.name in coupling.polynomials for coupling in linkage.couplings)
    about = [0, 1, 2] if geared else _TILTS.get(seat.pair.kind, _ACROSS)
    turns = (("revolute", seat.pair.frames[seat.end][:3, i]) for i in about)
    return replace(seat, steps=(*_SLIDES, *turns))


def _bearing_the_platform_frame(linkage: Linkage, seats: list[Seat]) -> set[tuple[str, int]]:
    """A URDF puts a link's frame on its joint, so the platform's cannot move against that one."""
    description = linkage.description
    link = description.platform
    joint = next(j.name for j in description.urdf.outward if j.child == link)
    return {
        (seat.pair.name, seat.end)
        for seat in seats
        if seat.body == linkage.body[link] and joint in members(seat.pair)
    }


def members(pair: Pair) -> tuple[str, ...]:
    """Return the names of the model's joints and closures that make up a pair."""
    return pair.hinges.members if pair.hinges else (pair.name,)


def _crosses(linkage: Linkage, seats: list[Seat]) -> dict[str, Array]:
    """Return the centre of each body that has only two passive hinges, which meet."""
    description, centres = linkage.description, {}
    ends = {linkage.body[link] for link in (description.urdf.root, description.platform)}
    for body in {seat.body for seat in seats} - ends:
        own = [seat for seat in seats if seat.body == body]
        passive = all(seat.pair.name not in description.drives for seat in own)
        if not passive or [seat.pair.kind for seat in own] != ["revolute", "revolute"]:
            continue
        a, b = own
        normal = np.cross(a.axis, b.axis)
        if np.linalg.norm(normal) > 0.1:
            along, _, apart = np.linalg.solve(np.c_[a.axis, b.axis, normal], b.point - a.point)
            if abs(apart) < 1e-6 * linkage.open_tree.length:
                centres[body] = a.point + along * a.axis
    return centres


def _in_cross(linkage: Linkage, seat: Seat, centres: dict[str, Array]) -> Seat:
    """The axes of a cross keep meeting. Their angle may change, and the way to the next cross."""
    centre = centres[seat.body]
    other = next(pair for pair in linkage.pairs_at(seat.body) if pair is not seat.pair)
    steps: list[Step] = [("revolute", unit(np.cross(other.frames[0][:3, 2], seat.axis)))]
    beyond = centres.get(linkage.ends(seat.pair)[1 - seat.end], centre)
    if np.linalg.norm(beyond - centre) > RANK_TOLERANCE * linkage.open_tree.length:
        steps.append(("prismatic", seat.axis))
    return replace(seat, point=centre, steps=tuple(steps))
