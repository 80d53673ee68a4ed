"""Drive a simulated plant with a PD controller, and show the plant."""

from typing import Any

from pkm_dynamics.ros.launching import PLAYING, Launch, describe

ARGUMENTS = {
    **PLAYING,
    "feedforward": ("true", "Add the feedforward efforts to those of the PD controller."),
    "mass_scale": (
        "",
        "The plant's mass over the model's. Empty keeps the parameter file's value.",
    ),
}


def nodes(launch: Launch) -> list[Any]:
    return [
        *launch.player(),
        launch.node("simulator_node", "mass_scale"),
        launch.node("controller_node", "feedforward", "enforce_limits"),
        *launch.viewer("measured_joint_states"),
    ]


def generate_launch_description() -> Any:
    return describe(nodes, ARGUMENTS)
