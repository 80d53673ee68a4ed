"""Settle which loops a draft has, and assemble the model with them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import yaml

from pkm_dynamics.description import Closure, Model, with_values
from pkm_dynamics.drafting.loops import Proposal, propose_loops
from pkm_dynamics.drafting.repairs import is_firmer, restated, with_welds, without_gaps
from pkm_dynamics.drafting.survey import Survey, own_description, survey_of
from pkm_dynamics.drafting.text import flow
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.robot_file.loop_file import is_loop_file
from pkm_dynamics.formats.robot_file.loops import with_loops
from pkm_dynamics.formats.robot_file.yaml_fields import Field


@dataclass(frozen=True, eq=False)
class ClosedModel:
    """A model with the loops of its draft, and either its survey or why it has none."""

    model: Model
    proposal: Proposal  # the draft's `loops`. With none, the model's own count.
    survey: Survey | None = None
    problem: str = ""
    loop_values: dict[str, dict[str, float]] = field(default_factory=dict)  # for `joints`


def find_loops(bare: Model, model: Model, path: Path) -> ClosedModel:
    """Return the model with its own loops if they work, or else with proposed or repaired ones.

    `bare` is the model as its file has it. `model` also has the loops that loading would find.
    """
    proposal = propose_loops(model)
    found = _surveyed(_listing(model, path, proposal), path, proposal)
    if found.survey:
        welds = with_welds(found.survey, _untyped(bare, model))
        welded = _repaired(bare, found.model, path, welds)
        is_better = welded and welded.survey and is_firmer(welded.survey, found.survey)
        return welded if welded and is_better else found
    if not found.model.closures:
        return found
    shifts = without_gaps(own_description(found.model, path), proposal)
    shifted = _repaired(bare, found.model, path, shifts)
    if shifted and shifted.survey:
        return shifted
    if proposal.loops:
        return found
    example = flow(restated(model)[0])
    advice = f"To correct the loops, list them all under 'loops', like {example}."
    return replace(found, problem=f"{found.problem} {advice}")


def with_stated_loops(bare: Model, path: Path) -> tuple[Model, Path | None]:
    """Return a model with the loops that its files state, and any file for `loops_from`.

    Loading finds a `closed_loop` file only if it is called after the model. Here, any such file
    in the model's folder counts whose frames the model has.
    """
    model = with_loops(bare, path, None, None)
    if model.closures:
        return model, None
    for file in filter(is_loop_file, sorted(path.parent.glob("*.yaml"))):
        with suppress(ModelError):
            return with_loops(bare, path, None, _field(path, "loops_from", file.name)), file
    return model, None


def _field(path: Path, key: str, value: object) -> Field:
    """Return a value as if a robot file beside the model had it under `key`."""
    return Field(path, key, cast(yaml.Node, yaml.compose(flow(value), Loader=yaml.SafeLoader)))


def _surveyed(model: Model, path: Path, proposal: Proposal) -> ClosedModel:
    try:
        return ClosedModel(model, proposal, survey_of(model, path))
    except ModelError as cause:
        return ClosedModel(model, proposal, problem=cause.reason)


def _listing(model: Model, path: Path, proposal: Proposal) -> Model:
    """Return the model as it is loaded by a robot file that lists the proposed loops."""
    if not proposal.loops:
        return model
    return with_loops(model, path, _field(path, "loops", proposal.loops), None)


def _repaired(bare: Model, model: Model, path: Path, repair: Proposal | None) -> ClosedModel | None:
    """Return the model with restated loops, unless listing them would lose something else."""
    if repair is None:
        return None
    listing = _listing(bare, path, repair)
    same_joints = [j.name for j in listing.urdf.moving] == [j.name for j in model.urdf.moving]
    if not same_joints or len(listing.closures) != len(model.closures):
        return None
    pairs = list(zip(listing.closures, model.closures, strict=True))
    values = {new.name: old.stated for new, old in pairs if old.stated}
    closures = tuple(with_values(new, old.stated) for new, old in pairs)
    listing = replace(listing, closures=closures, actuators=model.actuators)
    return replace(_surveyed(listing, path, repair), loop_values=values)


def _untyped(bare: Model, model: Model) -> list[Closure]:
    """Return the loops that onshape-to-robot marks by two frames alone, whatever their mate was."""
    marked = (c for c in model.closures if c not in bare.closures and c.name.startswith("closing_"))
    return [closure for closure in marked if closure.kind == "spherical"]
