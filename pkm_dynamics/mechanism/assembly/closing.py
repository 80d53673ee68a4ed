"""Search for the closed pose of some loops that lies nearest to a guess."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import casadi as ca
import numpy as np

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.description import Closure, Coupling
from pkm_dynamics.kinematics.constraints import Constraints
from pkm_dynamics.kinematics.cut_joints import CutJoint, Z, aligned_axes
from pkm_dynamics.kinematics.linear import RANK_TOLERANCE, diagonal, null_space, rank
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.mechanism.assembly.scaled_system import JointSpaceSystem
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.mechanism.wrapping import periodic_joints
from pkm_dynamics.spatial.numeric import Array, wrap

EXACT = 1e-11
"""A scaled gap below this is the arithmetic's, not the model's."""
ROUNDING = 4e-4
"""A scaled gap below this is put down to rounded numbers in the model."""
_RESTARTS = 24

Candidate = tuple[Array, float]  # joint values, and the gap that they leave


class LoopAssembler:
    """Closes loops from a guess that may be far off, by Levenberg-Marquardt from several starts.

    Only the joints that `parts` bind are moved. `ScaledSystem.project` is for nearly closed poses.
    """

    def __init__(
        self, tree: OpenTree, guess: Array, parts: Sequence[Closure | Coupling], opposed_axes: bool
    ) -> None:
        self.guess = guess
        self.units = tree.units
        description = tree.description
        everything: list[Closure | Coupling] = [*description.closures, *tree.couplings]
        own = Constraints(tuple(tree.constraints.parts[everything.index(part)] for part in parts))
        g = diagonal(1 / own.row_units(tree.length)) @ own.residual(tree.pose)
        # The elementary constraints also hold half a turn away, so ask for more.
        more = []
        for cut in (part for _, part in own.parts if isinstance(part, CutJoint)):
            u, w = cut.axes(tree.pose)
            if not (opposed_axes and aligned_axes(cut.kind) == [Z]):
                more += [u[:, i] - w[:, i] for i in aligned_axes(cut.kind)]
        rows = ca.vertcat(g, *more)
        self._system = Evaluator.of([tree.position], [rows, ca.jacobian(rows, tree.position)])
        self._elementary = JointSpaceSystem(tree, g)
        self.meets = self._elementary.linearise(guess).gap < ROUNDING
        """Whether the guess meets the elementary constraints."""

        def among(names: Iterable[str]) -> Array:
            return np.isin(tree.names, list(names))

        bound = frozenset[str]().union(*map(description.bound_by, parts))
        self.free = among(bound - set(description.hold))
        self.named = among(description.home)
        self.driven = among(description.drives)
        self.carrying = among(description.urdf.paths[description.platform])
        # The joints that the user named move least, then those that carry the platform.
        stiff = self.driven | self.carrying
        self.compliance = tree.units * np.where(self.named, 0.1, np.where(stiff, 0.3, 1.0))
        self.turns = periodic_joints(description.urdf, tree.couplings) & self.free
        self._limits = JointLimits.stated_in(description)

    def search(self) -> Candidate:
        """Return the best joint values found, and the gap that they leave."""
        if not self.free.any():
            return self.guess, float(np.linalg.norm(self._system.vector(self.guess)))
        random = np.random.default_rng(0)
        found = [self._settle(self.guess)]
        position, gap = found[0]
        # A slight misalignment may happen to vanish far away. That is no reason to go there.
        if np.abs(self._offset(position) / self.units).max() > 0.5 or gap > 10 * ROUNDING:
            for n, spread in enumerate(np.geomspace(0.02, 3.0, _RESTARTS)):
                shake = random.normal(0, spread, self.guess.size) * self.free * self.compliance
                found.append(self._settle(self.guess + shake, limbs_first=n % 2 == 0))
        position, gap = min(found, key=self._badness)
        if gap < ROUNDING:
            position, gap = self._put_back(*self._slide(position, gap))
        return self._within_limits(position), gap

    def nearest(self) -> Array:
        """Return where one descent from the guess ends. The loops may still be open there."""
        return self._settle(self.guess)[0]

    def _offset(self, position: Array) -> Array:
        """Return the way from the guess, whole turns aside."""
        return np.where(self.turns, wrap(position - self.guess), position - self.guess)

    def _jacobians(self, position: Array) -> tuple[Array, Array]:
        """Return G and the platform's Jacobian, scaled, for the free joints."""
        here = self._elementary.linearise(position)
        return here.G[:, self.free], here.J[:, self.free]

    def _badness(self, candidate: Candidate) -> tuple[float, ...]:
        """Rank poses: closed first, then regular, then within the limits, then near."""
        position, gap = candidate
        if gap > ROUNDING:
            return (gap,)
        beyond = self._beyond(self._within_limits(position))[self.free].any()
        G, J = self._jacobians(position)
        distance = np.linalg.norm(self._offset(position) / self.compliance)
        return 0.0, -rank(G) - rank(np.vstack([G, J])), float(beyond), float(distance)

    def _settle(self, start: Array, limbs_first: bool = False) -> Candidate:
        if limbs_first:  # let each limb find the platform where it is, before that moves too
            start, _ = self._descend(start, ~self.carrying)
        position, gap = self._descend(start, self.free)
        return self.guess + self._offset(position), gap

    def _slide(self, position: Array, gap: float) -> Candidate:
        """Move along the closed poses to the one nearest the guess, so that chance has no say."""
        compliance = self.compliance[self.free]
        step = np.zeros_like(position)
        for _ in range(200):
            motions = null_space(self._jacobians(position)[0])
            basis = np.linalg.qr(motions * (self.units[self.free] / compliance)[:, None])[0]
            way = -self._offset(position)[self.free] / compliance
            step[self.free] = 0.7 * compliance * (basis @ (basis.T @ way))
            size = np.abs(step / self.units).max()
            nearer, left = self._descend(position + step / max(1.0, 10 * size), self.free)
            worse = self._badness((nearer, left)) >= self._badness((position, gap))
            if size < 1e-7 or worse or left > max(10 * gap, EXACT):
                break
            position, gap = nearer, left
        return position, gap

    def _put_back(self, position: Array, gap: float) -> Candidate:
        """Give as many named and driven joints their guessed values as the loops allow."""
        for kept in (self.named & self.driven, self.named, self.named | self.driven):
            again, left = self._descend(np.where(kept, self.guess, position), ~kept)
            near = np.abs((again - position) / self.units).max() < 0.5
            sound = self._badness((again, left))[:3] <= self._badness((position, gap))[:3]
            if near and sound and left < max(10 * gap, EXACT):
                position, gap = again, left
        return position, gap

    def _beyond(self, position: Array) -> Array:
        return self._limits.broken("position", position)

    def _within_limits(self, position: Array) -> Array:
        """Return angles within half a turn of the guess, or else within their limits."""
        near = self.guess + self._offset(position)
        other = near + 2 * np.pi * np.where(near < self._limits.lower, 1, -1)
        return np.where(self.turns & self._beyond(near) & ~self._beyond(other), other, near)

    def _descend(self, position: Array, moving: Array) -> Candidate:
        compliance = self.compliance * (moving & self.free)
        floor = RANK_TOLERANCE * self.compliance.min() / self.compliance.max()
        damping, best, trial = 1e-3, np.inf, position
        for _ in range(150):
            g, G = self._system(trial)
            gap = float(np.linalg.norm(g))
            if gap < best:
                stalled = gap > best * (1 - 1e-6)
                position, best, damping = trial, gap, damping / 5
                U, sigma, Vt = np.linalg.svd(G * compliance, full_matrices=False)
                pull = U.T @ g.ravel() * (sigma > floor)
                if stalled or gap < 1e-15:
                    break
            elif best < EXACT or damping > 1e3:
                break
            else:
                damping = max(10 * damping, 1e-6)
            step = compliance * (Vt.T @ (pull * sigma / (sigma**2 + damping)))
            trial = position - step / max(1.0, 2 * np.abs(step / self.units).max())
        return position, best
