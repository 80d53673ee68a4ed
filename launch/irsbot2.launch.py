"""Play a motion, publish its efforts, and show the robot. `robot:=` chooses any other."""

from typing import Any

from pkm_dynamics.ros.launching import PLAYING, describe


def generate_launch_description() -> Any:
    return describe(lambda launch: [*launch.player(), *launch.viewer()], PLAYING)
