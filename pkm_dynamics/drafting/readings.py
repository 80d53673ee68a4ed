"""A reading of a model: a platform with its actuators, held joints and home, tried out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, compress

import numpy as np

from pkm_dynamics.description import ANGLES, Description, Drive
from pkm_dynamics.drafting.homes import find_homes
from pkm_dynamics.drafting.joints import Actuation
from pkm_dynamics.drafting.platforms import Platform
from pkm_dynamics.drafting.poses import Explorer, Pose
from pkm_dynamics.drafting.survey import Survey, starts
from pkm_dynamics.drafting.tasks import merit, other_tasks
from pkm_dynamics.embedding.tracking import SINGULAR
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.urdf.tree import updated
from pkm_dynamics.formats.xml.elements import add_marker
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.mechanism.analysis import analyse
from pkm_dynamics.solver.conditioning import ConditionMeasure
from pkm_dynamics.spatial.numeric import homogeneous

_HOMES = 3
"""How many homes are tried from each start. Each costs a whole analysis."""
_DECIMALS = (4, 12)
"""Home is written with the first number of decimals, unless rounding then breaks a limit."""
_TOOL_DECIMALS = 6
_LIMIT_DECIMALS = 3


@dataclass(frozen=True)
class ModelReading:
    """The keys of a robot file that a model leaves open, and what came of trying them."""

    platform: str
    tool: list[float] | None = None
    actuators: list[str] = field(default_factory=list)
    hold: dict[str, float] = field(default_factory=dict)
    home: dict[str, float] = field(default_factory=dict)
    task: tuple[str, ...] = ()
    states_task: bool = False  # whether `task` differs from what loading would choose
    merit: float = 0.0  # of that task
    widened: dict[str, dict[str, float]] = field(default_factory=dict)  # limits, by joint and key
    problem: str = ""  # why it cannot be solved at home, if it cannot
    beyond_limits: tuple[str, ...] = ()  # the joints that are so at home
    mode_is_guessed: bool = False  # whether the model's own pose left the assembly mode open


def find_reading(survey: Survey, platform: Platform, actuation: Actuation) -> ModelReading:
    """Return the reading with a home in the survey's assembly mode.

    Another mode is taken only if that one does not work or breaks a limit, and never one in which
    the platform has fewer freedoms.
    """
    own = survey.own
    joints = own.urdf.joints
    hold = {
        name: float(np.clip(own.start.get(name, 0.0), joints[name].lower, joints[name].upper))
        for name in actuation.held
    }
    tool = None if platform.tool is None else platform.tool.round(_TOOL_DECIMALS).tolist()
    reading = ModelReading(platform.link, tool, actuation.actuators, hold)
    robot = _description(own, reading)
    surveyed = replace(robot, start=survey.explorer.values(survey.explorer.start))
    attempts = []
    for start in chain([surveyed], starts(robot)):
        for attempt in _attempts(survey, reading, robot, start, platform):
            if not attempt.problem and len(attempt.task) < platform.evidence.freedoms:
                attempt = replace(attempt, problem=_lost_freedoms(platform))
            if not attempt.problem and not attempt.beyond_limits:
                return attempt
            attempts.append(attempt)

    def badness(attempt: ModelReading) -> tuple[bool, int, bool, int]:
        driven = set(attempt.beyond_limits) & set(attempt.actuators)
        beyond = len(attempt.beyond_limits)
        return bool(attempt.problem), len(driven), attempt.mode_is_guessed, beyond

    return _with_wider_limits(min(attempts, key=badness), own)


def _with_wider_limits(reading: ModelReading, own: Description) -> ModelReading:
    """Return the reading with room at home for the passive joints that break their limits there.

    If the model is drawn assembled, and its actuators' strokes lie beyond a passive joint's
    limit, that limit is taken for a placeholder. An actuator's limits are never changed.
    """
    passive = {joint.name: joint for joint in own.urdf.moving if joint.name in own.looped}
    is_passive = set(reading.beyond_limits) <= set(passive) - set(reading.actuators)
    if reading.problem or reading.mode_is_guessed or not is_passive:
        return reading
    widened = {}
    for joint in (passive[name] for name in reading.beyond_limits):
        value = reading.home.get(joint.name, own.start.get(joint.name, 0.0))
        key, kept = ("lower", joint.upper) if value < joint.lower else ("upper", joint.lower)
        if not np.isfinite(kept):
            return reading
        widened[joint.name] = {key: round(2 * value - kept, _LIMIT_DECIMALS)}
    return replace(reading, widened=widened, beyond_limits=())


def _lost_freedoms(platform: Platform) -> str:
    return (
        f"{platform.link} can have {platform.evidence.freedoms} degrees of freedom, but has fewer "
        "at this home. Correct 'home'."
    )


def _description(own: Description, reading: ModelReading) -> Description:
    """Return the robot as its robot file would describe it, but with no `home`."""
    urdf = own.urdf
    platform = reading.platform
    if reading.tool:
        xml = parse_xml(urdf.xml, own.source)
        platform = add_marker(xml, platform, homogeneous(position=reading.tool), f"{platform}_tool")
        urdf = updated(urdf, xml, own.source)
    drives = dict.fromkeys(reading.actuators, Drive())
    return replace(own, urdf=urdf, platform=platform, drives=drives, hold=own.hold | reading.hold)


def _attempts(
    survey: Survey,
    reading: ModelReading,
    robot: Description,
    start: Description,
    platform: Platform,
) -> Iterator[ModelReading]:
    """Yield the reading with the best homes around one start, until one of them works."""
    try:
        explorer = Explorer(start, platform.is_tip)
    except ModelError as cause:
        yield replace(reading, problem=cause.reason)
        return
    homes = find_homes(explorer)
    is_guessed = homes.starts_singular or not survey.is_near_own_pose(explorer.start)
    reading = replace(reading, mode_is_guessed=is_guessed and bool(robot.closures))
    for pose in homes.poses[:_HOMES]:
        is_within = not explorer.count_beyond_limits(pose)
        for decimals in _DECIMALS:
            attempt = _tried(replace(reading, home=_home(explorer, pose, robot, decimals)), robot)
            if not (is_within and attempt.beyond_limits):
                break
        if attempt.problem:
            yield attempt
        else:
            yield _with_best_task(attempt, robot, platform, homes.regular or [pose])
            return


def _with_best_task(
    reading: ModelReading, robot: Description, platform: Platform, poses: list[Pose]
) -> ModelReading:
    """Return the reading with a stated task, if that suits it better than the default one."""
    stating = replace(reading, states_task=True)
    tasks = other_tasks(reading.task, platform, poses)
    tried = (_tried(stating, replace(robot, task=task)) for task in tasks)
    working = [other for other in tried if not other.problem]
    unmixed = [other for other in working if len({name in ANGLES for name in other.task}) == 1]
    best = max(unmixed or [reading, *working], key=lambda other: other.merit)
    return reading if best.task == reading.task else best


def _home(explorer: Explorer, pose: Pose, robot: Description, decimals: int) -> dict[str, float]:
    """Return the rounded values of the joints that are not where the model has them."""
    return {
        name: round(value, decimals)
        for name, value in explorer.values(pose).items()
        if abs(value - robot.start.get(name, 0.0)) > 10.0**-decimals and name not in robot.hold
    }


def _tried(reading: ModelReading, robot: Description) -> ModelReading:
    """Return the reading with what loading its robot file would find."""
    try:
        mechanism = analyse(replace(robot, home=reading.home))
    except ModelError as cause:
        return replace(reading, problem=cause.reason)
    problem = mechanism.actuator_shortage or ""
    if not problem and ConditionMeasure(mechanism)(mechanism.home).output > 1 / SINGULAR:
        problem = "the actuators cannot hold the platform at home. Correct 'actuators' or 'home'."
    limits = mechanism.limits
    broken = limits.broken("position", limits.positions(mechanism.home))
    beyond = tuple(owner.name for owner in compress(limits.owners("position"), broken))
    task = mechanism.platform.task
    return replace(
        reading, task=task, merit=merit(mechanism), problem=problem, beyond_limits=beyond
    )
