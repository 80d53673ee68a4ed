"""Prepare the XML of an MJCF model for MuJoCo: its includes, its files and its plugins.

Each file that the model names is sought from the XML file that names it, and is recorded as an
input. MuJoCo then gets whole paths, so two attached models may each have a mesh of one name.
"""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from pathlib import Path
from xml.etree.ElementTree import Element

from pkm_dynamics.errors import ModelError
from pkm_dynamics.files import record_input
from pkm_dynamics.formats.accounting import leave_out
from pkm_dynamics.formats.xml.source import Includes
from pkm_dynamics.formats.xml.text import write_xml

# Tag that names files: the attribute of <compiler> that gives their folder.
_FOLDERS = {
    "mesh": "meshdir",
    "hfield": "meshdir",
    "skin": "meshdir",
    "flexcomp": "meshdir",
    "texture": "texturedir",
}
# MuJoCo's schema lacks these two tags. Each has the attributes of a <body>, and these besides.
_FRAMES = {"frame": (), "replicate": ("count", "sep", "offset")}
# What an actuator's plugin would interpret. Without the plugin it says nothing about forces.
_CONTROL_LAW = ("plugin", "instance", "ctrlrange", "ctrllimited", "actdim")


class MjcfSource:
    """A model and those that it attaches, each with its includes written out."""

    def __init__(self, top: Element, path: Path, scratch: Path) -> None:
        """`top` was read from `path`, and is changed. Attached models are copied to `scratch`."""
        self.folders: list[Path] = []  # of all the XML files
        self._path = path
        self._scratch = scratch
        self._top = top
        self._includes = Includes(path)
        self._copies: dict[Path, Element] = {}
        try:
            self._prepare(top, (path.resolve(),))
        except RecursionError:
            raise ModelError(f"{path}: its includes nest too deeply.") from None

    @property
    def plugins(self) -> list[str]:
        """The names of the plugins that the models use."""
        models = (self._top, *self._copies.values())
        names = (plugin.get("plugin", "") for model in models for plugin in model.iter("plugin"))
        return list(dict.fromkeys(filter(None, names)))

    def write(self, absent: Collection[str]) -> str:
        """Write the attached models, and return the main one's text, with no `absent` plugin."""
        for model in (self._top, *self._copies.values()):
            _drop_plugins(model, absent, self._scratch / "no shape")
        for copy, model in self._copies.items():
            copy.write_text(write_xml(model), encoding="utf-8")
        return write_xml(self._top)

    def check_frames(self, schema: str) -> None:
        """Leave out what is unknown inside <frame> and <replicate>, which MuJoCo does not check.

        `schema` is the text of mj_printSchema: each tag, a mark such as "(*)", and its attributes.
        """
        known: dict[str, set[str]] = {}
        _, *pieces = re.split(r"(\w+) \([!?*R]\)", schema.replace("(world)", ""))
        for tag, attributes in zip(pieces[::2], pieces[1::2], strict=True):
            known.setdefault(tag, set()).update(attributes.split())
        known.update({tag: {*known["body"], *more} for tag, more in _FRAMES.items()})
        models = (self._top, *self._copies.values())
        frames = (part for model in models for part in model.iter() if part.tag in _FRAMES)
        for element in dict.fromkeys(part for frame in frames for part in frame.iter()):
            if element.tag not in known:
                leave_out(f"<{element.tag}> in a <frame> or <replicate>")
                continue
            for key in element.attrib:
                if key not in known[element.tag]:
                    leave_out(f"'{key}' in <{element.tag}>", element.get("name", ""))

    def _prepare(self, model: Element, files: tuple[Path, ...]) -> None:
        """Make one model self-contained. It is in the last of `files`, which led to it."""
        home = files[-1].parent
        origins: dict[Element, tuple[Path, ...]] = {}
        self._inline(model, files, home, origins)
        settings = {}
        for compiler in model.findall("compiler"):
            if "assetdir" in compiler.attrib:
                settings.update(dict.fromkeys(_FOLDERS.values(), compiler.attrib["assetdir"]))
            settings.update(compiler.attrib)
            compiler.attrib.pop("strippath", None)
        for element, chain in origins.items():
            folders = [home, chain[-1].parent]
            if element.tag == "model":
                self._attach(element, chain, folders)
            elif element.tag in _FOLDERS:
                _locate(element, folders, settings)

    def _inline(
        self,
        parent: Element,
        files: tuple[Path, ...],
        home: Path,
        origins: dict[Element, tuple[Path, ...]],
    ) -> None:
        """Replace each <include> below `parent`. Note in `origins` the files that led to a tag."""
        if files[-1].parent not in self.folders:
            self.folders.append(files[-1].parent)
        children: list[Element] = []
        for child in parent:
            if child.tag != "include":
                origins[child] = files
                self._inline(child, files, home, origins)
                children.append(child)
                continue
            file = _first_file([f / child.get("file", "") for f in (home, files[-1].parent)])
            included = self._read(file, files)
            # MuJoCo checks the contents of the file, but not these two tags.
            for key in {*child.attrib, *included.attrib} - {"file", "model"}:
                if ":" not in key:
                    leave_out(f"'{key}' in the <include> of", file.name)
            for extra in child:
                leave_out(f"<{extra.tag}> in the <include> of", file.name)
            self._inline(included, (*files, file), home, origins)
            children.extend(included)
        parent[:] = children

    def _attach(self, asset: Element, files: tuple[Path, ...], folders: list[Path]) -> None:
        """Point a <model> asset to a prepared copy of its file."""
        file = _first_file([folder / asset.get("file", "") for folder in folders])
        asset.set("file", str(file))
        if file.suffix in (".mjb", ".mjz", ".zip"):  # binary, so only MuJoCo reads it
            record_input(file)
            return
        model = self._read(file, files)
        self._prepare(model, (*files, file))
        if model.tag == "mujoco":
            copy = self._scratch / f"model{len(self._copies)}.xml"
            self._copies[copy] = model
            asset.set("file", str(copy))

    def _read(self, file: Path, files: tuple[Path, ...]) -> Element:
        if file in files:
            raise ModelError(f"{self._path}: {file} includes itself.")
        return self._includes.read(file)


def _first_file(places: list[Path]) -> Path:
    """Return the first place that has a file or, if none has, the first of all."""
    return Path(os.path.abspath(next(filter(os.path.isfile, places), places[0])))


def _locate(asset: Element, folders: list[Path], settings: dict[str, str]) -> None:
    """Give an asset the whole paths of its files. `settings` are those of <compiler>."""
    below = settings.get(_FOLDERS[asset.tag], "").replace("\\", "/")
    for key, name in asset.items():
        if key.startswith("file") and name:  # a cube's texture has `fileup` and five more
            file = Path(name.replace("\\", "/"))
            file = Path(file.name) if settings.get("strippath") == "true" else file
            found = _first_file([f / middle / file for f in folders for middle in (below, "")])
            record_input(found)
            asset.set(key, str(found))


def _drop_plugins(model: Element, absent: Collection[str], no_file: Path) -> None:
    """Remove all uses of some plugins. A shape that one of them makes becomes a missing mesh."""
    instances = {
        instance.get("name", "")
        for plugin in model.findall("extension/plugin")
        for instance in plugin.findall("instance")
        if plugin.get("plugin") in absent
    }
    for parent in list(model.iter()):
        for plugin in parent.findall("plugin"):
            if plugin.get("plugin") not in absent and plugin.get("instance") not in instances:
                continue
            if parent.tag == "actuator":  # it still drives its joint
                plugin.tag = "general"
                plugin.attrib = {k: v for k, v in plugin.items() if k not in _CONTROL_LAW}
                plugin[:] = []
                continue
            parent.remove(plugin)
            if parent.tag == "mesh":
                parent.attrib.setdefault("file", str(no_file))
            elif parent.tag == "geom":
                parent.set("type", "mesh")
