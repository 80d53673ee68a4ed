"""Find a table's header, and learn from it where each column is and in which unit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.tables import ros_headings
from pkm_dynamics.tables.cells import NUMBER, SEPARATORS, is_blank, split
from pkm_dynamics.tables.layout import USUAL, ColumnLayout
from pkm_dynamics.tables.units import UNITS, parse_heading, plain_unit, unit_after

SEARCHED_LINES = 200
"""The header is among this many first lines, and a row of units among as many after it."""
NANOSECONDS = "t, nanoseconds"
"""The name under which the second column of a split stamp is read."""
COARSE_STAMP = ("stamp", "stamp, nanoseconds")
"""The same for the columns of stamps that advance too seldom to be the times themselves."""

_COMMENT_MARKS = " #%"  # NumPy and MATLAB write their header as a comment
_RELATED_QUANTITIES = (
    ("length", "velocity", "acceleration"),
    ("angle", "angular velocity", "angular acceleration"),
)
"""If one column of such a group is not in SI units, the others likely are not either."""


class NoHeaderError(InputError):
    """No line of a file names its time column, or any column that is wanted."""


class _Candidate(NamedTuple):
    """One way to read one line as the header."""

    named: int  # how many wanted columns it names
    line: int  # counted from one
    headings: list[str]
    separator: str


class Header:
    """What the top of a file says about its `wanted` columns, which map to their quantities.

    Attributes:
        line: The number of the header's line, counted from one.
        headings: The cells of that line. `width` counts them up to the last that is not empty.
        separator: What divides the cells of the rows.
        start: The index, among the file's lines, at which the rows begin.
        column_of: The index of each wanted column that the file has.
        units: The unit of each of those as it is written, or "" if none is given.
        found: Those of them that stand under their heading of the `layout`.
        is_ros_export: Whether some columns are named as the fields of ROS messages.
    """

    def __init__(
        self, path: Path, wanted: Mapping[str, str], lines: list[str], layout: ColumnLayout = USUAL
    ) -> None:
        self.path = path
        self.layout = layout
        self.wanted = wanted
        joints = {name: name.rpartition(".") for name in wanted if "." in name}
        self._joint_fields = {name.lower(): name for name in joints}
        self._aliased_fields = {
            f"{layout.headings[f'{joint}.position']}.{level}".lower(): name
            for name, (joint, _, level) in joints.items()
            if f"{joint}.position" in layout.headings
        }
        found = self._find(lines)
        self.line = found.line
        self.headings = found.headings
        self.separator = found.separator
        self.start = found.line
        self.width = max(i for i, heading in enumerate(self.headings) if heading.strip()) + 1

        self.column_of: dict[str, int] = {}
        self.units: dict[str, str] = {}
        self.found: set[str] = set()
        self._add_plain_columns()
        self.is_ros_export = self._add_message_fields()
        self._take_separator_from_rows(lines)
        if "t" in wanted:
            self._choose_stamp(lines)
            self._notice_rostopic_nanoseconds(lines)
        self._read_row_of_units(lines)

    @property
    def tick(self) -> float | None:
        """The layout's `tick`, unless this time column is not the one that it speaks of."""
        is_meant = "t" in self.found or not ("t" in self.layout.headings or self.is_ros_export)
        return self.layout.tick if is_meant else None

    def error(self, line: int, column: int | None, message: str) -> InputError:
        """Return a refusal that names the file, the line, and any column."""
        where = f"{self.path}, line {line}"
        if column is not None:
            where += f", column {column + 1} ({self.headings[column].strip()})"
        return InputError(message).with_context(f"{where}: ")

    def scales(self) -> dict[str, float]:
        """Return the SI value of each column's unit. Warn if a unit seems to be forgotten."""
        scales = {name: self._scale(name) for name in self.units}
        for quantities in _RELATED_QUANTITIES:
            related = [name for name in scales if self.wanted[name] in quantities]
            related = [name for name in related if name not in self.layout.converted_later]
            converted = [name for name in related if scales[name] != 1]
            without_unit = [name for name in related if not self.units[name]]
            if converted and without_unit:
                warn(
                    f"{self.path}: {converted[0]} is in {self.units[converted[0]]}, but "
                    f"{', '.join(without_unit)} came with no unit, and SI units are assumed there."
                )
        return scales

    def _scale(self, name: str) -> float:
        quantity = self.wanted[name]
        known = UNITS[quantity]
        unit = plain_unit(self.units[name])
        if name == "t" and unit not in known and self.tick:
            return self.tick
        if unit and unit not in known and name not in self.layout.raw:
            message = f"'{self.units[name]}' is no unit of {quantity}. Try {next(iter(known))}."
            raise self.error(self.line, self.column_of[name], message)
        return known.get(unit, 1.0)

    def _find(self, lines: list[str]) -> _Candidate:
        """Return the line and separator that name the most columns.

        Of two lines that name as many, the later wins, since a title may name columns too. Of two
        separators, the earlier wins.
        """
        best = _Candidate(0, 0, [], ",")
        for number, line in enumerate(lines[:SEARCHED_LINES], 1):
            if best.named > 1 and NUMBER.match(line.lstrip(' \t,;"')):
                break  # the rows have begun
            for separator in SEPARATORS:
                headings = split(line.lstrip(_COMMENT_MARKS), separator)
                named = self._count_names(headings)
                if named and (named, number) > (best.named, best.line):
                    best = _Candidate(named, number, headings, separator)
        if not best.named:
            raise self._no_header(lines)
        return best

    def _count_names(self, headings: list[str]) -> int:
        """Return how many wanted columns the headings name, or zero if a wanted time is missing."""
        parsed = (parse_heading(heading, self.wanted) for heading in headings)
        names = [name for name, _ in filter(None, parsed)]
        names += [name for heading in headings for name, _ in self._stated_columns(heading)]
        fields = map(self._column_of_field, headings)
        names += [name for name in fields if name and name in self.wanted]
        if "t" not in self.wanted or "t" in names:
            return len(names)
        return len(names) + 1 if ros_headings.stamp_columns(headings) else 0

    def _no_header(self, lines: list[str]) -> InputError:
        first = next((line for line in lines if line.strip()), None)
        found = f"It begins with {first[:60]!r}." if first else "It is empty."
        what = "a time column 't'" if "t" in self.wanted else "the columns"
        example = ",".join(self.layout.headings.get(name, name) for name in list(self.wanted)[:3])
        if self.layout.raw:
            found += " The robot file's 'readings' can name other columns, or state a 'period'."
        return NoHeaderError(
            f"{self.path}: no header line names {what}, as in '{example}'. {found}"
        )

    def _stated_columns(self, heading: str) -> list[tuple[str, str]]:
        """Return each wanted column to which the layout gives this heading, with its unit."""
        stated = self.layout.headings
        units = {name: unit_after(heading, stated[name]) for name in stated if name in self.wanted}
        return [(name, unit) for name, unit in units.items() if unit is not None]

    def _add_plain_columns(self) -> None:
        """Add the columns that have their heading of the layout, and then those of their name."""
        for column, heading in enumerate(self.headings):
            stated = self._stated_columns(heading)
            if len(stated) > 1:
                message = f"it cannot be both '{stated[0][0]}' and '{stated[1][0]}'."
                raise self.error(self.line, column, message)
            for name, unit in stated:
                self._add(column, name, unit)
                self.found.add(name)
        taken = set(self.column_of.values())
        for column, heading in enumerate(self.headings):
            name_and_unit = parse_heading(heading, self.wanted)
            if name_and_unit and name_and_unit[0] not in self.found and column not in taken:
                self._add(column, *name_and_unit)

    def _add(self, column: int, name: str, unit: str) -> None:
        if name in self.column_of:
            message = f"column {self.column_of[name] + 1} is '{name}' too. Rename one."
            raise self.error(self.line, column, message)
        self.column_of[name] = column
        self.units[name] = unit

    def _column_of_field(self, heading: str) -> str | None:
        for field in ros_headings.joint_fields(heading):
            if name := self._aliased_fields.get(field) or self._joint_fields.get(field):
                return name
        return ros_headings.column_of_field(heading)

    def _add_message_fields(self) -> bool:
        """Add the columns that are fields of ROS messages, and return whether there were any.

        None is added if x, y or z has a heading of its own.
        """
        plainly_named = set(self.column_of)
        if not plainly_named.isdisjoint(("x", "y", "z")):
            return False
        has_odometry_twist = False
        has_stated_field = False
        for column, heading in enumerate(self.headings):
            field, _, unit = heading.rstrip(" ])").replace(" (", " [").partition(" [")
            name = self._column_of_field(field)
            if name is None or name not in self.wanted:
                continue
            if name in plainly_named:
                has_stated_field |= self.column_of[name] == column
                continue
            if self._aliased_fields.keys() & ros_headings.joint_fields(field):
                self.found.add(name)
            if ros_headings.is_odometry_twist(field):
                has_odometry_twist = True
            else:
                self._add(column, name, unit)
        if has_odometry_twist:
            warn(
                f"{self.path}: the twist of an Odometry is in the moving frame's axes, and is not "
                "used. If it is in root axes, name its columns vx, vy, vz, wx, wy and wz."
            )
        return has_stated_field or len(self.column_of) > len(plainly_named)

    def _filled_lines(self, lines: list[str]) -> Iterator[str]:
        return (line for line in islice(lines, self.start, None) if not is_blank(line))

    def _first_rows(self, lines: list[str], count: int) -> list[list[str]]:
        return [split(line, self.separator) for line in islice(self._filled_lines(lines), count)]

    def _take_separator_from_rows(self, lines: list[str]) -> None:
        """Change the separator if it does not divide the first row.

        `numpy.savetxt` takes its header as free text, so commas may stand above spaces.
        """
        first = next(self._filled_lines(lines), "")
        count = len(self.headings)
        if count > 1 and len(split(first, self.separator)) == 1:
            fitting = (mark for mark in SEPARATORS if len(split(first, mark)) == count)
            self.separator = next(fitting, self.separator)

    def _choose_stamp(self, lines: list[str]) -> None:
        """Take the time from the messages' own stamps if those advance, or if there is no other.

        Otherwise the time column stays. In a ROS tool's export, that is the time of arrival,
        and the stamps are kept to tell its pace.
        """
        has_time = "t" in self.column_of
        if "t" in self.found or (has_time and not self.is_ros_export):
            return
        rows = [row for row in self._first_rows(lines, SEARCHED_LINES) if len(row) >= self.width]
        measured = [column for name, column in self.column_of.items() if name != "t"]
        if measured:  # rows of other topics leave these cells empty
            rows = [row for row in rows if row[measured[0]].strip()]
        stamps = ros_headings.stamp_columns(self.headings)
        for stamp, nanoseconds in stamps:
            distinct = {(row[stamp], row[nanoseconds or stamp]) for row in rows}
            advances = len(distinct) > max(len(rows) / 2, 1)
            if advances or not has_time:
                self.column_of["t"] = stamp
                self.units["t"] = "" if nanoseconds is None else "s"
                if nanoseconds is not None:
                    self.column_of[NANOSECONDS] = nanoseconds
                return
        for columns in stamps:
            coarse = {n: i for n, i in zip(COARSE_STAMP, columns, strict=True) if i is not None}
            if all(NUMBER.fullmatch(row[i].strip()) for row in rows for i in coarse.values()):
                self.column_of.update(coarse)
                return

    def _notice_rostopic_nanoseconds(self, lines: list[str]) -> None:
        """Take whole-numbered times from `rostopic echo -p` as nanoseconds."""
        if self.is_ros_export and ros_headings.is_rostopic(self.headings) and not self.units["t"]:
            column = self.column_of["t"]
            times = [row[column] for row in self._first_rows(lines, 2) if column < len(row)]
            if all(time.strip().isdigit() for time in times):
                self.units["t"] = "ns"

    def _read_row_of_units(self, lines: list[str]) -> None:
        """Take units from a row under the headings, if there is one. Comments may come between."""
        for index in range(self.start, min(self.start + SEARCHED_LINES, len(lines))):
            units = self._units_in(lines[index])
            if units is not None:
                self.units.update(units)
                self.start = index + 1
                return
            if not is_blank(lines[index]):
                return

    def _units_in(self, line: str) -> dict[str, str] | None:
        """Return the units that a line states, or None if it is no row of units.

        A comment must have nothing but known units. Any other line needs one, and no number.
        """
        cells = split(line.lstrip(_COMMENT_MARKS), self.separator) + [""] * self.width
        texts = {name: cells[self.column_of[name]].strip() for name in self.units}
        filled = [text for text in texts.values() if text]
        if len(filled) > 1 and set(filled) == {"-"}:  # a row that says "no unit" throughout
            return {}
        units = {name: text for name, text in texts.items() if text not in ("", "1", "-")}
        known = [plain_unit(text) in UNITS[self.wanted[name]] for name, text in units.items()]
        if not any(known):
            return None
        if is_blank(line):
            return units if all(known) else None
        return None if any(NUMBER.fullmatch(text) for text in units.values()) else units
