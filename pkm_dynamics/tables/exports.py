"""Rewrite the logs of two tools as plain tables. Each row stays on its line, for the messages.

TwinCAT Scope writes rows of properties under its headings, and a time column for each channel.
`rostopic echo -p` writes a `JointState` with the joints' names in the rows.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from pkm_dynamics import bounds
from pkm_dynamics.errors import warn
from pkm_dynamics.tables.cells import NUMBER, split
from pkm_dynamics.tables.header import SEARCHED_LINES

_SCOPE_HEADINGS = re.compile(r'[" ]*Name[" ]*([\t;,])', re.IGNORECASE)
_SCOPE_PROPERTY = re.compile(r'[" ]*(Data-Type|SampleTime\[ms\])[" ]*[\t;,]')
_SCOPE_NEUTRAL = {"ScaleFactor": 1.0, "Offset": 0.0}
_FIRST_NAME = re.compile(r'([\t;,])[" ]*field\.name0\b', re.IGNORECASE)
_LIST_ITEM = re.compile(r"field\.(name|position|velocity|effort)\d+")
_LEVELS = ("position", "velocity", "effort")


def plain_tables(path: Path, lines: list[str]) -> list[list[str]]:
    """Return the lines of a table for each clock in a file. Other files stay as they are."""
    headings = None
    for index, line in enumerate(lines[:SEARCHED_LINES]):
        if found := _FIRST_NAME.search(line):
            return [_joint_states(lines, index, found[1])]
        if found := _SCOPE_HEADINGS.match(line):
            headings = (index, found[1])
        elif headings is not None and _SCOPE_PROPERTY.match(line):
            return _scope_tables(path, lines, *headings)
    return [lines]


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in split(line, separator)]


def _line(cells: Iterable[str], separator: str) -> str:
    bare = (cell.replace('"', "") for cell in cells)
    return separator.join(f'"{cell}"' if separator in cell else cell for cell in bare)


def _scope_tables(path: Path, lines: list[str], at: int, separator: str) -> list[list[str]]:
    """Return the tables of TwinCAT Scope, whose headings are in the line with the index `at`.

    Each column that is headed "Name" has the times, in ms, of the channels that follow it.
    """
    headings = _cells(lines[at], separator)
    width = len(headings)
    rows = [_cells(line, separator) for line in lines[at + 1 :]]
    rows = [[] if row[:1] == ["EOF"] else row for row in rows]
    rows = [row + [""] * (width - len(row)) for row in rows]
    properties = {}
    for index, row in enumerate(rows):
        if NUMBER.fullmatch(row[0]):
            break
        properties[row[0]] = row
        rows[index] = [""] * width

    clocks: dict[tuple[str, ...], list[int]] = {}  # the columns of each, with its times first
    for column, heading in enumerate(headings):
        if heading.lower() == "name":
            headings[column] = "t [ms]"
            columns = clocks.setdefault(tuple(row[column] for row in rows), [column])
        elif heading:
            columns.append(column)
            stated = {key: row[column] for key, row in properties.items()}
            _warn_of_scaling(path, heading, stated)
            if stated.get("Unit", "").strip("()") not in ("", "None"):
                headings[column] = f"{heading} [{stated['Unit']}]"
    return [
        [""] * at
        + [
            _line([*(row[i] for i in columns), *row[width:]], separator)
            for row in [headings, *rows]
        ]
        for columns in clocks.values()
    ]


def _warn_of_scaling(path: Path, heading: str, properties: dict[str, str]) -> None:
    for key, neutral in _SCOPE_NEUTRAL.items():
        text = properties.get(key, "")
        if NUMBER.fullmatch(text) and float(text.replace(",", ".")) != neutral:
            warn(f"{path}: {heading} is read as it is written. Its {key} of {text} is not applied.")


def _joint_states(lines: list[str], at: int, separator: str) -> list[str]:
    """Return rostopic's table with a column for each joint and level, in place of the lists."""
    headings = _cells(lines[at].lower(), separator)
    columns_of: dict[str, list[int]] = {}  # of the names, of each level, and under "" of the rest
    for column, heading in enumerate(headings):
        item = _LIST_ITEM.fullmatch(heading)
        columns_of.setdefault(item[1] if item else "", []).append(column)
    others = columns_of.pop("", [])
    name_columns = columns_of.pop("name", [])

    def message(cells: list[str]) -> dict[str, str]:
        """Return a row's values by their new headings. The old ones are of the first row only."""
        if len(cells) == len(headings):
            joints = [cells[column] for column in name_columns]
            lists = {level: [cells[i] for i in columns] for level, columns in columns_of.items()}
        else:
            joints, lists = _split_lists(cells[min(name_columns, default=0) :], list(columns_of))
        return {
            f"field.{joint}.{level}": value
            for level, values in lists.items()
            for joint, value in zip(joints, values, strict=False)
        }

    def rewritten(line: str) -> str:
        cells = _cells(line, separator)
        if not (values := message(cells)):
            return ""
        kept = (cells[i] if i < len(cells) else "" for i in others)
        return _line([*kept, *(values.get(name, "") for name in fields)], separator)

    body = lines[at + 1 :]
    fields = list(dict.fromkeys(name for line in body for name in message(_cells(line, separator))))
    fields = fields[: len(_LEVELS) * bounds.MOVING_JOINTS]
    heading_line = _line([*(headings[i] for i in others), *fields], separator)
    return [*lines[:at], heading_line, *map(rewritten, body)]


def _split_lists(cells: list[str], usual: list[str]) -> tuple[list[str], dict[str, list[str]]]:
    """Return the names and the lists of a message that is longer or shorter than the first.

    If it has neither all levels nor as many as the `usual` ones, only its positions are known.
    """
    count = next((i for i, cell in enumerate(cells) if NUMBER.fullmatch(cell)), 0)
    if not count or len(cells) % count:
        return [], {}
    names, *lists = (cells[i : i + count] for i in range(0, len(cells), count))
    levels = {len(usual): usual, len(_LEVELS): _LEVELS}.get(len(lists), _LEVELS[:1])
    return names, dict(zip(levels, lists, strict=False))
