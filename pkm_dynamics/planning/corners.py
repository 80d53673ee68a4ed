"""The rows of a path, in a robot's task coordinates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.errors import InputError, PoseError
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.refusal import place, unit_advice
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.columns import orientation
from pkm_dynamics.trajectory.trajectory import POSITION

SETTINGS = {"blend": "length", "dwell": "time", "speed": "velocity", "payload_mass": "mass"}
"""The optional columns of a path, and what they measure."""


@dataclass(frozen=True, eq=False)
class Corners:
    """Task vectors, one a row, and any columns of `SETTINGS`.

    Messages count the rows from `first_row`. `rounding` is how far, in m or rad, a row may lie
    from the curve that was meant.
    """

    points: Array
    settings: Mapping[str, Array] = field(default_factory=dict)
    source: str = ""
    first_row: int = 1
    rounding: float = 0.0

    def __post_init__(self) -> None:
        for name, values in self.settings.items():
            wrong = values <= 0 if name == "speed" else values < 0
            wrong[0] &= name != "speed"  # nothing leads up to the first row
            if wrong.any():
                row = int(np.argmax(wrong))
                rule = "be above zero" if name == "speed" else "not be negative"
                raise InputError(f"{self.place(row)}{name} is {values[row]:g}; it must {rule}.")

    @classmethod
    def of_poses(cls, core: Core, poses: Array) -> Corners:
        """Return the corners nearest to rows of x, y, z, qx, qy, qz, qw."""
        return cls(core.task_of_pose.map(poses)[0][:, :, 0])

    def setting(self, name: str, default: float) -> Array:
        """Return a column of `SETTINGS`, which holds `default` if it is not given."""
        return self.settings.get(name, np.full(len(self.points), float(default)))

    def place(self, row: float) -> str:
        """Return the opening of a message on the row of this index, or on the way to the next."""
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
        """Reword the refusals of a solver that was given row indices for times."""
        try:
            yield
        except PoseError as refusal:
            if refusal.time is None:
                raise
            reason = str(refusal).removeprefix(place("", refusal.time))
            message = f"{self.place(refusal.time)}{reason}"
            raise PoseError(message, refusal.cause, None, refusal.limb) from None


def task_points(core: Core, columns: Mapping[str, Array], source: str = "") -> Array:
    """Return the task vectors that the columns of a path give."""
    platform = core.mechanism.platform
    lengths = [name for name in platform.task if name in POSITION]
    angles = [name for name in platform.task if name in ANGLES]
    q = orientation(columns)
    if missing := [n for n in (platform.task if q is None else lengths) if n not in columns]:
        raise InputError(
            f"{place(source, None)}no column {', '.join(missing)}. This robot's task coordinates "
            f"are {', '.join(platform.task)}; found {', '.join(columns) or 'none'}."
        )
    positions = [columns[name] for name in lengths]
    if q is None or not angles:
        return np.column_stack([*positions, *(columns[name] for name in angles)])
    if platform.rotates_freely:
        return np.column_stack([*positions, q])
    turned = Corners.of_poses(core, np.column_stack([np.zeros((len(q), 3)), q]))
    return np.column_stack([*positions, turned.points[:, len(lengths) :]])
