"""What `pkm solve` prints of a motion: the figures by which drives are chosen."""

from __future__ import annotations

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.description import Drive, Joint
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.reporting import text_table
from pkm_dynamics.sizing.figures import DriveFigures


def sizing_report(mechanism: Mechanism, motion: pkm.Motion) -> str:
    """Return each actuator's peak and RMS effort, peak speed and power, and the conditioning."""
    figures = DriveFigures.of(mechanism, motion)
    table = text_table(_drive_rows(mechanism, figures))
    ratings = _highest_rms_use(mechanism, figures)
    return "\n".join([samples_heading(motion), *table, *ratings, _worst_conditioning(motion)])


def samples_heading(motion: pkm.Motion) -> str:
    """Return the first line of a report."""
    return f"{len(motion)} samples over {motion.t[-1] - motion.t[0]:.6g} s"


def motor_units(joint: Joint, drive: Drive) -> tuple[str, str, str]:
    """Return the units of a motor's effort, speed and inertia. A slide with no gear is linear."""
    if joint.kind == "prismatic" and abs(drive.gear_ratio) == 1:
        return "N", "m/s", "kg"
    return "N·m", "rad/s", "kg·m²"


def _drive_rows(mechanism: Mechanism, figures: DriveFigures) -> list[list[str]]:
    description = mechanism.description
    rows = [["actuator", "peak effort", "RMS effort", "peak speed", "peak power"]]
    for i, (name, drive) in enumerate(description.drives.items()):
        joint = description.urdf.joints[name]
        sides = [(name, 1.0, joint.unit("effort"), joint.unit("velocity"))]
        if drive.gear_ratio != 1:
            sides.append(("  at the motor", abs(drive.gear_ratio), *motor_units(joint, drive)[:2]))
        rows += [
            [
                label,
                f"{figures.peak_effort[i] / ratio:.6g} {unit}",
                f"{figures.rms_effort[i] / ratio:.6g} {unit}",
                f"{figures.peak_speed[i] * ratio:.6g} {rate}",
                f"{figures.peak_power[i]:.6g} W",
            ]
            for label, ratio, unit, rate in sides
        ]
    return rows


def _highest_rms_use(mechanism: Mechanism, figures: DriveFigures) -> list[str]:
    """A motion need not be repeated at once, so an RMS above the rating is no broken limit."""
    limits = mechanism.limits
    if np.isinf(limits.motors.rated_effort).all():
        return []
    use = figures.rms_effort / limits.motors.rated_effort
    name = limits.actuators[int(use.argmax())].name
    advice = " That is too much to repeat without a pause." if use.max() > 1 else ""
    return [f"RMS: {name} takes {use.max():.1%} of its rated_torque.{advice}"]


def _worst_conditioning(motion: pkm.Motion) -> str:
    inputs, outputs = motion.conditioning
    sample, limb = np.unravel_index(np.argmax(inputs), inputs.shape)
    return (
        f"worst input condition {inputs.max():.4g} "
        f"({motion.limb_names[limb]}, t = {motion.t[sample]:.13g} s); "
        f"worst output condition {outputs.max():.4g} "
        f"(t = {motion.t[np.argmax(outputs)]:.13g} s)"
    )
