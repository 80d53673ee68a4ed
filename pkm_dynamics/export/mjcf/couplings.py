"""Write couplings as equalities y = p(x), where y and x are joints or fixed tendons."""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pkm_dynamics.description import Coupling
from pkm_dynamics.errors import ModelError
from pkm_dynamics.export.mjcf.chains import Names
from pkm_dynamics.formats.xml.elements import spelt
from pkm_dynamics.mechanism.linkage import Linkage, brake_name
from pkm_dynamics.spatial.numeric import Array

_COEFFICIENTS = 5


def add_couplings(equality: Element, tendon: Element, linkage: Linkage, names: Names) -> None:
    """Add all couplings but the brakes: a braked actuator's motor holds it."""
    brakes = set(map(brake_name, linkage.roles.braked))
    for coupling in linkage.couplings:
        if coupling.name in brakes:
            continue
        shares, leader, polynomial = _solved(coupling, linkage)
        if not shares:
            continue
        name = names.new(coupling.name)
        sides = [shares, {leader: 1.0}] if leader else [shares]
        kind = "joint" if len(shares) == 1 else "tendon"
        element = SubElement(equality, kind, name=name, polycoef=spelt(polynomial))
        for number, side in enumerate(sides, 1):
            target = next(iter(side))
            if kind == "tendon":
                target = names.new(f"{name}_{number}")
                fixed = SubElement(tendon, "fixed", name=target)
                for joint, share in side.items():
                    SubElement(fixed, "joint", joint=joint, coef=spelt(share))
            element.set(f"{kind}{number}", target)


def _solved(coupling: Coupling, linkage: Linkage) -> tuple[dict[str, float], str, Array]:
    """Return each joint's share in y, the joint x if there is one, and p. All are 0 at home."""
    terms = {name: np.trim_zeros(np.array(p), "b") for name, p in coupling.polynomials.items()}
    terms = {name: p for name, p in terms.items() if len(p)}
    polynomial = np.zeros(_COEFFICIENTS)
    if len(terms) < 2:
        return dict.fromkeys(terms, 1.0), "", polynomial
    # Of a gear, x is the slow side, where the give of the soft constraint then counts least.
    leader = max(terms, key=lambda name: (len(terms[name]), abs(terms[name][1])))
    p = terms.pop(leader)
    if len(p) > _COEFFICIENTS or any(len(other) > 2 for other in terms.values()):
        raise ModelError(
            f"{linkage.description.source}: MJCF cannot state the coupling {coupling.name}. "
            "It allows a polynomial of one joint only, up to the fourth power."
        )
    scale = next(iter(terms.values()))[1]
    polynomial[: len(p)] = -p / scale
    return {name: other[1] / scale for name, other in terms.items()}, leader, polynomial
