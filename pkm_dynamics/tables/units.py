"""Column headings as people write them: any letter case, with or without a unit."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping

import numpy as np

from pkm_dynamics.spatial.numeric import Array

LONGEST_HEADING = 300
"""Only so many characters of a heading are matched, which bounds the time that patterns take."""

_TIME = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0}
_LENGTH = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "in": 0.0254, "ft": 0.3048}
_ANGLE = {
    "rad": 1.0,
    "mrad": 1e-3,
    "urad": 1e-6,
    "μrad": 1e-6,
    "deg": math.pi / 180,
    "rev": 2 * math.pi,
}
_SYMBOLS = {
    r"\bper\b": "/",
    "kilo": "k",
    "centi": "c",
    "milli": "m",
    "microns?": "um",
    "micro": "u",
    "nano": "n",
    "sec(ond)?s?": "s",
    "minutes?": "min",
    "met(er|re)s?": "m",
    "inch(es)?": "in",
    "foot|feet": "ft",
    "radians?": "rad",
    "degrees?|°": "deg",
    "newtons?-?": "n",
    "gram(me)?s?": "g",
    "pounds?|lbs": "lb",
    "squared": "2",
    r"square (\w+)": r"\g<1>2",
    "rev(olution)?s? ?/ ?min": "rpm",
    "rev(olution)?s?|turns?": "rev",
}
"""Patterns of words, and the symbols that replace them, in this order."""


def _per_time(units: dict[str, float], power: int) -> dict[str, float]:
    """Return each of the units divided by each unit of time to a `power`, as in "mm/s2"."""
    exponent = str(power) if power > 1 else ""
    return {
        f"{unit}/{time}{exponent}": scale / seconds**power
        for unit, scale in units.items()
        for time, seconds in _TIME.items()
    }


UNITS: dict[str, dict[str, float]] = {
    "time": _TIME,
    "length": _LENGTH,
    "angle": _ANGLE,
    "number": {"1": 1.0, "-": 1.0},
    "velocity": _per_time(_LENGTH, 1),
    "acceleration": _per_time(_LENGTH, 2),
    "angular velocity": {**_per_time(_ANGLE, 1), "rpm": math.pi / 30},
    "angular acceleration": _per_time(_ANGLE, 2),
    "mass": {"kg": 1.0, "g": 1e-3, "lb": 0.45359237},
    "force": {"n": 1.0, "kn": 1e3},
    "torque": {"nm": 1.0, "knm": 1e3, "ncm": 1e-2, "nmm": 1e-3, "mnm": 1e-3},
}
"""For each quantity, the SI value of each unit in the spelling of `plain_unit`."""

_FINEST_STEP = 1e-7
"""In SI units. Rounding to finer steps than this is not looked for."""
_ON_A_STEP = 1e-6
"""A number that is this share of a step from a multiple of it is that multiple, in binary."""

_TIME_NAMES = ("time", "timestamp")
_BRACKETED = re.compile(r"(?P<name>.+?)[\s_]*[\[({](?P<unit>[^\[({]*)[\])}]")  # x [mm], x_(mm)
_BEFORE_UNIT = re.compile(r"\s+in\s+|\s*[/_\s]\s*")  # x in mm, x / mm, x_mm
_MOST_UNIT_PARTS = 4  # as in metres_per_second_squared


def plain_unit(text: str) -> str:
    """Return a unit in lower-case symbols, with no brackets, spaces, dots or signs of power."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower()
    for word, symbol in _SYMBOLS.items():
        text = re.sub(word, symbol, text)
    return re.sub(r"[\s^*·⋅.()\[\]{}]", "", text).replace("/s/s", "/s2")


def resolution(values: Array, quantity: str) -> float:
    """Return the last decimal place that SI `values` were written to, in SI units, or else zero.

    Each unit of the `quantity` is tried, so it does not matter who has converted the values.
    """
    steps = (scale / 10**decimals for scale in UNITS[quantity].values() for decimals in range(8))
    for step in sorted({step for step in steps if step >= _FINEST_STEP}, reverse=True):
        multiples = values / step
        if np.abs(multiples - multiples.round()).max() < _ON_A_STEP:
            return step
    return 0.0


def parse_heading(heading: str, wanted: Mapping[str, str]) -> tuple[str, str] | None:
    """Return the `wanted` column that a heading names, and its unit as written, or None.

    Anything in brackets counts as a unit, so that a wrong one is refused later. Without brackets
    only a unit of the column's quantity counts, since x_error is another column.
    """
    heading = heading[:LONGEST_HEADING].strip().strip("'\"").strip()
    if name := _wanted_name(heading, wanted):
        return name, ""
    bracketed = _BRACKETED.fullmatch(heading)
    if bracketed and (name := _wanted_name(bracketed["name"], wanted)):
        return name, bracketed["unit"].strip()
    for gap in _BEFORE_UNIT.finditer(heading):
        name = _wanted_name(heading[: gap.start()], wanted)
        unit = heading[gap.end() :].replace("_", "/")  # vx_mm_s
        if name and plain_unit(unit) in UNITS[wanted[name]] and unit != "1":  # not qx_1
            return name, unit
    return None


def unit_after(heading: str, name: str) -> str | None:
    """Return the unit in brackets, or "", if a heading is `name` with or without one. Else None.

    `name` may end in a unit too, since people copy a heading whole.
    """
    heading = heading[:LONGEST_HEADING].strip().strip("'\"").strip()
    bracketed = _BRACKETED.fullmatch(heading)
    is_index = bracketed and bracketed["unit"].strip().isdigit()  # as in ActPos[1]
    unit = bracketed["unit"].strip() if bracketed and not is_index else ""
    names = (heading, bracketed["name"]) if bracketed and unit else (heading,)
    return unit if comparable(name) in map(comparable, names) else None


def _wanted_name(text: str, wanted: Mapping[str, str]) -> str | None:
    """Return the wanted name that `text` spells, whatever its case, spaces and underscores."""
    if text in wanted:
        return text
    key = comparable(text)
    if key in _TIME_NAMES and "t" in wanted:
        return "t"
    return next((name for name in wanted if comparable(name) == key), None)


def spellings(heading: str) -> list[str]:
    """Return the `comparable` names that a heading may stand for, with any unit taken off."""
    heading = heading[:LONGEST_HEADING].strip().strip("'\"").strip()
    bracketed = _BRACKETED.fullmatch(heading)
    names = [heading, bracketed["name"]] if bracketed else [heading]
    for gap in list(_BEFORE_UNIT.finditer(heading))[-_MOST_UNIT_PARTS:]:
        unit = plain_unit(heading[gap.end() :].replace("_", "/"))
        if unit != "1" and any(unit in known for known in UNITS.values()):
            names.append(heading[: gap.start()])
    return [comparable(name) for name in names]


def comparable(name: str) -> str:
    """Return a name in lower case, without spaces and underscores."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name)).casefold()
