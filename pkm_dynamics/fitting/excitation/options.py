"""The user's choices for an excitation, with their defaults and ranges."""

from __future__ import annotations

from dataclasses import dataclass

from pkm_dynamics.arguments import finite
from pkm_dynamics.errors import InputError
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.timing.planned_path import RATE

DURATION = 15.0
SCALE = 0.5
_RANGES = {"duration": (5.0, 90.0, "s"), "rate": (20.0, 10_000.0, "Hz")}


@dataclass(frozen=True)
class ExciteOptions:
    """The checked options of `Robot.excite`.

    The motion lasts `duration` seconds, has `rate` samples a second, and goes the fraction `scale`
    of the way from home to each limit.
    """

    duration: float = DURATION
    scale: float = SCALE
    rate: float = RATE

    def __post_init__(self) -> None:
        PlanOptions(scale=self.scale)  # refuses a scale out of range
        for name, (least, most, unit) in _RANGES.items():
            value = finite(name, getattr(self, name), ())
            if not least <= value <= most:
                raise InputError(
                    f"{name} must lie between {least:g} and {most:g} {unit}, not {value:g}."
                )
