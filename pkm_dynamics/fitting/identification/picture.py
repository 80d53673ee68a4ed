"""The picture of an identification: the efforts over time, and their validation errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.description import Joint
from pkm_dynamics.reporting import literal, new_figure, png_bytes
from pkm_dynamics.spatial.numeric import Array

_MEASURED_COLOUR = "0.65"
_NOMINAL_COLOUR = "tab:orange"
_FITTED_COLOUR = "tab:blue"
_VALIDATION_COLOUR = "0.92"
# In inches:
_WIDTH = 12
_MARGIN_HEIGHT = 1.2
_ROW_HEIGHT = 1.7
_MOST_HEIGHT = 60
_LONGEST_GAP = 5.0  # s; a longer gap in the log is shown as this long
_BROKEN_LINE = 1.5  # spacings between two windows, from which on one is missing between them


@dataclass(frozen=True, eq=False)
class EffortTraces:
    """The filtered efforts to plot, in N·m or N.

    `t` and the mask `validation` have shape (windows,). The efforts and the mask `has_samples`
    have shape (windows, actuators).
    """

    actuators: list[Joint]
    t: Array
    validation: Array
    has_samples: Array
    measured: Array
    nominal: Array
    fitted: Array


def picture(traces: EffortTraces) -> bytes:
    """Return a PNG file with a row for each actuator: its efforts, then its validation errors."""
    rows = len(traces.actuators)
    figure = new_figure(_WIDTH, min(_MARGIN_HEIGHT + _ROW_HEIGHT * rows, _MOST_HEIGHT), dpi=100)
    axes = figure.subplots(
        rows, 2, sharex="col", squeeze=False, gridspec_kw={"width_ratios": [5, 3]}
    )
    spacing = np.diff(traces.t).min()
    steps = np.diff(traces.t, prepend=traces.t[0])
    t = traces.t[0] + np.cumsum(np.minimum(steps, max(_LONGEST_GAP, 2 * spacing)))
    # A line breaks at a NaN: where windows are missing, and between the validation segments.
    is_shown = traces.has_samples & (steps < _BROKEN_LINE * spacing)[:, None]
    measured = np.where(is_shown, traces.measured, np.nan)
    models = (
        (np.where(is_shown, traces.nominal, np.nan), _NOMINAL_COLOUR, "before"),
        (np.where(is_shown, traces.fitted, np.nan), _FITTED_COLOUR, "after"),
    )
    validation = traces.validation
    starts_segment = validation & ~np.r_[False, validation[:-1]]
    validation_t = spacing * np.arange(validation.sum())

    for i, joint in enumerate(traces.actuators):
        effort_axes, error_axes = axes[i]
        effort_axes.plot(
            t, measured[:, i], color=_MEASURED_COLOUR, linewidth=3, label="logged, averaged"
        )
        for efforts, colour, label in models:
            effort_axes.plot(t, efforts[:, i], color=colour, linewidth=1, label=label)
            error = np.where(starts_segment, np.nan, efforts[:, i] - measured[:, i])
            error_axes.plot(validation_t, error[validation], color=colour, linewidth=1)
        full_height = effort_axes.get_xaxis_transform()
        band = {"color": _VALIDATION_COLOUR, "transform": full_height, "zorder": 0}
        effort_axes.fill_between(t, 0, 1, where=validation, label="validation", **band)
        effort_axes.set_ylabel(f"{literal(joint.name)}\n[{joint.unit('effort')}]")
        effort_axes.margins(x=0)
        error_axes.margins(x=0)
        error_axes.grid(alpha=0.3)

    axes[0, 0].legend(ncol=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    axes[0, 1].set_title("validation error", fontsize="medium")
    is_shortened = steps.max() > _LONGEST_GAP
    axes[-1, 0].set_xlabel("t [s], with long gaps shortened" if is_shortened else "t [s]")
    axes[-1, 1].set_xlabel("the validation segments, end to end [s]")
    return png_bytes(figure)
