"""Read a table of motors: a row for each, under headings as data sheets have them.

A data sheet's numbers are seldom in SI units. So here every column must state its unit, which may
carry a power of ten, as in "Rotor inertia [×10⁻⁴ kg·m²]".
"""

from __future__ import annotations

import math
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.files import read_text
from pkm_dynamics.tables.accounting import unused_headings, warn_of_unused
from pkm_dynamics.tables.cells import MISSING, NUMBER, is_blank, split
from pkm_dynamics.tables.header import Header
from pkm_dynamics.tables.rows import read_carefully, rows_of_full_width
from pkm_dynamics.tables.table import split_lines
from pkm_dynamics.tables.units import LONGEST_HEADING, UNITS, plain_unit

_G = 9.80665
"""Standard gravity in m/s², by which a kilogram, pound or ounce of force is defined."""
_MASSES = {**UNITS["mass"], "oz": UNITS["mass"]["lb"] / 16}
_LENGTHS = {name: UNITS["length"][name] for name in ("m", "cm", "mm", "in", "ft")}
_WEIGHTS = {f"{name}{f}": _G * mass for name, mass in _MASSES.items() for f in ("", "f")}
_TORQUES = {
    **{a + b: weight * arm for a, weight in _WEIGHTS.items() for b, arm in _LENGTHS.items()},
    **{b + a: _WEIGHTS[a] * _LENGTHS[b] for a in ("lb", "lbf", "oz", "ozf") for b in ("in", "ft")},
    **UNITS["torque"],
}
_RPM = UNITS["angular velocity"]["rpm"]
_SHEET_UNITS = {
    "torque": _TORQUES,
    "speed": {
        **UNITS["angular velocity"],
        **dict.fromkeys(("r/min", "u/min", "1/min", "min1"), _RPM),  # the last is min⁻¹
        "krpm": 1e3 * _RPM,
        "rps": 60 * _RPM,
    },
    "inertia": {
        **{f"{a}{b}2": mass * arm**2 for a, mass in _MASSES.items() for b, arm in _LENGTHS.items()},
        **{f"{name}s2": torque for name, torque in _TORQUES.items()},
    },
}
"""The SI value of each unit, in the spelling of `plain_unit` and without hyphens."""
_USUAL_UNITS = {
    "torque": "N·m, mN·m, N·cm, kg·cm, oz-in or lb-in",
    "speed": "rpm, rad/s or rev/s",
    "inertia": "kg·m², ×10⁻⁴ kg·m², kg·cm², g·cm² or oz-in-s²",
}

_HIGHEST = "(?:max|maximum|maximal)"
_LABELS = {
    "rated torque": rf"(?:rated|nominal|nom|(?:{_HIGHEST} )?(?:continuous|cont)) torque",
    "peak torque": rf"(?:peak|{_HIGHEST}|instantaneous {_HIGHEST}|{_HIGHEST} peak) torque",
    "stall torque": "stall torque",
    "holding torque": "holding torque",
    "max speed": rf"(?:top|peak|{_HIGHEST}(?: permissible)?) (?:speed|(?=rpm))",
    "rated speed": "(?:rated|nominal|nom) (?:speed|(?=rpm))",
    "no-load speed": "(?:no load|free) (?:speed|(?=rpm))",
    "rotor inertia": "(?:(?:rotor|motor) )?(?:moment of )?inertia",
}
"""For each column, how its heading may begin. Its name ends in its quantity."""
_GAP = r"[\s_.\-]*"
_PATTERNS = {name: re.compile(label.replace(" ", _GAP)) for name, label in _LABELS.items()}
_TORQUE_AT = re.compile(
    rf"(?:pull{_GAP}out{_GAP})?torque{_GAP}(?:at|@)[\s_]*(?P<speed>[\d.,]+)[\s_]*"
    r"(?P<unit>rpm|rps|min-1|[a-z1]+/[a-z]+|[a-z]*)"
)
_NAME_LABELS = (
    "(motor )?name",
    "motor",
    "model( (name|no|number))?",
    "part( (no|number))?",
    "type",
)
"""The headings of a column of names, the best first."""
_SUMMARY = re.compile(
    r"((grand|sub)[ -]?)?totals?|sum|summe|gesamt|average|avg|mean|median|m(in|ax)(imum)?"
)
"""What a spreadsheet calls a row that sums up the rows above it."""

_SYMBOL = re.compile(r"[\s_]+[jmnt][a-z0-9_]{0,3}\s*(?=[\[({])")  # the J of "inertia J [g·cm²]"
_REMARK = re.compile(r"\s*\((s1|(max\.? )?continuous( torque)?|without brake)\)")
"""What makers put in brackets between a label and its unit."""
_BEFORE_UNIT = re.compile(r"[\s_,:/]*(in\s+(?!(lb|oz)))?")
_WORD = re.compile(r"[a-z]{4}[a-z]*\b")
_POWER_OF_TEN = re.compile(r"[x×*·]?\s*(?:10\s*(?:\^|\*\*)?|1?e)\s*[({]?-\s*0?(?P<exponent>[1-9])")
_GROUPED = re.compile(r"[1-9]\d?[.,]\d{3}")
"""A speed in rpm such as 3,000 or 3.000, whose mark is more likely to group the thousands."""

_Heading = tuple[str, str]
"""The column that a heading names, and its unit as written."""


class SheetRow(NamedTuple):
    """One motor, in SI units. What its row leaves blank is absent."""

    name: str
    line: int
    values: dict[str, float]
    """By the names of the columns: "rated torque", "max speed", "rotor inertia" and so on."""
    torque_at: dict[float, float]
    """By speed, from the columns such as "torque at 600 rpm"."""


def read_data_sheet(path: Path) -> list[SheetRow]:
    """Return the motors of a table. One warning names the columns of numbers that are not used."""
    lines = split_lines(path, read_text(path, bounds.MOTOR_TABLE_BYTES, InputError))
    header = _SheetHeader(path, lines)
    scales = {name: header.scale(name) for name in header.units}
    if "rotor inertia" not in scales:
        raise header.error(header.line, None, "no column is 'rotor inertia [kg·cm²]', or the like.")
    cells_by_line = dict(rows_of_full_width(header, lines))
    if len(cells_by_line) > bounds.MOTORS:
        raise InputError(f"{path}: {len(cells_by_line)} motors; the limit is {bounds.MOTORS}.")
    numbers = read_carefully(header, lines, with_gaps=True).values

    name_column = header.name_column()
    motors = []
    for i, (line, cells) in enumerate(cells_by_line.items()):
        label = " ".join(cells[name_column].split()) if name_column in range(len(cells)) else ""
        title = label or cells[0].strip()
        if _SUMMARY.fullmatch(_plain(title).rstrip(".: ")):
            warn(f"{path}, line {line}: '{title}' is taken as a summary, and not as a motor.")
            continue
        stated = {name: float(numbers[name][i]) for name in scales}
        values = {name: x * scales[name] for name, x in stated.items() if not math.isnan(x)}
        for name, value in values.items():
            column = header.column_of[name]
            if value < 0 or (value == 0 and name not in header.speeds):
                raise header.error(line, column, "it must be above 0. Leave it blank if unknown.")
            if scales[name] == _RPM and _GROUPED.fullmatch(text := cells[column].strip(" \"'")):
                raise header.error(line, column, f"'{text}' is ambiguous. Use no grouping marks.")
        torque_at = {speed: values.pop(n) for n, speed in header.speeds.items() if n in values}
        if values or torque_at or not MISSING.fullmatch(label):
            motors.append(SheetRow(label or f"line {line}", line, values, torque_at))
    if not motors:
        raise header.error(header.line, None, "no motors follow this header.")

    ignored = [] if name_column < 0 else [header.headings[name_column]]
    absent = [name for name in _LABELS if name not in scales]
    warn_of_unused(str(path), unused_headings(header, lines, ignored), absent)
    return motors


def _scale(unit: str, quantity: str) -> float | None:
    """Return the SI value of a unit, or None if it is not one of this quantity.

    Only negative powers of ten are read. "×10⁴" may mean that the numbers have been multiplied by
    that, or that they must be.
    """
    unit = _plain(unit)
    factor = 1.0
    if power := _POWER_OF_TEN.search(unit):
        factor = 10.0 ** -int(power["exponent"])
        unit = unit[: power.start()] + unit[power.end() :]
    known = _SHEET_UNITS[quantity]
    symbols = re.sub(r"[-×]", "", plain_unit(unit.replace("ounce", "oz")))
    spellings = (symbols.replace("_", ""), symbols.replace("_", "/"))  # N_m, but rad_s
    return next((factor * known[spelling] for spelling in spellings if spelling in known), None)


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:LONGEST_HEADING]).lower()
    return re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text).strip().strip("'\"").strip()


def _quantity(name: str) -> str:
    return name.split()[-1] if name in _LABELS else "torque"


def _parse(heading: str) -> _Heading | None:
    """Return the column that a heading names, and its unit. That is "" if there is none."""
    text = _plain(heading)
    if point := _TORQUE_AT.match(text):
        name = f"torque at {point['speed']} {point['unit']}"
        rest = text[point.end() :]
    else:
        matches = ((name, pattern.match(text)) for name, pattern in _PATTERNS.items())
        name, rest = next(((n, text[found.end() :]) for n, found in matches if found), ("", ""))
    if not name:
        return None
    if symbol := _SYMBOL.match(rest):
        rest = rest[symbol.end() :]
    if name != "peak torque" and (remark := _REMARK.match(rest)):
        rest = rest[remark.end() :]
    lead = _BEFORE_UNIT.match(rest)
    unit = rest[lead.end() if lead else 0 :]
    if _WORD.match(unit) and _scale(unit, _quantity(name)) is None:
        return None  # another column, such as "inertia ratio"
    return name, unit


class _SheetHeader(Header):
    """A header whose columns go by many names. `speeds` are those of the "torque at" columns."""

    def __init__(self, path: Path, lines: list[str]) -> None:
        self.speeds: dict[str, float] = {}
        super().__init__(path, {}, lines)

    def scale(self, name: str) -> float:
        """Return the SI value of a column's unit, or refuse the column."""
        quantity = _quantity(name)
        scale = _scale(self.units[name], quantity)
        if scale is None:
            fault = f"this is no known unit of {quantity}" if self.units[name] else "it has no unit"
            message = f"{fault}. Put one in brackets, such as {_USUAL_UNITS[quantity]}."
            raise self.error(self.line, self.column_of[name], message)
        return scale

    def name_column(self) -> int:
        """Return the column of the motors' names: a known one, or else the first. -1 for none."""
        headings = [_plain(heading).rstrip(".") for heading in self.headings]
        for label in _NAME_LABELS:
            for column, heading in enumerate(headings):
                if re.fullmatch(label.replace(" ", _GAP), heading):
                    return column
        return -1 if 0 in self.column_of.values() else 0

    def _count_names(self, headings: list[str]) -> int:
        return sum(_parse(heading) is not None for heading in headings)

    def _no_header(self, lines: list[str]) -> InputError:
        return InputError(
            f"{self.path}: no header line names the columns of a table of motors, as in 'name, "
            "rated torque [N·m], peak torque [N·m], max speed [rpm], rotor inertia [kg·cm²]'."
        )

    def _add_plain_columns(self) -> None:
        for column, heading in enumerate(self.headings):
            if parsed := _parse(heading):
                name, unit = parsed
                self._add(column, name, unit)
                if name not in _LABELS:
                    self.speeds[name] = self._speed_in_heading(name)

    def _speed_in_heading(self, name: str) -> float:
        _, _, number, unit = name.split(" ")
        scale = _scale(unit, "speed")
        if scale is None or not NUMBER.fullmatch(number) or _GROUPED.fullmatch(number):
            message = "write its speed as a plain number with a unit, as in 'torque at 1200 rpm'."
            raise self.error(self.line, self.column_of[name], message)
        speed = float(number.replace(",", ".")) * scale
        if speed in self.speeds.values():
            raise self.error(self.line, self.column_of[name], "another column has this speed too.")
        return speed

    def _units_in(self, line: str) -> dict[str, str] | None:
        """A power of ten in a heading still holds if the unit stands in a row under it."""
        cells = split(line.lstrip(" #%"), self.separator) + [""] * self.width
        texts = {name: cells[self.column_of[name]].strip() for name in self.units}
        known = [_scale(text, _quantity(name)) is not None for name, text in texts.items() if text]
        if not any(known) or (is_blank(line) and not all(known)):
            return None
        if any(NUMBER.fullmatch(text) for text in texts.values()):
            return None
        units = {}
        for name, text in texts.items():
            above = self.units[name]
            repeats = _scale(above, _quantity(name)) == (_scale(text, _quantity(name)) or math.nan)
            units[name] = above if repeats else f"{above} {text}".strip()
        return units
