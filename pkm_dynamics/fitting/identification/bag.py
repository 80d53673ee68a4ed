"""Read the `JointState` messages of a ROS 2 bag, with `rosbags` and without ROS."""

from __future__ import annotations

import importlib.util
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError, PkmError, listed
from pkm_dynamics.files import record_input
from pkm_dynamics.progress import progress
from pkm_dynamics.spatial.numeric import Array

_JOINT_STATE = "sensor_msgs/msg/JointState"
_SUFFIXES = (".mcap", ".db3")
_PREVIEW = 1000
"""So many messages are read to tell which joints and efforts a topic has."""
_LONGEST_REASON = 200  # characters of another library's error that a message quotes
_MOST_PER_STAMP = 10
"""If on average this many messages share a header stamp, the stamps do not advance."""
_NANOSECONDS = 10**9


def is_bag(path: Path) -> bool:
    """Return whether a path names a bag's folder, or one of its files."""
    try:
        return path.suffix in _SUFFIXES or path.name == "metadata.yaml" or path.is_dir()
    except OSError:
        return False


def read_bag(path: Path, joints: Sequence[str], topic: str | None) -> dict[str, Array]:
    """Return the columns `t`, JOINT.position and JOINT.effort, with one row for each message."""
    if importlib.util.find_spec("rosbags") is None:
        raise InputError(f"{path}: reading a bag needs rosbags: pip install 'pkm_dynamics[bags]'")
    from rosbags.rosbag2 import Reader

    try:
        _record_files(path)
        with ExitStack() as stack:
            readers = [stack.enter_context(Reader(part)) for part in _paths_to_open(path)]
            bag = _Bag(path, readers)
            return bag.columns(bag.choose_topic(topic, joints), joints)
    except (PkmError, MemoryError):
        raise
    except Exception as cause:  # a damaged file fails in SQLite, a decompressor or a parser
        reason = str(cause).rstrip(".")[:_LONGEST_REASON] or type(cause).__name__
        raise InputError(
            f"{path}: cannot read the bag ({reason}). If its recording was cut off, try "
            "'ros2 bag reindex' or 'mcap recover'."
        ) from None


def _record_files(path: Path) -> None:
    """Record a bag's files as inputs, since rosbags opens them itself."""
    if path.name == "metadata.yaml":
        path = path.parent
    for file in path.iterdir() if path.is_dir() else [path]:
        if file.name == "metadata.yaml" or set(file.suffixes) & set(_SUFFIXES):  # also .db3.zstd
            record_input(file)


def _paths_to_open(path: Path) -> list[Path]:
    """Return the bag's folder, or its files in order if the recorder has left no metadata."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file.")
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_file() or (path / "metadata.yaml").exists():
        return [path]
    if files := [file for file in path.iterdir() if file.suffix in _SUFFIXES]:
        return sorted(files, key=lambda file: (len(file.name), file.name))  # _9 before _10
    raise InputError(f"{path}: this folder is no bag: it has no metadata.yaml, .mcap or .db3 file.")


class _Bag:
    """The open files of one recording."""

    def __init__(self, path: Path, readers: list[Any]) -> None:
        from rosbags.typesys import Stores, get_typestore

        self._path = path
        self._readers = readers
        self._types = get_typestore(Stores.ROS2_HUMBLE)  # JointState is the same in all releases
        self._message_counts: Counter[str] = Counter()
        for reader in readers:
            for connection in reader.connections:
                if connection.msgtype == _JOINT_STATE:
                    self._message_counts[connection.topic] += connection.msgcount

    def choose_topic(self, topic: str | None, joints: Sequence[str]) -> str:
        """Return the topic that was asked for, or else the only one that can be meant."""
        topics = sorted(self._message_counts)
        if not topics:
            raise InputError(f"{self._path}: the bag has no topic of the type JointState.")
        if topic is not None:
            if named := [name for name in topics if name.lstrip("/") == topic.lstrip("/")]:
                return named[0]
            raise InputError(
                f"{self._path}: {topic} is none of its JointState topics: {', '.join(topics)}."
            )
        candidates = [name for name in topics if self._has_efforts(name, joints)] or topics
        if len(candidates) > 1:
            raise InputError(
                f"{self._path}: it has several JointState topics: {', '.join(candidates)}. "
                "Name the measured one with --topic."
            )
        return candidates[0]

    def columns(self, topic: str, joints: Sequence[str]) -> dict[str, Array]:
        """Return the messages of a topic as columns. NaN stands for what a message lacks."""
        count = self._message_counts[topic]
        if count > bounds.SAMPLES:
            raise InputError(f"{self._path}: {count} messages; the limit is {bounds.SAMPLES}.")
        column_of = {name: i for i, name in enumerate(joints)}
        stamps = []
        arrivals = []
        rows = []
        with progress("reading", count) as done:
            for arrival, message in islice(self._messages(topic), bounds.SAMPLES):
                done(1)
                row = _positions_and_efforts(message, column_of)
                if row is not None:
                    stamp = message.header.stamp
                    stamps.append(stamp.sec * _NANOSECONDS + stamp.nanosec)
                    arrivals.append(arrival)
                    rows.append(row)
        if not rows:
            seen = {name for message in self._preview(topic) for name in message.name}
            content = f"It has {listed('joint', sorted(seen))}." if seen else "It is empty."
            raise InputError(f"{self._path}: {topic} names no actuator of this robot. {content}")
        names = [f"{joint}.{quantity}" for quantity in ("position", "effort") for joint in joints]
        values = np.reshape(rows, (len(rows), -1)).T
        t = _seconds(np.array(stamps), np.array(arrivals))
        return {"t": t, **dict(zip(names, values, strict=True))}

    def _has_efforts(self, topic: str, joints: Sequence[str]) -> bool:
        """Return whether an early message has a position and an effort for one of `joints`."""
        for message in self._preview(topic):
            if len(message.effort) == len(message.position) == len(message.name):
                efforts = zip(message.name, message.effort, strict=True)
                if any(name in joints and np.isfinite(effort) for name, effort in efforts):
                    return True
        return False

    def _preview(self, topic: str) -> Iterator[Any]:
        return (message for _, message in islice(self._messages(topic), _PREVIEW))

    def _messages(self, topic: str) -> Iterator[tuple[int, Any]]:
        """Yield each message's time of arrival, in ns, and the message."""
        for reader in self._readers:
            connections = [
                connection
                for connection in reader.connections
                if connection.topic == topic and connection.msgtype == _JOINT_STATE
            ]
            if connections:  # given none, the reader would yield all topics
                for _, arrival, data in reader.messages(connections):
                    yield arrival, self._types.deserialize_cdr(data, _JOINT_STATE)


def _positions_and_efforts(message: Any, column_of: dict[str, int]) -> Array | None:
    """Return an array of shape (2, joints), or None if the message names none of the joints."""
    places = [i for i, name in enumerate(message.name) if name in column_of]
    if not places:
        return None
    columns = [column_of[message.name[i]] for i in places]
    result = np.full((2, len(column_of)), np.nan)
    for row, values in zip(result, (message.position, message.effort), strict=True):
        if len(values) == len(message.name):  # otherwise nobody knows whose the values are
            row[columns] = values[places]
    return result


def _seconds(stamps: Array, arrivals: Array) -> Array:
    """Return the messages' times in s from the first, given their stamps and arrivals in ns.

    Header stamps are used if they advance. Otherwise the times of arrival are used.
    """
    times = arrivals
    is_stamped = stamps != 0
    if len(np.unique(stamps[is_stamped])) > len(stamps) / _MOST_PER_STAMP:
        delay = int(np.median(arrivals[is_stamped] - stamps[is_stamped]))
        times = np.where(is_stamped, stamps, arrivals - delay)
    return np.asarray((times - times[0]) / _NANOSECONDS)
