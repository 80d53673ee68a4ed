"""Read ROS parameter files, and mend the arrays that ROS would refuse. This needs no ROS.

The launch files read the parameter files themselves, to settle in one place which value wins.
Given several files, ROS lets a node's own section beat a later `/**`, and matches a bare node
name in the root namespace only.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from pkm_dynamics.errors import InputError

_PARAMETERS_KEY = "ros__parameters"
_MOST_BYTES = 2**20
_DEEPEST_NAMESPACE = 16
_WILDCARDS = {"**": "(/[^/]+)*", "*": "/[^/]+"}
"""The regular expression for each wildcard in a node's name."""
_INT_TAG = "tag:yaml.org,2002:int"
_FLOAT_TAG = "tag:yaml.org,2002:float"


class _Loader(yaml.SafeLoader):
    """A YAML loader like that of ROS: 1e-3 is a number, a date is text, and an alias is refused."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise yaml.YAMLError("ROS takes no YAML aliases")
        return super().compose_node(parent, index)


_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")
_Loader.add_implicit_resolver(_FLOAT_TAG, _FLOAT, list("-+.0123456789"))
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def with_uniform_arrays(text: str) -> str:
    """Return YAML in which [0, 0, 0.1] has become [0.0, 0.0, 0.1], and nothing else has changed.

    ROS refuses an array that mixes whole numbers with others. Text that is no YAML is returned as
    it is, for its reader to refuse.
    """
    pieces = []
    copied_until = 0
    try:
        for start, end, number in _whole_numbers_in_mixed_arrays(text):
            pieces += [text[copied_until:start], f"{number}.0"]
            copied_until = end
    except (yaml.YAMLError, ValueError):
        return text
    return "".join(pieces) + text[copied_until:]


def _whole_numbers_in_mixed_arrays(text: str) -> Iterator[tuple[int, int, int]]:
    """Yield where each such number starts and ends in the text, and its value."""
    loader: Any = _Loader("")
    scalars: list[Any] = []  # since the last event of any other kind
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.ScalarEvent):
            scalars.append(event)
            continue
        if isinstance(event, yaml.SequenceEndEvent):
            tags = [loader.resolve(yaml.ScalarNode, item.value, item.implicit) for item in scalars]
            is_mixed = set(tags) == {_INT_TAG, _FLOAT_TAG}
            for item, tag in zip(scalars, tags, strict=True):
                if is_mixed and tag == _INT_TAG:
                    end = item.end_mark.index
                    number = loader.construct_yaml_int(yaml.ScalarNode(tag, item.value))
                    yield end - len(item.value), end, number
        scalars = []


class _Section(NamedTuple):
    """The parameters for all nodes whose name matches a pattern."""

    pattern: list[str]  # the parts between the slashes, which may be wildcards
    parameters: dict[str, Any]

    @property
    def exactness(self) -> int:
        """How many parts of a name it spells out."""
        return sum(part not in _WILDCARDS for part in self.pattern)

    def applies_to(self, namespace: str, node: str) -> bool:
        """Return whether it matches a node. A bare node name matches in any namespace."""
        full_name = "".join(f"/{part}" for part in (*namespace.split("/"), node) if part)
        regex = "".join(_WILDCARDS.get(part, re.escape(f"/{part}")) for part in self.pattern)
        return self.pattern == [node] or re.fullmatch(regex, full_name) is not None


class ParameterFile:
    """The content of one ROS parameter file."""

    def __init__(self, path: Path) -> None:
        try:
            tree = yaml.load(with_uniform_arrays(_read_text(path)), _Loader)
            self._sections = list(_sections(tree or {}, []))
        except OSError as cause:
            raise InputError(f"Cannot read the parameter file {path}: {cause.strerror}.") from None
        except (yaml.YAMLError, ValueError, RecursionError) as cause:
            on_one_line = " ".join(str(cause).split())
            raise InputError(f"The parameter file {path} is broken: {on_one_line}.") from None

    def values(self, namespace: str, node: str) -> dict[str, Any]:
        """Return a node's parameters. The section that spells out more of its name wins."""
        values: dict[str, Any] = {}
        for section in sorted(self._sections, key=lambda section: section.exactness):
            if section.applies_to(namespace, node):
                values.update(section.parameters)
        return values


def _read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise ValueError("it is larger than 1 MiB")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_utf16 else "utf-8")


def _sections(tree: Any, pattern: list[str]) -> Iterator[_Section]:
    """Yield the sections in a part of the file, to which the keys in `pattern` have led."""
    well_formed = isinstance(tree, dict) and len(pattern) <= _DEEPEST_NAMESPACE
    if not well_formed or (not pattern and _PARAMETERS_KEY in tree):
        place = f"'{'/'.join(pattern)}'" if pattern else "its top"
        form = f"NODE: {{{_PARAMETERS_KEY}: {{NAME: VALUE}}}}"
        raise ValueError(f"at {place}, it must have the form '{form}'")
    for key, branch in tree.items():
        if key != _PARAMETERS_KEY:
            parts = [part for part in str(key).split("/") if part]
            yield from _sections(branch, pattern + parts)
        elif isinstance(branch, dict):
            yield _Section(pattern, dict(_flattened(branch, "")))
        elif branch is not None:
            raise ValueError(
                f"the {_PARAMETERS_KEY} of '{'/'.join(pattern)}' must be names with values"
            )


def _flattened(tree: dict[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield each parameter's name and value. The names of nested maps are joined with dots."""
    for key, value in tree.items():
        name = f"{prefix}{key}"
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}.")
            continue
        kinds = set(map(type, value)) if isinstance(value, list) else {type(value)}
        if kinds not in ({bool}, {int}, {float}, {str}):
            raise ValueError(f"'{name}' must be a number, a flag, text or a list of one of these")
        yield name, value
