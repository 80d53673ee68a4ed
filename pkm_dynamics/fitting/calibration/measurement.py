"""The measurement model: what a device reads at a pose of the platform, and how that changes.

Each measured value is a *component*: a coordinate of a point, an angle, or a distance. To first
order, it changes by a *wrench* times the twist (ω, v) of the platform against the device. A point's
coordinate is a unit force through that point, a distance is one along the bar, and an angle is a
pure moment. So one formula gives the derivatives of all kinds, by the platform and by the setup.

All values are scaled. Twists and wrenches are in root axes, with their angular part first.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from pkm_dynamics.fitting.calibration.poses import TOOL_POINT, MeasuredPoses
from pkm_dynamics.spatial.numeric import Array, homogeneous, rpy_from_matrix, wrap

POSITION, ORIENTATION, DISTANCE, READING = range(4)
"""The kinds of component, each with a noise of its own. The last is a redundant robot's."""
ANGULAR = slice(0, 3)
LINEAR = slice(3, 6)

_FIXED_STD = 1.0
"""In rad or robot sizes: so wide that the poses alone place the device and the pivots."""
_CARRIED_STD = 0.1
"""Narrower for the tool and the reflectors, so that a shared offset goes to the device's frame."""
_SHORTEST = 1e-12
"""Keeps a direction finite where the tool is on a pivot, or where the pitch is 90°."""


class UnknownFrames(NamedTuple):
    """Which of the two frames are to be found. One that is not is the identity."""

    device: bool
    tool: bool


@dataclass(frozen=True, eq=False)
class Setup:
    """Where the measuring equipment is. Entries that a table has no use for stay zero."""

    centre: Array  # the point about which corrections turn the device: amid the poses, (3,)
    device: Array  # its 4 × 4 pose in the root frame
    tool: Array  # its 4 × 4 pose in the platform's frame
    reflectors: Array  # in the platform's frame, (points, 3)
    pivots: Array  # in the root frame, where the table does not state them, (pivots, 3)
    bar_offsets: Array  # the true distance at which each column of distances reads zero, (pivots,)


class MeasurementModel:
    """The components of some poses, as functions of the platform's poses and of the setup.

    The setup's *unknowns* correct it: a twist of the device, a twist of the tool in its own axes,
    then the reflectors, the pivots and the bars' offsets. `platform` is (poses, 4, 4) throughout.
    """

    def __init__(self, poses: MeasuredPoses, unknown: UnknownFrames, length: float) -> None:
        self.poses = poses.with_lengths_times(1 / length)
        self.unknown = unknown
        self.mask = poses.mask
        """Which components were measured, (poses, components)."""
        point_count = len(poses.point_labels)
        pivot_count = len(poses.pivot_labels)
        angle_count = poses.orientation_mask.shape[1]
        counts = [3 * point_count, angle_count, pivot_count]
        self.kinds = np.repeat([POSITION, ORIENTATION, DISTANCE], counts)
        self.is_reflector = np.array([label != TOOL_POINT for label in poses.point_labels], bool)
        self.is_stated_pivot = np.isfinite(poses.pivots.sum(axis=(0, 2)))

        self.device = slice(0, 6)
        self.tool = slice(6, 12)
        self._reflectors = slice(12, 12 + 3 * point_count)
        self._pivots = slice(self._reflectors.stop, self._reflectors.stop + 3 * pivot_count)
        self._bar_offsets = slice(self._pivots.stop, self._pivots.stop + pivot_count)
        self.size = self._bar_offsets.stop

        has_angles = angle_count > 0
        has_coordinates = point_count > 0 or self.is_stated_pivot.any()
        has_tool_point = pivot_count > 0 or not self.is_reflector.all()
        of_device = unknown.device & np.array([has_angles or has_coordinates, has_coordinates])
        of_tool = unknown.tool & np.array([has_angles, has_tool_point])
        in_threes = np.r_[of_device, of_tool, self.is_reflector, ~self.is_stated_pivot]
        self.fitted = np.r_[np.repeat(in_threes, 3), np.full(pivot_count, unknown.device)]
        """The mask of the unknowns that are to be found, and that these poses depend on."""
        self.is_turn = np.isin(np.arange(self.size), np.r_[0:3, 6:9])
        self.is_carried = np.zeros(self.size, dtype=bool)
        """The mask of the unknowns that ride on the platform."""
        self.is_carried[self.tool.start : self._reflectors.stop] = True
        self.prior_std = np.where(self.is_carried, _CARRIED_STD, _FIXED_STD)

    def identity(self, centre: Array) -> Setup:
        """Return the setup in which all frames and places are at their origins."""
        pivot_count = len(self.is_stated_pivot)
        reflectors = np.zeros((len(self.is_reflector), 3))
        pivots = np.zeros((pivot_count, 3))
        return Setup(centre, np.eye(4), np.eye(4), reflectors, pivots, np.zeros(pivot_count))

    def corrected(self, setup: Setup, unknowns: Array) -> Setup:
        """Return a setup that is moved by the unknowns."""
        device = _displacement(unknowns[self.device])
        # Turning about the middle of the poses decouples the device's ω from its v.
        device[:3, 3] += setup.centre - device[:3, :3] @ setup.centre
        return replace(
            setup,
            device=device @ setup.device,
            tool=setup.tool @ _displacement(unknowns[self.tool]),
            reflectors=setup.reflectors + unknowns[self._reflectors].reshape(-1, 3),
            pivots=setup.pivots + unknowns[self._pivots].reshape(-1, 3),
            bar_offsets=setup.bar_offsets + unknowns[self._bar_offsets],
        )

    def carried_offsets(self, setup: Setup) -> Array:
        """Return the unknowns that would take the tool and the reflectors from zero to `setup`."""
        offsets = np.zeros(self.size)
        offsets[self.tool][LINEAR] = setup.tool[:3, 3] @ setup.tool[:3, :3]
        offsets[self._reflectors] = setup.reflectors.ravel()
        return offsets

    def errors(self, setup: Setup, platform: Array) -> Array:
        """Return the predicted less the measured components, or zero, (poses, components)."""
        seen = (self._points(setup, platform) - setup.device[:3, 3]) @ setup.device[:3, :3]
        of_points = (seen - self.poses.points).reshape(len(platform), -1)
        lengths = np.linalg.norm(self._bars(setup, platform), axis=-1)
        of_bars = lengths - setup.bar_offsets - self.poses.distances
        errors = np.hstack([of_points, self._angle_errors(setup, platform), of_bars])
        return np.where(self.mask, errors, 0.0)

    def jacobians(self, setup: Setup, platform: Array) -> tuple[Array, Array]:
        """Return the derivatives of `errors`, each (poses, components, ...).

        The first is by the platform's twist about its origin, and the second by the unknowns.
        """
        wrenches = self._wrenches(setup, platform) * self.mask[..., None]
        origins = platform[:, :3, 3]
        tool = platform @ setup.tool
        of_points = self.kinds == POSITION
        of_bars = self.kinds == DISTANCE
        sees_tool = np.ones(len(self.kinds), dtype=bool)
        sees_tool[of_points] = np.repeat(~self.is_reflector, 3)
        sees_device = np.ones(len(self.kinds), dtype=bool)
        sees_device[of_bars] = self.is_stated_pivot

        by_setup = np.zeros((*wrenches.shape[:2], self.size))
        by_device = -wrenches @ twist_transforms(origins - setup.centre)
        by_tool = wrenches @ twist_transforms(origins - tool[:, :3, 3], tool[:, :3, :3])
        by_setup[:, sees_device, self.device] = by_device[:, sees_device]
        by_setup[:, sees_tool, self.tool] = by_tool[:, sees_tool]
        forces = wrenches[..., LINEAR]
        for i in np.flatnonzero(self.is_reflector).tolist():
            own = slice(3 * i, 3 * i + 3)
            by_setup[:, own, self._reflectors][..., own] = forces[:, own] @ platform[:, :3, :3]
        for i, row in enumerate(np.flatnonzero(of_bars)):
            by_setup[:, row, self._pivots][:, 3 * i : 3 * i + 3] = -forces[:, row]
            by_setup[:, row, self._bar_offsets][:, i] = np.where(self.mask[:, row], -1.0, 0.0)
        return wrenches, by_setup

    def _points(self, setup: Setup, platform: Array) -> Array:
        """Return the measured points in the root frame, (poses, points, 3)."""
        carried = np.where(self.is_reflector[:, None], setup.reflectors, setup.tool[:3, 3])
        return carried @ platform[:, :3, :3].swapaxes(1, 2) + platform[:, None, :3, 3]

    def _bars(self, setup: Setup, platform: Array) -> Array:
        """Return the vectors from the pivots to the tool, (poses, pivots, 3)."""
        stated = self.poses.pivots @ setup.device[:3, :3].T + setup.device[:3, 3]
        pivots = np.where(self.is_stated_pivot[:, None], stated, setup.pivots)
        return (platform @ setup.tool)[:, None, :3, 3] - pivots

    def _angle_errors(self, setup: Setup, platform: Array) -> Array:
        """Return rotation vectors in the device's axes, or else differences of single angles."""
        poses = self.poses
        if poses.rotations is not None:
            is_whole = poses.orientation_mask[..., None]
            measured = np.where(is_whole, poses.rotations, np.eye(3))
            differences = _seen_rotations(setup, platform) @ measured.swapaxes(1, 2)
            return np.asarray(Rotation.from_matrix(differences).as_rotvec())
        if poses.angles is not None:
            return wrap(_nearest_angles(setup, platform, poses.angles) - poses.angles)
        return np.zeros((len(platform), 0))

    def _wrenches(self, setup: Setup, platform: Array) -> Array:
        """Return each component's wrench about the platform's origin, (poses, components, 6)."""
        origins = platform[:, None, :3, 3]
        device_axes = setup.device[:3, :3].T  # as rows
        wrenches = np.zeros((len(platform), len(self.kinds), 6))

        arms = np.repeat(self._points(setup, platform) - origins, 3, axis=1)
        along_axes = np.tile(device_axes, (len(self.is_reflector), 1))
        wrenches[:, self.kinds == POSITION] = _force_at(arms, along_axes)

        if self.poses.rotations is not None:
            wrenches[:, self.kinds == ORIENTATION, ANGULAR] = device_axes
        elif self.poses.angles is not None:
            angles = _nearest_angles(setup, platform, self.poses.angles)
            wrenches[:, self.kinds == ORIENTATION, ANGULAR] = _angle_rates(angles) @ device_axes

        bars = self._bars(setup, platform)
        along_bars = bars / np.maximum(np.linalg.norm(bars, axis=-1, keepdims=True), _SHORTEST)
        tool_arms = (platform @ setup.tool)[:, None, :3, 3] - origins
        wrenches[:, self.kinds == DISTANCE] = _force_at(tool_arms, along_bars)
        return wrenches


def rms_by_kind(values: Array, mask: Array, kinds: Array) -> dict[int, Array]:
    """Return for each kind the RMS of each pose's measured components, (poses,), or NaN if none."""
    found = {}
    for kind in np.unique(kinds).tolist():
        counts = mask[:, kinds == kind].sum(axis=1)
        squares = np.sum(values[:, kinds == kind] ** 2, axis=1)
        found[kind] = np.sqrt(squares / np.where(counts, counts, np.nan))
    return found


def median_of(values: Array) -> float:
    """Return the median of those values that are not NaN, or zero if all are."""
    numbers = values[~np.isnan(values)]
    return float(np.median(numbers)) if numbers.size else 0.0


def twist_transforms(arms: Array, rotations: Array | None = None) -> Array:
    """Return the 6 × 6 matrices that take (ω, v) to (R ω, R v + R ω × r), one for each arm r.

    `arms` is (poses, 3). Without `rotations`, (poses, 3, 3), R is the identity.
    """
    R = np.eye(3) if rotations is None else rotations
    matrices = np.zeros((len(arms), 6, 6))
    matrices[:, ANGULAR, ANGULAR] = R
    matrices[:, LINEAR, LINEAR] = R
    matrices[:, LINEAR, ANGULAR] = np.cross(arms[:, None], np.eye(3)) @ R
    return matrices


def _force_at(arms: Array, forces: Array) -> Array:
    """Return the wrenches (r × f, f) of forces f that act at the ends of arms r."""
    arms, forces = np.broadcast_arrays(arms, forces)
    return np.concatenate([np.cross(arms, forces), forces], axis=-1)


def _displacement(twist: Array) -> Array:
    """Return the 4 × 4 pose for a rotation vector and a translation, (6,)."""
    return homogeneous(Rotation.from_rotvec(twist[ANGULAR]).as_matrix(), twist[LINEAR])


def _seen_rotations(setup: Setup, platform: Array) -> Array:
    """Return the tool's orientations in the device's frame, (poses, 3, 3)."""
    return setup.device[:3, :3].T @ platform[:, :3, :3] @ setup.tool[:3, :3]


def _nearest_angles(setup: Setup, platform: Array, measured: Array) -> Array:
    """Return the tool's roll, pitch and yaw: of their two sets, the one nearer to the measured."""
    usual = rpy_from_matrix(_seen_rotations(setup, platform))
    other = np.pi + usual * [1, -1, 1]
    misses = [np.nansum(np.abs(wrap(angles - measured)), axis=1) for angles in (usual, other)]
    return np.where((misses[1] < misses[0])[:, None], other, usual)


def _angle_rates(angles: Array) -> Array:
    """Return the matrices that take ω to the rates of roll, pitch and yaw, (poses, 3, 3)."""
    _, pitch, yaw = angles.T
    zero = np.zeros(len(angles))
    level = np.copysign(np.maximum(np.abs(np.cos(pitch)), _SHORTEST), np.cos(pitch))
    of_roll = np.c_[np.cos(yaw), np.sin(yaw), zero] / level[:, None]
    of_pitch = np.c_[-np.sin(yaw), np.cos(yaw), zero]
    of_yaw = of_roll * np.sin(pitch)[:, None] + [0, 0, 1]
    return np.stack([of_roll, of_pitch, of_yaw], axis=1)
