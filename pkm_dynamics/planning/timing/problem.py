"""What all parts of one path are timed with, and the checks that no timing could pass."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.inspection.limits import advice, pose_violations
from pkm_dynamics.mechanism.limits import if_wrong, where_to_state
from pkm_dynamics.planning.curve_solver import CurveSolver
from pkm_dynamics.planning.path.corners import Corners
from pkm_dynamics.planning.path.segments import PathSegment
from pkm_dynamics.planning.sweep.sweep import Sweep
from pkm_dynamics.planning.timing.scaled_limits import JOINTS, ScaledLimits
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array

MARGIN = 8e-4
"""The fraction of each limit that is set aside for what happens between the points of the grid."""
_TIME_DECIMALS = 4
"""The time of a collision is interpolated, and not known better."""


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
        if broken := pose_violations(self.limits.unscaled, rows, position):
            first = broken[0]
            raise InputError(
                f"{self.corners.place(first.first_time)}{first.joint} passes its position limit "
                f"of {first.limit:.6g} {first.unit}, by up to {first.excess:.4g} {first.unit}. "
                f"{advice(first)}"
            )

    def check_way(self, segment: PathSegment, s: Array, t: Array) -> None:
        """Refuse a segment that collides or leaves a cone. It is at `s` at the times `t`."""
        if self._sweep:
            # With the path parameter for a time, the way between the points is the path's own.
            points = np.union1d(s, segment.shape.t)
            motion = self.solver.solve(points, segment.shape.at(points))
            self.check_clear(motion, segment.row_at(points), np.interp(points, s, t))

    def check_clear(self, motion: Motion, rows: Array, t: Array) -> None:
        """Refuse a motion that collides or leaves a cone. Its samples are at these rows and times.

        A node's robot is where it is, so it may leave a pose that is too close.
        """
        sweep = self._sweep
        is_leaving = sweep and self.limits.options.in_node
        needed = sweep.gaps.leaving(motion.position[0]) if is_leaving else None
        if broken := sweep.violations(motion, needed):
            labels = [broken[0].first_time, broken[0].time]
            first_time, time = np.interp(labels, motion.t, t).round(_TIME_DECIMALS).tolist()
            first = replace(broken[0], first_time=first_time, time=time)
            place = self.corners.place(np.interp(labels[0], motion.t, rows))
            raise InputError(f"{place}{first} {advice(first)}")

    @cached_property
    def _sweep(self) -> Sweep:
        return Sweep(self.solver.compiled, self.limits.unscaled)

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
        on_curve = limits.unscaled.is_on_torque_curve(
            limit.owner, "effort", limit.value / limits.options.scale
        )
        raise InputError(
            f"{self.corners.place(rows[point])}{limit.owner} cannot {purpose}: that takes up "
            f"to {np.abs(static[:, i]).max():.4g} {limit.unit}, and its effort limit "
            f"allows {limit.value:.4g} {limit.unit} at this scale. "
            f"{if_wrong(limit.owner, 'effort', on_curve)}"
        )

    def unbounded(self, row: float, shifts: bool, turns: bool) -> InputError:
        """Return the refusal of a move that could be as fast as one likes.

        `shifts` and `turns` say what the platform does there, and so which caps would bound it.
        """
        source = self.solver.compiled.mechanism.description.source
        options = self.limits.options
        caps = ["max_speed", "max_acceleration"] if shifts else []
        caps += ["max_angular_speed", "max_angular_acceleration"] if turns else []
        caps = [name for name in caps if getattr(options, name) is None]
        if not caps:
            alternative = ""
        elif options.in_node:
            alternative = f", or turn enforce_limits off to move within {', '.join(caps)}"
        else:
            flags = ", ".join(f"--{name.replace('_', '-')}" for name in caps)
            alternative = f", or cap the platform ({flags}), or give the time (--cycle-time)"
        actuators = self.limits.unscaled.actuators
        lacking = [joint for joint in actuators if np.isinf(joint.max_velocity)] or actuators
        where = where_to_state((joint.name for joint in lacking), "velocity", "acceleration")
        return InputError(
            f"{self.corners.place(row)}there are no limits to plan against: nothing in {source} "
            f"bounds this move. State the actuators' limits {where}{alternative}."
        )
