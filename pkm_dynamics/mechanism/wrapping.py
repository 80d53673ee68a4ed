"""Which angles mean the same pose after a whole turn, so that their readings may wrap."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pkm_dynamics.description import Coupling, Urdf
from pkm_dynamics.spatial.numeric import Array


def periodic_joints(urdf: Urdf, couplings: Sequence[Coupling]) -> Array:
    """Return for each moving joint whether a whole turn of it leaves the robot as it was.

    That holds for a hinge, unless a gear, a screw or a cam makes its turns count. A coupling of
    one to one, as in a parallelogram, passes the question on to the other joint.
    """
    periodic = {joint.name for joint in urdf.moving if joint.kind == "revolute"}
    while counted := {
        name
        for coupling in couplings
        if not (_is_one_to_one(coupling) and periodic.issuperset(coupling.polynomials))
        for name in periodic.intersection(coupling.polynomials)
    }:
        periodic -= counted
    return np.array([joint.name in periodic for joint in urdf.moving], dtype=bool)


def _is_one_to_one(coupling: Coupling) -> bool:
    """Return whether a coupling joins two joints that move equally far."""
    polynomials = coupling.polynomials.values()
    if len(polynomials) != 2 or any(any(polynomial[2:]) for polynomial in polynomials):
        return False
    first_slope, second_slope = (abs(sum(polynomial[1:])) for polynomial in polynomials)
    return first_slope == second_slope
