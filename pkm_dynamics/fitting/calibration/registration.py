"""Registration: the measuring device's frame and the measured tool frame, for a fixed geometry."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from pkm_dynamics.fitting.calibration.poses import MeasuredPoses
from pkm_dynamics.spatial.numeric import Array, homogeneous

_ALTERNATIONS = 30
"""Rounds of device, tool and weights. The result is a first guess, and need not have converged."""
_HALF_WEIGHT = 2.0
"""A point whose error is so many times the median has half the weight."""
_LEAST_ERROR = 1e-9
"""Keeps the weights finite where most points match exactly."""
_RIDGE = 1e-6
"""Keeps the tool at zero along directions that the platform's rotations do not reveal."""


class UnknownFrames(NamedTuple):
    """Which of the two frames are to be found. One that is not is the identity."""

    device: bool
    tool: bool


@dataclass(frozen=True, eq=False)
class Frames:
    """The frames that relate a measurement to the platform: device · measured = platform · tool.

    Both are scaled 4 × 4 poses. The methods take the platform's scaled poses, (poses, 4, 4).
    """

    device: Array  # in the root frame
    tool: Array  # in the platform's frame
    length: float  # the robot's size in m

    def in_metres(self, pose: Array) -> Array:
        """Return a scaled 4 × 4 pose with its position in m."""
        return homogeneous(pose[:3, :3], pose[:3, 3] * self.length)

    def measured_points(self, poses: MeasuredPoses) -> Array:
        """Return the measured positions in the root frame, scaled, (poses, 3)."""
        return poses.positions / self.length @ self.device[:3, :3].T + self.device[:3, 3]

    def position_errors(self, platform: Array, poses: MeasuredPoses) -> Array:
        """Return the predicted less the measured positions, scaled, in root axes, (poses, 3)."""
        return (platform @ self.tool)[:, :3, 3] - self.measured_points(poses)

    def orientation_errors(self, platform: Array, poses: MeasuredPoses) -> Array:
        """Return the rotation vectors from the measured to the predicted orientations.

        They are in root axes, (poses, 3). If no orientation was measured, the shape is (poses, 0).
        """
        if poses.rotations is None:
            return np.zeros((len(poses), 0))
        predicted = (platform @ self.tool)[:, :3, :3]
        measured = self.device[:3, :3] @ poses.rotations
        return np.asarray(Rotation.from_matrix(predicted @ measured.swapaxes(1, 2)).as_rotvec())


def register(
    platform: Array, poses: MeasuredPoses, unknown: UnknownFrames, length: float
) -> Frames:
    """Return the frames that best match the measured poses with the `platform`'s, (poses, 4, 4).

    The device's frame and the tool's point are fitted in turn, by iteratively reweighted least
    squares, so that outliers weigh little. The tool's orientation is then a weighted mean.
    """
    frames = Frames(np.eye(4), np.eye(4), length)
    if not any(unknown):
        return frames
    origins = platform[:, :3, 3]
    rotations = platform[:, :3, :3]
    measured = poses.positions / length
    weights = _cauchy_weights(measured - np.median(measured, axis=0))
    for _ in range(_ALTERNATIONS):
        if unknown.device:
            tool_points = origins + rotations @ frames.tool[:3, 3]
            frames.device[:] = _rigid_fit(measured, tool_points, weights)
        if unknown.tool:
            offsets = frames.measured_points(poses) - origins
            frames.tool[:3, 3] = _tool_point(rotations, offsets, weights, centred=unknown.device)
        weights = _cauchy_weights(frames.position_errors(platform, poses))
    if unknown.tool and poses.rotations is not None:
        tool_rotations = rotations.swapaxes(1, 2) @ frames.device[:3, :3] @ poses.rotations
        frames.tool[:3, :3] = Rotation.from_matrix(tool_rotations).mean(weights).as_matrix()
    return frames


def _cauchy_weights(errors: Array) -> Array:
    """Return a weight between 0 and 1 for each row of errors, (poses, 3)."""
    distances = np.linalg.norm(errors, axis=1)
    scale = _HALF_WEIGHT * np.median(distances) + _LEAST_ERROR
    return 1 / (1 + (distances / scale) ** 2)


def _rigid_fit(points: Array, targets: Array, weights: Array) -> Array:
    """Return the 4 × 4 pose that takes points nearest to their targets, by Kabsch's algorithm."""
    centre = np.average(points, axis=0, weights=weights)
    target_centre = np.average(targets, axis=0, weights=weights)
    with warnings.catch_warnings():
        # Points on one line leave a rotation undetermined. Any will do as a first guess.
        warnings.simplefilter("ignore", UserWarning)
        best = Rotation.align_vectors(targets - target_centre, points - centre, weights)[0]
    rotation = best.as_matrix()
    return homogeneous(rotation, target_centre - rotation @ centre)


def _tool_point(rotations: Array, offsets: Array, weights: Array, centred: bool) -> Array:
    """Return the point t with R t = offset in all rows, by weighted least squares.

    If `centred`, an offset that all rows share is left to the device's frame.
    """
    if centred:
        rotations = rotations - np.average(rotations, axis=0, weights=weights)
        offsets = offsets - np.average(offsets, axis=0, weights=weights)
    normal_matrix = np.average(rotations.swapaxes(1, 2) @ rotations, axis=0, weights=weights)
    right_side = np.average(np.einsum("nji,nj->ni", rotations, offsets), axis=0, weights=weights)
    return np.linalg.solve(normal_matrix + _RIDGE * np.eye(3), right_side)
