"""Close the loops of a model that leaves them open, as near as possible to the `home` given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from pkm_dynamics.description import Closure, Coupling
from pkm_dynamics.errors import ModelError, listed
from pkm_dynamics.kinematics.cut_joints import ELEMENTARY, Z, aligned_axes, joint_frames
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.mechanism.assembly.closing import ROUNDING, LoopAssembler
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.mechanism.topology.groups import Groups
from pkm_dynamics.spatial.numeric import Array, wrap


def assemble(tree: OpenTree, hints: Sequence[Coupling] = ()) -> tuple[Array, list[str]]:
    """Return joint values at which all loops are closed, and notes on what that took.

    `hints` are couplings that need not hold, but tell where the joints roughly are.
    """
    position, notes = _assemble(tree, hints)
    description = tree.description
    limits = JointLimits.stated_in(description)
    beyond = limits.broken("position", position)
    placed = np.isin(tree.names, [*description.home, *description.hold])
    followers = np.array([joint.mimic is not None for joint in limits.joints], dtype=bool)
    loose = beyond & ~placed & ~followers
    if not (loose.any() and description.starts_within_limits):
        return position, notes
    values = dict(zip(tree.names, position, strict=True))
    clipped = np.clip(position, *limits.inner_range(tree.units))
    inside = {tree.names[i]: float(clipped[i]) for i in np.flatnonzero(loose)}
    nearby = replace(description, start=values, home=description.home | inside)
    try:
        moved, _ = _assemble(OpenTree(nearby, tree.couplings), hints)
    except ModelError:
        return position, notes
    drift = np.abs((moved - position) / tree.units)[placed].max(initial=0)
    if limits.broken("position", moved).sum() >= beyond.sum() or drift > 10 * ROUNDING:
        return position, notes
    return moved, [*notes, f"Home was moved into the limits of {listed('joint', inside)}."]


def _assemble(tree: OpenTree, hints: Sequence[Coupling]) -> tuple[Array, list[str]]:
    description = tree.description
    guess = _coupled_guess(tree, (*tree.couplings, *hints))
    position, poses = guess.copy(), description.urdf.poses(guess)
    gaps = {closure.name: _gap(closure, poses) for closure in description.closures}
    for parts in _independent_parts(tree):
        opened = [
            max(gaps[p.name]) if isinstance(p, Closure) else _slip(tree, p, guess) for p in parts
        ]
        if max(opened) > 1e-13:
            position = _close(tree, position, parts)
    notes = [
        f"Loop {name} was open by {_words(gap)} before assembly."
        for name, gap in gaps.items()
        if max(gap) > 1e-9
    ]
    turns = np.array([joint.kind == "revolute" for joint in description.urdf.moving])
    change = np.where(turns, wrap(position - guess), position - guess)
    moves = np.abs(change) / tree.units
    if notes and moves.max() > 1e-9:
        joint = description.urdf.moving[int(np.argmax(moves))]
        amount = f"{change[np.argmax(moves)]:.4g} {joint.unit('position')}"
        notes.append(f"The robot was assembled; {joint.name} moved most, by {amount}.")
    for name, found, move in zip(tree.names, position, moves, strict=True):
        if name in description.home and move > 10 * ROUNDING:
            wanted = description.home[name]
            notes.append(f"To close the loops, {name} is {found:.4g} at home, not {wanted:g}.")
    return position, notes


def _independent_parts(tree: OpenTree) -> list[list[Closure | Coupling]]:
    """Return the closures and couplings in groups that have no free joint in common."""
    description = tree.description
    parts: list[Closure | Coupling] = [*description.closures, *tree.couplings]
    bound = [description.bound_by(part) - set(description.hold) for part in parts]
    groups = Groups[object]([part, *joints] for part, joints in zip(parts, bound, strict=True))
    return groups.split(parts)


def _close(tree: OpenTree, position: Array, parts: list[Closure | Coupling]) -> Array:
    """Return `position` with one group of loops closed."""
    # A hinge whose two axes are opposed is still a hinge. That is accepted where the loops
    # already meet in this way, or cannot meet in any other.
    lenient = LoopAssembler(tree, position, parts, opposed_axes=True)
    attempts = (
        [lenient] if lenient.meets else [LoopAssembler(tree, position, parts, False), lenient]
    )
    for assembler in attempts:
        found, gap = assembler.search()
        if gap < ROUNDING:
            return found
    poses = tree.description.urdf.poses(found)
    gaps = {part: _gap(part, poses) for part in parts if isinstance(part, Closure)}
    slips = {part: _slip(tree, part, found) for part in parts if isinstance(part, Coupling)}
    if max(slips.values(), default=0) > max(map(sum, gaps.values()), default=0):
        coupling = max(slips, key=slips.__getitem__)
        raise ModelError(
            f"the coupling {coupling.name} between {', '.join(coupling.polynomials)} cannot be "
            "met. Check its numbers, the loops, and the values under 'hold'."
        )
    worst = max(gaps, key=lambda closure: sum(gaps[closure]))
    raise ModelError(
        f"loop {worst.name} does not close: at best, links {' and '.join(worst.frames)} stay "
        f"{_words(gaps[worst])} apart. Check the frames and the type (a hinge with play "
        "along its axis is 'cylindrical'), or give 'home' values nearer to a closed pose."
    )


def _coupled_guess(tree: OpenTree, couplings: Sequence[Coupling]) -> Array:
    """Return the guess, with the joints that nobody has placed following their couplings."""
    description, guess = tree.description, tree.guess.copy()
    open_ = ~np.isin(tree.names, [*description.home, *description.hold])
    followers = np.array([joint.mimic is not None for joint in description.urdf.moving])
    passive = ~np.isin(tree.names, list(description.drives))
    for free in (open_ & followers, open_ & passive, open_) if couplings else ():
        for _ in range(5):
            residuals, slopes = _linearised(tree, couplings, guess)
            guess[free] -= np.linalg.pinv(slopes[:, free]) @ residuals
    return guess


def _linearised(
    tree: OpenTree, couplings: Sequence[Coupling], position: Array
) -> tuple[Array, Array]:
    residuals, slopes = np.zeros(len(couplings)), np.zeros((len(couplings), len(position)))
    for row, coupling in enumerate(couplings):
        for name, coefficients in coupling.polynomials.items():
            column, polynomial = tree.names.index(name), Polynomial(coefficients)
            residuals[row] += polynomial(position[column])
            slopes[row, column] = polynomial.deriv()(position[column])
    return residuals, slopes


def _slip(tree: OpenTree, coupling: Coupling, position: Array) -> float:
    return float(abs(_linearised(tree, [coupling], position)[0][0]))


def _gap(closure: Closure, poses: dict[str, Array]) -> tuple[float, float]:
    """Return the distance and the angle by which a closure is open."""
    k, r = joint_frames(closure, poses)
    relative = np.linalg.solve(k, r)
    distance = np.linalg.norm(relative[ELEMENTARY[closure.kind][0], 3])
    chords = [np.linalg.norm(r[:3, i] - k[:3, i]) for i in aligned_axes(closure.kind)]
    skewed = abs(relative[Z, Z]) if closure.kind == "universal" else 0.0
    angle = 2 * np.arcsin(min(max(chords, default=0) / 2, 1)) + np.arcsin(min(skewed, 1))
    return float(distance), float(angle)


def _words(gap: tuple[float, float]) -> str:
    return f"{gap[0] * 1e3:.4g} mm and {np.degrees(gap[1]):.4g}°"
