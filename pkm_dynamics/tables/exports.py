"""Rewrite the logs of two tools as plain tables. Each row stays on its line, for the messages.

TwinCAT Scope writes rows of properties under its headings, and a time column for each channel.
`rostopic echo -p` writes a `JointState` with the joints' names in the rows.
"""

from __future__ import annotations

import re
from pathlib import Path

from pkm_dynamics import bounds
from pkm_dynamics.errors import warn
from pkm_dynamics.tables.cells import NUMBER
from pkm_dynamics.tables.header import SEARCHED_LINES

_SCOPE_HEADINGS = re.compile(r"Name([\t;,])")
_SCOPE_PROPERTY = re.compile(r"(Data-Type|SampleTime\[ms\])[\t;,]")
_SCOPE_NEUTRAL = {"ScaleFactor": 1.0, "Offset": 0.0}
_LEVELS = ("position", "velocity", "effort")


def plain_tables(path: Path, lines: list[str]) -> list[list[str]]:
    """Return the lines of a table for each clock in a file. Other files stay as they are."""
    headings = None
    for index, line in enumerate(lines[:SEARCHED_LINES]):
        if ",field.name0," in line:
            return [_joint_states(lines, index)]
        if _SCOPE_HEADINGS.match(line):
            headings = index
        elif headings is not None and _SCOPE_PROPERTY.match(line):
            return _scope_tables(path, lines, headings)
    return [lines]


def _scope_tables(path: Path, lines: list[str], at: int) -> list[list[str]]:
    """Return the tables of TwinCAT Scope, whose headings are in the line with the index `at`.

    Each column that is headed "Name" has the times, in ms, of the channels that follow it.
    """
    separator = lines[at][len("Name")]
    headings = lines[at].split(separator)
    width = len(headings)
    rows = [line.split(separator) if line.strip() != "EOF" else [] for line in lines[at + 1 :]]
    rows = [row + [""] * (width - len(row)) for row in rows]
    properties = {}
    for index, row in enumerate(rows):
        if NUMBER.fullmatch(row[0].strip()):
            break
        properties[row[0]] = row
        rows[index] = [""] * width

    clocks: dict[tuple[str, ...], list[int]] = {}  # the columns of each, with its times first
    for column, heading in enumerate(headings):
        if heading.strip() == "Name":
            headings[column] = "t [ms]"
            columns = clocks.setdefault(tuple(row[column] for row in rows), [column])
        elif heading.strip():
            columns.append(column)
            stated = {key: row[column].strip() for key, row in properties.items()}
            _warn_of_scaling(path, heading, stated)
            if stated.get("Unit", "").strip("()") not in ("", "None"):
                headings[column] = f"{heading} [{stated['Unit']}]"
    return [
        [""] * at
        + [separator.join([*(row[i] for i in columns), *row[width:]]) for row in [headings, *rows]]
        for columns in clocks.values()
    ]


def _warn_of_scaling(path: Path, heading: str, properties: dict[str, str]) -> None:
    for key, neutral in _SCOPE_NEUTRAL.items():
        text = properties.get(key, "")
        if NUMBER.fullmatch(text) and float(text.replace(",", ".")) != neutral:
            warn(f"{path}: {heading} is read as it is written. Its {key} of {text} is not applied.")


def _joint_states(lines: list[str], at: int) -> list[str]:
    """Return rostopic's table with a column for each joint and level, in place of the lists."""
    headings = lines[at].split(",")
    first = headings.index("field.name0")
    count = sum(heading.startswith("field.name") for heading in headings)
    levels = [level for level in _LEVELS if f"field.{level}0" in headings]

    def message(line: str) -> dict[str, str]:
        """Return a row's values by their new headings. The old ones are of the first row only."""
        cells = line.split(",")[first:]
        joints = count
        if first + len(cells) != len(headings):
            joints = next((i for i, cell in enumerate(cells) if NUMBER.fullmatch(cell)), 0)
        lists, rest = divmod(len(cells) - joints, joints or 1)
        if not joints or rest:
            return {}
        # A list of another length than the first row's is known only if none or all are left out.
        filled = {len(levels): levels, len(_LEVELS): _LEVELS}.get(lists, _LEVELS[:1])
        names = (f"field.{joint}.{level}" for level in filled for joint in cells[:joints])
        return dict(zip(names, cells[joints:], strict=False))

    body = lines[at + 1 :]
    fields = list(dict.fromkeys(name for line in body for name in message(line)))
    fields = fields[: len(_LEVELS) * bounds.MOVING_JOINTS]

    def rewritten(line: str) -> str:
        values = message(line)
        cells = [*line.split(",")[:first], *(values.get(name, "") for name in fields)]
        return ",".join(cells) if values else ""

    return [*lines[:at], ",".join([*headings[:first], *fields]), *map(rewritten, body)]
