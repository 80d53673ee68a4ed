"""From a table's stamps to times that increase: their unit, their origin and their repeats."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from pkm_dynamics.errors import warn
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.header import NANOSECONDS, Header
from pkm_dynamics.tables.rows import Rows
from pkm_dynamics.tables.units import UNITS

_OUR_ERA = (0.9e9, 4.2e9)  # s since 1970: the years 1998 to 2103
_LONGEST_STEP = 100.0  # s; a longer usual step suggests another unit
_MAY_STEP = ("acceleration", "angular acceleration", "mass")  # at a join


def read_times(header: Header, rows: Rows, scale: float) -> tuple[Array, Array]:
    """Return the times in seconds, and those since the first, subtracted before any rounding."""
    stamps = elapsed = rows.values["t"]
    if stamps[0]:
        exact = [Decimal(text if at else 0) for text, at in zip(rows.stamps, stamps, strict=True)]
        elapsed = np.array([float(stamp - exact[0]) for stamp in exact])
    if (nanoseconds := rows.values.get(NANOSECONDS)) is not None:
        if (
            bad := np.flatnonzero((nanoseconds < 0) | (nanoseconds >= 1e9) | (stamps % 1 > 0))
        ).size:
            message = "a split stamp has whole seconds, and 0 to 999999999 nanoseconds."
            raise header.error(rows.lines[bad[0]], header.place[NANOSECONDS], message)
        return stamps + nanoseconds / 1e9, (elapsed * 1e9 + nanoseconds - nanoseconds[0]) / 1e9
    if rows.by_clock:
        return stamps, elapsed
    if not header.units["t"]:
        scale = _unstated_unit(header, stamps[0], elapsed)
    return stamps * scale, elapsed * scale


def repeated_rows(
    header: Header, columns: Mapping[str, Array], elapsed: Array
) -> NDArray[np.bool_]:
    """Return which rows the next one repeats, as where two segments were joined."""
    repeats = np.abs(np.diff(elapsed)) <= 8 * np.spacing(np.abs(elapsed).max())
    for name, values in columns.items() if repeats.any() else ():
        if name != "t" and header.wanted[name] not in _MAY_STEP:
            repeats &= np.abs(np.diff(values)) <= 1e-12 * max(np.abs(values).max(), 1.0)
    return np.append(repeats, False)


def spread_evenly(header: Header, elapsed: Array) -> Array | None:
    """Return even times, if stamps too coarse to tell the rows apart are their rounding."""
    steps, ticks = np.diff(elapsed), np.arange(len(elapsed))
    if np.count_nonzero(steps == 0) < 8 or np.count_nonzero(steps > 0) < 8 or steps.min() < 0:
        return None
    period, start = np.polyfit(ticks, elapsed, 1)
    resolution = steps[steps > 0].min()
    if np.abs(start + period * ticks - elapsed).max() > 0.6 * resolution:
        return None
    warn(
        f"{header.path}: the times are rounded to {resolution:.3g} s, so that rows share them. "
        f"The rows are taken as evenly spaced, {period:.6g} s apart."
    )
    return np.asarray(period * ticks)


def _unstated_unit(header: Header, first: float, elapsed: Array) -> float:
    """Return seconds, unless the stamps are a date of our era in a finer unit. Warn if in doubt."""
    dated = (u for u in ("ms", "us", "ns") if _OUR_ERA[0] < first * UNITS["time"][u] < _OUR_ERA[1])
    unit = next(dated, "s")
    scale = UNITS["time"][unit]
    step = scale * float(np.median(np.diff(elapsed))) if len(elapsed) > 1 else 0.0
    # Nanoseconds since a computer started can look like a date in ms or us.
    if step >= (1.0 if unit in ("ms", "us") else _LONGEST_STEP):
        warn(
            f"{header.path}: the times have no unit and are taken as {unit}, which puts the rows "
            f"{step:.3g} s apart. State the unit in the header, as in 't [ns]' or 't [s]'."
        )
    return scale
