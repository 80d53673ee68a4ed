"""The options for timing a path."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from pkm_dynamics.arguments import finite, positive
from pkm_dynamics.errors import InputError

RAMP = 0.01
"""The default time over which a step in acceleration is spread, in seconds."""
_LONGEST_RAMP = 100.0
_LONGEST_CYCLE = 1e6
_CARTESIAN_LIMITS = (
    "max_speed",
    "max_acceleration",
    "max_angular_speed",
    "max_angular_acceleration",
)


@dataclass(frozen=True)
class PlanOptions:
    """How a path is shaped and timed. `Robot.plan` explains the options that it takes."""

    curve: bool = False
    blend: float = 0.0  # m
    ramp: float = RAMP  # s
    scale: float = 1.0  # the fraction of the joints' limits to use
    max_speed: float | None = None  # m/s; the Cartesian limits are not scaled
    max_acceleration: float | None = None  # m/s²
    max_angular_speed: float | None = None  # rad/s
    max_angular_acceleration: float | None = None  # rad/s²
    cycle_time: float | None = None  # s, dwells included; the shortest possible if None
    in_node: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if finite("blend", self.blend, ()) < 0:
            raise InputError(f"blend must not be negative, but is {self.blend}.")
        if not 0 <= finite("ramp", self.ramp, ()) <= _LONGEST_RAMP:
            raise InputError(f"ramp must lie between 0 and {_LONGEST_RAMP:g} s, not {self.ramp}.")
        if positive("scale", self.scale) > 1:
            raise InputError(f"scale is a fraction of the limits: at most 1, not {self.scale}.")
        for name in _CARTESIAN_LIMITS:
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))
        if self.cycle_time is not None and positive("cycle_time", self.cycle_time) > _LONGEST_CYCLE:
            raise InputError(f"cycle_time is at most {_LONGEST_CYCLE:g} s, not {self.cycle_time}.")


class NodeOptions(PlanOptions):
    """Options as ik_node uses them.

    `scale` applies to the effort that is left after holding the robot still. Errors name
    parameters, not command-line flags.
    """

    in_node = True
