"""Find the ball joints that a model writes as three hinges, and the rods between two balls."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pkm_dynamics.description import Urdf, combined
from pkm_dynamics.mechanism.linkage import Hinges, Linkage, Pair, Rod
from pkm_dynamics.mechanism.topology.groups import Groups
from pkm_dynamics.spatial.numeric import Array, frame_about, homogeneous, unit

_OFF_CENTRE = 1e-6
"""Axes that pass within this share of the robot's size meet."""
_SKEW = 0.01
"""Hinges further from square than this, in rad, do not reach all orientations."""
_NOTHING, _DUMMY, _LIGHT = 1e-12, 1e-4, 1e-1
"""Shares of the robot's inertia that tell massless crosses, placeholders and small parts."""

Step = tuple[Pair, bool]  # and whether it is walked from its first link to its second


def with_balls(linkage: Linkage) -> Linkage:
    """Return the linkage with each gimbal as one ball, and its rods kept from spinning.

    A gimbal is three passive hinges whose axes meet, with next to no inertia between them. Its
    crosses then turn with its second link.
    """
    chains = filter(None, (_gimbal_from(linkage, pair) for pair in linkage.pairs if pair.plain))
    gimbals: list[list[Step]] = []
    # A hinge along a rod meets the axes at both its ends. The lighter crosses tell its own.
    for chain in sorted(chains, key=lambda chain: _cross_share(linkage, chain)):
        taken = {member for gimbal in gimbals for member, _ in gimbal}
        if taken.isdisjoint(member for member, _ in chain):
            gimbals.append(chain)
    for _ in range(2):  # a rod is none if the gimbal at its other end has been dropped
        rods = list(_rods(_replaced(linkage, gimbals)))
        gimbals = [gimbal for gimbal in gimbals if _acts_as_ball(linkage, gimbal, rods)]
    linkage = _replaced(linkage, gimbals)
    return replace(linkage, rods=tuple(rod for rod, _ in _rods(linkage)))


def ball_notes(linkage: Linkage) -> list[str]:
    """Return sentences on what the balls' hinges state, and is not taken hinge by hinge."""
    joints = linkage.description.urdf.joints
    balls = {pair.name: pair.hinges for pair in linkage.pairs if pair.hinges}

    def has_friction(hinges: Hinges) -> bool:
        return any(joints[name].damping or joints[name].friction for name in hinges.joints if name)

    facts = {
        "have their hinges' mean friction about every axis": [
            n for n in balls if has_friction(balls[n])
        ],
        "carry their crosses' inertia on one side": [n for n in balls if balls[n].massive],
    }
    return [f"The balls {', '.join(names)} {fact}." for fact, names in facts.items() if names]


def has_hinge_rotors(urdf: Urdf, hinges: Sequence[str | None]) -> bool:
    """Return whether a gimbal's hinges have rotors of their own. A closure's hinge is None.

    The readers write a ball as hinges NAME_rx, _ry and _rz, which each carry the ball's armature.
    """
    armatures = {urdf.joints[name].armature if name else 0.0 for name in hinges}
    is_ball = sorted((name or "")[-3:] for name in hinges) == ["_rx", "_ry", "_rz"]
    return any(armatures) and not (is_ball and len(armatures) == 1)


def _gimbal_from(linkage: Linkage, first: Pair) -> list[Step] | None:
    """Return the chain that starts with a joint, if it is a gimbal."""
    description = linkage.description
    ends = {linkage.body[link] for link in (description.urdf.root, description.platform)}
    chain, body = [(first, True)], linkage.ends(first)[1]
    while _is_passive(linkage, chain[-1][0]):
        if len(axes := _axes(chain)) >= 3:
            square = len(axes) == 3 and np.abs((axes[:-1] * axes[1:]).sum(axis=1)).max() < _SKEW
            light = square and _cross_share(linkage, chain) < _LIGHT
            return chain if light and _centre(chain)[1] < _OFF_CENTRE * _size(linkage) else None
        others = [pair for pair in linkage.pairs_at(body) if pair is not chain[-1][0]]
        if body in ends or len(others) != 1 or len(chain) > 5:
            return None
        forward = linkage.ends(others[0])[0] == body
        chain.append((others[0], forward))
        body = linkage.ends(others[0])[forward]
    return None


def _is_passive(linkage: Linkage, pair: Pair) -> bool:
    if not pair.plain:
        return pair.kind in ("revolute", "universal", "fixed")
    description = linkage.description
    coupled = any(pair.name in coupling.polynomials for coupling in linkage.couplings)
    joint = description.urdf.joints[pair.name]
    sprung = joint.stiffness != 0 or joint.constant_effort != 0
    return pair.kind == "revolute" and not (pair.name in description.drives or coupled or sprung)


def _lines(chain: list[Step]) -> Iterator[tuple[Pair, Array]]:
    """Yield each hinge's pair and axis, signed so that its value turns the chain's far end."""
    for pair, forward in chain:
        frames = {"fixed": (), "revolute": pair.frames[:1], "universal": pair.frames}[pair.kind]
        for frame in frames if forward else frames[::-1]:
            yield pair, frame[:3, 2] if forward else -frame[:3, 2]


def _axes(chain: list[Step]) -> Array:
    return np.array([axis for _, axis in _lines(chain)])


def _centre(chain: list[Step]) -> tuple[Array, float]:
    """Return the point nearest to all axes, and its distance from the farthest."""
    origin = chain[0][0].point
    across = np.array([np.eye(3) - np.outer(axis, axis) for _, axis in _lines(chain)])
    offsets = np.einsum("kij,kj->ki", across, [pair.point - origin for pair, _ in _lines(chain)])
    shift = np.linalg.solve(across.sum(axis=0), offsets.sum(axis=0))
    return origin + shift, float(np.linalg.norm(across @ shift - offsets, axis=1).max())


def _far_links(chain: list[Step]) -> list[str]:
    """Return a link of each cross, and last one of the body at the far end."""
    return [pair.links[forward] for pair, forward in chain]


def _size(linkage: Linkage) -> float:
    return linkage.open_tree.length


def _cross_share(linkage: Linkage, chain: list[Step]) -> float:
    """Return the crosses' moment of inertia about the centre, over the robot's.

    Mass off the centre counts a hundredfold, since gravity feels it and no placeholder has any.
    """
    urdf, centre = linkage.description.urdf, _centre(chain)[0]
    crosses = {linkage.body[link] for link in _far_links(chain)[:-1]}
    links = [link for link in urdf.links if linkage.body[link] in crosses]
    cross = combined([urdf.links[link].moved(linkage.poses[link]) for link in links])
    off_centre = cross.mass * np.linalg.norm(cross.centre - centre) * _size(linkage)
    moment = np.trace(cross.tensor) / 3 + 100 * off_centre
    base = linkage.body[urdf.root]
    mass = sum(inertia.mass for link, inertia in urdf.links.items() if linkage.body[link] != base)
    return float(moment / (mass * _size(linkage) ** 2 + 1e-300))


def _acts_as_ball(linkage: Linkage, chain: list[Step], rods: list[tuple[Rod, list[Pair]]]) -> bool:
    """Real crosses and hinges with rotors stay hinges, so that their inertia is exact, unless they
    leave a rod's spin to chance. With a hinge along the rod they do not: that is a universal joint
    with a swivel."""
    share = _cross_share(linkage, chain)
    hinges = [pair.name if pair.plain else None for pair, _ in _lines(chain)]
    has_rotors = has_hinge_rotors(linkage.description.urdf, hinges)
    for rod, balls in rods if share > _NOTHING or has_rotors else ():
        for ball in (ball for ball in balls if ball.name == chain[0][0].name):
            on_rod = _axes(chain)[-1 if ball.links[1] in rod.parts else 0]
            return bool(np.linalg.norm(np.cross(on_rod, rod.frame[:3, 2])) > 1e-3)
    return share < _DUMMY and not has_rotors


def _replaced(linkage: Linkage, gimbals: list[list[Step]]) -> Linkage:
    pairs, rigid = list(linkage.pairs), list(linkage.rigid)
    for chain in gimbals:
        first, (*crosses, last) = chain[0][0], _far_links(chain)
        joints = tuple(pair.name if pair.plain else None for pair, _ in _lines(chain))
        members = tuple(pair.name for pair, _ in chain)
        hinges = Hinges(_axes(chain), joints, members, _cross_share(linkage, chain) > _NOTHING)
        frame = homogeneous(position=_centre(chain)[0])
        ball = Pair(first.name, "spherical", (first.links[0], last), (frame, frame), hinges=hinges)
        pairs[pairs.index(first)] = ball
        pairs = [pair for pair in pairs if all(pair is not member for member, _ in chain)]
        rigid += [(last, cross) for cross in crosses]
    return replace(linkage, pairs=tuple(pairs), rigid=tuple(rigid))


def _rods(linkage: Linkage) -> Iterator[tuple[Rod, list[Pair]]]:
    """Yield each part that is joined to the rest by exactly two balls, and those balls."""
    description, body = linkage.description, linkage.body
    balls = [pair for pair in linkage.pairs if pair.kind == "spherical"]
    parts = Groups[str](linkage.ends(pair) for pair in linkage.pairs if pair not in balls)
    for bodies in parts.split(dict.fromkeys(body.values())):
        links = tuple(link for link in body if body[link] in bodies)
        own = [ball for ball in balls if (ball.links[0] in links) != (ball.links[1] in links)]
        if len(own) != 2 or {description.urdf.root, description.platform} & set(links):
            continue
        line = own[1].point - own[0].point
        if np.linalg.norm(line) > 1e-3 * _size(linkage):
            sides = [(b, b.links if b.links[1] in links else b.links[::-1]) for b in own]
            ball, (outer, inner) = min(sides, key=lambda side: _unrest(linkage, side[1][0]))
            frame = homogeneous(frame_about(unit(line)), ball.point)
            yield Rod(ball.name, (outer, inner), frame, links), own


def _unrest(linkage: Linkage, link: str) -> tuple[bool, bool, str]:
    """Rank a rod's neighbours. The rod may swing right round against a crank, so that is last."""
    description, body = linkage.description, linkage.body[link]
    steady = body in (linkage.body[description.urdf.root], linkage.body[description.platform])
    hinges = [pair for pair in linkage.pairs_at(body) if pair.plain and pair.kind == "revolute"]
    cranked = any(not _is_passive(linkage, p) for p in hinges if linkage.ends(p)[1] == body)
    return cranked, not steady, body
