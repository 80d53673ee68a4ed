"""The loop constraints and the platform's Jacobian without units, and a projection onto the loops.

A length counts in units of the robot's size, so that it compares with an angle in radians, and
ranks and tolerances mean the same for every robot.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.kinematics.constraints import Gear
from pkm_dynamics.kinematics.cut_joints import CutJoint
from pkm_dynamics.kinematics.linear import RANK_TOLERANCE, diagonal
from pkm_dynamics.kinematics.open_tree import OpenTree, twist_units
from pkm_dynamics.kinematics.tree import TreePose
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant

_MOST_STEPS = 20
"""Newton's method needs a few steps from a nearly closed pose. This many mean that it is lost."""
_CONVERGED = 1e-10
"""A scaled Newton step below this is far below every tolerance on a closed pose."""


class Linearised(NamedTuple):
    """The constraints and the platform at one configuration. g, G and J are scaled."""

    g: Array  # the constraints' residuals, (constraints,)
    G: Array  # their Jacobian, (constraints, variables)
    J: Array  # from the variables' rates to the platform's twist (ω, v), (6, variables)
    pose: Array  # the platform's, (4, 4), in metres

    @property
    def gap(self) -> float:
        """The largest scaled residual."""
        return float(np.abs(self.g).max(initial=0))


def scaled_constraints(
    pose: TreePose, parts: Iterable[CutJoint | Gear], length: float
) -> tuple[SX, SX]:
    """Return the scaled g and G of some constraints, with a column for each variable of a tree."""
    tree = pose.tree
    residuals = [SX(0, 1)]
    rows = [SX(0, tree.size)]
    for part in parts:
        scale = diagonal(1 / part.row_units(length))
        residuals.append(scale @ part.residual(pose))
        rows.append(SX(scale.shape[0], tree.size))
        if own := sorted(part.variables(tree)):
            rows[-1][:, own] = scale @ part.jacobian(pose, own)
    return ca.vertcat(*residuals), ca.vertcat(*rows) @ diagonal(tree.units(length))


def scaled_platform(pose: TreePose, body: int, frame: Array, length: float) -> tuple[SX, SX]:
    """Return the scaled J of a frame on `body`, and that frame's 4 × 4 pose in metres.

    `frame` is the pose at the tree's zero.
    """
    tree = pose.tree
    point = pose.point(body, frame[:3, 3])
    rotation = pose.direction(body, frame[:3, :3])
    path = tree.path(body)
    J = SX(6, tree.size)
    J[:, path] = diagonal(1 / twist_units(length)) @ pose.screws(point, path)
    placed = ca.vertcat(ca.horzcat(rotation, point), constant([[0, 0, 0, 1]]))
    return J @ diagonal(tree.units(length)), placed


class ScaledSystem:
    """The numbers of `Linearised` at any configuration, and scaled steps between configurations.

    `equations` are expressions in `configuration` for g, G, J and the platform's pose.
    `advanced` is the configuration after `step`, which is in metres and radians. `units` are the
    amounts of each variable that count as 1.
    """

    def __init__(
        self, configuration: SX, equations: Iterable[SX], step: SX, advanced: SX, units: Array
    ) -> None:
        self.units = units
        self._linearise = Evaluator.of([configuration], list(equations))
        self._advance = Evaluator.of([configuration, step], [advanced])

    def linearise(self, configuration: Array) -> Linearised:
        """Return the system at a configuration."""
        g, G, J, pose = self._linearise(configuration)
        return Linearised(g.ravel(), G, J, pose)

    def advance(self, configuration: Array, step: Array) -> Array:
        """Return the configuration after a scaled step."""
        return self._advance.vector(configuration, step * self.units)

    def project(
        self, configuration: Array, cutoff: Callable[[float], float]
    ) -> tuple[Array, Linearised]:
        """Close the loops by Gauss-Newton steps of least norm, with a truncated SVD of G.

        Until the loops nearly close, redundant constraints look independent. So a singular value
        counts only above `cutoff(gap)`. Returns the last configuration and the system there,
        whose `gap` tells whether the loops did close.
        """
        here = self.linearise(configuration)
        for _ in range(_MOST_STEPS if here.g.size else 0):
            U, sigma, Vt = np.linalg.svd(here.G, full_matrices=False)
            kept = sigma > max(RANK_TOLERANCE, cutoff(here.gap))
            step = -Vt[kept].T @ ((U.T @ here.g)[kept] / sigma[kept])
            if np.abs(step).max() < _CONVERGED:
                break
            configuration = self.advance(configuration, step)
            here = self.linearise(configuration)
        return configuration, here


class JointSpaceSystem(ScaledSystem):
    """The system of a model that is not yet assembled. A configuration is its joints' values.

    `g` is a scaled residual in `tree.position`. G is its exact derivative, even at an open pose.
    """

    def __init__(self, tree: OpenTree, g: SX) -> None:
        platform = tree.description.platform
        J, placed = scaled_platform(
            tree.pose, tree.body[platform], tree.reference[platform], tree.length
        )
        G = ca.jacobian(g, tree.position) @ diagonal(tree.units)
        step = SX.sym("step", len(tree.names))
        equations = (g, G, J[:, tree.variables], placed)
        super().__init__(tree.position, equations, step, tree.position + step, tree.units)
