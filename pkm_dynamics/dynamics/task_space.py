"""M_t V̇_t + C_t V_t + W_grav + W_t = W_EE + J_IKᵀ u, and its solutions for u and for V̇_t."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.dynamics import recursion
from pkm_dynamics.dynamics.loads import LoadSymbols
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.kinematics.linear import LeastSquares
from pkm_dynamics.kinematics.tree import TreeMotion
from pkm_dynamics.spatial.symbolic import constant


class TaskSpace:
    """The dynamics at one configuration, with one load."""

    def __init__(self, embedding: Embedding, load: SX) -> None:
        self.embedding, self.mechanism = embedding, embedding.mechanism
        self.load = LoadSymbols.of(load, constant(self.mechanism.platform.pose))
        self.HF = embedding.task_jacobians[0]

    def rigid_forces(self, rates: SX, accelerations: SX, static: bool = True) -> SX:
        """Return M̄ ϑ̈ + C̄ ϑ̇ of limbs and platform; with `static`, plus gravity less the wrench."""
        m, zero = self.mechanism, constant(np.zeros(3))
        load = self.load if static else self.load._replace(force=zero, torque=zero)
        gravity = constant(m.description.gravity) if static else zero
        motion = TreeMotion(self.embedding.pose, rates, accelerations)
        platform = (m.platform_body, m.platform.pose[:3, 3])
        wrenches = recursion.body_wrenches(motion, list(m.masses.items()), platform, load, gravity)
        forces = recursion.joint_forces(motion, wrenches)
        for name, v in zip(m.description.drives, m.actuator_variables, strict=True):
            forces[v] += recursion.rotor_inertia(m.description, name) * accelerations[v]
        return forces

    def friction_forces(self, rates: SX) -> SX:
        """Return Q̄, the friction in each joint."""
        m, forces = self.mechanism, SX.zeros(self.mechanism.tree.size)
        for name, k in m.joint_index.items():
            v = m.tree.variables[k][0]
            forces[v] = recursion.friction(m.description, name, rates[v])
        return forces

    def task_forces(self, rates: SX, accelerations: SX) -> SX:
        """Return J_IKᵀ u: the forces of all limbs and the platform, projected with H and F."""
        return self.HF.T @ (self.rigid_forces(rates, accelerations) + self.friction_forces(rates))

    def efforts(self, rates: SX, accelerations: SX, weights: SX) -> SX:
        """Return u = J_IK⁻ᵀ (…); with spare actuators, the u with the least Σ w u²."""
        J, W = self.embedding.ik_jacobian(), self.task_forces(rates, accelerations)
        if J.shape[0] == J.shape[1]:
            return LeastSquares(J).least_norm(W)
        scale = ca.diag(1 / ca.sqrt(weights))
        return scale @ LeastSquares(scale @ J).least_norm(W)

    def inertia_times(self, columns: SX) -> SX:
        """Return M̄ times each column: the recursion with no rates and no gravity."""
        still = SX.zeros(self.mechanism.tree.size)
        return ca.horzcat(*(self.rigid_forces(still, c, False) for c in ca.horzsplit(columns)))

    @cached_property
    def mass_matrix(self) -> SX:
        """M_t = Σ F̄ᵀ H̄ᵀ M̄ H̄ F̄ + P_pᵀ M_p P_p."""
        return ca.tril2symm(ca.tril(self.HF.T @ self.inertia_times(self.HF)))

    def coriolis_matrix(self, V_t: SX) -> SX:
        """Return C_t, as half the derivative of the forces that are quadratic in V_t."""
        V = SX.sym("V", V_t.shape[0])
        drift = self.embedding.accelerations(V, SX.zeros(V.shape[0]))
        quadratic = self.HF.T @ self.rigid_forces(self.embedding.rates(V), drift, False)
        return ca.substitute(ca.jacobian(quadratic, V) / 2, V, V_t)

    def bias(self, V_t: SX) -> SX:
        """Return C_t V_t + W_grav + W_t - W_EE."""
        drift = self.embedding.accelerations(V_t, SX.zeros(V_t.shape[0]))
        return self.task_forces(self.embedding.rates(V_t), drift)

    def acceleration(self, V_t: SX, efforts: SX) -> SX:
        """Return V̇_t = M_t⁻¹ (J_IKᵀ u - bias)."""
        driving = self.embedding.ik_jacobian().T @ efforts - self.bias(V_t)
        return LeastSquares(self.mass_matrix).solve(driving)
