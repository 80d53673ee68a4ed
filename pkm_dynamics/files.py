"""Read text in whatever encoding it was saved, and write files whole or not at all.

This is also the one guard that keeps an output from replacing an input. Inside `sparing_inputs`,
`read_text` records each file that it opens, and `replacing` refuses each recorded file. Code that
has a file read in another way, such as by another process, calls `record_input`.
"""

from __future__ import annotations

import codecs
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from pkm_dynamics.errors import InputError, PkmError

# The UTF-32 marks come first, because one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

# The inputs of each `sparing_inputs` block that is open, and the outputs that are being written.
_INPUTS: ContextVar[tuple[set[Path], ...]] = ContextVar("inputs", default=())
_OUTPUTS: ContextVar[tuple[Path, ...]] = ContextVar("outputs", default=())


def read_text(path: Path, max_bytes: int, error: type[PkmError]) -> str:
    """Return an input file's text with "\\n" line ends, or raise `error` with the cause."""
    record_input(path)
    return peek_text(path, max_bytes, error)


def peek_text(path: Path, max_bytes: int, error: type[PkmError]) -> str:
    """Like `read_text`, but only to tell what kind of file it is: the file is not yet an input."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except OSError as cause:
        raise error(f"{path}: cannot read the file ({cause.strerror}).") from None
    except ValueError:
        raise error(f"{str(path)!r}: no file can have this name.") from None
    if too_large or len(data) > max_bytes:
        raise error(f"{path}: the file is larger than the limit of {max_bytes // 2**20} MiB.")
    text = _decode(data)
    if text is None or "\0" in text:
        raise error(f"{path}: this is not a text file, or it is damaged. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes) -> str | None:
    for encoding in _encodings(data):
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    return None


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:200]
    if head.count(0) > len(head) // 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']((?!utf)[\w.-]+)", head, re.IGNORECASE)
    return ["utf-8", *([declared[1].decode()] if declared else []), "cp1252", "latin-1"]


@contextmanager
def sparing_inputs(known: Iterable[Path] = ()) -> Iterator[set[Path]]:
    """Keep the block from replacing the `known` files, or any file that the block reads.

    Yield the set of all those files, which grows as the block reads. Blocks may be nested, and
    what an inner block reads is an input of the outer blocks too.
    """
    inputs = set(known)
    token = _INPUTS.set((*_INPUTS.get(), inputs))
    try:
        yield inputs
    finally:
        _INPUTS.reset(token)


def record_input(path: Path) -> None:
    """Record that a file is an input. If it is about to be replaced, refuse at once."""
    if not _INPUTS.get() or not os.path.isfile(path):  # a pipe or a device is never replaced
        return
    for inputs in _INPUTS.get():
        inputs.add(real_path(path))
    _refuse_inputs(_OUTPUTS.get(), [real_path(path)])


def check_outputs(outputs: Sequence[Path]) -> None:
    """Refuse outputs of which one is a recorded input, or two are the same file."""
    seen: dict[object, Path] = {}
    for output in outputs:
        identity = _identity(output)
        if identity in seen:
            raise InputError(
                f"{output}: this is the same file as the output {seen[identity]}. "
                "Give each output a name of its own."
            )
        seen[identity] = output
    _refuse_inputs(outputs, sorted(set().union(*_INPUTS.get())))


def _refuse_inputs(outputs: Sequence[Path], inputs: Iterable[Path]) -> None:
    existing = {_identity(path): path for path in outputs if os.path.isfile(real_path(path))}
    for source in inputs if existing else ():
        if output := existing.get(_identity(source)):
            alias = "" if source == Path(os.path.abspath(output)) else f" ({source})"
            raise InputError(
                f"{output}: the output would replace this file, which is an input{alias}. "
                "Write to another place."
            )


def real_path(path: Path) -> Path:
    """Return the file that writing to `path` would replace: links are followed, and `..` too."""
    try:
        return Path(os.path.realpath(path))
    except ValueError:
        raise InputError(f"{str(path)!r}: no file can have this name.") from None


def _identity(path: Path) -> object:
    """Return what all names of a file share: its device and inode, or its path if it is new."""
    path = real_path(path)
    try:
        status = path.stat()
    except OSError:
        return path
    return status.st_dev, status.st_ino


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block succeeds."""
    with replacing_all([Path(path)]) as (scratch,):
        yield scratch


@contextmanager
def replacing_all(outputs: Sequence[Path]) -> Iterator[list[Path]]:
    """Yield a scratch path for each output. They take their places only if the block succeeds.

    Enter the block before reading the inputs. An output that cannot be written is then refused
    before any work, and an output that is an input is refused as soon as that input is read.
    """
    check_outputs(outputs)
    with ExitStack() as stack:
        stack.callback(_OUTPUTS.reset, _OUTPUTS.set((*_OUTPUTS.get(), *outputs)))
        yield [stack.enter_context(_scratch_for(output)) for output in outputs]
        check_outputs(outputs)  # the block may have caught the refusal of a read


@contextmanager
def _scratch_for(path: Path) -> Iterator[Path]:
    """Yield a new file beside `path`, and rename it to `path` if the block succeeds."""
    scratch = None
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        if path.exists() and not path.is_file():  # a pipe or a device: nothing to protect
            yield path
            return
        target = real_path(path)
        scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
        scratch.touch()
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as cause:
        if cause.errno is None and type(cause) is not OSError:
            raise  # no file operation failed: this is, for example, the caller's own TimeoutError
        raise InputError(f"{path}: cannot write the file ({cause.strerror or cause}).") from None
    finally:
        if scratch is not None and scratch.exists():
            scratch.unlink()
