"""Read columns of numbers from text saved by spreadsheets, MATLAB, pandas, NumPy or ROS tools."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError
from pkm_dynamics.files import read_text
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables import stamps
from pkm_dynamics.tables.header import SEARCHED_LINES, Header
from pkm_dynamics.tables.layout import USUAL, Layout
from pkm_dynamics.tables.rows import Rows, read_carefully, read_plain

_LONGEST_LINE = 2**17  # characters; the `csv` module refuses a longer cell


@dataclass(frozen=True, eq=False)
class Table:
    """The wanted columns that a file has, in SI units. Each array has the shape (rows,)."""

    columns: dict[str, Array]
    elapsed: Array  # s; t less its first value, subtracted before rounding to doubles
    lines: NDArray[np.int64]  # the number of each row's line in the file, counted from one
    unread: tuple[str, ...] = ()  # the other headings of a table without times
    units: Mapping[str, str] = field(default_factory=dict)  # as the headings state them
    found: frozenset[str] = frozenset()  # the columns that have their heading of the layout


def read_table(
    path: Path,
    wanted: Mapping[str, str],
    *,
    with_steps: bool = False,
    layout: Layout = USUAL,
    optional: Collection[str] = (),
) -> Table:
    """Return those `wanted` columns that a file has. Each name maps to a quantity of `UNITS`.

    If `t` is wanted, the file must have it, it must increase, and a repeated row counts once.
    If not, every row counts and `elapsed` is empty. `with_steps` keeps rows that share a time but
    differ, unless they look like the stamps of a coarse clock. An empty cell of an `optional`
    column is NaN.
    """
    lines = _read_lines(path)
    header = Header(path, wanted, lines, layout)
    rows = read_plain(header, lines) or read_carefully(header, lines, optional=optional)
    table = _in_si_units(header, rows)
    return _with_increasing_times(header, table, with_steps) if "t" in wanted else table


def read_recording(path: Path, wanted: Mapping[str, str], layout: Layout = USUAL) -> Table:
    """Return the rows as a logger left them: in any order, and with NaN where a value is missing.

    `wanted` must include `t`. A last line without a line end may have been cut short, and is left
    out unless it is the only row.
    """
    lines = _read_lines(path)
    header = Header(path, wanted, lines, layout)
    if any(lines[header.start : -1]):
        lines[-1] = ""  # it is empty already if the file ends with a line end
    rows = read_plain(header, lines) or read_carefully(header, lines, with_gaps=True)
    return _in_si_units(header, rows)


def _read_lines(path: Path) -> list[str]:
    text = read_text(path, bounds.TABLE_BYTES, InputError)
    count = text.count("\n")
    if count > bounds.SAMPLES + SEARCHED_LINES:
        raise InputError(f"{path}: {count} lines; the limit is {bounds.SAMPLES} samples.")
    lines = text.split("\n")
    if max(map(len, lines)) >= _LONGEST_LINE:
        raise InputError(f"{path}: a line is longer than the limit of {_LONGEST_LINE} characters.")
    return lines


def _in_si_units(header: Header, rows: Rows) -> Table:
    scales = header.scales()
    columns = {name: rows.values[name] * scale for name, scale in scales.items()}
    if "t" not in header.wanted:
        read = header.column_of.values()
        unread = tuple(text for column, text in enumerate(header.headings) if column not in read)
        return Table(
            columns, np.empty(0), rows.lines, unread, header.units, frozenset(header.found)
        )
    columns["t"], elapsed = stamps.read_times(header, rows, scales["t"])
    return Table(columns, elapsed, rows.lines, (), header.units, frozenset(header.found))


def _with_increasing_times(header: Header, table: Table, with_steps: bool) -> Table:
    """Drop repeated rows, or else spread coarsely rounded stamps, or else refuse the table."""
    t = table.columns["t"]
    kept = np.flatnonzero(~stamps.repeated_rows(header, table.columns, table.elapsed))
    columns = {name: values[kept] for name, values in table.columns.items()}
    gaps = np.diff(t[kept])
    if (gaps <= 0).any() and not (with_steps and _is_staircase(header, columns)):
        even = stamps.spread_evenly(header, table.elapsed)
        if even is not None:
            return Table({**table.columns, "t": t[0] + even}, even, table.lines)
    stalls = np.flatnonzero(gaps < 0 if with_steps else gaps <= 0)
    if not stalls.size:
        return Table(columns, table.elapsed[kept], table.lines[kept])
    before, after = kept[stalls[0] : stalls[0] + 2]
    message = f"time must increase, but {float(t[after])!r} follows {float(t[before])!r}."
    raise header.error(table.lines[after], header.column_of["t"], message)


def _is_staircase(header: Header, columns: Mapping[str, Array]) -> bool:
    """Return whether the efforts change only between rows that share a time."""
    advances = np.diff(columns["t"]) > 0
    efforts = (columns[name] for name in columns if header.wanted[name] in ("force", "torque"))
    return not any(np.diff(values)[advances].any() for values in efforts)
