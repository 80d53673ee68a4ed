"""Guard the drives: refuse an input that is far beyond their limits, and clip the efforts.

The limits are `mechanism.limits`. This module adds only the margin that tells a wild input, such
as one in degrees, from a real machine that overshoots a little.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.ros.common.node import RobotNode
from pkm_dynamics.spatial.numeric import Array

OUT_OF_REACH = 1e3
"""An offset from home, in rad or m, with which a node provokes a refusal to compile its code."""
_LEVELS = ("position", "velocity", "acceleration")
_TRAVEL_MARGIN = 0.1
"""A position may pass a stop by this fraction of the travel, or of one unit if that is endless."""
_RATE_FACTOR = 2.0
"""A velocity or an acceleration may be this many times its limit."""
_WITHOUT_LIMIT = (1e6, 1e3, 1e4)
"""The range of each level where the model gives none, in rad or robot sizes, and seconds."""


class DriveLimits:
    """The actuators' limits, as a node applies them to each message. All values are in SI units."""

    def __init__(self, mechanism: Mechanism) -> None:
        limits = mechanism.limits
        driven = mechanism.driven
        self._actuators = limits.actuators
        self._limits = limits

        home = mechanism.home[driven]  # which may itself lie beyond a stop
        lower = np.minimum(limits.lower[driven], home)
        upper = np.maximum(limits.upper[driven], home)
        units = mechanism.open_tree.units[driven]
        travel = upper - lower
        margin = _TRAVEL_MARGIN * np.where(np.isfinite(travel), travel, units)
        velocity = _RATE_FACTOR * limits.velocity[driven]
        acceleration = _RATE_FACTOR * limits.acceleration[driven]

        # These have shape (levels, actuators).
        low = np.array([lower - margin, -velocity, -acceleration])
        high = np.array([upper + margin, velocity, acceleration])
        fallback = np.outer(_WITHOUT_LIMIT, units)
        self._low = np.where(np.isfinite(low), low, -fallback)
        self._high = np.where(np.isfinite(high), high, fallback)

    def check(self, levels: Sequence[Array]) -> None:
        """Raise if a value is far out of range.

        `levels` has the positions, and may go on with the velocities and the accelerations.
        Each has shape (actuators,).
        """
        values = np.array(levels)
        low = self._low[: len(levels)]
        high = self._high[: len(levels)]
        outside = (values < low) | (values > high)
        if outside.any():
            level, actuator = first = tuple(np.argwhere(outside)[0])
            joint = self._actuators[actuator]
            quantity = _LEVELS[level]
            raise pkm.InputError(
                f"the {quantity} of {joint.name} is {values[first]:.6g} {joint.unit(quantity)}, "
                f"far out of range (beyond {low[first]:.4g} to {high[first]:.4g})."
            )

    def clip(self, effort: Array, velocity: Array) -> tuple[Array, str]:
        """Return the efforts within their limits, and a sentence on the worst excess or "".

        `velocity` has the actuators' velocities, at which any torque curves are read.
        """
        limits = self._limits
        allowed = limits.effort_at(velocity) if limits.motors.has_curves else limits.effort
        excess = np.abs(effort) - allowed
        worst = excess.argmax()
        if excess[worst] <= 0:
            return effort, ""
        joint = self._actuators[worst]
        at_speed = ""
        if limits.is_on_torque_curve(joint.name, "effort", allowed[worst]):
            at_speed = f" at {abs(velocity[worst]):.4g} {joint.unit('velocity')}"
        sentence = (
            f"{joint.name} needs {effort[worst]:.6g} {joint.unit('effort')}, "
            f"and its limit{at_speed} is {allowed[worst]:.6g}."
        )
        return np.clip(effort, -allowed, allowed), sentence


def declare_input_limits(node: RobotNode) -> DriveLimits | None:
    """Declare `enforce_limits`. If it is true, return the limits to check the inputs with."""
    enforce = node.parameter("enforce_limits", True, "Refuse inputs far beyond the robot's limits.")
    return DriveLimits(node.mechanism) if enforce else None
