"""Read a model file of any format, which its top element tells."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element

from pkm_dynamics.description import Model
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.urdf_model import read_urdf_model
from pkm_dynamics.formats.xml_source import read_xml

# Top element: the reader, which gets that element, with xacro expanded, and the file's path.
_READERS: dict[str, Callable[[Element, Path], Model]] = {
    "robot": read_urdf_model,
}


def read_model(path: Path, xacro_arguments: dict[str, str] | None = None) -> Model:
    """Return all that a model file states."""
    top = read_xml(path, xacro_arguments or {})
    if top.tag not in _READERS:
        known = " or ".join(f"<{tag}>" for tag in _READERS)
        raise ModelError(f"{path}: not a URDF: its top element is <{top.tag}>, not {known}.")
    return _READERS[top.tag](top, path)
