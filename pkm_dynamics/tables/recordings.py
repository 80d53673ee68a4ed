"""Read columns as a logger left them, from a dict or from one or more tables."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.accounting import may_matter
from pkm_dynamics.tables.columns import ColumnsLike, in_si_units, renamed
from pkm_dynamics.tables.layout import ColumnLayout
from pkm_dynamics.tables.table import Table, read_logged_tables


@dataclass(frozen=True, eq=False)
class Recording:
    """Rows in any order, in which NaN stands for a missing value. Each array is (rows,)."""

    t: Array  # s, from any origin
    values: dict[str, Array]  # with the known units of their headings applied
    units: Mapping[str, str] = field(default_factory=dict)  # as the headings state them
    found: frozenset[str] = frozenset()  # the columns that have their heading of the layout
    unused: tuple[str, ...] = ()  # other headings that may matter, of which nobody has warned yet
    senders: Array | None = None  # a number for each kind of message, if the rows are messages


def read_recording(
    given: ColumnsLike, wanted: Mapping[str, str], layout: ColumnLayout, ignored: Collection[str]
) -> Recording:
    """Return the times and those `wanted` columns that a file or a dict has."""
    if isinstance(given, str | os.PathLike):
        return read_files({Path(given): wanted}, layout, ignored)
    if not isinstance(given, Mapping):
        raise InputError(f"A log is a path or a dict of columns, not {type(given).__name__}.")
    wanted = {"t": "time", **wanted}
    given, units = renamed(given, wanted, layout)
    columns = {name: _numbers(name, given[name]) for name in wanted if name in given}
    if "t" in columns:
        is_meant = "t" in units or "t" not in layout.headings
        if layout.tick and is_meant and not units.get("t"):
            columns["t"] *= layout.tick
    elif layout.period and columns:
        columns["t"] = layout.period * np.arange(next(iter(columns.values())).size)
    else:
        raise InputError(f"The log needs a column '{layout.headings.get('t', 't')}'.")
    count = columns["t"].size
    for name, values in columns.items():
        if values.shape != (count,):
            raise InputError(f"The log's column '{name}' must have one number for each time.")
    if count > bounds.SAMPLES:
        raise InputError(f"The log has {count} rows; the limit is {bounds.SAMPLES}.")
    has_time = np.isfinite(columns["t"])
    columns = in_si_units({name: columns[name][has_time] for name in columns}, wanted, units)
    unused = may_matter((str(name) for name in given if name not in wanted), wanted, ignored)
    return Recording(columns.pop("t"), columns, units, frozenset(units), tuple(unused))


def read_files(
    files: Mapping[Path, Mapping[str, str]], layout: ColumnLayout, ignored: Collection[str]
) -> Recording:
    """Return one recording from files on the same clock, each with the columns wanted of it."""
    tables = [
        table
        for path, wanted in files.items()
        for table in read_logged_tables(path, wanted, layout, ignored)
    ]
    filled = [table for table in tables if set(table.columns) != {"t"}] or tables[:1]
    if layout.period and np.ptp([len(table.lines) for table in filled]) > 1:
        counts = " and ".join(str(len(table.lines)) for table in filled)
        raise InputError(
            f"{', '.join(map(str, files))}: they have {counts} rows. With no time column, they "
            "must have the same rows."
        )
    t, values = _joined(filled)
    units = {name: unit for table in filled for name, unit in table.units.items()}
    found = frozenset[str]().union(*(table.found for table in filled))
    unused = tuple(heading for table in tables for heading in table.unused)
    return Recording(t, values, units, found, unused)


def _joined(tables: Sequence[Table]) -> tuple[Array, dict[str, Array]]:
    """Return all times of the tables, and each column with NaN where it has no row."""
    if len(tables) == 1:
        columns = tables[0].columns
        return tables[0].elapsed, {name: columns[name] for name in columns if name != "t"}
    origin = tables[0].columns["t"][0]
    times = [table.columns["t"][0] - origin + table.elapsed for table in tables]
    t = np.unique(np.concatenate(times))
    values = {}
    for table, own_times in zip(tables, times, strict=True):
        for name in (name for name in table.columns if name != "t"):
            values[name] = np.full(len(t), np.nan)
            values[name][np.searchsorted(t, own_times)] = table.columns[name]
    return t, values


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The log's column '{name}' must hold numbers.") from None
