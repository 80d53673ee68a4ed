"""Turn the rows of a table of motors into motors, each with a torque curve."""

from __future__ import annotations

import math
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import Drive
from pkm_dynamics.errors import InputError, quoted, warn
from pkm_dynamics.mechanism.motors import EffortCurve
from pkm_dynamics.tables.data_sheet import SheetRow, read_data_sheet

_DIGITS = 6
"""A motor's values are rounded to this many, so that it is judged just as it is printed."""
_SPEEDS = ("max speed", "no-load speed")


class NamedMotor(NamedTuple):
    """A row of the table."""

    name: str
    motor: Drive


class _Incomplete(InputError):
    """A row lacks what a motor cannot be judged without."""


def read_motors(path: Path) -> list[NamedMotor]:
    """Return the motors of a table. A warning names each row that says too little to be judged."""
    rows = read_data_sheet(path)
    counts = Counter(row.name for row in rows)
    motors = []
    judged = []
    faults = []
    for row in rows:
        name = row.name if counts[row.name] == 1 else f"{row.name} (line {row.line})"
        try:
            motors.append(NamedMotor(name, _motor(row)))
            judged.append(row)
        except _Incomplete as fault:
            faults.append(f"{path}, line {row.line}: '{row.name}' cannot be judged: {fault}")
    if not motors:
        raise InputError(faults[0])
    for sentence in faults:
        warn(sentence)
    _warn_of_doubts(path, judged)
    return motors


def _warn_of_doubts(path: Path, rows: list[SheetRow]) -> None:
    # A stepper takes its full current at any load, so its curve is a continuous rating too.
    unrated = [row.name for row in rows if not ("rated torque" in row.values or row.torque_at)]
    if unrated:
        warn(f"{path}: no rated torque is given for {quoted(unrated)}, so no RMS is checked there.")
    stalling = [r.name for r in rows if "stall torque" in r.values and not _is_direct_current(r)]
    if stalling:
        warn(
            f"{path}: the stall torque of {quoted(stalling)} is not used, since some makers mean a "
            "peak by it, and others a rating. It counts only with a no-load speed."
        )
    holding = [row.name for row in rows if "holding torque" in row.values and not row.torque_at]
    if holding:
        warn(
            f"{path}: the holding torque of {quoted(holding)} counts only with 'torque at' columns."
        )
    swapped = [
        row.name
        for row in rows
        if row.values.get("rated torque", 0) > row.values.get("peak torque", math.inf)
    ]
    if swapped:
        warn(f"{path}: the rated torque of {quoted(swapped)} is above the peak. Check the units.")


def _is_direct_current(row: SheetRow) -> bool:
    """Whether the torque falls on one straight line, from a standstill to the no-load speed."""
    return "no-load speed" in row.values and not row.torque_at


def _motor(row: SheetRow) -> Drive:
    if "rotor inertia" not in row.values:
        raise _Incomplete("it has no rotor inertia.")
    curve = _stated_curve(row).capped(row.values.get("peak torque", math.inf))
    top = min(curve.speeds[-1], *(row.values.get(name, math.inf) for name in _SPEEDS))
    speeds = sorted({_rounded(speed) for speed in [*curve.speeds[curve.speeds < top], top]})
    torques = [_rounded(torque) for torque in curve(np.minimum(speeds, top))]
    torques[-1] = _rounded(curve(top).item())
    if not 2 <= len(speeds) <= bounds.TORQUE_CURVE_POINTS or min(torques[:-1]) <= 0:
        raise _Incomplete(
            f"its curve needs 2 to {bounds.TORQUE_CURVE_POINTS} points, and some torque at all "
            "but the last."
        )
    return Drive(
        rotor_inertia=_rounded(row.values["rotor inertia"]),
        rated_torque=_rounded(row.values.get("rated torque", math.inf)),
        torque_curve=tuple(zip(speeds, torques, strict=True)),
    )


def _stated_curve(row: SheetRow) -> EffortCurve:
    """Return the curve that a row's numbers promise. Where they say nothing, it is cautious."""
    values = row.values
    if row.torque_at:
        points = sorted(row.torque_at.items())
        if points[0][0] > 0:
            points.insert(0, (0.0, values.get("holding torque", points[0][1])))
        return _through(points)
    if "holding torque" in values and "peak torque" not in values:
        raise _Incomplete(
            "a stepper's torque falls with its speed, so the holding torque is not enough. "
            "Add columns such as 'torque at 600 rpm [N·cm]'."
        )
    peak = values.get("peak torque", values.get("rated torque"))
    if _is_direct_current(row):
        peak = values.get("stall torque", peak)
    if peak is None:
        raise _Incomplete("it has no peak torque and no rated torque.")
    if _is_direct_current(row):
        return _through([(0.0, peak), (values["no-load speed"], 0.0)])
    speeds = [values[name] for name in ("rated speed", "max speed") if name in values]
    if not speeds:
        raise _Incomplete("it has no max speed, rated speed or no-load speed.")
    fall = [(speeds[-1], 0.0)] if speeds[-1] > speeds[0] else []
    return _through([(0.0, peak), (speeds[0], peak), *fall])


def _through(points: list[tuple[float, float]]) -> EffortCurve:
    return EffortCurve(*np.array(points).T)


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
