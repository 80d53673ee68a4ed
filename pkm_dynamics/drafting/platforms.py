"""Guess which link is the platform."""

from __future__ import annotations

import re
from collections import Counter

from pkm_dynamics.description import Model
from pkm_dynamics.mechanism.topology.groups import Groups

_WORDS = r"platform|effector|endeffector|tool0?|tcp|ee|foot|tip"
_HINTS = r"top|plate|flange|gripper|hand|pad|nacelle"


def name_rank(link: str) -> int:
    """Return 3 if a link is called a platform, 2 if its name ends so, 1 for a hint, or else 0."""
    words = [word for word in re.split(r"[^a-z0-9]+", link.lower()) if word not in ("", "link")]
    if words and re.fullmatch(_WORDS, words[-1]):
        return 3 if set(words[:-1]) <= {"moving", "end"} else 2
    return int(any(re.fullmatch(rf"({_HINTS})\d*", word) for word in words))


def likely_platforms(model: Model) -> list[str]:
    """Return one link of each moving body, the likeliest first.

    The name counts most, then that three legs meet there, then the distance from the base.
    """
    urdf = model.urdf
    welds = [(joint.parent, joint.child) for joint in urdf.outward if joint.kind == "fixed"]
    welds += [closure.frames for closure in model.closures if closure.kind == "fixed"]
    body = Groups[str](welds)
    ends = [link for joint in urdf.moving for link in (joint.parent, joint.child)]
    ends += [link for c in model.closures if c.kind != "fixed" for link in c.frames]
    joints = Counter(body[link] for link in ends)
    markers = {link for closure in model.closures for link in closure.frames}
    slides = {joint.name for joint in urdf.moving if joint.kind == "prismatic"}

    def appeal(link: str) -> tuple[int, int, int, bool, int, float]:
        named = 0 if link in markers else name_rank(link)
        legs = joints[body[link]] if model.closures and joints[body[link]] > 2 else 0
        depth = len(urdf.paths[link] - slides)
        mass = urdf.links[link].mass
        return named // 2 * named, legs, named, link not in markers, depth, mass

    moving = [link for link in urdf.links if body[link] != body[urdf.root]]
    best: dict[str, str] = {}
    for link in sorted(moving, key=appeal, reverse=True):
        best.setdefault(body[link], link)
    return list(best.values())
