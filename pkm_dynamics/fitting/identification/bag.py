"""Read the `JointState` messages of a ROS 2 or ROS 1 bag, with `rosbags` and without ROS."""

from __future__ import annotations

import importlib.util
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.description import READING_LEVELS
from pkm_dynamics.errors import InputError, PkmError, listed, warn
from pkm_dynamics.fitting.identification.bag_files import TooLargeError, opened, plain_message
from pkm_dynamics.progress import progress
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.clocks import message_times
from pkm_dynamics.tables.recordings import Recording

_JOINT_STATE = "sensor_msgs/msg/JointState"
_PREVIEW = 1000
"""So many messages are read to tell which joints and efforts a topic has."""
_LONGEST_REASON = 200  # characters of another library's error that a message quotes
_NANOSECONDS = 10**9


def read_bag(path: Path, aliases: Mapping[str, str], topic: str | None) -> Recording:
    """Return the columns ACTUATOR.position, .velocity and .effort, with a row for each message.

    `aliases` has each actuator, with another name that the messages may have for it, or "".
    """
    if importlib.util.find_spec("rosbags") is None:
        raise InputError(f"{path}: reading a bag needs rosbags: pip install 'pkm_dynamics[bags]'")
    try:
        with opened(path) as readers:
            bag = _Bag(path, readers)
            return bag.recording(bag.choose_topic(topic, {*aliases, *aliases.values()}), aliases)
    except TooLargeError as refusal:
        raise refusal.with_context(f"{path}: ") from None
    except (PkmError, MemoryError, Warning):
        raise
    except Exception as cause:  # a damaged file fails in SQLite, a decompressor or a parser
        reason = str(cause).rstrip(".")[:_LONGEST_REASON] or type(cause).__name__
        tools = (
            "'rosbag reindex'" if path.suffix == ".bag" else "'ros2 bag reindex' or 'mcap recover'"
        )
        raise InputError(
            f"{path}: cannot read the bag ({reason}). If its recording was cut off, try {tools}."
        ) from None


class _Received(NamedTuple):
    """A message, and how it came."""

    message: Any
    arrival: int  # ns
    node: str  # its publisher, which only ROS 1 records

    @property
    def form(self) -> tuple[object, ...]:
        """What the messages of one publisher have in common."""
        message = self.message
        filled = (len(message.velocity) > 0, len(message.effort) > 0)
        return (self.node, message.header.frame_id, frozenset(message.name), filled)


class _Bag:
    """The open files of one recording."""

    def __init__(self, path: Path, readers: list[Any]) -> None:
        self._path = path
        self._readers = readers
        self._message_counts: Counter[str] = Counter()
        self._publishers: Counter[str] = Counter()  # ROS 2 records the QoS of each
        for reader in readers:
            for connection in reader.connections:
                if connection.msgtype == _JOINT_STATE:
                    self._message_counts[connection.topic] += connection.msgcount
                    offers = getattr(connection.ext, "offered_qos_profiles", ())
                    self._publishers |= Counter({connection.topic: len(offers)})

    def choose_topic(self, topic: str | None, joints: Collection[str]) -> str:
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

    def recording(self, topic: str, aliases: Mapping[str, str]) -> Recording:
        """Return the messages of a topic as columns. NaN stands for what a message lacks."""
        count = self._message_counts[topic]
        if count > bounds.SAMPLES:
            raise InputError(f"{self._path}: {count} messages; the limit is {bounds.SAMPLES}.")
        seen = {name for message in self._preview(topic) for name in message.name}
        joints = [alias if alias and alias in seen else name for name, alias in aliases.items()]
        column_of = {name: i for i, name in enumerate(joints)}
        forms: dict[object, int] = {}
        labels = []  # the stamp, the arrival and the sender of each row
        rows = []
        with progress("reading", count) as done:
            for received in islice(self._messages(topic), bounds.SAMPLES):
                done(1)
                sender = forms.setdefault(received.form, len(forms))
                row = _values(received.message, column_of)
                if row is not None:
                    stamp = received.message.header.stamp
                    labels.append(
                        (stamp.sec * _NANOSECONDS + stamp.nanosec, received.arrival, sender)
                    )
                    rows.append(row)
        if not rows:
            content = f"It has {listed('joint', sorted(seen))}." if seen else "It is empty."
            raise InputError(f"{self._path}: {topic} names no actuator of this robot. {content}")
        if self._publishers[topic] > len(forms):
            warn(
                f"{self._path}: {topic} had a second publisher. If that one sent the same joints, "
                "its messages are mixed with the drives'. Give each publisher its own topic."
            )
        names = [f"{actuator}.{level}" for level in READING_LEVELS for actuator in aliases]
        values = np.reshape(rows, (len(rows), -1))
        stamps, arrivals, senders = np.array(labels, dtype=np.int64).T
        t = _seconds(str(self._path), stamps, arrivals, _news_of_main_sender(values, senders))
        found = (f"{a}.{level}" for a in aliases if aliases[a] in seen for level in READING_LEVELS)
        columns = dict(zip(names, values.T, strict=True))
        return Recording(t, columns, found=frozenset(found), senders=senders)

    def _has_efforts(self, topic: str, joints: Collection[str]) -> bool:
        """Return whether an early message has a position and an effort for one of `joints`."""
        for message in self._preview(topic):
            if len(message.effort) == len(message.position) == len(message.name):
                efforts = zip(message.name, message.effort, strict=True)
                if any(name in joints and np.isfinite(effort) for name, effort in efforts):
                    return True
        return False

    def _preview(self, topic: str) -> Iterator[Any]:
        return (received.message for received in islice(self._messages(topic), _PREVIEW))

    def _messages(self, topic: str) -> Iterator[_Received]:
        for reader in self._readers:
            connections = [
                connection
                for connection in reader.connections
                if connection.topic == topic and connection.msgtype == _JOINT_STATE
            ]
            if not connections:  # given none, the reader would yield all topics
                continue
            for connection, arrival, data in reader.messages(connections):
                if hasattr(connection.ext, "callerid"):
                    message = _types("ROS1_NOETIC").deserialize_ros1(data, _JOINT_STATE)
                    yield _Received(message, arrival, connection.ext.callerid or "")
                else:  # JointState is the same in all releases of ROS 2
                    types = _types("ROS2_HUMBLE")
                    yield _Received(
                        types.deserialize_cdr(plain_message(data), _JOINT_STATE), arrival, ""
                    )


@cache
def _types(release: str) -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores[release])


def _values(message: Any, column_of: dict[str, int]) -> Array | None:
    """Return a (levels, joints) array, or None if the message names none of the joints."""
    places = [i for i, name in enumerate(message.name) if name in column_of]
    if not places:
        return None
    columns = [column_of[message.name[i]] for i in places]
    result = np.full((len(READING_LEVELS), len(column_of)), np.nan)
    for row, level in zip(result, READING_LEVELS, strict=True):
        values = getattr(message, level)
        if len(values) == len(message.name):  # otherwise nobody knows whose the values are
            row[columns] = values[places]
    return result


def _news_of_main_sender(values: Array, senders: Array) -> Array:
    """Return a mask of the messages that differ from their sender's last, for the busiest sender.

    Only those need a time each. Other senders, and repeats, may rightly share their stamps.
    """
    order = np.argsort(senders, kind="stable")
    comparable = np.nan_to_num(values[order])
    is_new = np.ones(len(senders), dtype=bool)
    is_new[order[1:]] = (comparable[1:] != comparable[:-1]).any(axis=1)
    return np.asarray(is_new & (senders == np.argmax(np.bincount(senders[is_new]))))


def _seconds(source: str, stamps: Array, arrivals: Array, judged: Array) -> Array:
    """Return the messages' times in s from the first, given their stamps and arrivals in ns."""
    origin = stamps[np.argmax(judged & (stamps != 0))]
    stamped = np.where(stamps != 0, (stamps - origin) / _NANOSECONDS, np.nan)
    times = message_times(source, stamped, (arrivals - arrivals[0]) / _NANOSECONDS, judged)
    return np.asarray(times - times[0])
