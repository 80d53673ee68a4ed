"""The loops of a limb. Constraints that share a joint are solved together, as one."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.kinematics.constraints import Constraints, Gear
from pkm_dynamics.kinematics.cut_joints import CutJoint, SpinTie
from pkm_dynamics.kinematics.linear import partition, rank
from pkm_dynamics.kinematics.tree import Tree, TreePose
from pkm_dynamics.mechanism.topology.groups import Groups
from pkm_dynamics.spatial.numeric import Array


@dataclass(frozen=True, eq=False)
class Loop:
    """A fundamental cycle, a coupling, or a cluster of those that share joints.

    A parallelogram or a gear has the closed solution ϑ = H q. `constant` then holds H and the
    selection Z of q = Zᵀ ϑ, which stay valid where the loop lies flat and G loses rank.
    """

    constraints: Constraints
    variables: list[int]
    rank: int
    pivot_weight: Array  # of each variable to be a dependent one
    constant: tuple[Array, Array] | None = None
    error: float = 0.0  # the scaled gap that the closed solution leaves

    @property
    def is_cycle(self) -> bool:
        """Whether it has a cut joint, and not only couplings and ties."""
        return any(type(part) is CutJoint for _, part in self.constraints.parts)

    @property
    def name(self) -> str:
        """The names of its closures and couplings."""
        parts = self.constraints.parts
        names = [name for name, part in parts if not isinstance(part, SpinTie)]
        return "+".join(names or [name for name, _ in parts])


def clusters(tree: Tree, parts: list[tuple[str, CutJoint | Gear]]) -> Iterator[Constraints]:
    """Yield the constraints in groups that have no variable in common."""
    bound = [(part, part[1].variables(tree)) for part in parts]
    groups = Groups[int](variables for _, variables in bound)
    found: dict[int, list[tuple[str, CutJoint | Gear]]] = {}
    for part, variables in bound:
        if variables:
            found.setdefault(groups[min(variables)], []).append(part)
    yield from (Constraints(tuple(group)) for group in found.values())


class LoopFinder:
    """Makes the loops of one tree. A closed solution may be off by the scaled `noise`."""

    def __init__(self, tree: Tree, length: float, noise: float) -> None:
        self._tree, self._length, self._noise = tree, length, noise
        self._pose = TreePose(tree, SX.sym("configuration", tree.zero.size))

    def loop(self, constraints: Constraints, independent: Collection[int], braked: bool) -> Loop:
        """Return a loop that keeps the variables `independent` so, where it can.

        A `braked` one is never solved in closed form, since its G gives the brake's effort.
        """
        tree, pose = self._tree, self._pose
        variables = constraints.variables(tree)
        outputs = [constraints.residual(pose), constraints.jacobian(pose, variables)]
        evaluate = Evaluator.of([pose.configuration], outputs)
        rows, units = constraints.row_units(self._length), tree.units(self._length)[variables]
        G = evaluate(tree.zero)[1] / rows[:, None] * units
        # The slight slope settles ties between equal columns, so that rounding does not.
        slope = 1 + 1e-3 * np.arange(len(variables))
        pivot_weight = np.where(np.isin(variables, list(independent)), 0.2, 1.0) * slope
        loop = Loop(constraints, variables, rank(G), pivot_weight)

        joints = [k for k, own in enumerate(tree.variables) if own[0] in variables]
        if braked or len(joints) < len(variables):  # the latter has a ball
            return loop
        Y, Z = (ca.evalf(s).full() for s in partition(SX(ca.DM(G)), loop.rank, pivot_weight))
        H = units[:, None] * (Z - Y @ np.linalg.pinv(G @ Y) @ G @ Z) / (units @ Z)
        geared = any(isinstance(part, Gear) for _, part in constraints.parts)
        H = np.where(geared & (np.abs(H - np.round(H)) > 1e-12), H, np.round(H))
        error, random = 0.0, np.random.default_rng(0)
        for _ in range(12):
            configuration = tree.zero.copy()
            q = random.uniform(-2, 2, H.shape[1]) * (units @ Z)
            configuration[[tree.coordinates[k][0] for k in joints]] = H @ q
            error = max(error, np.abs(evaluate.vector(configuration) / rows).max())
        # A gear's H is measured, not rounded, so nothing but arithmetic may be left.
        allowed = 1e-11 if geared else self._noise
        return replace(loop, constant=(H, Z), error=error) if error < allowed else loop
