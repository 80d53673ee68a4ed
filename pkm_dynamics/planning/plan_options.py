"""The choices that go with planning a path."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from pkm_dynamics.arguments import finite, positive
from pkm_dynamics.errors import InputError

RAMP = 0.01
_LONGEST_RAMP = 100.0


@dataclass(frozen=True)
class PlanOptions:
    """`Robot.plan` explains these."""

    curve: bool = False
    blend: float = 0.0
    ramp: float = RAMP
    scale: float = 1.0
    max_speed: float | None = None
    max_acceleration: float | None = None
    in_node: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if finite("blend", self.blend, ()) < 0:
            raise InputError(f"blend must not be negative, but is {self.blend}.")
        if not 0 <= finite("ramp", self.ramp, ()) <= _LONGEST_RAMP:
            raise InputError(f"ramp must lie between 0 and {_LONGEST_RAMP:g} s, not {self.ramp}.")
        if positive("scale", self.scale) > 1:
            raise InputError(f"scale is a fraction of the limits: at most 1, not {self.scale}.")
        for name in ("max_speed", "max_acceleration"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))


class NodeOptions(PlanOptions):
    """For ik_node: `scale` takes only the effort that holding leaves, and no advice is a flag."""

    in_node = True
