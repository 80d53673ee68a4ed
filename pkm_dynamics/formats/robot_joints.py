"""What a robot file says of joints that a URDF cannot: rotors, springs and couplings."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from pkm_dynamics import bounds
from pkm_dynamics.description import Coupling, Urdf
from pkm_dynamics.formats.yaml_fields import Field

TRAITS = ("armature", "stiffness", "rest")
_MOST_COEFFICIENTS = 8


def with_traits(urdf: Urdf, drives: dict[str, Field], traits: dict[str, Field]) -> Urdf:
    """Return the tree with the entries under `joints` in place of the model's.

    The model's rotor is dropped where `drives` gives one, so that none counts twice.
    """
    joints = dict(urdf.joints)
    for name, drive in drives.items():
        if "rotor_inertia" in drive.mapping():
            joints[name] = replace(joints[name], armature=0.0)
    for name, field in traits.items():
        values: dict[str, Any] = {key: v.number() for key, v in field.mapping(TRAITS).items()}
        if values.get("armature", 0.0) < 0:
            raise field.error("an armature cannot be negative.")
        joints[name] = replace(joints[name], **values)
    return replace(urdf, joints=joints)


def listed_couplings(field: Field, moving: Collection[str]) -> tuple[Coupling, ...]:
    """Return the couplings under a robot file's `couplings`."""
    entries = field.mapping()
    if len(entries) > bounds.LOOPS:
        raise field.error(f"{len(entries)} couplings; the limit is {bounds.LOOPS}.")
    couplings = []
    for name, entry in entries.items():
        polynomials = {joint: _polynomial(v) for joint, v in entry.mapping(moving).items()}
        if not polynomials:
            raise entry.error(f"the coupling '{name}' names no joint.")
        couplings.append(Coupling(name, polynomials))
    return tuple(couplings)


def _polynomial(field: Field) -> tuple[float, ...]:
    if not 0 < len(field.items()) <= _MOST_COEFFICIENTS:
        raise field.error(f"{field.label} must list 1 to {_MOST_COEFFICIENTS} coefficients.")
    return tuple(item.number() for item in field.items())
