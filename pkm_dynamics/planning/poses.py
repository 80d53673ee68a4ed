"""Judge a whole pose that a robot is sent to: x, y, z, qx, qy, qz, qw."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.platform import POSITION_PART, QUATERNION_PART
from pkm_dynamics.spatial.numeric import Array, unit

_FAR = 20  # robot sizes
_LENGTH_SLACK, _ANGLE_SLACK = 1e-3, 1e-2


def checked_pose(mechanism: Mechanism, pose: Array) -> Array:
    """Return the pose with a unit quaternion, or say why it is none."""
    if not np.isfinite(pose).all():
        raise InputError("it holds a value that is not finite.")
    position, quaternion = pose[POSITION_PART], pose[QUATERNION_PART]
    if abs((length := np.linalg.norm(np.clip(quaternion, -1e9, 1e9))) - 1) > 0.02:
        raise InputError(f"its quaternion has length {length:.3g}, not 1.")
    if np.abs(position - mechanism.platform.pose[:3, 3]).max() > _FAR * mechanism.length:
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
    turned_away = abs(quaternion @ reached[QUATERNION_PART]) < np.cos(_ANGLE_SLACK / 2)
    if quaternion[:3].any() and turned_away and dependent <= set("xyz"):
        parts.append("orientation")
    return " and ".join(parts)
