"""Turn the drives' raw readings into values at the joints, in SI units, for both fits.

The robot file's `readings` say how each column is recorded. With n a column's number,

    value = factor · unit · (n − zero),

and a position or velocity `at_motor` is then divided by the gear ratio, and an effort multiplied.
`Readings.read` does all for a table or a dict. Another source, such as a bag, finds its columns by
`layout`, and hands them to `at_joints`.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import yaml

from pkm_dynamics.description import Reading
from pkm_dynamics.errors import InputError, quoted, warn
from pkm_dynamics.formats.robot_file.readings import readings_entry
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.wrapping import periodic_joints
from pkm_dynamics.spatial.numeric import Array, wrap
from pkm_dynamics.tables.accounting import joint_columns
from pkm_dynamics.tables.columns import Columns, ColumnsLike, read_columns
from pkm_dynamics.tables.layout import ColumnLayout
from pkm_dynamics.tables.units import UNITS, plain_unit

_QUANTITIES = {
    "revolute": {"position": "angle", "velocity": "angular velocity", "effort": "torque"},
    "prismatic": {"position": "length", "velocity": "velocity", "effort": "force"},
}
_TURN = 2 * math.pi
_TURN_SLACK = 0.01  # rad, for rounding and noise at the ends of an encoder's range
_SPIKES = 0.005  # the share of readings, at each end of their range, that may be glitches
_SAME_FACTOR = 1e-3  # relative; a factor that is typed with four digits is still that of a unit
_USUAL_UNITS = {"position": ("deg", "rev", "mm", "cm"), "velocity": ("rpm",), "effort": ()}
_FACTOR_MEANINGS = {"a": "the torque constant", "%": "a hundredth of the rated torque"}


class Correction(NamedTuple):
    """What a column has turned out to need: true value = gain · value + offset, in SI units."""

    gain: float = 1.0
    offset: float = 0.0


class Readings:
    """The reader of some `levels` of a robot's actuators: "position", "velocity" or "effort".

    With `keeps_turns`, it is for the caller to apply `in_turn_of_home`.

    Attributes:
        stated: For each column, such as "hip.position", what the robot file says of it.
        wanted: For each column, the quantity that decides which units its heading may have.
        ignored: The other columns of the robot's joints, which a table may have with no warning.
    """

    def __init__(
        self, mechanism: Mechanism, levels: Sequence[str] = ("position",), keeps_turns: bool = False
    ) -> None:
        self._keeps_turns = keeps_turns
        self._mechanism = mechanism
        self._description = description = mechanism.description
        self.stated = {
            f"{actuator}.{level}": description.reading(level, actuator)
            for level in levels
            for actuator in description.drives
        }
        self.wanted = {name: self._quantity(reading) for name, reading in self.stated.items()}
        self.ignored = joint_columns(mechanism.open_tree.names, description.drives) + [
            self.filled_in(reading.column, reading.actuator)
            for reading in description.readings
            if reading.column and reading.level not in levels
        ]

    def read(
        self,
        given: ColumnsLike,
        others: Mapping[str, str],
        subject: str,
        ignored: Collection[str] = (),
        **options: Any,
    ) -> Columns:
        """Return the actuators' columns at the joints, and the `others`, as `read_columns` does."""
        wanted = {**self.wanted, **others}
        ignored = {*ignored, *self.ignored}
        table = read_columns(given, wanted, subject, ignored, layout=self.layout(), **options)
        source = table.source or subject
        return replace(table, values=self.at_joints(table.values, table.units, table.found, source))

    def layout(self) -> ColumnLayout:
        """Return what a table's reader must know of the robot file's `readings`."""
        headings = {
            name: self.filled_in(reading.column, reading.actuator)
            for name, reading in self.stated.items()
        }
        time = self._description.reading("time")
        return ColumnLayout(
            headings={name: text for name, text in {**headings, "t": time.column}.items() if text},
            raw=self.stated,
            converted_later=[name for name, reading in self.stated.items() if reading.converts],
            tick=self._scale(time) if time.converts else None,
            period=time.period,
        )

    def filled_in(self, template: str, actuator: str) -> str:
        """Return a heading or a file's name, with an actuator's {name} and {number} put in."""
        number = list(self._description.drives).index(actuator) + 1 if actuator else 0
        return template.replace("{number}", str(number)).replace("{name}", actuator)

    def at_joints(
        self,
        columns: Mapping[str, Array],
        units: Mapping[str, str],
        found: Collection[str],
        source: str,
    ) -> dict[str, Array]:
        """Return the columns, with those of the actuators converted. NaN stays NaN.

        `units` are those of the headings. A unit of `UNITS` has been applied already, and no other
        has. `found` are the columns that stood under their `ColumnLayout.headings`.
        """
        present = {name: reading for name, reading in self.stated.items() if name in columns}
        if others := [n for n, r in present.items() if r.column and r.converts and n not in found]:
            warn(
                f"{source}: it lacks the columns that the robot file's 'readings' name. "
                f"{quoted(others)} are read in their place, with the same factors and zeros."
            )
        converted = dict(columns)
        for name, reading in present.items():
            try:
                gain = self._gain(reading, units.get(name, ""))
                zero = self._scale(reading) * reading.zero
            except InputError as refusal:
                raise refusal.with_context(f"{source}: ") from None
            values = (gain * columns[name] - zero) * self._gearing(reading)
            if reading.level == "position" and not self._keeps_turns:
                values = self.in_turn_of_home(reading.actuator, values)
            converted[name] = values
        return converted

    def corrected(
        self, corrections: Mapping[str, Correction], units: Mapping[str, str]
    ) -> tuple[Reading, ...]:
        """Return all the robot's readings, with some columns corrected.

        `units` are those of the headings that the corrections were found with.
        """
        changed = [
            self._corrected(self.stated[name], correction, units.get(name, ""))
            for name, correction in corrections.items()
        ]
        readings = (*self._description.readings, *changed)
        return tuple({(reading.level, reading.actuator): reading for reading in readings}.values())

    def advice(self, corrections: Mapping[str, Correction], units: Mapping[str, str]) -> str:
        """Return a sentence that ends with the line of the robot file which makes corrections."""
        entry = readings_entry(self.corrected(corrections, units), list(self._description.drives))
        line = yaml.safe_dump(
            entry, default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf
        )
        if self._description.readings:
            return f"Put this in place of the robot file's 'readings':\nreadings: {line.strip()}"
        return f"Add this line to the robot file:\nreadings: {line.strip()}"

    def count(self, actuator: str) -> float:
        """Return one count of an actuator's encoder, in rad or m at the joint, or NaN if unknown.

        Positions are in counts if they have `counts_per_turn`, or a `factor` and a unit that has
        no SI value, such as "counts".
        """
        reading = self._description.reading("position", actuator)
        is_counted = reading.factor and reading.unit and self._unit(reading) is None
        if not (reading.counts_per_turn or is_counted):
            return math.nan
        return abs(self._scale(reading) * self._gearing(reading))

    def _quantity(self, reading: Reading) -> str:
        if reading.level == "time":
            return "time"
        joint = self._description.urdf.joints[reading.actuator]
        return _QUANTITIES["revolute" if reading.at_motor else joint.kind][reading.level]

    def _unit(self, reading: Reading) -> float | None:
        """Return the SI value of the stated unit, or None if none is stated or it has none."""
        quantity = self._quantity(reading)
        if not reading.counts_per_turn:
            return UNITS[quantity].get(plain_unit(reading.unit))
        if quantity in _QUANTITIES["prismatic"].values():
            raise InputError(
                f"{reading.actuator} slides, so under 'readings' its 'counts_per_turn' needs "
                "'at_motor: true'. For a linear encoder, give 'factor': the metres in one count."
            )
        return _TURN / reading.counts_per_turn

    def _scale(self, reading: Reading) -> float:
        """Return the SI value of one of a column's numbers, by the robot file alone."""
        unit = self._unit(reading)
        if unit is None and reading.unit and reading.factor is None:
            raise self._needs_factor(reading, reading.unit)
        return (reading.factor or 1.0) * (unit or 1.0)

    def _gain(self, reading: Reading, heading_unit: str) -> float:
        """Return what a column must yet be multiplied by, so that each unit counts only once."""
        if not heading_unit:
            return self._scale(reading)
        applied = UNITS[self._quantity(reading)].get(plain_unit(heading_unit))
        if applied is None:  # counts, amperes or the like
            agrees = plain_unit(reading.unit) in ("", plain_unit(heading_unit))
            if reading.counts_per_turn or (reading.factor and agrees):
                return self._scale(reading)
            raise self._needs_factor(reading, heading_unit)

        factor = reading.factor or 1.0
        if self._unit(reading) is not None:  # the heading's unit takes the stated one's place
            return factor
        if not reading.unit and math.isclose(abs(factor), applied, rel_tol=_SAME_FACTOR):
            return math.copysign(1.0, factor)  # the factor only repeats the heading
        if not reading.unit and abs(factor) == 1 and not reading.zero:
            return factor
        raise InputError(
            f"the heading of {reading.actuator}.{reading.level} says '{heading_unit}', but the "
            f"robot file's 'readings' are for {reading.unit or 'numbers with no unit'}. If their "
            f"'factor' and 'zero' hold for this column, state 'unit: {heading_unit}' there. If "
            "not, use a robot file without them."
        )

    def _needs_factor(self, reading: Reading, unit: str) -> InputError:
        """Return the refusal of a unit that has no SI value, with the line that gives it one."""
        quantity = self._quantity(reading)
        si_unit = {"torque": "N·m", "force": "N"}.get(quantity, next(iter(UNITS[quantity])))
        meaning = _FACTOR_MEANINGS.get(plain_unit(unit)) if reading.level == "effort" else None
        value = yaml.safe_dump({"unit": unit}, default_flow_style=True, allow_unicode=True)
        column = f"{reading.actuator}.{reading.level}" if reading.actuator else "the time"
        at_motor = " Add 'at_motor: true' for a value at the motor." if reading.actuator else ""
        return InputError(
            f"{column} is in '{unit}', which is no unit of {quantity}. State FACTOR, the {si_unit} "
            f"in one '{unit}'{f' ({meaning})' if meaning else ''}, in the robot file.{at_motor}\n"
            f"readings: {{{reading.level}: {value.strip()[:-1]}, factor: FACTOR}}}}"
        )

    def _gearing(self, reading: Reading) -> float:
        """Return the factor from where a value is read to the joint."""
        if not reading.at_motor:
            return 1.0
        ratio = self._description.drives[reading.actuator].gear_ratio
        return ratio if reading.level == "effort" else 1 / ratio

    def in_turn_of_home(self, actuator: str, angles: Array) -> Array:
        """Return the readings of an encoder that wraps, each in the turn nearest to home.

        Where the stops allow less than a turn, it is the turn nearest to their middle. Readings
        stay as they are if the joint is geared or slides, if they span more than a turn, or if
        they are within the stops and lie closer together as they are.
        """
        mechanism = self._mechanism
        joint = mechanism.open_tree.names.index(actuator)
        is_periodic = periodic_joints(self._description.urdf, mechanism.open_tree.couplings)[joint]
        known = np.isfinite(angles)
        at_motor = self._description.reading("position", actuator).at_motor
        if at_motor or not is_periodic or not known.any():
            return angles
        lower = mechanism.limits.lower[joint]
        upper = mechanism.limits.upper[joint]
        centre = (lower + upper) / 2 if upper - lower < _TURN else mechanism.home[joint]
        turns = np.round((angles - centre - wrap(angles - centre)) / _TURN)
        wrapped = angles - _TURN * turns

        ends = [_SPIKES, 1 - _SPIKES]
        least, most = np.quantile(angles[known], ends)
        span_if_wrapped = np.ptp(np.quantile(wrapped[known], ends))
        is_possible = lower <= least and most <= upper
        if most - least > _TURN + _TURN_SLACK:
            return angles
        if is_possible and span_if_wrapped > most - least + _TURN_SLACK:
            return angles
        return np.asarray(wrapped)

    def _corrected(self, reading: Reading, correction: Correction, heading_unit: str) -> Reading:
        """Return a reading that makes a correction, by the gear or a unit if that is its cause."""
        known = UNITS[self._quantity(reading)]
        if plain_unit(heading_unit) in known and self._unit(reading) is None:
            scale = self._scale(reading)
            zero = reading.zero * abs(scale) / known[plain_unit(heading_unit)]
            reading = replace(reading, unit=heading_unit, factor=math.copysign(1, scale), zero=zero)
        per_number = correction.gain * self._scale(reading) * self._gearing(reading)
        reading = replace(reading, zero=_rounded(reading.zero - correction.offset / per_number, 7))

        forms = [reading]
        if self._description.urdf.joints[reading.actuator].kind == "revolute" or not (
            reading.unit or reading.counts_per_turn
        ):  # otherwise the unit would be of another quantity on the other side of the gear
            forms.append(replace(reading, at_motor=not reading.at_motor))
        if not (reading.unit or reading.counts_per_turn or heading_unit):
            usual = _USUAL_UNITS[reading.level]
            forms += [replace(form, unit=unit) for form in forms for unit in usual]
        factors = [
            _rounded(per_number / self._gearing(form) / (self._unit(form) or 1.0), 5)
            for form in forms
        ]
        for form, factor in zip(forms, factors, strict=True):
            if abs(factor) == 1 and (self._unit(form) or not (form.unit or heading_unit)):
                return replace(form, factor=None if factor == 1 else factor)
        return replace(reading, factor=factors[0])


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def encoder_counts(mechanism: Mechanism) -> Array:
    """Return `Readings.count` for each actuator."""
    readings = Readings(mechanism)
    return np.array([readings.count(name) for name in mechanism.description.drives])
