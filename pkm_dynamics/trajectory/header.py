"""Find a table's header, and learn from it where each column is and in which unit."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice
from pathlib import Path

from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.trajectory import exports
from pkm_dynamics.trajectory.cells import NUMBER, SEPARATORS, is_blank, split
from pkm_dynamics.trajectory.units import UNITS, parse_heading, plain_unit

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
        names += [
            name for name in map(exports.exported_name, cells) if name and name in self.wanted
        ]
        if "t" not in self.wanted or "t" in names:
            return len(names)
        return len(names) + 1 if exports.stamp_columns(cells) else 0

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
            name = exports.exported_name(heading)
            if name is None or name not in self.wanted or name in plain:
                continue
            if exports.is_odometry_twist(heading):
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
            for seconds, nanoseconds in exports.stamp_columns(self.cells):
                stamps = {(row[seconds], row[nanoseconds or seconds]) for row in rows}
                if "t" not in self.place or len(stamps) > max(len(rows) / 2, 1):
                    self.place["t"], self.units["t"] = seconds, ""
                    if nanoseconds is not None:
                        self.place[NANOSECONDS], self.units["t"] = nanoseconds, "s"
                    break
        if self.exported and exports.is_rostopic(self.cells) and not self.units["t"]:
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
