"""What a calibration has found, as numbers and in words.

The picture of a calibration: each pose's error before and after.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pkm_dynamics.description import Description
from pkm_dynamics.errors import listed
from pkm_dynamics.fitting.calibration.coverage import Undetermined
from pkm_dynamics.fitting.saving import save_robot
from pkm_dynamics.reporting import new_figure, png_bytes
from pkm_dynamics.spatial.numeric import Array


@dataclass(frozen=True, eq=False)
class Errors:
    """A row for each pose: the error of position in m and, if measured, of orientation in rad."""

    before: Array
    after: Array  # of the fit that has not seen the held-back poses
    held: Array
    outlying: Array
    numbers: Array
    noun: str  # what the numbers count


def picture(errors: Errors) -> bytes:
    """Return a PNG file."""
    count = errors.before.shape[1]
    figure = new_figure(9, 1.5 + 2.75 * count)
    axes = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    fitted = ~errors.held & ~errors.outlying
    series = (
        ("as drawn", errors.before, ~errors.outlying, ".", "0.55"),
        ("calibrated, fitted", errors.after, fitted, ".", "tab:blue"),
        ("calibrated, held back", errors.after, errors.held, "o", "tab:orange"),
        ("outlier", errors.after, errors.outlying, "x", "tab:red"),
    )
    quantities = (("position error [mm]", 1e3), ("orientation error [°]", 180 / np.pi))
    for column, (axis, (quantity, scale)) in enumerate(zip(axes, quantities, strict=False)):
        for label, values, rows, marker, colour in series:
            if rows.any():
                shown = np.maximum(values[rows, column], 1e-9) * scale
                axis.semilogy(errors.numbers[rows], shown, marker, color=colour, label=label)
        axis.set_ylabel(quantity)
        axis.grid(alpha=0.3)
    axes[0].legend(loc="upper left", bbox_to_anchor=(1, 1))
    axes[-1].set_xlabel(errors.noun)
    return png_bytes(figure)


_SHOWN = 6


class Change(NamedTuple):
    """How far a joint has moved within one of its links, in m, and its axis has turned, in rad."""

    joint: str
    link: str
    shift: float
    turn: float

    def __str__(self) -> str:
        turned = f" and {_degrees(self.turn)}" if self.turn > 1e-6 else ""
        return f"{self.joint} in {self.link} by {_mm(self.shift)}{turned}"


@dataclass(frozen=True, eq=False)
class Calibration:
    """The result of `Robot.calibrate`. Printing it gives the report.

    The errors are RMS values at held-back poses, in m and rad. Frames are x, y, z, roll, pitch and
    yaw. Whatever was not measured or not fitted is None.
    """

    error_before: float
    error_after: float
    angle_error_before: float | None
    angle_error_after: float | None
    outliers: tuple[int, ...]  # the indices of the rows that were left out
    zeros: dict[str, float]  # the drawn robot's value where each encoder reads zero
    changes: tuple[Change, ...]  # the largest first
    undetermined: Undetermined
    device_frame: Array | None  # in the root frame
    tool: Array | None  # in the platform's frame as drawn
    _description: Description = field(repr=False)
    _errors: Errors = field(repr=False)

    def save(self, folder: str | os.PathLike[str]) -> tuple[Path, ...]:
        """Write robot.yaml, robot.urdf and the picture fit.png, and return their paths."""
        extra = {"fit.png": picture(self._errors)}
        return save_robot(self._description, Path(folder), extra)

    def __str__(self) -> str:
        return "\n".join([*self._quality(), "", *self._findings()])

    def _quality(self) -> Iterator[str]:
        errors = self._errors
        yield f"RMS error at {errors.held.sum()} held-back poses of {len(errors.held)}:"
        yield f"  position     {_mm(self.error_before)} before, {_mm(self.error_after)} after"
        if self.angle_error_before is not None and self.angle_error_after is not None:
            before, after = _degrees(self.angle_error_before), _degrees(self.angle_error_after)
            yield f"  orientation  {before} before, {after} after"
        if self.outliers:
            numbers = ", ".join(map(str, errors.numbers[errors.outlying]))
            noun = errors.noun + "s" * (len(self.outliers) > 1)
            yield f"Left out as outliers or out of reach: {noun} {numbers}."

    def _findings(self) -> Iterator[str]:
        joints = self._description.urdf.joints
        yield "Where each encoder reads zero, the drawn robot is at:"
        for name, zero in self.zeros.items():
            yield f"  {name}: {_mm(zero) if joints[name].kind == 'prismatic' else _degrees(zero)}"
        yield "The joints that moved most:"
        yield from (f"  {change}" for change in self.changes[:_SHOWN])
        for name, pose in (("device's frame", self.device_frame), ("tool", self.tool)):
            if pose is not None:
                numbers = ", ".join(f"{value:.6f}" for value in pose.round(6) + 0.0)
                yield f"The {name}, as x, y, z, roll, pitch, yaw: [{numbers}]"
        open_, total = self.undetermined.count, self.undetermined.total
        yield f"The poses determine {total - open_} of the {total} changes that move the platform."
        if open_:
            concerned = listed("joint", self.undetermined.joints)
            yield f"The rest stay as drawn. They mostly concern {concerned}."


def _mm(length: float) -> str:
    return f"{length * 1e3:.3f} mm"


def _degrees(angle: float) -> str:
    return f"{np.degrees(angle):.4f}°"
