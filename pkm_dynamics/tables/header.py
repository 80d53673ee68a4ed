"""Find a table's header, and learn from it where each column is and in which unit.

The headings that ROS tools write: the paths of message fields, and TUM's names.

The cells of one line of a table.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping
from itertools import islice
from pathlib import Path

from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.tables.units import UNITS, parse_heading, plain_unit

_FIELD = re.compile(r"(?P<message>.*?)[./_]?(?P<part>[a-z]+)[./_](?P<axis>[xyzw])")
_PARTS = {"position": "", "translation": "", "point": "", "orientation": "q", "rotation": "q"}
_VELOCITIES, _ACCELERATIONS = {"linear": "v", "angular": "w"}, {"linear": "a", "angular": "dw"}
_TUM = {"tx": "x", "ty": "y", "tz": "z"}
_STAMP = re.compile(r"(.*[./_])?stamp")
_SECONDS = re.compile(r"(?P<prefix>(.*(stamp|time|time_from_start|\bt)[./_])?)secs?")
_NANOSECONDS = ("nanosec", "nanosecs", "nsec", "nsecs")


def exported_name(heading: str) -> str | None:
    """Return the trajectory's column for a heading such as /pose/position/x, or None."""
    text = _plain(heading)
    if not (field := _FIELD.fullmatch(text)):
        return _TUM.get(text)
    message, part, axis = field["message"], field["part"], field["axis"]
    if part in _PARTS:
        return _PARTS[part] + axis
    if part == "field" and not message:
        return axis
    if part not in _VELOCITIES or "cmd" in message:  # a command is not what the platform did
        return None
    if "accel" in message:
        return _ACCELERATIONS[part] + axis
    return _VELOCITIES[part] + axis if re.search("twist|vel", message) else None


def is_odometry_twist(heading: str) -> bool:
    """Return whether a heading is of an Odometry's twist, which is in the moving frame's axes."""
    return bool(re.search(r"twist[./_]twist[./_]", _plain(heading)))


def is_rostopic(header: list[str]) -> bool:
    """Return whether `rostopic echo -p` wrote the header. Its times are in nanoseconds."""
    return any(_plain(heading).startswith("field.") for heading in header)


def stamp_columns(header: list[str]) -> list[tuple[int, int | None]]:
    """Return the column of each stamp, with that of its nanoseconds if they stand apart."""
    names = [_plain(heading) for heading in header]
    places = {name: column for column, name in enumerate(names)}
    found: list[tuple[int, int | None]] = []
    for column, name in enumerate(names):
        if seconds := _SECONDS.fullmatch(name):
            partners = (seconds["prefix"] + ending for ending in _NANOSECONDS)
            found += [(column, places[partner]) for partner in partners if partner in places]
    return found + [(column, None) for column, name in enumerate(names) if _STAMP.fullmatch(name)]


def _plain(heading: str) -> str:
    return heading[-300:].strip().strip("'\"").lower()


SEPARATORS = (";", "\t", ",", "|", " ")
NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
# A spreadsheet's #N/A or #DIV/0! in the first column opens a broken row, not a comment.
_FAILED_CELL = re.compile(r"#([A-ZÀ-Ý/¡¿]+0?[!?]|N/[ADB]|NV|##+)[,;\t| ]+[-+.,0-9#]")
# A time of day belongs to the date before it, and a unit in brackets to the word before it.
_WORD = re.compile(r"(?:\"[^\"]*\"|\d{4}-\d\d-\d\d \d\d:\S+|\S+)(?:\s+[\[(][^\])]*[\])])?")


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line. A space stands for any run of white space."""
    if separator == " ":
        return _WORD.findall(line)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def is_blank(line: str) -> bool:
    """Return whether a line is a comment, or has only empty cells."""
    if line.lstrip().startswith(("#", "%")):
        return not _FAILED_CELL.match(line.lstrip())
    return not line.strip(' \t,;|"\xa0')


WITHIN = 200
"""The header is among this many first lines."""
NANOSECONDS = "t, nanoseconds"
"""The name under which the second column of a split stamp is read."""

_FAMILIES = (
    ("length", "velocity", "acceleration"),
    ("angle", "angular velocity", "angular acceleration"),
)


class Header:
    """`place` has the index of each wanted column found, and `start` that of the first row."""

    def __init__(self, path: Path, wanted: Mapping[str, str], lines: list[str]) -> None:
        self.path, self.wanted = path, wanted
        self.line, self.cells, self.separator = self._find(lines)
        self.start = self.line
        self.width = max(i for i, cell in enumerate(self.cells) if cell.strip()) + 1
        self.place: dict[str, int] = {}
        self.units: dict[str, str] = {}
        for column, cell in enumerate(self.cells):
            if heading := parse_heading(cell[:300], wanted):
                self._add(column, *heading)
        self.exported = self._add_exported()
        self._fit_separator(lines)
        if "t" in wanted:
            self._choose_stamp(lines)
        self._read_row_of_units(lines)

    def error(self, line: int, column: int | None, message: str) -> InputError:
        """Return a refusal that names the file, the line, and any column."""
        cell = "" if column is None else f", column {column + 1} ({self.cells[column].strip()})"
        return InputError(f"{self.path}, line {line}{cell}: {message}")

    def scales(self) -> dict[str, float]:
        """Return the SI value of each column's unit."""
        scales = {}
        for name, unit in self.units.items():
            known = UNITS[self.wanted[name]]
            if plain_unit(unit) and plain_unit(unit) not in known:
                message = f"'{unit}' is no unit of {self.wanted[name]}. Try {next(iter(known))}."
                raise self.error(self.line, self.place[name], message)
            scales[name] = known.get(plain_unit(unit), 1.0)
        for family in _FAMILIES:
            members = [name for name in scales if self.wanted[name] in family]
            converted = [name for name in members if scales[name] != 1]
            if converted and (bare := [name for name in members if not self.units[name]]):
                warn(
                    f"{self.path}: {converted[0]} is in {self.units[converted[0]]}, but "
                    f"{', '.join(bare)} came with no unit, and SI units are assumed there."
                )
        return scales

    def _find(self, lines: list[str]) -> tuple[int, list[str], str]:
        """Return the line that names the most columns, and among them the time if it is wanted."""
        best: tuple[int, int, list[str], str] = (0, 0, [], ",")
        for number, line in enumerate(lines[:WITHIN], 1):
            if best[0] > 1 and NUMBER.match(line.lstrip(' \t,;"')):
                break
            for separator in SEPARATORS:
                cells = split(line.lstrip(" #%"), separator)
                count = self._count_names(cells)
                if count and count >= best[0] + (number == best[1]):  # a title may name them too
                    best = (count, number, cells, separator)
        if not best[0]:
            first = next((line for line in lines if line.strip()), None)
            found = f"It begins with {first[:60]!r}." if first else "It is empty."
            what = "a time column 't'" if "t" in self.wanted else "the columns"
            raise InputError(
                f"{self.path}: no header line names {what}, as in "
                f"'{','.join(list(self.wanted)[:3])}'. {found}"
            )
        return best[1:]

    def _count_names(self, cells: list[str]) -> int:
        names = [found[0] for cell in cells if (found := parse_heading(cell[:300], self.wanted))]
        names += [name for name in map(exported_name, cells) if name and name in self.wanted]
        if "t" not in self.wanted or "t" in names:
            return len(names)
        return len(names) + 1 if stamp_columns(cells) else 0

    def _add(self, column: int, name: str, unit: str) -> None:
        if name in self.place:
            message = f"column {self.place[name] + 1} is '{name}' too. Rename one."
            raise self.error(self.line, column, message)
        self.place[name], self.units[name] = column, unit

    def _add_exported(self) -> bool:
        """Take the fields of ROS messages, unless the position has columns of its own."""
        if not self.place.keys().isdisjoint(("x", "y", "z")):
            return False
        plain, ignored = set(self.place), False
        for column, cell in enumerate(self.cells):
            heading, _, unit = cell.rstrip(" ])").replace(" (", " [").partition(" [")
            name = exported_name(heading)
            if name is None or name not in self.wanted or name in plain:
                continue
            if is_odometry_twist(heading):
                ignored = True
            else:
                self._add(column, name, unit)
        if ignored:
            warn(
                f"{self.path}: the twist of an Odometry is in the moving frame's axes, and is not "
                "used. If it is in root axes, name its columns vx, vy, vz, wx, wy and wz."
            )
        return len(self.place) > len(plain)

    def _first_rows(self, lines: list[str], count: int) -> list[list[str]]:
        filled = (line for line in islice(lines, self.start, None) if not is_blank(line))
        return [split(line, self.separator) for line in islice(filled, count)]

    def _fit_separator(self, lines: list[str]) -> None:
        """Follow the rows, since numpy.savetxt takes its header as free text."""
        first = next((line for line in islice(lines, self.start, None) if not is_blank(line)), "")
        if len(split(first, self.separator)) == 1 < len(self.cells):
            fitting = (s for s in SEPARATORS if len(split(first, s)) == len(self.cells))
            self.separator = next(fitting, self.separator)

    def _choose_stamp(self, lines: list[str]) -> None:
        """Prefer a message's own stamp, if it runs, to the time at which it was received."""
        if self.exported or "t" not in self.place:
            others = [column for name, column in self.place.items() if name != "t"]
            rows = [row for row in self._first_rows(lines, WITHIN) if len(row) >= self.width]
            rows = [row for row in rows if not others or row[others[0]].strip()]
            for seconds, nanoseconds in stamp_columns(self.cells):
                stamps = {(row[seconds], row[nanoseconds or seconds]) for row in rows}
                if "t" not in self.place or len(stamps) > max(len(rows) / 2, 1):
                    self.place["t"], self.units["t"] = seconds, ""
                    if nanoseconds is not None:
                        self.place[NANOSECONDS], self.units["t"] = nanoseconds, "s"
                    break
        if self.exported and is_rostopic(self.cells) and not self.units["t"]:
            rows = self._first_rows(lines, 2)
            if all(cell.strip().isdigit() for row in rows for cell in row[self.place["t"] :][:1]):
                self.units["t"] = "ns"

    def _read_row_of_units(self, lines: list[str]) -> None:
        """Take units from under the names. A comment counts only if it has nothing but units."""
        for index in range(self.start, min(self.start + WITHIN, len(lines))):
            cells = split(lines[index].lstrip(" #%"), self.separator) + [""] * self.width
            given = {name: text for name in self.units if (text := cells[self.place[name]].strip())}
            words = {name: text for name, text in given.items() if text not in ("1", "-")}
            known = [plain_unit(text) in UNITS[self.wanted[name]] for name, text in words.items()]
            comment = is_blank(lines[index])
            numbers = any(NUMBER.fullmatch(text) for text in words.values())
            dashes = set(given.values()) == {"-"} and len(given) > 1
            if dashes or (any(known) and (all(known) if comment else not numbers)):
                self.units.update(words)
                self.start = index + 1
                return
            if not comment:
                return
