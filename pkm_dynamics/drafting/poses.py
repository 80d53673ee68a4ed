"""Closed poses around a model's start, and how fit each is to be its home."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import casadi as ca
import numpy as np

from pkm_dynamics.description import Closure, Coupling, Description
from pkm_dynamics.kinematics.linear import RANK_TOLERANCE, diagonal, null_space
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.mechanism.assembly import mimics
from pkm_dynamics.mechanism.assembly.assembly import assemble
from pkm_dynamics.mechanism.assembly.closing import ROUNDING
from pkm_dynamics.mechanism.assembly.scaled_system import JointSpaceSystem
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.mechanism.topology.groups import Groups
from pkm_dynamics.spatial.numeric import Array

_SPREADS = np.r_[0.0, np.geomspace(0.2, 1.2, 15)]
_FAIR, _GOOD = 0.35, 0.75
"""The share of the best margins found that the model's own pose needs, and that another does."""
_AT_LIMIT = 0.03
"""A joint is at a limit within this share of its range, or of one radian if that is less."""
_HIGHEST_CUTOFF = 0.01
"""A walk passes near singularities, so real singular values of G may be as small as this."""


@dataclass(frozen=True, eq=False)
class Pose:
    """Joint values, with the scaled Jacobians of the constraints and of the platform there."""

    position: Array
    G: Array
    J: Array

    def motions(self, locked: Array) -> Array:
        """Return a basis of the joint rates that are left when some joints are locked."""
        return null_space(np.vstack([self.G, np.eye(len(locked))[locked]]))


class Explorer:
    """Walks from the assembled model towards seeded targets within the limits."""

    def __init__(self, description: Description) -> None:
        loops = Groups[str](map(description.bound_by, description.closures))
        stated = mimics.mimic_couplings(description)
        repeats = [
            mimic
            for mimic in stated
            if mimics.may_repeat_a_loop(description, mimic)
            and len({loops[name] for name in mimic.polynomials}) == 1
        ]
        couplings = [*description.couplings, *(mimic for mimic in stated if mimic not in repeats)]
        self.tree = tree = OpenTree(description, couplings)
        g = diagonal(1 / tree.constraints.row_units(tree.length)) @ tree.residual()
        held = self.among(description.hold)
        g = ca.vertcat(g, *((tree.position - tree.guess)[i] for i in np.flatnonzero(held)), 0)
        self._system = JointSpaceSystem(tree, g)
        self.limits = JointLimits.stated_in(description)

        parts: list[Closure | Coupling] = [*description.closures, *couplings]
        bound = Groups[str](map(description.bound_by, parts))
        carrying = {bound[name] for name in description.urdf.paths[description.platform]}
        self.involved = np.array([bound[name] in carrying for name in tree.names])
        """For each joint, whether it has a part in the platform's motion."""
        self._inner = self.limits.inner_range(tree.units)
        start, random = assemble(tree, repeats)[0], np.random.default_rng(0)
        reach = tree.units * np.where(self._slides(), 0.3, 1.0) * self.involved
        targets = (
            start + spread * reach * random.uniform(-1, 1, len(start)) for spread in _SPREADS
        )
        walks = (self._walk(start, np.clip(target, *self._inner)) for target in targets)
        self.poses = [self._pose(position) for position in (start, *walks)]

    def among(self, names: Collection[str]) -> Array:
        """Return for each joint whether it is named."""
        return np.isin(self.tree.names, list(names))

    def homes(self, actuators: Collection[str] = ()) -> list[Pose]:
        """Return the poses, best first: regular, then clear of limits, then near the start."""
        driven = self.among(actuators) & self.involved
        values = [self._singular_values(pose, driven) for pose in self.poses]
        # The most frequent rank is that of a pose in general.
        counts = np.median([[np.sum(s > RANK_TOLERANCE) for s in row] for row in values], axis=0)
        margins = np.array([list(map(_margin, row, counts)) for row in values])
        shares = (margins / margins.max(axis=0)).min(axis=1)
        shares /= max(shares.max(), 1e-12)

        def badness(i: int) -> tuple[bool, int, int, bool]:
            singular, poor = shares[i] < 0.02, shares[i] < (_GOOD if i else _FAIR)
            return bool(singular), *self.crowding(self.poses[i]), bool(poor)

        return [self.poses[i] for i in sorted(range(len(self.poses)), key=badness)]

    def _slides(self) -> Array:
        return np.array([j.kind == "prismatic" for j in self.tree.description.urdf.moving])

    def crowding(self, pose: Pose) -> tuple[int, int]:
        """Return how many joints are beyond a limit, and how many are at one."""
        limits = self.limits
        margin = -limits.excess("position", pose.position)
        wanted = _AT_LIMIT * np.minimum(self.tree.units, limits.upper - limits.lower)
        beyond = limits.broken("position", pose.position)
        return int(beyond.sum()), int(np.sum((margin < wanted) & self.involved))

    @staticmethod
    def _singular_values(pose: Pose, driven: Array) -> list[Array]:
        """Return those that vanish at singularities of the loops, the inputs and the outputs."""
        motions = null_space(pose.G)
        matrices = (pose.G, pose.J @ motions, motions[driven])
        return [np.linalg.svd(M, compute_uv=False) if M.size else np.zeros(0) for M in matrices]

    def _pose(self, position: Array) -> Pose:
        here = self._system.linearise(position)
        return Pose(position, here.G, here.J)

    def _walk(self, position: Array, target: Array) -> Array:
        units = self.tree.units
        for _ in range(30):
            # A joint that is near a limit pulls harder.
            way = target - position + 5 * (np.clip(position, *self._inner) - position)
            motions = null_space(self._pose(position).G)
            step = motions @ (motions.T @ (way / units)) / 2
            size = np.abs(step).max(initial=0)
            if size < 1e-3:
                break
            trial = self._system.advance(position, step * min(1, 0.15 / size))
            closed, there = self._system.project(trial, lambda gap: min(gap, _HIGHEST_CUTOFF))
            if not there.gap < ROUNDING:
                break
            position = closed
        return position


def _margin(singular_values: Array, rank: float) -> float:
    """Return the smallest singular value that a matrix of this rank must have."""
    return float(np.r_[1.0, singular_values, np.zeros(int(rank))][int(rank)])
