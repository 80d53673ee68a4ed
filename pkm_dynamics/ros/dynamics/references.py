"""Find the state of all joints for a message on `joint_reference`."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from trajectory_msgs.msg import JointTrajectory

import pkm_dynamics as pkm
from pkm_dynamics.ros.common.drive_limits import OUT_OF_REACH, declare_input_limits
from pkm_dynamics.ros.common.messages import read_reference
from pkm_dynamics.ros.common.node import RobotNode
from pkm_dynamics.solver.encoders import Encoders
from pkm_dynamics.spatial.numeric import Array


class ReferenceReader:
    """A reader of references that name all joints, or only the actuators.

    If only the actuators are named, forward kinematics finds the other joints.
    """

    def __init__(self, node: RobotNode) -> None:
        self._node = node
        self._limits = declare_input_limits(node)
        self._encoders = Encoders(node.compiled)
        self._all_joints = frozenset(node.robot.joint_names)
        home = node.robot.home.position[node.driven]
        still = np.zeros_like(home)
        with suppress(pkm.PkmError):  # compiles what explains a refusal, before it is needed
            self._encoders.state([home + OUT_OF_REACH, still, still], None)

    def state(self, message: JointTrajectory, last_position: Array | None) -> list[Array]:
        """Return the positions, velocities and accelerations, each with shape (joints,).

        Forward kinematics keeps the assembly mode of `last_position`, or of home if that is None.
        """
        node = self._node
        if self._all_joints.issubset(message.joint_names):
            state = read_reference(message, node.robot.joint_names, node.geometry)
            self._check([level[node.driven] for level in state])
            return state
        names = node.robot.actuator_names
        actuators = read_reference(message, names, node.geometry, rates_optional=True)
        self._check(actuators)
        return self._encoders.state(actuators, last_position)

    def _check(self, actuators: list[Array]) -> None:
        if self._limits:
            self._limits.check(actuators)
