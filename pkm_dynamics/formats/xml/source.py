"""Read the XML of a model, with its xacro expanded.

`read_xml` reads one file. `Includes` reads the further files that an SDF or MJCF model names,
and holds them all to one limit on their number and size.
"""

from __future__ import annotations

import os
import re
from pathlib import Path
from xml.etree.ElementTree import Element

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError, suggest
from pkm_dynamics.files import read_text, record_input
from pkm_dynamics.formats.capped import WorkerError, run_capped
from pkm_dynamics.formats.xml.text import parse_xml, write_xml
from pkm_dynamics.resources import Packages, no_package

# What $(find) gives for a missing package, which is no error in the path of a mesh or a plugin.
_MISSING = "/missing-package/"
_LONGEST_REASON = 1000  # characters
_ARGUMENT = re.compile(r"""(?:\$\(\s*arg\s+|\barg\(\s*(?:'|&quot;)|:arg name=")([^\s)'"&]+)""")


class ArgumentError(ModelError):
    """A xacro refuses its arguments. The fault lies wherever those were written."""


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
            "size": bounds.URDF_BYTES,
            "missing": _MISSING,
        }
        try:
            expanded = run_capped(
                Path(__file__).with_name("xacro_process.py"),
                job,
                seconds=bounds.XACRO_SECONDS,
                memory=bounds.XACRO_MEMORY_BYTES,
                services={
                    "find": self._find,
                    "read": self._read,
                    "opened": self._opened,
                    "refuse": self._refuse,
                },
            )
        except WorkerError as failure:
            raise self._refusal(str(failure)) from None
        used = sorted(set(_ARGUMENT.findall("\n".join([text, *self._files.values()]))))
        for name in arguments:
            if name not in used:
                hint = suggest(name, used, list_all=True)
                unknown = ArgumentError(
                    f"{self._path.name} uses no xacro argument '{name}'. {hint}"
                )
                raise unknown.with_context(f"{self._path}: ")
        return re.sub(f"(file://)?{_MISSING}", "package://", expanded)

    def _find(self, package: str) -> str:
        return os.path.abspath(self._packages.locate(package) or _MISSING + package)

    def _opened(self, name: str) -> None:
        """Record a file that xacro needs. If it lies in a missing package, say which."""
        if missing := re.search(f"{_MISSING}([\\w.-]+)", name):
            raise ModelError(f"{self._path}: {no_package(missing[1])}")
        record_input(Path(name))

    def _read(self, name: str) -> str:
        """Return the text of an included file."""
        if name not in self._files:
            self._opened(name)
            if not os.path.isfile(name):
                raise self._refusal(f"it includes {name}, which is not a file.")
            text = read_text(Path(name), bounds.URDF_BYTES, ModelError)
            self._files[name] = write_xml(parse_xml(text, Path(name)))
            if sum(map(len, self._files.values())) > bounds.URDF_BYTES:
                raise self._refusal("its includes are larger than the limit on a model's size.")
        return self._files[name]

    def _refuse(self, reason: str) -> None:
        """Refuse the arguments, as the model asks by `xacro.fatal`."""
        raise ArgumentError(reason[:_LONGEST_REASON]).with_context(f"{self._path}: ")

    def _refusal(self, reason: str) -> ModelError:
        return ModelError(f"{self._path}: broken xacro: {reason}")


class Includes:
    """The reader of the files that the model in `path` includes. It counts them and their bytes."""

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
