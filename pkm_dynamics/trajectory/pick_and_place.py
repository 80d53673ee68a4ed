"""The pick-and-place motion of the paper's example, for any coordinates."""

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
    """Return home + stroke s + lift 4 s (1 - s), with s = sin²(π t / period), and its exact rates.

    The coordinates are the keys of `home`, in m or rad. Angular rates are given only if it has all
    three angles, since each component of ω depends on the other angles.
    """
    w = 2 * np.pi / period
    columns: dict[str, Array] = {}
    angle_states = {}
    for name, start in home.items():
        # s = (1 - cos wt) / 2, and 4 s (1 - s) is the same at twice the frequency.
        a = stroke.get(name, 0.0) / 2
        b = lift.get(name, 0.0) / 2
        position = start + a * (1 - np.cos(w * t)) + b * (1 - np.cos(2 * w * t))
        velocity = w * (a * np.sin(w * t) + 2 * b * np.sin(2 * w * t))
        acceleration = w * w * (a * np.cos(w * t) + 4 * b * np.cos(2 * w * t))
        columns[name] = position
        if name in ANGLES:
            angle_states[name] = (position, velocity, acceleration)
        if name not in ANGLES or home.keys() >= set(ANGLES):
            columns.update(zip(RATES[name], (velocity, acceleration), strict=True))
    if len(angle_states) == len(ANGLES):  # replace the angles' derivatives by ω and ω̇
        states = np.stack([angle_states[name] for name in ANGLES], axis=-1)
        omega, alpha = angular_rates_from_rpy(*states)
        for axis, name in enumerate(ANGLES):
            columns.update(zip(RATES[name], (omega[:, axis], alpha[:, axis]), strict=True))
    return Trajectory(t, **columns)
