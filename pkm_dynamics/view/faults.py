"""What is wrong with a state of the robot: in words, and by the parts that show it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from pkm_dynamics.description import Closure, Cone, Joint
from pkm_dynamics.kinematics.tree import GROUND
from pkm_dynamics.mechanism.collision.collisions import GAP_ROUNDING
from pkm_dynamics.mechanism.limits import QUANTITIES, ROUNDING
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.results import State
from pkm_dynamics.spatial.numeric import Array


@dataclass(frozen=True)
class Fault:
    """A limit that stops the robot, or that a state breaks.

    `kind` is "limit", "cone", "collision" or "singularity". `parts` are the links and obstacles
    to colour. If the fault has a place, `spot` is a link and a point in that link, in m.
    """

    kind: str
    text: str
    parts: tuple[str, ...]
    spot: tuple[str, tuple[float, ...]] | None = None


def faults_at(mechanism: Mechanism, state: State) -> list[Fault]:
    """Return every limit that a state breaks, and every pair of parts that is too close."""
    limits = mechanism.limits
    faults = []
    for quantity in QUANTITIES:
        values = limits.values(quantity, state)
        least, greatest = limits.bounds_at(quantity, state)
        for i in np.flatnonzero(np.maximum(least - values, values - greatest) > ROUNDING):
            owner = limits.owners(quantity)[i]
            limit = _amount(owner, quantity, np.clip(values[i], least[i], greatest[i]))
            text = f"{owner.name} is past its {quantity} limit of {limit}."
            faults.append(_limit_fault(mechanism, owner, text))
    if collisions := limits.collisions:
        gaps = collisions.gaps_at(state.position, collisions.margins)
        too_close = np.flatnonzero(gaps < collisions.margins - GAP_ROUNDING)
        for first, second in dict.fromkeys(collisions.names[pair] for pair in too_close):
            text = f"{first} is too close to {second}."
            faults.append(Fault("collision", text, (first, second)))
    return faults


def position_stop(mechanism: Mechanism, index: int, value: float, is_past: bool) -> Fault:
    """Return the position limit that keeps one of the limits' `owners` from taking `value`.

    `is_past` tells that the robot has stopped beyond the limit, because it started there.
    """
    limits = mechanism.limits
    owner = limits.owners("position")[index]
    side = "lower" if value < limits.lower[index] else "upper"
    limit = _amount(owner, "position", getattr(limits, side)[index])
    where = "may go no farther past" if is_past else "is at"
    return _limit_fault(mechanism, owner, f"{owner.name} {where} its {side} limit of {limit}.")


def collision_stop(names: tuple[str, str], margin: float) -> Fault:
    """Return the contact of two parts that must keep `margin` metres apart."""
    first, second = names
    nearness = f"is at the margin of {margin:.4g} m from" if margin else "touches"
    return Fault("collision", f"{first} {nearness} {second}.", names)


def output_singularity(mechanism: Mechanism) -> Fault:
    """Return the singularity at which the platform gains a freedom."""
    links = tuple(link for link, body in mechanism.body.items() if body == mechanism.platform_body)
    text = "The robot is at an output singularity: the actuators cannot hold the platform there."
    return Fault("singularity", text, links, (mechanism.description.platform, (0.0, 0.0, 0.0)))


def limb_singularity(mechanism: Mechanism, name: str, loop: str | None = None) -> Fault:
    """Return a limb's input singularity, or the singularity of one of its loops."""
    limb = next(limb for limb in mechanism.limbs if limb.name == name)
    links = tuple(
        link
        for link, body in mechanism.body.items()
        if body != GROUND and mechanism.tree.variables[body][0] in limb.variables
    )
    if loop is None:
        text = f"{name} is at an input singularity, as when it is fully stretched or folded."
    else:
        text = f"{name} is at a singularity of its loop {loop}."
    # A limb of a single loop may hold the platform's own link, and no other.
    return Fault("singularity", text, links or (mechanism.description.platform,))


def _amount(owner: Joint | Closure | Cone, quantity: str, value: float) -> str:
    unit = owner.unit(quantity)
    degrees = f" ({np.degrees(value):.4g}°)" if unit == "rad" else ""
    return f"{value:.4g} {unit}{degrees}"


def _limit_fault(mechanism: Mechanism, owner: Joint | Closure | Cone, text: str) -> Fault:
    if isinstance(owner, Cone):
        link = owner.links[0]
        point = np.linalg.solve(mechanism.linkage.poses[link], _socket(mechanism, owner))
        return Fault("cone", text, owner.links, (link, tuple(point[:3].tolist())))
    links = (owner.child,) if isinstance(owner, Joint) else owner.frames
    return Fault("limit", text, links, (links[0], (0.0, 0.0, 0.0)))


def _socket(mechanism: Mechanism, cone: Cone) -> Array:
    """Return the homogeneous point at home where the joints of a cone's two links are nearest."""
    linkage = mechanism.linkage
    joints = [linkage.pairs_at(linkage.body[link]) for link in cone.links]
    candidates = [(first.point, second.point) for first, second in product(*joints)]
    if not candidates:  # a link that is held has no joint
        return linkage.poses[cone.links[0]][:, 3]
    point, _ = min(candidates, key=lambda points: float(np.linalg.norm(points[0] - points[1])))
    return np.append(point, 1.0)
