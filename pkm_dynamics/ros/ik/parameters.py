"""The parameters of ik_node that shape its motions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pkm_dynamics as pkm
from pkm_dynamics.planning.online.segments import CartesianLimits
from pkm_dynamics.planning.plan_options import NodeOptions
from pkm_dynamics.playback.listener import Settings
from pkm_dynamics.ros.common.node import RobotNode

_CAP_UNITS = ("m/s", "m/s^2", "rad/s", "rad/s^2")
_PATH: dict[str, tuple[Any, str]] = {
    "path_scale": (0.1, "The fraction of the limits that platform_path uses."),
    "path_blend": (0.0, "Round the corners of platform_path within this distance, in m."),
    "path_curve": (False, "Take a smooth curve through the poses of platform_path."),
}


def declare_settings(node: RobotNode) -> Settings:
    """Declare the parameters that stay fixed, and return them."""
    caps = (
        node.number(f"max_{name}", value, f"When following or jogging, in {unit}.", 1e-4, 1e4)
        for (name, value), unit in zip(CartesianLimits()._asdict().items(), _CAP_UNITS, strict=True)
    )
    return Settings(
        node.number("rate", 250.0, "Joint states per second.", 0.1, 10_000),
        node.number("stop_time", 0.5, "Seconds that the stop service brakes for.", 0.01, 10),
        node.parameter("enforce_limits", True, "Refuse what breaks the URDF's limits."),
        node.parameter("plain_spline", False, "Let a spline overshoot bare waypoints."),
        node.number("jog_timeout", 0.2, "Brake after this many seconds with no twist.", 0.02, 10),
        CartesianLimits(*caps),
    )


class PathParameters:
    """Keeps `options` up to date. A path takes those that hold when it arrives."""

    def __init__(self, node: RobotNode) -> None:
        self.options = NodeOptions()
        node.changing(_PATH, self._change)

    def _change(self, values: dict[str, Any]) -> None:
        options = self.options
        for name, value in values.items():
            default, _ = _PATH[name]
            if type(value) not in ((bool,) if isinstance(default, bool) else (int, float)):
                kind = type(default).__name__
                raise pkm.InputError(f"Parameter '{name}' must be a {kind}, not {value!r}.")
            try:
                options = replace(options, **{name.removeprefix("path_"): value})
            except pkm.InputError as cause:
                raise pkm.InputError(f"Parameter '{name}': {cause}") from None
        self.options = options
