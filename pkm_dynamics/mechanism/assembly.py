"""Close the loops of a URDF that leaves them open, as near as possible to the `home` given."""

from __future__ import annotations

import casadi as ca
import numpy as np

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.description import Closure
from pkm_dynamics.errors import ModelError
from pkm_dynamics.kinematics.cut_joints import ELEMENTARY, X, Z, joint_frames
from pkm_dynamics.kinematics.linear import RANK_TOLERANCE, diagonal, null_space, rank
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.spatial.numeric import Array, wrap

EXACT = 1e-11
"""A scaled gap below this is the arithmetic's, not the model's."""
ROUNDING = 4e-4
"""A scaled gap below this is put down to rounded numbers in the URDF."""
_RESTARTS = 24


def assemble(tree: OpenTree) -> tuple[Array, list[str]]:
    """Return joint values at which all loops are closed, and notes on what that took."""
    description, poses = tree.description, tree.description.urdf.poses(tree.guess)
    gaps = {closure.name: _gap(closure, poses) for closure in description.closures}
    opened = {name: gap for name, gap in gaps.items() if max(gap) > 1e-13}
    if not opened:
        return tree.guess, []
    # A hinge whose two axes are opposed is still a hinge. That is accepted where the loops
    # already meet in this way, or cannot meet in any other.
    meets = np.abs(tree.linearise(tree.guess)[0]).max() < ROUNDING
    for opposed_axes in (True,) if meets else (False, True):
        position, gap = _Assembler(tree, opposed_axes).search()
        if gap < ROUNDING:
            break
    else:
        poses = description.urdf.poses(position)
        worst = max(description.closures, key=lambda closure: sum(_gap(closure, poses)))
        raise ModelError(
            f"loop {worst.name} does not close: at best, links {' and '.join(worst.frames)} stay "
            f"{_words(_gap(worst, poses))} apart. Check the frames and the type (a hinge with play "
            "along its axis is 'cylindrical'), or give 'home' values nearer to a closed pose."
        )
    notes = [f"Loop {n} was open by {_words(gap)}." for n, gap in opened.items() if max(gap) > 1e-9]
    moves = np.abs(position - tree.guess) / tree.units
    if notes and moves.max() > 1e-9:
        joint = description.urdf.moving[int(np.argmax(moves))]
        amount = f"{(position - tree.guess)[np.argmax(moves)]:.4g} {joint.unit('position')}"
        notes.append(f"The robot was assembled; {joint.name} moved most, by {amount}.")
    for name, found, move in zip(tree.names, position, moves, strict=True):
        if name in description.home and move > 10 * ROUNDING:
            wanted = description.home[name]
            notes.append(f"To close the loops, {name} is {found:.4g} at home, not {wanted:g}.")
    return position, notes


def _gap(closure: Closure, poses: dict[str, Array]) -> tuple[float, float]:
    """Return the distance and the angle by which a closure is open."""
    k, r = joint_frames(closure, poses)
    relative = np.linalg.solve(k, r)
    distance = np.linalg.norm(relative[ELEMENTARY[closure.kind][0], 3])
    chord = max((np.linalg.norm(r[:3, i] - k[:3, i]) for i in _aligned(closure.kind)), default=0)
    skewed = abs(relative[Z, Z]) if closure.kind == "universal" else 0.0
    return float(distance), float(2 * np.arcsin(min(chord / 2, 1)) + np.arcsin(min(skewed, 1)))


def _words(gap: tuple[float, float]) -> str:
    return f"{gap[0] * 1e3:.4g} mm and {np.degrees(gap[1]):.4g}°"


def _aligned(kind: str) -> list[int]:
    """Return the axes that both sides of a closed joint have in common."""
    return {2: [Z], 3: [X, Z]}.get(len(ELEMENTARY[kind][1]), [])


class _Assembler:
    """Damped least squares from several starts."""

    def __init__(self, tree: OpenTree, opposed_axes: bool) -> None:
        self.tree, description = tree, tree.description
        rows = []
        for cut in tree.cuts:
            rows.append(diagonal(1 / cut.row_units(tree.length)) @ cut.residual(tree.pose))
            # The elementary constraints also hold half a turn away, so ask for more.
            u, w = cut.axes(tree.pose)
            if not (opposed_axes and _aligned(cut.kind) == [Z]):
                rows += [u[:, i] - w[:, i] for i in _aligned(cut.kind)]
        g = ca.vertcat(*rows)
        self._system = Evaluator.of([tree.position], [g, ca.jacobian(g, tree.position)])
        # The joints that the user named move least, then those that carry the platform.
        carrying = description.urdf.paths[description.platform]
        self.named = np.array([name in description.home for name in tree.names])
        self.driven = np.array([name in description.drives for name in tree.names])
        self.carrying = np.array([name in carrying for name in tree.names])
        stiff = self.driven | self.carrying
        self.give = tree.units * np.where(self.named, 0.1, np.where(stiff, 0.3, 1.0))
        joints = description.urdf.moving
        self.turns = np.array([joint.kind == "revolute" for joint in joints])
        self.lower, self.upper = np.array([(joint.lower, joint.upper) for joint in joints]).T

    def search(self) -> tuple[Array, float]:
        """Return the best joint values found, and the gap that they leave."""
        guess, random = self.tree.guess, np.random.default_rng(0)
        found = [self._settle(guess)]
        moved, gap = np.abs((found[0][0] - guess) / self.tree.units).max(), found[0][1]
        # A slight misalignment may happen to vanish far away. That is no reason to go there.
        if moved > 0.5 or gap > 10 * ROUNDING:
            looped = np.abs(self.tree.linearise(guess + 0.1)[1]).max(axis=0) > 1e-9
            for n, spread in enumerate(np.geomspace(0.02, 3.0, _RESTARTS)):
                shake = random.normal(0, spread, guess.size) * looped * self.give
                found.append(self._settle(guess + shake, limbs_first=n % 2 == 0))
        position, gap = min(found, key=self._badness)
        if gap < ROUNDING:
            position, gap = self._put_back(*self._slide(position, gap))
        return self._wrapped(position), gap

    def _badness(self, candidate: tuple[Array, float]) -> tuple[float, ...]:
        position, gap = candidate
        if gap > ROUNDING:
            return (gap,)
        beyond = np.any((position < self.lower - 1e-9) | (position > self.upper + 1e-9))
        _, G, J = self.tree.linearise(position)
        distance = np.linalg.norm((position - self.tree.guess) / self.give)
        return 0.0, -rank(G) - rank(np.vstack([G, J])), float(beyond), float(distance)

    def _settle(self, start: Array, limbs_first: bool = False) -> tuple[Array, float]:
        if limbs_first:  # let each limb find the platform where it is, before that moves too
            start = self._descend(start, self.give * ~self.carrying)[0]
        position, gap = self._descend(start, self.give)
        return self._wrapped(position), gap

    def _slide(self, position: Array, gap: float) -> tuple[Array, float]:
        """Move along the closed poses to the one nearest the guess, so that chance has no say."""
        for _ in range(200):
            G = self.tree.linearise(position)[1]
            free = np.linalg.qr(null_space(G) * (self.tree.units / self.give)[:, None])[0]
            step = 0.7 * self.give * (free @ (free.T @ ((self.tree.guess - position) / self.give)))
            size = np.abs(step / self.tree.units).max()
            nearer, left = self._descend(position + step / max(1.0, 10 * size), self.give)
            worse = self._badness((nearer, left)) >= self._badness((position, gap))
            if size < 1e-7 or worse or left > max(10 * gap, EXACT):
                break
            position, gap = nearer, left
        return position, gap

    def _put_back(self, position: Array, gap: float) -> tuple[Array, float]:
        """Give as many named and driven joints their guessed values as the loops allow."""
        for kept in (self.named & self.driven, self.named, self.named | self.driven):
            again, left = self._descend(
                np.where(kept, self.tree.guess, position), self.give * ~kept
            )
            near = np.abs((again - position) / self.tree.units).max() < 0.5
            sound = self._badness((again, left))[:3] <= self._badness((position, gap))[:3]
            if near and sound and left < max(10 * gap, EXACT):
                position, gap = again, left
        return position, gap

    def _wrapped(self, position: Array) -> Array:
        """Return angles within half a turn of the guess, or else within their limits."""
        near = self.tree.guess + wrap(position - self.tree.guess)
        other = near + 2 * np.pi * np.where(near < self.lower, 1, -1)
        better = (
            ((near < self.lower) | (near > self.upper))
            & (other >= self.lower)
            & (other <= self.upper)
        )
        return np.where(self.turns, np.where(better, other, near), position)

    def _descend(self, position: Array, give: Array) -> tuple[Array, float]:
        damping, best = 1e-3, np.inf
        trial = position
        for _ in range(150):
            g, G = self._system(trial)
            gap = float(np.linalg.norm(g))
            if gap < best:
                stalled = gap > best * (1 - 1e-6)
                position, best, damping = trial, gap, damping / 5
                U, sigma, Vt = np.linalg.svd(G * give, full_matrices=False)
                pull = (U.T @ g)[:, 0] * (
                    sigma > RANK_TOLERANCE * self.give.min() / self.give.max()
                )
                if stalled or gap < 1e-15:
                    break
            elif best < EXACT or damping > 1e3:
                break
            else:
                damping = max(10 * damping, 1e-6)
            step = give * (Vt.T @ (pull * sigma / (sigma**2 + damping)))
            trial = position - step / max(1.0, 2 * np.abs(step / self.tree.units).max())
        return position, best
