"""Read the messages that move the platform without times: paths, poses and twists."""

from __future__ import annotations

from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.poses import checked_pose
from pkm_dynamics.playback.servo import PoseTarget, Target, TwistTarget
from pkm_dynamics.ros.common.messages import check_frame, nanoseconds, xyz
from pkm_dynamics.spatial.numeric import Array


def read_target(mechanism: Mechanism, message: PoseStamped | TwistStamped) -> Target:
    """Return a message on `target_pose` or `target_twist`. The player checks its numbers."""
    check_frame(mechanism, message.header)
    stamp = nanoseconds(message.header.stamp)
    if isinstance(message, PoseStamped):
        return PoseTarget(stamp, read_pose(message))
    twist = xyz(message.twist.linear) + xyz(message.twist.angular)
    return TwistTarget(stamp, np.array(twist))


def read_path(mechanism: Mechanism, message: Path) -> Array:
    """Return the poses of a message on `platform_path`, with shape (poses, 7)."""
    check_frame(mechanism, message.header)
    if not 0 < len(message.poses) <= bounds.MESSAGE_POINTS:
        raise pkm.InputError(
            f"it has {len(message.poses)} poses; 1 to {bounds.MESSAGE_POINTS} are allowed."
        )
    poses = []
    for row, stamped in enumerate(message.poses, 1):
        try:
            check_frame(mechanism, stamped.header)
            poses.append(checked_pose(mechanism, read_pose(stamped)))
        except pkm.InputError as cause:
            raise pkm.InputError(f"row {row}: {cause}") from None
    return np.array(poses)


def read_pose(message: Any) -> Array:
    """Return x, y, z, qx, qy, qz, qw of a message that has a `pose`."""
    orientation = message.pose.orientation
    return np.array([*xyz(message.pose.position), *xyz(orientation), orientation.w])
