"""The picture of a calibration: each pose's error before and after."""

from __future__ import annotations

import io
from dataclasses import dataclass

import numpy as np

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
    from matplotlib.figure import Figure

    count = errors.before.shape[1]
    figure = Figure(figsize=(9, 1.5 + 2.75 * count), dpi=110, constrained_layout=True)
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
    figure.savefig(file := io.BytesIO(), format="png")
    return file.getvalue()
