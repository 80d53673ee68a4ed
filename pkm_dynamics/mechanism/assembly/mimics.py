"""A <mimic> is a real gear, or a stand-in for a loop that is stated too. It counts only once."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.description import Coupling, Description
from pkm_dynamics.kinematics.linear import RANK_TOLERANCE, null_space, rank
from pkm_dynamics.mechanism.assembly.closed_tree import ClosedTree
from pkm_dynamics.spatial.numeric import Array


def mimic_couplings(description: Description) -> list[Coupling]:
    """Return a coupling for each <mimic>, named after its follower, which is also listed first."""
    couplings = []
    for joint in description.urdf.moving:
        if joint.mimic and joint.mimic[0] != joint.name:
            leader, multiplier, offset = joint.mimic
            polynomials: dict[str, tuple[float, ...]] = {joint.name: (-offset, 1.0)}
            if description.urdf.joints[leader].kind != "fixed" and multiplier:
                polynomials[leader] = (0.0, -multiplier)
            couplings.append(Coupling(joint.name, polynomials))
    return couplings


def may_repeat_a_loop(description: Description, mimic: Coupling) -> bool:
    """Return whether both of its joints lie in loops."""
    return len(mimic.polynomials) == 2 and set(mimic.polynomials) <= description.looped


def judge(mimic: Coupling, system: ClosedTree) -> tuple[bool, str | None]:
    """Return whether a mimic is a real gear, and a warning if it is a poor stand-in.

    `system` is the robot without it. It is a stand-in if that already decides the follower.
    """
    follower, leader = mimic.polynomials
    if follower not in system.variable or leader not in system.variable:
        return True, None
    description = system.linkage.description
    motions = null_space(system.linearise(system.tree.zero).G)
    pair = [system.variable[follower], system.variable[leader]]
    driven = [system.variable[name] for name in description.drives]
    undriven = motions @ null_space(motions[driven])
    decided = follower not in description.drives and rank(undriven[pair]) == 0
    if not decided and rank(motions[pair]) > rank(motions[pair[1:]]):
        return True, None
    if _slip(mimic, motions[pair] * system.units[pair, None]) < 10 * RANK_TOLERANCE:
        return False, None
    return False, (
        f"joint {follower} mimics {leader}, but its loop moves it otherwise. The loop counts."
    )


def _slip(mimic: Coupling, rates: Array) -> float:
    """Return by what share the follower's rates differ from those that the mimic asks for."""
    slopes = np.array([polynomial[1] for polynomial in mimic.polynomials.values()])
    return float(np.abs(slopes @ rates).max(initial=0) / (np.abs(rates).max(initial=0) + 1e-9))
