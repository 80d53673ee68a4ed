"""Rank the bodies of a model as its platform, and find the point of each that a task would move."""

from __future__ import annotations

from dataclasses import dataclass, replace
from statistics import median_high
from typing import NamedTuple

import numpy as np

from pkm_dynamics.drafting.bodies import HUB, SAME_POINT, BodyConnection, BodyGraph
from pkm_dynamics.drafting.joints import JointRoles
from pkm_dynamics.drafting.names import PlatformName, platform_name
from pkm_dynamics.drafting.survey import Sample, Survey
from pkm_dynamics.kinematics.linear import rank
from pkm_dynamics.spatial.numeric import Array

_SAMPLES = 5
"""Freedoms are the median over this many samples, so that one near a singularity is outvoted."""
_SAME_TIP = 0.05
"""Tips within this share of the robot's size are one. Links in a plane lie beside each other."""
_MIRRORED = 0.05
"""Two jaws' velocities are mirror images to within this share of their difference."""


class Evidence(NamedTuple):
    """What speaks for a body as the platform. The fields count in their order."""

    freedoms: int  # those that the actuators give it
    by_loop: bool  # a loop has a part in moving it
    has_tool: bool  # it carries a frame that is called a tool, away from its joints
    legs: int
    steady: bool  # it has no idle spin
    name: int  # a `PlatformName`, unless that is a mere hint
    no_crank: bool  # it is not jointed to the base by an actuator
    shaped: bool  # it is more than a bar between two joints, or a rotor. A pushed slider counts.
    floating: bool  # it is not jointed to the base itself


@dataclass(frozen=True, eq=False)
class Platform:
    """A body as the platform: one of its links, and the point that is moved."""

    link: str
    point: Array  # in the root frame, at the survey's first sample
    evidence: Evidence
    is_tip: bool = False  # whether the point's position alone is the task
    tool: Array | None = None  # the point in the link, in m, unless it is the link's origin
    tool_is_guessed: bool = False  # whether the model has nothing at that point
    opens_along: str = ""  # the coordinate in which it moves against its twin, if it is a jaw


def rank_platforms(survey: Survey, roles: JointRoles) -> list[Platform]:
    """Return the moving bodies, the likeliest platform first. A gripper's jaws are left out."""
    paths = survey.model.urdf.paths
    graph = BodyGraph(survey.model, survey.samples[0].frames, [*survey.own.hold, *roles.slack])
    motions = [_Motions.at(survey, sample, roles) for sample in survey.samples[-_SAMPLES:]]
    # With no actuators stated, only a name tells a further axis from an accessory on the tool.
    named = (link for link in paths if platform_name(link) == PlatformName.WHOLLY)
    tools = [] if roles.drives_loops else [paths[link] for link in named if paths[link]]
    ranked = []
    for body, links in graph.links.items():
        if body == graph.base or paths[body] & roles.jaws:
            continue
        link = _main_link(graph, roles, body)
        name = platform_name(link)
        evidence = Evidence(
            freedoms=median_high(rank(m.sample.jacobian(link) @ m.driven) for m in motions),
            by_loop=survey.is_moved_by(link, survey.own.looped),
            has_tool=any(_is_tool_frame(graph, own) for own in links),
            legs=graph.legs(body),
            steady=any(not rank(m.sample.jacobian(link) @ m.spins) for m in motions),
            name=name if name > PlatformName.HINT else PlatformName.NO,
            no_crank=not any(_is_driven_on_base(graph, roles, e) for e in graph.edges_at[body]),
            shaped=not graph.is_bar(body) or _is_pushed_along_base(graph, roles, body),
            floating=graph.distance[body] > 1,
        )
        hint = max(platform_name(own) for own in links)
        last_resort = (hint, graph.distance[body], graph.inertia(body).mass)
        is_accessory = not evidence.name and any(_hangs_on(survey, body, tool) for tool in tools)
        appeal = (not is_accessory, evidence, last_resort)
        ranked.append((appeal, _with_tool(graph, motions, link, evidence)))
    ranked.sort(key=lambda entry: entry[0], reverse=True)
    platforms = [platform for _, platform in ranked]
    return [_as_jaw(platform, platforms, motions[0]) for platform in platforms]


def _is_driven_on_base(graph: BodyGraph, roles: JointRoles, edge: BodyConnection) -> bool:
    return edge.name in roles.stated and graph.base in edge.bodies


def _is_pushed_along_base(graph: BodyGraph, roles: JointRoles, body: str) -> bool:
    """Return whether a body is a passive slider on the base, such as a crank's piston."""
    slides = (e for e in graph.edges_at[body] if e.kind == "prismatic" and graph.base in e.bodies)
    return roles.drives_loops and any(slide.name not in roles.stated for slide in slides)


def _as_jaw(platform: Platform, others: list[Platform], motions: _Motions) -> Platform:
    """Return a platform with the axis along which it opens, if another is its mirror image."""
    if platform.evidence.freedoms != 1:
        return platform

    def velocity(part: Platform) -> Array:
        return motions.sample.jacobian(part.link)[3:] @ motions.driven

    own = velocity(platform)
    for other in (other for other in others if other.evidence == platform.evidence):
        for axis, mirror in zip("xyz", 1 - 2 * np.eye(3), strict=True):
            mismatch = np.linalg.norm(velocity(other) - mirror[:, None] * own)
            if mismatch < _MIRRORED * np.linalg.norm(own - velocity(other)):
                return replace(platform, opens_along=axis)
    return platform


def _is_tool_frame(graph: BodyGraph, link: str) -> bool:
    """Return whether a link is a mere frame that marks a tool's point, and not a joint's."""
    urdf = graph.model.urdf
    is_welded = any(j.child == link and j.kind == "fixed" for j in urdf.joints.values())
    is_named = platform_name(link) == PlatformName.WHOLLY
    return is_named and is_welded and not graph.is_at_a_joint(link)


def _hangs_on(survey: Survey, link: str, carrying: frozenset[str]) -> bool:
    """Return whether a link lies beyond the `carrying` joints, by joints that are in no loop."""
    path = survey.model.urdf.paths[link]
    return carrying < path and survey.own.looped.isdisjoint(path - carrying)


def rivals(best: Platform, others: list[Platform], size: float) -> list[Platform]:
    """Return the platforms that are nearly as likely as `best`. `size` is the robot's, in m.

    Those are its equals, those that beat it in one of freedoms, name and legs, and a coupler that
    only its shape puts behind a link on the base.
    """

    def is_close(other: Platform) -> bool:
        ours = best.evidence
        theirs = other.evidence
        same_tip = np.linalg.norm(other.point - best.point) < _SAME_TIP * size
        if same_tip and theirs.freedoms == ours.freedoms:
            return False
        better_named = theirs.name == PlatformName.WHOLLY > ours.name
        unnamed_tail = theirs.legs >= HUB > ours.legs and not ours.name and theirs.freedoms >= HUB
        freer = theirs.freedoms > ours.freedoms
        coupler = theirs == ours._replace(shaped=False, floating=True) and not ours.floating
        return theirs == ours or coupler or freer or better_named or unnamed_tail

    return [other for other in others if is_close(other)]


class _Motions(NamedTuple):
    """Bases of the joint rates at one sample, with the slack joints held."""

    sample: Sample
    driven: Array  # what the stated actuators make, or else all but the spins
    spins: Array

    @classmethod
    def at(cls, survey: Survey, sample: Sample, roles: JointRoles) -> _Motions:
        among = survey.explorer.among
        motions = sample.pose.motions(among(roles.slack))
        undriven = sample.pose.motions(among([*roles.slack, *roles.stated]))
        spins = survey.spins(sample, undriven)
        left_out = undriven if roles.drives_loops else spins
        return cls(sample, motions - left_out @ (left_out.T @ motions), spins)


def _main_link(graph: BodyGraph, roles: JointRoles, body: str) -> str:
    """Return the link that stands for a body: one named as a tool, or else its main part."""
    urdf = graph.model.urdf
    parents = {joint.parent for joint in urdf.joints.values()}

    def appeal(link: str) -> tuple[int, bool, bool, int, float, int]:
        mass = urdf.links[link].mass
        is_marker = link in graph.markers and not mass
        name = PlatformName.NO if is_marker else platform_name(link)
        is_named = name > PlatformName.HINT
        is_tool_frame = is_named and link not in parents
        held_on = len(urdf.paths[link] & set(roles.slack))
        return name * is_named, is_tool_frame, not is_marker, -held_on, mass, name

    return max(graph.links[body], key=appeal)


def _with_tool(
    graph: BodyGraph, motions: list[_Motions], link: str, evidence: Evidence
) -> Platform:
    """Return the body at its link's origin, or at its tip if it is the last bar of a leg.

    Such a bar swings about an elbow that has fewer freedoms than the bar, while its tip has all.
    """
    body = graph.body[link]

    def in_link(point: Array) -> Array:
        return np.linalg.solve(graph.poses[link], np.r_[point, 1.0])[:3]

    def freedoms(point: Array) -> int:
        own = np.r_[in_link(point), 1.0]
        places = ((m, m.sample.frames[link][:3] @ own) for m in motions)
        return median_high(rank(m.sample.jacobian(link, at)[3:] @ m.driven) for m, at in places)

    origin = graph.point(link)
    is_tip = evidence.legs < HUB and freedoms(origin) == evidence.freedoms
    at_origin = Platform(link, origin, evidence, is_tip)
    joints = [edge.point for edge in graph.edges_at[body]]
    elbow = min(joints, key=freedoms)
    inertia = graph.inertia(body)

    def at_far_end(joint: Array) -> Platform:
        """Guess the tip: opposite a joint across the mass centre, or else at another joint."""
        ends = [2 * inertia.centre - joint] if inertia.mass else joints
        end = next((end for end in ends if freedoms(end) == evidence.freedoms), None)
        if end is None:
            return at_origin
        return Platform(link, end, evidence, is_tip=True, tool=in_link(end), tool_is_guessed=True)

    has_frames = any(own != link and own not in graph.markers for own in graph.links[body])
    if is_tip and evidence.freedoms > 1 and not has_frames and graph.overhangs(body):
        return at_far_end(max(joints, key=lambda at: float(np.linalg.norm(at - inertia.centre))))
    if evidence.legs >= HUB or not 0 < freedoms(elbow) < evidence.freedoms:
        return at_origin
    if evidence.name and is_tip:
        return at_origin

    # Two legs meet at the far joint, unless the body is a lever that its loop only swings.
    frames = [own for own in graph.links[body] if not _is_made_by_reader(graph, own)]
    own_frames = [own for own in frames if own != link and own not in graph.markers]
    places = [graph.point(own) for own in own_frames if not graph.is_at_a_joint(own)]
    places += joints if graph.height(body) > 1 else []
    if tips := [place for place in places if freedoms(place) == evidence.freedoms]:
        tip = max(tips, key=lambda place: float(np.linalg.norm(place - elbow)))
        there = [own for own in frames if np.linalg.norm(graph.point(own) - tip) < SAME_POINT]
        if there:
            return Platform(min(there, key=graph.markers.__contains__), tip, evidence, is_tip=True)
        return Platform(link, tip, evidence, is_tip=True, tool=in_link(tip))
    return at_far_end(elbow)


def _is_made_by_reader(graph: BodyGraph, link: str) -> bool:
    """Return whether a link was added to mark a loop's end, so that the user would not know it."""
    closures = graph.model.closures
    return any(link in (f"{closure.name}_a", f"{closure.name}_b") for closure in closures)
