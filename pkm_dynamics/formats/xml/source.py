"""Read a model file's XML, and expand its xacro.

Read the files that a model includes, within one limit for them all.
"""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError, suggest
from pkm_dynamics.files import read_text
from pkm_dynamics.formats.xml.text import parse_xml, write_xml
from pkm_dynamics.resources import Packages, no_package

# What $(find) gives for a missing package, which is no error in the path of a mesh or a plugin.
_MISSING = "/missing-package/"
_ARGUMENT = re.compile(r"""(?:\$\(\s*arg\s+|\barg\(\s*(?:'|&quot;)|:arg name=")([^\s)'"&]+)""")


def read_xml(path: Path, arguments: dict[str, str]) -> Element:
    """Return the top element of a file, with its xacro expanded."""
    text = read_text(path, bounds.URDF_BYTES, ModelError)
    top = parse_xml(text, path)
    computed = "xmlns:xacro" in top.attrib and re.search(r'(xyz|rpy|value)="[^"$]{0,99}\$\{', text)
    if path.suffix == ".xacro" or "<xacro:" in text or computed:
        top = parse_xml(_Expansion(path).run(write_xml(top), arguments), path)
    elif arguments:
        raise ModelError(f"{path}: xacro_args are given, but this file is not xacro.")
    if prefix := top.tag.rpartition(":")[0]:
        for element in top.iter():
            element.tag = element.tag.removeprefix(f"{prefix}:")
    return top


class _Expansion:
    """One run of xacro. It evaluates Python, so only a process of its own can be held to limits."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._packages = Packages(path.parent)
        self._files: dict[str, str] = {}

    def run(self, text: str, arguments: dict[str, str]) -> str:
        """Return the expanded text."""
        job = {
            "path": os.path.abspath(self._path),
            "text": text,
            "arguments": arguments,
            "modules": [str(folder) for folder in sys.path],
            "memory": bounds.XACRO_MEMORY_BYTES,
            "seconds": bounds.XACRO_SECONDS,
            "size": bounds.URDF_BYTES,
            "missing": _MISSING,
        }
        command = [sys.executable, "-I", str(Path(__file__).with_name("xacro_process.py"))]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert process.stdin and process.stdout
        timer = threading.Timer(bounds.XACRO_SECONDS, process.kill)
        timer.start()
        try:
            expanded = self._serve(job, process.stdin, process.stdout)
        finally:
            timer.cancel()
            process.kill()
            process.communicate()
        used = sorted(set(_ARGUMENT.findall("\n".join([text, *self._files.values()]))))
        for name in arguments:
            if name not in used:
                hint = suggest(name, used)
                raise ModelError(f"{self._path}: it uses no xacro argument '{name}'. {hint}")
        return re.sub(f"(file://)?{_MISSING}", "package://", expanded)

    def _serve(self, answer: Any, to_xacro: IO[bytes], from_xacro: IO[bytes]) -> str:
        """Send the job, then find packages and read files for xacro until it is done."""
        with suppress(BrokenPipeError, json.JSONDecodeError):  # the process has been ended
            while True:
                to_xacro.write(json.dumps(answer).encode() + b"\n")
                to_xacro.flush()
                request, subject = json.loads(from_xacro.readline())
                if request == "done":
                    return str(subject)
                if request == "failed":
                    raise self._refusal(subject)
                answer = self._find(subject) if request == "find" else self._read(subject)
        raise self._refusal(
            f"it did not finish within the limits of {bounds.XACRO_SECONDS} s "
            f"and {bounds.XACRO_MEMORY_BYTES // 2**20} MiB."
        )

    def _find(self, package: str) -> str:
        return os.path.abspath(self._packages.locate(package) or _MISSING + package)

    def _read(self, name: str) -> str:
        if name not in self._files:
            if not os.path.isfile(name):
                raise self._refusal(f"it includes {name}, which is not a file.")
            text = read_text(Path(name), bounds.URDF_BYTES, ModelError)
            self._files[name] = write_xml(parse_xml(text, Path(name)))
            if sum(map(len, self._files.values())) > bounds.URDF_BYTES:
                raise self._refusal("its includes are larger than the limit on a model's size.")
        return self._files[name]

    def _refusal(self, reason: str) -> ModelError:
        if missing := re.search(f"{_MISSING}([\\w.-]+)", reason):
            return ModelError(f"{self._path}: {no_package(missing[1])}")
        return ModelError(f"{self._path}: broken xacro: {reason}")


class Includes:
    """Counts what the model in `path` has included so far."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._files = 0
        self._bytes = 0

    def read(self, file: Path) -> Element:
        """Return the top element of an included file."""
        if not file.is_file():
            raise ModelError(f"{self._path}: it includes {file}, which is not a file.")
        self._files += 1
        if self._files > bounds.INCLUDES:
            raise ModelError(f"{self._path}: more includes than the limit of {bounds.INCLUDES}.")
        self._count(file.stat().st_size)
        top = read_xml(file, {})
        # Macros and entities may have made more of it.
        texts = (text for e in top.iter() for text in (e.tag, e.text or "", *e.attrib.values()))
        self._count(max(0, sum(map(len, texts)) - file.stat().st_size))
        return top

    def _count(self, size: int) -> None:
        self._bytes += size
        if self._bytes > bounds.URDF_BYTES:
            limit = f"{bounds.URDF_BYTES // 2**20} MiB"
            raise ModelError(f"{self._path}: its includes are larger than the limit of {limit}.")
