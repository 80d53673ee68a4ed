"""Each pose's error before and after a calibration, and the picture `fit.png` that shows it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.fitting.calibration.poses import LostRows
from pkm_dynamics.reporting import new_figure, png_bytes
from pkm_dynamics.reprs import fields_repr
from pkm_dynamics.spatial.numeric import Array

# In inches.
_WIDTH = 9
_PLOT_HEIGHT = 2.75
_MARGINS_HEIGHT = 1.5

_LEAST_SHOWN = 1e-9
"""In m or rad. A logarithmic axis cannot show zero."""


@dataclass(frozen=True, eq=False)
class QuantityErrors:
    """The error of one measured quantity at each pose, in m or rad.

    It is NaN where a pose is out of reach, or where the quantity was not measured.
    """

    name: str  # such as "position", "z" or "distance"
    is_angle: bool
    before: Array  # of the nominal robot, (poses,)
    after: Array  # of the written robot, if its fit had not seen that pose, (poses,)

    __repr__ = fields_repr


@dataclass(frozen=True, eq=False)
class PoseErrors:
    """The errors of all measured quantities, and the rows of the table that they belong to."""

    quantities: tuple[QuantityErrors, ...]  # lengths first
    outliers: Array  # a mask, (poses,)
    row_numbers: Array  # each pose's line in the file, or its index
    row_noun: str  # "line" or "row"
    lost: LostRows

    __repr__ = fields_repr

    def rms(self, quantity: QuantityErrors) -> tuple[float, float]:
        """Return a quantity's RMS errors before and after, without the outliers."""
        both = np.ma.masked_invalid([quantity.before, quantity.after])[:, ~self.outliers]
        before, after = np.sqrt((both**2).mean(axis=1).filled(np.nan)).tolist()
        return before, after


def picture(errors: PoseErrors) -> bytes:
    """Return a PNG file with one plot for each measured quantity."""
    count = len(errors.quantities)
    figure = new_figure(_WIDTH, _MARGINS_HEIGHT + _PLOT_HEIGHT * count)
    plots = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for plot, quantity in zip(plots, errors.quantities, strict=True):
        unit, factor = ("°", 180 / np.pi) if quantity.is_angle else ("mm", 1e3)
        series = (
            ("nominal", quantity.before, ~errors.outliers, ".", "0.55"),
            ("calibrated", quantity.after, ~errors.outliers, ".", "tab:blue"),
            ("outlier", quantity.after, errors.outliers, "x", "tab:red"),
        )
        for label, values, rows, marker, colour in series:
            if rows.any():
                shown = np.maximum(values[rows], _LEAST_SHOWN) * factor
                plot.semilogy(errors.row_numbers[rows], shown, marker, color=colour, label=label)
        plot.set_ylabel(f"error of {quantity.name} [{unit}]")
        plot.grid(alpha=0.3)
    plots[0].legend(loc="upper left", bbox_to_anchor=(1, 1))
    plots[-1].set_xlabel(errors.row_noun)
    return png_bytes(figure)
