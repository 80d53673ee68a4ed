"""Read a table of measurements, from a file or from a dict of columns.

Beside the actuators' readings, it may have any of these:

- `x`, `y`, `z`: coordinates of the tool. `x1`, `y1`, `z1`, `x2`, …: those of reflectors.
- `roll`, `pitch`, `yaw`, or a quaternion.
- `distance`, or `distance1`, `distance2`, …: from the tool to fixed pivots. A column `pivot`
  numbers the pivot of each row's `distance`. If a pivot's place is known, it is in `pivot_x`,
  `pivot_y` and `pivot_z`, or in `pivot1_x` and so on.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import ANGLES
from pkm_dynamics.errors import InputError, listed, warn
from pkm_dynamics.fitting.calibration.poses import TOOL_POINT, LostRows, MeasuredPoses
from pkm_dynamics.fitting.readings import Readings
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array, matrix_from_quaternion, quaternion_from_rpy, unit
from pkm_dynamics.tables.columns import Columns, ColumnsLike
from pkm_dynamics.trajectory.names import POSITION, QUANTITIES, QUATERNION
from pkm_dynamics.trajectory.orientation import check_quaternions

PosesLike: TypeAlias = ColumnsLike

_HOLD_TOLERANCE = 1e-3
"""How far a held actuator may read from its value, in rad or robot sizes: room for noise."""
_HIGHEST_NUMBER = 12
"""Of a reflector or a pivot in a heading. The numbers may begin with 0 or 1."""
_LABELS = (TOOL_POINT, *map(str, range(_HIGHEST_NUMBER + 1)))
_PIVOT_NUMBER = "pivot"


def _point_columns(label: str) -> tuple[str, ...]:
    return tuple(f"{axis}{label}" for axis in POSITION)


def _pivot_columns(label: str) -> tuple[str, ...]:
    return tuple(f"pivot{label}_{axis}" for axis in POSITION)


_COORDINATES = [name for label in _LABELS for name in _point_columns(label)]
_DISTANCES = [f"distance{label}" for label in _LABELS]
_MEASURED = {
    **dict.fromkeys(_COORDINATES, "length"),
    **{name: QUANTITIES[name] for name in (*QUATERNION, *ANGLES)},
    **dict.fromkeys(_DISTANCES, "length"),
}
_PIVOTS = {
    **{name: "length" for label in _LABELS for name in _pivot_columns(label)},
    _PIVOT_NUMBER: "number",
}


def read_poses(mechanism: Mechanism, given: PosesLike) -> MeasuredPoses:
    """Return the measurements in a table. A cell that is empty or NaN was not measured."""
    drives = Readings(mechanism, keeps_turns=True)
    subject = "A table of poses"
    table = drives.read(given, _MEASURED | _PIVOTS, subject, ignored=QUANTITIES, with_gaps=True)
    working = tuple(list(drives.stated)[i] for i in mechanism.working)
    reader = _PoseTable(mechanism, table)
    reader.check(working)
    near_home = {
        name: drives.in_turn_of_home(reading.actuator, reader.columns[name])
        for name, reading in drives.stated.items()
        if name in reader.columns
    }
    readings = np.column_stack([near_home[name] for name in working])

    point_labels = tuple(label for label in _LABELS if reader.has_any(_point_columns(label)))
    pivot_labels, distances, pivots = reader.distances()
    rotations, angles = reader.orientations()
    poses = MeasuredPoses(
        source=reader.source,
        readings=readings,
        turns=reader.stacked(working) - readings,
        heading_units=table.units,
        points=reader.points(point_labels),
        point_labels=point_labels,
        distances=distances,
        pivots=pivots,
        pivot_labels=pivot_labels,
        indices=np.arange(reader.count),
        row_numbers=table.row_numbers,
        row_noun=table.row_noun,
        rotations=rotations,
        angles=angles,
    )
    _check_held_actuators(mechanism, poses, near_home)
    return _without_lost_rows(poses)


class _PoseTable:
    """A table's columns, and the arrays of `MeasuredPoses` that they make up."""

    def __init__(self, mechanism: Mechanism, table: Columns) -> None:
        self._platform = mechanism.platform
        self._table = table
        self.source = table.source or "poses"
        self.count = len(table.row_numbers)
        self.columns = {
            name: values for name, values in table.values.items() if np.isfinite(values).any()
        }

    def check(self, readings: tuple[str, ...]) -> None:
        """Refuse a table that is too long, or that lacks the columns `readings` or any other."""
        if self.count > bounds.POSES:
            raise self._refusal(f"{self.count} poses; the limit is {bounds.POSES}.")
        if empty := [name for name in self._table.values if name not in self.columns]:
            warn(f"{self.source}: there is no number in the {listed('column', empty)}.")
        if missing := [name for name in readings if name not in self.columns]:
            raise self._refusal(f"no {listed('column', missing)}.")
        if not self.has_any(_MEASURED):
            raise self._refusal(
                "no columns x, y, z. Give some of those, angles, a 'distance', or reflectors as "
                "x1, y1, z1, x2 and so on."
            )

    def has_any(self, names: Iterable[str]) -> bool:
        """Return whether there is a column with one of these names."""
        return not self.columns.keys().isdisjoint(names)

    def stacked(self, names: tuple[str, ...]) -> Array:
        """Return some columns side by side, (rows, names). One that is absent is NaN."""
        absent = np.full(self.count, np.nan)
        return np.column_stack([self.columns.get(name, absent) for name in names])

    def points(self, labels: tuple[str, ...]) -> Array:
        """Return the coordinates of some points, (rows, points, 3)."""
        points = np.empty((self.count, len(labels), 3))
        for i, label in enumerate(labels):
            is_tool = label == TOOL_POINT
            points[:, i] = (
                self._filled(POSITION) if is_tool else self.stacked(_point_columns(label))
            )
        return points

    def orientations(self) -> tuple[Array | None, Array | None]:
        """Return the `rotations` and the `angles`. A quaternion goes before angles."""
        if self.has_any(QUATERNION):
            try:
                check_quaternions(self.columns)
            except InputError as error:
                table = self._table
                row = ""
                if error.index is not None:
                    row = f", {table.row_noun} {table.row_numbers[error.index]}"
                raise error.with_context(f"{self.source}{row}: ") from None
            return matrix_from_quaternion(unit(self.stacked(QUATERNION))), None
        if not self.has_any(ANGLES):
            return None, None
        angles = self._filled(ANGLES)
        if not np.isfinite(angles).all(axis=1).any():
            return None, angles
        return matrix_from_quaternion(quaternion_from_rpy(angles)), angles

    def distances(self) -> tuple[tuple[str, ...], Array, Array]:
        """Return the `pivot_labels`, the `distances` and the `pivots`."""
        found = []
        for label in _LABELS:
            place = self._pivot_place(label)
            if (column := self.columns.get(f"distance{label}")) is None:
                continue
            if label or _PIVOT_NUMBER not in self.columns:
                found.append((label, column, place))
                continue
            numbers = self.columns[_PIVOT_NUMBER]
            distinct = np.unique(numbers[np.isfinite(numbers + column)])
            if len(distinct) > _HIGHEST_NUMBER:
                raise self._refusal(f"{len(distinct)} pivots; the limit is {_HIGHEST_NUMBER}.")
            found += [(f"{n:g}", np.where(numbers == n, column, np.nan), place) for n in distinct]
        if _PIVOT_NUMBER in self.columns and "distance" not in self.columns:
            raise self._refusal(f"the column '{_PIVOT_NUMBER}' needs a column 'distance'.")

        labels = tuple(label for label, _, _ in found)
        if len(set(labels)) < len(labels):
            raise self._refusal(f"number the pivots in '{_PIVOT_NUMBER}' or in headings, not both.")
        distances = np.empty((self.count, len(found)))
        pivots = np.full((self.count, len(found), 3), np.nan)
        for i, (_, column, place) in enumerate(found):
            distances[:, i] = column
            is_placed = np.isfinite(place).all(axis=1) & np.isfinite(column)
            if is_placed.any():  # a place holds for the pivot's later rows too, until the next
                latest = np.maximum(np.cumsum(is_placed) - 1, 0)
                pivots[:, i] = place[is_placed][latest]
        return labels, distances, pivots

    def _pivot_place(self, label: str) -> Array:
        """Return the stated place of a pivot, (rows, 3), or NaN. Refuse one that is of no use."""
        names = _pivot_columns(label)
        missing = [name for name in (*names, f"distance{label}") if name not in self.columns]
        if missing and self.has_any(names):
            raise self._refusal(f"a pivot's place needs the {listed('column', missing)} too.")
        return self.stacked(names)

    def _filled(self, names: tuple[str, ...]) -> Array:
        """Return the tool's position or angles, (rows, 3).

        In a row that has all of them that the platform can change, an absent column has its value
        at home.
        """
        values = self.stacked(names)
        varying = [i for i, name in enumerate(names) if name in self._platform.varying]
        is_whole = np.isfinite(values[:, varying]).all(axis=1) & bool(varying)
        for i, name in enumerate(names):
            if name not in self.columns:
                values[is_whole, i] = self._platform.home.get(name, 0.0)
        return values

    def _refusal(self, message: str) -> InputError:
        return InputError(f"{self.source}: {message}")


def _without_lost_rows(poses: MeasuredPoses) -> MeasuredPoses:
    """Leave out the rows that lack a reading or have nothing else, and note all rows with gaps."""
    mask = poses.mask
    is_useful = np.isfinite(poses.readings.sum(axis=1)) & (mask.sum(axis=1) > 0)
    if poses.pivot_labels:  # a ballbar is on one pivot at a time, so one distance is all
        first = mask.shape[1] - len(poses.pivot_labels)
        mask = np.c_[mask[:, :first], mask[:, first:].any(axis=1)]
    has_gaps = (mask != mask.any(axis=0)).any(axis=1)
    lost = LostRows(
        indices=tuple(poses.indices[~is_useful].tolist()),
        wholly=tuple(poses.row_numbers[~is_useful].tolist()),
        partly=tuple(poses.row_numbers[is_useful & has_gaps].tolist()),
    )
    return replace(poses.select(is_useful), lost=lost)


def _check_held_actuators(
    mechanism: Mechanism, poses: MeasuredPoses, columns: dict[str, Array]
) -> None:
    """Refuse poses in which an actuator under `hold` has moved: the fit takes it to stand still."""
    for name in set(mechanism.braked) - mechanism.linkage.roles.resting:
        index = mechanism.open_tree.names.index(name)
        held_at = mechanism.home[index]
        tolerance = _HOLD_TOLERANCE * mechanism.open_tree.units[index]
        moved = np.abs(columns.get(f"{name}.position", held_at) - held_at) > tolerance
        if moved.any():
            rows = poses.name_rows(moved)
            raise poses.refusal(f"{name} is held at {held_at:.6g}, but not in {rows}.")
