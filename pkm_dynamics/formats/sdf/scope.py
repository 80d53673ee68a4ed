"""Resolve the names and poses of SDF's frames, through nested models."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.errors import ModelError, suggest
from pkm_dynamics.formats.drawing import WORLD
from pkm_dynamics.formats.sdf.values import MODEL_FRAME, is_true, local_pose, text_of
from pkm_dynamics.formats.xml.elements import take_attribute
from pkm_dynamics.spatial.numeric import Array


class Scope:
    """A model or the world. Its links, joints, frames and models are all frames with a name."""

    def __init__(self, element: Element, path: Path, outer: Scope | None = None) -> None:
        self.element, self.path, self.outer = element, path, outer
        self.nameless = is_true(element.get("merge"))  # its parts then go without its name
        self.models = {model: Scope(model, path, self) for model in element.findall("model")}
        self.parts: dict[str, tuple[Scope, Element]] = {}
        for model in self.models.values():
            if model.nameless:
                self.parts.update(model.parts)
        self._poses: dict[Element, Array | None] = {}
        # Before SDF 1.7 a joint could share a link's name, which then means the link.
        for tag in ("joint", "frame", "model", "link"):
            for part in element.findall(tag):
                if not take_attribute(part, "name"):
                    raise ModelError(f"{path}: a <{tag}> has no name.")
                self.parts[part.attrib["name"]] = (self, part)

    def walk(self) -> Iterator[Scope]:
        """Yield this scope and all those within it."""
        yield self
        for model in self.models.values():
            yield from model.walk()

    def name(self, part: Element) -> str:
        """Return the name of one of its parts within the whole robot."""
        return self.prefix + part.attrib["name"]

    @property
    def prefix(self) -> str:
        """What comes before the names of its parts."""
        if self.outer is None:
            return ""
        return self.outer.prefix if self.nameless else f"{self.outer.name(self.element)}::"

    def where(self, part: Element) -> str:
        """Return the start of a message about one of its parts."""
        return f"{self.path}, {part.tag} '{self.name(part)}'"

    def find(self, name: str) -> tuple[Scope, Element] | None:
        """Return the part that a name means here, with the scope that holds it."""
        if name in self.parts:
            return self.parts[name]
        first, _, rest = name.partition("::")
        scope, part = self.parts.get(first, (self, None))
        if part is not None and part.tag == "model":
            return (scope, part) if rest == MODEL_FRAME else scope.models[part].find(rest)
        is_own = rest and first == self.element.get("name")  # as Gazebo Classic allows
        return self.find(rest) if is_own else None

    def world_pose(self, name: str = "", where: str = "") -> Array:
        """Return the pose in the world of a frame, by default the scope's own."""
        if self.outer is None:
            return self.frame(name, where)
        return self.outer.part_in_world(self.element) @ self.frame(name, where)

    def part_in_world(self, part: Element) -> Array:
        """Return the pose in the world of one of its parts."""
        return self.world_pose() @ self.pose(part)

    def frame(self, name: str, where: str) -> Array:
        """Return the pose of a named frame within this scope."""
        if name in ("", MODEL_FRAME) or (name == WORLD and self.outer is None):
            return np.eye(4)
        if name == WORLD and name not in self.parts:
            return np.linalg.inv(self.world_pose())
        scope, part = self._named(name, where)
        pose = scope.pose(part)
        while scope is not self and scope.outer is not None:
            pose = scope.outer.pose(scope.element) @ pose
            scope = scope.outer
        return pose

    def pose(self, part: Element) -> Array:
        """Return the pose of one of its parts within this scope."""
        if part not in self._poses:
            self._poses[part] = None
            where = self.where(part)
            pose, frame = local_pose(part, where)
            carrier = _carrier(part)
            pose = self.frame(frame or carrier, where) @ pose
            if part in self.models and (handle := part.get("placement_frame")):
                pose = pose @ np.linalg.inv(self.models[part].frame(handle, where))
            self._poses[part] = pose
        if (known := self._poses[part]) is None:
            raise ModelError(f"{self.where(part)}: its pose is given relative to itself.")
        return known

    def link(self, name: str, where: str) -> str:
        """Return the link that a named frame moves with."""
        if name == WORLD or (self.outer is None and name in ("", MODEL_FRAME)):
            return WORLD
        if name in ("", MODEL_FRAME):
            parts = (*self.element.findall("link"), *self.models)
            first = self.element.get("canonical_link") or (parts[0].get("name") if parts else "")
            return self.link(first, where) if first else WORLD
        scope, part = self._named(name, where)
        if part.tag == "link":
            return scope.name(part)
        if part.tag == "model":
            return scope.models[part].link("", where)
        return scope.link(_carrier(part), where)

    def _named(self, name: str, where: str) -> tuple[Scope, Element]:
        if (found := self.find(name)) is None:
            hint = suggest(name, self.parts)
            raise ModelError(f"{where}: there is no link or frame '{name}'. {hint}")
        return found


def _carrier(part: Element) -> str:
    """Return the frame that a joint or <frame> moves with. Other parts have none."""
    if part.tag == "joint":
        return text_of(part, "child")
    return take_attribute(part, "attached_to") if part.tag == "frame" else ""
