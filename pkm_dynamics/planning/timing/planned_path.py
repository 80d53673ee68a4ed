"""Plan the path of a table, and sample the move as a trajectory."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics import bounds
from pkm_dynamics.arguments import positive
from pkm_dynamics.description import ANGLES
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.platform import QUATERNION_PART
from pkm_dynamics.planning.curve_solver import resting
from pkm_dynamics.planning.path.corners import PathLike, PathTable
from pkm_dynamics.planning.path.shapes import Metric
from pkm_dynamics.planning.path.task_vectors import task_states
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.timing.move import plan_move
from pkm_dynamics.solver.agreement import check_agreement
from pkm_dynamics.solver.batch import solve_samples
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion, platform_columns
from pkm_dynamics.solver.solver_state import Options, SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array, continuous, unit
from pkm_dynamics.trajectory.names import PAYLOAD, POSITION, QUATERNION, RATES
from pkm_dynamics.trajectory.orientation import has_orientation
from pkm_dynamics.trajectory.trajectory import Trajectory

RATE = 1000.0


class PlannedPath:
    """The `move` along a path, and the `corners` that it was planned for."""

    def __init__(
        self,
        compiled: CompiledRobot,
        path: PathLike,
        start: ArrayLike | None,
        load: Load | None,
        options: PlanOptions,
    ) -> None:
        self._table, self._start = PathTable(path), start
        self._compiled = compiled.natural if has_orientation(self._table.pose) else compiled
        self.corners = self._table.corners(self._compiled)
        self.move = plan_move(self._compiled, self.corners, start, load, options)
        self._check_other_columns()

    def trajectory(self, rate: float = RATE) -> Trajectory:
        """Return samples at `rate` in Hz. The last is the first one at or after the end."""
        move, task = self.move, self._compiled.mechanism.platform.task
        steps = np.ceil(move.duration * positive("rate", rate))
        if steps >= bounds.SAMPLES:
            raise InputError(
                f"The move takes {move.duration:.6g} s, which is more than {bounds.SAMPLES} "
                f"samples at {rate:g} Hz. Lower the rate, or split the path."
            )
        t = np.arange(steps + 1) / rate
        x, v, a = task_states(self._compiled, move.at(t))
        lengths = [name for name in task if name in POSITION]
        columns = dict(zip(lengths, x.T, strict=False))
        rates = [(RATES[name], v[:, i], a[:, i]) for i, name in enumerate(lengths)]
        if len(task) > len(lengths):
            turned, w, dw = self._turning(t, *(level[:, len(lengths) :] for level in (x, v, a)))
            columns.update(turned)
            rates += [(RATES[name], w[:, i], dw[:, i]) for i, name in enumerate(ANGLES)]
        columns.update({name: velocity for (name, _), velocity, _ in rates})
        columns.update({name: acceleration for (_, name), _, acceleration in rates})
        if PAYLOAD in self._table.settings:
            masses = [np.full(len(times), move.masses[i]) for i, times in move.split(t)]
            columns[PAYLOAD] = np.concatenate(masses)
        return Trajectory(t, **columns)

    def _turning(
        self, t: Array, x: Array, v: Array, a: Array
    ) -> tuple[dict[str, Array], Array, Array]:
        """Return the columns of the orientation, ω and ω̇, for the angular parts of task states."""
        platform = self._compiled.mechanism.platform
        if platform.rotates_freely:
            return dict(zip(QUATERNION, unit(x).T, strict=True)), v, a
        # The limbs decide the other angles. Further times lead the solver along the path.
        times = np.union1d(t, self.move.use()[0])
        motion, wanted = self._solve(self.move.at(times), times), np.searchsorted(times, t)
        found = platform_columns(motion)
        names = tuple(name for name in platform.task if name in ANGLES)
        if has_orientation(self._table.pose):
            names, x = QUATERNION, continuous(motion.platform_pose[wanted, QUATERNION_PART])
        w, dw = (np.column_stack([found[RATES[n][k]][wanted] for n in ANGLES]) for k in (0, 1))
        return dict(zip(names, x.T, strict=True)), w, dw

    def _check_other_columns(self) -> None:
        """Refuse a row whose columns beyond the task are not what the robot does there."""
        mechanism, pose = self._compiled.mechanism, self._table.pose
        own = {*mechanism.platform.task, *(QUATERNION if mechanism.platform.rotates_freely else ())}
        if set(pose) <= own and not ("qw" in pose and set(pose) & set(ANGLES)):
            return
        points = Metric(mechanism).shortest_turns(self.corners.points)
        rows = np.arange(float(len(points)))
        with self.corners.naming_rows():
            check_agreement(mechanism, Trajectory(rows, **pose), self._solve(resting(points), rows))

    def _solve(self, states: Array, labels: Array) -> Motion:
        compiled = self._compiled
        solver = stand_at(SolverState(compiled, Options(driven=False)), self._start)
        samples = np.column_stack([np.zeros(len(states)), *task_states(compiled, states)])
        return compiled.motion(labels, solve_samples(solver, samples, labels, 1), solver.load)
