"""The headings that ROS tools write: the paths of message fields, and TUM's names."""

from __future__ import annotations

import re

_FIELD = re.compile(r"(?P<message>.*?)[./_]?(?P<part>[a-z]+)[./_](?P<axis>[xyzw])")
_PARTS = {"position": "", "translation": "", "point": "", "orientation": "q", "rotation": "q"}
_VELOCITIES, _ACCELERATIONS = {"linear": "v", "angular": "w"}, {"linear": "a", "angular": "dw"}
_TUM = {"tx": "x", "ty": "y", "tz": "z"}
_STAMP = re.compile(r"(.*[./_])?stamp")
_SECONDS = re.compile(r"(?P<prefix>(.*(stamp|time|time_from_start|\bt)[./_])?)secs?")
_NANOSECONDS = ("nanosec", "nanosecs", "nsec", "nsecs")


def exported_name(heading: str) -> str | None:
    """Return the trajectory's column for a heading such as /pose/position/x, or None."""
    text = _plain(heading)
    if not (field := _FIELD.fullmatch(text)):
        return _TUM.get(text)
    message, part, axis = field["message"], field["part"], field["axis"]
    if part in _PARTS:
        return _PARTS[part] + axis
    if part == "field" and not message:
        return axis
    if part not in _VELOCITIES or "cmd" in message:  # a command is not what the platform did
        return None
    if "accel" in message:
        return _ACCELERATIONS[part] + axis
    return _VELOCITIES[part] + axis if re.search("twist|vel", message) else None


def is_odometry_twist(heading: str) -> bool:
    """Return whether a heading is of an Odometry's twist, which is in the moving frame's axes."""
    return bool(re.search(r"twist[./_]twist[./_]", _plain(heading)))


def is_rostopic(header: list[str]) -> bool:
    """Return whether `rostopic echo -p` wrote the header. Its times are in nanoseconds."""
    return any(_plain(heading).startswith("field.") for heading in header)


def stamp_columns(header: list[str]) -> list[tuple[int, int | None]]:
    """Return the column of each stamp, with that of its nanoseconds if they stand apart."""
    names = [_plain(heading) for heading in header]
    places = {name: column for column, name in enumerate(names)}
    found: list[tuple[int, int | None]] = []
    for column, name in enumerate(names):
        if seconds := _SECONDS.fullmatch(name):
            partners = (seconds["prefix"] + ending for ending in _NANOSECONDS)
            found += [(column, places[partner]) for partner in partners if partner in places]
    return found + [(column, None) for column, name in enumerate(names) if _STAMP.fullmatch(name)]


def _plain(heading: str) -> str:
    return heading[-300:].strip().strip("'\"").lower()
