"""Take named columns of numbers from a file or from a dict, with the same checks for both."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.arguments import finite
from pkm_dynamics.errors import InputError, suggest
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.table import read_recording, read_table

ColumnsLike: TypeAlias = "str | os.PathLike[str] | Mapping[str, ArrayLike]"


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns of one length in SI units, and what a message needs to point at one of their rows."""

    values: dict[str, Array]  # each (rows,)
    source: str  # the file, or "" for a dict
    row_numbers: Array  # (rows,): each row's line in the file, or its index in the dict's columns
    unread: tuple[str, ...] = ()  # the file's other headings

    @property
    def row_noun(self) -> str:
        """What `row_numbers` count."""
        return "line" if self.source else "row"


def read_columns(
    given: ColumnsLike, wanted: Mapping[str, str], subject: str, ignored: Collection[str] = ()
) -> Columns:
    """Return those `wanted` columns that a file or a dict has. Each name maps to its quantity.

    A file may have any other columns. A dict may have only the `ignored` ones, since any other
    is likely misspelt. `subject` opens the messages, as in "A path".
    """
    if isinstance(given, str | os.PathLike):
        table = read_table(Path(given), wanted)
        return Columns(table.columns, os.fspath(given), table.lines, table.unread)
    if not isinstance(given, Mapping):
        raise InputError(f"{subject} is a file or a dict of columns, not {type(given).__name__}.")
    used = {name: given[name] for name in given if name in wanted or name not in ignored}
    _check_names(used, wanted, subject)
    count = max((finite(name, values).size for name, values in used.items()), default=0)
    if not 0 < count <= bounds.SAMPLES:
        raise InputError(f"{subject} must have 1 to {bounds.SAMPLES} rows, not {count}.")
    return Columns(checked_columns(used, wanted, subject, count), "", np.arange(count))


def checked_columns(
    given: Mapping[str, ArrayLike], wanted: Collection[str], subject: str, count: int
) -> dict[str, Array]:
    """Return read-only copies of `count` finite numbers. A single number holds for every row."""
    _check_names(given, wanted, subject)
    return {
        name: np.broadcast_to(finite(name, values, (count,), ()), count)
        for name, values in given.items()
    }


def read_logged_columns(given: ColumnsLike, wanted: Mapping[str, str]) -> dict[str, Array]:
    """Return `t` and the other `wanted` columns as a logger left them, from a file or a dict.

    The rows may be in any order, and NaN stands for a missing value. Other columns are ignored.
    A file's times are counted from its first row.
    """
    if isinstance(given, str | os.PathLike):
        table = read_recording(Path(given), wanted)
        return {**table.columns, "t": table.elapsed}
    if not isinstance(given, Mapping):
        raise InputError(f"A log is a path or a dict of columns, not {type(given).__name__}.")
    if "t" not in given:
        raise InputError("The log needs a column 't'.")
    columns = {name: _logged_numbers(name, given[name]) for name in wanted if name in given}
    count = columns["t"].size
    for name, values in columns.items():
        if values.shape != (count,):
            raise InputError(f"The log's column '{name}' must have one number for each time.")
    if count > bounds.SAMPLES:
        raise InputError(f"The log has {count} rows; the limit is {bounds.SAMPLES}.")
    has_time = np.isfinite(columns["t"])
    return {name: values[has_time] for name, values in columns.items()}


def _check_names(given: Collection[str], wanted: Collection[str], subject: str) -> None:
    for name in given:
        if name not in wanted:
            raise InputError(f"{subject} has no column '{name}'. {suggest(str(name), wanted)}")


def _logged_numbers(name: str, values: ArrayLike) -> Array:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The log's column '{name}' must hold numbers.") from None
