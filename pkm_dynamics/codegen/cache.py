"""Compile C with the system's compiler, and keep the libraries between runs."""

from __future__ import annotations

import ctypes
import fcntl
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

# -O1 with fused multiply-adds runs straight-line code as fast as -O2, and compiles it sooner.
_FLAGS = (
    "-std=gnu99",
    "-O1",
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fPIC",
    "-fvisibility=hidden",
    "-w",
)
_FLAGS_IF_KNOWN = (
    "-march=native",
    "-fexpensive-optimizations",
    "-fschedule-insns",
    "-fsched-pressure",
    "-fno-dse",  # our code has no dead stores, and looking for them is slow
    "-fno-tree-dse",
)
_KEPT_LIBRARIES = 200


class CompilerError(Exception):
    """Nothing could be compiled and loaded. The message says why."""


def cache_directory() -> Path:
    """Return PKM_CACHE_DIR, or else our folder in the user's cache."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("PKM_CACHE_DIR") or Path(base, "pkm_dynamics"))


def load_library(identity: bytes, sources: Callable[[], list[str]]) -> ctypes.CDLL:
    """Return the library of `sources`, which is called only if none is cached for `identity`."""
    key = hashlib.sha256(identity + _processor()).digest()
    path = cache_directory() / f"{key.hex()[:32]}.so"
    if library := _open(path, key):
        return library
    compiler = _compiler()
    with _turn(path):
        if library := _open(path, key):  # another process has just built it
            return library
        try:
            with tempfile.TemporaryDirectory(prefix="pkm_dynamics-") as folder:
                built = _compile(compiler, sources(), Path(folder))
                _store(built.read_bytes(), path, key)
                return _open(path, key) or ctypes.CDLL(str(built))
        except OSError as cause:
            raise CompilerError(f"the compiled code cannot be stored or loaded ({cause})") from None


def _processor() -> bytes:
    """Return what decides whether code built with -march=native runs here."""
    facts = [platform.machine(), *platform.libc_ver()]
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8", errors="replace") as info:
        facts.append(next((line for line in info if line.startswith(("flags", "Features"))), ""))
    return repr(facts).encode()


def _open(path: Path, key: bytes) -> ctypes.CDLL | None:
    """Load a cached library if it is whole and is the one for `key`; its last bytes tell."""
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(key + content[:-32]).digest() == content[-32:]:
            return ctypes.CDLL(str(path.resolve()))
    return None


def _store(content: bytes, path: Path, key: bytes) -> None:
    scratch = path.with_name(f"{uuid.uuid4().hex}.tmp")
    with suppress(OSError):  # a cache that cannot be written is bypassed
        try:
            scratch.write_bytes(content + hashlib.sha256(key + content).digest())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
        ours = sorted(path.parent.glob("[0-9a-f]" * 32 + ".so"), key=os.path.getmtime)
        for old in ours[:-_KEPT_LIBRARIES]:
            old.unlink()
            old.with_suffix(".lock").unlink(missing_ok=True)


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Wait until no other process is building `path`."""
    with ExitStack() as stack:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            fcntl.flock(stack.enter_context(path.with_suffix(".lock").open("a")), fcntl.LOCK_EX)
        yield


def _compiler() -> list[str]:
    named = shlex.split(os.environ.get("CC", ""))
    for command in [named] if named else [["cc"], ["gcc"], ["clang"]]:
        if shutil.which(command[0]):
            return command
    raise CompilerError(
        f"the C compiler '{named[0]}' was not found" if named else "no C compiler was found"
    )


def _compile(compiler: list[str], sources: list[str], folder: Path) -> Path:
    def run(*arguments: str) -> None:
        done = subprocess.run([*compiler, *arguments], cwd=folder, capture_output=True, check=False)
        if done.returncode:
            last = (done.stderr.decode(errors="replace").strip().splitlines() or ["no message"])[-1]
            raise CompilerError(f"the C compiler failed ({last})")

    def knows(*flags: str) -> bool:
        with suppress(CompilerError):
            run(*flags, "-c", "probe.c")
            return True
        return False

    (folder / "probe.c").write_text("int probe;\n", encoding="utf-8")
    known = _FLAGS_IF_KNOWN if knows(*_FLAGS_IF_KNOWN) else filter(knows, _FLAGS_IF_KNOWN)
    flags = (*_FLAGS, *known)
    for number, source in enumerate(sources):
        (folder / f"{number}.c").write_text(source, encoding="utf-8")
    with ThreadPoolExecutor(len(sources)) as pool:
        list(pool.map(lambda number: run(*flags, "-c", f"{number}.c"), range(len(sources))))
    run("-shared", "-o", "robot.so", *(f"{number}.o" for number in range(len(sources))), "-lm")
    return folder / "robot.so"
