"""Couplings between joints, and several constraints as one system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX
from numpy.polynomial import Polynomial

from pkm_dynamics.description import Coupling
from pkm_dynamics.kinematics.cut_joints import CutJoint
from pkm_dynamics.kinematics.tree import Tree, TreeMotion, TreePose
from pkm_dynamics.spatial.numeric import Array


@dataclass(frozen=True, eq=False)
class Gear:
    """A coupling Σ p_k(ϑ_k) = 0 between joints k of a tree. With one joint, it locks that."""

    polynomials: dict[int, tuple[float, ...]]  # coefficients, from the constant one up
    unit: float  # the residual that compares with one radian
    kind = "coupling"

    @classmethod
    def of(cls, coupling: Coupling, index: dict[str, int], units: dict[str, float]) -> Gear:
        """Return a coupling's constraint, given the tree joint and the unit of each name."""
        sizes = [
            abs(coefficient) * units[name] ** power
            for name, coefficients in coupling.polynomials.items()
            for power, coefficient in enumerate(coefficients[1:], 1)
        ]
        polynomials = {index[name]: p for name, p in coupling.polynomials.items()}
        return cls(polynomials, max(sizes, default=0.0) or 1.0)

    def variables(self, tree: Tree) -> set[int]:
        """Return the variables that it binds."""
        return {tree.variables[k][0] for k in self.polynomials}

    def row_units(self, length: float) -> Array:
        """Return the amount that compares with one radian."""
        return np.array([self.unit])

    def residual(self, pose: TreePose) -> SX:
        """Return g."""
        return sum(self._derivatives(pose, 0).values(), SX(0))

    def jacobian(self, pose: TreePose, variables: Sequence[int]) -> SX:
        """Return G, the slope of each polynomial."""
        slopes = self._derivatives(pose, 1)
        return ca.horzcat(*(slopes.get(v, SX(0)) for v in variables))

    def jacobian_rate(self, motion: TreeMotion, variables: Sequence[int], columns: SX) -> SX:
        """Return Ġ times `columns`."""
        bends = self._derivatives(motion.pose, 2)
        return ca.horzcat(*(bends.get(v, SX(0)) * motion.rates[v] for v in variables)) @ columns

    def _derivatives(self, pose: TreePose, order: int) -> dict[int, SX]:
        found = {}
        for k, coefficients in self.polynomials.items():
            theta, value = pose.configuration[pose.tree.coordinates[k]], SX(0)
            for coefficient in Polynomial(coefficients).deriv(order).coef[::-1]:
                value = value * theta + float(coefficient)
            found[pose.tree.variables[k][0]] = value
        return found


@dataclass(frozen=True, eq=False)
class Constraints:
    """Named cut joints and couplings, with their rows stacked."""

    parts: tuple[tuple[str, CutJoint | Gear], ...]

    def variables(self, tree: Tree) -> list[int]:
        """Return the variables that they bind."""
        return sorted(set[int]().union(*(part.variables(tree) for _, part in self.parts)))

    def row_names(self) -> list[str]:
        """Return for each row the name of the constraint that it belongs to."""
        return [name for name, part in self.parts for _ in part.row_units(1.0)]

    def row_units(self, length: float) -> Array:
        """Return for each row the amount that compares with one radian."""
        return np.concatenate([[], *(part.row_units(length) for _, part in self.parts)])

    def residual(self, pose: TreePose) -> SX:
        """Return g."""
        return ca.vertcat(SX(0, 1), *(part.residual(pose) for _, part in self.parts))

    def jacobian(self, pose: TreePose, variables: Sequence[int]) -> SX:
        """Return G."""
        rows = (part.jacobian(pose, variables) for _, part in self.parts)
        return ca.vertcat(SX(0, len(variables)), *rows)

    def jacobian_rate(self, motion: TreeMotion, variables: Sequence[int], columns: SX) -> SX:
        """Return Ġ times `columns`."""
        rows = (part.jacobian_rate(motion, variables, columns) for _, part in self.parts)
        return ca.vertcat(*rows)
