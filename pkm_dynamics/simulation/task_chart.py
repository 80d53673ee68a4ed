"""The forward dynamics in task coordinates, as expressions that are compiled."""

from __future__ import annotations

import casadi as ca
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator, function
from pkm_dynamics.dynamics.task_space import TaskSpace, friction_forces
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import with_hinge_angles
from pkm_dynamics.kinematics.linear import LeastSquares
from pkm_dynamics.kinematics.tree import TreeMotion, TreePose
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.simulation import radau
from pkm_dynamics.simulation.chart import Chart
from pkm_dynamics.simulation.friction import ContactRecorder
from pkm_dynamics.solver.kernel import result_row
from pkm_dynamics.solver.runtime.layout import Block
from pkm_dynamics.spatial import symbolic as sym


class TaskChart(Chart):
    """The chart whose V is the task velocity V_t.

    The task coordinates are integrated. All other joints follow them by one Newton step in each
    round of the integrator, so the loops stay closed.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        units = mechanism.units[mechanism.task_variables]
        super().__init__(mechanism, units, Block(), Block(configuration=mechanism.tree.zero.size))

    def independent(self, rates: SX, settings: dict[str, SX]) -> SX:
        """Return the task's rows."""
        return rates[self.mechanism.task_variables, :]

    def first_configurations(self, predicted: SX, start: SX, V: SX, h: SX) -> SX:
        """Return `predicted`, with the task coordinates at the integral of V."""
        tree = self.mechanism.tree
        placed = SX(predicted)
        first = 0
        for k in self.mechanism.task_joints:
            at = tree.coordinates[k]
            rates = V[first : first + len(tree.variables[k]), :]
            first += rates.shape[0]
            if tree.joints[k].kind == "ball":
                turns = zip(ca.horzsplit(rates), ca.horzsplit(predicted[at, :]), strict=True)
                slopes = (sym.quaternion_product(ca.vertcat(w / 2, 0), q) for w, q in turns)
                q = radau.integrate(start[at], ca.horzcat(*slopes), h)
                placed[at, :] = q @ ca.diag(1 / ca.sqrt(ca.sum1(q * q)))
            else:
                placed[at, :] = radau.integrate(start[at], rates, h)
        return placed

    def next_configurations(self, found: dict[str, SX], start: SX, V: SX, h: SX) -> SX:
        """Return the results of the Newton steps, with the task at the integral of V."""
        return self.first_configurations(found["configuration"], start, V, h)

    def function(self) -> ca.Function:
        """Return the function from question and settings to the answer, and to the rest."""
        m = self.mechanism
        inputs = SX.sym("in", self.question.size + self.settings.size)
        asked = self.question.split(inputs[: self.question.size])
        load = self.settings.split(inputs[self.question.size :])["load"]
        V_t = asked["velocity"]
        embedding = Embedding(m, asked["configuration"])
        contacts = ContactRecorder()
        dynamics = TaskSpace(embedding, load, contacts)
        HF = dynamics.HF
        inverse_mass = LeastSquares(dynamics.mass_matrix)

        dV_t = dynamics.lossless_acceleration(V_t, asked["effort"])
        slip_map = ca.jacobian(contacts.slips, V_t)
        limits = contacts.limits
        if contacts.sizes:
            shares = asked["share"][self.friction.of_joints]
            dV_t -= inverse_mass.solve(slip_map.T @ (limits * shares))
        felt_mass = dynamics.mass_matrix
        effort_map = SX(embedding.ik_jacobian().T)
        if gears := dynamics.gears:
            direction = asked["share"][self.friction.of_gears]
            dV_t, transmission = dynamics.through_gears(V_t, asked["effort"], dV_t, direction)
            J = dynamics.gear_jacobian
            slip_map = ca.vertcat(slip_map, J)
            limits = ca.vertcat(limits, transmission.grip)
            felt_mass = felt_mass + J.T @ ca.diag(transmission.added_inertia) @ J
            inverse_mass = LeastSquares(felt_mass)
            effort_map[:, gears.places] = J.T @ ca.diag(transmission.ratio)
        improved = m.tree.advance(asked["configuration"], embedding.newton_step().compound)
        mass = damping = SX(0, 1)
        if self.friction.is_present:
            viscous = friction_forces(m, TreeMotion(embedding.pose, HF @ V_t), ContactRecorder())
            damping = HF.T @ ca.jacobian(viscous, V_t)
            mass = felt_mass
        answer = self.answer.join(
            margin=embedding.margin(),
            acceleration=dV_t,
            mass=ca.vec(mass),
            damping=ca.vec(damping),
            slip_map=ca.vec(slip_map),
            limits=limits,
            configuration=improved,
        )

        rates = embedding.rates(V_t)
        changes = embedding.accelerations(V_t, SX.zeros(V_t.shape[0])) + HF @ dV_t
        hinged = with_hinge_angles(m, improved, embedding.pose)
        kept = self.kept.join(
            rate=rates,
            acceleration=changes,
            gain=ca.vec(HF @ inverse_mass.solve(effort_map)),
            carried=ca.vec(hinged[m.tree.carried_places(), :]),
        )
        motion = TreeMotion(embedding.pose, rates, changes)
        row = self.row.join(
            **result_row(embedding, improved, motion), effort=asked["effort"], iterations=0
        )
        return function("node", [inputs], [answer, ca.vertcat(kept, row)])


def task_velocity(m: Mechanism) -> Evaluator:
    """Return the function from a configuration and the platform's velocity (v, ω) to V_t."""
    configuration = SX.sym("configuration", m.tree.zero.size)
    velocity = SX.sym("velocity", 6)
    pose = TreePose(m.tree, configuration)
    chain = m.tree.path(m.platform_body)
    screws = pose.screws(pose.point(m.platform_body, m.platform.pose[:3, 3]), chain)
    rates = LeastSquares(screws).solve(ca.vertcat(velocity[3:], velocity[:3]))
    return Evaluator.of([configuration, velocity], [rates[[*map(chain.index, m.task_variables)]]])
