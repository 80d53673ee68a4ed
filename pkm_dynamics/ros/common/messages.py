"""Convert between ROS messages and the library's arrays.

All values are in SI units. A pose is x, y, z, qx, qy, qz, qw, in the root link.
"""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Pose, PoseStamped, Transform, Twist
from nav_msgs.msg import Path
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from trajectory_msgs.msg import (
    JointTrajectory,
    JointTrajectoryPoint,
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
    QUATERNION,
    RATES,
    VELOCITY,
)

_ZERO_ANGLE = 1e-9
"""A smaller angle, in rad, is the rounding of a quaternion that has none."""
_MOST_DISPLAYED_POSES = 500
"""Enough for a smooth line in RViz, and few enough for a small message."""


class _PointField(NamedTuple):
    """How one field of a MultiDOFJointTrajectoryPoint maps to the columns of a `Trajectory`."""

    kind: type
    attributes: list[str]
    columns: Sequence[str]


_TWIST = [f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]
_TRANSFORM = [*(f"translation.{axis}" for axis in "xyz"), *(f"rotation.{axis}" for axis in "xyzw")]
_POINT_FIELDS = {
    "transforms": _PointField(Transform, _TRANSFORM, POSE),
    "velocities": _PointField(Twist, _TWIST, VELOCITY),
    "accelerations": _PointField(Twist, _TWIST, ACCELERATION),
}
_REFERENCE_FIELDS: tuple[str, ...] = ("positions", "velocities", "accelerations")


def nanoseconds(stamp: Time | Duration) -> int:
    """Return a stamp or a duration in nanoseconds."""
    return int(stamp.sec) * 10**9 + int(stamp.nanosec)


def duration(seconds: float) -> Duration:
    """Return the message for a time span."""
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return Duration(sec=sec, nanosec=nanosec)


def stamp(nanoseconds: int) -> Time:
    """Return the message for a time in nanoseconds."""
    sec, nanosec = divmod(nanoseconds, 10**9)
    return Time(sec=sec, nanosec=nanosec)


def header(nanoseconds: int, frame: str = "") -> Header:
    """Return a header for a time in nanoseconds."""
    return Header(stamp=stamp(nanoseconds), frame_id=frame)


def joint_state(stamp: Time, names: Sequence[str], **arrays: Array) -> JointState:
    """Return a joint state with the given arrays of position, velocity or effort."""
    fields = {field: doubles(values) for field, values in arrays.items()}
    return JointState(header=Header(stamp=stamp), name=names, **fields)


def doubles(values: Array) -> array[float]:
    """Return float64 values in the form that a message takes without checking each, for speed."""
    return array("d", values.tobytes())


def joint_trajectory(
    start: int, names: Sequence[str], t: Array, **arrays: Array
) -> JointTrajectory:
    """Return a trajectory that starts at a time in nanoseconds, with points `t` seconds later.

    `arrays` are fields of the points, each with shape (points, joints).
    """
    points = []
    for index, seconds in enumerate(t.tolist()):
        fields = {field: doubles(values[index]) for field, values in arrays.items()}
        points.append(JointTrajectoryPoint(time_from_start=duration(seconds), **fields))
    return JointTrajectory(header=header(start), joint_names=names, points=points)


def xyz(vector: Any) -> list[float]:
    """Return the x, y and z of a point, a vector or a quaternion."""
    return [vector.x, vector.y, vector.z]


def pick(names: Sequence[str], values: Sequence[float], wanted: Sequence[str], field: str) -> Array:
    """Return the finite values of the `wanted` joints, in that order, or refuse the message.

    `names` and `values` are the message's. `field` names the values in a refusal.
    """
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


def read_reference(
    message: JointTrajectory, wanted: Sequence[str], geometry: str, *, rates_optional: bool = False
) -> list[Array]:
    """Return the `wanted` joints' positions, velocities and accelerations from `joint_reference`.

    The message's frame must be empty or the hash `geometry`. With `rates_optional`, it may leave
    out the accelerations, or both rates, which are then zero.
    """
    if message.header.frame_id not in ("", geometry):
        raise pkm.InputError("the joint states are those of a different robot than this node's.")
    if len(message.points) != 1:
        raise pkm.InputError(f"a joint reference has one point, not {len(message.points)}.")
    point = message.points[0]
    given = _REFERENCE_FIELDS
    if rates_optional and not point.accelerations:
        given_count = 2 if point.velocities else 1
        given = given[:given_count]
    levels = [pick(message.joint_names, getattr(point, field), wanted, field) for field in given]
    while len(levels) < len(_REFERENCE_FIELDS):
        levels.append(np.zeros(len(wanted)))
    return levels


def check_frame(mechanism: Mechanism, header: Header) -> None:
    """Refuse a header that names any frame but the root link."""
    frame = header.frame_id
    root = mechanism.description.urdf.root
    if frame.lstrip("/") not in ("", root):
        raise pkm.InputError(f"it is in the frame '{frame[:80]}', but must be in '{root}'.")


def read_waypoints(mechanism: Mechanism, message: MultiDOFJointTrajectory) -> pkm.Trajectory:
    """Return the points of a message on `platform_trajectory`, timed from the message's start."""
    check_frame(mechanism, message.header)
    platform = mechanism.description.platform
    link = mechanism.description.platform_link or platform
    if list(message.joint_names) not in ([], [""], [platform], [link], ["platform"]):
        raise pkm.InputError(
            f"its joint_names must be empty or ['{platform}'], the frame that moves."
        )
    points = message.points
    if not 0 < len(points) <= bounds.MESSAGE_POINTS:
        raise pkm.InputError(
            f"it has {len(points)} points; 1 to {bounds.MESSAGE_POINTS} are allowed."
        )
    t = np.array([nanoseconds(point.time_from_start) for point in points]) / 1e9
    if t.min() < 0 or t.max() > bounds.MESSAGE_SECONDS:
        raise pkm.InputError(
            f"time_from_start must lie between 0 and {bounds.MESSAGE_SECONDS:g} s."
        )
    checked = pkm.Trajectory(t, **_columns_of(points))
    return pkm.Trajectory(t, **_without_unset_fields(mechanism, dict(checked.columns)))


def _columns_of(points: Sequence[MultiDOFJointTrajectoryPoint]) -> dict[str, Array]:
    """Return the poses as named columns, and each kind of rate if the points have it."""
    columns: dict[str, Array] = {}
    for name, field in _POINT_FIELDS.items():
        entries_by_point = [getattr(point, name) for point in points]
        if name != "transforms" and not any(entries_by_point):
            continue
        for index, entries in enumerate(entries_by_point):
            if len(entries) != 1:
                raise pkm.InputError(
                    f"point {index} has {len(entries)} {name}; each point needs one."
                )
        read = attrgetter(*field.attributes)
        table = np.array([read(entry) for (entry,) in entries_by_point])
        columns.update(zip(field.columns, table.T, strict=True))
    if "ax" in columns and "vx" not in columns:
        raise pkm.InputError("it has accelerations but no velocities.")
    return columns


def _without_unset_fields(mechanism: Mechanism, columns: dict[str, Array]) -> dict[str, Array]:
    """Drop the columns outside the robot's task that are zero throughout.

    A message cannot leave a field out, so such a zero is no demand on the robot.
    """
    task = mechanism.platform.task
    for coordinate in set(RATES) - set(task):
        for name in (coordinate, *RATES[coordinate]):
            if name in columns and not columns[name].any():
                del columns[name]

    # The same for the orientation: if only the task's angles are set, they replace the quaternion.
    quaternions = unit(np.column_stack([columns[name] for name in QUATERNION]))
    rpy = rpy_from_matrix(matrix_from_quaternion(quaternions))
    outside_task = [name not in task for name in ANGLES]
    if not any(outside_task) or mechanism.platform.from_home:
        return columns
    if np.abs(rpy[:, outside_task]).max() < _ZERO_ANGLE:
        columns = {name: values for name, values in columns.items() if name not in QUATERNION}
        columns.update({name: rpy[:, i] for i, name in enumerate(ANGLES) if name in task})
    return columns


def platform_trajectory(
    mechanism: Mechanism,
    t: Array,
    pose: Array,
    velocity: Array | None = None,
    acceleration: Array | None = None,
) -> MultiDOFJointTrajectory:
    """Return a message for `platform_trajectory`, with a zero stamp.

    `t` has shape (points,) and `pose` (points, 7). The rates have (points, 6), linear part first.
    """
    points = [MultiDOFJointTrajectoryPoint(time_from_start=duration(time)) for time in t.tolist()]
    tables = {"transforms": pose, "velocities": velocity, "accelerations": acceleration}
    for name, table in tables.items():
        if table is not None:
            for point, row in zip(points, table.tolist(), strict=True):
                getattr(point, name).append(_entry(_POINT_FIELDS[name], row))
    return MultiDOFJointTrajectory(
        header=header(0, mechanism.description.urdf.root),
        joint_names=[mechanism.description.platform],
        points=points,
    )


def _entry(field: _PointField, values: list[float]) -> Any:
    """Return the Transform or the Twist that holds one row."""
    entry = field.kind()
    for attribute, value in zip(field.attributes, values, strict=True):
        part, _, axis = attribute.partition(".")
        setattr(getattr(entry, part), axis, value)
    return entry


def set_pose(message: Pose, pose: Array) -> None:
    """Write a pose into a message."""
    p = message.position
    q = message.orientation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = pose.tolist()


def pose_stamped(header: Header, pose: Array) -> PoseStamped:
    """Return the message for a pose."""
    message = PoseStamped(header=header)
    set_pose(message.pose, pose)
    return message


def planned_path(mechanism: Mechanism, preview: pkm.Motion) -> Path:
    """Return the platform's path, thinned to what a display needs."""
    in_root = header(0, mechanism.description.urdf.root)
    poses = preview.platform_pose
    count = min(len(poses), _MOST_DISPLAYED_POSES)
    kept = np.linspace(0, len(poses) - 1, count).astype(int)
    return Path(header=in_root, poses=[pose_stamped(in_root, pose) for pose in poses[kept]])
