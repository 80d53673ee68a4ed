"""Forward kinematics: all limbs and the platform in one system, with the actuators prescribed.

The task is free here, so a limb may pass through its stretched or folded pose, as a real one can.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.embedding.joints import (
    joint_position,
    joint_rates,
)
from pkm_dynamics.embedding.tracking import SINGULAR, TRUST
from pkm_dynamics.errors import PoseError
from pkm_dynamics.kinematics.linear import diagonal
from pkm_dynamics.kinematics.open_tree import twist_units
from pkm_dynamics.kinematics.tree import TreeMotion
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant, quaternion_from_matrix


class Linearisation(NamedTuple):
    """The limbs meet the platform after the step Δϑ = inner + T z, if A z = b.

    z holds each limb's Δq and then the platform's variables, all scaled.
    """

    A: Array
    b: Array
    T: Array
    inner: Array
    loop_margins: Array


class WholeRobot:
    """The closure of all limbs at once."""

    def __init__(self, mechanism: Mechanism) -> None:
        self.mechanism, tree = mechanism, mechanism.tree
        configuration, change = SX.sym("configuration", tree.zero.size), SX.sym("change", tree.size)
        embedding = Embedding(mechanism, configuration)
        limbs, step = embedding.limbs, embedding.newton_step()
        chain = tree.path(mechanism.platform_body)
        units = diagonal(mechanism.units[chain])
        E = embedding.pose.screws(embedding.point, chain) @ units
        rows = diagonal(np.tile(1 / twist_units(mechanism.length), len(limbs)))
        L = ca.diagcat(*(limb.L @ ca.diag(limb.q_units) for limb in limbs))
        b = [
            e - limb.J @ limb.correction() for limb, e in zip(limbs, step.pose_errors, strict=True)
        ]
        T = embedding.scaled_complement()
        margins = [1 / ca.sqrt(1 + loop.sensitivity) for limb in limbs for loop in limb.loops]
        A = rows @ ca.horzcat(L, -ca.repmat(E, len(limbs), 1))
        outputs = [A, rows @ ca.vertcat(*b), T, step.inner, ca.vertcat(*margins, 1)]
        self._linearise = Evaluator.of([configuration], outputs)
        self._advance = Evaluator.of([configuration, change], [tree.advance(configuration, change)])
        rotation = embedding.rotation @ constant(mechanism.platform.pose[:3, :3])
        twist = embedding.pose.screws(embedding.point, chain) @ change[chain]
        results = [
            joint_position(mechanism, configuration),
            joint_rates(mechanism, TreeMotion(embedding.pose, change))[0],
            ca.vertcat(embedding.point, quaternion_from_matrix(rotation)),
            twist[[3, 4, 5, 0, 1, 2]],
        ]
        self.results = Evaluator.of([configuration, change], results)
        """From configuration and rates to joint values and rates, platform pose and twist."""

    def linearise(self, configuration: Array) -> Linearisation:
        """Return the linear system at a configuration."""
        A, b, T, inner, margins = self._linearise(configuration)
        return Linearisation(A, b[:, 0], T, inner[:, 0], margins[:, 0])

    def advance(self, configuration: Array, step: Array) -> Array:
        """Return ϑ + Δϑ."""
        return self._advance.vector(configuration, step)

    def follow(self, configuration: Array, goal: Array) -> tuple[Array, Array, Array]:
        """Move the actuators to `goal`, measured from home, without leaving the assembly mode.

        Returns the configuration, the map from actuator rates to all rates, and how far each
        actuator stays from its goal, which is not zero if redundant ones disagree.
        """
        m = self.mechanism
        driven, freedoms = m.actuator_variables, m.mobility.freedoms
        at = [m.tree.coordinates[m.joint_index[name]][0] for name in m.description.drives]
        units = m.units[driven]
        for _ in range(3000):
            A, b, T, inner, loop_margins = self.linearise(configuration)
            U, sigma, Vt = np.linalg.svd(A)
            kept = A.shape[1] - freedoms
            closing = inner + T @ (Vt[:kept].T @ (U[:, :kept].T @ b / sigma[:kept]))
            motions = T @ Vt[kept:].T
            P, strengths, Qt = np.linalg.svd(motions[driven] / units[:, None], full_matrices=False)
            margin = min(sigma[kept - 1], strengths[-1], loop_margins.min())
            if not margin >= SINGULAR:
                raise PoseError(
                    "the actuators cannot take these values in this assembly mode: the robot "
                    "meets an output singularity on the way.",
                    "output singularity",
                )
            gain = motions @ (Qt.T / strengths) @ P.T / units
            moving = gain @ (goal - configuration[at] - closing[driven])
            size = np.abs(moving / m.units).max()
            step = closing + moving * min(1.0, TRUST * margin / max(size, 1e-300))
            configuration = self.advance(configuration, step)
            if max(size, np.abs(closing / m.units).max()) < 1e-10:
                if np.linalg.norm(b) > m.closure_tolerance + 1e-8:
                    break
                return configuration, gain, goal - configuration[at]
        raise PoseError("the loops do not close for these actuator values.", "no convergence")
