"""What all parts of one path are timed with, and the checks that no timing could pass."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.planning.curve_solver import CurveSolver
from pkm_dynamics.planning.path.corners import Corners
from pkm_dynamics.planning.timing.scaled_limits import JOINTS, ScaledLimits
from pkm_dynamics.spatial.numeric import Array

MARGIN = 8e-4
"""The fraction of each limit that is set aside for what happens between the points of the grid."""


@dataclass(frozen=True, eq=False)
class TimingProblem:
    """A path's corners, the limits along it, and the solver that follows it from stop to stop.

    `rows` say where on the path some points lie, as `PathSegment.row_at` gives them.
    """

    corners: Corners
    limits: ScaledLimits
    solver: CurveSolver

    def check_positions(self, position: Array, rows: Array) -> None:
        """Refuse joint values, of shape (points, joints), that lie beyond their limits."""
        limits = self.limits.unscaled
        broken = limits.broken("position", position)
        if not broken.any():
            return
        point, i = np.argwhere(broken)[0]
        excess = limits.excess("position", position)[:, i]
        worst = position[np.argmax(excess), i]
        limit = np.clip(worst, limits.lower[i], limits.upper[i])
        joint = limits.joints[i]
        unit = joint.unit("position")
        raise InputError(
            f"{self.corners.place(rows[point])}{joint.name} passes its position limit "
            f"of {limit:.6g} {unit}, by up to {excess.max():.4g} {unit}."
        )

    def require_static_efforts(self, static: Array, rows: Array, purpose: str) -> None:
        """Make the limits allow these efforts if they may, and else refuse the path.

        `static` are `ScaledLimits.joint_values` of a robot that stands or creeps. `purpose` says
        what the efforts are for, in words that follow "cannot".
        """
        limits = self.limits
        limits.allow_static_efforts(static)
        too_high = np.abs(static) > limits.values[JOINTS] * (1 - MARGIN)
        too_high[:, limits.is_velocity] = False
        if not too_high.any():
            return
        point, i = np.argwhere(too_high)[0]
        limit = limits.limits[i]
        raise InputError(
            f"{self.corners.place(rows[point])}{limit.owner} cannot {purpose}: that takes up "
            f"to {np.abs(static[:, i]).max():.4g} {limit.unit}, and its effort limit "
            f"allows {limit.value:.4g} {limit.unit} at this scale."
        )

    def unbounded(self, row: float) -> InputError:
        """Return the refusal of a move that could be as fast as one likes."""
        source = self.solver.compiled.mechanism.description.source
        if self.limits.options.in_node:
            alternative = "turn enforce_limits off to move within max_speed and max_acceleration"
        else:
            alternative = "cap the platform (--max-speed and --max-acceleration)"
        return InputError(
            f"{self.corners.place(row)}there are no limits to plan against: nothing in {source} "
            "bounds this move. Give the actuators limits on velocity and effort in the model, "
            f"or {alternative}."
        )
