"""The same embedding in fewer operations, for scalar code that solves one sample at a time.

`Embedding` forms the paper's matrices, which most jobs need anyway. One sample needs only their
products with a few vectors, and can use what is known of the pose.
"""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.embedding.embedding import Embedding, LimbEmbedding
from pkm_dynamics.kinematics.linear import LeastSquares, diagonal
from pkm_dynamics.kinematics.open_tree import twist_units
from pkm_dynamics.kinematics.tree import GROUND, TreePose
from pkm_dynamics.mechanism.mechanism import Limb, Mechanism
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant


def chooses_partitions(mechanism: Mechanism) -> bool:
    """Return whether any loop chooses its dependent variables anew at each pose."""
    return any(loop.constant is None for limb in mechanism.limbs for loop in limb.loops)


def ends_in_ball(limb: Limb, pose: TreePose) -> bool:
    """Return whether a limb's last three variables are those of a free ball at its tip."""
    if limb.tip == GROUND or pose.tree.joints[limb.tip].kind != "ball":
        return False
    ball = pose.tree.variables[limb.tip]
    is_looped = any(ball[0] in loop.variables for loop in limb.loops)
    return limb.variables[-3:] == ball and limb.freedoms > 3 and not is_looped


class DecoupledInverse:
    """Solves L q = b for a limb that ends in a ball, as for an arm with a spherical wrist.

    The ball does not move its own centre. So the other joints follow from the velocity of that
    centre alone, and the ball makes up the rotation. The methods are those of `LeastSquares`.
    `further` holds any more rows below L, which must not depend on the ball, and `units` those of
    all rows.
    """

    def __init__(self, limb: LimbEmbedding, pose: TreePose, further: SX, units: Array) -> None:
        tip = limb.limb.tip
        centre = pose.origin[tip]
        L = pose.jacobian(tip, centre, limb.limb.variables) @ limb.H[:, :-3]
        self._arm = centre - limb.point
        self._ball_axes = pose.axes[tip]
        self._turning = L[:3, :]
        self._moving = LeastSquares(ca.vertcat(L[3:, :], further[:, :-3]), units[3:])
        self._units = units

    def solve(self, b: SX) -> SX:
        """Return q."""
        others, rotation = self._split(b)
        return ca.vertcat(others, self._ball_axes.T @ rotation)

    def remainder(self, b: SX) -> SX:
        """Return the scaled part of b that the limb cannot produce."""
        return self._moving.remainder(self._at_centre(b))

    def sensitivity(self, column_units: SX) -> SX:
        """Return |L⁻¹|², scaled. The ball's axes are orthonormal, so they do not change it."""
        inverse = ca.vertcat(*self._split(diagonal(self._units)))
        return ca.sumsqr(ca.diag(1 / column_units) @ inverse)

    def _split(self, b: SX) -> tuple[SX, SX]:
        """Return the rates of the other joints, and the ball's angular velocity in root axes."""
        others = self._moving.solve(self._at_centre(b))
        return others, b[:3, :] - self._turning @ others

    def _at_centre(self, b: SX) -> SX:
        return ca.vertcat(b[3:6, :] - ca.skew(self._arm) @ b[:3, :], b[6:, :])


class LeanEmbedding(Embedding):
    """An `Embedding` that never forms H F.

    With `home_partition`, each loop keeps the dependent variables that it has at home. That spares
    most of a loop's work. The results are the same, but the margin is less where others are better.
    """

    def __init__(self, mechanism: Mechanism, configuration: SX, home_partition: bool) -> None:
        tree = mechanism.tree
        self._pivot_pose = TreePose(tree, constant(tree.zero)) if home_partition else None
        super().__init__(mechanism, configuration)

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

    def _embed_limb(self, limb: Limb, rows: Array) -> LimbEmbedding:
        embedded = LimbEmbedding(limb, self.pose, self.mechanism, rows, self._pivot_pose)
        # With fewer freedoms, L⁺ would weigh the rows of an inconsistent b in another way.
        if limb.freedoms == 6 and ends_in_ball(limb, self.pose):
            units = twist_units(self.mechanism.length)
            embedded.inverse = DecoupledInverse(embedded, self.pose, SX(0, 6), units)
        return embedded
