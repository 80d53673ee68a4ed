"""Tell a floating base, which is fixed, from a loose platform, which its loops carry."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from pkm_dynamics.formats.mjcf.compiled import MujocoModel
from pkm_dynamics.formats.mjcf.equalities import LoopEquality
from pkm_dynamics.formats.mjcf.joints import traits


def joints_of(m: MujocoModel, body: int) -> range:
    """Return the joints between a body and its parent."""
    return range(m.body_jntadr[body], m.body_jntadr[body] + m.body_jntnum[body])


def fixed_bases(
    m: MujocoModel, loops: list[LoopEquality], used: Collection[str]
) -> dict[int, LoopEquality | None]:
    """Return the bodies whose joints are dropped, each with its weld to the ground, if any.

    A body does not float if any of its joints is among those `used`.
    """
    tops = [0] * len(m.body_name)  # for each body, the first one that moves on the way to it
    for body in range(1, len(tops)):
        tops[body] = tops[m.body_parentid[body]] or (body if m.body_jntnum[body] else 0)
    floating = [body for body in sorted(set(tops) - {0}) if _floats(m, body, used)]
    bases: dict[int, LoopEquality | None] = {}
    groups = DisjointSet(tops)
    for top in set(tops) - set(floating):
        groups.merge(0, top)
    for loop in loops:
        groups.merge(*(tops[body] for body in loop.bodies))
        for body, other in (loop.bodies, loop.bodies[::-1]):
            if loop.kind == "fixed" and body in floating and tops[other] == 0:
                bases.setdefault(body, loop)
    # Of several that float together, the base is the one that carries the most joints.
    carried = np.bincount([tops[body] for body in m.jnt_bodyid], minlength=len(tops))
    for body in sorted(floating, key=lambda body: m.body_jntnum[body] - carried[body]):
        if groups.merge(0, body):
            bases[body] = None
    return bases


def loose_rods(
    m: MujocoModel, loops: list[LoopEquality], used: Collection[str]
) -> dict[int, LoopEquality]:
    """Return the free bodies that just two ball joints hold, each with the one it can hang from.

    Hung from that ball, such a rod is like any other, whose idle spin the analysis stops. It stays
    free if its joint has losses or is among those `used`, or if it carries other bodies.
    """
    rods: dict[int, LoopEquality] = {}
    for body in range(1, len(m.body_name)):
        joints = joints_of(m, body)
        ends = [loop for loop in loops if body in loop.bodies]
        is_free = [m.jnt_type[joint] for joint in joints] == ["free"]
        if not is_free or [end.kind for end in ends] != ["spherical", "spherical"]:
            continue
        is_used = any(name.startswith(f"{m.jnt_name[joints[0]]}_") for name in used)
        if is_used or body in m.body_parentid or traits(m, joints[0], []):
            continue
        on_earlier = (end for end in ends if min(end.bodies) < body)
        if hanger := next(on_earlier, None):
            rods[body] = hanger
    return rods


def _floats(m: MujocoModel, body: int, used: Collection[str]) -> bool:
    """Return whether a body has a free joint, or slides and turns freely in a plane or in space."""
    joints = joints_of(m, body)
    kinds = [m.jnt_type[joint] for joint in joints]
    if kinds == ["free"]:
        return True
    is_stack = 2 <= kinds.count("slide") < len(kinds)
    return is_stack and not any(m.jnt_name[joint] in used for joint in joints)
