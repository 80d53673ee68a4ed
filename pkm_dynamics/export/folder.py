"""Write the files of an export or a fit, and lose none that is the user's own."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from xml.etree.ElementTree import Element, indent

from pkm_dynamics.errors import InputError
from pkm_dynamics.files import replacing
from pkm_dynamics.formats.xml.text import write_xml

MARK = "Written by pkm export."
"""Begins each file. Only a file that has it is replaced, so removing it protects an edited one."""


def xml_file(top: Element, mark: str = MARK) -> bytes:
    """Return the content of an XML file."""
    indent(top)
    return f'<?xml version="1.0" encoding="utf-8"?>\n<!-- {mark} -->\n{write_xml(top)}\n'.encode()


def script_file(text: str, mark: str = MARK) -> bytes:
    """Return the content of a YAML or Python file."""
    return f"# {mark}\n{text}".encode()


def write_files(
    folder: Path, contents: dict[str, bytes], *sources: Path, mark: str = MARK
) -> tuple[Path, ...]:
    """Write all files or none, and return their paths. `sources` are the robot's own files."""
    files = {folder / name: content for name, content in contents.items()}
    try:
        for path in filter(Path.is_file, files):
            is_source = any(source.exists() and path.samefile(source) for source in sources)
            if is_source or not _is_marked(path, mark):
                raise InputError(f"{path}: the output would replace this. Name another folder.")
        for path in files:
            path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as cause:
        raise InputError(f"{folder}: cannot write to the folder ({cause.strerror}).") from None
    with ExitStack() as stack:
        for path, content in files.items():
            stack.enter_context(replacing(path)).write_bytes(content)
    return tuple(files)


def _is_marked(path: Path, mark: str) -> bool:
    with path.open("rb") as file:
        return mark.encode() in file.read(100)
