"""Keep compiled libraries between runs.

The cache has two kinds of entry. A library (`.so`) is named after its C source, so it outlives any
change that leaves the equations alone. A link (`.link`) leads from the identity of a program to its
library, which spares building the equations only to learn their name.
"""

from __future__ import annotations

import ctypes
import fcntl
import hashlib
import os
import platform
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pkm_dynamics.codegen.compiler import CompilerError, compile_library, compiler_settings

_KEPT_ENTRIES = 1000
"""Of each kind. A library has 0.1 to 1 MB, and a robot needs one for each job that it is given."""
_KEY_BYTES = hashlib.sha256().digest_size
_NAME_DIGITS = 32


def cache_directory() -> Path:
    """Return PKM_CACHE_DIR, or else our folder in the user's cache."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("PKM_CACHE_DIR") or Path(base, "pkm_dynamics"))


def cached_library(identity: bytes) -> ctypes.CDLL | None:
    """Return the library that was last built for `identity` on this kind of processor, if any."""
    library_key = _read(_key(identity), ".link")
    return None if library_key is None else _open(library_key)


def load_library(identity: bytes, sources: Callable[[], list[str]]) -> ctypes.CDLL:
    """Return the library of `sources`, which is called only if none is cached for `identity`."""
    if library := cached_library(identity):
        return library
    settings = compiler_settings()
    link_key = _key(identity)
    with _exclusively(link_key):
        if library := cached_library(identity):  # another process has just built it
            return library
        texts = sources()
        library_key = _key(repr((settings, texts)).encode())
        library = _open(library_key) or _build(texts, library_key)
        _write(link_key, ".link", library_key)
        return library


def _build(sources: list[str], key: bytes) -> ctypes.CDLL:
    try:
        with tempfile.TemporaryDirectory(prefix="pkm_dynamics-") as folder:
            built = compile_library(sources, Path(folder))
            _write(key, ".so", built.read_bytes())
            return _open(key) or ctypes.CDLL(str(built))
    except OSError as cause:
        raise CompilerError(f"the compiled code cannot be stored or loaded ({cause})") from None


def _key(facts: bytes) -> bytes:
    return hashlib.sha256(facts + _processor()).digest()


def _processor() -> bytes:
    """Return what decides whether code built with -march=native runs here."""
    facts = [platform.machine(), *platform.libc_ver()]
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8", errors="replace") as info:
        facts.append(next((line for line in info if line.startswith(("flags", "Features"))), ""))
    return repr(facts).encode()


def _path(key: bytes, suffix: str) -> Path:
    return cache_directory() / f"{key.hex()[:_NAME_DIGITS]}{suffix}"


def _open(key: bytes) -> ctypes.CDLL | None:
    if _read(key, ".so") is not None:
        with suppress(OSError):
            return ctypes.CDLL(str(_path(key, ".so").resolve()))
    return None


def _read(key: bytes, suffix: str) -> bytes | None:
    """Return an entry if it is whole and is the one for `key`. Its last bytes are a checksum."""
    path = _path(key, suffix)
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[:-_KEY_BYTES]
    if hashlib.sha256(key + content).digest() != stored[-_KEY_BYTES:]:
        return None
    with suppress(OSError):
        os.utime(path)  # the entries that were used last are kept
    return content


def _write(key: bytes, suffix: str, content: bytes) -> None:
    """Store an entry, and drop the oldest. A cache that cannot be written is bypassed."""
    path = _path(key, suffix)
    scratch = path.with_name(f"{uuid.uuid4().hex}.tmp")
    with suppress(OSError):
        try:
            scratch.write_bytes(content + hashlib.sha256(key + content).digest())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
        entries = sorted(path.parent.glob("[0-9a-f]" * _NAME_DIGITS + suffix), key=os.path.getmtime)
        for old in entries[:-_KEPT_ENTRIES]:
            old.unlink()
            old.with_suffix(".lock").unlink(missing_ok=True)


@contextmanager
def _exclusively(key: bytes) -> Iterator[None]:
    """Wait until no other process is building the program with this key."""
    path = _path(key, ".lock")
    with ExitStack() as stack:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            fcntl.flock(stack.enter_context(path.open("a")), fcntl.LOCK_EX)
        yield
