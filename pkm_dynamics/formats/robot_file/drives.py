"""Read an entry of a robot file's `drives`: the motor and the gear behind one actuator."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from pkm_dynamics import bounds
from pkm_dynamics.description import Drive
from pkm_dynamics.formats.robot_file.yaml_fields import Field

_NUMBERS = ("rotor_inertia", "gear_ratio", "weight", "efficiency", "rated_torque")
_CURVE = "torque_curve"
_CURVE_FORM = "pairs of a speed in rad/s and a torque in N·m, as in [[0, 2.4], [300, 0.5]]"


def read_drive(field: Field) -> Drive:
    """Return the drive that an entry states. All its values are at the motor."""
    values = field.mapping((*_NUMBERS, _CURVE))
    stated: dict[str, Any] = {
        name: _torque_curve(value) if name == _CURVE else value.number()
        for name, value in values.items()
    }
    drive = Drive(**stated)
    if drive.rotor_inertia < 0 or drive.gear_ratio == 0 or drive.weight <= 0:
        raise field.error("a drive needs rotor_inertia ≥ 0, gear_ratio ≠ 0 and weight > 0.")
    if not 0 < drive.efficiency <= 1:
        raise values["efficiency"].error(
            "efficiency must be above 0 and at most 1. For 90%, write 0.9."
        )
    if drive.rated_torque <= 0:
        raise values["rated_torque"].error("rated_torque must be above 0.")
    return drive


def _torque_curve(field: Field) -> tuple[tuple[float, float], ...]:
    entries = field.items() if field.is_list else []
    if len(entries) > bounds.TORQUE_CURVE_POINTS:
        raise field.error(
            f"{_CURVE} has {len(entries)} points; the limit is {bounds.TORQUE_CURVE_POINTS}."
        )
    if len(entries) < 2 or not all(entry.is_list and len(entry.items()) == 2 for entry in entries):
        raise field.error(f"{_CURVE} must list two or more {_CURVE_FORM}.")
    points = [(speed.number(), torque.number()) for speed, torque in map(Field.items, entries)]

    # Data sheets often close the curve with a vertical line at the top speed, which adds nothing.
    if len(points) > 2 and points[-1] == (points[-2][0], 0):
        points.pop()
    speeds = [speed for speed, _ in points]
    torques = [torque for _, torque in points]
    if speeds[0] != 0:
        raise field.error(
            f"{_CURVE} must begin at speed 0, with the torque at a standstill, "
            f"but it begins at {speeds[0]:g}. It lists {_CURVE_FORM}."
        )
    for entry, (before, after) in zip(entries[1:], pairwise(speeds), strict=False):
        if after <= before:
            raise entry.error(
                f"the speeds of {_CURVE} must increase, but {after:g} follows {before:g}."
            )
    if min(torques[:-1]) <= 0 or torques[-1] < 0:
        raise field.error(
            f"the torques of {_CURVE} must be above 0. Only the last, at the top speed, may be 0."
        )
    return tuple(points)
