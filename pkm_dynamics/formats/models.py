"""Read a model file of any format, which its top element tells."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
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

_FOR_LOADING = ("pkm_home", "pkm_cone", "pkm_demo", "pkm_value", "pkm_doubtful_masses")
_FOR_PKM_NEW = ("pkm_about", "pkm_file", "pkm_loop", "pkm_view")
_OUR_TAGS = _FOR_LOADING + _FOR_PKM_NEW
"""These are no part of the URDF. `robot_file/model_tags.py` reads them."""


def read_model(
    path: Path, xacro_arguments: dict[str, str] | None = None, named: Collection[str] = ()
) -> Model:
    """Return all that a model file states, and warn of what is left out.

    Joints that are `named` keep their variable.
    """
    top = read_xml(path, xacro_arguments or {})
    tags = tuple(part for part in top if part.tag in _OUR_TAGS)
    top[:] = [part for part in top if part.tag not in _OUR_TAGS]
    with accounting(path):
        return replace(_read(top, path, named), tags=tags)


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
