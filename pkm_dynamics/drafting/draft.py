"""Draft a robot file: rank the readings of a model, try them out, and say what is in doubt."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from pkm_dynamics.arguments import xacro_texts
from pkm_dynamics.description import Model
from pkm_dynamics.drafting.closures import find_loops, with_stated_loops
from pkm_dynamics.drafting.joints import Actuation, JointRoles, actuation, joint_roles
from pkm_dynamics.drafting.platforms import Platform, rank_platforms, rivals
from pkm_dynamics.drafting.readings import ModelReading, find_reading
from pkm_dynamics.drafting.survey import Survey, first_guess, play_joints
from pkm_dynamics.drafting.text import Draft, robot_file
from pkm_dynamics.errors import InputError, ModelError, PkmWarning, listed, warn
from pkm_dynamics.files import real_path, replacing, sparing_inputs
from pkm_dynamics.formats.models import read_model
from pkm_dynamics.resources import resolve

_PLATFORMS = 3
"""How many platforms are tried before the draft is left for the user to complete."""


def init(
    model: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    xacro_args: Mapping[str, str | float] | None = None,
) -> Path:
    """Draft a commented robot file for a URDF, xacro, SDF or MJCF model, and return its path.

    `xacro_args` are values for a xacro's arguments, and are written into the draft. Each guess is
    marked in it. A warning names each weak guess, each other reading that is nearly as likely,
    and what the draft still needs in order to work.
    """
    path = resolve(os.fspath(model), Path())
    target = Path(output)
    if target.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{target}: a robot file's name ends in .yaml.")
    if (os.path.lexists(target) or os.path.lexists(real_path(target))) and not overwrite:
        raise InputError(
            f"{target}: this file exists. Choose another name, or ask for it to be overwritten "
            "(--overwrite)."
        )
    arguments = {} if xacro_args is None else xacro_texts(xacro_args)
    with sparing_inputs(), replacing(target) as scratch:
        bare = read_model(path, arguments)
        stating, loop_file = with_stated_loops(bare, path)
        draft = _draft(bare, stating, path)
        if loop_file and not draft.proposed_loops:
            draft = replace(draft, loops_from=_address(loop_file, loop_file, target))
        text = robot_file(draft, _address(model, path, target), arguments)
        scratch.write_text(text, encoding="utf-8")
    if draft.reading.problem:
        warn(f"{target} is not complete: {draft.reading.problem}")
    for caveat in draft.caveats:
        warn(f"{target}: {caveat}")
    return target


def _address(given: str | os.PathLike[str], model: Path, target: Path) -> str:
    """Return how the robot file names its model, or a file beside it."""
    if os.fspath(given).startswith("package://"):
        return os.fspath(given)
    relative = os.path.relpath(model.parent.resolve() / model.name, target.parent.resolve())
    return f"./{relative}" if relative.startswith("~") else relative


def _draft(bare: Model, model: Model, path: Path) -> Draft:
    """Return the draft. `bare` is the model as its file has it, and `model` adds stated loops."""
    stated = _in_words(model)
    first = first_guess(model)
    if first == model.urdf.root:
        raise ModelError(f"{path}: no link of this model can move.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PkmWarning)
        closed = find_loops(bare, model, path)
        proposal = closed.proposal
        actuators = list(model.actuators)
        reading = ModelReading(first, actuators=actuators)
        draft = Draft(
            replace(reading, problem=closed.problem),
            stated,
            proposal.loops,
            closed.loop_values,
            actuators,
            caveats=proposal.caveats,
        )
        if closed.survey:
            try:
                draft = _completed(draft, closed.survey)
            except ModelError as cause:
                draft = replace(draft, reading=replace(reading, problem=cause.reason))
    if not stated and not proposal.loops:
        reading = replace(draft.reading, problem=_no_loop(proposal.rejected))
        return replace(draft, reading=reading, caveats=[], others=[])
    return draft


def _no_loop(rejected: tuple[str, ...]) -> str:
    found = "none was found among its ends"
    if rejected:
        found = f"a joint would lock the only ends that meet ({', '.join(rejected)})"
    return (
        f"the model states no loop, and {found}, so this draft moves an open chain. Fill in "
        "'loops', then correct 'platform', 'actuators', 'hold' and 'home'."
    )


def _completed(draft: Draft, survey: Survey) -> Draft:
    """Return the draft with the likeliest reading that works, and its close runners-up."""
    roles = joint_roles(survey)
    platforms = rank_platforms(survey, roles)
    if not platforms:
        raise ModelError("the actuators that the model states move no link. Correct 'actuators'.")
    listed_actuators = [name for name in roles.stated if name in survey.model.actuators]
    draft = replace(draft, stated_actuators=listed_actuators)
    failures: list[ModelReading] = []
    for place, platform in enumerate(platforms[:_PLATFORMS]):
        joints = actuation(survey, roles, platform.link)
        reading = find_reading(survey, platform, joints)
        if reading.problem:
            failures.append(reading)
            continue
        if collapsed := survey.collapsed_bodies(platform.link):
            return replace(draft, reading=replace(reading, problem=_misplaced_joint(collapsed)))
        caveats = [*draft.caveats, *_caveats(survey, roles, platform, joints, reading)]
        if failures:
            likelier = failures[0]
            caveats.append(f"{likelier.platform} is the likelier platform, but {likelier.problem}")
        others = list(_runners_up(survey, roles, platforms[place:], joints))
        caveats += [_close_call(reading, other) for other in others]
        return replace(draft, reading=reading, others=others, caveats=caveats)
    return replace(draft, reading=failures[0])


def _misplaced_joint(collapsed: list[str]) -> str:
    return (
        f"both joints of {listed('link', collapsed)} lie at one point, about which the link's mass "
        "swings freely. Correct where the model places those joints. In SDF, a joint lies on its "
        "child, wherever its parent frame is, so each link needs its <pose> as assembled."
    )


def _runners_up(
    survey: Survey, roles: JointRoles, platforms: list[Platform], joints: Actuation
) -> Iterator[ModelReading]:
    """Yield a reading with another platform and one with other actuators, if they are close."""
    best, *others = platforms
    for rival in rivals(best, others, survey.explorer.tree.length)[:_PLATFORMS]:
        reading = find_reading(survey, rival, actuation(survey, roles, rival.link))
        if not reading.problem:
            yield reading
            break
    other_joints = actuation(survey, roles, best.link, avoiding=joints.actuators)
    if other_joints.actuators != joints.actuators:
        reading = find_reading(survey, best, other_joints)
        if not reading.problem:
            yield reading


def _close_call(reading: ModelReading, other: ModelReading) -> str:
    if other.platform != reading.platform:
        call = f"the platform could be {other.platform} as well as {reading.platform}"
    else:
        theirs = [name for name in other.actuators if name not in reading.actuators]
        ours = [name for name in reading.actuators if name not in other.actuators]
        call = f"{listed('joint', theirs)} could be driven in place of {', '.join(ours)}"
    return f"{call}. That reading is at the end of the file, as a comment."


def _caveats(
    survey: Survey, roles: JointRoles, platform: Platform, joints: Actuation, reading: ModelReading
) -> Iterator[str]:
    """Yield a sentence for each weak guess that a reading rests on."""
    guessed = [name for name in joints.actuators if name not in roles.stated]
    if guessed and roles.stated:
        yield (
            f"the model's actuators do not fix {platform.link}, so the draft also drives "
            f"{listed('joint', guessed)}. Check 'actuators', and look for a missing loop."
        )
    elif joints.unfounded:
        yield (
            f"little in the model speaks for driving {listed('joint', joints.unfounded)}. "
            "Check 'actuators'."
        )
    if not survey.is_moved_by(platform.link, survey.own.looped or survey.bound):
        yield (
            f"no loop has a part in moving {platform.link}, so this draft moves an open chain. "
            "Check 'platform', and state any missing loop under 'loops'."
        )
    if giving := [name for name in roles.slack if survey.is_moved_by(platform.link, [name])]:
        yield (
            f"no actuator decides {listed('joint', giving)}, which the draft holds. Check 'hold', "
            "and look for a missing loop or actuator."
        )
    if play := play_joints(survey.model):
        yield (
            f"the narrow limits of {listed('joint', play)} are taken for play in a bearing, which "
            "the draft holds. Check 'hold'."
        )
    if joints.spare:
        yield (
            f"{platform.link} has fewer freedoms than its joints, so the draft holds "
            f"{listed('joint', joints.spare)}. Check 'hold', and look for a missing loop."
        )
    if platform.tool_is_guessed:
        yield (
            f"the model has no frame at the tip of {platform.link}, so 'tool' is a guess. "
            "Correct 'tool'."
        )
    if reading.mode_is_guessed:
        yield (
            "the model's own pose is open, singular or beyond its limits, so the assembly mode is "
            "a guess. Compare 'home' with the machine."
        )
    if reading.widened:
        yield (
            f"no pose within the actuators' limits was found that keeps those of passive "
            f"{listed('joint', reading.widened)}, so the draft widens them. Check 'joints'."
        )
    if reading.beyond_limits:
        yield (
            f"no home was found within the limits of {listed('joint', reading.beyond_limits)}. "
            "Correct 'home', or state the true limits under 'joints'."
        )


def _in_words(model: Model) -> list[str]:
    words = [f"loop {c.name} ({c.kind})" for c in model.closures]
    words += [f"coupling of {', '.join(coupling.polynomials)}" for coupling in model.couplings]
    return words + [f"{j.name} mimics {j.mimic[0]}" for j in model.urdf.moving if j.mimic]
