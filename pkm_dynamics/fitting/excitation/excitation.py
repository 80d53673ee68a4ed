"""From a robot to its checked excitation: the steps in their order, and the report."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.fitting.excitation.information import BaseRegressor
from pkm_dynamics.fitting.excitation.limits import HEAVIER, ExcitationLimits
from pkm_dynamics.fitting.excitation.options import ExciteOptions
from pkm_dynamics.fitting.excitation.search import ControlPointSearch, allowed_poses
from pkm_dynamics.fitting.excitation.spline import RestToRestSpline
from pkm_dynamics.mechanism.limits import where_to_state
from pkm_dynamics.planning.path.task_vectors import task_columns
from pkm_dynamics.planning.timing.planned_path import RATE
from pkm_dynamics.progress import stage
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.trajectory import Trajectory

_SEARCHES = 3
_SHRINK_FACTORS = (1.0, 0.97, 0.9)
"""The search checks only some samples. If its motion breaks a limit between them, the motion is
shrunk by each of these in turn, and after that the search runs again with another seed."""
_GAP_STRIDE = 10
"""The report finds the least gap from every so many samples."""
_POOR_CONDITION = 1000.0
_NO_LIMIT = "none stated, or a placeholder; see {keys} under 'joints' in the robot file"


class Excitation:
    """An exciting trajectory for one robot and load. `str()` gives the report.

    It keeps its `limits` at each of its samples, and at least once a millisecond. `quality` tells
    how well it conditions the base `regressor`.
    """

    @stage("designing the motion")
    def __init__(self, compiled: CompiledRobot, load: Load | None, options: ExciteOptions) -> None:
        self._compiled = compiled
        self.limits = ExcitationLimits(compiled, Load() if load is None else load, options.scale)
        offsets, positions = allowed_poses(self.limits)
        self.regressor = BaseRegressor(compiled.mechanism, positions, self.limits.reach.max_speeds)

        self._checks_per_sample = int(np.ceil(RATE / options.rate))
        steps = round(options.duration * options.rate) * self._checks_per_sample
        t = np.arange(steps + 1) / self._checks_per_sample / options.rate
        self._states, self._motion = self._design(offsets, t)
        self.quality = self.regressor.quality(self._motion)

        for warning in self.limits.warnings:
            warn(warning)
        if self.quality.condition > _POOR_CONDITION:
            warn(
                f"The condition number is {self.quality.condition:.3g}, so a log of this motion "
                "leaves some parameters open. Raise the duration or the scale."
            )

    def trajectory(self) -> Trajectory:
        """Return the task coordinates with their exact rates, at the rate that was asked for."""
        columns = task_columns(self._compiled, self._states, self._motion)
        kept = slice(None, None, self._checks_per_sample)
        columns = {name: values[kept] for name, values in columns.items()}
        return Trajectory(self._motion.t[kept], **columns)

    def __str__(self) -> str:
        motion = self._motion
        distance, turn = self.limits.reach.platform_travel(motion)
        conditions = self.limits.condition_numbers(motion).max(axis=1)
        lines = [
            f"{motion.t[-1]:g} s, up to {1e3 * distance:.0f} mm and {np.degrees(turn):.0f}° "
            f"from home. {self._least_gap()}",
            f"condition number {self.quality.condition:.3g}, for {self.regressor.size} base "
            "parameters (1 is ideal)",
            f"kinematic condition up to {conditions.max():.3g} ({conditions[0]:.3g} at home)",
            "highest use of the limits:",
        ]
        nominal_use = self.limits.peak_use(motion)
        heavy_use = self.limits.peak_use(self.limits.solve_heavy(motion.t, self._states))
        uses = {
            "position": self._highest_position_use(),
            "velocity": self._highest_use("velocity", nominal_use),
            "acceleration": self._highest_use("acceleration", nominal_use),
            "effort": self._highest_use("effort", nominal_use),
            f"if {HEAVIER - 1:.0%} heavier": self._highest_use("effort", heavy_use),
        }
        lines += [f"  {label:<16}{text}" for label, text in uses.items()]
        return "\n".join(lines)

    def _design(self, offsets: Array, t: Array) -> tuple[Array, Motion]:
        """Return the states and the motion of the first spline that keeps the limits at all `t`."""
        spline = RestToRestSpline(self._compiled.home_task, t[-1])
        for seed in range(_SEARCHES):
            points = ControlPointSearch(self.limits, self.regressor, spline).run(offsets, seed)
            if not points.any():
                continue
            for factor in _SHRINK_FACTORS:
                states = spline.states(factor * points, t)
                motion = self.limits.solve_within(t, states)
                if motion is not None:
                    return states, motion
        actuators = self._compiled.mechanism.description.drives
        raise InputError(
            f"{self._compiled.mechanism.description.source}: no motion was found within "
            f"{self.limits.scale:.0%} of the limits. Check that those on velocity and "
            "acceleration are the real ones, and that the effort limits exceed the friction. "
            f"State them {where_to_state(actuators, 'velocity', 'acceleration', 'effort')}."
        )

    def _least_gap(self) -> str:
        collisions = self._compiled.mechanism.limits.collisions
        if not (collisions and collisions.names):
            return "Collisions are not checked."
        clearance = collisions.clearance(self._motion.position[::_GAP_STRIDE])
        least = int(np.argmin(clearance.distance))
        pair = " and ".join(clearance.pair[least])
        return f"The least gap is about {1e3 * clearance.distance[least]:.0f} mm, between {pair}."

    def _highest_position_use(self) -> str:
        shares = self.limits.reach.position_use(self._motion)
        if not shares.max() > 0:
            return _NO_LIMIT.format(keys="'lower' and 'upper'")
        joint = self._compiled.mechanism.limits.owners("position")[int(np.argmax(shares))].name
        return f"{shares.max():.0%} of the way from home, {joint}"

    def _highest_use(self, quantity: str, shares: Array) -> str:
        """Name the joint that comes nearest to its limit on a quantity, and say how near."""
        dynamic = self.limits.dynamic
        uses = [
            (shares[i], limit.owner)
            for i, limit in enumerate(dynamic.limits[: dynamic.joint_count])
            if limit.quantity == quantity and self.limits.enforced[i]
        ]
        if not uses:
            return _NO_LIMIT.format(keys=f"'{quantity}'")
        share, joint = max(uses)
        return f"{share:.0%}, {joint}"
