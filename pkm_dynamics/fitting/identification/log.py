"""What was logged of the actuators, from a table, a bag or arrays, as it was recorded.

Read the `JointState` messages of a ROS 2 bag, with `rosbags` and without ROS.
"""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError, PkmError, listed
from pkm_dynamics.files import record_input
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.progress import progress
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.columns import read_logged_columns

_TYPE = "sensor_msgs/msg/JointState"
_ENDINGS = (".mcap", ".db3")
_GLANCE = 1000
"""So many messages tell whether a topic has the actuators' efforts."""


def is_bag(path: Path) -> bool:
    """Return whether a path names a bag's folder, or one of its files."""
    try:
        return path.suffix in _ENDINGS or path.name == "metadata.yaml" or path.is_dir()
    except OSError:
        return False


def read_bag(path: Path, joints: Sequence[str], topic: str | None) -> dict[str, Array]:
    """Return `t`, and the columns JOINT.position and JOINT.effort, with a row a message."""
    if importlib.util.find_spec("rosbags") is None:
        raise InputError(f"{path}: reading a bag needs rosbags: pip install 'pkm_dynamics[bags]'")
    from rosbags.rosbag2 import Reader

    try:
        _record_files(path)
        with ExitStack() as stack:
            bag = _Bag(path, [stack.enter_context(Reader(part)) for part in _parts(path)])
            return bag.columns(bag.choose(topic, joints), joints)
    except (PkmError, MemoryError):
        raise
    except Exception as cause:  # a damaged file fails in SQLite, a decompressor or a parser
        reason = str(cause).rstrip(".")[:200] or type(cause).__name__
        raise InputError(
            f"{path}: cannot read the bag ({reason}). If its recording was cut off, try "
            "'ros2 bag reindex' or 'mcap recover'."
        ) from None


def _record_files(path: Path) -> None:
    """Record a bag's files as inputs, since rosbags opens them itself."""
    path = path.parent if path.name == "metadata.yaml" else path
    for file in path.iterdir() if path.is_dir() else [path]:
        if file.name == "metadata.yaml" or set(file.suffixes) & set(_ENDINGS):  # also .db3.zstd
            record_input(file)


def _parts(path: Path) -> list[Path]:
    """Return the bag's folder, or its files where the recorder has left no metadata."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file.")
    path = path.parent if path.name == "metadata.yaml" else path
    if path.is_file() or (path / "metadata.yaml").exists():
        return [path]
    if files := [file for file in path.iterdir() if file.suffix in _ENDINGS]:
        return sorted(files, key=lambda file: (len(file.name), file.name))
    raise InputError(f"{path}: this folder is no bag: it has no metadata.yaml, .mcap or .db3 file.")


class _Bag:
    """The open files of one recording."""

    def __init__(self, path: Path, readers: list[Any]) -> None:
        from rosbags.typesys import Stores, get_typestore

        self._path, self._readers = path, readers
        self._types = get_typestore(Stores.ROS2_HUMBLE)  # JointState is the same in all releases
        self._counts: dict[str, int] = {}
        for found in (c for reader in readers for c in reader.connections if c.msgtype == _TYPE):
            self._counts[found.topic] = self._counts.get(found.topic, 0) + found.msgcount

    def choose(self, topic: str | None, joints: Sequence[str]) -> str:
        """Return the topic that was asked for, or else the only one that can be meant."""
        topics = sorted(self._counts)
        if not topics:
            raise InputError(f"{self._path}: the bag has no topic of the type JointState.")
        if topic is not None:
            if named := [name for name in topics if name.lstrip("/") == topic.lstrip("/")]:
                return named[0]
            raise InputError(
                f"{self._path}: {topic} is none of its JointState topics: {', '.join(topics)}."
            )
        useful = [name for name in topics if self._has_efforts(name, joints)] or topics
        if len(useful) > 1:
            raise InputError(
                f"{self._path}: it has several JointState topics: {', '.join(useful)}. "
                "Name the measured one with --topic."
            )
        return useful[0]

    def columns(self, topic: str, joints: Sequence[str]) -> dict[str, Array]:
        """Return the messages of a topic as columns."""
        if (count := self._counts[topic]) > bounds.SAMPLES:
            raise InputError(f"{self._path}: {count} messages; the limit is {bounds.SAMPLES}.")
        place = {name: i for i, name in enumerate(joints)}
        stamps, rows = [], []
        with progress("reading", count) as done:
            for received, message in islice(self._messages(topic), bounds.SAMPLES):
                done(1)
                if named := [(i, place[n]) for i, n in enumerate(message.name) if n in place]:
                    stamp = message.header.stamp
                    stamps.append((stamp.sec * 10**9 + stamp.nanosec, received))
                    rows.append(_row(message, named, len(joints)))
        if not rows:
            seen = {name for _, m in islice(self._messages(topic), _GLANCE) for name in m.name}
            has = f"It has {listed('joint', sorted(seen))}." if seen else "It is empty."
            raise InputError(f"{self._path}: {topic} names no actuator of this robot. {has}")
        names = [f"{joint}.{quantity}" for quantity in ("position", "effort") for joint in joints]
        values = np.reshape(rows, (len(rows), -1)).T
        return {"t": _times(*np.array(stamps).T), **dict(zip(names, values, strict=True))}

    def _has_efforts(self, topic: str, joints: Sequence[str]) -> bool:
        return any(
            len(m.effort) == len(m.position) == len(m.name)
            and any(n in joints and np.isfinite(u) for n, u in zip(m.name, m.effort, strict=True))
            for _, m in islice(self._messages(topic), _GLANCE)
        )

    def _messages(self, topic: str) -> Iterator[tuple[int, Any]]:
        for reader in self._readers:
            own = [c for c in reader.connections if (c.topic, c.msgtype) == (topic, _TYPE)]
            for _, received, data in reader.messages(own) if own else ():
                yield received, self._types.deserialize_cdr(data, _TYPE)


def _row(message: Any, named: list[tuple[int, int]], width: int) -> Array:
    """Return positions and efforts. An array that does not match the names says nothing."""
    row, (given, wanted) = np.full((2, width), np.nan), np.array(named).T
    for values, into in zip((message.position, message.effort), row, strict=True):
        if len(values) == len(message.name):
            into[wanted] = values[given]
    return row


def _times(sent: Array, received: Array) -> Array:
    """Return seconds: by the messages' own stamps where those run, else by their arrival."""
    stamped = sent != 0
    if len(np.unique(sent[stamped])) > len(sent) / 10:
        delay = int(np.median(received[stamped] - sent[stamped]))
        received = np.where(stamped, sent, received - delay)
    return np.asarray((received - received[0]) / 1e9)


LogLike = str | os.PathLike[str] | Mapping[str, ArrayLike]
_LARGEST = 1e15
"""A larger reading is a driver's way to say that it has none."""


@dataclass(frozen=True, eq=False)
class Log:
    """Rows in any order, with a column for each actuator. NaN stands for what is missing."""

    source: str  # for messages
    t: Array
    position: Array
    effort: Array


def read_log(m: Mechanism, log: LogLike, topic: str | None) -> Log:
    """Return the log of a robot's actuators. Those that are braked may be left out."""
    actuators, is_path = list(m.description.drives), isinstance(log, str | os.PathLike)
    source = str(log) if is_path else "the log"
    if is_path and is_bag(Path(source)):
        columns = read_bag(Path(source), actuators, topic)
    elif topic is not None:
        raise InputError(f"{source}: only a bag has topics, and this is no bag.")
    else:
        columns = read_logged_columns(log, _quantities(m))
    absent = np.full(len(columns["t"]), np.nan)
    found, missing = {}, []
    for quantity in ("position", "effort"):
        values = np.column_stack([columns.get(f"{name}.{quantity}", absent) for name in actuators])
        found[quantity] = np.where(np.abs(values) < _LARGEST, values, np.nan)
        empty = (i for i in m.working if np.isnan(found[quantity][:, i]).all())
        missing += [f"{actuators[i]}.{quantity}" for i in empty]
    if missing:
        raise InputError(
            f"{source}: there are no values for {listed('column', missing)}. A log needs the "
            "position and the effort of each actuator."
        )
    return Log(source, columns["t"], **found)


def _quantities(m: Mechanism) -> dict[str, str]:
    wanted = {"t": "time"}
    for name in m.description.drives:
        slides = m.description.urdf.joints[name].kind == "prismatic"
        wanted[f"{name}.position"] = "length" if slides else "angle"
        wanted[f"{name}.effort"] = "force" if slides else "torque"
    return wanted
