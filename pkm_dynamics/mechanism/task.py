"""Choose the task coordinates, and the chain of virtual joints that has them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pkm_dynamics.description import ANGLES, COORDINATES
from pkm_dynamics.errors import ModelError
from pkm_dynamics.kinematics.linear import rank
from pkm_dynamics.kinematics.tree import TreeJoint
from pkm_dynamics.mechanism.assembly.closing import EXACT
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.mechanism.platform import ORIENTATION, PlatformChain
from pkm_dynamics.mechanism.topology.mobility import Mobility
from pkm_dynamics.spatial.numeric import Array, axis_rotation, rpy_from_matrix

_NEAR_LOCK = 0.1
"""With a smaller cosine of the pitch at home, Euler angles are no use as coordinates."""
_ANGULAR, _LINEAR = slice(0, 3), slice(3, 6)


@dataclass(frozen=True, eq=False)
class _Angles:
    """What roll, pitch and yaw mean."""

    axes: Array  # at home, as rows
    rates: Array  # their rates for each of the platform's basic twists
    from_home: bool


def find_platform_chain(
    linkage: Linkage, mobility: Mobility, like: Sequence[str] | None = None
) -> PlatformChain:
    """Return the coordinates of a platform that moves as `mobility` has found.

    With `like`, they have that task's positions, and as many angles, which count from home.
    """
    description, length = linkage.description, linkage.open_tree.length
    pose = linkage.poses[description.platform]
    turns = mobility.poses[:, :3, :3] @ pose[:3, :3].T
    still = mobility.noise if mobility.gap > EXACT else 10 * EXACT
    if set(linkage.roles.braked) - linkage.roles.resting:
        still = -1.0  # no coordinate is constant, since a brake's effort comes from releasing it

    rpy = rpy_from_matrix(pose[:3, :3])
    angles = _euler_angles(rpy, mobility)
    locked = np.cos(rpy[1]) < _NEAR_LOCK and not _few_angles(angles, turns, still, set())
    if like or locked:
        angles = _angles_from_home(mobility, turns, still)
    task = _task(linkage, mobility, angles, like)
    asked = set(task) & set(ANGLES)

    shifts = np.abs(mobility.poses[:, :3, 3] - pose[:3, 3]).max(axis=0) / length
    slides = [n for n, shift in zip("xyz", shifts, strict=True) if shift > still or n in task]
    drift = max((s for n, s in zip("xyz", shifts, strict=True) if n not in slides), default=0.0)
    all_three = ANGLES[::-1] if 0 < len(asked) < 3 else (ORIENTATION,)
    hinges, left = _few_angles(angles, turns, still, asked) or (all_three, 0.0)

    axes = dict(
        zip((*COORDINATES, ORIENTATION), (*np.eye(3), *angles.axes, np.eye(3)[2]), strict=True)
    )
    kinds = {**dict.fromkeys("xyz", "prismatic"), **dict.fromkeys(ANGLES, "revolute")}
    joints = tuple(
        TreeJoint(name, kinds.get(name, "ball"), 0, pose[:3, 3], axes[name])
        for name in (*slides, *hinges)
    )
    from_home = angles.from_home and 0 < len(asked) < 3
    values = [*pose[:3, 3], *(np.zeros(3) if from_home else rpy)]
    home = dict(zip(COORDINATES, map(float, values), strict=True))
    return PlatformChain(task, joints, pose, home, float(max(drift, left)), from_home)


def _euler_angles(rpy: Array, mobility: Mobility) -> _Angles:
    (x, y, z), (_, pitch, yaw) = np.eye(3), rpy
    yawed = axis_rotation(z, yaw)
    axes = np.array([yawed @ axis_rotation(y, pitch) @ x, yawed @ y, z])
    rates = np.linalg.lstsq(axes.T, mobility.twists[_ANGULAR], rcond=1e-6)[0]
    return _Angles(axes, rates, from_home=False)


def _angles_from_home(mobility: Mobility, turns: Array, still: float) -> _Angles:
    """Return the Euler angles of the turn since home. About one fixed axis, each is that turn."""
    w = mobility.twists[_ANGULAR]
    axis = np.linalg.svd(w)[0][:, 0]
    if _unexplained([axis], turns) > still:
        return _Angles(np.eye(3), w, from_home=True)
    axes = np.where(axis[:, None] < 0, -axis, axis)
    # The name nearest to the axis is preferred, but any will do.
    return _Angles(axes, np.maximum(np.abs(axis), 0.1)[:, None] * (axes @ w), from_home=True)


def _few_angles(
    angles: _Angles, turns: Array, still: float, asked: set[str]
) -> tuple[tuple[str, ...], float] | None:
    """Return at most two angles that make all `turns`, if there are such, and the error left."""
    for names in (c for count in range(3) for c in combinations(ANGLES[::-1], count)):
        left = _unexplained([angles.axes[ANGLES.index(name)] for name in names], turns)
        if asked <= set(names) and left <= still:
            return names, left
    return None


def _unexplained(axes: list[Array], turns: Array) -> float:
    """Return how far the rotations `turns` are from any that hinges about `axes` can make."""
    if len(axes) == 2:
        a, b = axes
        return float(np.abs(turns @ b @ a - a @ b).max()) if abs(a @ b) < 0.99 else np.inf
    kept = axes[0] if axes else np.eye(3)
    return float(np.abs(turns @ kept - kept).max())


def _task(
    linkage: Linkage, mobility: Mobility, angles: _Angles, like: Sequence[str] | None
) -> tuple[str, ...]:
    """Return the task coordinates that the robot file names, or else the best conditioned ones."""
    twists, freedoms, given = mobility.twists, mobility.freedoms, linkage.description.task

    def quality(names: Sequence[str]) -> float:
        angular = twists[_ANGULAR] if set(ANGLES) <= set(names) else angles.rates
        rows = np.vstack([twists[_LINEAR], angular])[[COORDINATES.index(name) for name in names]]
        return abs(float(np.linalg.det(rows))) if rank(rows) == freedoms else 0.0

    def appeal(names: Sequence[str]) -> float:
        count = len(set(names) & set(ANGLES))  # a whole orientation first, then positions
        return round(quality(names) * (100.0 if count == 3 else 0.1**count), 9)

    choices = list(combinations(COORDINATES, freedoms))
    if like:
        positions = set(like) - set(ANGLES)
        return max((c for c in choices if set(c) - set(ANGLES) == positions), key=quality)
    best = max(choices, key=appeal)
    if given is None:
        return best
    if len(given) != freedoms or not quality(given):
        advice = " If it should move more freely, check the loops' types and the joints' axes."
        raise ModelError(
            f"task [{', '.join(given)}] does not fix the pose of {linkage.description.platform}, "
            f"whose mobility is {freedoms}. [{', '.join(best)}] does."
            + (advice if freedoms < len(given) else "")
        )
    return tuple(name for name in COORDINATES if name in given)
