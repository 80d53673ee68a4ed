"""The frame of the measuring device, and the point that it measures, by rigid fits."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from pkm_dynamics.fitting.calibration.poses import Poses
from pkm_dynamics.spatial.numeric import Array, homogeneous


class Unknown(NamedTuple):
    """Which frames are to be found."""

    device: bool
    tool: bool


@dataclass(frozen=True, eq=False)
class Frames:
    """Homogeneous poses, in units of the robot's size `length`."""

    device: Array  # in the root frame
    tool: Array  # in the platform's frame
    length: float

    def in_metres(self, pose: Array) -> Array:
        """Return one of the poses with its position in m."""
        return np.vstack([pose[:3] * [1, 1, 1, self.length], pose[3]])

    def measured_points(self, poses: Poses) -> Array:
        """Return the measured positions in the root frame."""
        return poses.positions / self.length @ self.device[:3, :3].T + self.device[:3, 3]

    def errors(self, platform: Array, poses: Poses) -> tuple[Array, Array]:
        """Return the shift and the turn from each measured pose to the platform's, in root axes."""
        tool = platform @ self.tool
        shifts = tool[:, :3, 3] - self.measured_points(poses)
        if poses.rotations is None:
            return shifts, np.zeros((len(shifts), 0))
        measured = self.device[:3, :3] @ poses.rotations
        return shifts, Rotation.from_matrix(tool[:, :3, :3] @ measured.swapaxes(1, 2)).as_rotvec()


def aligned(platform: Array, poses: Poses, unknown: Unknown, length: float) -> Frames:
    """Return the frames that match measured poses with the platform's. Outliers weigh little."""
    frames = Frames(np.eye(4), np.eye(4), length)
    points, rotations = platform[:, :3, 3], platform[:, :3, :3]
    measured = poses.positions / length
    weights = _weights(measured - np.median(measured, axis=0))
    for _ in range(30 if any(unknown) else 0):
        if unknown.device:
            tool_points = points + rotations @ frames.tool[:3, 3]
            frames.device[:] = _rigid_fit(measured, tool_points, weights)
        if unknown.tool:
            offsets = frames.measured_points(poses) - points
            frames.tool[:3, 3] = _tool_point(rotations, offsets, weights, unknown.device)
        weights = _weights(frames.errors(platform, poses)[0])
    if unknown.tool and poses.rotations is not None:
        turns = rotations.swapaxes(1, 2) @ frames.device[:3, :3] @ poses.rotations
        frames.tool[:3, :3] = Rotation.from_matrix(turns).mean(weights).as_matrix()
    return frames


def _weights(misses: Array) -> Array:
    sizes = np.linalg.norm(misses, axis=1)
    return 1 / (1 + (sizes / (2 * np.median(sizes) + 1e-9)) ** 2)


def _rigid_fit(points: Array, goals: Array, weights: Array) -> Array:
    """Return the pose that takes points nearest to their goals."""
    start, end = (np.average(cloud, axis=0, weights=weights) for cloud in (points, goals))
    with warnings.catch_warnings():
        # Points on one line leave a turn open. Any will do as a first guess.
        warnings.simplefilter("ignore", UserWarning)
        rotation = Rotation.align_vectors(goals - end, points - start, weights)[0].as_matrix()
    return homogeneous(rotation, end - rotation @ start)


def _tool_point(rotations: Array, offsets: Array, weights: Array, centred: bool) -> Array:
    """Return t with R t = offset. If `centred`, an offset that all rows share is the device's."""
    if centred:
        rotations = rotations - np.average(rotations, axis=0, weights=weights)
        offsets = offsets - np.average(offsets, axis=0, weights=weights)
    normal = np.average(rotations.swapaxes(1, 2) @ rotations, axis=0, weights=weights)
    pull = np.average(np.einsum("nji,nj->ni", rotations, offsets), axis=0, weights=weights)
    return np.linalg.solve(normal + 1e-6 * np.eye(3), pull)
