"""Typed access to a YAML file, with messages that name the line.

Values are read from the node tree, so that YAML never guesses: `1e-3` is a number where we
want one, and a link called `on` or `1` is a name.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError, suggest
from pkm_dynamics.files import read_text
from pkm_dynamics.spatial.numeric import Array, transform, unit


@dataclass(frozen=True)
class Field:
    """One value in a YAML file."""

    path: Path
    label: str
    node: yaml.Node

    @classmethod
    def read(cls, path: Path) -> Field:
        """Return the top value of a file."""
        text = read_text(path, bounds.ROBOT_FILE_BYTES, ModelError)
        try:
            node = yaml.compose(text, Loader=yaml.SafeLoader)
        except yaml.MarkedYAMLError as cause:
            line = f", line {cause.problem_mark.line + 1}" if cause.problem_mark else ""
            raise ModelError(f"{path}{line}: broken YAML: {cause.problem}.") from None
        except (yaml.YAMLError, RecursionError) as cause:
            raise ModelError(f"{path}: broken YAML: {str(cause).splitlines()[0]}.") from None
        if node is None:
            raise ModelError(f"{path}: the file is empty.")
        return cls(path, "the file", node)

    @property
    def is_null(self) -> bool:
        """Whether the value is left empty, or written as null."""
        return str(self.node.tag).endswith(":null")

    def error(self, message: str) -> ModelError:
        """Return an error that points at this value."""
        return ModelError(f"{self.path}, line {self.node.start_mark.line + 1}: {message}")

    def mapping(
        self, keys: Collection[str] | None = None, required: Collection[str] = ()
    ) -> dict[str, Field]:
        """Return the entries that have a value. With `keys`, any other key is refused."""
        if not isinstance(self.node, yaml.MappingNode):
            raise self.error(f"{self.label} must hold 'key: value' pairs.")
        entries: dict[str, Field] = {}
        for key_node, value in self.node.value:
            key = Field(self.path, "a key", key_node)
            name = key.text()
            if name in entries:
                raise key.error(f"'{name}' is given twice.")
            if keys is not None and name not in keys:
                raise key.error(f"{self.label} cannot have '{name}'. {suggest(name, keys)}")
            entries[name] = Field(self.path, f"'{name}'", value)
        entries = {k: v for k, v in entries.items() if not v.is_null}
        for name in required:
            if name not in entries:
                raise self.error(f"{self.label} lacks '{name}'.")
        return entries

    def items(self, count: int | None = None) -> list[Field]:
        """Return the elements of a list."""
        if not isinstance(self.node, yaml.SequenceNode) or count not in (
            None,
            len(self.node.value),
        ):
            raise self.error(f"{self.label} must be a list{f' of {count}' if count else ''}.")
        return [Field(self.path, f"an entry of {self.label}", node) for node in self.node.value]

    def text(self) -> str:
        """Return a single value as written."""
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.error(f"{self.label} must be a single value.")
        return str(self.node.value)

    def name(self, valid: Collection[str], what: str) -> str:
        """Return one of the `valid` names."""
        if (name := self.text()) not in valid:
            raise self.error(f"there is no {what} '{name}'. {suggest(name, valid)}")
        return name

    def names(self, valid: Collection[str], what: str) -> tuple[str, ...]:
        """Return a list of distinct `valid` names."""
        names = tuple(item.name(valid, what) for item in self.items())
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise self.error(f"{self.label} names '{repeated[0]}' twice.")
        return names

    def flag(self) -> bool:
        """Return true or false."""
        if (text := self.text().lower()) not in ("true", "false"):
            raise self.error(f"{self.label} must be true or false, not '{self.text()}'.")
        return text == "true"

    def number(self) -> float:
        """Return a finite number."""
        try:
            value = float(self.text())
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{self.label} must be a finite number, not '{self.text()}'.")
        return value

    def vector(self) -> Array:
        """Return three numbers."""
        return np.array([item.number() for item in self.items(3)])

    def pose(self) -> Array:
        """Return the homogeneous matrix of [x, y, z] or [x, y, z, roll, pitch, yaw]."""
        items = self.items()
        if len(items) not in (3, 6):
            raise self.error(f"{self.label} must be [x, y, z] or [x, y, z, roll, pitch, yaw].")
        numbers = [item.number() for item in items]
        return transform(xyz=numbers[:3], rpy=numbers[3:] or [0, 0, 0])

    def direction(self) -> Array:
        """Return three numbers as a unit vector."""
        if np.linalg.norm(vector := self.vector()) < 1e-9:
            raise self.error(f"{self.label} is a direction and cannot be zero.")
        return unit(vector)
