"""Open the files of a ROS 2 or ROS 1 bag with `rosbags`, and bound all that is decompressed.

Each file is opened by itself. A bag's `metadata.yaml` only says which files belong to it, since it
is often missing or out of date, and the files hold all that is needed.
"""

from __future__ import annotations

import bz2
import io
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import yaml

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError, listed, warn
from pkm_dynamics.files import read_text, record_input

_METADATA = "metadata.yaml"
_SUFFIXES = (".mcap", ".db3", ".bag")
_COMPRESSED = ".zstd"
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # a message in CDR begins with a zero
_BLOCK = 2**18  # bytes that are decompressed at a time


class TooLargeError(InputError):
    """Compressed data that unpack to more than is read."""


def is_bag(path: Path) -> bool:
    """Return whether a path names a bag's folder, or one of its files."""
    try:
        return _is_storage(path) or path.name == _METADATA or path.is_dir()
    except OSError:
        return False


@contextmanager
def opened(path: Path) -> Iterator[list[Any]]:
    """Yield a reader of `rosbags` for each file of a bag, in the order of recording."""
    from rosbags import rosbag1, rosbag2

    with ExitStack() as stack:
        stack.enter_context(_bounded_chunks())
        readers = []
        room = bounds.UNPACKED_BAG_BYTES
        for file in _storage_files(path):
            plain = file
            if file.suffix == _COMPRESSED:
                plain = Path(stack.enter_context(tempfile.TemporaryDirectory()), file.stem)
                with _zstd_open(file) as packed, plain.open("wb") as target:
                    room -= _copy(packed, target, room, "the bag")
            reader = rosbag1.Reader if plain.suffix == ".bag" else rosbag2.Reader
            readers.append(stack.enter_context(reader(plain)))
        yield readers


def plain_message(data: bytes) -> bytes:
    """Return a ROS 2 message as it was sent, whether or not the recorder has compressed it."""
    if data[: len(_ZSTD_MAGIC)] != _ZSTD_MAGIC:
        return data
    return _unpacked(_zstd_open, bounds.JOINT_STATE_BYTES, "a message", data)


def _is_storage(file: Path) -> bool:
    return Path(file.name.removesuffix(_COMPRESSED)).suffix in _SUFFIXES


def _storage_files(path: Path) -> list[Path]:
    """Return the files that the metadata list, or else all in the folder, each only once."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file.")
    folder = path.parent if path.name == _METADATA else path
    if not folder.is_dir():
        record_input(path)
        return [path]
    stored = [file for file in sorted(folder.iterdir()) if _is_storage(file)]
    for file in stored:  # rosbags opens them itself
        record_input(file)
    # Playing a compressed bag leaves an unpacked copy beside it, which may be cut short.
    files = {file.name.removesuffix(_COMPRESSED): file for file in stored}
    if not files:
        raise InputError(f"{path}: this folder is no bag: it has no .mcap, .db3 or .bag file.")
    names = _listed_files(folder / _METADATA)
    if not any(name in files for name in names):
        names = sorted(files, key=lambda name: (len(name), name))  # _9 before _10
    if missing := [name for name in names if name not in files]:
        warn(f"{path}: the bag lacks its {listed('file', missing)}. The others are read.")
    return [files[name] for name in names if name in files]


def _listed_files(metadata: Path) -> list[str]:
    try:
        content = yaml.safe_load(read_text(metadata, bounds.ROBOT_FILE_BYTES, InputError))
        paths = content["rosbag2_bagfile_information"]["relative_file_paths"]
        return list(dict.fromkeys(Path(path).name.removesuffix(_COMPRESSED) for path in paths))
    except (InputError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return []


@contextmanager
def _bounded_chunks() -> Iterator[None]:
    """Have `rosbags` unpack the chunks inside a file with our bound, since it has none."""
    openers = {"zstd": _zstd_open, "lz4": import_module("lz4.frame").open, "bz2": bz2.open}
    tables = (
        getattr(import_module("rosbags.rosbag2.storage_mcap"), "DECOMPRESSORS", {}),
        getattr(import_module("rosbags.rosbag1.reader"), "decompressors", {}),
    )
    with ExitStack() as stack:
        for table in tables:
            stack.callback(table.update, dict(table))
            for name in table.keys() & openers.keys():
                table[name] = partial(_unpacked, openers[name], bounds.BAG_CHUNK_BYTES, "a chunk")
        yield


def _zstd_open(source: Path | IO[bytes]) -> Any:
    """Open a compressed stream with the library that `rosbags` requires."""
    package = "compression" if sys.version_info >= (3, 14) else "backports"
    return import_module(f"{package}.zstd").open(source)


def _unpacked(
    opener: Callable[[IO[bytes]], Any], most: int, what: str, data: bytes, _stated_size: int = 0
) -> bytes:
    target = io.BytesIO()
    with opener(io.BytesIO(data)) as packed:
        _copy(packed, target, most, what)
    return target.getvalue()


def _copy(packed: IO[bytes], target: IO[bytes], most: int, what: str) -> int:
    """Copy a stream of at most `most` bytes, and return its size."""
    size = 0
    while block := packed.read(_BLOCK):
        size += len(block)
        if size > most:
            raise TooLargeError(f"{what} unpacks to more than the limit of {most / 2**20:g} MiB.")
        target.write(block)
    return size
