"""Propose the loops of a model that states none."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import Urdf
from pkm_dynamics.drafting.platforms import name_rank
from pkm_dynamics.formats.urdf.tree import not_implied
from pkm_dynamics.spatial.numeric import Array

Loop = dict[str, Any]  # an entry of a robot file's `loops`

_NEAR = 0.005
"""Points within this share of the model's size coincide."""


@dataclass(frozen=True, eq=False)
class _Point:
    """Where a link may be joined to another, with all joints at zero."""

    link: str
    own: Array  # in the link
    at: Array  # in the root frame


def propose_loops(urdf: Urdf) -> list[Loop]:
    """Return a loop for each loose end that lies on another branch, or for two lone markers."""
    parents = {joint.parent for joint in urdf.joints.values()}
    tips = [link for link in urdf.links if link not in parents and urdf.paths[link]]
    points = [_point(urdf, link, np.zeros(3)) for link in urdf.links]
    # A bar with no frame at its far end has that end opposite its joint, across its mass centre.
    bars = [j.child for j in urdf.moving if j.child in tips and urdf.links[j.child].centre.any()]
    points += [_point(urdf, link, 2 * urdf.links[link].centre) for link in bars]
    places = np.array([point.at for point in points])
    near = _NEAR * float(np.linalg.norm(np.ptp(places, axis=0)))

    loops: list[Loop] = []
    for end in (point for point in points if point.link in tips):
        distances = np.linalg.norm(places - end.at, axis=1)
        nearest = sorted(np.flatnonzero(distances <= near), key=lambda i: round(distances[i], 6))
        others = [points[i] for i in nearest if _can_close(urdf, end.link, points[i].link)]
        is_new = not_implied((tuple(loop["frames"]) for loop in loops), urdf)
        other = next((other for other in others if is_new((end.link, other.link))), None)
        if other and len(loops) < bounds.LOOPS:
            loops.append(_loop(urdf, end, other, near))
    return loops or _between_markers(urdf, tips)


def _point(urdf: Urdf, link: str, own: Array) -> _Point:
    pose = urdf.poses_at_zero[link]
    return _Point(link, own, pose[:3, :3] @ own + pose[:3, 3])


def _can_close(urdf: Urdf, first: str, second: str) -> bool:
    """A loop needs three joints, and is not missing where mimics already stand in for it."""
    cycle = urdf.paths[first] ^ urdf.paths[second]
    free = [name for name in cycle if not urdf.joints[name].mimic]
    folded_back = urdf.paths[second] and urdf.paths[second] < urdf.paths[first]
    return len(cycle) >= 3 and len(free) >= 2 and not (folded_back and _is_ball(urdf, cycle))


def _is_ball(urdf: Urdf, joints: frozenset[str]) -> bool:
    points = [urdf.poses_at_zero[urdf.joints[name].child][:3, 3] for name in joints]
    return bool(np.ptp(points, axis=0).max() < 1e-6)


def _loop(urdf: Urdf, end: _Point, other: _Point, near: float) -> Loop:
    """A hinge in a plane, and a ball in space; but rigid if the model has that joint already."""
    poses, paths = urdf.poses_at_zero, urdf.paths
    cycle = [joint for joint in urdf.moving if joint.name in paths[end.link] ^ paths[other.link]]
    hinges = [joint for joint in cycle if joint.kind == "revolute"]
    axes = np.array([poses[joint.child][:3, :3] @ joint.axis for joint in hinges]).reshape(-1, 3)
    planar = len(axes) > 0 and np.abs(np.cross(axes, axes[0])).max() < 1e-3
    there = sum(np.linalg.norm(poses[joint.child][:3, 3] - end.at) <= near for joint in hinges)
    whole_leg = len(paths[end.link] - paths[other.link]) >= 6

    loop: Loop = {"type": "spherical", "frames": [end.link, other.link]}
    if whole_leg or there >= (1 if planar else 3):
        loop["type"] = "fixed"
    elif planar:
        loop["type"] = "revolute"
        loop["axis"] = (poses[end.link][:3, :3].T @ axes[0]).tolist()
    used = np.s_[:3, 3] if loop["type"] == "spherical" else np.s_[:3, :]
    if end.own.any() or not np.allclose(poses[end.link][used], poses[other.link][used], 0, 1e-9):
        loop["origins"] = [end.own.tolist(), None]
    return loop


def _between_markers(urdf: Urdf, tips: list[str]) -> list[Loop]:
    """Two massless frames on different branches mark a loop that is open at zero."""
    welded = {joint.child for joint in urdf.joints.values() if joint.kind == "fixed"}
    markers = [tip for tip in tips if tip in welded and not urdf.links[tip].mass]
    markers = [marker for marker in markers if not name_rank(marker)]
    if len(markers) != 2 or not _can_close(urdf, *markers):
        return []
    first, second = (urdf.paths[marker] for marker in markers)
    return [{"type": "spherical", "frames": markers}] if first - second and second - first else []
