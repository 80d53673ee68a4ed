"""Read columns of numbers from text saved by spreadsheets, MATLAB, pandas, NumPy or ROS tools."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError
from pkm_dynamics.files import read_text
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables import stamps
from pkm_dynamics.tables.accounting import unused_headings, warn_of_unused
from pkm_dynamics.tables.exports import plain_tables
from pkm_dynamics.tables.header import SEARCHED_LINES, Header, NoHeaderError
from pkm_dynamics.tables.layout import USUAL, ColumnLayout
from pkm_dynamics.tables.rows import Rows, read_carefully, read_plain

_LONGEST_LINE = 2**17  # characters; the `csv` module refuses a longer cell


@dataclass(frozen=True, eq=False)
class Table:
    """The wanted columns that a file has, in SI units. Each array has the shape (rows,)."""

    columns: dict[str, Array]
    elapsed: Array  # s; t less its first value, subtracted before rounding to doubles
    lines: NDArray[np.int64]  # the number of each row's line in the file, counted from one
    units: Mapping[str, str] = field(default_factory=dict)  # as the headings state them
    found: frozenset[str] = frozenset()  # the columns that have their heading of the layout
    unused: tuple[str, ...] = ()  # of a log: the other headings that may matter


def read_table(
    path: Path,
    wanted: Mapping[str, str],
    *,
    ignored: Collection[str] = (),
    with_steps: bool = False,
    layout: ColumnLayout = USUAL,
    optional: Collection[str] = (),
    with_gaps: bool = False,
) -> Table:
    """Return those `wanted` columns that a file has. Each name maps to a quantity of `UNITS`.

    One warning names all other columns that may matter, but for the `ignored` ones.

    If `t` is wanted, the file must have it, it must increase, and a repeated row counts once.
    If not, every row counts and `elapsed` is empty. `with_steps` keeps rows that share a time but
    differ, unless they look like the stamps of a coarse clock. An empty cell of an `optional`
    column is NaN. `with_gaps` reads any missing value as NaN.
    """
    lines = _read_lines(path)
    header = Header(path, wanted, lines, layout)
    rows = read_plain(header, lines) or read_carefully(header, lines, with_gaps, optional)
    table = _in_si_units(header, rows)
    absent = [name for name in wanted if name not in table.columns]
    warn_of_unused(str(path), unused_headings(header, lines, ignored), absent)
    return _with_increasing_times(header, table, with_steps) if "t" in wanted else table


def read_logged_tables(
    path: Path, wanted: Mapping[str, str], layout: ColumnLayout, ignored: Collection[str]
) -> list[Table]:
    """Return `t` and the `wanted` columns as a logger left them, with a table for each clock.

    The rows may be in any order, and NaN stands for a missing value. A last line without a line
    end may have been cut short, and is left out unless it is the only row. It is for the caller to
    warn of unused columns.
    """
    tables = []
    for lines in plain_tables(path, _read_lines(path)):
        header = _header_of_log(path, wanted, lines, layout)
        if any(lines[header.start : -1]):
            lines[-1] = ""  # it is empty already if the file ends with a line end
        rows = read_plain(header, lines) or read_carefully(header, lines, with_gaps=True)
        table = replace(_in_si_units(header, rows), unused=unused_headings(header, lines, ignored))
        if layout.period and "t" not in table.columns:
            t = layout.period * np.arange(len(table.lines))
            table = replace(table, columns={**table.columns, "t": t}, elapsed=t)
        tables.append(table)
    return tables


def _header_of_log(
    path: Path, wanted: Mapping[str, str], lines: list[str], layout: ColumnLayout
) -> Header:
    """Return the header with a time column, or with none if the layout has a period instead."""
    try:
        return Header(path, {"t": "time", **wanted}, lines, layout)
    except NoHeaderError:
        if not layout.period:
            raise
    return Header(path, wanted, lines, layout)


def _read_lines(path: Path) -> list[str]:
    return split_lines(path, read_text(path, bounds.TABLE_BYTES, InputError))


def split_lines(path: Path, text: str) -> list[str]:
    """Return the lines of a table's text, unless they are too many or too long."""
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
    elapsed = np.empty(0)
    if "t" in header.wanted:
        columns["t"], elapsed = stamps.read_times(header, rows, scales["t"])
    return Table(columns, elapsed, rows.lines, header.units, frozenset(header.found))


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
