"""Restate the loops of a model, if they do not work as the model states them.

A repair goes into the draft's `loops`, with a warning. The model's file is never changed.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.description import Closure, Coupling, Description, Model
from pkm_dynamics.drafting.bodies import SAME_POINT
from pkm_dynamics.drafting.loops import DECIMALS, Loop, Proposal
from pkm_dynamics.drafting.names import motor_name
from pkm_dynamics.drafting.poses import split_couplings
from pkm_dynamics.drafting.survey import Survey
from pkm_dynamics.errors import listed
from pkm_dynamics.formats.xml.elements import unused
from pkm_dynamics.kinematics.linear import null_space, rank
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.mechanism.assembly.closing import LoopAssembler

_SMALL_GAP = 0.1
"""A gap up to this share of the robot's size may be an offset, such as a bar's thickness."""
_AT_A_POINT = ("spherical", "universal", "revolute", "fixed")
"""The kinds of closure whose two ends must coincide."""
_WITHOUT_AXIS = ("spherical", "fixed")


def restated(model: Model | Description) -> list[Loop]:
    """Return a model's closures as entries of a robot file's `loops`."""
    loops = []
    for closure in model.closures:
        name = unused(closure.name, model.urdf.joints)
        loop: Loop = {"name": name, "type": closure.kind, "frames": list(closure.frames)}
        if closure.kind not in _WITHOUT_AXIS:
            loop["axes"] = [axis.tolist() for axis in closure.axes]
        loops.append(loop)
    return loops


def without_gaps(own: Description, proposed: Proposal) -> Proposal | None:
    """Return the loops with each small gap that no motion closes taken up by an origin.

    In a planar linkage, the two ends of a loop are often drawn in planes side by side. Moving one
    end along the hinges' axis changes no motion. `proposed` has the loops, unless the model states
    them.
    """
    tree = OpenTree(own, split_couplings(own)[0])
    parts: list[Closure | Coupling] = [*own.closures, *tree.couplings]
    nearest, _ = LoopAssembler(tree, tree.guess, parts, opposed_axes=True).search()
    poses = own.urdf.poses(nearest)
    loops = [dict(loop) for loop in proposed.loops] or restated(own)
    moved = []
    for closure, loop in zip(own.closures, loops, strict=True):
        first, second = (poses[frame] for frame in closure.frames)
        shift = np.linalg.solve(second, first)[:3, 3]
        gap = float(np.linalg.norm(shift))
        if closure.kind not in _AT_A_POINT or gap < SAME_POINT:
            continue
        if gap > _SMALL_GAP * tree.length or "origins" in loop:
            return None
        loop["origins"] = [[0.0, 0.0, 0.0], shift.round(DECIMALS).tolist()]
        moved.append(f"{closure.name} by {gap * 1e3:.3g} mm")
    caveat = (
        "the model's loops cannot close as drawn, so the draft moves one end of "
        f"{listed('loop', moved)}. Check 'origins' under 'loops'."
    )
    return Proposal(loops, [*proposed.caveats, caveat]) if moved else None


def with_welds(survey: Survey, untyped: list[Closure]) -> Proposal | None:
    """Return the loops with the `untyped` ones as welds, if as balls they leave links loose."""
    if not untyped or not _motors(survey) or not _loose_freedoms(survey):
        return None
    loops = restated(survey.model)
    for closure, loop in zip(survey.model.closures, loops, strict=True):
        if closure in untyped:
            loop["type"] = "fixed"
    caveat = (
        f"the model gives no type for {listed('loop', (closure.name for closure in untyped))}. "
        "Ball joints would leave links loose, so the draft has welds. Check 'loops'."
    )
    return Proposal(loops, [caveat])


def is_firmer(repaired: Survey, stated: Survey) -> bool:
    """Return whether a repair leaves less loose, and takes no freedom from the motors."""
    keeps_freedoms = _driven_freedoms(repaired) == _driven_freedoms(stated)
    return keeps_freedoms and _loose_freedoms(repaired) < _loose_freedoms(stated)


def _motors(survey: Survey) -> set[str]:
    """Return the joints of loops that the model states as driven, or else calls motors."""
    looped = survey.own.looped
    stated = looped & set(survey.model.actuators)
    named = {name for name in looped if motor_name(name) > 0}
    return set(stated) if stated and stated != looped else named


def _driven_freedoms(survey: Survey) -> int:
    motions = null_space(survey.samples[0].pose.G)
    return rank(motions[survey.explorer.among(_motors(survey))])


def _loose_freedoms(survey: Survey) -> int:
    """Return in how many ways the loops can move while the motors stand, idle spins aside."""
    sample = survey.samples[0]
    passive = survey.explorer.among(survey.own.looped - _motors(survey))
    motions = sample.pose.motions(~passive)
    return int(motions.shape[1] - survey.spins(sample, motions).shape[1])
