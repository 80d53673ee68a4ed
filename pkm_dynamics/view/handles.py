"""The handles by which the platform is dragged: one for each coordinate of its task."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.description import ANGLES, COORDINATES
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.platform import QUATERNION_PART, chain_values
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial import symbolic as sym
from pkm_dynamics.spatial.numeric import Array, axis_rotation
from pkm_dynamics.view.framing import drawn_size

_SIZES = (0.3, 0.7)
"""The least and the greatest size of the marker, in drawn sizes. They only set the look."""
_SIZE_PER_RADIUS = 2.4
"""RViz's handles begin at half the marker's size. This puts them a fifth beyond the radius."""


def marker_size(mechanism: Mechanism) -> float:
    """Return the marker's size in m, such that the platform does not bury the handles.

    The platform's radius is taken to be the distance to its nearest joint.
    """
    linkage = mechanism.linkage
    joints = linkage.pairs_at(linkage.body[mechanism.description.platform])
    radius = min(np.linalg.norm(joint.point - mechanism.platform.pose[:3, 3]) for joint in joints)
    least, greatest = drawn_size(mechanism) * np.array(_SIZES)
    return float(np.clip(_SIZE_PER_RADIUS * radius, least, greatest))


class Handle(NamedTuple):
    """An arrow along an axis, or a ring about it."""

    name: str
    turns: bool
    axis: Array
    """A unit vector in root axes."""


class TaskHandles:
    """The handles of a robot, at any pose of its platform.

    Arrows lie along the root's axes, and so do the rings of a platform that rotates freely. With
    one or two task angles, a ring lies about its hinge of the platform chain. The hinges before it
    carry that hinge along, and a turn about it changes no other angle.
    """

    def __init__(self, compiled: CompiledRobot) -> None:
        chain = compiled.mechanism.platform
        # On a tilted mount, a turn about one fixed axis changes all three Euler angles. The
        # natural chain then has that axis.
        natural = compiled.natural.mechanism.platform
        self._chain = chain if natural.has_free_euler_angles else natural
        self._hinges = [joint for joint in self._chain.joints if joint.kind == "revolute"]
        quaternion = SX.sym("quaternion", 4)
        turn = sym.matrix_from_quaternion(quaternion) @ sym.constant(chain.pose[:3, :3].T)
        angles = chain_values(self._hinges, turn, SX.zeros(3))
        self._hinge_angles = Evaluator.of([quaternion], [ca.vertcat(SX(0, 1), *angles)])

    def at(self, pose: Array) -> list[Handle]:
        """Return the handles for a platform pose x, y, z, qx, qy, qz, qw."""
        axes = dict(zip(COORDINATES, np.tile(np.eye(3), (2, 1)), strict=True))
        if self._hinges:
            carried = np.eye(3)
            angles = self._hinge_angles.vector(pose[QUATERNION_PART])
            for hinge, angle in zip(self._hinges, angles, strict=True):
                axes[hinge.name] = carried @ hinge.axis
                carried = carried @ axis_rotation(hinge.axis, angle)
        return [Handle(name, name in ANGLES, axes[name]) for name in self._chain.task]
