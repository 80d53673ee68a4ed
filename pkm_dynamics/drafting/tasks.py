"""Choose the task coordinates, where those that loading would choose suit the robot less."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from pkm_dynamics.description import ANGLES, COORDINATES
from pkm_dynamics.drafting.platforms import Platform
from pkm_dynamics.drafting.poses import Pose
from pkm_dynamics.kinematics.linear import null_space, rank
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import skew

Task = tuple[str, ...]

_POSITIONS = COORDINATES[:3]
_ANGLE_WEIGHT = 0.3
"""Each angle in a task counts its determinant by this factor, so that positions come first."""


def other_tasks(default: Task, platform: Platform, poses: Sequence[Pose]) -> Iterator[Task]:
    """Yield the tasks that are worth trying besides the `default`, which is chosen at home alone.

    `poses` lie around home.
    """
    count = len(default)
    if count == 2 and not platform.is_tip and _turns_about_a_point(poses[0]):
        yield from combinations(ANGLES, count)
    elif platform.is_tip or not set(default) & set(ANGLES):
        opening = tuple(platform.opens_along)
        positions = opening or _steadiest_positions(poses, count)
        if positions != default:
            yield positions
    elif count > len(_POSITIONS) and not set(_POSITIONS) <= set(default):
        for angles in combinations(ANGLES, count - len(_POSITIONS)):
            yield (*_POSITIONS, *angles)


def merit(mechanism: Mechanism) -> float:
    """Return how firmly its task fixes the platform at home: a weighted, scaled determinant."""
    chain = mechanism.platform
    angular, linear = np.split(mechanism.mobility.twists, 2)
    hinges = {joint.name: joint.axis for joint in chain.joints if joint.kind == "revolute"}
    axes = hinges or dict(zip(ANGLES, np.eye(3), strict=True))
    turning = np.linalg.lstsq(np.array(list(axes.values())).T, angular, rcond=None)[0]
    rates = dict(zip((*_POSITIONS, *axes), (*linear, *turning), strict=True))
    determinant = np.linalg.det(np.array([rates[name] for name in chain.task]))
    return abs(float(determinant)) * _ANGLE_WEIGHT ** len(set(chain.task) & set(ANGLES))


def _turns_about_a_point(pose: Pose) -> bool:
    """Return whether the platform only turns, about one point p: v + ω × p = 0 for every twist."""
    angular, linear = np.split(pose.J @ null_space(pose.G), 2)
    crossing = np.vstack([skew(rate) for rate in angular.T])
    return rank(np.column_stack([crossing, linear.T.ravel()])) == rank(crossing)


def _steadiest_positions(poses: Sequence[Pose], count: int) -> Task:
    """Return the `count` coordinates of a position that tell its motion best at the worst pose.

    A lone finger may move mostly forwards when it is open, but only its sideways travel
    tells its whole stroke.
    """
    velocities = [pose.J[-3:] @ null_space(pose.G) for pose in poses]

    def worst(rows: list[int]) -> float:
        return min(float(np.linalg.det(v[rows] @ v[rows].T)) for v in velocities)

    choices = (list(rows) for rows in combinations(range(3), min(count, 3)))
    return tuple(_POSITIONS[row] for row in max(choices, key=worst))
