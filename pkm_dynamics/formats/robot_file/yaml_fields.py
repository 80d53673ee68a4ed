"""Typed access to a YAML file, with messages that name the line.

Values are read from the node tree, so that YAML never guesses: `1e-3` is a number where we
want one, and a link called `on` or `1` is a name.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError, suggest
from pkm_dynamics.files import read_text
from pkm_dynamics.spatial.numeric import Array, transform, unit

_STANDARD_TAG = "tag:yaml.org,2002:"
_UNIT_TAGS = {"!degrees": math.pi / 180, "!radians": 1.0}
"""The tags that xacro and MoveIt's launch files know, each with its factor."""


@dataclass(frozen=True)
class Field:
    """One value in a YAML file."""

    path: Path
    label: str
    node: yaml.Node

    @classmethod
    def read(cls, path: Path) -> Field:
        """Return the top value of a file."""
        return cls.parse(read_text(path, bounds.ROBOT_FILE_BYTES, ModelError), path)

    @classmethod
    def parse(cls, text: str, path: Path) -> Field:
        """Return the top value of a text, which messages say is in `path`."""
        if len(text) > bounds.ROBOT_FILE_BYTES:
            raise ModelError(f"{path}: this is larger than the limit on a robot file's size.")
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

    @classmethod
    def list_of(cls, items: Sequence[Field]) -> Field:
        """Return one list of several values, with the place of the first."""
        nodes = [item.node for item in items]
        node = yaml.SequenceNode(f"{_STANDARD_TAG}seq", nodes, nodes[0].start_mark)
        return cls(items[0].path, "the list", node)

    @property
    def is_null(self) -> bool:
        """Whether the value is left empty, or written as null."""
        return str(self.node.tag).endswith(":null")

    @property
    def is_mapping(self) -> bool:
        """Whether it holds 'key: value' pairs."""
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        """Whether it is a list."""
        return isinstance(self.node, yaml.SequenceNode)

    def error(self, message: str) -> ModelError:
        """Return an error that points at this value."""
        return ModelError(f"{self.path}, line {self.node.start_mark.line + 1}: {message}")

    def mapping(
        self,
        keys: Collection[str] | None = None,
        required: Collection[str] = (),
        hints: Mapping[str, str] | None = None,
        may_be_empty: Collection[str] = (),
    ) -> dict[str, Field]:
        """Return the entries that have a value. With `keys`, any other key is refused.

        `hints` say what to write in place of some wrong keys. A key in `may_be_empty` says
        something by its presence, and is returned even without a value.
        """
        entries: dict[str, Field] = {}
        for name, (key, value) in self._merged_pairs().items():
            if keys is not None and name not in keys:
                hint = (hints or {}).get(name) or suggest(name, keys)
                raise key.error(f"{self.label} cannot have '{name}'. {hint}")
            if not value.is_null or name in may_be_empty:
                entries[name] = value
        for name in required:
            if name not in entries:
                raise self.error(f"{self.label} lacks '{name}'.")
        return entries

    def _merged_pairs(self) -> dict[str, tuple[Field, Field]]:
        """Return each key and its value. Own keys count over those that `<<: *anchor` brings."""
        pairs: dict[str, tuple[Field, Field]] = {}
        waiting = [self]
        seen = set()  # an anchor may be merged many times, or into itself
        while waiting:
            source = waiting.pop()
            if id(source.node) in seen:
                continue
            seen.add(id(source.node))
            if not source.is_mapping:
                raise source.error(f"{source.label} must hold 'key: value' pairs.")
            own = set()
            for key_node, value_node in source.node.value:
                key = Field(self.path, "a key", key_node)
                name = key.text()
                value = Field(self.path, f"'{name}'", value_node)
                if name in own:
                    raise key.error(f"'{name}' is given twice.")
                own.add(name)
                if key_node.tag == f"{_STANDARD_TAG}merge":
                    waiting += reversed(value.items()) if value.is_list else [value]
                else:
                    pairs.setdefault(name, (key, value))
        return pairs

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

    def argument(self) -> str:
        """Return a single value as a xacro's argument: as written, but `!degrees` in rad."""
        return repr(self.number()) if self.node.tag in _UNIT_TAGS else self.text()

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

    def number(self, infinite: bool = False) -> float:
        """Return a finite number, or if `infinite` is allowed, also `.inf` or `-.inf`."""
        tag = str(self.node.tag)
        if not tag.startswith(_STANDARD_TAG) and tag not in _UNIT_TAGS:
            raise self.error(f"{self.label} has the unknown tag {tag}. Write it in SI units.")
        try:
            value = float(self.text().lower().replace(".inf", "inf"))
        except ValueError:
            value = math.nan
        if math.isnan(value) or (math.isinf(value) and not infinite):
            wanted = "a number in SI units, or .inf" if infinite else "a finite number"
            raise self.error(f"{self.label} must be {wanted}, not '{self.text()}'.")
        return value * _UNIT_TAGS.get(tag, 1.0)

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
