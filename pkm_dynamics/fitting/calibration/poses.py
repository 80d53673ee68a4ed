"""The measurements: actuator readings, and whatever was measured of the platform at each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pkm_dynamics.errors import InputError, listed
from pkm_dynamics.spatial.numeric import Array, matrix_from_quaternion, quaternion_from_rpy

TOOL_POINT = ""
"""The label of the point in the columns x, y and z. A reflector's label is its number."""


class LostRows(NamedTuple):
    """The rows of a table in which the device has left cells empty."""

    indices: tuple[int, ...] = ()  # of those that are of no use, among the table's rows
    wholly: tuple[int, ...] = ()  # the same rows, by their `row_numbers`
    partly: tuple[int, ...] = ()  # the numbers of the rows whose other cells are used


@dataclass(frozen=True, eq=False)
class MeasuredPoses:
    """A table of measurements in m and rad, with a row for each pose, in the device's frame.

    NaN stands for a value that was not measured. Every row has all readings, and some other value.
    """

    source: str  # the file's name, for messages
    readings: Array  # (poses, working actuators); one that wraps is in the turn nearest to home
    turns: Array  # the whole turns that the table's readings have beyond those, in rad
    heading_units: Mapping[str, str]  # of the table's columns, for advice on the readings
    points: Array  # the positions of points on the platform, (poses, points, 3)
    point_labels: tuple[str, ...]
    distances: Array  # from the tool to fixed pivots, (poses, pivots)
    pivots: Array  # where those are, or NaN if the fit must find them, (poses, pivots, 3)
    pivot_labels: tuple[str, ...]
    indices: Array  # each row's place among the table's rows, (poses,)
    row_numbers: Array  # each row's line in the file, or its index, (poses,)
    row_noun: str  # "line" or "row"
    rotations: Array | None = None  # (poses, 3, 3), if whole orientations were measured
    angles: Array | None = None  # (poses, 3), if any of roll, pitch and yaw were given
    lost: LostRows = field(default_factory=LostRows)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def select(self, rows: Array) -> MeasuredPoses:
        """Return the rows that a mask or an array of indices selects."""
        arrays = (name for name, value in vars(self).items() if isinstance(value, np.ndarray))
        selected = {name: getattr(self, name)[rows] for name in arrays}
        return replace(self, **selected)

    def with_angles(self, angles: Array) -> MeasuredPoses:
        """Return these poses with other values of roll, pitch and yaw, (poses, 3)."""
        if self.rotations is None:
            return replace(self, angles=angles)
        rotations = matrix_from_quaternion(quaternion_from_rpy(angles))
        return replace(self, rotations=rotations, angles=angles)

    def with_lengths_times(self, factor: float) -> MeasuredPoses:
        """Return these poses with all that the device gave in m multiplied by `factor`."""
        return replace(
            self,
            points=self.points * factor,
            distances=self.distances * factor,
            pivots=self.pivots * factor,
        )

    @property
    def orientation_mask(self) -> Array:
        """Which components of the orientation were measured, (poses, 3), or (poses, 0) if none."""
        if self.rotations is not None:
            is_whole = np.isfinite(self.rotations.sum(axis=(1, 2)))
            return np.tile(is_whole[:, None], 3)
        if self.angles is not None:
            return np.isfinite(self.angles)
        return np.zeros((len(self), 0), dtype=bool)

    @property
    def mask(self) -> Array:
        """Which values were measured: the points' coordinates, the orientation, the distances."""
        coordinates = self.points.reshape(len(self), 3 * len(self.point_labels))
        has_distance = np.isfinite(self.distances)
        return np.hstack([np.isfinite(coordinates), self.orientation_mask, has_distance])

    def name_rows(self, rows: Array) -> str:
        """Return some rows as a message names them: "lines 3, 17"."""
        return listed(self.row_noun, map(str, self.row_numbers[rows]))

    def refusal(self, message: str) -> InputError:
        """Return an error that names the source."""
        return InputError(f"{self.source}: {message}")
