"""The times of messages, from their two clocks: the sender's stamps and the recorder's arrivals."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.errors import warn
from pkm_dynamics.spatial.numeric import Array

_MOSTLY = 0.8
"""A clock is fine enough if it gives this share of the messages a time of their own."""
_FEWEST_TICKS = 3
_PLAUSIBLE_PACES = (0.01, 100.0)  # s of the stamps in a second of the arrivals
_STEADY = 1.5
"""In message periods. The first message after a tick is up to one period late, and jitters too."""
_STRAY_TICKS = 0.05  # the share of ticks that may arrive later still
_PACE_WINDOW = 1.0  # s on each side, over which a changing pace is averaged


def message_times(source: str, stamps: Array, arrivals: Array, judged: Array) -> Array:
    """Return the time of each message on the sender's clock. All arrays have shape (messages,).

    `stamps` and `arrivals` are in s, each from any origin, and a missing stamp is NaN. The mask
    `judged` has the messages that should each have a time of their own.

    Stamps are used if they advance with each message. If they advance only now and then, as by a
    simulator's `/clock`, they give the pace, and the arrivals give the times between the ticks.
    If they stand still, the arrivals are used.
    """
    is_stamped = np.isfinite(stamps)
    rows = np.flatnonzero(judged & is_stamped)
    if len(rows) < max(np.count_nonzero(judged) / 2, 2):
        return arrivals
    if _is_fine(stamps[rows]):
        return np.where(is_stamped, stamps, _carried_over(stamps[rows], arrivals, rows))
    times = _between_ticks(source, stamps[rows], arrivals[rows])
    if times is None:
        return arrivals
    all_times = _carried_over(times, arrivals, rows)
    all_times[rows] = times
    return all_times


def _is_fine(times: Array) -> bool:
    return bool(np.count_nonzero(np.diff(times)) >= _MOSTLY * (len(times) - 1))


def _carried_over(times: Array, arrivals: Array, rows: Array) -> Array:
    """Return a time for each arrival, with the delays of the `rows` whose `times` are known."""
    return np.asarray(arrivals + np.interp(arrivals, arrivals[rows], times - arrivals[rows]))


def _between_ticks(source: str, stamps: Array, arrivals: Array) -> Array | None:
    """Return times that keep pace with coarse stamps, or None if the stamps are no clock.

    The stamp is right at the first message after each tick. A straight line through those gives
    the times from the arrivals, or else from the messages' count, if either is steady enough.
    """
    ticks = np.flatnonzero(np.diff(stamps)) + 1
    waits = np.diff(arrivals[ticks])
    if len(ticks) < _FEWEST_TICKS or waits.min() <= 0:
        return None
    steps = np.diff(stamps[ticks])
    pace = np.median(steps / waits)
    if not _PLAUSIBLE_PACES[0] < pace < _PLAUSIBLE_PACES[1]:
        return None
    at_ticks = np.r_[0, np.cumsum(np.where(steps > 0, steps, pace * waits))]  # without any reset
    period = at_ticks[-1] / (ticks[-1] - ticks[0])

    counts = np.arange(len(stamps), dtype=float)
    for clock in [arrivals - arrivals[0], counts] if _is_fine(arrivals) else [counts]:
        line = np.polyval(np.polyfit(clock[ticks], at_ticks, 1), clock)
        if np.quantile(np.abs(line[ticks] - at_ticks), 1 - _STRAY_TICKS) < _STEADY * period:
            return np.asarray(line)

    warn(
        f"{source}: its two clocks disagree. The stamps advance only every {np.median(steps):.3g} "
        "s, and at an uneven pace against the arrivals, so the times between are uncertain. "
        "Stamp each message with its own time, or publish /clock as often as the messages."
    )
    lags = at_ticks - pace * arrivals[ticks]
    first = np.searchsorted(arrivals[ticks], arrivals[ticks] - _PACE_WINDOW)
    last = np.searchsorted(arrivals[ticks], arrivals[ticks] + _PACE_WINDOW, side="right")
    sums = np.r_[0, np.cumsum(lags)]
    mean_lags = (sums[last] - sums[first]) / (last - first)
    return np.asarray(pace * arrivals + np.interp(arrivals, arrivals[ticks], mean_lags))
