"""Read a ROS parameter file, to settle in one place which value wins. It needs no ROS.

Given several files, ROS lets a node's own section beat a later `/**`, and matches a bare node
name in the root namespace only.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from pkm_dynamics.errors import InputError

_MARK, _LARGEST, _DEEPEST = "ros__parameters", 2**20, 16
_WILDCARDS = {"**": "(/[^/]+)*", "*": "/[^/]+"}


class _Loader(yaml.SafeLoader):
    """Like ROS, it reads 1e-3 as a number and a date as text, and takes no alias."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise yaml.YAMLError("ROS takes no YAML aliases")
        return super().compose_node(parent, index)


_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")
_Loader.add_implicit_resolver("tag:yaml.org,2002:float", _EXPONENT, list("-+.0123456789"))
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


class ParameterFile:
    """The sections of one file, each a pattern of node names with its parameters."""

    def __init__(self, path: Path) -> None:
        try:
            with path.open("rb") as file:
                data = file.read(_LARGEST + 1)
            if len(data) > _LARGEST:
                raise ValueError("it is larger than 1 MiB")
            self._sections = list(_sections(yaml.load(data, _Loader) or {}, []))
        except OSError as cause:
            raise InputError(f"Cannot read the parameter file {path}: {cause.strerror}.") from None
        except (yaml.YAMLError, ValueError, RecursionError) as cause:
            reason = " ".join(str(cause).split())
            raise InputError(f"The parameter file {path} is broken: {reason}.") from None

    def values(self, namespace: str, node: str) -> dict[str, Any]:
        """Return a node's parameters. The section that spells out more of its name wins."""
        name = "".join(f"/{part}" for part in (*namespace.split("/"), node) if part)
        values: dict[str, Any] = {}
        for parts, section in sorted(self._sections, key=lambda entry: _exactness(entry[0])):
            pattern = "".join(_WILDCARDS.get(part, re.escape(f"/{part}")) for part in parts)
            if parts == [node] or re.fullmatch(pattern, name):
                values.update(section)
        return values


def _exactness(parts: list[str]) -> int:
    return sum(part not in _WILDCARDS for part in parts)


def _sections(tree: Any, parts: list[str]) -> Iterator[tuple[list[str], dict[str, Any]]]:
    if not isinstance(tree, dict) or len(parts) > _DEEPEST or (not parts and _MARK in tree):
        place = f"'{'/'.join(parts)}'" if parts else "its top"
        raise ValueError(f"at {place}, it must have the form 'NODE: {{{_MARK}: {{NAME: VALUE}}}}'")
    for key, branch in tree.items():
        if key != _MARK:
            yield from _sections(branch, [*parts, *filter(None, str(key).split("/"))])
        elif isinstance(branch, dict):
            yield parts, dict(_flattened(branch, ""))
        elif branch is not None:
            raise ValueError(f"the {_MARK} of '{'/'.join(parts)}' must be names with values")


def _flattened(tree: dict[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        name = f"{prefix}{key}"
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}.")
            continue
        kinds = set(map(type, value)) if isinstance(value, list) else {type(value)}
        if kinds == {int, float}:
            yield name, [float(entry) for entry in value]
        elif kinds in ({bool}, {int}, {float}, {str}):
            yield name, value
        else:
            raise ValueError(f"'{name}' must be a number, a flag, text or a list of one of these")
