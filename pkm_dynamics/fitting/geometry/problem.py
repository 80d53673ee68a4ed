"""The misfit of measured poses as a function of all that is fitted.

The unknowns are the model's parameters, then a turn and a shift each of the device and the tool.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from pkm_dynamics.fitting.geometry.frames import Frames, Unknown
from pkm_dynamics.fitting.geometry.mobile import Mobile
from pkm_dynamics.fitting.geometry.model import Linear, Solved
from pkm_dynamics.fitting.geometry.poses import Poses
from pkm_dynamics.spatial.numeric import Array

SHIFT, TURN, MISREADING = range(3)
"""The kinds of misfit. Each has its own noise."""

_ZERO_WIDTH = 100.0
"""An encoder's zero is trusted so many times less than the drawing."""
_DEVICE_WIDTH, _TOOL_WIDTH = 1.0, 0.1
_ANGULAR, _LINEAR = slice(0, 3), slice(3, 6)


class Misfit(NamedTuple):
    """A row for each pose."""

    values: Array
    slopes: Array  # by the unknowns
    solved: Solved


class Problem:
    """`kinds` has the kind of each column of a misfit."""

    def __init__(self, mobile: Mobile, poses: Poses, unknown: Unknown, guess: Frames) -> None:
        self.mobile, self.poses, self._guess = mobile, poses, guess
        self.model = model = mobile.model
        self.goals = model.goals(poses.readings)
        self.parameters, self.size = slice(0, model.size), model.size + 12
        self._device = slice(model.size, model.size + 6)
        self._tool = slice(model.size + 6, self.size)
        turns = poses.rotations is not None
        self._open = np.repeat([*[unknown.device] * 2, unknown.tool and turns, unknown.tool], 3)
        self._centre = np.median(guess.measured_points(poses), axis=0)
        counts = [3, 3 * turns, len(model.actuators) if model.spare_actuators else 0]
        self.kinds = np.repeat([SHIFT, TURN, MISREADING], counts)

    def widths(self, spread: float) -> Array:
        """Return how large each unknown is expected to be, if joints are `spread` out of place."""
        widths = np.full(self.size, spread)
        widths[self.model.zeros] *= _ZERO_WIDTH
        widths[self._device], widths[self._tool] = _DEVICE_WIDTH, _TOOL_WIDTH
        return widths

    def directions(self, unknowns: Array) -> Array:
        """Return a basis, as columns, of the changes that are allowed."""
        mobile = self.mobile.directions(unknowns[self.parameters])
        return np.asarray(block_diag(mobile, np.eye(12)[:, self._open]))

    def frames(self, unknowns: Array) -> Frames:
        """Return the frames. The device turns about the middle of the measured points."""
        device, tool = (_displacement(unknowns[part]) for part in (self._device, self._tool))
        device[:3, 3] += self._centre - device[:3, :3] @ self._centre
        return Frames(device @ self._guess.device, self._guess.tool @ tool, self.model.length)

    def misfit(self, unknowns: Array, start: Array | None) -> Misfit:
        """Return the misfit of all poses, solved from the configurations `start`."""
        parameters = unknowns[self.parameters]
        solved = self.model.solve(parameters, self.goals, start)
        linear = self.model.linearise(parameters, self.goals, solved.configurations)
        shifts, turns = self.frames(unknowns).errors(linear.poses, self.poses)
        misreadings = linear.misreadings[:, : np.sum(self.kinds == MISREADING)]
        return Misfit(
            np.hstack([shifts, turns, misreadings]), self.slopes(unknowns, linear), solved
        )

    def slopes(self, unknowns: Array, linear: Linear) -> Array:
        """Return the derivatives of the misfit by the unknowns, where the model is `linear`."""
        tool = linear.poses @ self.frames(unknowns).tool
        points, axes = tool[:, :3, 3], (linear.poses @ self._guess.tool)[:, :3, :3]
        twists = np.zeros((len(tool), 6, self.size))
        twists[..., self.parameters] = _moved(points - linear.poses[:, :3, 3]) @ linear.twists
        twists[..., self._device] = -_moved(points - self._centre)
        by_tool = twists[..., self._tool]
        by_tool[:, _ANGULAR, _ANGULAR] = by_tool[:, _LINEAR, _LINEAR] = axes
        misreadings = np.pad(linear.misreading_slopes, ((0, 0), (0, 0), (0, 12)))
        parts = {SHIFT: twists[:, _LINEAR], TURN: twists[:, _ANGULAR], MISREADING: misreadings}
        return np.hstack([part for kind, part in parts.items() if kind in self.kinds])


def _displacement(twist: Array) -> Array:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_rotvec(twist[_ANGULAR]).as_matrix(), twist[_LINEAR]
    return pose


def _moved(arms: Array) -> Array:
    """Return for each arm the matrix that takes a twist (ω, v) to the point at its end."""
    matrices = np.tile(np.eye(6), (len(arms), 1, 1))
    matrices[:, _LINEAR, _ANGULAR] = np.cross(arms[:, None], np.eye(3))
    return matrices
