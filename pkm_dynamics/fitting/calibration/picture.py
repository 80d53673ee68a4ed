"""Each pose's error before and after a calibration, and the picture `fit.png` that shows it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.reporting import new_figure, png_bytes
from pkm_dynamics.reprs import fields_repr
from pkm_dynamics.spatial.numeric import Array

# In inches.
_WIDTH = 9
_PLOT_HEIGHT = 2.75
_MARGINS_HEIGHT = 1.5

_LEAST_SHOWN = 1e-9
"""In m or rad. A logarithmic axis cannot show zero."""
_QUANTITIES = (("position error [mm]", 1e3), ("orientation error [°]", 180 / np.pi))
"""Each plot's label, and its factor from SI units."""


@dataclass(frozen=True, eq=False)
class PoseErrors:
    """The error of position in m and, if measured, of orientation in rad, at each pose."""

    before: Array  # of the nominal robot, (poses, 1 or 2); NaN where out of reach
    after: Array  # of the fit that has not seen the validation poses
    validation: Array  # a mask, (poses,)
    outliers: Array  # a mask, (poses,)
    row_numbers: Array  # each pose's line in the file, or its index
    row_noun: str  # "line" or "row"

    __repr__ = fields_repr


def picture(errors: PoseErrors) -> bytes:
    """Return a PNG file with one plot for position and, if measured, one for orientation."""
    quantities = _QUANTITIES[: errors.before.shape[1]]
    figure = new_figure(_WIDTH, _MARGINS_HEIGHT + _PLOT_HEIGHT * len(quantities))
    plots = figure.subplots(len(quantities), sharex=True, squeeze=False)[:, 0]
    fitted = ~errors.validation & ~errors.outliers
    series = (
        ("nominal", errors.before, ~errors.outliers, ".", "0.55"),
        ("calibrated, fitted", errors.after, fitted, ".", "tab:blue"),
        ("calibrated, validation", errors.after, errors.validation, "o", "tab:orange"),
        ("outlier", errors.after, errors.outliers, "x", "tab:red"),
    )
    for column, (quantity, factor) in enumerate(quantities):
        plot = plots[column]
        for label, values, rows, marker, colour in series:
            if rows.any():
                shown = np.maximum(values[rows, column], _LEAST_SHOWN) * factor
                plot.semilogy(errors.row_numbers[rows], shown, marker, color=colour, label=label)
        plot.set_ylabel(quantity)
        plot.grid(alpha=0.3)
    plots[0].legend(loc="upper left", bbox_to_anchor=(1, 1))
    plots[-1].set_xlabel(errors.row_noun)
    return png_bytes(figure)
