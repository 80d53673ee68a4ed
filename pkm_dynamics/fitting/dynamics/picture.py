"""The picture of an identification: the efforts over time, and their errors where held back."""

from __future__ import annotations

import io

import numpy as np

from pkm_dynamics.fitting.dynamics.equations import Equations
from pkm_dynamics.fitting.dynamics.estimate import Estimate
from pkm_dynamics.fitting.dynamics.signals import working_joints
from pkm_dynamics.spatial.numeric import Array

_LOGGED, _BEFORE, _AFTER = "0.65", "tab:orange", "tab:blue"


def picture(estimate: Estimate, equations: Equations, held: Array) -> bytes:
    """Return a PNG file with a row for each actuator."""
    from matplotlib.figure import Figure

    joints = working_joints(estimate.parameters.mechanism)
    figure = Figure(
        figsize=(12, min(1.2 + 1.7 * len(joints), 60)), dpi=100, constrained_layout=True
    )
    axes = figure.subplots(
        len(joints), 2, sharex="col", squeeze=False, gridspec_kw={"width_ratios": [5, 3]}
    )
    # Time runs on without the log's long gaps, and a line breaks wherever there is no window.
    spacing = np.diff(equations.t).min()
    steps = np.diff(equations.t, prepend=equations.t[0])
    t = equations.t[0] + np.cumsum(np.minimum(steps, max(5.0, 2 * spacing)))
    starts = held & ~np.r_[False, held[:-1]]
    shown = np.where((equations.count > 0) & (steps < 1.5 * spacing)[:, None], 1, np.nan)
    logged, before, after = (
        values * shown
        for values in (equations.effort, equations.drawn, estimate.efforts(equations))
    )
    end_to_end = spacing * np.arange(held.sum())
    for i, (joint, (whole, tested)) in enumerate(zip(joints, axes, strict=True)):
        whole.plot(t, logged[:, i], color=_LOGGED, linewidth=3, label="logged, averaged")
        for values, colour, label in ((before, _BEFORE, "before"), (after, _AFTER, "after")):
            whole.plot(t, values[:, i], color=colour, linewidth=1, label=label)
            error = np.where(starts, np.nan, values[:, i] - logged[:, i])
            tested.plot(end_to_end, error[held], color=colour, linewidth=1)
        band = {"color": "0.92", "transform": whole.get_xaxis_transform(), "zorder": 0}
        whole.fill_between(t, 0, 1, where=held, label="held back", **band)
        name = joint.name.replace("$", r"\$")
        whole.set_ylabel(f"{name}\n[{joint.unit('effort')}]")
        whole.margins(x=0)
        tested.margins(x=0)
        tested.grid(alpha=0.3)
    axes[0, 0].legend(ncol=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    axes[0, 1].set_title("error where held back", fontsize="medium")
    axes[-1, 0].set_xlabel("t [s]" if steps.max() <= 5 else "t [s], with long gaps shortened")
    axes[-1, 1].set_xlabel("the held-back stretches, end to end [s]")
    figure.savefig(file := io.BytesIO(), format="png")
    return file.getvalue()
