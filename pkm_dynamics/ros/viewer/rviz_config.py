"""Fit RViz's configuration, `config/ros/robot.rviz`, to one robot."""

from __future__ import annotations

import numpy as np
import yaml

from pkm_dynamics.resources import share_directory
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.view.framing import drawn_size, frame_robot

# These lengths are in drawn sizes, and only set the look.
_PATH_WIDTH = 0.005
_AXES_LENGTH = 0.08
_AXES_RADIUS = 0.004
_GRID_CELL = 0.2  # at most
_NEAR_CLIP = 0.01


def rviz_config(compiled: CompiledRobot, xml: str, *, drag: bool) -> str:
    """Return the text of a configuration that frames a robot, which is drawn as the URDF `xml`.

    With `drag`, it shows the handles of drag_node.
    """
    description = compiled.mechanism.description
    framing = frame_robot(compiled, xml)
    size = drawn_size(compiled.mechanism)
    template = share_directory() / "config" / "ros" / "robot.rviz"
    config = yaml.safe_load(template.read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = description.urdf.root
    manager["Views"]["Current"] |= {
        "Distance": framing.distance,
        "Focal Point": _vector(framing.centre),
        "Focal Shape Size": _AXES_RADIUS * size,
        "Near Clip Distance": _NEAR_CLIP * size,
        "Pitch": framing.pitch,
        "Yaw": framing.yaw % (2 * np.pi),
    }

    cell = _round_down(_GRID_CELL * size)
    width = (framing.upper - framing.lower)[:2].max()
    changes: dict[str, dict[str, object]] = {
        "Grid": {
            "Cell Size": cell,
            "Plane Cell Count": int(width / cell) + 1,
            "Offset": _vector(np.r_[framing.centre[:2], framing.lower[2]]),
        },
        "Platform": {
            "Reference Frame": description.platform,
            "Length": _AXES_LENGTH * size,
            "Radius": _AXES_RADIUS * size,
        },
        "Planned path": {"Line Width": _PATH_WIDTH * size},
        "Drag": {"Enabled": drag, "Value": drag},
    }
    for display in manager["Displays"]:
        display |= changes.get(display["Name"], {})
    return yaml.safe_dump(config, allow_unicode=True, sort_keys=False)


def _round_down(length: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that is no larger than `length`."""
    exponent = int(np.floor(np.log10(length)))
    rounded = (float(f"{digit}e{exponent}") for digit in (2, 5))
    return max((value for value in rounded if value <= length), default=10.0**exponent)


def _vector(point: Array) -> dict[str, float]:
    return dict(zip("XYZ", point.tolist(), strict=True))
