"""From actuator readings to the whole robot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.errors import PoseError
from pkm_dynamics.solver.core import Core
from pkm_dynamics.spatial.numeric import Array, wrap


@dataclass(frozen=True, eq=False)
class Posture:
    """The result of forward kinematics. The fields mean what they do in a `State`."""

    position: Array
    velocity: Array
    platform_pose: Array
    platform_velocity: Array


def forward_kinematics(
    core: Core, start: Array, values: Array, rates: Array, slack: float
) -> Posture:
    """Return the posture that the actuators reach from the configuration `start`."""
    m, robot = core.mechanism, core.whole_robot
    names, driven = list(m.description.drives), m.driven
    joints = [m.description.urdf.joints[name] for name in names]
    now = robot.results.vector(start, np.zeros(m.tree.size))[driven]
    # An endless joint's encoder may wrap, so it turns the short way.
    endless = [joint.kind == "revolute" and joint.upper == np.inf for joint in joints]
    goal = np.where(endless, now + wrap(values - now), values)
    configuration, gain, left = robot.follow(start, goal - m.home[driven])
    worst = int(np.argmax(np.abs(left)))
    if abs(left[worst]) > slack and names[worst] in m.braked:
        held, read = m.home[driven[worst]], values[worst]
        raise PoseError(
            f"{names[worst]} is held at {held:.6g}, but reads {read:.6g}.", "unreachable"
        )
    if abs(left[worst]) > slack:
        raise PoseError(
            f"the redundant actuators disagree: {names[worst]} is {abs(left[worst]):.3g} "
            f"{joints[worst].unit('position')} from the nearest closed pose.",
            "unreachable",
        )
    return Posture(*robot.results.vectors(configuration, gain @ rates))
