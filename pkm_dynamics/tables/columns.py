"""Take named columns of numbers from a file or from a dict, with the same checks for both."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.arguments import finite
from pkm_dynamics.errors import InputError, suggest
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.layout import USUAL, ColumnLayout
from pkm_dynamics.tables.table import read_table
from pkm_dynamics.tables.units import UNITS, plain_unit, unit_after

ColumnsLike: TypeAlias = "str | os.PathLike[str] | Mapping[str, ArrayLike]"


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns of one length in SI units, and what a message needs to point at one of their rows."""

    values: dict[str, Array]  # each (rows,)
    source: str  # the file, or "" for a dict
    row_numbers: Array  # (rows,): each row's line in the file, or its index in the dict's columns
    units: Mapping[str, str] = field(default_factory=dict)  # as the headings state them
    found: frozenset[str] = frozenset()  # the columns that have their heading of the layout

    @property
    def row_noun(self) -> str:
        """What `row_numbers` count."""
        return "line" if self.source else "row"


def read_columns(
    given: ColumnsLike,
    wanted: Mapping[str, str],
    subject: str,
    ignored: Collection[str] = (),
    layout: ColumnLayout = USUAL,
    optional: Collection[str] = (),
    with_gaps: bool = False,
) -> Columns:
    """Return those `wanted` columns that a file or a dict has. Each name maps to its quantity.

    Other columns than the `ignored` ones are likely misspelt: a file gets a warning, and a dict
    is refused. `subject` opens the messages, as in "A path". In a file, an empty cell of an
    `optional` column is NaN. `with_gaps` allows an empty cell or NaN anywhere.
    """
    if isinstance(given, str | os.PathLike):
        table = read_table(
            Path(given),
            wanted,
            ignored=ignored,
            layout=layout,
            optional=optional,
            with_gaps=with_gaps,
        )
        return Columns(table.columns, os.fspath(given), table.lines, table.units, table.found)
    if not isinstance(given, Mapping):
        raise InputError(f"{subject} is a file or a dict of columns, not {type(given).__name__}.")
    given, units = renamed(given, wanted, layout)
    used = {name: given[name] for name in given if name in wanted or name not in ignored}
    _check_names(used, wanted, subject)
    sizes = (finite(name, values, with_gaps=with_gaps).size for name, values in used.items())
    count = max(sizes, default=0)
    if not 0 < count <= bounds.SAMPLES:
        raise InputError(f"{subject} must have 1 to {bounds.SAMPLES} rows, not {count}.")
    values = in_si_units(checked_columns(used, wanted, subject, count, with_gaps), wanted, units)
    return Columns(values, "", np.arange(count), units=units, found=frozenset(units))


def checked_columns(
    given: Mapping[str, ArrayLike],
    wanted: Collection[str],
    subject: str,
    count: int,
    with_gaps: bool = False,
) -> dict[str, Array]:
    """Return read-only copies of `count` finite numbers. A single number holds for every row."""
    _check_names(given, wanted, subject)
    return {
        name: np.broadcast_to(finite(name, values, (count,), (), with_gaps=with_gaps), count)
        for name, values in given.items()
    }


def renamed(
    given: Mapping[str, ArrayLike], wanted: Collection[str], layout: ColumnLayout
) -> tuple[dict[str, ArrayLike], dict[str, str]]:
    """Return a dict with the layout's headings replaced by wanted names, and their units."""
    others = dict(given)
    by_name = {}
    units = {}
    for name in (name for name in layout.headings if name in wanted):
        for key in list(others):
            if (unit := unit_after(str(key), layout.headings[name])) is not None:
                by_name[name] = others.pop(key)
                units[name] = unit
                break
    return others | by_name, units


def in_si_units(
    columns: dict[str, Array], wanted: Mapping[str, str], units: Mapping[str, str]
) -> dict[str, Array]:
    """Return a dict's columns with those `units` applied that are known."""
    scales = {name: UNITS[wanted[name]].get(plain_unit(unit), 1.0) for name, unit in units.items()}
    return columns | {name: columns[name] * scale for name, scale in scales.items()}


def _check_names(given: Collection[str], wanted: Collection[str], subject: str) -> None:
    for name in given:
        if name not in wanted:
            raise InputError(f"{subject} has no column '{name}'. {suggest(str(name), wanted)}")
