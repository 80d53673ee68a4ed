"""Read a model file of any format, which its top element tells."""

from __future__ import annotations

from collections.abc import Callable, Collection
from pathlib import Path
from xml.etree.ElementTree import Element

from pkm_dynamics.description import Model
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.mjcf.reader import read_mjcf
from pkm_dynamics.formats.sdf.reader import read_sdf
from pkm_dynamics.formats.urdf_model import read_urdf_model
from pkm_dynamics.formats.xml_source import read_xml

# Top element: the reader, which gets that element, with xacro expanded, the path, and `named`.
_READERS: dict[str, Callable[[Element, Path, Collection[str]], Model]] = {
    "robot": lambda top, path, _: read_urdf_model(top, path),
    "sdf": read_sdf,
    "mujoco": read_mjcf,
}


def read_model(
    path: Path, xacro_arguments: dict[str, str] | None = None, named: Collection[str] = ()
) -> Model:
    """Return all that a model file states. Joints that are `named` keep their variable."""
    top = read_xml(path, xacro_arguments or {})
    if top.tag not in _READERS:
        known = " or ".join(f"<{tag}>" for tag in _READERS)
        raise ModelError(f"{path}: not a URDF: its top element is <{top.tag}>, not {known}.")
    return _READERS[top.tag](top, path, named)
