"""Get a timing through the dips of a torque curve.

A *dip* is a point at which the curve bends upward: the bottom of a stepper's resonance, or the foot
of a steep fall. A ramp averages the acceleration over some time, so the acceleration must be low
for all that time around a dip. Lowering the limit at that place on the path does not settle it,
because the slower timing meets the dip elsewhere. So the dip itself is widened.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pkm_dynamics.mechanism.motors import EffortCurve
from pkm_dynamics.planning.timing.scaled_limits import ScaledLimits
from pkm_dynamics.planning.timing.time_law import TimeLaw
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array

_SHARP = 1.05
"""A dip is widened if the curve around it is this many times as high. Others cost less to correct
as any limit is."""
_CELLS = 1.2
"""A widened dip spans so many cells of the grid at least, so that no cell can step over it."""
_SIDES = 1.25
"""A widened dip rejoins its curve at this multiple of its flat part's width."""


class Dip(NamedTuple):
    """A dip of one limit's curve, and how far it is to be widened to each side, in joint speed."""

    column: int
    speed: float
    half_width: float


def overrun_dips(limits: ScaledLimits, law: TimeLaw, t: Array, motion: Motion) -> Iterator[Dip]:
    """Yield the sharp dips in which a motion, sampled at `t`, takes more than the curve allows."""
    for limit in limits.curves():
        curve = limit.curve
        joint = limits.unscaled.driven[limit.actuator]
        passages = curve.dip_passages(motion.velocity[:, joint], motion.effort[:, limit.actuator])
        for speed, intervals, use in passages:
            acceleration = np.abs(motion.acceleration[intervals, joint])
            cell_time = np.interp(t[intervals], law.grid_times[1:], np.diff(law.grid_times))
            within_ramp = acceleration * law.ramp / 2
            within_cells = acceleration * _CELLS * cell_time / 2
            reach = np.maximum(within_ramp, within_cells)
            around = (curve(speed - reach) + curve(speed + reach)) / 2
            overrun = (use > _SHARP) & (around > _SHARP * curve(speed))
            if overrun.any():
                # Once the dip is kept, the joint accelerates less by about the factor `use`.
                half_widths = np.maximum(within_ramp / np.maximum(use, 1.0), within_cells)
                yield Dip(limit.column, speed, float(half_widths[overrun].max()))


def widened(curve: EffortCurve, dips: Iterable[Dip]) -> EffortCurve:
    """Return the curve with a flat bottom in each of the dips. Its effort at rest stays."""
    for dip in dips:
        edges = dip.speed + dip.half_width * np.array([-_SIDES, -1, 1, _SIDES])
        _, low, high, _ = edges
        speeds = np.union1d(curve.speeds, edges[(edges > 0) & (edges < curve.speeds[-1])])
        is_flat = (speeds >= low) & (speeds <= high) & (speeds > 0)
        bottom = np.where(is_flat, curve(dip.speed), np.inf)
        curve = EffortCurve(speeds, np.minimum(curve(speeds), bottom))
    return curve
