"""Read columns of numbers from text saved by spreadsheets, MATLAB, pandas, NumPy or ROS tools."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError
from pkm_dynamics.files import read_text
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables import stamps
from pkm_dynamics.tables.header import WITHIN, Header
from pkm_dynamics.tables.rows import read_carefully, read_plain

_LONGEST_LINE = 2**17


@dataclass(frozen=True, eq=False)
class Table:
    """The columns found, in SI units."""

    columns: dict[str, Array]
    elapsed: Array  # t less its first value, subtracted before rounding to doubles
    lines: NDArray[np.int64]  # the number of each row's line in the file
    unread: tuple[str, ...] = ()  # the other headings of a table without times


def read_table(path: Path, wanted: Mapping[str, str]) -> Table:
    """Return those `wanted` columns that a file has. Each maps to its quantity.

    If `t` is wanted, the file must have it, it must increase, and a repeated row counts once.
    If not, every row counts and `elapsed` is empty.
    """
    lines = _read_lines(path)
    header = Header(path, wanted, lines)
    rows = read_plain(header, lines) or read_carefully(header, lines)
    scales = header.scales()
    columns = {name: rows.values[name] * scale for name, scale in scales.items()}
    if "t" not in wanted:
        unread = (cell for i, cell in enumerate(header.cells) if i not in header.place.values())
        return Table(columns, np.empty(0), rows.lines, tuple(unread))
    columns["t"], elapsed = stamps.read_times(header, rows, scales["t"])
    kept = np.flatnonzero(~stamps.repeated_rows(header, columns, elapsed))
    if (stuck := np.flatnonzero(np.diff(columns["t"][kept]) <= 0)).size:
        if (even := stamps.spread_evenly(header, elapsed)) is not None:
            return Table({**columns, "t": columns["t"][0] + even}, even, rows.lines)
        pair = kept[stuck[0] : stuck[0] + 2]
        before, after = columns["t"][pair].tolist()
        message = f"time must increase, but {after!r} follows {before!r}."
        raise header.error(rows.lines[pair[1]], header.place["t"], message)
    columns = {name: values[kept] for name, values in columns.items()}
    return Table(columns, elapsed[kept], rows.lines[kept])


def read_recording(path: Path, wanted: Mapping[str, str]) -> Table:
    """Return the rows as a logger left them: in any order, and with NaN where a value is missing.

    A last line that no line end closes may have been cut short, and is left out.
    """
    lines = _read_lines(path)
    header = Header(path, wanted, lines)
    if len(lines) > header.start + 1 and any(lines[header.start : -1]):
        lines[-1] = ""
    rows = read_plain(header, lines) or read_carefully(header, lines, with_gaps=True)
    scales = header.scales()
    columns = {name: rows.values[name] * scale for name, scale in scales.items()}
    columns["t"], elapsed = stamps.read_times(header, rows, scales["t"])
    return Table(columns, elapsed, rows.lines)


def _read_lines(path: Path) -> list[str]:
    text = read_text(path, bounds.TABLE_BYTES, InputError)
    if (count := text.count("\n")) > bounds.SAMPLES + WITHIN:
        raise InputError(f"{path}: {count} lines; the limit is {bounds.SAMPLES} samples.")
    lines = text.split("\n")
    if max(map(len, lines)) >= _LONGEST_LINE:
        raise InputError(f"{path}: a line is longer than the limit of {_LONGEST_LINE} characters.")
    return lines
