"""Forward kinematics of the rates: the motion of all joints, from that of the actuators."""

from __future__ import annotations

from casadi import SX

from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.kinematics.linear import LeastSquares
from pkm_dynamics.kinematics.tree import TreeMotion


class ForwardRates:
    """The forward kinematics of velocities and accelerations, at the pose of an embedding.

    `inverse` solves J_IK V_t = (the actuators' rates) for the task velocity V_t. With redundant
    actuators it gives the least-squares solution.
    """

    def __init__(self, embedding: Embedding) -> None:
        self._embedding = embedding
        self._driven = embedding.mechanism.actuator_variables
        units = embedding.mechanism.units[self._driven]
        self.inverse = LeastSquares(embedding.ik_jacobian(), units)

    def motion(self, velocity: SX, acceleration: SX) -> TreeMotion:
        """Return the tree's motion for the actuators' rates, each of shape (actuators,)."""
        embedding = self._embedding
        HF, _ = embedding.task_jacobians
        V_t = self.inverse.solve(velocity)
        # The joints' accelerations if the task velocity stayed constant:
        drift = embedding.accelerations(V_t, SX.zeros(V_t.shape[0]))
        accelerations = drift + HF @ self.inverse.solve(acceleration - drift[self._driven])
        return TreeMotion(embedding.pose, embedding.rates(V_t), accelerations)
