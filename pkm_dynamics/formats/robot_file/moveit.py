"""Read MoveIt's `joint_limits.yaml`, by the rules of its `RobotModelLoader::configure`.

A rate counts if its `has_…_limits` flag is true, and a false flag lifts the model's limit too.
Position limits need no flag, and a continuous joint takes none. The same file often has keys of the
Pilz planner and of ros2_control; their limits on deceleration and effort are read as well.

Each key is used, or is known not to matter, or is named in a warning.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from pkm_dynamics.description import JOINT_KEYS, Closure, Joint
from pkm_dynamics.errors import listed, suggest, warn
from pkm_dynamics.formats.robot_file.yaml_fields import Field

MOVEIT_KEYS = {
    "min_position": "lower",
    "max_position": "upper",
    "max_velocity": "velocity",
    "max_acceleration": "acceleration",
    "max_deceleration": "acceleration",
    "max_effort": "effort",
}
"""The key under a robot file's `joints` that stands for each of MoveIt's."""

_SCALING_FACTORS = ("default_velocity_scaling_factor", "default_acceleration_scaling_factor")
_HARMLESS = ("angle_wraparound", "use_sim_time")
_UNCHECKED = {
    "has_jerk_limits": ("max_jerk",),
    "has_soft_limits": ("soft_lower_limit", "soft_upper_limit", "k_position", "k_velocity"),
}
"""The limits that we do not keep, under their flags. They do not matter if the flag is false."""
_MOST_WRAPPERS = 5
"""A namespace, a node, `ros__parameters` and `robot_description_planning`, and one to spare."""


def read_moveit_limits(
    path: Path, parts: Mapping[str, Joint | Closure], overridden: Mapping[str, Collection[str]]
) -> dict[str, dict[str, float]]:
    """Return the limits that the file gives to joints and loops, by the keys of a robot file.

    `overridden` are the keys that the robot file gives for each joint. They are not read here.
    """
    findings = _Findings(path)
    table = _joint_table(Field.read(path), findings)
    entries = _without_settings(table.mapping(), findings)
    unknown = [name for name in entries if name not in parts]
    if unknown:
        hint = suggest(unknown[0], parts)
        if len(unknown) == len(entries):
            raise table.error(f"the model has no joint '{unknown[0]}', nor any other here. {hint}")
        warn(f"{path}: the model has no {listed('joint', unknown)}, so they get no limits. {hint}")
    limits = {
        name: _JointEntry(parts[name], entry, overridden.get(name, ()), findings).limits()
        for name, entry in entries.items()
        if name in parts and parts[name].kind != "fixed"
    }
    findings.warn()
    return limits


class _Findings:
    """What to warn of. Each sentence is said once, with all the joints that it holds for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._joints: dict[str, list[str]] = {}
        self.unread: list[str] = []
        self.scaling: list[str] = []

    def add(self, joint: str, sentence: str) -> None:
        self._joints.setdefault(sentence, []).append(joint)

    def warn(self) -> None:
        for sentence, joints in self._joints.items():
            warn(f"{self._path}, {listed('joint', joints)}: {sentence}")
        if self.unread:
            warn(f"{self._path}: left unread: {listed('key', dict.fromkeys(self.unread))}.")
        if self.scaling:
            warn(
                f"{self._path}: the full limits hold here, whatever {' and '.join(self.scaling)} "
                "may say. To go slower, use --scale, or ik_node's path_scale."
            )


def _joint_table(level: Field, findings: _Findings) -> Field:
    """Return the value of `joint_limits`, which a ROS parameter file wraps in further keys."""
    for _ in range(_MOST_WRAPPERS + 1):
        entries = _without_settings(level.mapping(), findings)
        tables = [key for key in entries if key.rpartition(".")[2] == "joint_limits"]
        inner = tables or [key for key in entries if _is_wrapper(key, entries[key])] or [*entries]
        if len(inner) != 1 or not entries[inner[0]].is_mapping:
            break
        findings.unread += [key for key in entries if key not in inner]
        level = entries[inner[0]]
        if tables:
            return level
    raise level.error("'limits_from' needs MoveIt's joint_limits.yaml, with one 'joint_limits'.")


def _is_wrapper(key: str, value: Field) -> bool:
    is_node = value.is_mapping and "ros__parameters" in value.mapping()
    return is_node or key == "ros__parameters" or key.endswith("_planning")


def _without_settings(entries: dict[str, Field], findings: _Findings) -> dict[str, Field]:
    """Return the entries but for MoveIt's settings, which files have at any level."""
    for key in _SCALING_FACTORS:
        if key in entries and entries[key].number() < 1:
            findings.scaling.append(key)
    return {k: v for k, v in entries.items() if k not in (*_SCALING_FACTORS, *_HARMLESS)}


class _JointEntry:
    """One joint's keys. Each is taken out as it is read, so those that remain are unknown."""

    def __init__(
        self, part: Joint | Closure, entry: Field, overridden: Collection[str], findings: _Findings
    ) -> None:
        self._part = part
        self._entry = entry
        self._overridden = overridden
        self._findings = findings
        self._fields = _without_settings(entry.mapping(), findings)

    def limits(self) -> dict[str, float]:
        """Return the limits that take the place of the model's."""
        limits = self._positions()
        for quantity in ("velocity", "acceleration", "deceleration", "effort"):
            if (value := self._maximum(quantity)) is not None:
                key = MOVEIT_KEYS[f"max_{quantity}"]
                # A deceleration can only lower the one limit that holds in both directions.
                others = limits.get(key, self._stated(key)) if quantity != key else np.inf
                limits[key] = min(value, others)
        for flag, keys in _UNCHECKED.items():
            given = [key for key in keys if self._fields.pop(key, None)]
            if self._flag(flag) is not False and given:
                self._warn(f"the limits of {', '.join(given)} are not checked.")
        self._findings.unread += self._fields
        if isinstance(self._part, Closure) and (unfit := limits.keys() - set(self._part.keys)):
            self._warn(f"a {self._part.kind} loop has no limit '{min(unfit)}', so it is left out.")
            return {key: value for key, value in limits.items() if key not in unfit}
        return limits

    def _positions(self) -> dict[str, float]:
        part = self._part
        flag = self._flag("has_position_limits")
        given = {MOVEIT_KEYS[key]: self._number(key) for key in ("min_position", "max_position")}
        limits = {k: v for k, v in given.items() if v is not None and k not in self._overridden}
        if not limits or (flag is False and not any(limits.values())):
            return {}
        is_endless = np.isinf([part.lower, part.upper]).all()
        if isinstance(part, Joint) and part.kind == "revolute" and is_endless:
            self._warn(
                "as in MoveIt, a continuous joint takes no min_position or max_position. "
                "Give it 'lower' and 'upper' under 'joints' in the robot file."
            )
            return {}
        lower = limits.get("lower", part.lower)
        upper = limits.get("upper", part.upper)
        if lower >= upper and {"lower", "upper"}.isdisjoint(self._overridden):
            raise self._entry.error(
                f"min_position of {part.name} must be below max_position, but its limits would "
                f"be {lower:g} and {upper:g}."
            )
        if flag is False:
            self._warn("as in MoveIt, the position limits hold in spite of has_position_limits.")
        return limits

    def _maximum(self, quantity: str) -> float | None:
        """Return the limit on a rate or an effort, or None where the model's limit stays."""
        flag_name = f"has_{quantity}_limits"
        name = f"max_{quantity}"
        key = MOVEIT_KEYS[name]
        flag = self._flag(flag_name)
        value = self._number(name)
        if key in self._overridden:
            return None
        if flag is False:
            if quantity not in ("velocity", "acceleration") or np.isinf(self._stated(key)):
                return None
            self._warn(
                f"as in MoveIt, '{flag_name}: false' lifts the model's limit. "
                f"To keep one, give '{key}' under 'joints' in the robot file."
            )
            return np.inf
        if not value:
            if flag and (value == 0 or np.isinf(self._stated(key))):
                self._warn(f"{flag_name} is true, but {name} is missing or zero, and is not used.")
            return None
        if value < 0 and quantity != "deceleration":  # which Pilz writes with a minus sign
            raise self._entry.error(f"{name} of {self._part.name} cannot be negative.")
        if flag is None:
            self._warn(f"{name} is used, but MoveIt 2 ignores it without '{flag_name}: true'.")
        return abs(value)

    def _stated(self, key: str) -> float:
        return float(getattr(self._part, JOINT_KEYS[key], np.inf))

    def _flag(self, name: str) -> bool | None:
        return self._fields.pop(name).flag() if name in self._fields else None

    def _number(self, name: str) -> float | None:
        return self._fields.pop(name).number(infinite=True) if name in self._fields else None

    def _warn(self, sentence: str) -> None:
        self._findings.add(self._part.name, sentence)
