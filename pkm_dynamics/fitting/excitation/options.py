"""The choices that go with an excitation."""

from __future__ import annotations

from dataclasses import dataclass

from pkm_dynamics.arguments import finite
from pkm_dynamics.errors import InputError
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.timing.planned_path import RATE

DURATION, SCALE = 15.0, 0.5
_RANGES = {"duration": (5.0, 90.0, "s"), "rate": (20.0, 10_000.0, "Hz")}


@dataclass(frozen=True)
class ExciteOptions:
    """`Robot.excite` explains these."""

    duration: float = DURATION
    scale: float = SCALE
    rate: float = RATE

    def __post_init__(self) -> None:
        PlanOptions(scale=self.scale)  # which checks it
        for name, (least, most, unit) in _RANGES.items():
            if not least <= (value := finite(name, getattr(self, name), ())) <= most:
                raise InputError(
                    f"{name} must lie between {least:g} and {most:g} {unit}, not {value:g}."
                )
