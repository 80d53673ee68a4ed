"""Write the files of an export or a fit, and lose none that is the user's own."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from xml.etree.ElementTree import Element, indent

from pkm_dynamics.description import Description
from pkm_dynamics.errors import InputError
from pkm_dynamics.files import check_outputs, real_path, replacing_all, sparing_inputs
from pkm_dynamics.formats.xml.text import write_xml

MARK = "Written by pkm export."
"""Begins each file. Only a file that has it is replaced, so removing it protects an edited one."""
_MARKED_WITHIN = 100  # bytes: the mark follows at most an XML declaration or a PNG's header


def xml_file(top: Element, mark: str = MARK) -> bytes:
    """Return the content of an XML file."""
    indent(top)
    return f'<?xml version="1.0" encoding="utf-8"?>\n<!-- {mark} -->\n{write_xml(top)}\n'.encode()


def script_file(text: str, mark: str = MARK) -> bytes:
    """Return the content of a YAML or Python file."""
    return f"# {mark}\n{text}".encode()


def check_folder(folder: Path, names: Iterable[str], mark: str | None = MARK) -> None:
    """Refuse a folder in which one of the named files is an input, or exists without the `mark`.

    If `mark` is None, any file that is no input may be replaced.
    """
    paths = [folder / name for name in names]
    check_outputs(paths)
    try:
        for path in paths:
            if mark is not None and _lacks_mark(real_path(path), mark):
                raise InputError(f"{path}: the output would replace this. Name another folder.")
    except OSError as cause:
        raise _cannot_write(folder, cause) from None


def write_files(
    folder: Path, contents: dict[str, bytes], description: Description, mark: str | None = MARK
) -> tuple[Path, ...]:
    """Write all files or none, and return their paths. The described robot's files are spared."""
    paths = tuple(folder / name for name in contents)
    with sparing_inputs(description.files):
        check_folder(folder, contents, mark)
        with _making_parents(folder, paths), replacing_all(paths) as scratches:
            for scratch, content in zip(scratches, contents.values(), strict=True):
                scratch.write_bytes(content)
    return paths


def _lacks_mark(path: Path, mark: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return mark.encode() not in file.read(_MARKED_WITHIN)


@contextmanager
def _making_parents(folder: Path, paths: Sequence[Path]) -> Iterator[None]:
    """Make the folders that the paths lie in. If the block fails, remove the new ones again."""
    parents = {real_path(parent) for path in paths for parent in path.parents}
    new = [parent for parent in parents if not os.path.lexists(parent)]
    with ExitStack() as undo:
        for parent in sorted(new):  # undone in reverse, so the innermost goes first
            undo.callback(_remove_if_empty, parent)
        try:
            for path in paths:
                path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as cause:
            raise _cannot_write(folder, cause) from None
        yield
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _cannot_write(folder: Path, cause: OSError) -> InputError:
    return InputError(f"{folder}: cannot write to the folder ({cause.strerror}).")
