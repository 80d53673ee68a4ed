"""The picture of `pkm size`: a cycle over its motor's torque curve, and the use at each ratio."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pkm_dynamics.cli.sizing import motor_units
from pkm_dynamics.description import Drive
from pkm_dynamics.reporting import literal, new_figure
from pkm_dynamics.sizing.figures import rms
from pkm_dynamics.sizing.gearing import Gearing, moves
from pkm_dynamics.tables.units import UNITS

_RPM = UNITS["angular velocity"]["rpm"]
_MOST_ROWS = 12
_LONGEST_NAME = 40
"""More would not fit into the picture."""
_AROUND = 3.0
"""The ratios are drawn to this factor beyond those that matter."""
_POINTS = 200

Panel = tuple[str, Gearing, float]
"""A motor's name, which may be empty, its gearing, and the ratio to draw it at."""


def plot_sizing(robot: str, panels: Sequence[Panel], path: Path) -> None:
    """Save a row of one or two graphs for each set of drives that have the same motor."""
    panels = panels[:_MOST_ROWS]
    has_choice = [
        moves(gearing.duty) and (gearing.has_limits or gearing.best) for _, gearing, _ in panels
    ]
    columns = 2 if any(has_choice) else 1
    figure = new_figure(1 + 6 * columns, 0.4 + 4.4 * len(panels))
    figure.suptitle(literal(robot))
    rows = figure.subplots(len(panels), columns, squeeze=False)
    for axes, (name, gearing, ratio), can_choose in zip(rows, panels, has_choice, strict=True):
        _draw_cycle(axes[0], name, gearing, ratio)
        if can_choose:
            _draw_ratios(axes[1], gearing, ratio)
        elif columns == 2:
            axes[1].set_axis_off()
    figure.savefig(path)


def _draw_cycle(axis: Any, name: str, gearing: Gearing, ratio: float) -> None:
    """Draw all four quadrants in one, since the curve holds in either direction."""
    duty = gearing.duty
    torque_unit, speed_unit, _ = motor_units(duty.joints[0], Drive(gear_ratio=ratio))
    speeds = ratio * duty.speed
    torques = gearing.torque(ratio)
    mean_speeds = np.average(speeds, axis=0, weights=duty.weights if len(speeds) > 1 else None)
    for i, joint in enumerate(duty.joints):
        label = literal(joint.name[:_LONGEST_NAME])
        width = 2.4 - 1.6 * (i + 1) / len(duty.joints)  # so that equal lines both show
        axis.plot(speeds[:, i], np.abs(torques[:, i]), color=f"C{i}", linewidth=width, label=label)
    colours = [f"C{i}" for i in range(len(duty.joints))]
    dots = {"c": colours, "edgecolors": "black", "zorder": 3}
    axis.scatter(mean_speeds, rms(torques, duty.weights), label="RMS, at the mean speed", **dots)
    if curve := gearing.curve:
        outline = (np.r_[curve.speeds, curve.speeds[-1]], np.r_[curve.efforts, 0.0])
        axis.plot(*outline, color="black", label="torque curve")
        axis.fill_between(curve.speeds, curve.efforts, color="0.94", zorder=0)
    if math.isfinite(gearing.motor.rated_torque):
        axis.axhline(gearing.motor.rated_torque, color="0.3", linestyle="--", label="rated torque")

    motor = literal(name[:_LONGEST_NAME]) or "the stated motor"
    is_bare = ratio == 1 and not (gearing.has_limits or gearing.motor.rotor_inertia)
    axis.set_title("at the joints" if is_bare else f"{motor}, at a gear ratio of {ratio:.6g}")
    effort = "torque" if speed_unit == "rad/s" else "force"
    axis.set(xlabel=f"speed [{speed_unit}]", ylabel=f"{effort} [{torque_unit}]")
    axis.set_xlim(left=0)
    axis.set_ylim(bottom=0)
    if speed_unit == "rad/s":
        in_rpm = axis.secondary_xaxis("top", functions=(lambda w: w / _RPM, lambda n: n * _RPM))
        in_rpm.set_xlabel("[rpm]")
    _finish(axis)


def _draw_ratios(axis: Any, gearing: Gearing, ratio: float) -> None:
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    ranges = gearing.ranges if gearing.has_limits else []
    marks = [x for x in (ratio, gearing.best, *np.ravel(ranges)) if x and math.isfinite(x)]
    ratios = np.geomspace(min(marks) / _AROUND, max(marks) * _AROUND, _POINTS)
    if gearing.has_limits:
        uses = np.array([gearing.use(x) for x in ratios])
        uses[uses[:, 2] > 1, 0] = np.nan  # the curve ends at the top speed
        for label, shares in zip(
            ("torque curve", "rated torque", "top speed"), uses.T, strict=True
        ):
            if np.nan_to_num(shares).any():
                axis.plot(ratios, 100 * shares, label=label)
        axis.axhline(100, color="0.3", linewidth=0.8)
        least = np.fmax(uses[:, 0], uses[:, 1]).min()
        axis.set(ylabel="use of the limit [%]", ylim=(0, 100 * max(1.5, min(2 * least, 100))))
    else:
        axis.plot(ratios, [gearing.rms_torque(x) for x in ratios], label="RMS torque")
        axis.set(ylabel="RMS torque [N·m]", ylim=(0, None))
    for i, (low, high) in enumerate(ranges):
        span = (max(low, ratios[0]), min(high, ratios[-1]))
        axis.axvspan(*span, color="C2", alpha=0.12, label=None if i else "works")
    if gearing.best:
        axis.axvline(gearing.best, color="black", label=f"best: {gearing.best:.6g}")
    if ratio != gearing.best:
        axis.axvline(ratio, color="0.3", linestyle=":", label=f"stated: {ratio:.6g}")
    unit = " [rad/m]" if gearing.duty.joints[0].kind == "prismatic" else ""
    axis.set(xscale="log", xlabel=f"gear ratio{unit}", xlim=ratios[[0, -1]])
    axis.xaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if ratios[-1] < 1e3 * ratios[0] else (1,))
    )
    axis.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axis.xaxis.set_minor_formatter(NullFormatter())
    _finish(axis)


def _finish(axis: Any) -> None:
    axis.grid(alpha=0.3)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "frameon": False}
    axis.legend(ncol=3, fontsize="small", **below)
