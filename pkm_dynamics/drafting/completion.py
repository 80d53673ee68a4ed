"""Find the actuators, `hold` and `home` that go with a platform, and try them out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pkm_dynamics.description import Description, Drive, Model
from pkm_dynamics.drafting.joints import completed_actuators, joints_to_hold
from pkm_dynamics.drafting.poses import Explorer
from pkm_dynamics.drafting.text import Draft
from pkm_dynamics.embedding.tracking import SINGULAR
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.urdf.compound_joints import floating_stack
from pkm_dynamics.mechanism.analysis import analyse
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.solver.conditioning import ConditionMeasure

_HOMES = 3  # how many are tried from each start


def completed(draft: Draft, model: Model, path: Path) -> Draft:
    """Return the draft that works, with the fewest actuators and the fewest broken limits."""
    stated = _stated_actuators(model)
    draft = replace(draft, actuators=stated, stated_actuators=stated)
    own = _description(draft, model, path)
    attempts: list[tuple[Draft, float]] = []
    for description in _starts(own):
        try:
            attempts.append(_attempt(draft, description, own))
        except ModelError as cause:
            attempts.append((replace(draft, problem=str(cause)), np.inf))
        latest, broken = attempts[-1]
        if not latest.problem and not broken:
            break
    return min(attempts, key=lambda a: (bool(a[0].problem), len(a[0].actuators), a[1]))[0]


def _starts(own: Description) -> Iterator[Description]:
    """The model's own pose may be in an assembly mode that its limits forbid."""
    yield own
    limits = JointLimits.stated_in(own)
    middles = {
        joint.name: float(lower + upper) / 2
        for joint, lower, upper in zip(limits.joints, *limits.bounds("position"), strict=True)
        if np.isfinite(upper - lower)
    }
    if middles:
        yield replace(own, start=own.start | middles)
        yield replace(own, starts_within_limits=True)


def _stated_actuators(model: Model) -> list[str]:
    """Some exporters give every joint a transmission, which says nothing in a closed chain."""
    moving = [joint.name for joint in model.urdf.moving]
    stated = [name for name in model.actuators if name in moving]
    if model.closures and len(stated) == len(moving):
        return []
    return [name for name in stated if not _follows(model, name, stated)]


def _follows(model: Model, joint: str, leaders: list[str]) -> bool:
    mimic = model.urdf.joints[joint].mimic
    return mimic is not None and mimic[0] in leaders


def _description(draft: Draft, model: Model, path: Path) -> Description:
    floating = floating_stack(model, draft.actuators)
    return Description(
        source=path,
        urdf=model.urdf,
        platform=draft.platform,
        task=None,
        drives=dict.fromkeys(draft.actuators, Drive()),
        closures=model.closures,
        home={},
        gravity=np.zeros(3),
        demo=None,
        notes=(),
        couplings=model.couplings,
        start=model.home,
        hold={name: model.home.get(name, 0.0) for name in floating},
    )


def _attempt(draft: Draft, start: Description, own: Description) -> tuple[Draft, float]:
    """Return the draft that is found from one start, and how many limits its home breaks."""
    explorer = Explorer(start)
    hold = joints_to_hold(explorer, draft.actuators, own.start)
    hold = {name: value for name, value in hold.items() if name not in own.hold}
    if hold:
        explorer = Explorer(replace(start, hold=hold | own.hold))
    actuators = completed_actuators(explorer, draft.actuators)
    robot = replace(own, drives=dict.fromkeys(actuators, Drive()), hold=hold | own.hold)
    attempts = []
    for pose in explorer.homes(actuators)[:_HOMES]:
        home = {
            name: round(float(value), 4)
            for name, value in zip(explorer.tree.names, pose.position, strict=True)
            if abs(value - own.start.get(name, 0.0)) > 1e-4 and name not in robot.hold
        }
        problem = _problem(replace(robot, home=home))
        found = replace(draft, actuators=actuators, hold=hold, home=home, problem=problem)
        attempts.append((found, explorer.crowding(pose)[0]))
        if not problem:
            return attempts[-1]
    return attempts[0]


def _problem(description: Description) -> str:
    """Return why a robot cannot be solved at home, or nothing."""
    try:
        mechanism = analyse(description)
    except ModelError as cause:
        return cause.reason
    if mechanism.actuator_shortage:
        return mechanism.actuator_shortage
    if ConditionMeasure(mechanism)(mechanism.home).output > 1 / SINGULAR:
        return "the actuators cannot hold the platform at home. Correct 'actuators' or 'home'."
    return ""
