"""How an assembled robot can move, found from ranks at home and at closed poses around it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.errors import ModelError
from pkm_dynamics.kinematics.linear import null_space, rank
from pkm_dynamics.mechanism.assembly.closed_tree import ClosedTree
from pkm_dynamics.mechanism.assembly.closing import ROUNDING
from pkm_dynamics.mechanism.assembly.scaled_system import Linearised
from pkm_dynamics.spatial.numeric import Array

_WANDER_STEP = 0.05
"""The largest scaled change of a joint in one step: short, so that the assembly mode is kept."""


@dataclass(frozen=True, eq=False)
class Mobility:
    """The freedoms of a mechanism."""

    total: int  # with the idle spins
    idle: tuple[str, ...]  # the joints that are held, each to stop one idle motion
    loose: tuple[str, ...]  # passive joints that move the platform while all other joints stand
    twists: Array  # a basis of the platform's scaled twists at home, as columns
    poses: Array  # of the platform, at closed configurations around home
    gap: float  # the largest scaled residual at those

    @property
    def freedoms(self) -> int:
        """δ_p, the platform's degrees of freedom."""
        return int(self.twists.shape[1])

    @property
    def noise(self) -> float:
        """The scaled deviation that is put down to rounding, going by the gap it has left."""
        return float(np.clip(10 * self.gap, ROUNDING / 4, ROUNDING))


def find_mobility(system: ClosedTree) -> Mobility:
    """Return the freedoms of a linkage, or say why it has none that can be used."""
    description, home = system.linkage.description, system.linearise(system.tree.zero)
    motions, random = null_space(home.G), np.random.default_rng(0)
    samples = [_wander(system, random) for _ in range(6)]
    gap = max(sample.gap for sample in samples)
    moved = max(np.abs(sample.pose - home.pose).max() for sample in samples)
    freedoms = rank(home.J @ motions)
    if freedoms == 0 or moved < 1e-4 * min(system.linkage.open_tree.length, 1) or gap > ROUNDING:
        names = [c.name for c in description.closures] + [c.name for c in system.linkage.couplings]
        raise ModelError(
            f"the loops {', '.join(names)} lock the platform {description.platform} at home. "
            "Check their types and axes; a robot that is overconstrained moves only if its "
            "numbers have five digits or more."
        )
    if any(rank(sample.G) > rank(home.G) for sample in samples):
        raise _singular_home(system, motions, "a loop is flat, or a joint is in gimbal lock")
    idle = motions @ null_space(home.J @ motions)
    if any(null_space(np.vstack([s.G, s.J])).shape[1] < idle.shape[1] for s in samples):
        raise _singular_home(system, idle, "a limb is fully stretched or folded")
    held = []
    while idle.shape[1]:
        held.append(_joint_to_hold(system, idle))
        idle = idle @ null_space(idle[[system.variable[held[-1]]]])
    return Mobility(
        total=motions.shape[1] + len(system.linkage.rods),
        idle=tuple(name for name in system.variable if name in held),
        loose=tuple(
            name
            for name, v in system.variable.items()
            if name not in description.drives and not rank(home.G[:, [v]]) and rank(home.J[:, [v]])
        ),
        twists=np.linalg.svd(home.J @ motions)[0][:, :freedoms],
        poses=np.array([sample.pose for sample in samples]),
        gap=gap,
    )


def _wander(system: ClosedTree, random: np.random.Generator) -> Linearised:
    """Return the system at a closed configuration a few short steps away, in a random direction."""
    configuration = system.tree.zero
    heading = random.normal(size=system.tree.size)
    here = system.linearise(configuration)
    for _ in range(4):
        free = null_space(here.G)
        step = free @ (free.T @ heading)
        step *= _WANDER_STEP / max(np.abs(step).max(), 1e-12)
        configuration, here = system.project(system.advance(configuration, step), _cutoff)
    return here


def _cutoff(gap: float) -> float:
    """Return the singular value of G that a gap may feign: one of about the gap's own size."""
    return 3 * gap


def _links(system: ClosedTree, motions: Array) -> str:
    moving = np.linalg.norm(motions, axis=1) > 1e-3
    return ", ".join(dict.fromkeys(np.array(system.links)[moving]))


def _singular_home(system: ClosedTree, motions: Array, how: str) -> ModelError:
    return ModelError(
        f"the home pose is singular ({how}), which leaves the assembly mode open. Give 'home' "
        f"values away from it. Links concerned: {_links(system, motions)}."
    )


def _joint_to_hold(system: ClosedTree, idle: Array) -> str:
    """Return the joint that stops one idle motion: the hinge most nearly along a spin.

    Any other motion with the platform still is a redundancy, unless it is in a part that stands.
    """
    description = system.linkage.description
    motion = idle @ idle[np.argmax(np.round(np.linalg.norm(idle, axis=1), 6))]
    motion /= np.abs(motion).max()
    moving = {name: v for name, v in system.variable.items() if abs(motion[v]) > 1e-3}
    driven = [name for name in moving if name in description.drives]
    alignments = np.zeros(len(motion)) if driven else _spin_alignments(system, motion)
    carrying = description.urdf.paths[description.platform]

    def fitness(name: str) -> tuple[float, bool]:
        beyond_platform = carrying <= description.urdf.paths[description.urdf.joints[name].child]
        return round(float(alignments[moving[name]]), 3), not beyond_platform

    if moving and fitness(best := max(moving, key=fitness))[0]:
        return best
    if moving and set(moving) <= system.linkage.roles.resting:
        return max(moving, key=lambda name: abs(motion[moving[name]]))
    advice = f"put one of {', '.join(driven or moving)} under 'hold'" if moving else "fix a joint"
    raise ModelError(
        f"links {_links(system, motion[:, None])} can move while the platform stands still, so "
        f"its pose does not decide theirs. Add the missing loop, or {advice}."
    )


def _spin_alignments(system: ClosedTree, motion: Array) -> Array:
    """Return how well each variable's axis lies along a spin; zero if `motion` is no spin.

    In a spin, some body turns about a line that meets the axis of every joint that moves.
    """
    tree, best = system.tree, np.zeros(len(motion))
    owners = [k for k, own in enumerate(tree.variables) for _ in own]
    axes = np.vstack([np.eye(3) if joint.kind == "ball" else joint.axis for joint in tree.joints])
    points = np.array([tree.joints[k].point for k in owners]) / system.linkage.open_tree.length
    moving = np.flatnonzero(np.abs(motion) > 1e-3)
    if any(tree.joints[owners[v]].kind == "prismatic" for v in moving):
        return best
    for path in (tree.path(owners[v]) for v in moving):
        w, v = motion[path] @ axes[path], motion[path] @ np.cross(points[path], axes[path])
        if np.linalg.norm(w) < 0.1:
            continue
        along = np.abs(axes[moving] @ w) / np.linalg.norm(w)
        sweep = v + np.cross(w, points[moving])  # velocity of each joint's point on that body
        past = np.abs(np.sum(sweep * axes[moving], axis=1))
        if np.where(along > 0.999, np.linalg.norm(sweep, axis=1), past).max() < 1e-3:
            best[moving] = np.maximum(best[moving], along)
    return best
