"""Read a model file of any format, which its top element tells."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from xml.etree.ElementTree import Element

from pkm_dynamics.description import Model
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.accounting import (
    accounting,
    declare,
)
from pkm_dynamics.formats.urdf.inert import INERT
from pkm_dynamics.formats.urdf.reader import read_urdf_model
from pkm_dynamics.formats.xml.source import read_xml


def read_model(
    path: Path, xacro_arguments: dict[str, str] | None = None, named: Collection[str] = ()
) -> Model:
    """Return all that a model file states, and warn of what is left out.

    Joints that are `named` keep their variable.
    """
    top = read_xml(path, xacro_arguments or {})
    with accounting(path):
        return _read(top, path, named)


def _read(top: Element, path: Path, named: Collection[str]) -> Model:
    if top.tag == "robot":
        declare(top, INERT)
        return read_urdf_model(top, path)
    # The other readers need SciPy, which is slow to import.
    if top.tag == "sdf":
        from pkm_dynamics.formats.sdf.reader import read_sdf

        return read_sdf(top, path, named)
    if top.tag == "mujoco":
        from pkm_dynamics.formats.mjcf.reader import read_mjcf

        return read_mjcf(top, path, named)
    known = "<robot> or <sdf> or <mujoco>"
    raise ModelError(f"{path}: not a URDF: its top element is <{top.tag}>, not {known}.")
