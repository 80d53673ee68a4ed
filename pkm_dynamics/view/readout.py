"""The viewer's numbers, messages and plot, as HTML.

This is the only module that writes HTML, and it escapes every name and message. The rest of the
viewer gives viser text only where viser shows it as text.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.refusal import describe
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.view.content import Content
from pkm_dynamics.view.session import Snapshot

RED = "#d6212b"
AMBER = "#a86500"
PLAIN = "inherit"
_GREY = "#868e96"
_BLUE = "#1c7ed6"
_SERIES = ("#e69f00", "#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#7f4f24", "#7048e8", "#555555")
"""One for each actuator. None is red, which marks a fault."""

_SINGULAR_DECADES = 2.0
"""A bar is full at a condition number of 100, where the nodes warn."""
_PLOT_HEIGHT = 120  # pixels
_PLOT_COLUMNS = 300
_MOST_MESSAGES = 8


def actuator_colour(index: int) -> str:
    """Return the colour that an actuator has on the robot, in the table and in the plot."""
    return _SERIES[index % len(_SERIES)]


def messages(texts: Sequence[str], colour: str = PLAIN) -> str:
    """Return a paragraph for each text."""
    if len(texts) > _MOST_MESSAGES:
        texts = [*texts[: _MOST_MESSAGES - 1], f"And {len(texts) - _MOST_MESSAGES + 1} more."]
    style = f"color:{colour};margin:0 0 .4em;white-space:pre-wrap;overflow-wrap:anywhere"
    return _block(f'<p style="{style}">{escape(text)}</p>' for text in texts) if texts else ""


def notices(content: Content, problem: str) -> str:
    """Return what is wrong with the files. `problem` is why the last reload failed, if it did."""
    errors = [f"{problem} This is the robot from before."] if problem else []
    if content.refusal:
        errors.append(f"There is no motion to play: {content.refusal}")
    return messages(errors, RED) + messages(content.warnings, AMBER)


def status(snapshot: Snapshot) -> str:
    """Return what stops the robot, and the limits that it breaks."""
    stop = [f"Stopped: {snapshot.stop.text}"] if snapshot.stop else []
    texts = [*stop, *(fault.text for fault in snapshot.broken)]
    hint = messages(["Drag the platform by its handles, or move a slider."], _GREY)
    # Its height is fixed, or else the sliders below it would jump under the mouse.
    return f'<div style="height:3.2em;overflow:auto">{messages(texts, RED) or hint}</div>'


def numbers(content: Content, snapshot: Snapshot) -> str:
    """Return the platform's pose, the efforts, and the nearness of a singularity."""
    compiled = content.compiled
    mechanism = compiled.mechanism
    state = snapshot.state
    pose = describe(mechanism, compiled.task_of_pose.vector(state.platform_pose))
    rows = [_heading("Platform"), f'<tr><td colspan="3">{escape(pose)}</td></tr>']

    is_holding = snapshot.time is None
    rows.append(_heading("Holding efforts" if is_holding else "Efforts of the motion"))
    _, allowed = mechanism.limits.bounds_at("effort", state)
    for i, joint in enumerate(mechanism.limits.actuators):
        effort = state.effort[i]
        share = abs(effort) / allowed[i] if 0 < allowed[i] < np.inf else None
        name = f'<span style="color:{actuator_colour(i)}">■</span> {escape(joint.name)}'
        rows.append(_row(name, f"{effort:.4g} {joint.unit('effort')}", share))

    rows.append(_heading("Nearness of a singularity"))
    inputs, output = snapshot.conditioning
    limb = mechanism.limbs[int(np.argmax(inputs))].name
    conditions = {f"input condition, {limb}": inputs.max(), "output condition": output.item()}
    for name, value in conditions.items():
        rows.append(_row(escape(name), f"{value:.3g}", np.log10(value) / _SINGULAR_DECADES))
    if mechanism.mobility.freedoms == 1 and snapshot.margin is not None:  # both of those are 1
        share = -np.log10(snapshot.margin) / _SINGULAR_DECADES
        rows.append(_row("distance, against home's", f"{snapshot.margin:.0%}", share))
    table = '<table style="width:100%;border-spacing:0;table-layout:fixed">'
    columns = '<col><col style="width:28%"><col style="width:18%">'
    return _block([table, columns, *rows, "</table>"])


def effort_plots(mechanism: Mechanism, motion: Motion) -> list[str]:
    """Return a plot of the efforts over time for each unit that they have."""
    units = [joint.unit("effort") for joint in mechanism.limits.actuators]
    return [
        _plot(motion, [i for i, own in enumerate(units) if own == unit], unit)
        for unit in dict.fromkeys(units)
    ]


def cursor(share: float | None) -> str:
    """Return a line across the plot just above it, at a share of the motion's duration."""
    line = (
        f'<div style="position:absolute;left:{share or 0:.2%};bottom:0;height:{_PLOT_HEIGHT}px;'
        'border-left:1px solid currentColor"></div>'
    )
    return f'<div style="position:relative;margin:0 .75em">{"" if share is None else line}</div>'


def film_caption(content: Content, motion: Motion) -> str:
    """Return the box in the corner of a film: the robot's name, its efforts and broken limits."""
    mechanism = content.compiled.mechanism
    legend = (
        f'<span style="color:{actuator_colour(i)}">■</span>&nbsp;{escape(name)} '
        for i, name in enumerate(motion.actuator_names)
    )
    style = (
        "position:fixed;z-index:9;top:1em;right:1em;width:19em;max-height:75vh;overflow:auto;"
        "padding:.5em 0;background:#fffd;border:1px solid #ddd;font-family:sans-serif"
    )
    parts = [
        f'<summary style="padding:0 .75em">{escape(mechanism.description.name)}</summary>',
        *effort_plots(mechanism, motion),
        _block(legend),
        messages(content.violations, RED),
    ]
    return f'<details open style="{style}">{"".join(parts)}</details>'


def _block(parts: Iterable[str]) -> str:
    return f'<div style="font-size:.8em;padding:.2em .95em">{"".join(parts)}</div>'


def _heading(text: str) -> str:
    return f'<tr><td colspan="3" style="font-weight:600;padding-top:.3em">{text}</td></tr>'


def _row(name: str, value: str, share: float | None) -> str:
    """Return a row with a bar that is filled to `share`, if there is one. `name` is HTML."""
    bar = ""
    if share is not None:
        colour = RED if share > 1 else _BLUE
        filled = f'<div style="height:100%;width:{np.clip(share, 0, 1):.0%};background:{colour}">'
        bar = f'<div style="height:.5em;margin-left:.5em;background:#8883">{filled}</div></div>'
    return (
        f'<tr><td style="overflow-wrap:anywhere">{name}</td>'
        f'<td style="text-align:right;white-space:nowrap">{value}</td><td>{bar}</td></tr>'
    )


def _plot(motion: Motion, actuators: list[int], unit: str) -> str:
    efforts = motion.effort[:, actuators]
    duration = float(motion.t[-1] - motion.t[0])
    x = (motion.t - motion.t[0]) / (duration or 1.0) * _PLOT_COLUMNS
    top = max(efforts.max(), 0.0)
    bottom = min(efforts.min(), 0.0)
    scale = _PLOT_HEIGHT / (top - bottom or 1.0)
    lines = [_polyline(np.array([0, _PLOT_COLUMNS]), np.full(2, top * scale), "#8886")]
    for actuator, effort in zip(actuators, efforts.T, strict=True):
        kept = peak_samples(x, effort)
        lines.append(_polyline(x[kept], (top - effort[kept]) * scale, actuator_colour(actuator)))
    title = f"Efforts from {efforts.min():.4g} to {efforts.max():.4g} {unit}, over {duration:.4g} s"
    return _block([title]) + (
        f'<div style="margin:0 .75em;outline:1px solid #8884"><svg style="display:block" '
        f'width="100%" height="{_PLOT_HEIGHT}" viewBox="0 0 {_PLOT_COLUMNS} {_PLOT_HEIGHT}" '
        f'preserveAspectRatio="none">{"".join(lines)}</svg></div>'
    )


def peak_samples(x: Array, values: Array) -> Array:
    """Return the samples to draw: the least and the greatest in each unit of the rising `x`."""
    edges = np.unique(np.r_[np.searchsorted(x, np.arange(np.ceil(x[-1]) + 1)), len(x)])
    kept = [0, len(x) - 1]
    for start, column in zip(edges[:-1], np.split(values, edges[1:-1]), strict=True):
        kept += [start + column.argmin(), start + column.argmax()]
    return np.unique(kept)


def _polyline(x: Array, y: Array, colour: str) -> str:
    points = " ".join(f"{across:.1f},{down:.1f}" for across, down in zip(x, y, strict=True))
    return (
        f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.3" '
        'vector-effect="non-scaling-stroke"/>'
    )
