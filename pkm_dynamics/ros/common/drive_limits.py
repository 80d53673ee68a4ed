"""What the actuators can do: it bounds commands, and tells a wild input from a fast motion."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

_LEVELS = ("position", "velocity", "acceleration")
_TRAVEL_MARGIN, _RATE_FACTOR = 0.1, 2.0
_UNLIMITED = (1e6, 1e3, 1e4)
"""The range of each level where the model gives none, in radians or robot sizes, and seconds."""


class DriveLimits:
    """Far out of range is a tenth of the travel past a stop, or twice the limit of a rate."""

    def __init__(self, mechanism: Mechanism) -> None:
        description = mechanism.description
        self._joints = joints = [description.urdf.joints[name] for name in description.drives]
        self.effort = np.array([joint.max_effort for joint in joints])
        """The largest effort of each actuator."""
        home = mechanism.home[mechanism.driven]
        units = mechanism.open_tree.units[mechanism.driven]
        lower = np.minimum([joint.lower for joint in joints], home)
        upper = np.maximum([joint.upper for joint in joints], home)
        margin = _TRAVEL_MARGIN * np.where(np.isfinite(upper - lower), upper - lower, units)
        speed = _RATE_FACTOR * np.array([joint.max_velocity for joint in joints])
        change = _RATE_FACTOR * np.array([joint.max_acceleration for joint in joints])
        low, high = (
            np.array([lower - margin, -speed, -change]),
            np.array([upper + margin, speed, change]),
        )
        unlimited = np.outer(_UNLIMITED, units)
        self._low = np.where(np.isfinite(low), low, -unlimited)
        self._high = np.where(np.isfinite(high), high, unlimited)

    def check(self, levels: Sequence[Array]) -> None:
        """Refuse the actuators' positions, and any rates after them, if far out of range."""
        values, low, high = np.array(levels), self._low[: len(levels)], self._high[: len(levels)]
        if (outside := (values < low) | (values > high)).any():
            level, actuator = at = tuple(np.argwhere(outside)[0])
            joint, quantity = self._joints[actuator], _LEVELS[level]
            raise pkm.InputError(
                f"the {quantity} of {joint.name} is {values[at]:.6g} {joint.unit(quantity)}, far "
                f"out of range (beyond {low[at]:.4g} to {high[at]:.4g})."
            )

    def bounded(self, effort: Array) -> tuple[Array, str]:
        """Return the efforts within their limits, and a warning if they were not."""
        excess = np.abs(effort) - self.effort
        if excess[worst := excess.argmax()] <= 0:
            return effort, ""
        joint = self._joints[worst]
        warning = (
            f"Effort clipped: {joint.name} needs {effort[worst]:.6g} {joint.unit('effort')}, "
            f"and its limit is {joint.max_effort:.6g}."
        )
        return np.clip(effort, -self.effort, self.effort), warning
