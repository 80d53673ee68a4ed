"""What was logged of the actuators, from a table, a bag or arrays, as it was recorded."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError, listed
from pkm_dynamics.fitting.dynamics.bag import is_bag, read_bag
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.table import read_recording

LogLike = str | os.PathLike[str] | Mapping[str, ArrayLike]
_LARGEST = 1e15
"""A larger reading is a driver's way to say that it has none."""


@dataclass(frozen=True, eq=False)
class Log:
    """Rows in any order, with a column for each actuator. NaN stands for what is missing."""

    source: str  # for messages
    t: Array
    position: Array
    effort: Array


def read_log(m: Mechanism, log: LogLike, topic: str | None) -> Log:
    """Return the log of a robot's actuators. Those that are braked may be left out."""
    actuators, is_path = list(m.description.drives), isinstance(log, str | os.PathLike)
    source = str(log) if is_path else "the log"
    if is_path and is_bag(Path(source)):
        columns = read_bag(Path(source), actuators, topic)
    elif topic is not None:
        raise InputError(f"{source}: only a bag has topics, and this is no bag.")
    elif isinstance(log, Mapping):
        columns = _arrays(log, _quantities(m))
    elif is_path:
        table = read_recording(Path(source), _quantities(m))
        columns = {**table.columns, "t": table.elapsed}
    else:
        raise InputError(f"A log is a path or a dict of columns, not {type(log).__name__}.")
    absent = np.full(len(columns["t"]), np.nan)
    found, missing = {}, []
    for quantity in ("position", "effort"):
        values = np.column_stack([columns.get(f"{name}.{quantity}", absent) for name in actuators])
        found[quantity] = np.where(np.abs(values) < _LARGEST, values, np.nan)
        empty = (i for i in m.working if np.isnan(found[quantity][:, i]).all())
        missing += [f"{actuators[i]}.{quantity}" for i in empty]
    if missing:
        raise InputError(
            f"{source}: there are no values for {listed('column', missing)}. A log needs the "
            "position and the effort of each actuator."
        )
    return Log(source, columns["t"], **found)


def _quantities(m: Mechanism) -> dict[str, str]:
    wanted = {"t": "time"}
    for name in m.description.drives:
        slides = m.description.urdf.joints[name].kind == "prismatic"
        wanted[f"{name}.position"] = "length" if slides else "angle"
        wanted[f"{name}.effort"] = "force" if slides else "torque"
    return wanted


def _arrays(given: Mapping[str, ArrayLike], wanted: Mapping[str, str]) -> dict[str, Array]:
    if "t" not in given:
        raise InputError("The log needs a column 't'.")
    columns: dict[str, Array] = {}
    for name in (name for name in wanted if name in given):
        try:
            columns[name] = np.array(given[name], dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"The log's column '{name}' must hold numbers.") from None
        if columns[name].shape != (columns["t"].size,):
            raise InputError(f"The log's column '{name}' must have one number for each time.")
    if len(columns["t"]) > bounds.SAMPLES:
        raise InputError(f"The log has {len(columns['t'])} rows; the limit is {bounds.SAMPLES}.")
    timed = np.isfinite(columns["t"])
    return {name: column[timed] for name, column in columns.items()}
