"""Tilt a platform in every direction: how far it can from home, and where it can by a given angle.

What a tilt is depends on the angles in the task:

- Three: a turn about any level axis, with no twist. Level is square to `upright_axis`.
- Two, such as roll and pitch: the same tilt of the platform's third axis, which has
  cos(tilt) = cos(roll) cos(pitch). Both angles count from the pose that is tilted.
- One: a turn by that angle, either way.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.inspection.workspace.walker import Walker
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.platform import QUATERNION_PART
from pkm_dynamics.spatial.numeric import Array, quaternion_product

_DIRECTIONS = 60
"""A polygon with so many corners is within 0.14% of its circle."""
_RING_SPACING = 0.5
_RADIAL_STEP = 0.1
"""In rad. A pose is tilted outwards in steps, and goes round at each multiple of the spacing."""
_SCAN_STEP = 0.02
_HALVINGS = 10
"""The most tilt from home is sought in steps of so many rad, and then by bisection."""


def upright_axis(mechanism: Mechanism) -> int:
    """Return which of x, y and z is most nearly along gravity. Without gravity it is z."""
    return 2 - int(np.argmax(np.abs(mechanism.description.gravity)[::-1]))


def task_angles(mechanism: Mechanism) -> list[int]:
    """Return the places of the angles among the task's coordinates."""
    return [i for i, name in enumerate(mechanism.platform.task) if name in ANGLES]


def largest_tilt(mechanism: Mechanism) -> float:
    """Return the tilt in rad up to which these definitions tell poses apart."""
    return np.pi if len(task_angles(mechanism)) == 1 else np.pi / 2


class TiltingWalker(Walker):
    """A walker for which a pose is usable only if it can also tilt by `tilt` in every direction."""

    def __init__(self, level: Walker, tilt: float) -> None:
        vars(self).update(vars(level))  # it shares the compiled job and the list of causes
        self._path = _tilting_path(level.mechanism, tilt)

    def step(self, poses: Array, goals: Array) -> Array:
        """Return the poses as `Walker.step` does, and not tilted."""
        level = self.level_step(poses, goals)
        going = np.flatnonzero(self.is_usable(level))
        tilted = level[going]
        upright = self.goals_of(self.coordinates(tilted))
        for tilt, azimuth in self._path:
            if not len(going):
                break
            # A step round a ring is far shorter than one outwards, so it is not swept.
            goals = _tilted(self.mechanism, upright, tilt, azimuth)
            tilted = self.move(tilted, goals, ends_only=azimuth > 0)
            can_tilt = self.is_usable(tilted)
            if not can_tilt.all():
                level[going[~can_tilt], self.record["cause"].start] = self.cause(tilted[~can_tilt])
                going = going[can_tilt]
                tilted = tilted[can_tilt]
                upright = upright[can_tilt]
        return level


def tilt_from_home(walker: Walker) -> tuple[float, int]:
    """Return the tilt in rad that home allows in every direction, and the cause that ends it."""
    mechanism = walker.mechanism
    has_one_angle = len(task_angles(mechanism)) == 1
    count = 2 if has_one_angle else 6 * _DIRECTIONS
    azimuths = np.arange(count) * 2 * np.pi / count
    poses = np.repeat(walker.home, count, axis=0)
    upright = walker.goals_of(walker.coordinates(poses))
    tilt = 0.0
    step = _SCAN_STEP
    cause = 0
    while tilt < largest_tilt(mechanism) and step >= _SCAN_STEP / 2**_HALVINGS:
        trial = min(tilt + step, largest_tilt(mechanism))
        tilted = walker.move(poses, _tilted(mechanism, upright, trial, azimuths))
        if walker.is_usable(tilted).all():
            tilt = trial
            poses = tilted
        else:
            cause = int(walker.cause(tilted[~walker.is_usable(tilted)])[0])
            step /= 2
    return tilt, cause


def _tilting_path(mechanism: Mechanism, tilt: float) -> list[tuple[float, float]]:
    """Return the tilts and azimuths through which a pose is led, each near the one before."""
    if len(task_angles(mechanism)) == 1:
        out = np.linspace(0, tilt, int(np.ceil(tilt / _RADIAL_STEP)) + 1)
        return [(angle, 0.0) for angle in (*out[1:], *out[-2::-1], *-out[1:])]
    # The corners lie outside the circle, so that the polygon holds the directions between them.
    outermost = tilt / np.cos(np.pi / _DIRECTIONS)
    rings = int(np.ceil(tilt / _RING_SPACING))
    steps = int(np.ceil(tilt / rings / _RADIAL_STEP))
    azimuths = np.arange(1, _DIRECTIONS + 1) * 2 * np.pi / _DIRECTIONS
    path = []
    for ring in np.linspace(0, outermost, rings * steps + 1)[1:].reshape(rings, steps):
        path += [(angle, 0.0) for angle in ring]
        path += [(ring[-1], azimuth) for azimuth in azimuths]
    return path


def _tilted(mechanism: Mechanism, upright: Array, tilt: float, azimuth: Array | float) -> Array:
    """Return the solver's goals `upright`, tilted about the level axis that has this azimuth."""
    goals = upright.copy()
    angles = task_angles(mechanism)
    first = np.cos(azimuth)
    second = np.sin(azimuth)
    if len(angles) == 1:
        goals[:, angles[0]] += tilt * first
    elif len(angles) == 2:
        goals[:, angles[0]] += np.arcsin(np.sin(tilt) * first)
        goals[:, angles[1]] += np.arctan2(np.sin(tilt) * second, np.cos(tilt))
    else:
        turn = np.full((*np.shape(azimuth), 4), np.cos(tilt / 2))
        up = upright_axis(mechanism)
        turn[..., up] = 0.0
        turn[..., (up + 1) % 3] = np.sin(tilt / 2) * first
        turn[..., (up + 2) % 3] = np.sin(tilt / 2) * second
        if turn.ndim == 1:  # one matrix then turns them all, which is much quicker
            matrix = quaternion_product(turn, np.eye(4))
            goals[:, QUATERNION_PART] = upright[:, QUATERNION_PART] @ matrix
        else:
            goals[:, QUATERNION_PART] = quaternion_product(turn, upright[:, QUATERNION_PART])
    return goals
