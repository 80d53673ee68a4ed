"""What bounds a planned move, in words and as a picture."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.timing.move import Move, Wait
from pkm_dynamics.planning.timing.planned_path import PlannedPath
from pkm_dynamics.planning.timing.time_law import TimedLeg
from pkm_dynamics.reporting import literal, new_figure
from pkm_dynamics.trajectory.names import POSITION

_BINDS = 0.97
"""A limit binds where this much of it is used."""
_MOST_LINES, _MOST_LABELS = 40, 30
_STYLES = {"effort": "-", "velocity": "--", "acceleration": ":", "speed": "-."}


def plan_report(move: Move) -> str:
    """Return the cycle time, which limit binds between which rows, and the most used of each."""
    lines = list(_stretches(move))
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES} more; --plot shows all"]
    _, use = move.use()
    peaks = zip(move.limits, use.max(axis=0), strict=True)
    highest: dict[str, str] = {}
    for limit, peak in sorted(peaks, key=lambda pair: -pair[1]):
        if peak > 0:
            highest.setdefault(limit.quantity, f"{limit} {peak:.1%}")
    summary = [f"highest use: {', '.join(highest.values())}"] if highest else []
    heading = [f"{'rows':<10}{'from [s]':>9}{'to [s]':>9}  bound by"] if lines else []
    return "\n".join([f"cycle time {move.duration:.4f} s", *heading, *lines, *summary])


def _stretches(move: Move) -> Iterator[str]:
    """Yield a line for each dwell, and for each stretch between rows."""
    for start, stage in zip(move.starts, move.stages, strict=True):
        if isinstance(stage, Wait):
            if stage.duration:
                yield _line(f"{stage.stop.row + 1}", start, start + stage.duration, "dwell")
            continue
        rows = stage.leg.rows if len(stage.leg.rows) <= _MOST_LINES else stage.leg.rows[[0, -1]]
        inner = np.interp(rows[1:-1], stage.row_at(stage.t), stage.t)
        times = np.r_[0.0, inner, stage.duration]
        for i in range(len(rows) - 1):
            span = f"{rows[i] + 1} to {rows[i + 1] + 1}"
            causes = _causes(move, stage, times[i], times[i + 1])
            yield _line(span, start + times[i], start + times[i + 1], causes)


def _line(rows: str, first: float, last: float, cause: str) -> str:
    return f"{rows:<10}{first:9.4f}{last:9.4f}  {cause}"


def _causes(move: Move, stage: TimedLeg, first: float, last: float) -> str:
    """Return the limits that bind in a period, each with its share of that time."""
    t = np.linspace(first, last, 201)[:-1] + (last - first) / 400
    use = stage.use[np.minimum(np.searchsorted(stage.t, t), len(stage.t) - 1)]
    names = [str(move.limits[row.argmax()]) if row.max() > _BINDS else "ramps" for row in use]
    shares = ((name, count / len(t)) for name, count in Counter(names).most_common())
    return ", ".join(f"{name} {share:.0%}" for name, share in shares if share >= 0.02)


def plot_plan(mechanism: Mechanism, planned: PlannedPath, path: Path) -> None:
    """Save the path, and the use of each limit over time."""
    move = planned.move
    t, use = move.use()
    figure = new_figure(9, 6.5)
    above, below = figure.subplots(2)
    _draw_path(above, mechanism, planned)
    above.set_title(f"{literal(mechanism.description.name)}: {move.duration:.4f} s")

    owners = list(dict.fromkeys(limit.owner for limit in move.limits))
    for limit, shares in zip(move.limits, use.T, strict=True):
        if shares.any():
            colour = f"C{owners.index(limit.owner) % 10}"
            style = {"color": colour, "linestyle": _STYLES[limit.quantity], "linewidth": 1.2}
            below.plot(t, 100 * shares, label=literal(str(limit)), **style)
    below.axhline(100, color="0.3", linewidth=0.8)
    below.set(xlabel="t [s]", ylabel="use of the limit [%]", ylim=(0, 105))
    if use.any():
        below.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    if len(planned.corners.points) <= _MOST_LABELS:
        _mark_rows(below, move)
    figure.savefig(path)


def _draw_path(axis: Any, mechanism: Mechanism, planned: PlannedPath) -> None:
    """Draw the two lengths that change most. With fewer, draw the coordinates over time."""
    move, points, task = planned.move, planned.corners.points, mechanism.platform.task
    t, _ = move.use()
    x = move.at(t)[:, 0]
    spans = {i: np.ptp(x[:, i]) for i, name in enumerate(task) if name in POSITION}
    widest = [i for i in sorted(spans, key=spans.__getitem__) if spans[i] > 1e-9]
    axis.grid(alpha=0.3)
    if len(widest) < 2:
        free = mechanism.platform.rotates_freely
        names = [*task[:-3], "qx", "qy", "qz", "qw"] if free else task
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
        if isinstance(stage, TimedLeg):
            rows = stage.leg.rows[1:]
            times = start + np.interp(rows, stage.row_at(stage.t), stage.t)
            reached.update(zip(rows, times, strict=True))
    top = axis.secondary_xaxis("top")
    top.set_xticks(list(reached.values()), [str(row + 1) for row in reached])
    top.set_xlabel("row")
