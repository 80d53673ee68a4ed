"""Find which joints are driven, and which must stand."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pkm_dynamics.description import Joint
from pkm_dynamics.drafting.bodies import SAME_POINT
from pkm_dynamics.drafting.names import is_jaw_name, motor_name
from pkm_dynamics.drafting.survey import Sample, Survey, play_joints, within
from pkm_dynamics.kinematics.linear import RANK_TOLERANCE, null_space, rank
from pkm_dynamics.spatial.numeric import Array

_MOST_REDUNDANT = 2
"""Loops with more stated actuators than this for each freedom list their passive joints too."""
_LEVERS = (0.01, RANK_TOLERANCE)
"""How fast a joint must move with the platform to drive it. A firm lever is sought first."""
_REDUCTION = 2.0
"""A rotor turns at least this many times as fast as a joint that it drives."""
_ALIKE = 0.1
"""The two jaws of a gripper have the same mass and speed, to within this share."""


@dataclass(frozen=True)
class JointRoles:
    """What can be said of the joints whichever body is the platform."""

    stated: list[str]  # the believable actuators that the model states, by a list or by rotors
    drives_loops: bool  # whether those drive the mechanism, and not just a tool on it
    jaws: frozenset[str]  # the joints of grippers that the mechanism carries
    slack: list[str]  # passive joints that give way while the stated actuators stand


class Actuation(NamedTuple):
    """The joints that fix one platform."""

    actuators: list[str]
    held: list[str]
    spare: list[str]  # those of `held` that could move it, but are more than it has freedoms
    unfounded: list[str]  # guessed actuators that nothing marks out


def joint_roles(survey: Survey) -> JointRoles:
    """Return the roles that follow from the model's statements and its motion."""
    own = survey.own
    stated = _stated_actuators(survey) or _rotors(survey)
    jaws = _jaws(survey)
    bound = survey.bound
    drives_loops = bool(set(stated) & (bound - jaws)) or (bool(stated) and not bound - jaws)
    passive = [j for j in own.urdf.moving if j.name not in stated and j.name not in own.hold]
    slack = [joint.name for joint in passive if _spins_on_a_closure(survey, joint)]
    if drives_loops:
        slack += [joint.name for joint in passive if joint.name not in bound]
        slack += _compliant(survey, passive, [*stated, *slack])
    return JointRoles(stated, drives_loops, jaws, slack)


def _stated_actuators(survey: Survey) -> list[str]:
    """Return the model's actuators, but none of a loop in which it lists passive joints too.

    Some exporters give every joint a transmission.
    """
    urdf = survey.model.urdf
    explorer = survey.explorer
    listed = [name for name in survey.model.actuators if name in explorer.tree.names]
    motions = null_space(survey.samples[0].pose.G)
    doubted = set()
    for group in explorer.groups.split(survey.own.looped):
        count = len(set(group) & set(listed))
        if count == len(group) or count > _MOST_REDUNDANT * rank(motions[explorer.among(group)]):
            doubted |= set(group)
    followers = {joint.name for joint in urdf.moving if joint.mimic and joint.mimic[0] in listed}
    return [name for name in listed if name not in doubted | followers]


def _rotors(survey: Survey) -> list[str]:
    """Return the joints of geared rotors, if the model draws one for most of its freedoms.

    Such a model draws all its motors, so a joint with none is a spring or a test rig's slide.
    """
    urdf = survey.model.urdf
    graph = survey.graph
    fast = set()
    for coupling in survey.own.couplings:
        slopes = {name: abs(p[1]) for name, p in coupling.polynomials.items() if p[1:]}
        fast |= {name for name in slopes if _REDUCTION * slopes[name] <= max(slopes.values())}
    carrying_nothing = (j for j in urdf.moving if len(graph.edges_at[graph.body[j.child]]) == 1)
    rotors = [joint.name for joint in carrying_nothing if joint.name in fast]
    sample = survey.samples[0]
    motions = null_space(sample.pose.G)
    freedoms = motions.shape[1] - survey.spins(sample, motions).shape[1]
    return rotors if 2 * len(rotors) > freedoms else []


def _jaws(survey: Survey) -> frozenset[str]:
    """Return the joints of each gripper: two like parts on a moving body, in opposite motion.

    Jaws that nothing couples are known by their parallel axes. A lone jaw moves just as a wrist's
    last axis does, so only its name tells the two apart.
    """
    urdf = survey.model.urdf
    explorer = survey.explorer
    graph = survey.graph
    sample = survey.samples[0]
    motions = null_space(sample.pose.G)

    def are_twins(first: Joint, second: Joint) -> bool:
        masses = [urdf.links[joint.child].mass for joint in (first, second)]
        on_one_hand = graph.body[first.parent] == graph.body[second.parent]
        alike = first.kind == second.kind and np.ptp(masses) <= _ALIKE * max(masses)
        return bool(on_one_hand and alike)

    def rates(joint: Joint) -> Array:
        """Return how a joint turns or slides its child, with a column for each joint."""
        part = slice(0, 3) if joint.kind == "revolute" else slice(3, 6)
        return sample.jacobian(joint.child)[part] * explorer.among([joint.name])

    def opposed(first: Joint, second: Joint) -> bool:
        if not are_twins(first, second):
            return False
        one = rates(first) @ motions
        return bool(np.linalg.norm(one + rates(second) @ motions) < _ALIKE * np.linalg.norm(one))

    def is_loose_end(joint: Joint) -> bool:
        return joint.name not in survey.bound and len(graph.edges_at[graph.body[joint.child]]) == 1

    def is_lone_jaw(joint: Joint) -> bool:
        twins = (j for j in urdf.moving if j is not joint and are_twins(joint, j))
        has_twin = is_loose_end(joint) and any(
            is_loose_end(twin) and rank(rates(joint) + rates(twin)) == 1 for twin in twins
        )
        return has_twin or (joint.name not in survey.own.looped and is_jaw_name(joint.name))

    jaws = set()
    for group in explorer.groups.split(explorer.tree.names):
        below = {joint.name for joint in urdf.moving if urdf.paths[joint.child] & set(group)}
        is_last = below == set(group) and rank(motions[explorer.among(group)]) == 1
        joints = [urdf.joints[name] for name in group]
        is_carried = all(graph.body[joint.parent] != graph.base for joint in joints)
        if not (is_last and is_carried):
            continue
        if any(opposed(*pair) for pair in combinations(joints, 2)) or all(map(is_lone_jaw, joints)):
            jaws |= below
    return frozenset(jaws)


def _spins_on_a_closure(survey: Survey, joint: Joint) -> bool:
    """Return whether a joint's link turns freely about the very point where a loop closes."""
    graph = survey.graph
    edges = graph.edges_at[graph.body[joint.child]]
    if len(edges) != 2 or joint.name not in survey.own.looped:
        return False
    column = survey.samples[0].pose.G[:, survey.explorer.among([joint.name])]
    return bool(np.linalg.norm(edges[0].point - edges[1].point) < SAME_POINT and not rank(column))


def _compliant(survey: Survey, passive: Sequence[Joint], locked: Sequence[str]) -> list[str]:
    """Return the springs that can give in a loop, and first the stops that they press against."""
    springs = [joint.name for joint in passive if joint.stiffness]
    stops = [j.name for j in passive if survey.own.start.get(j.name, 0.0) in (j.lower, j.upper)]
    among = survey.explorer.among
    held: list[str] = []
    for name in (*stops, *springs) if springs else ():
        if rank(survey.samples[0].pose.motions(among([*locked, *held]))[among([name])]):
            held.append(name)
    return held


class _Unlikeliness(NamedTuple):
    """Why a joint may not be the driven one. The fields count in their order."""

    spins: bool  # it can move while the platform stands
    stacked: bool  # it is part of a ball, or of a chain of next to no mass
    no_rotor: bool  # a rotor is geared to the mechanism, and carries nothing
    name: int
    follows: bool  # it is a mimic
    no_piston: bool
    height: int  # the joints between it and the body on which its loops stand
    no_crank: bool  # a crank is a bar, and is not the platform
    no_effort_limit: bool

    @property
    def is_unfounded(self) -> bool:
        """Whether nothing marks the joint out as driven."""
        unmarked = self.no_rotor and self.no_piston and self.height > 0
        return self.name > 0 or (self.name == 0 and (unmarked or self.stacked or self.follows))


def actuation(
    survey: Survey, roles: JointRoles, platform: str, avoiding: Collection[str] = ()
) -> Actuation:
    """Return the stated actuators, the fewest others that fix the platform, and the joints to hold.

    Of joints that are equally likely, the first in the file is driven. To find a second reading,
    name the first one's actuators in `avoiding`. They then give way to any joint that only its
    link's shape speaks against, since a bracket or a sensor is enough to change that shape.
    """
    explorer = survey.explorer
    involved = explorer.moving_with(platform)
    bound = survey.own.looped.union(*(coupling.polynomials for coupling in survey.own.couplings))
    beside = [
        joint.name
        for joint, moves in zip(survey.model.urdf.moving, involved, strict=True)
        if not (moves or joint.mimic or joint.name in {*bound, *roles.stated, *survey.own.hold})
    ]
    held = list(dict.fromkeys([*roles.slack, *beside, *play_joints(survey.model)]))

    # From a singular start, the samples lie in several assembly modes. The best of them counts.
    choices = []
    for sample in survey.samples:
        unlikeliness = _unlikeliness(survey, sample, platform)
        if avoiding:
            unlikeliness = {
                name: own._replace(no_crank=False) for name, own in unlikeliness.items()
            }
        order = sorted(explorer.tree.names, key=lambda name: (unlikeliness[name], name in avoiding))
        added = _completion(survey, sample, platform, [*roles.stated, *held], order)
        freedoms = rank(sample.jacobian(platform) @ sample.pose.motions(explorer.among(held)))
        choices.append(
            ((-freedoms, sorted((unlikeliness[n] for n in added), reverse=True)), added, sample)
        )
    _, added, sample = min(choices, key=lambda choice: choice[0])

    actuators = [*roles.stated, *(name for name in explorer.tree.names if name in added)]
    spare = _spare(survey, sample, platform, actuators, held)
    unlikeliness = _unlikeliness(survey, sample, platform)
    unfounded = [n for n in added if n in survey.own.looped and unlikeliness[n].is_unfounded]
    return Actuation(actuators, [*held, *spare], spare, unfounded)


def _unlikeliness(survey: Survey, sample: Sample, platform: str) -> dict[str, _Unlikeliness]:
    urdf = survey.model.urdf
    graph = survey.graph
    looped = survey.own.looped
    idle = within(null_space(sample.pose.G), sample.jacobian(platform))
    stacked = graph.stacked_joints() & looped
    geared = {name for coupling in survey.own.couplings for name in coupling.polynomials}
    found = {}
    for joint, idle_rates in zip(urdf.moving, idle, strict=True):
        ends = sorted(
            (graph.body[joint.parent], graph.body[joint.child]), key=graph.distance.__getitem__
        )
        inner, outer = ends
        is_output = outer == graph.body[platform]
        found[joint.name] = _Unlikeliness(
            spins=bool(np.linalg.norm(idle_rates) > RANK_TOLERANCE),
            stacked=joint.name in stacked,
            no_rotor=joint.name not in geared or len(graph.edges_at[outer]) > 1 or is_output,
            name=-motor_name(joint.name),
            follows=joint.mimic is not None,
            no_piston=joint.kind != "prismatic",
            height=graph.height(inner) if graph.mount[inner] == graph.mount[outer] != inner else 0,
            no_crank=is_output or not graph.is_bar(outer),
            no_effort_limit=not np.isfinite(joint.max_effort),
        )
    return found


def _completion(
    survey: Survey, sample: Sample, platform: str, locked: Collection[str], order: Sequence[str]
) -> list[str]:
    """Return the joints that fix the platform once they are locked too, taken greedily in order."""
    among = survey.explorer.among
    J = sample.jacobian(platform)
    left = sample.pose.motions(among(locked))
    added: list[str] = []
    for lever in _LEVERS:
        for name in order:
            freedoms = rank(J @ left)
            if not freedoms:
                return added
            useful = left @ np.linalg.svd(J @ left)[2][:freedoms].T
            if np.linalg.norm(useful[among([name])]) > lever:
                added.append(name)
                left = sample.pose.motions(among([*locked, *added]))
    return added


def _spare(
    survey: Survey, sample: Sample, platform: str, actuators: Collection[str], held: Collection[str]
) -> list[str]:
    """Return the joints to hold in a redundant chain, so that the platform decides all others."""
    explorer = survey.explorer
    urdf = survey.model.urdf
    looped = survey.own.looped
    beside = ~explorer.moving_with(platform)
    joints = [j for j in urdf.moving if j.name in actuators or not (j.name in looped or j.mimic)]
    joints.sort(key=lambda j: (j.name in actuators, j.name in looped, len(urdf.paths[j.child])))
    spare: list[str] = []
    for joint in joints:
        motions = sample.pose.motions(beside | explorer.among([*held, *spare]))
        if rank(within(motions, sample.jacobian(platform))[explorer.among([joint.name])]):
            spare.append(joint.name)
    return spare
