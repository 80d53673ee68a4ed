"""A kind of robot, expanded with the values that a user has given."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from pkm_dynamics.errors import InputError, ModelError, suggest
from pkm_dynamics.files import sparing_inputs
from pkm_dynamics.formats.models import read_model
from pkm_dynamics.formats.robot_file.model_tags import ModelTags, plain_text
from pkm_dynamics.resources import share_directory
from pkm_dynamics.tables.units import UNITS, plain_unit

_SUFFIX = ".kind.xacro"
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(.*)", re.ASCII)
_LONGEST_VALUE = 60  # characters
_DIGITS = 15
"""So many digits survive a change of unit, so that 76mm is written as 0.076."""


@dataclass(frozen=True)
class Value:
    """One dimension or mass of a kind. `number` is in the SI `unit` of its `quantity`."""

    name: str
    number: float
    quantity: str
    unit: str
    source: str  # "given", "typical", "in proportion", "derived" or "estimated"
    means: str

    @property
    def follows(self) -> bool:
        """Whether it is computed from the other values each time that the robot is loaded."""
        return self.source in ("derived", "estimated")

    def __str__(self) -> str:
        if self.quantity == "angle":
            return f"{math.degrees(self.number):.4g}°"
        return f"{float(f'{self.number:.4g}'):g} {self.unit}"


def kinds() -> list[str]:
    """Return the names of the shipped kinds."""
    files = (share_directory() / "urdf").glob(f"*{_SUFFIX}")
    return sorted(file.name.removesuffix(_SUFFIX) for file in files)


class Template:
    """A kind, with all its values settled. `given` are in SI units.

    `path` is its xacro, and `includes` are the further files that the xacro needs.
    """

    def __init__(self, kind: str, given: Mapping[str, float]) -> None:
        if kind not in kinds():
            raise InputError(f"there is no kind '{kind}'. {suggest(kind, kinds(), list_all=True)}")
        self.kind = kind
        self.path = share_directory() / "urdf" / f"{kind}{_SUFFIX}"
        with sparing_inputs() as files:
            try:
                model = read_model(self.path, {name: repr(value) for name, value in given.items()})
            except ModelError as refusal:
                raise refusal.with_context(f"{kind}: ") from None
        self.includes = sorted(file for file in files if not file.samefile(self.path))
        self.tags = ModelTags(self.path, model.tags)
        self.about = " ".join(map(plain_text, self.tags.tagged("pkm_about")))
        self.values: dict[str, Value] = {}
        for element in self.tags.tagged("pkm_value"):
            texts = dict(element.attrib)
            number = float(texts.pop("value"))
            self.values[texts["name"]] = Value(number=number, **texts)

    def with_values(self, texts: Mapping[str, str]) -> Template:
        """Return this kind with other values: each a number, with or without a unit, or "auto"."""
        for name in texts:
            if name not in self.values:
                hint = suggest(name, self.values, list_all=True)
                raise InputError(f"{self.kind} has no '{name}'. {hint}")
        numbers = {name: text for name, text in texts.items() if text.lower() != "auto"}
        given = {name: _in_si(self.values[name], text) for name, text in numbers.items()}
        return Template(self.kind, given) if given else self


def _in_si(value: Value, text: str) -> float:
    """Return the number in a text such as "0.12" or "120mm". The xacro checks its range."""
    units = UNITS.get(value.quantity, {value.unit: 1.0})
    match = _NUMBER_AND_UNIT.fullmatch(text) if len(text) <= _LONGEST_VALUE else None
    factor = {"": 1.0, **units}.get(plain_unit(match[2])) if match else None
    if match is None or factor is None:
        raise InputError(
            f"{value.name} must be a number, not {text[:_LONGEST_VALUE]!r}. It is in {value.unit}, "
            f"unless one of these units follows it: {', '.join(filter(str.isascii, units))}."
        )
    number = float(match[1])
    return number if factor == 1 else float(f"{number * factor:.{_DIGITS}g}")
