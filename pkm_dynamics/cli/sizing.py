"""The figures by which drives are chosen."""

from __future__ import annotations

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.reporting import text_table


def sizing_report(mechanism: Mechanism, motion: pkm.Motion) -> str:
    """Return each actuator's peak and RMS effort, peak speed and power, and the conditioning."""
    heading = f"{len(motion)} samples over {motion.t[-1] - motion.t[0]:.6g} s"
    table = text_table(_drive_rows(mechanism, motion))
    return "\n".join([heading, *table, _worst_conditioning(motion)])


def _drive_rows(mechanism: Mechanism, motion: pkm.Motion) -> list[list[str]]:
    description = mechanism.description
    # Each sample weighs as much as the time around it, so that uneven times do not tilt the RMS.
    spans = np.convolve(np.diff(motion.t), [0.5, 0.5]) if len(motion) > 1 else None
    rows = [["actuator", "peak effort", "RMS effort", "peak speed", "peak power"]]
    for i, (name, drive) in enumerate(description.drives.items()):
        joint, effort = description.urdf.joints[name], motion.effort[:, i]
        speed = motion.velocity[:, mechanism.driven[i]]
        peak, rms = np.abs(effort).max(), np.sqrt(np.average(effort**2, weights=spans))
        sides = [(name, 1.0, joint.unit("effort"), joint.unit("velocity"))]
        if drive.gear_ratio != 1:
            sides.append(("  at the motor", abs(drive.gear_ratio), "N·m", "rad/s"))
        rows += [
            [
                label,
                f"{peak / ratio:.6g} {unit}",
                f"{rms / ratio:.6g} {unit}",
                f"{np.abs(speed).max() * ratio:.6g} {rate}",
                f"{np.abs(effort * speed).max():.6g} W",
            ]
            for label, ratio, unit, rate in sides
        ]
    return rows


def _worst_conditioning(motion: pkm.Motion) -> str:
    inputs, outputs = motion.conditioning
    sample, limb = np.unravel_index(np.argmax(inputs), inputs.shape)
    return (
        f"worst input condition {inputs.max():.4g} "
        f"({motion.limb_names[limb]}, t = {motion.t[sample]:.13g} s); "
        f"worst output condition {outputs.max():.4g} "
        f"(t = {motion.t[np.argmax(outputs)]:.13g} s)"
    )
