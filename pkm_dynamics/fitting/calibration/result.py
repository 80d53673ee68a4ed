"""What a calibration has found, as numbers and as a report."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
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
_LEAST_REPORTED_RATIO_ERROR = 0.005
"""Half of the 1% by which a gear of 101 differs from one of 100."""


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


class UnseenMotions(NamedTuple):
    """The axes, such as "xy", of the shifts and of the turns that no measurement would show."""

    shifts: str
    turns: str

    def __str__(self) -> str:
        shift = [f"a shift along {_either(self.shifts)}"] if self.shifts else []
        turn = [f"a turn about {_either(self.turns)}"] if self.turns else []
        return ", or ".join(shift + turn)


class Unseen(NamedTuple):
    """What the measurements leave open, in terms that a user can picture."""

    robot: UnseenMotions  # of the whole robot, in root axes
    frame: UnseenMotions  # of the tool's frame on the platform, in its own axes
    position_std: tuple[float, ...]  # of the tool's x, y and z, as an RMS over the workspace, in m
    ratio_error: float  # the largest relative error of a gear ratio that would go unnoticed


@dataclass(frozen=True, eq=False)
class Calibration:
    """The result of `Robot.calibrate`. Printing it gives the report.

    The errors are RMS values in m and rad, each pose's from a fit without that pose. `error_before`
    and `error_after` are those of the measured coordinates, or else of the distances. A frame is
    x, y, z, roll, pitch and yaw, in m and rad. Whatever was not measured or not fitted is None,
    or empty. Reflectors and pivots go by the number in their headings, which may be "".
    """

    error_before: float | None  # of the nominal robot, in m
    error_after: float | None  # of the fitted robot, in m
    angle_error_before: float | None  # of the nominal robot, in rad
    angle_error_after: float | None  # of the fitted robot, in rad
    outliers: tuple[int, ...]  # the indices of the rows that were left out, lost ones too
    zeros: dict[str, float]  # the nominal joint value at which each encoder reads zero
    changes: tuple[Change, ...]  # each `joint`, `link`, `shift` and `turn`, the largest first
    undetermined: Undetermined  # what the poses cannot tell: its `count`, `total` and `joints`
    device_frame: Array | None  # in the root frame, (6,)
    tool: Array | None  # in the platform's nominal frame, (6,)
    ratios: dict[str, float]  # how far a joint moves for each m or rad that it reads
    reflectors: dict[str, Array]  # in the platform's nominal frame, each (3,)
    pivots: dict[str, Array]  # in the root frame, each (3,)
    distance_offsets: dict[str, float]  # the true distance at which each pivot's column reads zero
    _unseen: Unseen = field(repr=False)
    _description: Description = field(repr=False)
    _errors: PoseErrors = field(repr=False)

    def save(self, folder: str | os.PathLike[str]) -> tuple[Path, ...]:
        """Write robot.yaml, robot.urdf and the picture fit.png, and return their paths."""
        pictures = {"fit.png": picture(self._errors)}
        return save_robot(self._description, Path(folder), pictures)

    def __repr__(self) -> str:
        return short_repr(
            self,
            poses=len(self._errors.row_numbers) + len(self._errors.lost.wholly),
            outliers=len(self.outliers),
            error_before=self.error_before,
            error_after=self.error_after,
        )

    def __str__(self) -> str:
        found = [*self._robot_lines(), *self._setup_lines()]
        return "\n".join([*self._accuracy_lines(), "", *found, "", *self._open_lines()])

    def _accuracy_lines(self) -> Iterator[str]:
        errors = self._errors
        yield f"RMS error at {np.sum(~errors.outliers)} poses, each left out of the fit in turn:"
        for quantity in errors.quantities:
            before, after = map(_degrees if quantity.is_angle else _mm, errors.rms(quantity))
            yield f"  {quantity.name:<11}  {before} before, {after} after"
        left_out = {
            "Left out as outliers or out of reach": errors.row_numbers[errors.outliers].tolist(),
            "Left out for their empty cells": errors.lost.wholly,
            "Used without their empty cells": errors.lost.partly,
        }
        for reason, numbers in left_out.items():
            if numbers:
                plural = "s" if len(numbers) > 1 else ""
                yield f"{reason}: {errors.row_noun}{plural} {', '.join(map(str, numbers))}."

    def _robot_lines(self) -> Iterator[str]:
        joints = self._description.urdf.joints
        if self.ratios:
            yield "The readings have a wrong scale. The written robot has a gear that corrects it:"
        for name, ratio in self.ratios.items():
            if joints[name].kind == "prismatic":
                cause = f"its screw pitch is {ratio:.5f} times the one assumed"
            else:
                cause = f"its gear ratio is {1 / ratio:.5f} times the one assumed"
            yield f"  {name} moves {ratio:.5f} times as far as it reads: {cause}"
        yield "Where each encoder reads zero, the nominal robot is at:"
        for name, zero in self.zeros.items():
            yield f"  {name}: {_mm(zero) if joints[name].kind == 'prismatic' else _degrees(zero)}"
        yield "The joints that moved most:"
        yield from (f"  {change}" for change in self.changes[:_REPORTED_CHANGES])

    def _setup_lines(self) -> Iterator[str]:
        for name, pose in (("device's frame", self.device_frame), ("tool", self.tool)):
            if pose is not None:
                yield f"The {name}, as x, y, z, roll, pitch, yaw: {_vector(pose)}"
        for label, place in self.reflectors.items():
            yield f"Reflector {label}, in the platform's frame: {_vector(place)}"
        for label, place in self.pivots.items():
            name = f"Pivot {label}" if label else "The pivot"
            yield f"{name}, in the root frame: {_vector(place)}"
        for label, offset in self.distance_offsets.items():
            name = f"pivot {label}" if label else "the pivot"
            yield f"The distance from {name} is {_mm(offset)} more than it reads."

    def _open_lines(self) -> Iterator[str]:
        total = self.undetermined.total
        determined = total - self.undetermined.count
        yield f"The poses determine {determined} of the {total} changes that move the platform."
        if self.undetermined.count:
            concerned = listed("joint", self.undetermined.joints)
            yield f"The rest stay nominal. They mostly concern {concerned}."
        unseen = self._unseen
        subjects = {"the whole robot": unseen.robot, "the tool on the platform": unseen.frame}
        items = [f"{name}: {motions}" for name, motions in subjects.items() if any(motions)]
        if unseen.ratio_error > _LEAST_REPORTED_RATIO_ERROR and not self.ratios:
            items.append(f"a gear ratio or screw pitch: an error below {unseen.ratio_error:.1%}")
        if items:
            yield "These measurements cannot show the following, which stays open:"
        yield from (f"  {item}" for item in items)
        if self.device_frame is None and (any(unseen.robot) or unseen.frame.shifts):
            x, y, z = map(_mm, unseen.position_std)
            yield (
                "If the robot is as far off there as elsewhere, the tool is still off by about "
                f"{x} in x, {y} in y and {z} in z."
            )


def _either(axes: str) -> str:
    """Return "x", "x or y", or "any axis"."""
    return "any axis" if axes == "xyz" else " or ".join(axes)


def _vector(values: Iterable[float]) -> str:
    rounded = (round(value, 6) + 0.0 for value in values)  # adding zero turns -0.0 into 0.0
    return f"[{', '.join(f'{value:.6f}' for value in rounded)}]"


def _mm(length: float) -> str:
    return f"{length * 1e3:.3f} mm"


def _degrees(angle: float) -> str:
    return f"{np.degrees(angle):.4f}°"
