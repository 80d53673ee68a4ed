"""Read and write the limits of a URDF's joints, which up to three tags state.

Besides <limit>, a joint may have soft limits in <safety_controller>, and a `min` and `max` for each
command in <ros2_control>. The strictest of them holds, as in ros2_control.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pkm_dynamics.description import Joint
from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.accounting import NO_LIMIT, TEXT, leave_out, take, take_all
from pkm_dynamics.formats.xml.elements import spelt, take_attribute

ACCELERATION_LIMITS = ("acceleration", "deceleration", "drake:acceleration")
"""The attributes of <limit> of which the lowest is a joint's `max_acceleration`."""

_ENDS = ("lower", "upper")
_MAGNITUDES = ("effort", "velocity", "acceleration")
_ROUNDING = 1e-12  # rad or m: two ends that have moved this nearly alike have moved together


@dataclass(frozen=True)
class _Bound:
    """One number in the XML that limits a joint. `field` is that of `Joint`."""

    field: str
    element: Element
    key: str  # an attribute, or `TEXT`

    @property
    def value(self) -> float:
        """The number, or NaN if it is none. As in urdfdom, an absent attribute is zero."""
        text = self.element.text if self.key == TEXT else self.element.get(self.key, "0")
        try:
            number = float(text or "")
        except ValueError:
            return math.nan
        return math.copysign(math.inf, number) if abs(number) >= NO_LIMIT else number

    def write(self, value: float) -> None:
        """Put another number in its place."""
        text = spelt(np.clip(value, -NO_LIMIT, NO_LIMIT))
        if self.key == TEXT:
            self.element.text = text
        else:
            self.element.set(self.key, text)


def with_control_limits(robot: Element, joints: dict[str, Joint], path: Path) -> dict[str, Joint]:
    """Return the joints, with the limits of <safety_controller> and <ros2_control> applied."""
    joints = dict(joints)
    for name, bounds in _control_bounds(robot).items():
        joint = joints[name]
        for bound in bounds:
            take(bound.element, bound.key, "name")
            change: dict[str, Any] = {bound.field: _stricter(bound, getattr(joint, bound.field))}
            joint = replace(joint, **change)
        if joint.lower > joint.upper:
            raise ModelError(
                f"{path}, joint '{name}': no position lies within all its limits. Compare <limit>, "
                "<safety_controller> and the `min` and `max` in <ros2_control>."
            )
        joints[name] = joint
    for element in robot.findall("ros2_control/joint"):
        joint_name = element.get("name", "")
        is_coupled = joint_name in joints and joints[joint_name].mimic
        if element.find("param[@name='mimic']") is not None and not is_coupled:
            leave_out("the `mimic` that only <ros2_control> states of", joint_name)
    return joints


def write_limits(robot: Element, stated: dict[str, Joint], wanted: dict[str, Joint]) -> None:
    """Rewrite the limits in a <robot> that states the joints `stated`, so that it states `wanted`.

    All other numbers keep the user's spelling. If a joint's whole range has moved, as with a new
    zero, all its position limits move alike, and so a hard limit keeps its margin to a soft one.
    """
    control_bounds = _control_bounds(robot)
    for element in robot.findall("joint"):
        name = element.attrib["name"]
        old = stated[name]
        new = wanted[name]
        bounds = control_bounds.get(name, [])
        for bound in bounds:
            target = getattr(new, bound.field)
            if bound.field not in _ENDS and _stricter(bound, target) != target:
                bound.write(math.copysign(target, bound.value))
        if (old.lower, old.upper) != (new.lower, new.upper):
            _write_range(element, [bound for bound in bounds if bound.field in _ENDS], old, new)
        for key in _MAGNITUDES:
            if getattr(old, f"max_{key}") != (value := getattr(new, f"max_{key}")):
                limit = _limit_of(element)
                for other in ACCELERATION_LIMITS if key == "acceleration" else ():
                    limit.attrib.pop(other, None)  # none may contradict the new value
                limit.set(key, spelt(np.nan_to_num(value, posinf=0)))  # zero is no limit


def _write_range(joint: Element, bounds: list[_Bound], old: Joint, new: Joint) -> None:
    """Write a new range into a joint's <limit>, and into its other `bounds` on position."""
    moves = [
        getattr(new, end) - getattr(old, end)
        for end in _ENDS
        if math.isfinite(getattr(old, end)) or math.isfinite(getattr(new, end))
    ]
    if bounds and np.isfinite(moves).all() and np.ptp(moves) < _ROUNDING:
        for bound in bounds + _hard_bounds(joint):
            binds = bound.value == getattr(old, bound.field)
            bound.write(getattr(new, bound.field) if binds else bound.value + moves[0])
        return
    for safety in joint.findall("safety_controller") if joint.get("type") == "continuous" else ():
        joint.remove(safety)  # its placeholders would begin to count
    joint.set("type", new.kind)
    for end in _ENDS:
        _Bound(end, _limit_of(joint), end).write(getattr(new, end))
    for bound in bounds:
        target = getattr(new, bound.field)
        if _stricter(bound, target) != target:
            bound.write(target)


def _limit_of(joint: Element) -> Element:
    """Return a joint's <limit>. A new one gets the two attributes that urdfdom requires."""
    limit = joint.find("limit")
    return SubElement(joint, "limit", effort="0", velocity="0") if limit is None else limit


def _stricter(bound: _Bound, limit: float) -> float:
    """Return the stricter of a bound and another value for its field."""
    if bound.field == "lower":
        return max(limit, bound.value)
    return min(limit, bound.value if bound.field == "upper" else abs(bound.value))


def _hard_bounds(joint: Element) -> list[_Bound]:
    """Return the two ends in a joint's <limit>, if they count."""
    return [] if joint.get("type") == "continuous" else _range_in(joint.find("limit"), "{}")


def _range_in(element: Element | None, pattern: str) -> list[_Bound]:
    """Return the two ends that an element's attributes give. Exporters write zeros for none."""
    if element is None:
        return []
    ends = [_Bound(end, element, pattern.format(end)) for end in _ENDS]
    return ends if any(end.value for end in ends) else []


def _control_bounds(robot: Element) -> dict[str, list[_Bound]]:
    """Return for each moving joint its bounds in <safety_controller> and <ros2_control>."""
    found: dict[str, list[_Bound]] = {}
    for joint in robot.findall("joint"):
        safety = joint.find("safety_controller")
        soft = _range_in(safety, "soft_{}_limit")
        # On a joint that has no range, soft limits are placeholders, like those in its <limit>.
        if safety is not None and (not soft or joint.get("type") in ("fixed", "continuous")):
            take(safety, "soft_lower_limit", "soft_upper_limit")
            soft = []
        if joint.get("type", "fixed") != "fixed":
            found[joint.get("name", "")] = soft
    for joint in robot.findall("ros2_control/joint"):
        name = joint.get("name", "")
        is_enabled = _limits_are_enabled(joint)
        for command in joint.findall("command_interface"):
            bounds = _command_bounds(command)
            if _limits_are_enabled(command) and is_enabled and name in found:
                found[name] += bounds
            else:
                take_all(*(bound.element for bound in bounds))
    return {
        name: [bound for bound in bounds if not math.isnan(bound.value)]
        for name, bounds in found.items()
    }


def _limits_are_enabled(element: Element) -> bool:
    """Return False if <limits enable="false"> switches off the bounds of a joint or a command."""
    switch = element.find("limits")
    return switch is None or take_attribute(switch, "enable", "true").strip().lower() != "false"


def _command_bounds(command: Element) -> list[_Bound]:
    """Return the `min` and `max` of a <command_interface>, where a `Joint` has a field for them."""
    quantity = take_attribute(command, "name")
    take_all(*command.findall("param[@name='initial_value']"))
    bounds = []
    for name, end in zip(("min", "max"), _ENDS, strict=True):
        for param in command.findall(f"param[@name='{name}']"):
            if quantity == "position":
                bounds.append(_Bound(end, param, TEXT))
            # A zero allows one direction only, which our limits cannot say.
            elif (
                quantity in _MAGNITUDES and (bound := _Bound(f"max_{quantity}", param, TEXT)).value
            ):
                bounds.append(bound)
    return bounds
