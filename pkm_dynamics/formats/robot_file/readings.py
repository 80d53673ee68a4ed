"""Read and write the robot file's key `readings`: how the drives' raw numbers are recorded.

Each value under `position`, `velocity` and `effort` is one for all actuators, a list in their
order, or a mapping that names some of them. `fitting/readings.py` applies what is stated here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from typing import Any

from pkm_dynamics.description import READING_LEVELS, Reading
from pkm_dynamics.formats.robot_file.yaml_fields import Field

_TIME_KEYS = ("column", "unit", "factor", "period")
_EFFORT_KEYS = ("file", "column", "unit", "factor", "zero", "at_motor")
_MOTION_KEYS = (*_EFFORT_KEYS, "counts_per_turn")

_LEVEL_HINTS = {"t": "Write 'time'.", **dict.fromkeys(("current", "torque"), "Write 'effort'.")}
_HINTS = {
    **dict.fromkeys(("scale", "gain", "sign", "torque_constant"), "Write 'factor'."),
    "offset": "Write 'zero': what the column reads where the value is zero.",
    "name": "Write 'column'.",
    "gear_ratio": "Give it under 'drives', and write 'at_motor: true' here.",
}
_TIME_HINTS = _HINTS | dict.fromkeys(("zero", "offset"), "Times count from the first row.")

# Beyond these, a converted number could overflow.
_SMALLEST = 1e-30
_LARGEST = 1e30


def read_readings(field: Field, actuators: Sequence[str]) -> tuple[Reading, ...]:
    """Return a `Reading` for each column of which the robot file says something."""
    hints = dict.fromkeys(actuators, "Name an actuator in a value: position: {zero: {NAME: 0.1}}.")
    levels = field.mapping(("time", *READING_LEVELS), hints=hints | _LEVEL_HINTS)
    readings = [_time(levels.pop("time"))] if "time" in levels else []
    for level, entry in levels.items():
        keys = _EFFORT_KEYS if level == "effort" else _MOTION_KEYS
        stated: dict[str, dict[str, Any]] = {name: {} for name in actuators}
        for key, value in entry.mapping(keys, hints=hints | _HINTS).items():
            for name, item in _by_actuator(value, actuators).items():
                stated[name][key] = _PARSERS[key](item)
        if any({"unit", "counts_per_turn"} <= set(values) for values in stated.values()):
            raise entry.error("'counts_per_turn' states the unit. Leave 'unit' out.")
        readings += [Reading(level, name, **values) for name, values in stated.items() if values]
    return tuple(readings)


def readings_entry(readings: Iterable[Reading], actuators: Sequence[str]) -> dict[str, Any]:
    """Return the value of the key `readings`. What all actuators share is written once."""
    entry: dict[str, dict[str, Any]] = {}
    for reading in readings:
        for key in (field for field in fields(Reading) if field.name in _PARSERS):
            if (value := getattr(reading, key.name)) != key.default:
                by_actuator = entry.setdefault(reading.level, {}).setdefault(key.name, {})
                by_actuator[reading.actuator] = value
    for level, values in entry.items():
        for name, by_actuator in values.items():
            first, *others = by_actuator.values()
            is_of_all = level == "time" or len(by_actuator) == len(actuators)
            if is_of_all and all(other == first for other in others):
                values[name] = first
    return entry


def _time(entry: Field) -> Reading:
    values = entry.mapping(_TIME_KEYS, hints=_TIME_HINTS)
    if "period" in values and len(values) > 1:
        raise entry.error("'period' is for a table with no time column. Leave the other keys out.")
    if "factor" in values:
        _positive(values["factor"])
    return Reading("time", **{key: _PARSERS[key](value) for key, value in values.items()})


def _by_actuator(field: Field, actuators: Sequence[str]) -> dict[str, Field]:
    if field.is_mapping:
        return field.mapping(actuators)
    if field.is_list:
        return dict(zip(actuators, field.items(len(actuators)), strict=True))
    return dict.fromkeys(actuators, field)


def _bounded(field: Field) -> float:
    if abs(value := field.number()) > _LARGEST:
        raise field.error(f"{field.label} is too large.")
    return value


def _nonzero(field: Field) -> float:
    if abs(value := _bounded(field)) < _SMALLEST:
        raise field.error(f"{field.label} cannot be zero.")
    return value


def _positive(field: Field) -> float:
    if (value := _nonzero(field)) < 0:
        raise field.error(f"{field.label} must be above zero.")
    return value


_PARSERS: dict[str, Callable[[Field], Any]] = {
    "file": Field.text,
    "column": Field.text,
    "unit": Field.text,
    "counts_per_turn": _positive,
    "factor": _nonzero,
    "zero": _bounded,
    "at_motor": Field.flag,
    "period": _positive,
}
