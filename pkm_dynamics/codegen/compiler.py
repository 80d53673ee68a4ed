"""Compile C into a shared library with the system's compiler."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

# These come after any flags in $CC, and so overrule them.
_FLAGS = (
    "-std=gnu99",
    "-O1",  # with fused multiply-adds, as fast as -O2 on straight-line code, and compiled sooner
    "-fno-fast-math",  # our sine rounds by adding and subtracting, and NaN marks a missing value
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fPIC",
    "-fvisibility=hidden",
    "-w",
)
_FLAGS_IF_KNOWN = (
    "-march=native",
    "-fno-unsafe-math-optimizations",
    "-fno-associative-math",
    "-fno-reciprocal-math",
    "-fno-finite-math-only",
    "-fsigned-zeros",
    "-fexpensive-optimizations",
    "-fschedule-insns",
    "-fsched-pressure",
    "-fno-dse",  # our code has no dead stores, and looking for them is slow
    "-fno-tree-dse",
)


class CompilerError(Exception):
    """Nothing could be compiled and loaded. The message says why."""


def compiler_settings() -> tuple[str, ...]:
    """Return the compiler and its flags, which decide with the source what a library holds."""
    return (*_find_compiler(), *_FLAGS, *_FLAGS_IF_KNOWN)


def compile_library(sources: list[str], folder: Path) -> Path:
    """Compile the sources side by side in `folder`, and return the library."""
    compiler = _find_compiler()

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
    names = [f"part{number}" for number in range(len(sources))]
    for name, source in zip(names, sources, strict=True):
        (folder / f"{name}.c").write_text(source, encoding="utf-8")
    with ThreadPoolExecutor(len(sources)) as pool:
        list(pool.map(lambda name: run(*flags, "-c", f"{name}.c"), names))
    # Linking with fast math would make the whole process flush tiny numbers to zero.
    run(*flags, "-shared", "-o", "robot.so", *(f"{name}.o" for name in names), "-lm")
    return folder / "robot.so"


def _find_compiler() -> list[str]:
    named = shlex.split(os.environ.get("CC", ""))
    for command in [named] if named else [["cc"], ["gcc"], ["clang"]]:
        if shutil.which(command[0]):
            return command
    raise CompilerError(
        f"the C compiler '{named[0]}' was not found" if named else "no C compiler was found"
    )
