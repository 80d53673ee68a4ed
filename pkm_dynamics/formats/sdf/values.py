"""Read the numbers, flags and poses in SDF's elements."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.drawing import placed
from pkm_dynamics.formats.xml.elements import read_numbers, read_rotation
from pkm_dynamics.spatial.numeric import Array, transform


def text_of(element: Element, tag: str) -> str:
    """Return the text in a child, or nothing."""
    return element.findtext(tag, "").strip()


def is_true(text: str | None) -> bool:
    """Return the value of a flag."""
    return (text or "").strip().lower() in ("true", "1")


def numbers(element: Element, tag: str, default: Sequence[float], where: str) -> Array:
    """Return the finite numbers in a child, or `default` if it is absent or empty."""
    if not (text := text_of(element, tag)):
        return np.array(default, dtype=float)
    return read_numbers(text, len(default), f"{where}, <{tag}>")


def number(element: Element, tag: str, default: float, where: str) -> float:
    """Return the finite number in a child, or `default`."""
    return float(numbers(element, tag, [default], where)[0])


def bound(element: Element, tag: str, where: str) -> float | None:
    """Return the limit in a child, unless it is absent or one of SDF's spellings of infinity."""
    text = text_of(element, tag)
    with contextlib.suppress(ValueError):
        if not text or abs(float(text)) >= 1e16:
            return None
    return number(element, tag, 0.0, where)


def local_pose(element: Element, where: str) -> tuple[Array, str]:
    """Return the <pose> of an element, and the frame that it names, if any."""
    pose = element.find("pose")
    if pose is None:
        return np.eye(4), ""
    frame = (pose.get("relative_to") or pose.get("frame") or "").strip()
    form = pose.get("rotation_format", "euler_rpy")
    if form == "quat_xyzw":
        position, turn = np.split(numbers(element, "pose", [0, 0, 0, 0, 0, 0, 1], where), [3])
        return placed(position, read_rotation(turn, where)), frame
    if form != "euler_rpy":
        raise ModelError(f"{where}: rotation_format must be euler_rpy or quat_xyzw, not '{form}'.")
    position, angles = np.split(numbers(element, "pose", [0] * 6, where), [3])
    in_degrees = is_true(pose.get("degrees"))
    return transform(position, np.radians(angles) if in_degrees else angles), frame
