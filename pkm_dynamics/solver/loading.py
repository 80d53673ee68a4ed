"""From a robot's name or file to its mechanism and its solver."""

from __future__ import annotations

import os

from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats.robot_file import read_description
from pkm_dynamics.mechanism.analysis import analyse
from pkm_dynamics.mechanism.doubts import doubts
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.progress import stage
from pkm_dynamics.resources import find_robot
from pkm_dynamics.solver.core import Core


def load_mechanism(robot: str | os.PathLike[str]) -> Mechanism:
    """Return the mechanism of a shipped robot or a robot file. Nothing is compiled."""
    description = read_description(find_robot(robot))
    with stage(f"analysing {len(description.urdf.moving)} joints"):
        return analyse(description)


def load_core(robot: str | os.PathLike[str]) -> Core:
    """Return the solver of a robot that has enough actuators, and warn of doubtful data."""
    mechanism = load_mechanism(robot)
    if shortage := mechanism.actuator_shortage:
        raise ModelError(f"{mechanism.description.source}: {shortage}")
    for fault in doubts(mechanism):
        warn(f"{mechanism.description.source}: {fault}")
    return Core(mechanism)
