"""Judge a whole pose that a robot is sent to: x, y, z, qx, qy, qz, qw."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.platform import POSITION_PART, QUATERNION_PART
from pkm_dynamics.solver.refusal import first_far_away
from pkm_dynamics.spatial.numeric import Array, angle_between, unit
from pkm_dynamics.trajectory.names import POSE, POSITION
from pkm_dynamics.trajectory.orientation import check_quaternions

_LENGTH_SLACK, _ANGLE_SLACK = 1e-3, 1e-2


def checked_pose(mechanism: Mechanism, pose: Array) -> Array:
    """Return the pose with a unit quaternion, or say why it is none."""
    if not np.isfinite(pose).all():
        raise InputError("it holds a value that is not finite.")
    position, quaternion = pose[POSITION_PART], pose[QUATERNION_PART]
    columns = dict(zip(POSE, pose[:, None], strict=True))
    check_quaternions(columns)
    if any(first_far_away(mechanism, name, columns[name]) is not None for name in POSITION):
        raise InputError("it is far out of reach. Is it in millimetres, and not in metres?")
    return np.r_[position, unit(quaternion)]


def unmet(mechanism: Mechanism, pose: Array, reached: Array) -> str:
    """Name the parts of a pose that are not reached.

    One that is left at zero asks for nothing. Nor does one that follows from the task's.
    """
    platform = mechanism.platform
    dependent = {joint.name for joint in platform.joints} - set(platform.task)
    position, quaternion = pose[POSITION_PART], pose[QUATERNION_PART]
    off = (position != 0) & (np.abs(position - reached[POSITION_PART]) > _LENGTH_SLACK)
    parts = [name for name, missed in zip("xyz", off, strict=True) if missed]
    parts = [name for name in parts if name not in dependent]
    turned_away = angle_between(quaternion, reached[QUATERNION_PART]) > _ANGLE_SLACK
    if quaternion[:3].any() and turned_away and dependent <= set("xyz"):
        parts.append("orientation")
    return " and ".join(parts)
