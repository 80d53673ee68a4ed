"""Drive a real machine from where its encoders, on `actuator_states`, say that it stands."""

from typing import Any

from pkm_dynamics.ros.launching import DRIVING, Launch, describe


def nodes(launch: Launch) -> list[Any]:
    # `joint_states`, and so RViz, show the machine. Where it is meant to be has another name.
    remap = {"joint_states": "commanded_joint_states"}
    return [
        launch.node("ik_node", "rate", "enforce_limits", remap=remap, start_from="encoders"),
        launch.node("dynamics_node", "enforce_limits"),
        launch.node("fk_node", "enforce_limits"),
        *launch.viewer(),
    ]


def generate_launch_description() -> Any:
    return describe(nodes, DRIVING)
