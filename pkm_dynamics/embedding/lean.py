"""The same embedding in fewer operations, for scalar code that solves one sample at a time.

`Embedding` forms the paper's matrices, which most jobs need anyway. One sample needs only their
products with a few vectors, and can use what is known of the pose.
"""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.kinematics.tree import TreePose
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.symbolic import constant, wrap


def tied_angles(mechanism: Mechanism, configuration: SX) -> dict[int, SX]:
    """Return the dependent angles of the parallelograms, by tree joint, as ϑ = H q gives them.

    Those may differ by whole turns from a configuration's own. So a loop is left out if more than
    the sine and cosine of a dependent angle matters: for a spring, a drive or a fractional gear.
    """
    tree = mechanism.tree
    owner = {variables[0]: k for k, variables in enumerate(tree.variables)}
    springs = {joint.name for joint in mechanism.description.urdf.moving if joint.stiffness}
    counting_turns = springs | set(mechanism.description.drives)
    angles = {}
    for loop in (loop for limb in mechanism.limbs for loop in limb.loops):
        if loop.constant is None:
            continue
        H, Z = loop.constant
        joints = [owner[variable] for variable in loop.variables]
        theta = configuration[[tree.coordinates[k][0] for k in joints]]
        closed = constant(H @ Z.T) @ theta
        dependent = {k: closed[i] for i, k in enumerate(joints) if not Z[i].any()}
        if (
            np.array_equal(H, np.round(H))
            and all(tree.joints[k].kind == "revolute" for k in joints)
            and not any(tree.joints[k].name in counting_turns for k in dependent)
        ):
            angles.update(dependent)
    return angles


def close_ties(mechanism: Mechanism, configuration: SX) -> tuple[SX, SX]:
    """Return `configuration` with its `tied_angles` put right, and by how much each was off.

    The model's own joints keep their whole turns.
    """
    closed = SX(configuration)
    gaps = [SX(0)]
    for k, angle in tied_angles(mechanism, configuration).items():
        at = mechanism.tree.coordinates[k][0]
        closed[at] = angle
        if k in mechanism.joint_index.values():
            gaps.append(wrap(angle - configuration[at]))
            closed[at] = configuration[at] + gaps[-1]
    return closed, ca.vertcat(*gaps)


class LeanEmbedding(Embedding):
    """An `Embedding` that never forms H F.

    It takes the parallelograms to be closed, as `close_ties` leaves them. Its steps keep them so.

    With `home_partition`, each loop keeps the dependent variables that it has at home. That spares
    most of a loop's work. The results are the same, but the margin is less where others are better.
    """

    def __init__(self, mechanism: Mechanism, configuration: SX, home_partition: bool) -> None:
        tree = mechanism.tree
        pivot_pose = TreePose(tree, constant(tree.zero)) if home_partition else None
        tied = SX(configuration)
        for k, angle in tied_angles(mechanism, configuration).items():
            tied[tree.coordinates[k]] = angle
        super().__init__(mechanism, tied, pivot_pose=pivot_pose)

    def ik_jacobian(self) -> SX:
        """Return J_IK, each row as the task force that one actuator exerts."""
        return self._ik_jacobian

    def to_task(self, forces: SX) -> SX:
        """Return (H F)ᵀ `forces`, by running the solution for the rates backwards."""
        V_t, rates = self._rates
        return ca.jtimes(rates, V_t, ca.densify(forces), True)

    @cached_property
    def _rates(self) -> tuple[SX, SX]:
        V_t = SX.sym("V_t", len(self.mechanism.task_variables))
        return V_t, ca.densify(self.rates(V_t))

    @cached_property
    def _ik_jacobian(self) -> SX:
        m = self.mechanism
        return self.to_task(constant(np.eye(m.tree.size)[:, m.actuator_variables])).T
