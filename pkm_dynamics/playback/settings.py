"""What stays fixed while a player runs."""

from __future__ import annotations

from typing import NamedTuple

from pkm_dynamics.planning.strides import Caps


class Settings(NamedTuple):
    """The parameters of `ik_node` that concern its player."""

    rate: float  # of `tick`, in Hz
    stop_time: float
    enforce_limits: bool
    plain_spline: bool = False
    jog_timeout: float = 0.2
    caps: Caps = Caps()
