"""Choose a home: a regular pose, well inside the limits, and near the model's own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.drafting.poses import Explorer, Pose, in_general_position
from pkm_dynamics.kinematics.linear import RANK_TOLERANCE, null_space, rank
from pkm_dynamics.spatial.numeric import Array

_SPREADS = np.r_[0.0, np.geomspace(0.2, 1.6, 15)]
"""How far the walks aim from the start. The first only leaves the limits."""
_SINGULAR = 0.05
_FAIR = 0.35
_GOOD = 0.75
"""Shares of the best distance from singularities that was found. Under the first, a pose counts
as singular. The model's own pose must be fair to be kept, and any other should be good."""
_ROOM = 0.1
"""A joint is well inside its limits with this share of its range to spare."""
_ROOM_GRADES = 3
"""A lack of room is counted in this many grades, so that a trifle does not decide."""
_SAME_TURN = 5e-3
"""Links whose rotation matrices change alike to within this have turned together."""


class Homes(NamedTuple):
    """Poses that could be home, the best first."""

    poses: list[Pose]
    starts_singular: bool  # if so, the start does not tell the assembly mode
    regular: list[Pose]  # those of `poses` that are not singular


def find_homes(explorer: Explorer) -> Homes:
    """Rank poses around the start: regular first, then clear of the limits, then near the start."""
    walked = in_general_position(explorer.walks(_SPREADS, keep_working_mode=True))
    poses = [explorer.start, *walked]
    regularity = _regularity(explorer, poses)
    starts_singular = bool(regularity[0] < _SINGULAR)
    if rank(explorer.start.G) < rank(walked[0].G):
        regular = [pose for pose, own in zip(poses, regularity, strict=True) if own >= _SINGULAR]
        poses = _uncrossed(explorer, regular or walked)
        regularity = _regularity(explorer, poses)

    driven = explorer.among(explorer.description.drives) & explorer.involved

    def badness(i: int) -> tuple[bool, int, int, int, float]:
        lack = np.clip(1 - explorer.room(poses[i]) / _ROOM, 0, 1)
        wanted = _FAIR if poses[i] is explorer.start else _GOOD
        return (
            bool(regularity[i] < _SINGULAR),
            int(np.sum(driven & explorer.limits.broken("position", poses[i].position))),
            explorer.count_beyond_limits(poses[i]),
            int(np.sum(np.ceil(_ROOM_GRADES * lack) ** 2)),
            max(wanted - regularity[i], 0.0),
        )

    ranked = [poses[i] for i in sorted(range(len(poses)), key=badness)]
    regular = [pose for pose, own in zip(poses, regularity, strict=True) if own >= _SINGULAR]
    return Homes(ranked, starts_singular, regular)


def _regularity(explorer: Explorer, poses: list[Pose]) -> Array:
    """Return each pose's distance from its nearest singularity, as a share of the best pose's."""
    driven = explorer.among(explorer.description.drives) & explorer.involved
    values = [_singular_values(pose, explorer.involved, driven) for pose in poses]
    counts = np.array([[np.sum(s > RANK_TOLERANCE) for s in row] for row in values])
    # A flat loop has a lower rank and feigns further motions, so such poses set no standard.
    ranks = counts[counts[:, 0] == counts[:, 0].max()].max(axis=0)
    margins = np.array([list(map(_margin, row, ranks)) for row in values])
    shares = (margins / margins.max(axis=0)).min(axis=1)
    return shares / (shares.max() or 1.0)


def _singular_values(pose: Pose, involved: Array, driven: Array) -> list[Array]:
    """Return those that vanish at singularities of the loops, the inputs and the outputs."""
    G = pose.G[:, involved]
    motions = null_space(G)
    matrices = (G, pose.J[:, involved] @ motions, motions[driven[involved]])
    return [np.linalg.svd(M, compute_uv=False) if M.size else np.zeros(0) for M in matrices]


def _margin(singular_values: Array, count: int) -> float:
    """Return the last of the `count` singular values that a matrix must have, or 1 for none."""
    return float(np.r_[1.0, singular_values, np.zeros(count)][count])


def _uncrossed(explorer: Explorer, poses: list[Pose]) -> list[Pose]:
    """Return the poses in which the most links have turned together since the start.

    A flat parallelogram can open as a parallelogram or crossed, and is built for the former.
    """
    urdf = explorer.description.urdf
    links = [joint.child for joint, own in zip(urdf.moving, explorer.involved, strict=True) if own]
    links.append(urdf.root)
    start = urdf.poses(explorer.start.position)

    def pairs_alike(pose: Pose) -> int:
        frames = urdf.poses(pose.position)
        turns = np.array([frames[link][:3, :3] @ start[link][:3, :3].T for link in links])
        return int(np.sum(np.abs(turns[:, None] - turns).max(axis=(2, 3)) < _SAME_TURN))

    counts = [pairs_alike(pose) for pose in poses]
    return [pose for pose, count in zip(poses, counts, strict=True) if count == max(counts)]
