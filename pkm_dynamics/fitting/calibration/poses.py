"""Actuator readings and the poses measured at them, from a file or from Python."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import ANGLES
from pkm_dynamics.errors import InputError, listed
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array, matrix_from_quaternion, quaternion_from_rpy, unit
from pkm_dynamics.tables.columns import ColumnsLike, read_columns
from pkm_dynamics.trajectory.names import POSE, POSITION, QUANTITIES, QUATERNION
from pkm_dynamics.trajectory.orientation import check_quaternions

PosesLike: TypeAlias = ColumnsLike


@dataclass(frozen=True, eq=False)
class Poses:
    """One row a pose, in m and rad."""

    source: str
    readings: Array  # of the working actuators
    positions: Array
    rotations: Array | None
    angles: Array | None  # if the rotations were given as roll, pitch and yaw
    numbers: Array  # each row's line in the file, or its index
    noun: str  # what the numbers count

    def rows(self, chosen: Array) -> Poses:
        """Return some of the rows."""
        arrays = (name for name, value in vars(self).items() if isinstance(value, np.ndarray))
        fields = {name: getattr(self, name)[chosen] for name in arrays}
        return replace(self, **fields)

    def named(self, chosen: Array) -> str:
        """Return the names of some rows, for a message."""
        return listed(self.noun, map(str, self.numbers[chosen]))

    def refusal(self, message: str) -> InputError:
        """Return an error that names the source."""
        return InputError(f"{self.source}: {message}")


def read_poses(mechanism: Mechanism, given: PosesLike) -> Poses:
    """Return the poses in a table, or in a dict of its columns."""
    joints = mechanism.description.urdf.joints
    drives = {f"{name}.position": joints[name].kind for name in mechanism.description.drives}
    wanted = {name: "length" if kind == "prismatic" else "angle" for name, kind in drives.items()}
    wanted |= {name: QUANTITIES[name] for name in (*POSE, *ANGLES)}
    table = read_columns(given, wanted, "A table of poses", ignored=QUANTITIES)
    source = table.source or "poses"
    columns = table.values
    numbers = table.row_numbers
    if len(numbers) > bounds.POSES:
        raise InputError(f"{source}: {len(numbers)} poses; the limit is {bounds.POSES}.")

    platform, working = mechanism.platform, [list(drives)[i] for i in mechanism.working]
    needed = [*working, *(name for name in POSITION if name in platform.varying)]
    if missing := [name for name in needed if name not in columns]:
        raise InputError(f"{source}: no {listed('column', missing)}.")
    if not columns.keys() & {*POSITION}:
        raise InputError(f"{source}: no columns x, y, z.")

    def stacked(names: tuple[str, ...]) -> Array:
        filled = (columns.get(name, platform.home.get(name, 0.0)) for name in names)
        return np.column_stack([np.broadcast_to(column, len(numbers)) for column in filled])

    poses = Poses(
        source, stacked((*working,)), stacked(POSITION), None, None, numbers, table.row_noun
    )
    _check_standing(mechanism, poses, columns)
    if columns.keys() & {*QUATERNION}:
        try:
            check_quaternions(columns)
        except InputError as error:
            row = "" if error.index is None else f", {poses.noun} {numbers[error.index]}"
            raise error.with_context(f"{source}{row}: ") from None
        return replace(poses, rotations=matrix_from_quaternion(unit(stacked(QUATERNION))))
    if columns.keys() & {*ANGLES}:
        if missing := [n for n in ANGLES if n in platform.varying and n not in columns]:
            raise poses.refusal(f"the orientation lacks the {listed('column', missing)}.")
        return with_angles(poses, stacked(ANGLES))
    return poses


def with_angles(poses: Poses, angles: Array) -> Poses:
    """Return the poses with an orientation in roll, pitch and yaw."""
    rotations = matrix_from_quaternion(quaternion_from_rpy(angles))
    return replace(poses, rotations=rotations, angles=angles)


def _check_standing(mechanism: Mechanism, poses: Poses, columns: dict[str, Array]) -> None:
    """An actuator under `hold` would move the platform, unknown to the fit."""
    for name in set(mechanism.braked) - mechanism.linkage.roles.resting:
        index = mechanism.open_tree.names.index(name)
        held, size = mechanism.home[index], mechanism.open_tree.units[index]
        strayed = np.abs(columns.get(f"{name}.position", held) - held) > 1e-3 * size
        if strayed.any():
            raise poses.refusal(f"{name} is held at {held:.6g}, but not in {poses.named(strayed)}.")
