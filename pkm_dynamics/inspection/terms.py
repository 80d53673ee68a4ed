"""The paper's matrices as numbers, term by term. docs/method.md has the notation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import finite
from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.loads import LOAD_SIZE
from pkm_dynamics.dynamics.task_space import TaskSpace
from pkm_dynamics.embedding.embedding import Embedding, LimbEmbedding, LoopEmbedding
from pkm_dynamics.errors import InputError
from pkm_dynamics.kinematics.tree import TreeMotion
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.reprs import fields_repr
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant


@dataclass(frozen=True, eq=False)
class LoopTerms:
    """One fundamental cycle. Rows and columns follow `variables` and `independent`."""

    name: str
    variables: tuple[str, ...]  # ϑ_λ
    independent: tuple[str, ...]  # q_λ; the others are y
    rank: int
    residual: Array  # g
    constraint_jacobian: Array  # G
    constraint_jacobian_rate: Array  # Ġ
    complement: Array  # H
    complement_rate: Array  # Ḣ
    aggregated_mass: Array  # H_λᵀ M_λ H_λ

    __repr__ = fields_repr


@dataclass(frozen=True, eq=False)
class LimbTerms:
    """One separated limb. Twists are (ω, v) of the platform's origin, in root axes."""

    name: str
    variables: tuple[str, ...]  # ϑ
    independent: tuple[str, ...]  # q
    loops: tuple[LoopTerms, ...]
    rates: Array  # ϑ̇
    geometric_jacobian: Array  # J_p
    geometric_jacobian_rate: Array  # J̇_p
    complement: Array  # H
    complement_rate: Array  # Ḣ
    forward_jacobian: Array  # L_p = J_p H
    forward_jacobian_rate: Array  # L̇_p
    inverse_jacobian: Array  # F
    inverse_jacobian_rate: Array  # Ḟ
    tree_mass_matrix: Array  # M̄, without the platform
    mass_matrix: Array  # H̄ᵀ M̄ H̄

    __repr__ = fields_repr


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of M_t V̇_t + C_t V_t + W_grav + W_t = W_EE + J_IKᵀ u at one state.

    Where a drive has an `efficiency`, u is its effort less what its gear loses.
    """

    limbs: tuple[LimbTerms, ...]
    distribution: Array  # P_p
    ik_jacobian: Array  # J_IK
    mass_matrix: Array  # M_t
    coriolis_matrix: Array  # C_t
    gravity: Array  # W_grav
    friction: Array  # W_t
    external: Array  # W_EE

    __repr__ = fields_repr

    def reflected_mass(self, direction: ArrayLike) -> float:
        """Return the mass in kg that a push on the platform's origin along `direction` meets.

        It is infinite in a direction in which the origin cannot move.
        """
        n = finite("direction", direction, (3,))
        if not n.any():
            raise InputError("direction cannot be zero.")
        force = self.distribution[3:].T @ n / np.linalg.norm(n)
        if np.linalg.norm(force) < 1e-9:
            return np.inf
        if np.linalg.matrix_rank(self.mass_matrix) < len(force):
            raise InputError("The mass matrix is singular: the URDF lacks masses.")
        return float(1 / (force @ np.linalg.solve(self.mass_matrix, force)))


_VECTORS = ("residual", "rates", "gravity", "friction", "external")


class TermsFunction:
    """Evaluates all terms of one robot."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism, tree = mechanism, mechanism.tree
        configuration, load = SX.sym("configuration", tree.zero.size), SX.sym("load", LOAD_SIZE)
        V = SX.sym("V", len(mechanism.task_variables))
        embedding = Embedding(mechanism, configuration)
        dynamics, rates, still = TaskSpace(embedding, load), embedding.rates(V), SX.zeros(tree.size)
        motion, (HF, Fs) = TreeMotion(embedding.pose, rates), embedding.task_jacobians
        chain = tree.path(mechanism.platform_body)
        E = embedding.pose.screws(embedding.point, chain)
        P = E @ HF[chain, :]
        nudge = SX.sym("nudge", tree.size)
        flow = ca.substitute(ca.jacobian(tree.advance(configuration, nudge), nudge), nudge, still)
        dP = ca.reshape(ca.jtimes(ca.vec(P), configuration, flow @ rates), *P.shape)
        M = dynamics.inertia_times(constant(np.eye(tree.size)))
        external = P.T @ ca.vertcat(dynamics.load.torque, dynamics.load.force)
        groups = [
            {
                "distribution": P,
                "ik_jacobian": embedding.ik_jacobian(),
                "mass_matrix": dynamics.mass_matrix,
                "coriolis_matrix": dynamics.coriolis_matrix(V),
                "gravity": HF.T @ dynamics.rigid_forces(still, still) + external,
                "friction": HF.T @ dynamics.friction_forces(rates),
                "external": external,
            }
        ]
        for limb, F in zip(embedding.limbs, Fs, strict=True):
            groups.append(_limb_terms(limb, motion, M, F, dP))
            groups += [_loop_terms(loop, motion, M) for loop in limb.loops]
        self._keys = [list(group) for group in groups]
        outputs = [expression for group in groups for expression in group.values()]
        self._evaluate = Evaluator.of([configuration, V, load], outputs)
        self._names = [
            f"{joint.name}.{'xyz'[i]}" if joint.kind == "ball" else joint.name
            for joint, own in zip(tree.joints, tree.variables, strict=True)
            for i in range(len(own))
        ]

    def __call__(self, configuration: Array, velocity: Array, load: Array) -> Terms:
        """Return the terms at a closed configuration."""
        values = iter(self._evaluate(configuration, velocity, load))
        groups = (
            {key: next(values)[:, 0] if key in _VECTORS else next(values) for key in keys}
            for keys in self._keys
        )
        whole, limbs = next(groups), []
        for limb in self._mechanism.limbs:
            own = self._named(next(groups), limb.variables)
            loops = tuple(
                LoopTerms(loop.name, rank=loop.rank, **self._named(next(groups), loop.variables))
                for loop in limb.loops
            )
            limbs.append(LimbTerms(limb.name, loops=loops, **own))
        return Terms(tuple(limbs), **whole)

    def _named(self, group: dict[str, Any], variables: list[int]) -> dict[str, Any]:
        names = tuple(self._names[v] for v in variables)
        chosen = np.nonzero(group["independent"].T)[1]
        return {**group, "variables": names, "independent": tuple(names[i] for i in chosen)}


def _loop_terms(loop: LoopEmbedding, motion: TreeMotion, M: SX) -> dict[str, SX]:
    variables, H = loop.loop.variables, loop.H
    every, independent = (constant(np.eye(size)) for size in H.shape)
    return {
        "independent": loop.Z,
        "residual": loop.g,
        "constraint_jacobian": loop.G,
        "constraint_jacobian_rate": loop.loop.constraints.jacobian_rate(motion, variables, every),
        "complement": H,
        "complement_rate": loop.complement_rate(motion, independent),
        "aggregated_mass": H.T @ M[variables, variables] @ H,
    }


def _limb_terms(limb: LimbEmbedding, motion: TreeMotion, M: SX, F: SX, dP: SX) -> dict[str, SX]:
    variables, H = limb.limb.variables, limb.H
    dJ = motion.jacobian_rate(limb.limb.tip, limb.point, variables)
    dH = limb.complement_rate(motion, constant(np.eye(H.shape[1])))
    dL = dJ @ H + limb.J @ dH
    return {
        "independent": limb.Z,
        "rates": motion.rates[variables],
        "geometric_jacobian": limb.J,
        "geometric_jacobian_rate": dJ,
        "complement": H,
        "complement_rate": dH,
        "forward_jacobian": limb.L,
        "forward_jacobian_rate": dL,
        "inverse_jacobian": F,
        "inverse_jacobian_rate": limb.inverse.solve(dP - dL @ F),
        "tree_mass_matrix": M[variables, variables],
        "mass_matrix": H.T @ M[variables, variables] @ H,
    }
