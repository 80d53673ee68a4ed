"""What `Robot.plan` and `pkm plan` do: read a path, time it, and sample it as a trajectory."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.arguments import positive
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError
from pkm_dynamics.planning.curve_solver import CurveSolver, resting
from pkm_dynamics.planning.path.corners import PathLike, PathTable
from pkm_dynamics.planning.path.shapes import Metric
from pkm_dynamics.planning.path.task_vectors import columns_need_motion, task_columns
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.timing.move import plan_move
from pkm_dynamics.progress import stage
from pkm_dynamics.solver.agreement import check_agreement
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion, select_samples
from pkm_dynamics.solver.solver_state import Options
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.names import ANGLES, PAYLOAD, QUATERNION
from pkm_dynamics.trajectory.orientation import has_orientation
from pkm_dynamics.trajectory.trajectory import Trajectory

RATE = 1000.0
"""The default number of samples a second."""


class PlannedPath:
    """A user's path, once it is read as `corners` and timed as a `move`.

    `start` are joint values that fix the assembly mode, or None for that of home.
    """

    @stage("planning")
    def __init__(
        self,
        compiled: CompiledRobot,
        path: PathLike,
        start: ArrayLike | None,
        load: Load | None,
        options: PlanOptions,
    ) -> None:
        self._table = PathTable(path)
        self._start = start
        self._has_orientation = has_orientation(self._table.pose)
        self._compiled = compiled.natural if self._has_orientation else compiled
        self.corners = self._table.corners(self._compiled)
        self.move = plan_move(self._compiled, self.corners, start, load, options)
        self._check_beyond_task()

    def trajectory(self, rate: float = RATE) -> Trajectory:
        """Return samples at `rate` in Hz. The last is the first one at or after the end."""
        move = self.move
        steps = np.ceil(move.duration * positive("rate", rate))
        if steps >= bounds.SAMPLES:
            raise InputError(
                f"The move takes {move.duration:.6g} s, which is more than {bounds.SAMPLES} "
                f"samples at {rate:g} Hz. Lower the rate, or split the path."
            )
        t = np.arange(steps + 1) / rate
        motion = self._motion_at(t) if columns_need_motion(self._compiled) else None
        columns = task_columns(self._compiled, move.at(t), motion, quaternion=self._has_orientation)
        if PAYLOAD in self._table.settings:
            columns[PAYLOAD] = move.mass_at(t)
        return Trajectory(t, **columns)

    def _motion_at(self, t: Array) -> Motion:
        """Solve the move at the times `t`, however sparse they are."""
        checked_times, _ = self.move.use()  # these lead the solver along the path
        times = np.union1d(t, checked_times)
        motion = self._solve(times, self.move.at(times))
        return select_samples(motion, np.searchsorted(times, t))

    def _check_beyond_task(self) -> None:
        """Refuse a row whose columns beyond the task are not what the robot does there."""
        mechanism = self._compiled.mechanism
        pose = self._table.pose
        task_names = set(mechanism.platform.task)
        if mechanism.platform.rotates_freely:
            task_names.update(QUATERNION)
        orientation_twice = "qw" in pose and any(name in pose for name in ANGLES)
        if set(pose) <= task_names and not orientation_twice:
            return
        points = Metric(mechanism).shortest_turns(self.corners.points)
        rows = np.arange(float(len(points)))
        with self.corners.naming_rows():
            check_agreement(mechanism, Trajectory(rows, **pose), self._solve(rows, resting(points)))

    def _solve(self, t: Array, states: Array) -> Motion:
        """Return the kinematics at `states`, without efforts."""
        solver = CurveSolver.standing_at(self._compiled, self._start, Options(driven=False))
        return solver.solve(t, states, detours=True)
