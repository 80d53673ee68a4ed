"""M_t V̇_t + C_t V_t + W_grav + W_t = W_EE + J_IKᵀ u, and its solutions for u and for V̇_t.

In that equation u is without the gears' losses. `efforts` and `acceleration` count them.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.description import Joint
from pkm_dynamics.dynamics import joint_efforts, recursion
from pkm_dynamics.dynamics.gears import Gears, Transmission
from pkm_dynamics.dynamics.joint_efforts import DryFriction, dry_friction
from pkm_dynamics.dynamics.loads import LoadSymbols
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.kinematics.gimbal import Gimbal
from pkm_dynamics.kinematics.linear import LeastSquares
from pkm_dynamics.kinematics.tree import GROUND, TreeMotion
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.symbolic import constant


class TaskSpace:
    """The dynamics at one configuration, with one load.

    `dry` is the law of Coulomb friction.
    """

    def __init__(self, embedding: Embedding, load: SX, dry: DryFriction = dry_friction) -> None:
        self._dry = dry
        self.embedding, self.mechanism = embedding, embedding.mechanism
        self.load = LoadSymbols.of(load, constant(self.mechanism.platform.pose))
        self.HF = embedding.task_jacobians[0]
        self.gears = Gears(self.mechanism)

    def rigid_forces(self, rates: SX, accelerations: SX, static: bool = True) -> SX:
        """Return M̄ ϑ̈ + C̄ ϑ̇ of limbs and platform; if `static`, with gravity, springs and load."""
        m, zero = self.mechanism, constant(np.zeros(3))
        load = self.load if static else self.load._replace(force=zero, torque=zero)
        gravity = constant(m.description.gravity) if static else zero
        motion = TreeMotion(self.embedding.pose, rates, accelerations)
        wrenches = recursion.body_wrenches(motion, m.masses.items(), load.mass_scale, gravity)
        body, point = m.platform_body, m.platform.pose[:3, 3]
        wrenches[body] += recursion.load_wrench(motion, body, point, load, gravity)
        for gimbal in m.gimbals:
            _, dw = gimbal.relative_motion(motion)
            add_couple(wrenches, gimbal, joint_efforts.ball_inertia(m.description, gimbal) * dw)
        forces = recursion.joint_forces(motion, wrenches)
        for joint, v, value in self._joints():
            forces[v] += joint_efforts.rotor_inertia(m.description, joint.name) * accelerations[v]
            forces[v] += joint_efforts.spring(joint, value) if static else 0
        return forces

    def friction_forces(self, rates: SX) -> SX:
        """Return Q̄, the friction in each joint."""
        return friction_forces(self.mechanism, TreeMotion(self.embedding.pose, rates), self._dry)

    def tree_forces(self, rates: SX, accelerations: SX) -> SX:
        """Return the effort that each variable needs, in the separated limbs and the platform."""
        return self.rigid_forces(rates, accelerations) + self.friction_forces(rates)

    def task_forces(self, rates: SX, accelerations: SX) -> SX:
        """Return J_IKᵀ u: the forces of all limbs and the platform, projected with H and F."""
        return self.HF.T @ self.tree_forces(rates, accelerations)

    def efforts(self, rates: SX, accelerations: SX, weights: SX) -> SX:
        """Return u = J_IK⁻ᵀ (…), plus the gears' losses.

        Spare actuators share the load by the least Σ w u², before those losses are added.
        """
        u = self.efforts_against(self.tree_forces(rates, accelerations), weights)
        if gears := self.gears:
            geared = gears.variables
            u[gears.places] += gears.losses(u[gears.places], rates[geared], accelerations[geared])
        return u

    def efforts_against(self, tree_forces: SX, weights: SX) -> SX:
        """Return the efforts that do the work of any forces along the tree's variables.

        A braked actuator's effort is the virtual work that is left when it is released.
        """
        m, u, forces = self.mechanism, SX.zeros(weights.shape[0]), SX(tree_forces)
        J = self.embedding.ik_jacobian()[m.working, :]
        spare = J.shape[0] > J.shape[1]
        scale = ca.diag(1 / ca.sqrt(weights[m.working])) if spare else SX.eye(J.shape[0])
        u[m.working] = scale @ LeastSquares(scale @ J).least_norm(self.embedding.to_task(forces))
        forces[m.actuator_variables] -= u
        for name in m.braked:
            u[list(m.description.drives).index(name)] = ca.dot(
                self.embedding.released(name), forces
            )
        return u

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
        """Return the V̇_t for which `efforts` would give these efforts."""
        dV_t = self.lossless_acceleration(V_t, efforts)
        if self.gears:
            direction = self.gears.direction(self.gear_jacobian @ V_t)
            dV_t, _ = self.through_gears(V_t, efforts, dV_t, direction)
        return dV_t

    def lossless_acceleration(self, V_t: SX, efforts: SX) -> SX:
        """Return V̇_t = M_t⁻¹ (J_IKᵀ u - bias)."""
        driving = self.embedding.ik_jacobian().T @ efforts - self.bias(V_t)
        return LeastSquares(self.mass_matrix).solve(driving)

    @cached_property
    def gear_jacobian(self) -> SX:
        """The rows of J_IK for `gears`."""
        return self.HF[self.gears.variables, :]

    def through_gears(
        self, V_t: SX, efforts: SX, lossless: SX, direction: SX
    ) -> tuple[SX, Transmission]:
        """Return V̇_t with the gears' losses, from the V̇_t without them, and the gears' state."""
        gears = self.gears
        J = self.gear_jacobian
        response = LeastSquares(self.mass_matrix).solve(J.T)
        accelerations = self.embedding.accelerations(V_t, lossless)[gears.variables]
        transmission = gears.transmission(
            efforts[gears.places], J @ V_t, direction, accelerations, J @ response
        )
        return lossless - response @ transmission.loss, transmission

    def _joints(self) -> Iterator[tuple[Joint, int, SX]]:
        """Yield each of the model's joints that has a variable, with that and its value."""
        m, configuration = self.mechanism, self.embedding.pose.configuration
        for joint, home in zip(m.description.urdf.moving, m.home.tolist(), strict=True):
            if (k := m.joint_index.get(joint.name)) is not None:
                yield joint, m.tree.variables[k][0], home + configuration[m.tree.coordinates[k]]


def friction_forces(m: Mechanism, motion: TreeMotion, dry: DryFriction) -> SX:
    """Return Q̄, the effort along each variable that overcomes all friction."""
    wrenches = {k: SX.zeros(6) for k in range(GROUND, len(m.tree.joints))}
    for gimbal in m.gimbals:
        w, _ = gimbal.relative_motion(motion)
        add_couple(wrenches, gimbal, joint_efforts.ball_friction(m.description, gimbal, w, dry))
    for closure, cut in m.closing_joints:
        if closure.damping or closure.friction:
            wrench = joint_efforts.closure_friction(closure, cut, motion, dry)
            moment = wrench[:3]
            force = wrench[3:]
            for body, sign in ((cut.r, 1), (cut.k, -1)):
                arm = cut.point(motion.pose) - motion.pose.origin[body]
                wrenches[body] += sign * ca.vertcat(moment + ca.cross(arm, force), force)
    forces = recursion.joint_forces(motion, wrenches)
    for name, k in m.joint_index.items():
        v = m.tree.variables[k][0]
        forces[v] += joint_efforts.friction(m.description.urdf.joints[name], motion.rates[v], dry)
    return forces


def add_couple(wrenches: dict[int, SX], gimbal: Gimbal, moment: SX) -> None:
    """Add what the bodies on both sides of a ball need to turn it with `moment`."""
    couple = ca.vertcat(moment, 0, 0, 0)
    wrenches[gimbal.r], wrenches[gimbal.k] = (
        wrenches[gimbal.r] + couple,
        wrenches[gimbal.k] - couple,
    )
