"""What a calibration has found, as numbers and as a report."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pkm_dynamics.description import Description
from pkm_dynamics.errors import listed
from pkm_dynamics.fitting.calibration.picture import PoseErrors, picture
from pkm_dynamics.fitting.saving import save_robot
from pkm_dynamics.reprs import fields_repr, short_repr
from pkm_dynamics.spatial.numeric import Array

_REPORTED_CHANGES = 6
"""The report lists so many of the largest changes. `Calibration.changes` has all."""
_LEAST_REPORTED_TURN = 1e-6
"""In rad: about the last digit that the report prints."""


class Change(NamedTuple):
    """How far a calibration has moved a joint within one of its two links."""

    joint: str
    link: str
    shift: float  # of the joint's centre, in m
    turn: float  # of its axis, in rad

    def __repr__(self) -> str:
        return fields_repr(self)

    def __str__(self) -> str:
        turned = f" and {_degrees(self.turn)}" if self.turn > _LEAST_REPORTED_TURN else ""
        return f"{self.joint} in {self.link} by {_mm(self.shift)}{turned}"


@dataclass(frozen=True)
class Undetermined:
    """The combinations of parameters that the poses do not determine, and that stay nominal."""

    count: int  # how many there are
    total: int  # of how many independent combinations that move the platform
    joints: tuple[str, ...]  # the joints that they concern most

    __repr__ = fields_repr


@dataclass(frozen=True, eq=False)
class Calibration:
    """The result of `Robot.calibrate`. Printing it gives the report.

    The errors are RMS values at the validation poses, in m and rad. A frame is x, y, z, roll,
    pitch and yaw, in m and rad. Whatever was not measured or not fitted is None.
    """

    error_before: float
    error_after: float
    angle_error_before: float | None
    angle_error_after: float | None
    outliers: tuple[int, ...]  # the indices of the rows that were left out
    zeros: dict[str, float]  # the nominal joint value at which each encoder reads zero
    changes: tuple[Change, ...]  # the largest first
    undetermined: Undetermined
    device_frame: Array | None  # in the root frame, (6,)
    tool: Array | None  # in the platform's nominal frame, (6,)
    _description: Description = field(repr=False)
    _errors: PoseErrors = field(repr=False)

    def save(self, folder: str | os.PathLike[str]) -> tuple[Path, ...]:
        """Write robot.yaml, robot.urdf and the picture fit.png, and return their paths."""
        pictures = {"fit.png": picture(self._errors)}
        return save_robot(self._description, Path(folder), pictures)

    def __repr__(self) -> str:
        return short_repr(
            self,
            poses=len(self._errors.row_numbers),
            outliers=len(self.outliers),
            error_before=self.error_before,
            error_after=self.error_after,
        )

    def __str__(self) -> str:
        return "\n".join([*self._accuracy_lines(), "", *self._parameter_lines()])

    def _accuracy_lines(self) -> Iterator[str]:
        errors = self._errors
        count = len(errors.row_numbers)
        yield f"RMS error at {errors.validation.sum()} validation poses of {count}:"
        yield f"  position     {_mm(self.error_before)} before, {_mm(self.error_after)} after"
        if self.angle_error_before is not None and self.angle_error_after is not None:
            before = _degrees(self.angle_error_before)
            after = _degrees(self.angle_error_after)
            yield f"  orientation  {before} before, {after} after"
        if self.outliers:
            numbers = ", ".join(map(str, errors.row_numbers[errors.outliers]))
            plural = "s" if len(self.outliers) > 1 else ""
            yield f"Left out as outliers or out of reach: {errors.row_noun}{plural} {numbers}."

    def _parameter_lines(self) -> Iterator[str]:
        joints = self._description.urdf.joints
        yield "Where each encoder reads zero, the nominal robot is at:"
        for name, zero in self.zeros.items():
            yield f"  {name}: {_mm(zero) if joints[name].kind == 'prismatic' else _degrees(zero)}"
        yield "The joints that moved most:"
        yield from (f"  {change}" for change in self.changes[:_REPORTED_CHANGES])
        for name, pose in (("device's frame", self.device_frame), ("tool", self.tool)):
            if pose is not None:
                rounded = pose.round(6) + 0.0  # adding zero turns -0.0 into 0.0
                numbers = ", ".join(f"{value:.6f}" for value in rounded)
                yield f"The {name}, as x, y, z, roll, pitch, yaw: [{numbers}]"
        total = self.undetermined.total
        determined = total - self.undetermined.count
        yield f"The poses determine {determined} of the {total} changes that move the platform."
        if self.undetermined.count:
            concerned = listed("joint", self.undetermined.joints)
            yield f"The rest stay nominal. They mostly concern {concerned}."


def _mm(length: float) -> str:
    return f"{length * 1e3:.3f} mm"


def _degrees(angle: float) -> str:
    return f"{np.degrees(angle):.4f}°"
