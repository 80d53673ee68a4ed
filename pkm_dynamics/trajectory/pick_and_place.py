"""The paper's motion, for any coordinates."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.trajectory import ANGLES, RATES, Trajectory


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
    _, pitch, yaw = (columns[name] for name in ANGLES)
    zero = np.zeros_like(t)
    axes = {
        "yaw": np.column_stack([zero, zero, zero + 1]),
        "pitch": np.column_stack([-np.sin(yaw), np.cos(yaw), zero]),
        "roll": np.column_stack(
            [np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), -np.sin(pitch)]
        ),
    }
    velocity, acceleration = np.zeros((2, len(t), 3))
    for name, axis in axes.items():
        rate, change = (axis * columns[column][:, None] for column in RATES[name])
        acceleration += change + np.cross(velocity, rate)
        velocity += rate
    for i, name in enumerate(ANGLES):
        columns[RATES[name][0]], columns[RATES[name][1]] = velocity[:, i], acceleration[:, i]
    return Trajectory(t, **columns)
