"""The pause between two cycles that keeps each drive's RMS effort within its rating.

A cycle of T seconds has the heat H = ∫ u² dt. In a pause of p seconds at its end, a drive holds the
effort h. So its rating r is kept if

    H + h² p ≤ r² (T + p),    that is    H - r² T ≤ (r² - h²) p.

If h < r, that asks for a pause of some length. If h > r, it allows one of some length at most.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.planning.timing.move import Move
from pkm_dynamics.planning.timing.problem import MARGIN
from pkm_dynamics.spatial.numeric import Array

_AIM = 1 - MARGIN / 2
"""A pause aims at this share of the rating, since the samples' RMS differs a little."""


class Pause(NamedTuple):
    """The shortest pause that keeps all ratings. The arrays have the shape (actuators,)."""

    seconds: float
    """Zero if none is needed, and infinite if none will do."""
    actuator: int
    """The drive that decides: it needs that pause, or cannot hold, or else is used most."""
    rms_use: Array
    """The RMS effort with no pause, as a fraction of the rating."""
    holding_use: Array
    """The same for the effort in the pause."""


def shortest_pause(move: Move, rated_effort: Array) -> Pause:
    """Return the pause at the last row of a move. A drive without a rating has an infinite one."""
    holding_use = np.abs(move.final_effort) / rated_effort
    rms_use = holding_use
    if move.duration:
        rms_use = np.sqrt(move.heat / move.duration) / rated_effort
    if rms_use.max() <= 1:
        return Pause(0.0, int(rms_use.argmax()), rms_use, holding_use)

    excess = (rms_use**2 - _AIM**2) * move.duration
    cooling = _AIM**2 - holding_use**2
    needed = excess / np.where(cooling > 0, cooling, np.inf)
    seconds = max(float(needed.max()), 0.0)
    still_too_hot = (cooling <= 0) & (excess >= cooling * seconds)
    if still_too_hot.any():
        return Pause(np.inf, int(np.argmax(holding_use * still_too_hot)), rms_use, holding_use)
    return Pause(seconds, int(needed.argmax()), rms_use, holding_use)
