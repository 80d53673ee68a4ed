"""Propose the loops of a model that states none."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import Joint, Model, Urdf
from pkm_dynamics.drafting.bodies import HUB, SAME_POINT
from pkm_dynamics.drafting.names import PlatformName, platform_name
from pkm_dynamics.errors import listed
from pkm_dynamics.formats.urdf.tree import not_implied
from pkm_dynamics.formats.xml.elements import attribute, numbers_in
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.spatial.numeric import Array

Loop = dict[str, Any]  # an entry of a robot file's `loops`

_NEAR = 0.005
"""Points within this share of the model's size coincide."""
_PARALLEL = 1e-3
"""Axes within this angle, in rad, are parallel. That allows for π written as 3.141."""
_EXACT = 1e-9
"""Frames that differ by less need no `origins`."""
_FEWEST_JOINTS = 3
"""A loop of fewer joints, besides its closure, cannot move."""
_WHOLE_LEG = 6
"""A leg with this many joints lets its end take any pose, so it lacks no further joint."""
_SIDE_BY_SIDE = 0.1
_HIP_SPACING = 0.6
"""Two arms may be a five-bar if their planes, and their hips, lie within these shares of an arm's
reach. With hips further apart, little workspace would be left."""
DECIMALS = 6  # of a place that is worked out, in m


class Proposal(NamedTuple):
    """The loops that a model seems to have, and a sentence on each that is a weak guess."""

    loops: list[Loop]
    caveats: list[str]
    rejected: tuple[str, ...] = ()  # links that meet, but that a joint would lock, as "A with B"


@dataclass(frozen=True, eq=False)
class _Point:
    """Where a link may be joined to another, with all joints at zero."""

    link: str
    own: Array  # in the link
    at: Array  # in the root frame


def propose_loops(model: Model) -> Proposal:
    """Return loops for ends that coincide, or else for ends that seem made to meet."""
    if model.closures:
        return Proposal([], [])
    urdf = model.urdf
    parents = {joint.parent for joint in urdf.joints.values()}
    tips = [link for link in urdf.links if link not in parents and urdf.paths[link]]
    far_ends = _far_ends(urdf, tips)
    if (coinciding := _coinciding(urdf, tips, far_ends)).loops:
        return coinciding
    loops = (_between_markers(urdf, tips) or _five_bars(model, tips, far_ends))[: bounds.LOOPS]
    caveat = (
        "the model states no loop, and its ends do not meet at zero. The draft joins the "
        f"{listed('pair', (' with '.join(loop['frames']) for loop in loops))}. Check 'loops'."
    )
    return Proposal(loops, [caveat] if loops else [], coinciding.rejected)


def _point(urdf: Urdf, link: str, own: Array) -> _Point:
    pose = urdf.poses_at_zero[link]
    return _Point(link, own, pose[:3, :3] @ own + pose[:3, 3])


def _far_ends(urdf: Urdf, tips: list[str]) -> list[_Point]:
    """Return the far end of each last bar: opposite its joint, across its middle.

    The middle is the mass centre. If that is left at the joint, it is the shape's centre.
    """
    elements = {link.get("name"): link for link in parse_xml(urdf.xml, Path()).findall("link")}
    ends = []
    for link in (joint.child for joint in urdf.moving if joint.child in tips):
        shapes = [*elements[link].findall("collision"), *elements[link].findall("visual")]
        plain = (shape for shape in shapes if shape.find("geometry/mesh") is None)
        centres = (numbers_in(attribute(shape, "origin", "xyz", "0 0 0"), 3) for shape in plain)
        middles = [m for m in (urdf.links[link].centre, *centres) if m is not None and m.any()]
        if middles:
            ends.append(_point(urdf, link, 2 * middles[0]))
    return ends


def _coinciding(urdf: Urdf, tips: list[str], far_ends: list[_Point]) -> Proposal:
    """Return a loop for each loose end that lies on another branch."""
    points = [*(_point(urdf, link, np.zeros(3)) for link in urdf.links), *far_ends]
    places = np.array([point.at for point in points])
    size = float(np.linalg.norm(np.ptp(places, axis=0)))
    near = _NEAR * size
    loops: list[Loop] = []
    unsure = []
    rejected = []
    for end in (point for point in points if point.link in tips):
        distances = np.linalg.norm(places - end.at, axis=1).round(DECIMALS)
        nearest = sorted(np.flatnonzero(distances <= near), key=distances.__getitem__)
        is_new = not_implied((tuple(loop["frames"]) for loop in loops), urdf)
        others = [points[i] for i in nearest if _can_close(urdf, end.link, points[i].link)]
        others = [other for other in others if is_new((end.link, other.link))]
        locking = [other for other in others if _would_lock(urdf, end, other.link, size)]
        rejected += [f"{end.link} with {other.link}" for other in locking[:1]]
        others = [other for other in others if other not in locking]
        if others and len(loops) < bounds.LOOPS:
            loops.append(_loop(urdf, end, others[0], near))
            if end in far_ends or len({urdf.paths[other.link] for other in others}) > 1:
                unsure.append(end.link)
    loops = [loop for loop in loops if not _pins_a_platform(urdf, loop, loops, tips)]
    caveat = (
        f"the model states no loop, and does not show plainly how {listed('link', unsure)} "
        "should be joined. Check 'loops'."
    )
    return Proposal(loops, [caveat] if unsure else [], tuple(rejected))


def _pins_a_platform(urdf: Urdf, loop: Loop, loops: list[Loop], tips: list[str]) -> bool:
    """Return whether a loop joins a body that other loops carry to the origin of a link below it.

    The centre of a planar or a spherical robot's platform often lies on the base's origin at zero.
    """
    end, other = loop["frames"]
    on_its_body = (link for own in loops for link in own["frames"] if link != end)
    other_loops = sum(urdf.paths[link] == urdf.paths[end] for link in on_its_body)
    is_hub = 1 + other_loops >= HUB
    return is_hub and other not in tips and urdf.paths[other] < urdf.paths[end]


def _can_close(urdf: Urdf, first: str, second: str) -> bool:
    """Return whether two links make a loop that can move, and that mimics do not stand in for."""
    cycle = urdf.paths[first] ^ urdf.paths[second]
    free = [name for name in cycle if not urdf.joints[name].mimic]
    if len(cycle) < _FEWEST_JOINTS or len(free) < 2:
        return False
    folded_back = urdf.paths[second] and urdf.paths[second] < urdf.paths[first]
    pivots = [_pivot(urdf, urdf.joints[name]) for name in cycle]
    is_ball = np.ptp(pivots, axis=0).max() < SAME_POINT
    return not (folded_back and is_ball)


def _would_lock(urdf: Urdf, end: _Point, other: str, size: float) -> bool:
    """Return whether even a ball joint at `end` would leave its loop no motion.

    Then the two only happen to meet at zero, as do a base and a platform on three slides.
    `size` is the model's, in m.
    """
    velocities = []
    for name in urdf.paths[end.link] ^ urdf.paths[other]:
        joint = urdf.joints[name]
        axis = urdf.poses_at_zero[joint.child][:3, :3] @ joint.axis
        lever = (end.at - _pivot(urdf, joint)) / max(size, SAME_POINT)
        velocities.append(axis if joint.kind == "prismatic" else np.cross(axis, lever))
    return bool(np.linalg.matrix_rank(np.array(velocities), tol=_NEAR) == len(velocities))


def _pivot(urdf: Urdf, joint: Joint) -> Array:
    return urdf.poses_at_zero[joint.child][:3, 3]


def _common_axis(urdf: Urdf, hinges: list[Joint]) -> Array | None:
    """Return the hinges' direction in the root frame, if they are all parallel."""
    axes = np.array([urdf.poses_at_zero[joint.child][:3, :3] @ joint.axis for joint in hinges])
    return axes[0] if hinges and np.abs(np.cross(axes, axes[0])).max() < _PARALLEL else None


def _loop(urdf: Urdf, end: _Point, other: _Point, near: float) -> Loop:
    """Return a hinge in a plane and a ball in space, or a weld if the model has that joint."""
    poses = urdf.poses_at_zero
    paths = urdf.paths
    cycle = [joint for joint in urdf.moving if joint.name in paths[end.link] ^ paths[other.link]]
    hinges = [joint for joint in cycle if joint.kind == "revolute"]
    axis = _common_axis(urdf, hinges)
    hinges_there = sum(np.linalg.norm(_pivot(urdf, joint) - end.at) <= near for joint in hinges)
    has_joint = hinges_there >= (3 if axis is None else 1)

    loop: Loop = {"type": "spherical", "frames": [end.link, other.link]}
    if has_joint or len(paths[end.link] - paths[other.link]) >= _WHOLE_LEG:
        loop["type"] = "fixed"
    elif axis is not None:
        loop["type"] = "revolute"
        loop["axis"] = (poses[end.link][:3, :3].T @ axis).tolist()
    used = np.s_[:3, 3] if loop["type"] == "spherical" else np.s_[:3, :]
    if end.own.any() or not np.allclose(poses[end.link][used], poses[other.link][used], 0, _EXACT):
        loop["origins"] = [end.own.tolist(), None]
    return loop


def _between_markers(urdf: Urdf, tips: list[str]) -> list[Loop]:
    """Return the loop that two lone massless frames on different branches mark."""
    welded = {joint.child for joint in urdf.joints.values() if joint.kind == "fixed"}
    markers = [tip for tip in tips if tip in welded and not urdf.links[tip].mass]
    markers = [marker for marker in markers if platform_name(marker) <= PlatformName.HINT]
    if len(markers) != 2 or not _can_close(urdf, *markers):
        return []
    first, second = (urdf.paths[marker] for marker in markers)
    return [{"type": "spherical", "frames": markers}] if first - second and second - first else []


def _five_bars(model: Model, tips: list[str], far_ends: list[_Point]) -> list[Loop]:
    """Return a loop for each two arms that swing side by side in one plane, the nearest first."""
    urdf = model.urdf
    bars = {joint.child for joint in urdf.moving}
    ends = [*far_ends, *(_point(urdf, tip, np.zeros(3)) for tip in tips if tip not in bars)]
    found = [
        candidate
        for first, second in combinations(ends, 2)
        if (candidate := _five_bar(model, first, second))
    ]
    loops = []
    joined: set[frozenset[str]] = set()
    for _, loop in sorted(found, key=lambda candidate: candidate[0]):
        arms = {urdf.paths[link] for link in loop["frames"]}
        if joined.isdisjoint(arms):
            loops.append(loop)
            joined |= arms
    return loops


def _five_bar(model: Model, first: _Point, second: _Point) -> tuple[float, Loop] | None:
    """Return the distance between two arms' hips, and their loop, if they can be a five-bar."""
    urdf = model.urdf
    paths = (urdf.paths[first.link], urdf.paths[second.link])
    if len(paths[0] - paths[1]) != 2 or len(paths[1] - paths[0]) != 2:
        return None
    hip, knee = (joint for joint in urdf.outward if joint.name in paths[0] - paths[1])
    other_hip, other_knee = (joint for joint in urdf.outward if joint.name in paths[1] - paths[0])
    joints = [hip, knee, other_hip, other_knee]
    axis = _common_axis(urdf, joints)
    if axis is None or any(joint.kind != "revolute" or joint.mimic for joint in joints):
        return None
    if any(joint.name in c.polynomials for c in model.couplings for joint in joints):
        return None  # as with mimics, the model already says how these move
    if knee.name in model.actuators and len(model.actuators) < len(urdf.moving):
        return None  # an arm with a driven knee needs no second arm

    def in_plane(start: Array, end: Array) -> float:
        return float(np.linalg.norm(np.cross(end - start, axis)))

    reach = in_plane(_pivot(urdf, hip), _pivot(urdf, knee)) + in_plane(_pivot(urdf, knee), first.at)
    spacing = in_plane(_pivot(urdf, hip), _pivot(urdf, other_hip))
    aside = float((first.at - second.at) @ axis)
    if abs(aside) > _SIDE_BY_SIDE * reach or spacing > _HIP_SPACING * reach:
        return None
    in_first_plane = second.own + urdf.poses_at_zero[second.link][:3, :3].T @ (aside * axis)
    origins = [first.own.tolist(), in_first_plane.round(DECIMALS).tolist()]
    return spacing, {"type": "spherical", "frames": [first.link, second.link], "origins": origins}
