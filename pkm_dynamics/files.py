"""Read text in whatever encoding it was saved, and write files whole or not at all."""

from __future__ import annotations

import codecs
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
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


def read_text(path: Path, max_bytes: int, error: type[PkmError]) -> str:
    """Return a file's text with "\\n" line ends, or raise `error` with the cause."""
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
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block succeeds."""
    target = Path(path)
    scratch = None
    try:
        if target.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        if target.exists() and not target.is_file():  # a pipe or a device: nothing to protect
            yield target
            return
        target = target.resolve()
        scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
        scratch.touch()
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as cause:
        raise InputError(f"{path}: cannot write the file ({cause.strerror}).") from None
    finally:
        if scratch is not None and scratch.exists():
            scratch.unlink()
