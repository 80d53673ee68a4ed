"""From a table's stamps to times that increase: their unit, their origin and their repeats."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from pkm_dynamics.errors import warn
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.clocks import message_times
from pkm_dynamics.tables.header import COARSE_STAMP, NANOSECONDS, Header
from pkm_dynamics.tables.rows import Rows
from pkm_dynamics.tables.units import UNITS

_PLAUSIBLE_DATES = (0.9e9, 4.2e9)  # s since 1970: the years 1998 to 2103
_LONGEST_STEP = 100.0  # s; a longer usual step suggests another unit
_LONGEST_STEP_IF_GUESSED = 1.0
"""The same for a guess of ms or µs. Nanoseconds since a computer started can look like those."""

_MAY_STEP = ("acceleration", "angular acceleration", "mass")
"""The quantities that may differ between the last row of one segment and the first of the next."""
_SAME_TIME = 8  # in units of the last place of a double
_SAME_VALUE = 1e-12  # as a share of the column's peak, or absolutely if that is below one

_FEWEST_STEPS = 8
"""So many shared stamps, and so many that advance, show a coarse clock and not a stray repeat."""
_LARGEST_ROUNDING = 0.6
"""In ticks of that clock. Rounding moves a stamp by half a tick, and the fitted line errs too."""


def read_times(header: Header, rows: Rows, scale: float) -> tuple[Array, Array]:
    """Return the times, and the times since the first row, both (rows,) in seconds.

    `scale` is the SI value of the stated unit.
    """
    stamps = rows.values["t"]
    elapsed = _since_first(rows) if stamps[0] else stamps
    if NANOSECONDS in rows.values:
        nanoseconds = _checked_nanoseconds(header, rows)
        return stamps + nanoseconds / 1e9, (elapsed * 1e9 + nanoseconds - nanoseconds[0]) / 1e9
    if rows.has_iso_times:
        return stamps, elapsed
    if not header.units["t"] and not header.tick:
        scale = _guess_scale(header, stamps[0], elapsed)
    if COARSE_STAMP[0] in rows.values:
        paced = _at_pace_of_stamps(header, rows, elapsed * scale, scale)
        return stamps[0] * scale + paced, paced
    return stamps * scale, elapsed * scale


def _at_pace_of_stamps(header: Header, rows: Rows, arrivals: Array, scale: float) -> Array:
    """Return the seconds since the first row, on the clock of an export's coarse stamps."""
    whole = rows.values[COARSE_STAMP[0]]
    nanoseconds = rows.values.get(COARSE_STAMP[1])
    stamps = whole * scale if nanoseconds is None else whole + nanoseconds / 1e9
    stamps = np.where(stamps != 0, stamps, np.nan)
    times = message_times(str(header.path), stamps, arrivals, np.ones(len(stamps), dtype=bool))
    return np.asarray(times - times[0])


def repeated_rows(
    header: Header, columns: Mapping[str, Array], elapsed: Array
) -> NDArray[np.bool_]:
    """Return for each row whether the next one repeats it, as where two segments were joined."""
    repeated = np.abs(np.diff(elapsed)) <= _SAME_TIME * np.spacing(np.abs(elapsed).max())
    if repeated.any():
        for name, values in columns.items():
            if name != "t" and header.wanted[name] not in _MAY_STEP:
                tolerance = _SAME_VALUE * max(np.abs(values).max(), 1.0)
                repeated &= np.abs(np.diff(values)) <= tolerance
    return np.append(repeated, False)


def spread_evenly(header: Header, elapsed: Array) -> Array | None:
    """Return evenly spaced times, with a warning, if the stamps are a coarse rounding of such.

    The period is the slope of a least-squares line through the stamps. If no line fits them to
    within their rounding, the result is None.
    """
    steps = np.diff(elapsed)
    shared = np.count_nonzero(steps == 0)
    advancing = np.count_nonzero(steps > 0)
    if min(shared, advancing) < _FEWEST_STEPS or steps.min() < 0:
        return None
    indices = np.arange(len(elapsed))
    period, start = np.polyfit(indices, elapsed, 1)
    tick = steps[steps > 0].min()
    if np.abs(start + period * indices - elapsed).max() > _LARGEST_ROUNDING * tick:
        return None
    warn(
        f"{header.path}: the times are rounded to {tick:.3g} s, so that rows share them. "
        f"The rows are taken as evenly spaced, {period:.6g} s apart."
    )
    return np.asarray(period * indices)


def _since_first(rows: Rows) -> Array:
    """Return the stamps less the first, subtracted as decimals.

    A double holds a date in seconds to only 0.2 µs, and derivatives would magnify that error.
    """
    texts = zip(rows.stamps, rows.values["t"], strict=True)
    # Text that rounds to zero may have an exponent that Decimal cannot hold.
    exact = [Decimal(text if value else 0) for text, value in texts]
    return np.array([float(stamp - exact[0]) for stamp in exact])


def _checked_nanoseconds(header: Header, rows: Rows) -> Array:
    nanoseconds = rows.values[NANOSECONDS]
    wrong = (nanoseconds < 0) | (nanoseconds >= 1e9) | (rows.values["t"] % 1 > 0)
    if wrong.any():
        message = "a split stamp has whole seconds, and 0 to 999999999 nanoseconds."
        raise header.error(rows.lines[np.argmax(wrong)], header.column_of[NANOSECONDS], message)
    return nanoseconds


def _guess_scale(header: Header, first: float, elapsed: Array) -> float:
    """Return the SI value of the unit of stamps that state none. Warn if the rows lie far apart.

    The unit is the second, unless the first stamp is a plausible date in a finer unit.
    """
    earliest, latest = _PLAUSIBLE_DATES
    scales = UNITS["time"]
    dated = (unit for unit in ("ms", "us", "ns") if earliest < first * scales[unit] < latest)
    unit = next(dated, "s")
    step = scales[unit] * float(np.median(np.diff(elapsed))) if len(elapsed) > 1 else 0.0
    if step >= (_LONGEST_STEP_IF_GUESSED if unit in ("ms", "us") else _LONGEST_STEP):
        warn(
            f"{header.path}: the times have no unit and are taken as {unit}, which puts the rows "
            f"{step:.3g} s apart. State the unit in the header, as in 't [ns]' or 't [s]'."
        )
    return scales[unit]
