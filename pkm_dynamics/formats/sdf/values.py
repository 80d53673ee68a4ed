"""Read the numbers, flags and poses in SDF's elements, and take them (see `accounting.py`)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.errors import ModelError
from pkm_dynamics.formats.accounting import (
    take,
)
from pkm_dynamics.formats.drawing import placed
from pkm_dynamics.formats.xml.elements import (
    attribute,
    read_bound,
    read_numbers,
    read_rotation,
    take_attribute,
    take_child,
    take_text,
)
from pkm_dynamics.spatial.numeric import Array, transform, unit

MODEL_FRAME = "__model__"
"""SDF's name for the frame of the model that it stands in."""


def text_of(element: Element, tag: str) -> str:
    """Return the text in a child, or nothing."""
    child = take_child(element, tag)
    return "" if child is None else take_text(child)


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
    return read_bound(text_of(element, tag), f"{where}, <{tag}>")


def local_pose(element: Element, where: str) -> tuple[Array, str]:
    """Return the <pose> of an element, and the frame that it names, if any."""
    pose = take_child(element, "pose")
    if pose is None:
        return np.eye(4), ""
    frame = take_attribute(pose, "relative_to").strip()
    if pose.get("frame", "").strip() in ("", frame):  # SDF 1.7 has dropped it
        take(pose, "frame")
    in_degrees = is_true(take_attribute(pose, "degrees"))
    form = take_attribute(pose, "rotation_format", "euler_rpy")
    if form == "quat_xyzw":
        position, turn = np.split(numbers(element, "pose", [0, 0, 0, 0, 0, 0, 1], where), [3])
        return placed(position, read_rotation(turn, where)), frame
    if form != "euler_rpy":
        raise ModelError(f"{where}: rotation_format must be euler_rpy or quat_xyzw, not '{form}'.")
    position, angles = np.split(numbers(element, "pose", [0] * 6, where), [3])
    return transform(position, np.radians(angles) if in_degrees else angles), frame


def axis_direction(
    joint: Element, tag: str, pose: Array, pose_of: Callable[[str], Array], where: str
) -> Array:
    """Return the unit vector of a joint's <axis> or <axis2>.

    The joint has `pose`, and `pose_of` gives that of a named frame. The result is in the frame of
    those poses. SDF 1.7 has dropped <use_parent_model_frame>, so libsdformat ignores it. It is
    taken only where it makes no difference.
    """
    xyz = numbers(joint, f"{tag}/xyz", [0, 0, 1], where)
    if np.linalg.norm(xyz) < 1e-9:
        raise ModelError(f"{where}: <{tag}> is zero.")
    frame = attribute(joint, f"{tag}/xyz", "expressed_in")
    direction = (pose_of(frame) if frame else pose)[:3, :3] @ unit(xyz)
    for flag in joint.findall(f"{tag}/use_parent_model_frame"):
        if np.allclose(direction, pose_of(MODEL_FRAME)[:3, :3] @ unit(xyz), rtol=0, atol=1e-9):
            take_text(flag)
    return direction
