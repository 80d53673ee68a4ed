"""How an assembled robot can move, found from ranks at home and at closed poses around it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.errors import ModelError
from pkm_dynamics.kinematics.linear import RANK_TOLERANCE, null_space, rank
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.mechanism.assembly import ROUNDING
from pkm_dynamics.spatial.numeric import Array


@dataclass(frozen=True, eq=False)
class Mobility:
    """The freedoms of a mechanism."""

    total: int  # with the idle spins
    idle: tuple[str, ...]  # for each idle spin, the joint that is held to stop it
    twists: Array  # a basis of the platform's scaled twists at home, as columns
    samples: tuple[Array, ...]  # closed joint positions around home
    gap: float  # the largest scaled residual at those

    @property
    def noise(self) -> float:
        """The scaled deviation that is put down to rounding, going by the gap it has left."""
        return float(np.clip(10 * self.gap, ROUNDING / 4, ROUNDING))


def find_mobility(tree: OpenTree, home: Array, outside: set[str]) -> Mobility:
    """Return the freedoms of the joints that are not `outside` the mechanism."""
    active = np.array([name not in outside for name in tree.names])
    _, G, J = tree.linearise(home)
    motions = _spread(null_space(G[:, active]), active)
    random = np.random.default_rng(0)
    samples = [_wander(tree, home, active, random) for _ in range(6)]
    systems = [tree.linearise(sample) for sample in samples]
    moved = max(np.abs((sample - home) / tree.units).max() for sample in samples)
    gap = max(float(np.abs(g).max()) for g, _, _ in systems)
    if rank(J @ motions) == 0 or moved < 0.02 or gap > ROUNDING:
        raise ModelError(
            f"the loops {', '.join(c.name for c in tree.description.closures)} lock the platform "
            f"{tree.description.platform} at home. Check their types and axes; a robot that is "
            "overconstrained moves only if its numbers have five digits or more."
        )
    idle = motions @ null_space(J @ motions)
    if any(rank(Gs[:, active]) > rank(G[:, active]) for _, Gs, _ in systems):
        raise _singular_home(tree, motions, "a loop is flat, or a ball joint is in gimbal lock")
    if any(
        null_space(np.vstack([Gs, Js])[:, active]).shape[1] < idle.shape[1] for _, Gs, Js in systems
    ):
        raise _singular_home(tree, idle, "a limb is fully stretched or folded")
    held = []
    while idle.shape[1]:
        held.append(_spin_joint(tree, home, idle))
        idle = idle @ null_space(idle[[held[-1]]])
    twists = np.linalg.svd(J @ motions)[0][:, : rank(J @ motions)]
    names = tuple(tree.names[i] for i in sorted(held))
    return Mobility(motions.shape[1], names, twists, tuple(samples), gap)


def _spread(rows: Array, active: Array) -> Array:
    full = np.zeros((active.size, *rows.shape[1:]))
    full[active] = rows
    return full


def _wander(tree: OpenTree, position: Array, active: Array, random: np.random.Generator) -> Array:
    """Return a closed position a few short steps away, in a random direction."""
    heading = random.normal(size=int(active.sum()))
    for _ in range(4):
        free = null_space(tree.linearise(position)[1][:, active])
        step = free @ (free.T @ heading)
        step *= 0.05 / max(np.abs(step).max(), 1e-12)
        for _ in range(20):
            position = position + _spread(step, active) * tree.units
            g, G, _ = tree.linearise(position)
            U, sigma, Vt = np.linalg.svd(G[:, active], full_matrices=False)
            # Until the loops nearly close, redundant constraints look independent.
            keep = sigma > max(RANK_TOLERANCE, 3 * np.abs(g).max())
            step = -Vt[keep].T @ ((U.T @ g)[keep] / sigma[keep])
            if np.abs(step).max() < 1e-13:
                break
    return position


def _links(tree: OpenTree, motions: Array) -> str:
    size = np.linalg.norm(motions, axis=1)
    joints = tree.description.urdf.moving
    return ", ".join(joint.child for joint, s in zip(joints, size, strict=True) if s > 1e-3)


def _singular_home(tree: OpenTree, motions: Array, how: str) -> ModelError:
    return ModelError(
        f"the home pose is singular ({how}), which leaves the assembly mode open. Give 'home' "
        f"values away from it. Links concerned: {_links(tree, motions)}."
    )


def _spin_joint(tree: OpenTree, home: Array, idle: Array) -> int:
    """Return the joint to hold against one idle motion: the one most nearly along the spin.

    A motion is a spin if some body turns about a line that meets the axis of every joint that
    moves. Any other motion with the platform still is a redundancy that the method cannot treat.
    """
    urdf, drives = tree.description.urdf, tree.description.drives
    poses = urdf.poses(home)
    axes = np.array([poses[joint.child][:3, :3] @ joint.axis for joint in urdf.moving])
    points = np.array([poses[joint.child][:3, 3] for joint in urdf.moving]) / tree.length
    motion = idle @ idle[np.argmax(np.round(np.linalg.norm(idle, axis=1), 6))]
    motion /= np.abs(motion).max()
    moving = np.flatnonzero(np.abs(motion) > 1e-3)
    passive = all(urdf.moving[i].kind == "revolute" and tree.names[i] not in drives for i in moving)
    best = (0.0, False, 0)
    for joint in (urdf.moving[i] for i in moving if passive):
        rates = motion * [name in urdf.paths[joint.child] for name in tree.names]
        w, v = rates @ axes, rates @ np.cross(points, axes)
        if np.linalg.norm(w) < 0.1:
            continue
        along = np.abs(axes[moving] @ w) / np.linalg.norm(w)
        sweep = v + np.cross(w, points[moving])  # velocity of each joint's point on that body
        off_line = np.where(
            along > 0.999,
            np.linalg.norm(sweep, axis=1),
            np.abs(np.sum(sweep * axes[moving], axis=1)),
        )
        if off_line.max() < 1e-3:
            for i, alignment in zip(moving, along, strict=True):
                from_base = (
                    not urdf.paths[tree.description.platform] <= urdf.paths[urdf.moving[i].child]
                )
                best = max(best, (round(float(alignment), 3), from_base, -int(i)))
    if not best[0]:
        raise ModelError(
            f"links {_links(tree, motion[:, None])} can move while the platform stands still. "
            "The method cannot treat such a redundant limb: fix a joint, or add the missing loop."
        )
    return -best[2]
