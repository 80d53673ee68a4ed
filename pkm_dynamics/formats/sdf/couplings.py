"""Read SDF's screws, gearboxes and <mimic> as couplings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pkm_dynamics.description import Coupling
from pkm_dynamics.errors import ModelError, suggest
from pkm_dynamics.formats.accounting import (
    take_all,
)
from pkm_dynamics.formats.drawing import WORLD, Axis
from pkm_dynamics.formats.sdf.joints import SdfJoint
from pkm_dynamics.formats.sdf.values import number, text_of
from pkm_dynamics.formats.xml.elements import read_numbers, take_attribute, take_child


def screw(joint: SdfJoint) -> Coupling:
    """Return slide = lead × angle."""
    element, where = joint.element, joint.where
    if text_of(element, "screw_thread_pitch"):  # m a turn, right-handed
        take_all(*element.findall("thread_pitch"))  # the same, for older readers
        lead = number(element, "screw_thread_pitch", 1.0, where) / (2 * np.pi)
    elif pitch := number(element, "thread_pitch", 0.0, where):  # rad/m, left-handed
        lead = -1 / pitch
    else:
        joint.warnings.append("the screw has no pitch, so it advances 1 m a turn")
        lead = 1 / (2 * np.pi)
    turn, slide = joint.axes
    return Coupling(joint.name, {slide.name: (0.0, 1.0), turn.name: (0.0, -lead)})


def mimics(joint: SdfJoint, joints: dict[str, SdfJoint]) -> Iterator[Coupling]:
    """Yield follower = multiplier × (leader - reference) + offset, for each axis that mimics."""
    where = joint.where
    for tag, follower in zip(("axis", "axis2"), joint.axes, strict=False):
        if (mimic := take_child(joint.element, f"{tag}/mimic")) is not None:
            multiplier = number(mimic, "multiplier", 1.0, where)
            offset, reference = (number(mimic, key, 0.0, where) for key in ("offset", "reference"))
        elif tag == "axis" and (mimic := take_child(joint.element, "drake:mimic")) is not None:
            (multiplier,) = read_numbers(
                take_attribute(mimic, "multiplier", "1"), 1, where
            ).tolist()
            (offset,) = read_numbers(take_attribute(mimic, "offset", "0"), 1, where).tolist()
            reference = 0.0
        else:
            continue
        name = joint.scope.prefix + take_attribute(mimic, "joint")
        if name not in joints:
            raise ModelError(f"{where}: no joint '{name}' to mimic. {suggest(name, joints)}")
        index = int(take_attribute(mimic, "axis") == "axis2")
        leaders = joints[name].axes[index : index + 1]
        if not leaders or leaders[0] is follower or joints[name].kind in ("ball", "gearbox"):
            raise ModelError(f"{where}: '{name}' has no such axis for it to mimic.")
        leader = (multiplier * reference, -multiplier)
        yield Coupling(follower.name, {follower.name: (-offset, 1.0), leaders[0].name: leader})


def gearbox(joint: SdfJoint, chains: dict[str, tuple[Axis, ...]]) -> Coupling:
    """Return θ₂ = -ratio θ₁, for the angles of the child and the parent in the reference body.

    `chains` has for each link the axes from the world to it.
    """
    element, where = joint.element, joint.where
    if not (name := text_of(element, "gearbox_reference_body")):
        joint.warnings.append("the gearbox has no reference body, so that is the world")
        name = WORLD
    reference = chains[joint.scope.link(name, where)]
    weights = (number(element, "gearbox_ratio", 1.0, where), 1.0)
    shares: dict[str, float] = {}
    for link, gear, weight in zip((joint.parent, joint.child), joint.axes, weights, strict=True):
        outward = [(axis, 1) for axis in chains[link] if axis not in reference]
        inward = [(axis, -1) for axis in reference if axis not in chains[link]]
        for axis, sense in outward + inward:
            if axis.kind == "prismatic":
                continue
            cosine = float(axis.direction @ gear.direction)
            if abs(cosine) < 1 - 1e-4:
                raise ModelError(f"{where}: '{axis.name}' turns '{link}' across the gear's axis.")
            shares[axis.name] = shares.get(axis.name, 0.0) + weight * sense * round(cosine)
    if not any(shares.values()):
        raise ModelError(f"{where}: no hinge turns its gears in '{name}'.")
    if any(axis.traits for axis in joint.axes):
        joint.warnings.append("a gearbox's own limits, friction and springs are left out")
    return Coupling(joint.name, {hinge: (0.0, share) for hinge, share in shares.items() if share})
