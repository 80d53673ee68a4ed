"""Read `joint_reference`, which names all joints or only the actuators."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from trajectory_msgs.msg import JointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics.ros.common import messages
from pkm_dynamics.ros.common.drive_limits import DriveLimits
from pkm_dynamics.ros.common.node import RobotNode
from pkm_dynamics.solver.encoders import Encoders
from pkm_dynamics.spatial.numeric import Array


def far_limits(node: RobotNode) -> DriveLimits | None:
    """Declare `enforce_limits`, and return the limits to check inputs with, if it is set."""
    enforce = node.parameter("enforce_limits", True, "Refuse inputs far beyond the URDF's limits.")
    return DriveLimits(node.mechanism) if enforce else None


def actuator_levels(node: RobotNode, message: JointTrajectory) -> list[Array]:
    """Return the actuators' positions, velocities and accelerations. Absent rates are zero."""
    if message.header.frame_id not in ("", node.geometry):
        raise pkm.InputError("the joint states are those of a different robot than this node's.")
    if len(message.points) != 1:
        raise pkm.InputError(f"a joint reference has one point, not {len(message.points)}.")
    point, fields = message.points[0], ["positions", "velocities", "accelerations"]
    while len(fields) > 1 and not getattr(point, fields[-1]):
        fields.pop()
    names = node.robot.actuator_names
    given = [messages.pick(message.joint_names, getattr(point, f), names, f) for f in fields]
    return given + [np.zeros(len(names))] * (3 - len(given))


class References:
    """Gives the state of all joints for each message."""

    def __init__(self, node: RobotNode) -> None:
        self._node, self._limits, self._encoders = node, far_limits(node), Encoders(node.compiled)
        self._names = frozenset(node.robot.joint_names)
        home = node.robot.home.position[node.driven]
        with suppress(pkm.PkmError):  # builds what explains a refusal, before it is needed
            self._encoders.state([home + 1e3, 0 * home, 0 * home], None)

    def state(self, message: JointTrajectory, last: Array | None) -> list[Array]:
        """Return three levels of all joints. Actuators alone keep the assembly mode of `last`."""
        node = self._node
        if self._names.issubset(message.joint_names):
            state = messages.read_reference(message, node.robot.joint_names, node.geometry)
            self._check([level[node.driven] for level in state])
            return state
        actuators = actuator_levels(node, message)
        self._check(actuators)
        return self._encoders.state(actuators, last)

    def _check(self, actuators: list[Array]) -> None:
        if self._limits:
            self._limits.check(actuators)
