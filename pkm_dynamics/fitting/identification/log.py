"""Read the actuators' logged positions and efforts from a table, a bag or a dict of arrays."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.errors import InputError, listed
from pkm_dynamics.fitting.identification.bag import is_bag, read_bag
from pkm_dynamics.fitting.readings import Readings
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.columns import read_logged_columns

LogLike = str | os.PathLike[str] | Mapping[str, ArrayLike]
_LARGEST_READING = 1e15
"""A larger reading is a driver's way to say that it has none."""


@dataclass(frozen=True, eq=False)
class Log:
    """A log as it was recorded, in SI units. Its rows may be in any order.

    `t` has shape (rows,). `position` and `effort` have shape (rows, actuators), with NaN for what
    is missing. `source` names the log in messages.
    """

    source: str
    t: Array
    position: Array
    effort: Array


def read_log(mechanism: Mechanism, log: LogLike, topic: str | None) -> Log:
    """Return the log of a robot's actuators. Those that are braked may be absent from it."""
    actuators = list(mechanism.description.drives)
    is_path = isinstance(log, str | os.PathLike)
    source = str(log) if is_path else "the log"
    reader = Readings(mechanism, ("position", "effort"))
    if is_path and is_bag(Path(source)):
        columns = read_bag(Path(source), actuators, topic)
        columns = reader.at_joints(columns, {}, reader.wanted, source)
    elif topic is not None:
        raise InputError(f"{source}: only a bag has topics, and this is no bag.")
    else:
        table = read_logged_columns(log, {"t": "time", **reader.wanted}, reader.layout())
        columns = reader.at_joints(table.values, table.units, table.found, source)

    absent = np.full(len(columns["t"]), np.nan)
    readings = {}
    missing = []
    for quantity in ("position", "effort"):
        names = [f"{actuator}.{quantity}" for actuator in actuators]
        values = np.column_stack([columns.get(name, absent) for name in names])
        values = np.where(np.abs(values) < _LARGEST_READING, values, np.nan)
        missing += [names[i] for i in mechanism.working if np.isnan(values[:, i]).all()]
        readings[quantity] = values
    if missing:
        raise InputError(
            f"{source}: there are no values for {listed('column', missing)}. A log needs the "
            "position and the effort of each actuator."
        )
    return Log(source, columns["t"], readings["position"], readings["effort"])
