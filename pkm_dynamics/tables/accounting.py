"""Account for a table's other columns: each is known not to matter, or is named in one warning."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterable, Sequence
from itertools import islice

from pkm_dynamics.errors import quoted, warn
from pkm_dynamics.tables.cells import is_blank, split
from pkm_dynamics.tables.header import Header
from pkm_dynamics.tables.units import LONGEST_HEADING, comparable, spellings

_BOOKKEEPING = re.compile(
    r"t|(date|%)?time|(time)?stamp|date|(nano|n)?secs?"
    r"|[#ink]|no\.?|nr\.?|id|idx|index|unnamed:\d+|(header[./]?)?seq|name|label|note|comment"
    r"|(row|line|sample|(way)?point|pose|(sub)?frame)(id|no\.?|number|index)?"
)
"""Times, counters and labels, in the spelling of `comparable`."""
_DERIVED = re.compile(
    r".+\.((force|moment)[xyz](indeterminate)?|inputcondition)|outputcondition", re.DOTALL
)
"""What our own commands add to a motion."""
_OF_A_JOINT = re.compile(r".+\.(position|velocity|acceleration|effort)", re.DOTALL)
_VALUE = re.compile(r"[\s\"']*([-+\N{MINUS SIGN}]?[.,]?[0-9]|(true|false)\W*$)", re.IGNORECASE)
"""The start of a cell that holds a value, and not just words."""

_SEARCHED_ROWS = 10_000
"""A column with only words in so many rows is text. No path has more rows."""
_LONGEST_QUOTE = 40  # characters of a heading in the warning
_SIMILAR = 0.7
"""A heading this similar to a wanted name, by `difflib`, may be a misspelling of it."""
_MOST_OFFERED = 12


def joint_columns(joints: Iterable[str], actuators: Iterable[str]) -> list[str]:
    """Return the names under which our own commands write the joints' motion and the efforts."""
    levels = ("position", "velocity", "acceleration")
    motion = [f"{joint}.{level}" for joint in joints for level in levels]
    return motion + [f"{actuator}.effort" for actuator in actuators]


def may_matter(
    headings: Iterable[str], wanted: Collection[str], ignored: Collection[str]
) -> list[str]:
    """Return the headings that are neither `ignored` by this reader, nor known not to matter.

    A reader that wants no joint's column ignores all of them: they follow from the platform's.
    """
    known = set(map(comparable, ignored))
    patterns = [_BOOKKEEPING, _DERIVED]
    if not any(map(_OF_A_JOINT.fullmatch, wanted)):
        patterns.append(_OF_A_JOINT)

    def is_known(name: str) -> bool:
        return name in known or any(pattern.fullmatch(name) for pattern in patterns)

    return [heading for heading in headings if not any(map(is_known, spellings(heading)))]


def unused_headings(header: Header, lines: list[str], ignored: Collection[str]) -> tuple[str, ...]:
    """Return the headings of a file's columns that hold values, may matter, and are not read.

    In the export of a ROS tool, the other fields of the messages do not matter.
    """
    read = set(header.column_of.values())
    others = {
        column: heading.strip() or f"column {column + 1}"
        for column, heading in enumerate(header.headings[: header.width])
        if column not in read
        and (column or heading.strip())  # pandas gives its index no heading
        and not (header.is_ros_export and re.search(r"[./]|^header", heading.split(" ")[0]))
    }
    doubtful = set(may_matter(others.values(), header.wanted, ignored))
    columns = {column for column, heading in others.items() if heading in doubtful}
    return tuple(others[column] for column in sorted(_with_values(header, lines, columns)))


def _with_values(header: Header, lines: list[str], columns: set[int]) -> set[int]:
    """Return those of the columns that hold a value. Of a long file, rows all over it are seen."""
    stride = 1 + max(len(lines) - header.start - 2, 0) // _SEARCHED_ROWS
    waiting = set(columns)
    for line in islice(lines, header.start, None, stride):
        if not waiting:
            break
        cells = [] if is_blank(line) else split(line, header.separator)
        waiting -= {i for i, cell in enumerate(cells) if i in waiting and _VALUE.match(cell)}
    return columns - waiting


def warn_of_unused(source: str, unused: Sequence[str], absent: Sequence[str]) -> None:
    """Name the `unused` headings, if there are any, and offer the `absent` wanted names."""
    if not unused:
        return
    names = quoted(heading[:_LONGEST_QUOTE] for heading in unused)
    finding = f"the columns {names} are" if unused[1:] else f"the column {names} is"
    near = [
        name
        for heading in unused[:_MOST_OFFERED]
        for spelling in spellings(heading[:LONGEST_HEADING])
        for name in difflib.get_close_matches(spelling, absent, n=1, cutoff=_SIMILAR)
    ]
    offer = ""
    if near:
        offer = f" Did you mean {quoted(near)}?"
    elif 0 < len(absent) <= _MOST_OFFERED:
        offer = f" These would be: {', '.join(absent)}."
    warn(f"{source}: {finding} not used.{offer}")
