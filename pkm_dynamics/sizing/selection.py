"""Group the drives that get the same motor, and rank a table's motors for each group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pkm_dynamics.description import Drive
from pkm_dynamics.progress import progress
from pkm_dynamics.sizing.catalogue import NamedMotor
from pkm_dynamics.sizing.duty import Cycle, Duty
from pkm_dynamics.sizing.gearing import Gearing, Use

_ALIKE = 5.0
"""Drives whose loads' inertias differ by less than this factor get the same motor. It parts a
wrist from the arms, and is wide enough for like arms that stand in unlike poses."""


class Candidate(NamedTuple):
    """A table's motor in one duty, at its best gear ratio."""

    name: str
    gearing: Gearing
    ratio: float
    use: Use


def duties_by_load(cycle: Cycle) -> list[Duty]:
    """Return a duty for each set of working drives with joints of one kind and similar loads.

    Redundant drives carry each other's rotors, so those of one kind are not parted.
    """
    joints = cycle.mechanism.limits.actuators
    inertia = cycle.load_inertia
    groups: list[list[int]] = []
    for i in sorted(cycle.mechanism.working, key=lambda i: -inertia[i]):
        for group in groups:
            is_similar = cycle.is_redundant or _ALIKE * inertia[i] >= inertia[group[-1]]
            if is_similar and joints[i].kind == joints[group[0]].kind:
                group.append(i)
                break
        else:
            groups.append([i])
    return [Duty(cycle, group) for group in sorted(map(sorted, groups))]


def duties_by_drive(cycle: Cycle) -> list[tuple[Duty, Drive]]:
    """Return a duty for each set of working drives that state the same motor and gear ratio."""
    joints = cycle.mechanism.limits.actuators
    drives = list(cycle.mechanism.description.drives.values())
    groups: dict[tuple[str, Drive], list[int]] = {}
    for i in cycle.mechanism.working:
        motor = with_motor(Drive(), drives[i], drives[i].gear_ratio)
        groups.setdefault((joints[i].kind, motor), []).append(i)
    return [(Duty(cycle, group), motor) for (_, motor), group in groups.items()]


def ranked(duty: Duty, motors: Sequence[NamedMotor]) -> list[Candidate]:
    """Return the motors that work, the smallest first, and then the others, the nearest first.

    A motor's size is its rated torque, or else the peak of its curve.
    """
    candidates = []
    with progress("trying motors", len(motors)) as done:
        for name, motor in motors:
            gearing = Gearing(duty, motor)
            ratio = gearing.best or 1.0  # a motor with a curve always has a best ratio
            candidates.append(Candidate(name, gearing, ratio, gearing.use(ratio)))
            done(1)

    def rank(candidate: Candidate) -> tuple[float, float]:
        motor = candidate.gearing.motor
        size = min(motor.rated_torque, max(torque for _, torque in motor.torque_curve))
        return size if candidate.use.works else np.inf, candidate.use.torque

    return sorted(candidates, key=rank)


def with_motor(drive: Drive, motor: Drive, ratio: float) -> Drive:
    """Return a drive with another motor and ratio. Its direction, efficiency and weight stay."""
    signed = float(np.copysign(ratio, drive.gear_ratio))
    return replace(motor, gear_ratio=signed, efficiency=drive.efficiency, weight=drive.weight)
