"""Read columns of numbers from text saved by spreadsheets, MATLAB, pandas or NumPy."""

from __future__ import annotations

import csv
import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.files import read_text
from pkm_dynamics.progress import progress
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.units import UNITS, parse_heading, plain_unit

_SEPARATORS = (";", "\t", ",", "|", " ")
_HEADER_WITHIN = 200
_LONGEST_LINE = 2**17
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,4})?")
# A spreadsheet's #N/A or #DIV/0! in the first column opens a broken row, not a comment.
_FAILED_CELL = re.compile(r"#([A-ZÀ-Ý/¡¿]+0?[!?]|N/[ADB]|NV|##+)[,;\t| ]+[-+.,0-9#]")


@dataclass(frozen=True, eq=False)
class Table:
    """The columns found, in SI units."""

    columns: dict[str, Array]
    scales: dict[str, float]  # what each was multiplied by
    elapsed: Array  # t less its first value, subtracted before rounding to doubles


def read_table(path: Path, wanted: Mapping[str, str]) -> Table:
    """Return those `wanted` columns that a file has. Each maps to its quantity.

    If `t` is wanted, the file must have it, and it must increase. If not, `elapsed` is empty.
    """
    text = read_text(path, bounds.TABLE_BYTES, InputError)
    if (count := text.count("\n")) > bounds.SAMPLES + _HEADER_WITHIN:
        raise InputError(f"{path}: {count} lines; the limit is {bounds.SAMPLES} samples.")
    lines = text.split("\n")
    if max(map(len, lines)) >= _LONGEST_LINE:
        raise InputError(f"{path}: a line is longer than the limit of {_LONGEST_LINE} characters.")
    return _Reader(path, wanted, lines).read()


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit in brackets belongs to the word before it
        return re.findall(r"(?:\"[^\"]*\"|\S+)(?:\s+[\[(][^\])]*[\])])?", line)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _is_blank(line: str) -> bool:
    if line.lstrip().startswith(("#", "%")):
        return not _FAILED_CELL.match(line.lstrip())
    return not line.strip(' \t,;|"\xa0')


class _Reader:
    def __init__(self, path: Path, wanted: Mapping[str, str], lines: list[str]) -> None:
        self.path, self.wanted, self.lines = path, wanted, lines
        self.header_line, self.header, self.separator = self._find_header()
        self.start = self.header_line  # index of the first line after the header
        self.place: dict[str, int] = {}
        self.units: dict[str, str] = {}
        self.decimal_mark: tuple[str, int] | None = None  # and the line that showed it first

    def error(self, line: int, column: int | None, message: str) -> InputError:
        cell = "" if column is None else f", column {column + 1} ({self.header[column].strip()})"
        return InputError(f"{self.path}, line {line}{cell}: {message}")

    def read(self) -> Table:
        self._read_headings()
        values = {name: array("d") for name in self.place}
        elapsed, numbers, origin = array("d"), array("q"), None
        for number, cells in self._rows():
            for name, column in self.place.items():
                text = self._number(cells[column], number, column)
                if not abs(value := float(text)) < 1e100:
                    raise self.error(number, column, "the number is too large.")
                values[name].append(value)
                if name == "t":
                    origin = Decimal(text) if origin is None else origin
                    elapsed.append(float(Decimal(text) - origin))
            numbers.append(number)
        if not numbers:
            raise self.error(self.header_line, None, "no rows of numbers follow this header.")
        scales = self._scales()
        columns = {name: np.array(column) * scales[name] for name, column in values.items()}
        if "t" not in columns:
            return Table(columns, scales, np.empty(0))
        since = np.array(elapsed) * scales["t"]
        if (stuck := np.flatnonzero(np.diff(columns["t"]) <= 0)).size:
            before, after = values["t"][stuck[0] : stuck[0] + 2]
            message = f"time must increase, but {after!r} follows {before!r}."
            raise self.error(numbers[stuck[0] + 1], self.place["t"], message)
        return Table(columns, scales, since)

    def _find_header(self) -> tuple[int, list[str], str]:
        """Return the line that names the time and the most other columns."""
        best: tuple[int, int, list[str], str] = (0, 0, [], ",")
        for number, line in enumerate(self.lines[:_HEADER_WITHIN], 1):
            if best[0] > 1 and _NUMBER.match(line.lstrip(' \t,;"')):
                break
            for separator in _SEPARATORS:
                cells = _cells(line.lstrip(" #%"), separator)
                names = [h[0] for cell in cells if (h := parse_heading(cell[:300], self.wanted))]
                later = number > best[1] and len(names) == best[0]  # a title may name them too
                if (
                    names
                    and ("t" in names or "t" not in self.wanted)
                    and (len(names) > best[0] or later)
                ):
                    best = (len(names), number, cells, separator)
        if not best[0]:
            first = next((line for line in self.lines if line.strip()), None)
            found = f"It begins with {first[:60]!r}." if first else "It is empty."
            what = "a time column 't'" if "t" in self.wanted else "the columns"
            raise InputError(
                f"{self.path}: no header line names {what}, as in "
                f"'{','.join(list(self.wanted)[:3])}'. {found}"
            )
        return best[1:]

    def _read_headings(self) -> None:
        for column, cell in enumerate(self.header):
            if heading := parse_heading(cell[:300], self.wanted):
                name, self.units[heading[0]] = heading
                if name in self.place:
                    message = f"column {self.place[name] + 1} is '{name}' too. Rename one."
                    raise self.error(self.header_line, column, message)
                self.place[name] = column
        following = range(self.start, len(self.lines))
        index = next((i for i in following if not _is_blank(self.lines[i])), None)
        if index is None:
            return
        cells = _cells(self.lines[index], self.separator)
        if len(cells) == 1 < len(self.header):  # numpy.savetxt takes its header as free text
            fitting = (
                s for s in _SEPARATORS if len(_cells(self.lines[index], s)) == len(self.header)
            )
            self.separator = next(fitting, self.separator)
            cells = _cells(self.lines[index], self.separator)
        if "t" in self.place and len(cells) > max(self.place.values()):
            time_unit = plain_unit(cells[self.place["t"]])
            if time_unit in UNITS["time"]:  # a row of units under the names
                self.units = {n: cells[i].strip() or self.units[n] for n, i in self.place.items()}
                self.start = index + 1

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        width = max(i for i, cell in enumerate(self.header) if cell.strip()) + 1
        with progress("reading", len(self.lines)) as done:
            body = self._records(self.lines[self.start :])
            needed = max(self.place.values()) + 1  # columns of text may be left out at the end
            for number, cells in body:
                if number % 4096 == 0:
                    done(4096)
                if len(cells) > width and any(cell.strip() for cell in cells[width:]):
                    hint = " With decimal commas, separate by ';'." if self.separator == "," else ""
                    raise self.error(
                        number, None, f"{len(cells)} values for {width} headings.{hint}"
                    )
                if len(cells) < needed:
                    raise self.error(number, None, f"{len(cells)} values for {width} headings.")
                filled = min(len(cells), width)
                if needed < len(cells) and _NUMBER.fullmatch(cells[filled - 1].strip()):
                    needed = filled
                yield number, cells

    def _records(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        kept = ["" if _is_blank(line) else line for line in lines]
        if self.separator == " ":
            numbered = enumerate(kept, self.start + 1)
            yield from ((number, _cells(line, " ")) for number, line in numbered if line)
            return
        reader = csv.reader(kept, delimiter=self.separator, skipinitialspace=True, strict=True)
        try:
            yield from ((self.start + reader.line_num, cells) for cells in reader if cells)
        except csv.Error as cause:
            line = self.start + reader.line_num
            raise self.error(line, None, f"broken quoting ({cause}).") from None

    def _number(self, cell: str, line: int, column: int) -> str:
        """Return a cell as text that `float` reads."""
        if not _NUMBER.fullmatch(text := cell):
            text = cell.strip().strip("\"'").replace("\N{MINUS SIGN}", "-")
            if not text:
                raise self.error(line, column, "the cell is empty.")
            if not _NUMBER.fullmatch(text):
                shown = cell.strip()[:40]
                raise self.error(line, column, f"{shown!r} is not a plain, finite number.")
        if mark := "," if "," in text else "." if "." in text else "":
            self.decimal_mark = self.decimal_mark or (mark, line)
            if mark != self.decimal_mark[0]:
                raise self.error(
                    line,
                    column,
                    f"'{text}' is ambiguous, as line {self.decimal_mark[1]} has "
                    f"'{self.decimal_mark[0]}' for a decimal mark. Use one, and no grouping marks.",
                )
        return text.replace(",", ".")

    def _scales(self) -> dict[str, float]:
        scales = {}
        for name, unit in self.units.items():
            known = UNITS[self.wanted[name]]
            if plain_unit(unit) and plain_unit(unit) not in known:
                message = f"'{unit}' is no unit of {self.wanted[name]}. Try {next(iter(known))}."
                raise self.error(self.header_line, self.place[name], message)
            scales[name] = known.get(plain_unit(unit), 1.0)
        for family in (
            ("length", "velocity", "acceleration"),
            ("angle", "angular velocity", "angular acceleration"),
        ):
            members = [name for name in scales if self.wanted[name] in family]
            converted = [name for name in members if scales[name] != 1]
            if converted and (bare := [name for name in members if not self.units[name]]):
                warn(
                    f"{self.path}: {converted[0]} is in {self.units[converted[0]]}, but "
                    f"{', '.join(bare)} came with no unit, and SI units are assumed there."
                )
        return scales
