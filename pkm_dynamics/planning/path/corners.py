"""Read a path's rows from a file or from Python, and put them in a robot's task coordinates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.errors import InputError, PoseError
from pkm_dynamics.planning.path.rounding import Rounding, rounding_of
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.refusal import first_far_away, place, unit_advice
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.columns import ColumnsLike, read_columns
from pkm_dynamics.trajectory.names import PAYLOAD, POSE, POSITION, QUANTITIES
from pkm_dynamics.trajectory.orientation import check_quaternions, orientation
from pkm_dynamics.trajectory.trajectory import Trajectory

SETTINGS = {"blend": "length", "dwell": "time", "speed": "velocity", "payload_mass": "mass"}
"""The optional columns of a path, and what they measure."""

PathLike: TypeAlias = "ColumnsLike | Trajectory"

_COLUMNS = {name: QUANTITIES[name] for name in (*POSE, *ANGLES)} | SETTINGS


@dataclass(frozen=True, eq=False)
class Corners:
    """The rows of a path, in a robot's task coordinates.

    `points` has the shape (rows, coordinates), and `settings` holds any columns of `SETTINGS`,
    with NaN for an empty cell. Messages name the file `source`, and count the rows from
    `first_row`.
    """

    points: Array
    settings: Mapping[str, Array] = field(default_factory=dict)
    source: str = ""
    first_row: int = 1
    rounding: Rounding = Rounding()  # noqa: RUF009 - it is immutable

    def __post_init__(self) -> None:
        for name, values in self.settings.items():
            if name == "speed":
                rule = "be above zero"
                wrong = values <= 0
                wrong[0] = False  # nothing leads up to the first row
            else:
                rule = "not be negative"
                wrong = values < 0
            if wrong.any():
                row = int(np.argmax(wrong))
                raise InputError(f"{self.place(row)}{name} is {values[row]:g}; it must {rule}.")

    @classmethod
    def of_poses(cls, compiled: CompiledRobot, poses: Array) -> Corners:
        """Return the corners nearest to rows of x, y, z, qx, qy, qz, qw."""
        return cls(compiled.task_of_pose.map(poses)[0][:, :, 0])

    def setting(self, name: str, default: float) -> Array:
        """Return a column of `SETTINGS`, with `default` wherever it is not given.

        A payload stays until a row gives another.
        """
        values = self.settings.get(name, np.full(len(self.points), np.nan))
        if name == PAYLOAD:
            last_given = np.where(np.isnan(values), 0, np.arange(len(values)))
            values = values[np.maximum.accumulate(last_given)]
        return np.where(np.isnan(values), default, values)

    def place(self, row: float) -> str:
        """Return the opening of a message about a row's index. A fraction lies between rows."""
        number = int(np.ceil(row)) + self.first_row
        where = f"row {number}" if row == int(row) else f"on the way to row {number}"
        return f"{self.source}, {where}: " if self.source else f"{where}: "

    def far_away(self, row: int, name: str, value: float) -> PoseError:
        """Return the refusal of a length that is likely in another unit."""
        return PoseError(
            f"{self.place(row)}{name} = {value:.6g} m is far out of reach. "
            + unit_advice(self.source, name),
            "unreachable",
        )

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Make a `PoseError` name a row, if the solver was given row indices for times."""
        try:
            yield
        except PoseError as refusal:
            if refusal.time is None:
                raise
            error = refusal.with_context(self.place(refusal.time))
            error.time = error.index = None  # both count the solver's samples
            raise error from None


def task_points(compiled: CompiledRobot, columns: Mapping[str, Array], source: str = "") -> Array:
    """Return the task vectors that a path's columns give, with shape (rows, coordinates)."""
    platform = compiled.mechanism.platform
    lengths = [name for name in platform.task if name in POSITION]
    angles = [name for name in platform.task if name in ANGLES]
    quaternions = orientation(columns)
    needed = platform.task if quaternions is None else lengths
    if missing := [name for name in needed if name not in columns]:
        raise InputError(
            f"{place(source, None)}no column {', '.join(missing)}. This robot's task coordinates "
            f"are {', '.join(platform.task)}; found {', '.join(columns) or 'none'}."
        )
    positions = [columns[name] for name in lengths]
    if quaternions is None or not angles:
        return np.column_stack([*positions, *(columns[name] for name in angles)])
    if platform.rotates_freely:
        return np.column_stack([*positions, quaternions])
    # The task has only some of the angles. Take those that come nearest to each orientation.
    turns = np.column_stack([np.zeros((len(quaternions), 3)), quaternions])
    task_angles = Corners.of_poses(compiled, turns).points[:, len(lengths) :]
    return np.column_stack([*positions, task_angles])


class PathTable:
    """A path's columns as the user gave them, checked but not yet tied to a robot.

    `pose` holds the columns that place the platform, and `settings` the optional ones.
    """

    def __init__(self, path: PathLike) -> None:
        given = path.columns if isinstance(path, Trajectory) else path
        times_and_rates = QUANTITIES
        table = read_columns(given, _COLUMNS, "A path", ignored=times_and_rates, optional=SETTINGS)
        self.source = path.source if isinstance(path, Trajectory) else table.source
        columns = table.values
        self.pose = {name: values for name, values in columns.items() if name not in SETTINGS}
        self.settings = {name: values for name, values in columns.items() if name in SETTINGS}
        self._check_quaternions()

    def corners(self, compiled: CompiledRobot) -> Corners:
        """Return the rows in a robot's task coordinates."""
        points = task_points(compiled, self.pose, self.source)
        corners = Corners(points, self.settings, self.source, rounding=rounding_of(self.pose))
        for name in (name for name in POSITION if name in self.pose):
            row = first_far_away(compiled.mechanism, name, self.pose[name])
            if row is not None:
                raise corners.far_away(row, name, self.pose[name][row])
        return corners

    def _check_quaternions(self) -> None:
        try:
            check_quaternions(self.pose)
        except InputError as error:
            if error.index is None:
                raise error.with_context(place(self.source, None)) from None
            at = Corners(np.empty(0), source=self.source).place(error.index)
            raise error.with_context(at) from None
