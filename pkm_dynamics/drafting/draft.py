"""Draft a robot file: guess what the model does not say, and try the guesses out."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import cast

import yaml

from pkm_dynamics.description import Model
from pkm_dynamics.drafting.completion import completed
from pkm_dynamics.drafting.loops import Loop, propose_loops
from pkm_dynamics.drafting.platforms import likely_platforms
from pkm_dynamics.drafting.text import Draft, flow, robot_file
from pkm_dynamics.errors import InputError, ModelError, PkmWarning, warn
from pkm_dynamics.files import real_path, replacing, sparing_inputs
from pkm_dynamics.formats.models import read_model
from pkm_dynamics.formats.robot_file.loops import with_loops
from pkm_dynamics.formats.robot_file.yaml_fields import Field
from pkm_dynamics.resources import resolve

_PLATFORMS = 4  # how many are tried
_NO_LOOP = (
    "the model states no loop, and no two of its ends coincide, so this draft moves an open "
    "chain. Fill in 'loops', then correct 'platform', 'actuators', 'hold' and 'home'."
)


def init(
    model: str | os.PathLike[str], output: str | os.PathLike[str], *, overwrite: bool = False
) -> Path:
    """Draft a commented robot file for a URDF, xacro, SDF or MJCF model, and return its path.

    Each guess is marked in it. If the draft needs more to work, a warning says what.
    """
    path, target = resolve(os.fspath(model), Path()), Path(output)
    if target.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{target}: a robot file's name ends in .yaml.")
    if (os.path.lexists(target) or os.path.lexists(real_path(target))) and not overwrite:
        raise InputError(
            f"{target}: this file exists. Choose another name, or ask for it to be overwritten "
            "(--overwrite)."
        )
    with sparing_inputs(), replacing(target) as scratch:
        draft = _draft(path)
        scratch.write_text(robot_file(draft, _address(model, path, target)), encoding="utf-8")
    if draft.problem:
        warn(f"{target} is not complete: {draft.problem}")
    return target


def _address(given: str | os.PathLike[str], model: Path, target: Path) -> str:
    """Return how the robot file names its model."""
    if os.fspath(given).startswith("package://"):
        return os.fspath(given)
    relative = os.path.relpath(model.parent.resolve() / model.name, target.parent.resolve())
    return f"./{relative}" if relative.startswith("~") else relative


def _draft(path: Path) -> Draft:
    model = with_loops(read_model(path), path, None, None)
    stated = _in_words(model)
    proposed: list[Loop] = [] if model.closures else propose_loops(model.urdf)
    if proposed:
        node = cast(yaml.Node, yaml.compose(flow(proposed), Loader=yaml.SafeLoader))
        model = with_loops(model, path, Field(path, "loops", node), None)
    platforms = likely_platforms(model)[:_PLATFORMS]
    if not platforms:
        raise ModelError(f"{path}: no link of this model can move.")
    drafts = []
    for platform in platforms:
        draft = Draft(platform, [link for link in platforms if link != platform], stated, proposed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PkmWarning)
            draft = completed(draft, model, path)
        if not draft.problem:
            return draft if stated or proposed else replace(draft, problem=_NO_LOOP)
        drafts.append(draft)
    return drafts[0] if stated or proposed else replace(drafts[0], problem=_NO_LOOP)


def _in_words(model: Model) -> list[str]:
    words = [f"loop {c.name} ({c.kind})" for c in model.closures]
    words += [f"coupling of {', '.join(coupling.polynomials)}" for coupling in model.couplings]
    return words + [f"{j.name} mimics {j.mimic[0]}" for j in model.urdf.moving if j.mimic]
