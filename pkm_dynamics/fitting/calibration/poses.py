"""The measurements: actuator readings and the platform's poses, from a file or from Python."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import ANGLES
from pkm_dynamics.errors import InputError, listed
from pkm_dynamics.fitting.readings import Readings
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array, matrix_from_quaternion, quaternion_from_rpy, unit
from pkm_dynamics.tables.columns import ColumnsLike
from pkm_dynamics.trajectory.names import POSE, POSITION, QUANTITIES, QUATERNION
from pkm_dynamics.trajectory.orientation import check_quaternions

PosesLike: TypeAlias = ColumnsLike

_HOLD_TOLERANCE = 1e-3
"""How far a held actuator may read from its value, in rad or robot sizes: room for noise."""


@dataclass(frozen=True, eq=False)
class MeasuredPoses:
    """A table of measurements in m and rad, with a row for each pose, in the device's frame."""

    source: str  # the file's name, for messages
    readings: Array  # (poses, working actuators)
    positions: Array  # (poses, 3)
    row_numbers: Array  # each row's line in the file, or its index, (poses,)
    row_noun: str  # "line" or "row"
    rotations: Array | None = None  # (poses, 3, 3), if the orientation was measured
    angles: Array | None = None  # (poses, 3), if it was given as roll, pitch and yaw

    def __len__(self) -> int:
        return len(self.row_numbers)

    def select(self, rows: Array) -> MeasuredPoses:
        """Return the rows that a mask or an array of indices selects."""
        arrays = (name for name, value in vars(self).items() if isinstance(value, np.ndarray))
        selected = {name: getattr(self, name)[rows] for name in arrays}
        return replace(self, **selected)

    def with_angles(self, angles: Array) -> MeasuredPoses:
        """Return these poses with the orientations roll, pitch and yaw, (poses, 3)."""
        rotations = matrix_from_quaternion(quaternion_from_rpy(angles))
        return replace(self, rotations=rotations, angles=angles)

    def name_rows(self, rows: Array) -> str:
        """Return some rows as a message names them: "lines 3, 17"."""
        return listed(self.row_noun, map(str, self.row_numbers[rows]))

    def refusal(self, message: str) -> InputError:
        """Return an error that names the source."""
        return InputError(f"{self.source}: {message}")


def read_poses(mechanism: Mechanism, given: PosesLike) -> MeasuredPoses:
    """Return the poses in a table, or in a dict of its columns.

    A coordinate that the platform cannot change may be absent. It then has its value at home.
    """
    readings = Readings(mechanism)
    pose_quantities = {name: QUANTITIES[name] for name in (*POSE, *ANGLES)}
    table = readings.read(given, pose_quantities, "A table of poses", ignored=QUANTITIES)
    source = table.source or "poses"
    columns = table.values
    count = len(table.row_numbers)
    if count > bounds.POSES:
        raise InputError(f"{source}: {count} poses; the limit is {bounds.POSES}.")

    platform = mechanism.platform
    working = tuple(list(readings.wanted)[i] for i in mechanism.working)
    needed = [*working, *(name for name in POSITION if name in platform.varying)]
    if missing := [name for name in needed if name not in columns]:
        raise InputError(f"{source}: no {listed('column', missing)}.")
    if not columns.keys() & {*POSITION}:
        raise InputError(f"{source}: no columns x, y, z.")

    def stacked(names: tuple[str, ...]) -> Array:
        filled = (columns.get(name, platform.home.get(name, 0.0)) for name in names)
        return np.column_stack([np.broadcast_to(column, count) for column in filled])

    poses = MeasuredPoses(
        source, stacked(working), stacked(POSITION), table.row_numbers, table.row_noun
    )
    _check_held_actuators(mechanism, poses, columns)
    if columns.keys() & {*QUATERNION}:
        try:
            check_quaternions(columns)
        except InputError as error:
            row = "" if error.index is None else f", {poses.name_rows(np.array([error.index]))}"
            raise error.with_context(f"{source}{row}: ") from None
        return replace(poses, rotations=matrix_from_quaternion(unit(stacked(QUATERNION))))
    if columns.keys() & {*ANGLES}:
        if missing := [name for name in ANGLES if name in platform.varying and name not in columns]:
            raise poses.refusal(f"the orientation lacks the {listed('column', missing)}.")
        return poses.with_angles(stacked(ANGLES))
    return poses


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
