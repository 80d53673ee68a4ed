"""The numbers that `pkm workspace` prints."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterable, Iterator

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.description import ANGLES
from pkm_dynamics.errors import listed
from pkm_dynamics.inspection.workspace.rays import endless_slides
from pkm_dynamics.mechanism.limits import where_to_state
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.reporting import text_table
from pkm_dynamics.spatial.numeric import Array

_WIDTH = 100
_MOST_CAUSES = 5
_WORST_SHARE = 5
"""In percent. The very worst pose of a space that ends at a singularity gives nothing at all, so
the table shows what all but this share of the space gives."""


def report(mechanism: Mechanism, space: pkm.Workspace, tilt: float, load: pkm.Load) -> list[str]:
    """Return the lines of the report. `tilt` and `load` are those that the space was found with."""
    paragraphs = [_size(mechanism, space, tilt), _shapes(space), _travel(space), _maps(space, load)]
    lines = []
    for paragraph in filter(None, map(list, paragraphs)):
        for line in paragraph:
            lines += textwrap.wrap(line, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        lines.append("")
    return lines[:-1]


def angle_text(angle: float) -> str:
    """Return an angle in both units."""
    return f"{angle:.4g} rad ({np.degrees(angle):.3g}°)"


def map_label(name: str, space: pkm.Workspace) -> tuple[str, str, float]:
    """Return a map's title, the unit in which it is shown, and the factor from SI to that unit."""
    unit = _unit(space.coordinates[0])
    return {
        "resolution": ("one encoder step", f"m{unit}", 1e3),
        "speed": ("speed", f"{unit}/s", 1.0),
        "acceleration": ("acceleration from rest", f"{unit}/s²", 1.0),
        "payload": ("payload at rest", "kg", 1.0),
    }[name]


def _size(mechanism: Mechanism, space: pkm.Workspace, tilt: float) -> Iterator[str]:
    task = mechanism.platform.task
    kind = ("range", "area", "volume")[len(space.coordinates) - 1]
    subject = f"{mechanism.description.name}: the usable {kind} in {', '.join(space.coordinates)}"
    if tilt:
        subject += f", where a tilt of {angle_text(tilt)} is possible in every direction,"
    elif others := [name for name in task if name not in space.coordinates]:
        subject += f", with {', '.join(others)} as at home,"

    if np.isinf(space.volume):
        yield f"{subject} is unbounded."
        if names := endless_slides(mechanism):
            yield (
                f"No limit ends the travel of {listed('slide', names)}. State the limits "
                f"{where_to_state(names, 'position')}."
            )
    elif not space.volume:
        yield f"{subject} is empty."
    else:
        yield f"{subject} is {space.volume:.3g} {space.unit}."
        groups = _grouped(space.bounded_by)
        shares = {text: sum(map(space.bounded_by.__getitem__, own)) for text, own in groups.items()}
        largest = sorted(shares, key=lambda text: -shares[text])
        yield "Its boundary is set by:"
        for text in largest[:_MOST_CAUSES]:
            yield f"  {max(shares[text], 0.01):4.0%}  {text}"
        if rest := largest[_MOST_CAUSES:]:
            share = sum(shares[text] for text in rest)
            yield f"  {max(share, 0.01):4.0%}  {len(rest)} other causes"


def _shapes(space: pkm.Workspace) -> Iterator[str]:
    unit = _unit(space.coordinates[0])
    if cylinder := space.cylinder:
        size = f"radius {cylinder.radius:.4g} {unit}"
        if cylinder.axis:
            kind = f"cylinder, upright along {cylinder.axis}"
            size += f", height {cylinder.height:.4g} {unit}"
        else:
            kind = "disc"
        yield f"Largest {kind}: {size}"
        yield f"  Its centre is at {_point(space, cylinder.centre, cylinder.radius)}."
        yield f"  It touches {'; '.join(_grouped(cylinder.bounded_by))}."
    if box := space.box:
        if len(box.size) == 1:
            ends = box.centre[0] + np.array([-0.5, 0.5]) * box.size[0]
            yield f"Longest range: {space.coordinates[0]} = {ends[0]:.4g} to {ends[1]:.4g} {unit}"
        else:
            kind = "box" if len(box.size) == 3 else "rectangle"
            size = " × ".join(f"{edge:.4g}" for edge in box.size)
            yield f"Largest {kind}: {size} {unit}"
            yield f"  Its centre is at {_point(space, box.centre, box.size.max())}."
        yield f"  It touches {'; '.join(_grouped(box.bounded_by))}."


def _travel(space: pkm.Workspace) -> Iterator[str]:
    yield "Travel from home, one coordinate at a time:"
    rows = []
    causes = []
    for name, travel in space.travel.items():
        for end, cause in zip((travel.lower, travel.upper), travel.bounded_by, strict=True):
            if np.isinf(end):
                rows.append([name, f"{'+' if end > 0 else '-'}∞ {_unit(name)}", ""])
                causes.append("nothing stops it")
                continue
            degrees = f"({np.degrees(end):+.1f}°)" if name in ANGLES else ""
            rows.append([name, f"{end:+.4g} {_unit(name)}", degrees])
            causes.append(f"to {cause}")
    lines = text_table(rows, indent="  ")
    width = max(map(len, lines))
    for line, cause in zip(lines, causes, strict=True):
        yield f"{line:{width}}  {cause}".rstrip()
    if tilt := space.tilt:
        ending = "or more" if tilt.bounded_by[1] == "nothing" else f"to {tilt.bounded_by[1]}"
        has_one_angle = len(set(space.travel) & set(ANGLES)) == 1
        subject = "Turn" if has_one_angle else "Tilt"
        yield f"{subject} from home, in every direction: {angle_text(tilt.upper)}, {ending}."


def _maps(space: pkm.Workspace, load: pkm.Load) -> Iterator[str]:
    heading = f"In the worst direction{f', with {load.mass:g} kg' if load.mass else ''}:"
    columns = ["at home", "median", f"{100 - _WORST_SHARE}% of the space"]
    rows = [[heading, *columns[: 3 if len(space.points) else 1]]]
    for name, values in space.maps.items():
        title, unit, factor = map_label(name, space)
        cells = [_amount(factor * space.at_home[name])]
        if len(values):
            is_error = name == "resolution"
            ordered = factor * np.sort(values)[:: -1 if is_error else 1]
            worst = _amount(ordered[len(ordered) * _WORST_SHARE // 100])
            relation = "" if worst == _amount(np.inf) else "≤ " if is_error else "≥ "
            cells += [_amount(ordered[len(ordered) // 2]), relation + worst]
        rows.append([f"  {title} [{unit}]", *cells])
    if space.maps:
        yield from text_table(rows)
    if np.isinf(space.at_home.get("acceleration", 0.0)):
        yield "The drives move no mass, so they set no acceleration. State masses under `links`."
    if np.isinf(space.at_home.get("payload", 0.0)):
        yield "A payload's weight does not load the drives, so they set no limit to it."
    if not space.at_home.get("payload", 1.0):
        yield "At home, the robot's own weight takes more than the drives' limits or ratings."
    for name, reason in space.missing.items():
        yield f"No map of {name}. {reason}"


def _amount(value: float) -> str:
    if np.isinf(value):
        return "no limit"
    return f"{value:.0f}" if 1000 <= value < 1e6 else f"{value:.3g}"


def _unit(coordinate: str) -> str:
    return "rad" if coordinate in ANGLES else "m"


def _point(space: pkm.Workspace, point: Array, size: float) -> str:
    """Return a point of a shape, to as many decimals as four digits of the shape's size have."""
    decimals = max(3 - int(np.floor(np.log10(size))), 0)
    values = zip(space.coordinates, np.round(point, decimals) + 0.0, strict=True)
    text = ", ".join(f"{name} = {value:.{decimals}f}" for name, value in values)
    return f"{text} {_unit(space.coordinates[0])}"


def _grouped(causes: Iterable[str]) -> dict[str, list[str]]:
    """Return each group of causes that differ only in their numbers, under one text."""
    groups: dict[str, list[str]] = {}
    for cause in causes:
        groups.setdefault("".join(c for c in cause if not c.isdigit()), []).append(cause)
    texts = {}
    for group in map(sorted, groups.values()):
        shared = os.path.commonprefix(group).rfind(" ") + 1
        names = [cause[shared:] for cause in group]
        if len(names) > 6 or any(" " in name for name in names[1:]):
            texts[f"{group[0]}, and {len(group) - 1} more like it"] = group
        else:
            texts[group[0][:shared] + ", ".join(names)] = group
    return texts
