"""Check a whole pose that a node is sent: x, y, z in m, and qx, qy, qz, qw."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.platform import POSITION_PART, QUATERNION_PART
from pkm_dynamics.solver.refusal import first_far_away
from pkm_dynamics.spatial.numeric import Array, angle_between, unit
from pkm_dynamics.trajectory.names import POSE, POSITION
from pkm_dynamics.trajectory.orientation import check_quaternions

_LENGTH_TOLERANCE = 1e-3
_ANGLE_TOLERANCE = 1e-2
"""In m and rad. A pose that is typed by hand, or rounded, may miss the true one by this much."""


def checked_pose(mechanism: Mechanism, pose: Array) -> Array:
    """Return the pose with a unit quaternion, or raise why it is no usable pose."""
    if not np.isfinite(pose).all():
        raise InputError("it holds a value that is not finite.")
    columns = dict(zip(POSE, pose[:, None], strict=True))
    check_quaternions(columns)
    if any(first_far_away(mechanism, name, columns[name]) is not None for name in POSITION):
        raise InputError("it is far out of reach. Is it in millimetres, and not in metres?")
    return np.r_[pose[POSITION_PART], unit(pose[QUATERNION_PART])]


def unmet(mechanism: Mechanism, pose: Array, reached: Array) -> str:
    """Return the parts of `pose` that differ from the pose `reached`, in words, or "".

    A part that is left at zero asks for nothing. Nor does a part that the limbs move along with
    the task coordinates (parasitic motion).
    """
    platform = mechanism.platform
    dependent = {joint.name for joint in platform.joints} - set(platform.task)
    position = pose[POSITION_PART]
    quaternion = pose[QUATERNION_PART]

    off = (position != 0) & (np.abs(position - reached[POSITION_PART]) > _LENGTH_TOLERANCE)
    parts = [name for name, missed in zip(POSITION, off, strict=True) if missed]
    parts = [name for name in parts if name not in dependent]

    turned_away = angle_between(quaternion, reached[QUATERNION_PART]) > _ANGLE_TOLERANCE
    asks_for_a_turn = quaternion[:3].any()
    has_dependent_angles = not dependent <= set(POSITION)
    if asks_for_a_turn and turned_away and not has_dependent_angles:
        parts.append("orientation")
    return " and ".join(parts)
