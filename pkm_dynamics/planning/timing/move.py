"""From the corners of a path to the fastest motion within the limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.planning.curve_solver import CurveSolver, chunks
from pkm_dynamics.planning.path.corners import Corners
from pkm_dynamics.planning.path.segments import PathSegment, Stop, stops_and_segments
from pkm_dynamics.planning.path.shapes import Metric
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.timing.cycle_time import HIGHEST_CAP, lasting
from pkm_dynamics.planning.timing.dwell import Dwell
from pkm_dynamics.planning.timing.problem import TimingProblem
from pkm_dynamics.planning.timing.scaled_limits import Limit, ScaledLimits
from pkm_dynamics.planning.timing.timed_segment import SegmentTimer, TimedSegment
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.solver_state import Options, SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_CLOSEST_KNOTS = 2e-6
"""In seconds. Between closer knots, the rounding of positions would show as acceleration."""
_INSIDE = 1e-6
"""The acceleration may step at a knot, so it is read this fraction of an interval inside."""


class Move:
    """A timed path, from rest at time zero to rest at `duration`, in seconds.

    Its `stages` begin at the times `starts`, and carry payloads of `masses` in kg. `limits` are
    those that it was timed for.
    """

    def __init__(
        self, stages: list[Dwell | TimedSegment], masses: list[float], limits: list[Limit]
    ) -> None:
        self.stages = stages
        self.masses = masses
        self.limits = limits
        self.starts = np.cumsum([0.0, *(stage.duration for stage in stages[:-1])])
        self.duration = float(self.starts[-1] + stages[-1].duration)

    @property
    def heat(self) -> Array:
        """The integral of each effort's square over time, shape (actuators,)."""
        return np.sum([stage.heat for stage in self.stages], axis=0)

    @property
    def final_effort(self) -> Array:
        """The efforts that hold the robot at the last row, shape (actuators,)."""
        last = next(stage for stage in reversed(self.stages) if isinstance(stage, Dwell))
        return last.standing.effort[0]

    def at(self, t: Array) -> Array:
        """Return the exact states at increasing times, with shape (times, 3, coordinates)."""
        states = [
            self.stages[stage].at(chunk)
            for stage, times in self._split(t)
            for chunk in chunks(times)
        ]
        return np.concatenate(states)

    def mass_at(self, t: Array) -> Array:
        """Return the payload's mass at increasing times."""
        masses = [np.full(len(times), self.masses[stage]) for stage, times in self._split(t)]
        return np.concatenate(masses)

    def use(self) -> tuple[Array, Array]:
        """Return the times at which the move was checked, and the fraction of each limit then."""
        times = [start + stage.t for start, stage in zip(self.starts, self.stages, strict=True)]
        fractions = np.concatenate([stage.use for stage in self.stages])
        # Rounding must not let the time run back from one stage to the next.
        return np.maximum.accumulate(np.concatenate(times)), fractions

    def curve(self) -> Curve:
        """Return the motion as piecewise quintics."""
        t = self._knots()
        x, v, _ = self.at(t).swapaxes(0, 1)
        if len(t) == 1:
            return Curve.resting(x[0])
        inside = _INSIDE * np.diff(t)
        leaving = self.at(t[:-1] + inside)[:, 2]
        arriving = self.at(t[1:] - inside)[:, 2]
        return Curve(t, x, v, leaving, arriving)

    def _knots(self) -> Array:
        """Return both ends, and the times at which the time law changes its polynomial."""
        breaks = [
            start + stage.time_law.breaks()
            for start, stage in zip(self.starts, self.stages, strict=True)
            if isinstance(stage, TimedSegment)
        ]
        later = np.unique(np.concatenate([self.starts, *breaks, [self.duration]]))[1:]
        apart_from_next = np.diff(later, append=np.inf) > _CLOSEST_KNOTS
        return np.r_[0.0, later[apart_from_next]]

    def _split(self, t: Array) -> Iterator[tuple[int, Array]]:
        """Yield each stage that holds some of the increasing `t`: its index, and its own times."""
        for stage, times in enumerate(np.split(t, np.searchsorted(t, self.starts[1:]))):
            if times.size:
                yield stage, times - self.starts[stage]


def plan_move(
    compiled: CompiledRobot,
    corners: Corners,
    start: ArrayLike | None = None,
    load: Load | None = None,
    options: PlanOptions | None = None,
    limits: JointLimits | None = None,
) -> Move:
    """Return the fastest motion from the first corner to the last, or refuse and name a row.

    With a `cycle_time` among the options, that motion is then slowed to take so long.

    `start` are joint values, from which the first corner is reached: they fix the assembly mode.
    They default to home, and `limits` default to the robot's own.
    """
    options = options or PlanOptions()
    scaled_limits = ScaledLimits(limits or compiled.mechanism.limits, options)
    solver = CurveSolver.standing_at(compiled, start, Options(load))
    problem = TimingProblem(corners, scaled_limits, solver)
    load = solver.load
    mass_at_row = corners.setting("payload_mass", load.mass)
    cap = np.inf if options.cycle_time is None else HIGHEST_CAP

    stages: list[Dwell | TimedSegment] = []
    masses = []
    elapsed = 0.0
    with corners.naming_rows():
        metric = Metric(compiled.mechanism)
        for part in stops_and_segments(metric, corners, options, mass_at_row):
            if isinstance(part, PathSegment):
                stages.append(SegmentTimer(problem, part).fastest(cap))
            else:
                if mass_at_row[part.row] != solver.load.mass:
                    solver.set_load(load.with_mass(mass_at_row[part.row]))
                stages.append(_dwell_at(problem, part))
            if options.cycle_time is None:
                _check_clear(problem, stages[-1], elapsed)
            masses.append(solver.load.mass)
            elapsed += stages[-1].duration
        if options.cycle_time is None:
            return Move(stages, masses, scaled_limits.limits)

        # A collision is named with its time, which is known only once the move is slowed.
        move = Move(lasting(problem, stages, options.cycle_time), masses, scaled_limits.limits)
        for stage, start_time in zip(move.stages, move.starts, strict=True):
            if isinstance(stage, Dwell):
                at_stop = stand_at(SolverState(compiled), stage.standing.position[0])
                solver.start_from(at_stop, stage.standing.load)
            _check_clear(problem, stage, start_time)
    return move


def _dwell_at(problem: TimingProblem, stop: Stop) -> Dwell:
    """Move the solver on to a stop, and check that the joints can hold the robot there."""
    standing = problem.solver.advance_to(stop.point, float(stop.row))
    rows = standing.t
    problem.check_positions(standing.position, rows)
    problem.require_static_efforts(problem.limits.joint_values(standing), rows, "hold the robot")
    use = problem.limits.use(standing)
    return Dwell(stop, standing, np.repeat(use, 2, axis=0))


def _check_clear(problem: TimingProblem, stage: Dwell | TimedSegment, start: float) -> None:
    """Refuse a stage that collides or leaves a cone. The solver must start where the stage does."""
    if isinstance(stage, Dwell):
        problem.check_clear(stage.standing, stage.standing.t, np.array([start]))
    else:
        problem.check_way(stage.segment, stage.time_law.at(stage.t)[0], start + stage.t)
