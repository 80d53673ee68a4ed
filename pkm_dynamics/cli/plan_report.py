"""What bounds a planned move, in words and as a picture."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.timing.dwell import Dwell
from pkm_dynamics.planning.timing.move import Move
from pkm_dynamics.planning.timing.pause import shortest_pause
from pkm_dynamics.planning.timing.planned_path import PlannedPath
from pkm_dynamics.planning.timing.timed_segment import TimedSegment
from pkm_dynamics.reporting import literal, new_figure
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.names import POSITION, QUATERNION

_BINDS = 0.97
"""A limit binds where this much of it is used."""
_SAMPLES = 200
"""For each line of the report, which then gives shares of time to half a percent."""
_LEAST_SHARE = 0.02
"""A limit that binds for less of a line's time is not named."""
_MOST_LINES = 40
_MOST_LABELS = 30
"""More lines would not fit on a screen, and more row numbers would overlap in the picture."""
_STILL = 1e-9
"""A coordinate that changes by less, in m, is constant but for rounding."""
_STYLES = {"effort": "-", "velocity": "--", "acceleration": ":", "speed": "-."}


def plan_report(move: Move, limits: JointLimits, options: PlanOptions) -> str:
    """Return the cycle time, which limit binds between which rows, and the most used of each."""
    lines = list(_stretches(move, "ramps" if options.cycle_time is None else "cycle time"))
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES} more; --plot shows all"]
    if lines:
        lines.insert(0, f"{'rows':<10}{'from [s]':>9}{'to [s]':>9}  bound by")
    if highest := _highest_uses(move):
        lines.append(f"highest use: {', '.join(highest)}")
    if np.isfinite(limits.motors.rated_effort).any():
        lines.append(_pause_advice(move, limits))
    return "\n".join([f"cycle time {move.duration:.4f} s", *lines])


def _pause_advice(move: Move, limits: JointLimits) -> str:
    """Return how the RMS compares with the ratings if the move repeats, and what pause it needs."""
    pause = shortest_pause(move, limits.motors.rated_effort)
    names = [joint.name for joint in limits.actuators]
    hottest = int(pause.rms_use.argmax())
    finding = f"RMS: {names[hottest]} takes {pause.rms_use[hottest]:.1%} of its rated_torque."
    if not pause.seconds:
        return f"{finding} It needs no pause between cycles."
    if np.isinf(pause.seconds):
        return (
            f"{finding} No pause can keep it within that: holding the last row takes "
            f"{pause.holding_use[pause.actuator]:.1%} of the rating of {names[pause.actuator]}."
        )
    seconds = math.ceil(pause.seconds * 1e3) / 1e3
    return f"{finding} A pause of {seconds:.3f} s at the last row keeps all drives within theirs."


def _highest_uses(move: Move) -> list[str]:
    """Return the most used limit of each quantity, with its use. The highest comes first."""
    _, use = move.use()
    peaks = use.max(axis=0)
    by_quantity: dict[str, str] = {}
    for i in np.argsort(-peaks, kind="stable"):
        limit = move.limits[i]
        if peaks[i] > 0:
            by_quantity.setdefault(limit.quantity, f"{limit} {peaks[i]:.1%}")
    return list(by_quantity.values())


def _stretches(move: Move, otherwise: str) -> Iterator[str]:
    """Yield a line for each dwell, and for each stretch between rows.

    `otherwise` names what bounds the motion where no limit does.
    """
    for start, stage in zip(move.starts, move.stages, strict=True):
        if isinstance(stage, Dwell):
            if stage.duration:
                yield _line(f"{stage.stop.row + 1}", start, start + stage.duration, "dwell")
            continue
        rows = stage.segment.rows
        if len(rows) > _MOST_LINES:  # the samples of a curve get one line
            rows = rows[[0, -1]]
        times = np.r_[0.0, _times_at(stage, rows[1:-1]), stage.duration]
        for i in range(len(rows) - 1):
            span = f"{rows[i] + 1} to {rows[i + 1] + 1}"
            causes = _binding_limits(move, stage, times[i], times[i + 1], otherwise)
            yield _line(span, start + times[i], start + times[i + 1], causes)


def _times_at(stage: TimedSegment, rows: Array) -> Array:
    """Return when a segment passes the rows of these indices, in seconds since it began."""
    return np.interp(rows, stage.row_at(stage.t), stage.t)


def _line(rows: str, first: float, last: float, cause: str) -> str:
    return f"{rows:<10}{first:9.4f}{last:9.4f}  {cause}"


def _binding_limits(
    move: Move, stage: TimedSegment, first: float, last: float, otherwise: str
) -> str:
    """Return the limits that bind between two times, each with its share of that period."""
    half_step = (last - first) / (2 * _SAMPLES)
    t = np.linspace(first, last, _SAMPLES, endpoint=False) + half_step
    next_checked = np.minimum(np.searchsorted(stage.t, t), len(stage.t) - 1)
    counts = Counter(
        str(move.limits[use.argmax()]) if use.max() > _BINDS else otherwise
        for use in stage.use[next_checked]
    )
    shares = {name: count / _SAMPLES for name, count in counts.most_common()}
    named = [f"{name} {share:.0%}" for name, share in shares.items() if share >= _LEAST_SHARE]
    return ", ".join(named)


def plot_plan(mechanism: Mechanism, planned: PlannedPath, path: Path) -> None:
    """Save the path, and the use of each limit over time."""
    move = planned.move
    t, use = move.use()
    figure = new_figure(9, 6.5)
    above, below = figure.subplots(2)
    _draw_path(above, mechanism, planned)
    above.set_title(f"{literal(mechanism.description.name)}: {move.duration:.4f} s")

    owners = list(dict.fromkeys(limit.owner for limit in move.limits))
    for limit, fractions in zip(move.limits, use.T, strict=True):
        if fractions.any():
            colour = f"C{owners.index(limit.owner) % 10}"
            style = {"color": colour, "linestyle": _STYLES[limit.quantity], "linewidth": 1.2}
            below.plot(t, 100 * fractions, label=literal(str(limit)), **style)
    below.axhline(100, color="0.3", linewidth=0.8)
    below.set(xlabel="t [s]", ylabel="use of the limit [%]", ylim=(0, 105))
    if use.any():
        below.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    if len(planned.corners.points) <= _MOST_LABELS:
        _mark_rows(below, move)
    figure.savefig(path)


def _draw_path(axis: Any, mechanism: Mechanism, planned: PlannedPath) -> None:
    """Draw the two lengths that change most. With fewer, draw the coordinates over time."""
    move = planned.move
    points = planned.corners.points
    task = mechanism.platform.task
    t, _ = move.use()
    x = move.at(t)[:, 0]
    spans = {i: np.ptp(x[:, i]) for i, name in enumerate(task) if name in POSITION}
    widest = [i for i in sorted(spans, key=spans.__getitem__) if spans[i] > _STILL]
    axis.grid(alpha=0.3)
    if len(widest) < 2:
        names = [*task[:-3], *QUATERNION] if mechanism.platform.rotates_freely else task
        axis.legend(axis.plot(t, x), names, loc="upper left", bbox_to_anchor=(1, 1))
        axis.set(xlabel="t [s]", ylabel="task coordinates [m, rad]")
        return
    across, up = sorted(widest[-2:])
    axis.plot(x[:, across], x[:, up], color="0.2")
    axis.set(xlabel=f"{task[across]} [m]", ylabel=f"{task[up]} [m]")
    axis.set_aspect("equal", adjustable="datalim")
    axis.margins(0.15)
    if len(points) <= _MOST_LABELS:
        rows_at: dict[tuple[float, ...], list[str]] = {}
        for row, point in enumerate(points[:, [across, up]].round(6).tolist(), 1):
            rows_at.setdefault(tuple(point), []).append(str(row))
        for point, rows in rows_at.items():
            axis.plot(*point, "o", color="C3", markersize=4)
            axis.annotate(", ".join(rows), point, xytext=(5, 4), textcoords="offset points")


def _mark_rows(axis: Any, move: Move) -> None:
    """Put each row's number above the time at which it is reached."""
    reached = {0: 0.0}
    for start, stage in zip(move.starts, move.stages, strict=True):
        if isinstance(stage, TimedSegment):
            rows = stage.segment.rows[1:]
            times = start + _times_at(stage, rows)
            reached.update(zip(rows, times, strict=True))
    top = axis.secondary_xaxis("top")
    top.set_xticks(list(reached.values()), [str(row + 1) for row in reached])
    top.set_xlabel("row")
