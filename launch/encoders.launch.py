"""Show a real machine, with its loops closed, from its readings on `actuator_states`."""

from typing import Any

from pkm_dynamics.ros.launching import describe


def generate_launch_description() -> Any:
    return describe(lambda launch: [launch.node("fk_node"), *launch.viewer()], {})
