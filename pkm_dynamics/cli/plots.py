"""Pictures of a motion."""

from __future__ import annotations

from pathlib import Path

import pkm_dynamics as pkm
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.reporting import literal, new_figure

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def checked(path: Path) -> Path:
    """Return `path` if a picture can be saved under its ending."""
    if path.suffix.lower() not in _FORMATS:
        raise pkm.InputError(f"{path}: a picture's name must end in {', '.join(_FORMATS)}.")
    return path


def plot_motion(mechanism: Mechanism, motion: pkm.Motion, path: Path) -> None:
    """Save the joints' positions and velocities, and the efforts, over time."""
    joints = mechanism.description.urdf.joints
    figure = new_figure(9, 8)
    axes = figure.subplots(3, sharex=True)
    driven = mechanism.driven
    passive = [i for i in range(len(motion.joint_names)) if i not in driven]
    for axis, quantity in zip(axes, ("position", "velocity", "effort"), strict=True):
        values, names = getattr(motion, quantity), motion.actuator_names
        if quantity != "effort":
            grey = axis.plot(motion.t, values[:, passive], color="0.75", linewidth=0.7)
            values, names = values[:, driven], motion.joint_names
        lines = axis.plot(motion.t, values, marker="." if len(motion) < 50 else "")
        units = sorted({joints[name].unit(quantity) for name in names})
        axis.set_ylabel(f"{quantity} [{', '.join(units)}]")
        axis.grid(alpha=0.3)
    labels = [literal(name) for name in motion.actuator_names]
    if grey:
        lines.append(grey[0])
        labels.append("passive joints")
    axes[0].legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1))
    axes[0].set_title(literal(mechanism.description.name))
    axes[-1].set_xlabel("t [s]")
    figure.savefig(path)
