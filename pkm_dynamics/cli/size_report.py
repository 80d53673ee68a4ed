"""What `pkm size` prints: the cycle at the motors, their gear ratios, and a table's ranking."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

import yaml

from pkm_dynamics.cli.sizing import motor_units
from pkm_dynamics.errors import listed
from pkm_dynamics.reporting import text_table
from pkm_dynamics.sizing.duty import Cycle, Duty
from pkm_dynamics.sizing.figures import DriveFigures
from pkm_dynamics.sizing.gearing import Gearing, Use, moves
from pkm_dynamics.sizing.selection import Candidate, duties_by_drive, with_motor
from pkm_dynamics.tables.units import UNITS

_RPM = UNITS["angular velocity"]["rpm"]
_TIGHT = 0.9
"""A winner that uses more of its torque draws a remark."""
_HIGH_RATIO = 100.0
"""So does a higher gear ratio than this, which takes three planetary stages or a strain wave."""
_AT_TOP_SPEED = 0.98
_JOINT_ROOM = 1.02
"""A joint's effort limit is raised to this multiple of the peak, so that `plan` has its margin."""
_MOTOR_KEYS = ("rotor_inertia", "rated_torque", "torque_curve")
_EXAMPLE = "rotor_inertia: 3.0e-5, rated_torque: 1.2, torque_curve: [[0, 3.6], [300, 3.6]]"

Ranking = list[Candidate]
"""The motors of a table for one duty, the best first."""


def figures_report(cycle: Cycle, figures: DriveFigures) -> Iterator[str]:
    """Yield two tables of what the cycle asks of each motor, with the drives as they are stated."""
    mechanism = cycle.mechanism
    loads = [["at the motor", "gear ratio", "peak torque", "RMS torque", "peak speed", ""]]
    powers = [["", "peak power", "regenerated", "load inertia", "inertia ratio"]]
    for i, (name, drive) in enumerate(mechanism.description.drives.items()):
        ratio = abs(drive.gear_ratio)
        torque, speed, inertia = motor_units(mechanism.limits.actuators[i], drive)
        peak_speed = figures.peak_speed[i] * ratio
        is_braked = i not in mechanism.working
        has_rotor = cycle.rotors[i] > 0 and not is_braked
        loads.append(
            [
                name,
                f"{drive.gear_ratio:g}",
                f"{figures.peak_effort[i] / ratio:.5g} {torque}",
                f"{figures.rms_effort[i] / ratio:.5g} {torque}",
                f"{peak_speed:.5g} {speed}",
                f"({peak_speed / _RPM:.4g} rpm)" if speed == "rad/s" else "",
            ]
        )
        powers.append(
            [
                name,
                f"{figures.peak_power[i]:.5g} W",
                f"{figures.regenerated[i]:.4g} J",
                "braked" if is_braked else f"{cycle.load_inertia[i] / ratio**2:.4g} {inertia}",
                f"{cycle.load_inertia[i] / cycle.rotors[i]:.4g}" if has_rotor else "-",
            ]
        )
    yield from (*text_table(loads), "", *text_table(powers))
    if len(mechanism.working) > 1:
        yield f"On a shared supply, the drives regenerate {figures.regenerated_together:.4g} J."


def gearing_report(cycle: Cycle) -> Iterator[str]:
    """Yield how much of each stated motor is used, and which gear ratios would suit it."""
    rows = [["use of", "curve", "rating", "top speed", "", "ratios that work", "best ratio"]]
    for duty, motor in duties_by_drive(cycle):
        if motor.stated.keys().isdisjoint(_MOTOR_KEYS):
            continue
        for i, joint in zip(duty.actuators, duty.joints, strict=True):
            rows.append(_gearing_row(joint.name, Gearing(Duty(cycle, [i]), motor)))
        if len(duty.actuators) > 1:
            rows.append(_gearing_row(f"  these {len(duty.actuators)} alike", Gearing(duty, motor)))
    if rows[1:]:
        yield from ("", *text_table(rows))


def _gearing_row(label: str, gearing: Gearing) -> list[str]:
    use = gearing.use(gearing.motor.gear_ratio)
    verdict = ("works" if use.works else "fails") if gearing.has_limits else ""
    can_choose = moves(gearing.duty)
    ranges = _ranges(gearing) if can_choose and gearing.has_limits else "-"
    best = f"{gearing.best:.9g}" if can_choose and gearing.best else "-"
    return [label, *_shares(gearing, use), verdict, ranges, best]


def _shares(gearing: Gearing, use: Use) -> list[str]:
    is_stated = (gearing.curve, math.isfinite(gearing.motor.rated_torque), gearing.curve)
    return [_percent(x) if stated else "-" for x, stated in zip(use, is_stated, strict=True)]


def _percent(share: float) -> str:
    """A share above one never shows as 100%."""
    if share >= 100:
        return "over 9999%"
    return f"{max(share, 1.001) if share > 1 else share:.1%}"


def _ranges(gearing: Gearing) -> str:
    """Return the working ratios in words. They are rounded inward, so that the ends work."""
    words = []
    for low, high in gearing.ranges:
        digits = 4 if high > 1.01 * low else 7
        first = _rounded(low, digits, ROUND_CEILING)
        last = _rounded(high, digits, ROUND_FLOOR)
        if math.isinf(high):
            words.append(f"{first:.7g} or more" if low else "any")
        else:
            words.append(f"{first:.7g} to {last:.7g}" if low else f"up to {last:.7g}")
    return ", ".join(words) or "none"


def _rounded(value: float, digits: int, direction: str) -> float:
    return float(Context(prec=digits, rounding=direction).create_decimal(float(value)))


def what_to_state(cycle: Cycle) -> Iterator[str]:
    """Yield what the robot file would have to state for a whole report."""
    mechanism = cycle.mechanism
    names = list(mechanism.description.drives)
    drives = {names[i]: mechanism.description.drives[names[i]] for i in mechanism.working}
    keys = [key for key in _MOTOR_KEYS if any(key not in d.stated for d in drives.values())]
    if not keys:
        return
    owners = [name for name, drive in drives.items() if not drive.stated.keys() >= set(keys)]
    yield ""
    if all(drive.gear_ratio == 1 for drive in drives.values()):
        yield "No gear_ratio is stated, so these figures are those at the joints."
    yield f"To judge the motors and their gear ratios, state {', '.join(keys)}"
    yield f"for {listed('actuator', owners)} in the robot file, in SI units. For example:"
    yield f"  drives: {{{owners[0]}: {{gear_ratio: 20, {_EXAMPLE}}}}}"
    yield "Or rank a table of motors with --motors."


def ranking_report(cycle: Cycle, duty: Duty, ranking: Ranking) -> Iterator[str]:
    """Yield the motors for one duty, why those fail that do, and the choice."""
    owners = listed("actuator", (joint.name for joint in duty.joints))
    if not ranking:
        yield from ("", f"No motor is chosen for {owners}, which this cycle does not move.")
        return
    yield from ("", f"Motors for {owners}, each at its best ratio, the smallest that works first:")
    heading = ["motor", "", "curve", "rating", "top speed", "inertia ratio", "ratios that work"]
    rows = [[*heading, "best ratio"]]
    for name, gearing, ratio, use in ranking:
        inertia_ratio = duty.load_inertia / (gearing.motor.rotor_inertia * ratio**2)
        verdict = "works" if use.works else "fails"
        figures = [*_shares(gearing, use), f"{inertia_ratio:.3g}", _ranges(gearing)]
        rows.append([name, verdict, *figures, f"{ratio:.9g}"])
    yield from text_table(rows)
    yield from (_why_it_fails(candidate) for candidate in ranking if not candidate.use.works)

    drives = [cycle.mechanism.description.drives[joint.name] for joint in duty.joints]
    stated, *others = {abs(drive.gear_ratio) for drive in drives}
    if stated != 1 and not others:
        fitting = [one.name for one in ranking if one.gearing.use(stated).works]
        yield f"At the stated gear_ratio of {stated:g}, these work: {', '.join(fitting) or 'none'}."
    winner = ranking[0]
    if not winner.use.works:
        yield "No motor of this table works. Slow the cycle, or add a pause or larger motors."
        return
    is_screw = duty.joints[0].kind == "prismatic"
    lead = f" rad/m, which is {2e3 * math.pi / winner.ratio:.4g} mm a turn" if is_screw else ""
    yield f"Choice: {winner.name}, with a gear ratio of {winner.ratio:.9g}{lead}."
    if winner.ratio > _HIGH_RATIO and not is_screw:
        yield "Such a ratio is costly and lossy. Weigh a lower one, if need be with a larger motor."
    if winner.use.torque > _TIGHT:
        yield f"It has only {1 - winner.use.torque:.1%} of its torque to spare."
    if not any(drive.is_lossy for drive in drives):
        yield "The gears are taken to lose nothing. State their `efficiency` under `drives`."


def _why_it_fails(candidate: Candidate) -> str:
    name, gearing, ratio, use = candidate
    reasons = []
    if use.peak > 1:
        reasons.append(f"its peak torque is {_percent(use.peak)} of what its curve allows")
    if use.rms > 1:
        needed = gearing.rms_torque(ratio)
        rated = gearing.motor.rated_torque
        reasons.append(f"its RMS torque is {needed:.4g} N·m, and it is rated for {rated:.4g}")
    bound = " A higher ratio would pass its top speed." if use.speed > _AT_TOP_SPEED else ""
    return f"{name} fails even at the ratio {ratio:.9g}: {'; '.join(reasons)}.{bound}"


def lines_to_paste(cycle: Cycle, winners: Sequence[Candidate]) -> Iterator[str]:
    """Yield the robot file's `drives` with the chosen motors, and any limits that must rise."""
    drives = dict(cycle.mechanism.description.drives)
    raised = {}
    for _, gearing, ratio, _ in winners:
        peaks = abs(gearing.torque(ratio)).max(axis=0) * ratio
        for joint, peak in zip(gearing.duty.joints, peaks, strict=True):
            drives[joint.name] = with_motor(drives[joint.name], gearing.motor, ratio)
            if peak > joint.max_effort:
                raised[joint.name] = {"effort": _rounded(_JOINT_ROOM * peak, 3, ROUND_CEILING)}
    yield ""
    if raised:
        yield "A joint's own effort limit counts the rotor too, and this choice would break it."
        yield "If the joint can take more, add these entries to the robot file's `joints`:"
        yield from ("", "joints:", *_entries(raised), "")
    yield "Paste this into the robot file, in place of any `drives` that it has:"
    yield from ("", "drives:", *_entries({name: drive.stated for name, drive in drives.items()}))


def _entries(by_joint: dict[str, dict[str, Any]]) -> Iterator[str]:
    """Yield a line of YAML for each joint that has any values."""
    for name, values in by_joint.items():
        if values:
            text = yaml.safe_dump(
                {name: values},
                default_flow_style=True,
                allow_unicode=True,
                sort_keys=False,
                width=math.inf,
            )
            yield f"  {text.strip()[1:-1]}"
