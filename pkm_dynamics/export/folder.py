"""Write the files of an export, and lose none that is the user's own."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from xml.etree.ElementTree import Element, indent

from pkm_dynamics.errors import InputError
from pkm_dynamics.files import replacing
from pkm_dynamics.formats.xml_text import write_xml

MARK = "Written by pkm export."
"""Begins each file. Only a file that has it is replaced, so removing it protects an edited one."""


def xml_file(top: Element) -> bytes:
    """Return the content of an XML file."""
    indent(top)
    return f'<?xml version="1.0" encoding="utf-8"?>\n<!-- {MARK} -->\n{write_xml(top)}\n'.encode()


def script_file(text: str) -> bytes:
    """Return the content of a YAML or Python file."""
    return f"# {MARK}\n{text}".encode()


def write_files(folder: Path, contents: dict[str, bytes], source: Path) -> tuple[Path, ...]:
    """Write all files or none, and return their paths. `source` is the robot file."""
    files = {folder / name: content for name, content in contents.items()}
    try:
        for path in filter(Path.is_file, files):
            if path.samefile(source) or not _is_marked(path):
                raise InputError(f"{path}: the export would replace this. Name another folder.")
        for path in files:
            path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as cause:
        raise InputError(f"{folder}: cannot write to the folder ({cause.strerror}).") from None
    with ExitStack() as stack:
        for path, content in files.items():
            stack.enter_context(replacing(path)).write_bytes(content)
    return tuple(files)


def _is_marked(path: Path) -> bool:
    with path.open("rb") as file:
        return MARK.encode() in file.read(100)
