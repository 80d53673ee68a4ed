"""Read the files that a model includes, within one limit for them all."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.xml_source import read_xml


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
