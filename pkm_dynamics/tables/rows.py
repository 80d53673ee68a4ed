"""Read the numbers under a header: all at once if they are plain, and otherwise cell by cell."""

from __future__ import annotations

import csv
from array import array
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pkm_dynamics.progress import progress
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.cells import (
    ISO_TIME,
    MISSING,
    NUMBER,
    is_blank,
    iso_form,
    iso_seconds,
    split,
)
from pkm_dynamics.tables.header import Header

_LARGEST = 1e100
"""Numbers must stay below this, so that products of them do not overflow."""
_BLOCK = 4096
"""Lines that are scanned at a time, or read between two reports of progress."""


class Rows(NamedTuple):
    """The wanted columns, in the file's own units."""

    values: dict[str, Array]  # each (rows,)
    lines: NDArray[np.int64]  # (rows,): the number of each row's line, counted from one
    stamps: Iterable[str]  # the times as text, with all their digits; can be iterated only once
    has_iso_times: bool = False  # if so, the times are already in seconds


def read_plain(header: Header, lines: list[str]) -> Rows | None:
    """Return the rows quickly, with `np.loadtxt`, if every cell is a number with a decimal point.

    Otherwise return None. It is then for `read_carefully` to read the rows or refuse them.
    """
    end = len(lines)
    while end > header.start and not lines[end - 1]:
        end -= 1
    body = lines[header.start : end]
    if not body or is_blank(body[0]) or not _has_only_numerals(body, header.separator):
        return None
    separator = None if header.separator == " " else header.separator
    try:
        numbers = np.loadtxt(body, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if numbers.shape != (len(body), header.width) or not np.abs(numbers).max() < _LARGEST:
        return None
    values = {name: numbers[:, column] for name, column in header.column_of.items()}
    time_column = header.column_of.get("t", 0)
    stamps = (line.split(separator, time_column + 1)[time_column] for line in body)
    return Rows(values, np.arange(header.start, end) + 1, stamps)


def _has_only_numerals(lines: list[str], separator: str) -> bool:
    allowed = b"0123456789+-.eE " + separator.encode()
    blocks = ("".join(lines[first : first + _BLOCK]) for first in range(0, len(lines), _BLOCK))
    return not any(block.encode().translate(None, delete=allowed) for block in blocks)


def read_carefully(
    header: Header, lines: list[str], with_gaps: bool = False, optional: Collection[str] = ()
) -> Rows:
    """Return the rows of any dialect, or refuse them with the line and column at fault.

    If `with_gaps`, an empty cell or a "nan" is read as NaN, and a row with no time is left out.
    An empty cell of an `optional` column is always read as NaN.
    """
    reader = _CellReader(header)
    values = {name: array("d") for name in header.column_of}
    line_numbers = array("q")
    stamps = []
    measured = [header.column_of[name] for name in header.units if name != "t"]
    for line, cells in rows_of_full_width(header, lines):
        if header.is_ros_export and not any(cells[column].strip() for column in measured):
            continue  # a message of another topic
        if with_gaps and "t" in header.wanted and MISSING.fullmatch(cells[header.column_of["t"]]):
            continue
        for name, column in header.column_of.items():
            is_left_blank = name in optional and not cells[column].strip()
            if is_left_blank or (with_gaps and MISSING.fullmatch(cells[column])):
                values[name].append(np.nan)
                continue
            if name == "t":
                text = reader.time(cells[column], line, column)
                stamps.append(text)
            else:
                text = reader.number(cells[column], line, column)
            value = float(text)
            if not abs(value) < _LARGEST:
                raise header.error(line, column, "the number is too large.")
            values[name].append(value)
        line_numbers.append(line)
    if not line_numbers:
        raise header.error(header.line, None, "no rows of numbers follow this header.")
    columns = {name: np.array(column) for name, column in values.items()}
    return Rows(columns, np.array(line_numbers), stamps, reader.has_iso_times)


def rows_of_full_width(header: Header, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and cells. Refuse a row with too many cells, or too few.

    A row may lack columns of text at its end, but no number that an earlier row has had: the
    remaining cells might then stand under the wrong headings.
    """
    width = header.width
    fewest = max(header.column_of.values()) + 1
    with progress("reading", len(lines)) as done:
        for line, cells in _split_lines(header, lines):
            if line % _BLOCK == 0:
                done(_BLOCK)
            if len(cells) > width and any(cell.strip() for cell in cells[width:]):
                hint = " With decimal commas, separate by ';'." if header.separator == "," else ""
                raise header.error(line, None, f"{len(cells)} values for {width} headings.{hint}")
            if len(cells) < fewest:
                raise header.error(line, None, f"{len(cells)} values for {width} headings.")
            filled = min(len(cells), width)
            if fewest < len(cells) and NUMBER.fullmatch(cells[filled - 1].strip()):
                fewest = filled
            yield line, cells


def _split_lines(header: Header, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line under the header that is not blank."""
    body = ["" if is_blank(line) else line for line in lines[header.start :]]
    if header.separator == " ":
        numbered = enumerate(body, header.start + 1)
        yield from ((number, split(line, " ")) for number, line in numbered if line)
        return
    # One reader takes all lines, since a quoted cell may span several.
    reader = csv.reader(body, delimiter=header.separator, skipinitialspace=True, strict=True)
    try:
        yield from ((header.start + reader.line_num, cells) for cells in reader if cells)
    except csv.Error as cause:
        line = header.start + reader.line_num
        raise header.error(line, None, f"broken quoting ({cause}).") from None


class _FirstUse(NamedTuple):
    """A way of writing, and the line that showed it first."""

    style: str
    line: int


class _CellReader:
    """A converter from cells to text that `float` reads.

    It holds a file to one decimal mark and one form of time. Otherwise "1,500" could mean either
    1.5 or 1500, and times with and without a zone could be hours apart.
    """

    def __init__(self, header: Header) -> None:
        self.has_iso_times = False
        self._error = header.error
        self._decimal_mark: _FirstUse | None = None
        self._time_form: _FirstUse | None = None

    def time(self, cell: str, line: int, column: int) -> str:
        """Return a number as it is, or a time of day in seconds."""
        if ":" in cell and (iso_time := ISO_TIME.fullmatch(cell.strip().strip("\"'"))):
            try:
                text = iso_seconds(iso_time)
            except ValueError as cause:
                raise self._error(line, column, f"no such time: {cause}.") from None
            form = iso_form(iso_time)
            self.has_iso_times = True
        else:
            text = self.number(cell, line, column)
            form = "a number"
        first = self._time_form = self._time_form or _FirstUse(form, line)
        if form != first.style:
            message = f"this is {form}, but line {first.line} has {first.style}. Use one form."
            raise self._error(line, column, message)
        return text

    def number(self, cell: str, line: int, column: int) -> str:
        """Return a number with a decimal point, and without quotes or spaces."""
        text = cell if NUMBER.fullmatch(cell) else self._bare_number(cell, line, column)
        mark = "," if "," in text else "."
        if mark in text:
            first = self._decimal_mark = self._decimal_mark or _FirstUse(mark, line)
            if mark != first.style:
                message = (
                    f"'{text}' is ambiguous, as line {first.line} has '{first.style}' for a "
                    "decimal mark. Use one, and no grouping marks."
                )
                raise self._error(line, column, message)
        return text.replace(",", ".")

    def _bare_number(self, cell: str, line: int, column: int) -> str:
        text = cell.strip().strip("\"'").replace("\N{MINUS SIGN}", "-")
        if not text:
            raise self._error(line, column, "the cell is empty.")
        if not NUMBER.fullmatch(text):
            message = f"{cell.strip()[:40]!r} is not a plain, finite number."
            raise self._error(line, column, message)
        return text
