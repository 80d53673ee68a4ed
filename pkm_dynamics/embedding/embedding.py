"""The constraint embedding: H for each loop, L for each limb, and the platform's own motion.

Twists are (ω, v) of the platform's origin in root axes. Every inverse of the paper is a
least-squares solution here, which equals it wherever the system is consistent.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.kinematics.linear import (
    DensePartition,
    LeastSquares,
    SparsePartition,
    diagonal,
    selected,
)
from pkm_dynamics.kinematics.open_tree import twist_units
from pkm_dynamics.kinematics.tree import TreeMotion, TreePose
from pkm_dynamics.mechanism.linkage import brake_name
from pkm_dynamics.mechanism.mechanism import Limb, Mechanism
from pkm_dynamics.mechanism.topology.loops import Loop
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant, rotation_error, wrap

_LARGE_CLUSTER = 16
"""The variables from which on a cluster is solved as a sparse system. An ankle has fewer."""


class LoopEmbedding:
    """One loop or cluster, solved on its own: g, G, the partition ϑ = Y y + Z q, and H.

    The partition is the best one at `pivot_pose`, which by default is `pose`.
    """

    def __init__(
        self, loop: Loop, pose: TreePose, length: float, pivot_pose: TreePose | None = None
    ) -> None:
        self.loop, self.pose = loop, pose
        self.rows, units = (
            loop.constraints.row_units(length),
            pose.tree.units(length)[loop.variables],
        )
        self.g, self.G = (
            loop.constraints.residual(pose),
            loop.constraints.jacobian(pose, loop.variables),
        )
        self._G_y: DensePartition | SparsePartition | None = None
        self.sensitivity = SX(0)
        if loop.constant is not None:
            self.H, self.Z = map(constant, loop.constant)
            return
        kind = SparsePartition if len(loop.variables) >= _LARGE_CLUSTER else DensePartition
        G_pivot = loop.constraints.jacobian(pivot_pose, loop.variables) if pivot_pose else self.G
        self._G_y = kind(self.G, G_pivot, loop.rank, self.rows, units, loop.pivot_weight)
        self.Z = self._G_y.Z
        self.sensitivity = self._G_y.sensitivity
        self.H = self.Z + self.cancel(self.G @ self.Z)  # (-G_y⁻¹ G_q, I)

    def cancel(self, b: SX) -> SX:
        """Return (-G_y⁻¹ b, 0): the change of dependent variables with G Δϑ + b = 0."""
        if self._G_y is None:
            return SX.zeros(len(self.loop.variables), b.shape[1])
        return -self._G_y.solve(b)

    def correction(self) -> SX:
        """Return the correction step of Algorithm 2, which leaves q as it is."""
        if self._G_y is not None:
            return self.cancel(self.g)
        tree = self.pose.tree
        joints = [k for k, _ in self.pose.axes_of(self.loop.variables)]
        theta = self.pose.configuration[[tree.coordinates[k][0] for k in joints]]
        step = self.H @ (self.Z.T @ theta) - theta
        turns = [tree.joints[k].kind == "revolute" for k in joints]
        return ca.vertcat(*(wrap(step[i]) if turn else step[i] for i, turn in enumerate(turns)))

    def complement_rate(self, motion: TreeMotion, q: SX) -> SX:
        """Return Ḣ q, with Ḣ = (-G_y⁻¹ Ġ H, 0)."""
        return self.cancel(
            self.loop.constraints.jacobian_rate(motion, self.loop.variables, self.H @ q)
        )


class LimbEmbedding:
    """One limb as a serial chain in its independent coordinates: H, J_p and L = J_p H."""

    def __init__(
        self,
        limb: Limb,
        pose: TreePose,
        mechanism: Mechanism,
        rows: Array,
        pivot_pose: TreePose | None = None,
    ) -> None:
        self.limb = limb
        self.loops = [
            LoopEmbedding(loop, pose, mechanism.length, pivot_pose) for loop in limb.loops
        ]
        looped = {variable for loop in limb.loops for variable in loop.variables}
        free = constant(np.eye(len(limb.variables))[:, [v not in looped for v in limb.variables]])
        self.H = ca.horzcat(*self._placed([loop.H for loop in self.loops]), free)
        self.Z = ca.horzcat(*self._placed([loop.Z for loop in self.loops]), free)
        self.point = pose.point(limb.tip, mechanism.platform.pose[:3, 3])
        self.rotation = pose.direction(limb.tip, np.eye(3))
        self.J = pose.jacobian(limb.tip, self.point, limb.variables)
        self.L = self.J @ self.H
        self.inverse = LeastSquares(self.L, np.where(rows, twist_units(mechanism.length), np.inf))
        self.q_units = selected(self.Z, mechanism.units[limb.variables])
        self.sensitivity = self.inverse.sensitivity(self.q_units)

    def correction(self) -> SX:
        """Return the correction steps of all its loops."""
        start = SX.zeros(len(self.limb.variables))
        return sum(self._placed([loop.correction() for loop in self.loops]), start)

    def complement_rate(self, motion: TreeMotion, q: SX) -> SX:
        """Return Ḣ q."""
        parts, first = [], 0
        for loop in self.loops:
            parts.append(loop.complement_rate(motion, q[first : first + loop.H.shape[1], :]))
            first += loop.H.shape[1]
        return sum(self._placed(parts), SX.zeros(len(self.limb.variables), q.shape[1]))

    def released(self, actuator: str) -> SX:
        """Return the change of dependent variables that moves a braked actuator by one."""
        rows = (np.array(loop.constraints.row_names()) for loop in self.limb.loops)
        locks = (constant(names == brake_name(actuator)) for names in rows)
        parts = [loop.cancel(-lock) for loop, lock in zip(self.loops, locks, strict=True)]
        return sum(self._placed(parts), SX.zeros(len(self.limb.variables)))

    def _placed(self, blocks: Sequence[SX]) -> list[SX]:
        """Return each loop's block, padded to the rows of the limb's variables."""
        rows = np.array(self.limb.variables)[:, None]
        return [
            constant(rows == loop.variables) @ block
            for loop, block in zip(self.limb.loops, blocks, strict=True)
        ]


@dataclass(frozen=True)
class NewtonStep:
    """What one iteration finds at a configuration."""

    inner: SX  # Δϑ of Algorithm 2
    compound: SX  # Δϑ of Algorithm 3; with closed loops, that of Algorithm 1
    pose_errors: list[SX]  # Δx of each limb


class Embedding:
    """All limbs and the platform at one configuration.

    `rows` is each limb's selection P_t of twist components. By default all six count.
    `pivot_pose` is that of `LoopEmbedding`.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        configuration: SX,
        rows: Array | None = None,
        pivot_pose: TreePose | None = None,
    ) -> None:
        rows = np.ones((len(mechanism.limbs), 6), dtype=bool) if rows is None else rows
        self.mechanism = mechanism
        self.pose = pose = TreePose(mechanism.tree, configuration)
        self.limbs = [
            LimbEmbedding(limb, pose, mechanism, rows[i], pivot_pose)
            for i, limb in enumerate(mechanism.limbs)
        ]
        self.point = pose.point(mechanism.platform_body, mechanism.platform.pose[:3, 3])
        self.rotation = pose.direction(mechanism.platform_body, np.eye(3))
        self.E_t = pose.screws(self.point, mechanism.task_variables)
        self.E_d = pose.screws(self.point, mechanism.dependent_variables)
        self._dependent = LeastSquares(self._unmatched([self.E_d] * len(self.limbs)))

    def margin(self) -> SX:
        """Return a lower bound on the smallest scaled singular value of all that is inverted."""
        units = constant(self.mechanism.units[self.mechanism.dependent_variables])
        sensitivities = [self._dependent.sensitivity(units)]
        for limb in self.limbs:
            sensitivities += [limb.sensitivity, *(loop.sensitivity for loop in limb.loops)]
        return 1 / ca.sqrt(ca.mmax(ca.vertcat(*sensitivities)))

    def newton_step(self) -> NewtonStep:
        """Return the steps towards closed loops and limbs that meet the platform."""
        errors = self._pose_errors()
        inner = [limb.correction() for limb in self.limbs]
        still = SX.zeros(len(self.mechanism.task_variables))
        compound = self._follow(still, errors, inner)[0]
        chain = SX.zeros(len(self.mechanism.tree.path(self.mechanism.platform_body)))
        return NewtonStep(ca.vertcat(*inner, chain), compound, errors)

    def rates(self, V_t: SX) -> SX:
        """Return ϑ̇ = H F V_t of all limbs, and then the rates of the platform chain."""
        return self._follow_task(V_t)[0]

    def accelerations(self, V_t: SX, dV_t: SX) -> SX:
        """Return ϑ̈ = H q̈ + Ḣ q̇, with q̈ = L⁻¹ (V̇_p - L̇ q̇), in the order of `rates`."""
        rates, q_rates = self._follow_task(V_t)
        motion = TreeMotion(self.pose, rates)
        offsets = self._twist_drifts(motion)
        drifts = [
            limb.complement_rate(motion, q) for limb, q in zip(self.limbs, q_rates, strict=True)
        ]
        return self._follow(dV_t, offsets, drifts)[0]

    @cached_property
    def task_jacobians(self) -> tuple[SX, list[SX]]:
        """H F for the whole tree, and each limb's F = L⁻¹ P_p."""
        return self._follow_task(constant(np.eye(len(self.mechanism.task_variables))))

    def to_task(self, forces: SX) -> SX:
        """Return (H F)ᵀ `forces`: the task force that does the work of forces along the tree."""
        return self.task_jacobians[0].T @ forces

    def ik_jacobian(self) -> SX:
        """Return J_IK, the actuators' rows of H F."""
        return self.task_jacobians[0][self.mechanism.actuator_variables, :]

    def scaled_ik_jacobian(self) -> SX:
        """Return the working actuators' J_IK, in rows that no input singularity inflates."""
        m = self.mechanism
        J = diagonal(1 / m.units[m.actuator_variables]) @ self.ik_jacobian()
        J = J[m.working, :] @ diagonal(m.units[m.task_variables])
        return ca.diag(1 / ca.sqrt(1 + ca.sum2(J * J))) @ J

    def scaled_complement(self) -> SX:
        """Return T of ϑ̇ = T z, where z holds each limb's q̇ and the platform's rates, scaled."""
        m = self.mechanism
        limbs = (limb.H @ ca.diag(limb.q_units) for limb in self.limbs)
        return ca.diagcat(*limbs, diagonal(m.units[m.tree.path(m.platform_body)]))

    def released(self, actuator: str) -> SX:
        """Return ϑ̇ for a unit rate of a braked actuator, with the task and other brakes still."""
        given = [limb.released(actuator) for limb in self.limbs]
        still = SX.zeros(len(self.mechanism.task_variables))
        return self._follow(still, [SX.zeros(6)] * len(self.limbs), given)[0]

    def _pose_errors(self) -> list[SX]:
        """Return Δx of each limb: the way from its own copy of the platform to the platform."""
        return [
            ca.vertcat(rotation_error(self.rotation @ limb.rotation.T), self.point - limb.point)
            for limb in self.limbs
        ]

    def _twist_drifts(self, motion: TreeMotion) -> list[SX]:
        """Return by how much the platform's twist outgrows each limb's, at constant rates."""
        platform = motion.twist_rate(self.mechanism.platform_body, self.point)
        return [platform - motion.twist_rate(limb.limb.tip, limb.point) for limb in self.limbs]

    def _follow_task(self, V_t: SX) -> tuple[SX, list[SX]]:
        columns = V_t.shape[1]
        none = [SX.zeros(len(limb.limb.variables), columns) for limb in self.limbs]
        return self._follow(V_t, [SX.zeros(6, columns)] * len(self.limbs), none)

    def _follow(self, task: SX, offsets: list[SX], given: list[SX]) -> tuple[SX, list[SX]]:
        """Solve J_p (given + H q) = offset + E_t task + E_d d in all limbs, for each q and d."""
        wanted = [
            offset + self.E_t @ task - limb.J @ part
            for limb, offset, part in zip(self.limbs, offsets, given, strict=True)
        ]
        d = -self._dependent.solve(self._unmatched(wanted))
        qs = [
            limb.inverse.solve(b + self.E_d @ d) for limb, b in zip(self.limbs, wanted, strict=True)
        ]
        parts = [part + limb.H @ q for limb, part, q in zip(self.limbs, given, qs, strict=True)]
        order = np.argsort(self.mechanism.task_variables + self.mechanism.dependent_variables)
        return ca.vertcat(*parts, ca.vertcat(task, d)[order.tolist(), :]), qs

    def _unmatched(self, twists: list[SX]) -> SX:
        """Stack the part of each limb's twist that the limb cannot produce."""
        parts = [
            limb.inverse.remainder(twist)
            for limb, twist in zip(self.limbs, twists, strict=True)
            if limb.limb.freedoms < 6
        ]
        return ca.vertcat(SX(0, twists[0].shape[1]), *parts)
