"""Walk among the closed poses of a model, without leaving its assembly mode.

Jacobians and steps are scaled as in `mechanism/assembly/scaled_system.py`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from pkm_dynamics.description import Closure, Coupling, Description
from pkm_dynamics.kinematics.linear import diagonal, null_space, rank
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.mechanism.assembly import mimics
from pkm_dynamics.mechanism.assembly.assembly import assemble
from pkm_dynamics.mechanism.assembly.closing import ROUNDING
from pkm_dynamics.mechanism.assembly.scaled_system import JointSpaceSystem
from pkm_dynamics.mechanism.derived import DerivedCoordinates, closing_coordinate
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.mechanism.topology.groups import Groups
from pkm_dynamics.mechanism.wrapping import periodic_joints
from pkm_dynamics.spatial.numeric import Array

_WHOLE_TURN = 2 * np.pi - 0.01
"""A hinge with this range can take every angle. The allowance is for π written as 3.14."""
_WIDEST_RANGE = 3.0
"""In rad or robot sizes. A wider range asks for no more room at its ends than this one does."""
_AIM = 0.25
"""The share of its range that a walk tries to keep between each joint and its limits."""
_PULL = 3.0
"""A joint that lacks such room pulls this much harder than the target does."""
_SLIDE_REACH = 0.3
"""A slide's targets spread less than a hinge's, since strokes are short against the robot."""
_MOST_STEPS = 25
_LONGEST_STEP = 0.15
_SHORTEST_STEP = 0.02
"""A step that fails is halved, from the longest down to this."""
_REGROWTH = 1.3
"""After a good step, the next may be this much longer."""
_GAIN = 0.5
"""The share of the way that one step goes, so that a limit's pull is not overshot."""
_ARRIVED = 5e-3
"""A walk ends when its next step would be shorter than this."""
_WEAK_LEVER = 0.01
"""A singular value under this may be a real one near a singularity, or come from an open gap."""
_STEEPEST_FALL = 0.2
"""One step may shrink a singular value to this share. A steeper fall may pass through zero."""


@dataclass(frozen=True, eq=False)
class Pose:
    """Joint values, with the scaled Jacobians of the constraints and of the platform there."""

    position: Array  # (joints,)
    G: Array  # (constraints, joints)
    J: Array  # (6, joints) for the twist (ω, v), or (3, joints) for v alone

    def motions(self, locked: Array) -> Array:
        """Return a basis of the joint rates that are left when the joints in a mask are locked."""
        return null_space(self.locking(locked))

    def locking(self, locked: Array) -> Array:
        """Return G with a further row for each joint in the mask `locked`."""
        return np.vstack([self.G, np.eye(len(locked))[locked]])


class Explorer:
    """Assembles a description, and walks from there towards seeded targets within the limits.

    With `is_tip`, the task is the position of the platform's origin, and J has only those rows.
    """

    def __init__(self, description: Description, is_tip: bool = False) -> None:
        self._task_rows = slice(3 if is_tip else 0, 6)
        couplings, repeats = split_couplings(description)
        self.description = description
        self.tree = tree = OpenTree(description, couplings)
        self.limits = JointLimits.stated_in(description)
        parts: list[Closure | Coupling] = [*description.closures, *couplings]
        self.groups = Groups[str](map(description.bound_by, parts))
        """The joints that loops and couplings bind to each other."""
        self.involved = self.moving_with(description.platform)
        """For each joint, whether it has a part in the platform's motion."""

        g = diagonal(1 / tree.constraints.row_units(tree.length)) @ tree.residual()
        held = np.flatnonzero(self.among(description.hold))
        g = ca.vertcat(g, *((tree.position - tree.guess)[i] for i in held), 0)
        self._system = JointSpaceSystem(tree, g)

        ranges = self.limits.upper - self.limits.lower
        periodic = periodic_joints(description.urdf, couplings)
        self._turns = periodic & np.isfinite(ranges) & (ranges > _WHOLE_TURN)
        self._span = np.minimum(ranges, np.where(self._turns, 1.0, _WIDEST_RANGE) * tree.units)
        self.start = self._pose(assemble(tree, repeats)[0])

    def among(self, names: Collection[str]) -> Array:
        """Return for each joint whether it is named."""
        named = set(names)
        return np.array([name in named for name in self.tree.names], dtype=bool)

    def moving_with(self, link: str) -> Array:
        """Return for each joint whether it carries a link, or is bound to one that does."""
        carrying = self.description.urdf.paths[link] - set(self.description.hold)
        groups = {self.groups[name] for name in carrying}
        bound = np.array([self.groups[name] in groups for name in self.tree.names])
        return bound & ~self.among(self.description.hold)

    def values(self, pose: Pose) -> dict[str, float]:
        """Return each joint's value by its name."""
        return dict(zip(self.tree.names, pose.position.tolist(), strict=True))

    def room(self, pose: Pose) -> Array:
        """Return the distances from the nearer limits, as shares of the ranges.

        They are those of the `involved` joints, and then of the closing joints that have limits.
        """
        limits = self._with_closing_limits
        counted = np.r_[self.involved, np.ones(len(limits.lower) - len(self.involved), bool)]
        span = np.minimum(
            limits.upper - limits.lower, _WIDEST_RANGE * limits.scales(self.tree.units)
        )
        span[: len(self._span)] = self._span
        distance = -limits.excess("position", limits.positions(pose.position))
        return (distance / np.maximum(span, ROUNDING))[counted]

    def count_beyond_limits(self, pose: Pose) -> int:
        """Return how many joints, closing joints included, break a position limit."""
        limits = self._with_closing_limits
        return int(limits.broken("position", limits.positions(pose.position)).sum())

    @cached_property
    def _with_closing_limits(self) -> JointLimits:
        closing = [
            closing_coordinate(self.tree, closure, self.start.position)
            for closure in self.description.closures
            if closure.has_coordinate and np.isfinite([closure.lower, closure.upper]).any()
        ]
        if not closing:
            return self.limits
        return self.limits.including(DerivedCoordinates(self.tree, closing))

    def walks(self, spreads: Iterable[float], keep_working_mode: bool) -> list[Pose]:
        """Return where one walk ends for each spread of the targets, in rad or robot sizes.

        No walk passes a singularity of the loops. With `keep_working_mode`, none passes an input
        or output singularity either, and only the `involved` joints get targets.
        """
        random = np.random.default_rng(0)
        slides = np.array([joint.kind == "prismatic" for joint in self.limits.joints])
        reach = self.tree.units * np.where(slides, _SLIDE_REACH, 1.0)
        reach = np.minimum(reach, self._span) * (self.involved if keep_working_mode else 1.0)
        motions = self.start.motions(reach == 0)
        ends = []
        for spread in spreads:
            heading = self.tree.units * (motions @ random.normal(size=motions.shape[1]))
            furthest = np.max(np.abs(heading) / np.maximum(reach, ROUNDING)) or 1.0
            target = self._with_room(self.start.position + spread * heading / furthest)
            ends.append(self._walk(target, keep_working_mode))
        return ends

    def _with_room(self, position: Array) -> Array:
        """Return the nearest values that are clear of the limits, whole turns aside."""
        room = _AIM * self._span
        turned = self._turned_into_range(position)
        inside = np.clip(turned, self.limits.lower + room, self.limits.upper - room)
        return position + inside - turned

    def _turned_into_range(self, position: Array) -> Array:
        """Return the same pose, with each hinge that can take every angle within its limits."""
        beyond = self._turns & self.limits.broken("position", position)
        lower = self.limits.lower[beyond]
        position = position.copy()
        position[beyond] = lower + (position[beyond] - lower) % (2 * np.pi)
        return position

    def _pose(self, position: Array) -> Pose:
        position = self._turned_into_range(position)
        here = self._system.linearise(position)
        return Pose(position, here.G, here.J[self._task_rows])

    def _walk(self, target: Array, keep_working_mode: bool) -> Pose:
        """Descend towards `target` along the closed poses, by damped Gauss-Newton steps."""
        position = self.start.position
        pose = self.start
        watched = self._watched(pose, keep_working_mode)
        ranks = [0] * len(watched)
        longest = _LONGEST_STEP
        for _ in range(_MOST_STEPS):
            step = _GAIN * self._step(pose, target)
            size = np.abs(step).max(initial=0)
            if size < _ARRIVED or longest < _SHORTEST_STEP:
                break
            trial = self._system.advance(position, step * min(1, longest / size))
            closed, there = self._system.project(trial, lambda gap: min(gap, _WEAK_LEVER))
            following = Pose(closed, there.G, there.J[self._task_rows])
            ahead = self._watched(following, keep_working_mode)
            ranks = [max(r, _firm_rank(M)) for r, M in zip(ranks, watched, strict=True)]
            if there.gap < ROUNDING and all(map(_stays_regular, watched, ahead, ranks)):
                position = closed
                pose = following
                watched = ahead
                longest = min(_REGROWTH * longest, _LONGEST_STEP)
            else:
                longest /= 2
        return self._pose(position)

    def _step(self, pose: Pose, target: Array) -> Array:
        """Return the scaled motion that comes nearest to the target and to room at the limits.

        It is weighted least squares. A joint with a narrow range counts by that range. The ends
        of a whole turn pull only gently, since the hinge can pass them.
        """
        units = self.tree.units
        to_target = (target - pose.position) / units
        to_room = (self._with_room(pose.position) - pose.position) / units
        weights = np.maximum(units / np.maximum(self._span, ROUNDING), 1.0)
        pulls = weights * np.where(self._turns, 1.0, _PULL) * (np.abs(to_room) > ROUNDING)
        motions = null_space(pose.G)
        rows = np.vstack([weights[:, None] * motions, pulls[:, None] * motions])
        wanted = np.r_[weights * to_target, pulls * to_room]
        return motions @ np.linalg.lstsq(rows, wanted, rcond=None)[0]

    def _watched(self, pose: Pose, keep_working_mode: bool) -> list[Array]:
        """Return the matrices that lose rank at the singularities that a walk must not pass."""
        if not keep_working_mode:
            return [pose.G]
        driven = self.among(self.description.drives)
        return [pose.G, np.vstack([pose.G, pose.J]), pose.locking(driven)]


def split_couplings(description: Description) -> tuple[list[Coupling], list[Coupling]]:
    """Return the couplings and mimics that count, and the mimics that only repeat a loop."""
    loops = Groups[str](map(description.bound_by, description.closures))
    stated = mimics.mimic_couplings(description)
    repeats = [
        mimic
        for mimic in stated
        if mimics.may_repeat_a_loop(description, mimic)
        and len({loops[name] for name in mimic.polynomials}) == 1
    ]
    return [*description.couplings, *(mimic for mimic in stated if mimic not in repeats)], repeats


def in_general_position(poses: list[Pose]) -> list[Pose]:
    """Return the poses at which the constraints have their usual rank."""
    ranks = [rank(pose.G) for pose in poses]
    usual = sorted(ranks)[len(ranks) // 2]
    return [pose for pose, found in zip(poses, ranks, strict=True) if found == usual]


def _firm_rank(matrix: Array) -> int:
    return int(np.sum(np.linalg.svd(matrix, compute_uv=False) > _WEAK_LEVER))


def _stays_regular(before: Array, after: Array, count: int) -> bool:
    """Return whether a matrix keeps its first `count` singular values over a short step.

    In the singular vectors of `before`, `after` is nearly diagonal. A singular value that has
    passed through zero shows there as a negative eigenvalue, even if several do so at once.
    """
    U, sigma, Vt = np.linalg.svd(before, full_matrices=False)
    relative = U[:, :count].T @ after @ Vt[:count].T / sigma[:count]
    return not count or bool(np.linalg.eigvals(relative).real.min() > _STEEPEST_FALL)
