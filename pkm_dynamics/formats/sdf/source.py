"""Gather an SDF file and those that it includes into one <world>. Nothing is downloaded."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.files import record_input
from pkm_dynamics.formats.accounting import (
    declare,
    take,
    take_all,
)
from pkm_dynamics.formats.sdf.inert import INERT
from pkm_dynamics.formats.sdf.values import MODEL_FRAME, is_true, text_of
from pkm_dynamics.formats.xml.elements import take_attribute
from pkm_dynamics.formats.xml.source import Includes

_SEARCH_PATHS = (
    "GZ_SIM_RESOURCE_PATH",
    "IGN_GAZEBO_RESOURCE_PATH",
    "GAZEBO_MODEL_PATH",
    "SDF_PATH",
)


def gather(top: Element, path: Path) -> Element:
    """Return the world in an <sdf> element, or one around its models, with no <include> left."""
    _modernise(top, path)
    worlds = top.findall("world")
    if len(worlds) > 1:
        raise ModelError(f"{path}: it has {len(worlds)} worlds. Keep the one with the robot.")
    world = worlds[0] if worlds else top
    _expand(world, (path.resolve(),), Includes(path))
    _check_size(world, path)
    return world


def _check_size(top: Element, path: Path) -> None:
    counts = Counter(element.tag for element in top.iter())
    limits = {
        **dict.fromkeys(("model", "link", "joint", "frame"), bounds.LINKS),
        **dict.fromkeys(("visual", "collision", "mesh"), bounds.SDF_AND_MJCF_SHAPES),
        "include": bounds.INCLUDES,
    }
    for tag, limit in limits.items():
        if counts[tag] > limit:
            raise ModelError(f"{path}: {counts[tag]} of <{tag}>; the limit is {limit}.")


def _modernise(top: Element, path: Path) -> None:
    """Declare what a file states, and spell out what depends on its version and folder."""
    _check_size(top, path)
    declare(top, INERT)
    take(top, "version")
    version = _version(top)
    for axis in (*top.iterfind(".//joint/axis"), *top.iterfind(".//joint/axis2")):
        has_flag = version < (1, 7) and is_true(text_of(axis, "use_parent_model_frame"))
        if version < (1, 5) or has_flag:
            if axis.find("xyz") is None:
                axis.append(Element("xyz"))
            for xyz in axis.findall("xyz"):
                xyz.attrib.setdefault("expressed_in", MODEL_FRAME)
    for pose in top.iterfind(".//pose[@frame]") if version < (1, 7) else ():
        pose.attrib.setdefault("relative_to", pose.attrib["frame"])
    for uri in top.iterfind(".//mesh/uri"):
        name = (uri.text or "").strip()
        found = _find(name, path)
        if found:  # also the mesh of a collision, which is not shown
            record_input(found)
        uri.text = str(found) if found else name.replace("model://", "package://", 1)


def _version(element: Element) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d{1,4}", element.get("version", "")))) or (1, 7)


def _expand(scope: Element, files: tuple[Path, ...], includes: Includes) -> None:
    """Replace each <include> by its model. `files` are those that led here."""
    for model in scope.findall("model"):
        _expand(model, files, includes)
    for index, include in enumerate(scope):
        if include.tag != "include":
            continue
        uri = text_of(include, "uri")
        if (found := _find(uri, files[-1])) is not None:
            scope[index] = _included(include, _model_file(found, includes), files, includes)
        elif scope.tag == "world":  # such as the sun or the ground
            warn(f"{files[-1]}: '{uri}' is not found, and is left out of the world.")
            take_all(include)
        else:
            raise ModelError(
                f"{files[-1]}: the included '{uri}' is not found. Nothing is downloaded: put its "
                f"folder beside this model's, or on {_SEARCH_PATHS[0]}."
            )


def _included(include: Element, file: Path, files: tuple[Path, ...], includes: Includes) -> Element:
    if file in files:
        raise ModelError(f"{files[-1]}: {file} includes itself.")
    top = includes.read(file)
    if top.tag != "sdf":
        raise ModelError(f"{files[-1]}: the included {file} is not SDF. Convert it: gz sdf -p FILE")
    _modernise(top, file)
    if (model := top.find("model")) is None:
        take_all(include)
        return Element("light")
    _expand(model, (*files, file), includes)
    for tag in ("pose", "static"):
        if (override := include.find(tag)) is not None:
            take_all(*model.findall(tag))
            model[:] = [override, *(part for part in model if part.tag != tag)]
    model.extend(include.findall("plugin"))
    take_all(*include.findall("static"))
    for tag in ("name", "placement_frame"):
        if text := text_of(include, tag):
            model.set(tag, text)
    model.set("merge", take_attribute(include, "merge"))
    return model


def _model_file(found: Path, includes: Includes) -> Path:
    """Return the file itself, or the newest SDF that a model's folder lists."""
    if not found.is_dir():
        return found
    config = found / "model.config"
    listed = includes.read(config).findall("sdf") if config.exists() else []
    name = (max(listed, key=_version).text or "").strip() if listed else "model.sdf"
    return (found / name).resolve()


def _find(uri: str, path: Path) -> Path | None:
    return next((place.resolve() for place in _places(uri, path) if os.path.exists(place)), None)


def _places(uri: str, path: Path) -> Iterator[Path]:
    scheme, _, name = uri.rpartition("://")
    if not name or scheme not in ("", "file", "model", "package"):
        return
    here = path.resolve().parent
    if scheme in ("", "file"):
        yield here / name
    for variable in _SEARCH_PATHS:
        folders = os.environ.get(variable, "").split(os.pathsep)
        yield from (Path(folder, name) for folder in folders if folder)
    if scheme in ("model", "package"):
        for folder in (here, *here.parents[:3]):
            yield from (folder / name, folder / "models" / name)
        yield Path(os.path.expanduser("~/.gazebo/models"), name)
        if inside := name.partition("/")[2]:  # the model's own folder may have been renamed
            yield here / inside
