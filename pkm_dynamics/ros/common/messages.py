"""Between ROS messages and the library's arrays."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import PoseStamped, Transform, Twist
from nav_msgs.msg import Path
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from trajectory_msgs.msg import (
    JointTrajectory,
    MultiDOFJointTrajectory,
    MultiDOFJointTrajectoryPoint,
)

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.arguments import finite
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array, matrix_from_quaternion, rpy_from_matrix, unit
from pkm_dynamics.trajectory.names import (
    ACCELERATION,
    ANGLES,
    POSE,
    POSITION,
    QUATERNION,
    RATES,
    VELOCITY,
)

_TWIST = [f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]
_TRANSFORM = [*(f"translation.{axis}" for axis in "xyz"), *(f"rotation.{axis}" for axis in "xyzw")]
_FIELDS = {
    "transforms": (_TRANSFORM, POSE),
    "velocities": (_TWIST, VELOCITY),
    "accelerations": (_TWIST, ACCELERATION),
}


def nanoseconds(stamp: Time | Duration) -> int:
    """Return a stamp or a duration as one number."""
    return int(stamp.sec) * 10**9 + int(stamp.nanosec)


def duration(seconds: float) -> Duration:
    """Return the message for a time span."""
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return Duration(sec=sec, nanosec=nanosec)


def stamp(nanoseconds: int) -> Time:
    """Return the message for a time."""
    sec, nanosec = divmod(nanoseconds, 10**9)
    return Time(sec=sec, nanosec=nanosec)


def header(nanoseconds: int, frame: str = "") -> Header:
    """Return a header."""
    return Header(stamp=stamp(nanoseconds), frame_id=frame)


def joint_state(stamp: Time, names: Sequence[str], **arrays: Array) -> JointState:
    """Return a joint state with the given arrays of position, velocity or effort."""
    fields = {field: doubles(values) for field, values in arrays.items()}
    return JointState(header=Header(stamp=stamp), name=names, **fields)


def doubles(values: Array) -> array[float]:
    """Return numbers in the form that a message takes without checking each."""
    return array("d", values.tobytes())


def pick(names: Sequence[str], values: Sequence[float], wanted: Sequence[str], field: str) -> Array:
    """Return the finite values of the `wanted` joints from one field of a message."""
    if len(values) != len(names):
        raise pkm.InputError(
            f"the message has {len(names)} names but {len(values)} values of {field}."
        )
    if list(names) == list(wanted):
        return finite(field, values)
    by_name = dict(zip(names, values, strict=True))
    if len(by_name) < len(names):
        raise pkm.InputError("the message names a joint twice.")
    if missing := [name for name in wanted if name not in by_name]:
        raise pkm.InputError(f"the message lacks the joint {missing[0]}. Is it from another robot?")
    return finite(field, [by_name[name] for name in wanted])


def read_reference(message: JointTrajectory, wanted: Sequence[str], geometry: str) -> list[Array]:
    """Return positions, velocities and accelerations from a message on `joint_reference`."""
    if message.header.frame_id not in ("", geometry):
        raise pkm.InputError("the joint states are those of a different robot than this node's.")
    if len(message.points) != 1:
        raise pkm.InputError(f"a joint reference has one point, not {len(message.points)}.")
    fields = ("positions", "velocities", "accelerations")
    return [pick(message.joint_names, getattr(message.points[0], f), wanted, f) for f in fields]


def check_frame(mechanism: Mechanism, head: Header) -> None:
    """Refuse a header that names any frame but the root link."""
    frame, root = head.frame_id, mechanism.description.urdf.root
    if frame.lstrip("/") not in ("", root):
        raise pkm.InputError(f"it is in the frame '{frame[:80]}', but must be in '{root}'.")


def read_waypoints(mechanism: Mechanism, message: MultiDOFJointTrajectory) -> pkm.Trajectory:
    """Return a message's points, with their times from its start."""
    points, platform = message.points, mechanism.description.platform
    check_frame(mechanism, message.header)
    link = mechanism.description.platform_link or platform
    if list(message.joint_names) not in ([], [""], [platform], [link], ["platform"]):
        raise pkm.InputError(
            f"its joint_names must be empty or ['{platform}'], the frame that moves."
        )
    if not 0 < len(points) <= bounds.MESSAGE_POINTS:
        raise pkm.InputError(
            f"it has {len(points)} points; 1 to {bounds.MESSAGE_POINTS} are allowed."
        )
    t = np.array([nanoseconds(point.time_from_start) for point in points]) / 1e9
    if t.min() < 0 or t.max() > bounds.MESSAGE_SECONDS:
        raise pkm.InputError(
            f"time_from_start must lie between 0 and {bounds.MESSAGE_SECONDS:g} s."
        )
    columns: dict[str, Array] = {}
    for field, (attributes, names) in _FIELDS.items():
        lists = [getattr(point, field) for point in points]
        if field != "transforms" and not any(lists):
            continue
        if wrong := [i for i, entries in enumerate(lists) if len(entries) != 1]:
            raise pkm.InputError(
                f"point {wrong[0]} has {len(lists[wrong[0]])} {field}; each point needs one."
            )
        read = attrgetter(*attributes)
        columns.update(zip(names, np.array([read(entries[0]) for entries in lists]).T, strict=True))
    if "ax" in columns and "vx" not in columns:
        raise pkm.InputError("it has accelerations but no velocities.")
    checked = pkm.Trajectory(t, **columns)
    return pkm.Trajectory(t, **_without_defaults(mechanism, dict(checked.columns)))


def _without_defaults(mechanism: Mechanism, columns: dict[str, Array]) -> dict[str, Array]:
    """A message cannot leave a field out, so one beyond the task that stays zero is dropped."""
    for name in set(RATES) - set(mechanism.platform.task):
        for column in (name, *RATES[name]):
            if column in columns and not columns[column].any():
                del columns[column]
    quaternions = unit(np.column_stack([columns[name] for name in QUATERNION]))
    rpy = rpy_from_matrix(matrix_from_quaternion(quaternions))
    task = mechanism.platform.task
    others = [name not in task for name in ANGLES]
    if any(others) and not mechanism.platform.from_home and np.abs(rpy[:, others]).max() < 1e-9:
        columns = {name: values for name, values in columns.items() if name not in QUATERNION}
        columns.update({name: rpy[:, i] for i, name in enumerate(ANGLES) if name in task})
    return columns


def platform_trajectory(mechanism: Mechanism, t: Array, *levels: Array) -> MultiDOFJointTrajectory:
    """Return the message for rows of platform poses and, if given, velocities and accelerations."""
    message = MultiDOFJointTrajectory(header=header(0, mechanism.description.urdf.root))
    message.joint_names = [mechanism.description.platform]
    for time, *rows in zip(t.tolist(), *(level.tolist() for level in levels), strict=True):
        point = MultiDOFJointTrajectoryPoint(time_from_start=duration(time))
        for (field, (attributes, _)), row in zip(_FIELDS.items(), rows, strict=False):
            entry = Transform() if field == "transforms" else Twist()
            getattr(point, field).append(_filled(entry, attributes, row))
        message.points.append(point)
    return message


def pose_stamped(head: Header, pose: Array) -> PoseStamped:
    """Return the message for x, y, z, qx, qy, qz, qw."""
    attributes = [
        *(f"position.{axis}" for axis in POSITION),
        *(f"orientation.{axis}" for axis in "xyzw"),
    ]
    message = PoseStamped(header=head)
    _filled(message.pose, attributes, pose.tolist())
    return message


def planned_path(mechanism: Mechanism, preview: pkm.Motion) -> Path:
    """Return the platform's path, thinned to what a display needs."""
    head, poses = header(0, mechanism.description.urdf.root), preview.platform_pose
    kept = np.linspace(0, len(poses) - 1, min(len(poses), 500)).astype(int)
    return Path(header=head, poses=[pose_stamped(head, pose) for pose in poses[kept]])


def _filled(message: Any, attributes: list[str], values: list[float]) -> Any:
    for path, value in zip(attributes, values, strict=True):
        part, _, axis = path.partition(".")
        setattr(getattr(message, part), axis, value)
    return message
