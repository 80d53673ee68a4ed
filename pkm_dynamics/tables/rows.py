"""Read the numbers under a header: all at once if they are plain, and else cell by cell.

Times of day in ISO 8601, with all their digits. `datetime` alone stops at microseconds.
"""

from __future__ import annotations

import csv
import re
from array import array
from collections.abc import Iterable, Iterator
from datetime import datetime, timezone
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pkm_dynamics.progress import progress
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.header import NUMBER, Header, is_blank, split

CLOCK = re.compile(
    r"(?:(?P<year>\d{4})[-/](?P<month>\d\d)[-/](?P<day>\d\d)[Tt ])?"
    r"(?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,18}))?"
    r" ?(?P<zone>[Zz]|UTC|(?P<sign>[+-])(?P<hours>\d\d)(?::?(?P<minutes>\d\d))?)?",
    re.ASCII,
)


def read_clock(clock: re.Match[str]) -> tuple[str, str]:
    """Return the seconds since 1970 or since midnight, and words for the form that they had.

    A time with no zone counts as UTC. A date or time that does not exist raises `ValueError`.
    """
    year, month, day = int(clock["year"] or 1970), int(clock["month"] or 1), int(clock["day"] or 1)
    hour, minute, second = map(int, clock.group("hour", "minute", "second"))
    moment = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
    offset = 3600 * int(clock["hours"] or 0) + 60 * int(clock["minutes"] or 0)
    whole = int(moment.timestamp()) + (offset if clock["sign"] == "-" else -offset)
    form = "a date and time" if clock["year"] else "a time of day"
    seconds = whole + Decimal(f"0.{clock['fraction'] or 0}")
    return str(seconds), f"{form} with {'a' if clock['zone'] else 'no'} zone"


_LARGEST = 1e100
_BLOCK = 4096
_MISSING = re.compile(
    r"[\s\"']*([+-]?(nan|inf(inity)?)|#?n/?a|null|none|-|)[\s\"']*", re.IGNORECASE
)


class Rows(NamedTuple):
    """The wanted columns, in the file's units."""

    values: dict[str, Array]
    lines: NDArray[np.int64]  # the number of each row's line
    stamps: Iterable[str]  # the times with all their digits; to be gone through once
    by_clock: bool = False  # whether they were times of day, and so are now in seconds


def read_plain(header: Header, lines: list[str]) -> Rows | None:
    """Return the rows if each has just one number a column. `read_carefully` judges all others."""
    end = len(lines)
    while end > header.start and not lines[end - 1]:
        end -= 1
    body = lines[header.start : end]
    allowed = b"0123456789+-.eE " + header.separator.encode()
    blocks = ("".join(body[first : first + _BLOCK]) for first in range(0, len(body), _BLOCK))
    if not body or is_blank(body[0]) or any(b.encode().translate(None, allowed) for b in blocks):
        return None
    separator = None if header.separator == " " else header.separator
    try:
        numbers = np.loadtxt(body, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if numbers.shape != (len(body), header.width) or not np.abs(numbers).max() < _LARGEST:
        return None
    values = {name: numbers[:, column] for name, column in header.place.items()}
    time = header.place.get("t", 0)
    stamps = (line.split(separator, time + 1)[time] for line in body)
    return Rows(values, np.arange(header.start, end) + 1, stamps)


def read_carefully(header: Header, lines: list[str], with_gaps: bool = False) -> Rows:
    """Return the rows of any dialect, or refuse them with the line and column at fault.

    `with_gaps`, an empty cell or a "nan" is read as NaN, and a row with no time is left out.
    """
    values = {name: array("d") for name in header.place}
    numbers, stamps, reader = array("q"), [], _CellReader(header)
    measured = [header.place[name] for name in header.units if name != "t"]
    for number, cells in _rows(header, lines):
        if header.exported and not any(cells[column].strip() for column in measured):
            continue  # a message of another topic
        if with_gaps and _MISSING.fullmatch(cells[header.place["t"]]):
            continue
        for name, column in header.place.items():
            if with_gaps and _MISSING.fullmatch(cells[column]):
                values[name].append(np.nan)
                continue
            read = reader.time if name == "t" else reader.number
            text = read(cells[column], number, column)
            if not abs(value := float(text)) < _LARGEST:
                raise header.error(number, column, "the number is too large.")
            values[name].append(value)
            if name == "t":
                stamps.append(text)
        numbers.append(number)
    if not numbers:
        raise header.error(header.line, None, "no rows of numbers follow this header.")
    columns = {name: np.array(column) for name, column in values.items()}
    return Rows(columns, np.array(numbers), stamps, reader.by_clock)


def _rows(header: Header, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    width = header.width
    needed = max(header.place.values()) + 1  # columns of text may be left out at the end
    with progress("reading", len(lines)) as done:
        for number, cells in _records(header, lines):
            if number % _BLOCK == 0:
                done(_BLOCK)
            if len(cells) > width and any(cell.strip() for cell in cells[width:]):
                hint = " With decimal commas, separate by ';'." if header.separator == "," else ""
                raise header.error(number, None, f"{len(cells)} values for {width} headings.{hint}")
            if len(cells) < needed:
                raise header.error(number, None, f"{len(cells)} values for {width} headings.")
            filled = min(len(cells), width)
            if needed < len(cells) and NUMBER.fullmatch(cells[filled - 1].strip()):
                needed = filled
            yield number, cells


def _records(header: Header, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    kept = ["" if is_blank(line) else line for line in lines[header.start :]]
    if header.separator == " ":
        numbered = enumerate(kept, header.start + 1)
        yield from ((number, split(line, " ")) for number, line in numbered if line)
        return
    reader = csv.reader(kept, delimiter=header.separator, skipinitialspace=True, strict=True)
    try:
        yield from ((header.start + reader.line_num, cells) for cells in reader if cells)
    except csv.Error as cause:
        line = header.start + reader.line_num
        raise header.error(line, None, f"broken quoting ({cause}).") from None


class _CellReader:
    """Turns cells into text that `float` reads, and holds the file to one way of writing them."""

    def __init__(self, header: Header) -> None:
        self.header, self.by_clock = header, False
        self._decimal_mark: tuple[str, int] | None = None  # and the line that showed it first
        self._time_form: tuple[str, int] | None = None

    def time(self, cell: str, line: int, column: int) -> str:
        if ":" in cell and (clock := CLOCK.fullmatch(cell.strip().strip("\"'"))):
            try:
                text, form = read_clock(clock)
            except ValueError as cause:
                raise self.header.error(line, column, f"no such time: {cause}.") from None
            self.by_clock = True
        else:
            text, form = self.number(cell, line, column), "a number"
        self._time_form = first, first_line = self._time_form or (form, line)
        if form != first:
            message = f"this is {form}, but line {first_line} has {first}. Use one form."
            raise self.header.error(line, column, message)
        return text

    def number(self, cell: str, line: int, column: int) -> str:
        error = self.header.error
        if not NUMBER.fullmatch(text := cell):
            text = cell.strip().strip("\"'").replace("\N{MINUS SIGN}", "-")
            if not text:
                raise error(line, column, "the cell is empty.")
            if not NUMBER.fullmatch(text):
                raise error(line, column, f"{cell.strip()[:40]!r} is not a plain, finite number.")
        if mark := "," if "," in text else "." if "." in text else "":
            self._decimal_mark = first, first_line = self._decimal_mark or (mark, line)
            if mark != first:
                raise error(
                    line,
                    column,
                    f"'{text}' is ambiguous, as line {first_line} has '{first}' for a decimal "
                    "mark. Use one, and no grouping marks.",
                )
        return text.replace(",", ".")
