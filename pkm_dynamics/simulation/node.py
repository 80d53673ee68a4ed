"""The forward dynamics at one node of a time step."""

from __future__ import annotations

import casadi as ca
from casadi import SX

from pkm_dynamics.codegen.virtual import function
from pkm_dynamics.dynamics.joint_efforts import dry_friction
from pkm_dynamics.dynamics.loads import LOAD_SIZE
from pkm_dynamics.dynamics.task_space import TaskSpace
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import with_hinge_angles
from pkm_dynamics.kinematics.linear import LeastSquares
from pkm_dynamics.kinematics.tree import TreeMotion
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.kernel import result_row
from pkm_dynamics.solver.runtime.layout import Block, Layout


class CollocationNode:
    """The forward dynamics at one collocation node of a time step.

    It answers a `question`. At the step's end it also gives what is `kept`, and the `row`.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = m = mechanism
        joints = m.description.urdf.joints
        self.rubbing = {
            m.tree.variables[k][0]: joints[name].friction
            for name, k in m.joint_index.items()
            if joints[name].friction and name not in m.linkage.roles.resting | set(m.braked)
        }
        """The Coulomb friction of each variable that has some."""
        q, v, n, drives = m.tree.zero.size, m.tree.size, len(m.task_variables), len(m.driven)
        has_friction = len(self.rubbing)
        self.question = Block(configuration=q, velocity=n, effort=drives, friction=has_friction)
        self.settings = Block(load=LOAD_SIZE, tolerance=1, smooth=1)
        self.answer = Block(
            configuration=q,  # after a Newton step
            error=1,  # the length of that step
            margin=1,
            acceleration=n,
            slip=has_friction,  # the rates of the joints with friction
            rows=n * has_friction,  # their rows of H F
            yields=n * has_friction,  # M_t⁻¹ times those
        )
        self.kept = Block(rate=v, acceleration=v, gain=v * drives, carried=len(m.tree.carried))
        self.row = Layout(m).row

    def function(self) -> ca.Function:
        """Return the function from question and settings to the answer, and to the rest."""
        m, rubbing = self._mechanism, list(self.rubbing)
        inputs = SX.sym("in", self.question.size + self.settings.size)
        asked = self.question.split(inputs[: self.question.size])
        load = self.settings.split(inputs[self.question.size :])["load"]
        embedding = Embedding(m, asked["configuration"])
        dynamics = TaskSpace(
            embedding, load, lambda limit, w: dry_friction(limit, w) if w.numel() > 1 else SX(0)
        )
        V_t, HF, J = asked["velocity"], dynamics.HF, embedding.ik_jacobian()
        dV_t, inverse = (
            dynamics.acceleration(V_t, asked["effort"]),
            LeastSquares(dynamics.mass_matrix),
        )
        step, rates = embedding.newton_step().compound, embedding.rates(V_t)
        improved, rows = m.tree.advance(asked["configuration"], step), HF[rubbing, :].T
        dV_t -= inverse.solve(rows @ asked["friction"])
        answer = self.answer.join(
            configuration=improved,
            error=ca.norm_2(step),
            margin=embedding.margin(),
            acceleration=dV_t,
            slip=ca.vec(rates[rubbing, :]),
            rows=ca.vec(rows),
            yields=ca.vec(inverse.solve(rows)),
        )
        changes = embedding.accelerations(V_t, SX.zeros(V_t.shape[0])) + HF @ dV_t
        hinged = with_hinge_angles(m, improved, embedding.pose)
        kept = self.kept.join(
            rate=rates,
            acceleration=changes,
            gain=ca.vec(HF @ inverse.solve(J.T)),
            carried=ca.vec(hinged[m.tree.carried_places(), :]),
        )
        motion = TreeMotion(embedding.pose, rates, changes)
        row = self.row.join(
            **result_row(embedding, improved, motion), effort=asked["effort"], iterations=0
        )
        return function("node", [inputs], [answer, ca.vertcat(kept, row)])
