"""The paper's motion, for any coordinates."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pkm_dynamics.spatial.numeric import Array, angular_rates_from_rpy
from pkm_dynamics.trajectory.names import ANGLES, RATES
from pkm_dynamics.trajectory.trajectory import Trajectory


def pick_and_place(
    t: Array,
    home: Mapping[str, float],
    stroke: Mapping[str, float],
    lift: Mapping[str, float],
    period: float,
) -> Trajectory:
    """Return home + stroke s + lift 4 s (1 - s), with s = sin²(π t / period), for `home`'s keys."""
    w = 2 * np.pi / period
    columns: dict[str, Array] = {}
    for name, start in home.items():
        # s = (1 - cos wt) / 2, and 4 s (1 - s) is the same at twice the frequency.
        a, b = stroke.get(name, 0.0) / 2, lift.get(name, 0.0) / 2
        columns[name] = start + a * (1 - np.cos(w * t)) + b * (1 - np.cos(2 * w * t))
        columns[RATES[name][0]] = w * (a * np.sin(w * t) + 2 * b * np.sin(2 * w * t))
        columns[RATES[name][1]] = w * w * (a * np.cos(w * t) + 4 * b * np.cos(2 * w * t))
    if not all(name in home for name in ANGLES):  # angular velocity depends on the other angles
        return Trajectory(t, **{k: v for k, v in columns.items() if not k.startswith(("w", "dw"))})
    rpy = np.column_stack([columns[name] for name in ANGLES])
    rates = np.column_stack([columns[RATES[name][0]] for name in ANGLES])
    changes = np.column_stack([columns[RATES[name][1]] for name in ANGLES])
    velocity, acceleration = angular_rates_from_rpy(rpy, rates, changes)
    for i, name in enumerate(ANGLES):
        columns[RATES[name][0]], columns[RATES[name][1]] = velocity[:, i], acceleration[:, i]
    return Trajectory(t, **columns)
