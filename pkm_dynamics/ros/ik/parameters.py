"""The parameters of ik_node that shape its motions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pkm_dynamics as pkm
from pkm_dynamics.planning.online.segments import CartesianLimits
from pkm_dynamics.planning.plan_options import NodeOptions
from pkm_dynamics.playback.listener import Settings
from pkm_dynamics.ros.common.node import ParameterSpec, RobotNode

_PATH_PARAMETERS = {
    "path_scale": ParameterSpec(0.1, "The fraction of the limits that platform_path uses."),
    "path_blend": ParameterSpec(
        0.0, "Round the corners of platform_path within this distance, in m."
    ),
    "path_curve": ParameterSpec(False, "Take a smooth curve through the poses of platform_path."),
}


def declare_settings(node: RobotNode) -> Settings:
    """Declare the parameters that stay fixed, and return them."""
    return Settings(
        rate=node.number("rate", 250.0, "Joint states per second.", low=0.1, high=10_000),
        stop_time=node.number(
            "stop_time", 0.5, "Seconds that the stop service brakes for.", low=0.01, high=10
        ),
        enforce_limits=node.parameter(
            "enforce_limits", True, "Refuse what breaks the robot's limits."
        ),
        plain_spline=node.parameter(
            "plain_spline", False, "Let a spline overshoot bare waypoints."
        ),
        jog_timeout=node.number(
            "jog_timeout", 0.2, "Brake after this many seconds with no twist.", low=0.02, high=10
        ),
        cartesian_limits=_declare_cartesian_limits(node),
        trajectory_efforts=node.parameter(
            "trajectory_efforts", False, "Put efforts into actuator_trajectory."
        ),
    )


def _declare_cartesian_limits(node: RobotNode) -> CartesianLimits:
    def limit(name: str, default: float, unit: str) -> float:
        description = f"When following or jogging, in {unit}."
        return node.number(name, default, description, low=1e-4, high=1e4)

    default = CartesianLimits()
    return CartesianLimits(
        speed=limit("max_speed", default.speed, "m/s"),
        acceleration=limit("max_acceleration", default.acceleration, "m/s^2"),
        angular_speed=limit("max_angular_speed", default.angular_speed, "rad/s"),
        angular_acceleration=limit(
            "max_angular_acceleration", default.angular_acceleration, "rad/s^2"
        ),
    )


class PathParameters:
    """The `path_…` parameters, as `options`. A path is planned with those that hold on arrival."""

    def __init__(self, node: RobotNode) -> None:
        self.options = NodeOptions()
        node.dynamic_parameters(_PATH_PARAMETERS, self._change)

    def _change(self, values: dict[str, Any]) -> None:
        """Apply all these parameters, or raise and apply none."""
        options = self.options
        for name, value in values.items():
            kind = type(_PATH_PARAMETERS[name].default)
            allowed = (bool,) if kind is bool else (int, float)
            if type(value) not in allowed:
                raise pkm.InputError(
                    f"Parameter '{name}' must be a {kind.__name__}, not {value!r}."
                )
            try:
                options = replace(options, **{name.removeprefix("path_"): value})
            except pkm.InputError as cause:
                raise pkm.InputError(f"Parameter '{name}': {cause}") from None
        self.options = options
