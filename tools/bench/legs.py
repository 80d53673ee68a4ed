"""A planar robot with any number of RRR legs, all driven at the hip. It has 2 legs + 1 joints."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import yaml

import pkm_dynamics as pkm

# Points of the plane are complex numbers. These are of a leg that points along x.
_HIP, _KNEE, _ANKLE = 0.6, 0.4 + 0.33j, 0.1


def write_robot(folder: Path, legs: int) -> Path:
    """Write the URDF and the robot file, and return the second."""
    parts, loops = ['<link name="base"/>'], []
    for leg in range(legs):
        outward = np.exp(1j * (0.3 + 2 * np.pi * leg / legs))
        hip, knee, ankle = outward * np.array([_HIP, _KNEE, _ANKLE])
        parts.append(_body(f"thigh{leg}", "base", hip, knee - hip))
        parts.append(_body(f"shin{leg}", f"thigh{leg}", knee - hip, ankle - knee))
        if leg == 0:
            parts.append(_body("plate", "shin0", ankle - knee, -2 * ankle))
            parts.append(_frame("platform", "plate", -ankle))
        else:
            parts.append(_frame(f"foot{leg}", f"shin{leg}", ankle - knee))
            parts.append(_frame(f"pad{leg}", "platform", ankle))
            frames = [f"foot{leg}", f"pad{leg}"]
            loops.append({"type": "revolute", "frames": frames, "axis": [0, 0, 1]})
    urdf, file = folder / f"legs{legs}.urdf", folder / f"legs{legs}.yaml"
    urdf.write_text(f'<robot name="legs">{"".join(parts)}</robot>', encoding="utf-8")
    keys = {
        "format": 1,
        "urdf": urdf.name,
        "platform": "platform",
        "actuators": [f"thigh{leg}_joint" for leg in range(legs)],
        "gravity": [0, -9.81, 0],
        "loops": loops,
    }
    file.write_text(yaml.safe_dump(keys), encoding="utf-8")
    return file


def sway(samples: int) -> pkm.Trajectory:
    """Return a motion at 1 kHz in which the platform shifts and turns."""
    t = np.arange(samples) / 1000
    return pkm.Trajectory(
        t, x=0.04 * np.sin(3 * t), y=0.04 * np.sin(4 * t), yaw=0.2 * np.sin(5 * t)
    )


def _body(name: str, parent: str, origin: complex, span: complex) -> str:
    inertia = '<inertia ixx="0.004" iyy="0.005" izz="0.006" ixy="0" ixz="0" iyz="0"/>'
    inertial = f'<inertial>{_origin(span / 2)}<mass value="1"/>{inertia}</inertial>'
    return f'<link name="{name}">{inertial}</link>{_joint(name, parent, origin, "continuous")}'


def _frame(name: str, parent: str, origin: complex) -> str:
    return f'<link name="{name}"/>{_joint(name, parent, origin, "fixed")}'


def _joint(child: str, parent: str, origin: complex, kind: str) -> str:
    return (
        f'<joint name="{child}_joint" type="{kind}"><parent link="{parent}"/>'
        f'<child link="{child}"/>{_origin(origin)}<axis xyz="0 0 1"/></joint>'
    )


def _origin(point: complex) -> str:
    return f'<origin xyz="{point.real:.17g} {point.imag:.17g} 0"/>'
