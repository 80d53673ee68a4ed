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
        V_t, dV_t = self.task_rates(velocity, acceleration)
        accelerations = self._drift(V_t) + HF @ dV_t
        return TreeMotion(embedding.pose, embedding.rates(V_t), accelerations)

    def task_rates(self, velocity: SX, acceleration: SX) -> tuple[SX, SX]:
        """Return V_t and V̇_t for the actuators' rates, each of shape (actuators,)."""
        V_t = self.inverse.solve(velocity)
        return V_t, self.inverse.solve(acceleration - self._drift(V_t)[self._driven])

    def _drift(self, V_t: SX) -> SX:
        """Return the joints' accelerations if the task velocity stayed constant."""
        return self._embedding.accelerations(V_t, SX.zeros(V_t.shape[0]))
