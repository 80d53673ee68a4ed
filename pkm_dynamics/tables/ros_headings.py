"""The headings that ROS tools write: the paths of message fields, and the names of TUM's format.

PlotJuggler writes `/odom/pose/pose/position/x`, and `rostopic echo -p` writes
`field.pose.position.x`. Both mean the column `x`. A `JointState` has `/joint_states/hip/effort`.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from pkm_dynamics.tables.units import LONGEST_HEADING

_FIELD = re.compile(r"(?P<message>.*?)[./_]?(?P<part>[a-z]+)[./_](?P<axis>[xyzw])")
# For the part of a message that holds x, y and z: what comes before the axis in a column's name.
_POSE_PREFIXES = {
    "position": "",
    "translation": "",
    "point": "",
    "orientation": "q",
    "rotation": "q",
}
_VELOCITY_PREFIXES = {"linear": "v", "angular": "w"}
_ACCELERATION_PREFIXES = {"linear": "a", "angular": "dw"}
_JOINT_FIELD = re.compile(r"(?P<path>(/|field\.).*)[./](?P<level>position|velocity|effort)")
_TUM_NAMES = {"tx": "x", "ty": "y", "tz": "z"}

_WHOLE_STAMP = re.compile(r"(.*[./_])?stamp")
_SECONDS = re.compile(r"(?P<prefix>(.*(stamp|time|time_from_start|\bt)[./_])?)secs?")
_NANOSECOND_ENDINGS = ("nanosec", "nanosecs", "nsec", "nsecs")


class StampColumns(NamedTuple):
    """The index of a stamp's column, and that of its nanoseconds if they stand apart."""

    stamp: int
    nanoseconds: int | None = None


def column_of_field(heading: str) -> str | None:
    """Return the name of the column that a heading such as /pose/position/x means, or None."""
    text = _normalised(heading)
    field = _FIELD.fullmatch(text)
    if not field:
        return _TUM_NAMES.get(text)
    message, part, axis = field.group("message", "part", "axis")
    if part in _POSE_PREFIXES:
        return _POSE_PREFIXES[part] + axis
    if part == "field" and not message:  # the whole message is a point or a vector
        return axis
    if part not in _VELOCITY_PREFIXES or "cmd" in message:  # a command is not what the platform did
        return None
    if "accel" in message:
        return _ACCELERATION_PREFIXES[part] + axis
    return _VELOCITY_PREFIXES[part] + axis if re.search("twist|vel", message) else None


def joint_fields(heading: str) -> list[str]:
    """Return each JOINT.level, in lower case, that a `JointState`'s field may mean.

    A joint's name may have slashes, so it may begin after any of them. The longest comes first.
    """
    field = _JOINT_FIELD.fullmatch(_normalised(heading))
    marks = re.finditer("[./]", field["path"]) if field else ()
    return [f"{field['path'][mark.end() :]}.{field['level']}" for mark in marks if field]


def is_odometry_twist(heading: str) -> bool:
    """Return whether a heading is of an Odometry's twist, which is in the moving frame's axes."""
    return bool(re.search(r"twist[./_]twist[./_]", _normalised(heading)))


def is_rostopic(headings: list[str]) -> bool:
    """Return whether `rostopic echo -p` wrote the headings. Its times are in nanoseconds."""
    return any(_normalised(heading).startswith("field.") for heading in headings)


def stamp_columns(headings: list[str]) -> list[StampColumns]:
    """Return the stamps among the headings. Those with a column of nanoseconds come first."""
    names = [_normalised(heading) for heading in headings]
    column_of = {name: column for column, name in enumerate(names)}
    split_stamps = []
    for column, name in enumerate(names):
        if seconds := _SECONDS.fullmatch(name):
            partners = (seconds["prefix"] + ending for ending in _NANOSECOND_ENDINGS)
            split_stamps += [StampColumns(column, column_of[p]) for p in partners if p in column_of]
    whole_stamps = [StampColumns(i) for i, name in enumerate(names) if _WHOLE_STAMP.fullmatch(name)]
    return split_stamps + whole_stamps


def _normalised(heading: str) -> str:
    """Return the end of a heading, which names the field, in lower case and without quotes."""
    return heading[-LONGEST_HEADING:].strip().strip("'\"").lower()
