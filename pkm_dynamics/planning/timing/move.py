"""From the corners of a path to the fastest motion within the limits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.planning.curve_solver import Follower, in_pieces, resting
from pkm_dynamics.planning.path.corners import Corners
from pkm_dynamics.planning.path.segments import PathSegment, Stop, stops_and_legs
from pkm_dynamics.planning.path.shapes import Metric
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.timing.constraints import check_held
from pkm_dynamics.planning.timing.scaled_limits import ScaledLimits
from pkm_dynamics.planning.timing.time_law import TimedLeg, time_leg
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.solver_state import Options, SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_CLOSEST_KNOTS = 2e-6
"""In seconds. Between closer knots, the rounding of positions would show as acceleration."""


@dataclass(frozen=True, eq=False)
class Wait:
    """A stop, in the terms of a `TimedLeg`."""

    stop: Stop
    t: Array
    use: Array

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.stop.dwell

    def at(self, t: Array) -> Array:
        """Return states as `Curve.at` does."""
        return resting(np.tile(self.stop.point, (len(t), 1)))

    def row_at(self, t: Array) -> Array:
        """Return the row's index for each time."""
        return np.full(len(t), float(self.stop.row))


class Move:
    """A timed path, from rest at time zero to rest at `duration`.

    Its `stages` begin at the times `starts`, and carry the payloads `masses`.
    """

    def __init__(
        self, stages: list[Wait | TimedLeg], masses: list[float], allowance: ScaledLimits
    ) -> None:
        self.stages, self.masses, self.limits = stages, masses, allowance.limits
        self.starts = np.cumsum([0.0, *(stage.duration for stage in stages[:-1])])
        self.duration = float(self.starts[-1] + stages[-1].duration)

    def at(self, t: Array) -> Array:
        """Return exact states as `Curve.at` does, at increasing times."""
        pieces = ((i, piece) for i, times in self.split(t) for piece in in_pieces(times))
        return np.concatenate([self.stages[i].at(piece) for i, piece in pieces])

    def split(self, t: Array) -> Iterator[tuple[int, Array]]:
        """Yield each stage that holds some of the increasing `t`: its index and own times."""
        for i, times in enumerate(np.split(t, np.searchsorted(t, self.starts[1:]))):
            if times.size:
                yield i, times - self.starts[i]

    def use(self) -> tuple[Array, Array]:
        """Return the times at which the move was checked, and the share of each limit at them."""
        times = [start + stage.t for start, stage in zip(self.starts, self.stages, strict=True)]
        shares = np.concatenate([stage.use for stage in self.stages])
        return np.maximum.accumulate(np.concatenate(times)), shares

    def curve(self) -> Curve:
        """Return the motion as piecewise quintics."""
        pairs = zip(self.starts, self.stages, strict=True)
        breaks = [t + stage.pace.breaks() for t, stage in pairs if isinstance(stage, TimedLeg)]
        t = np.unique(np.concatenate([self.starts, *breaks, [self.duration]]))
        t = np.r_[0.0, t[1:][np.r_[np.diff(t[1:]) > _CLOSEST_KNOTS, True][: len(t) - 1]]]
        x, v, _ = self.at(t).swapaxes(0, 1)
        if len(t) == 1:
            return Curve.resting(x[0])
        nudge = 1e-6 * np.diff(t)  # to this side of a step in acceleration
        return Curve(t, x, v, self.at(t[:-1] + nudge)[:, 2], self.at(t[1:] - nudge)[:, 2])


def plan_move(
    compiled: CompiledRobot,
    corners: Corners,
    start: ArrayLike | None = None,
    load: Load | None = None,
    options: PlanOptions | None = None,
) -> Move:
    """Return the fastest motion from the first corner to the last, or refuse with a row.

    `start` is a set of joint values, from which the first corner's assembly mode is reached.
    """
    options = options or PlanOptions()
    allowance = ScaledLimits(compiled, options)
    solver = stand_at(SolverState(compiled, Options(load)), start)
    follower, load = Follower(solver, corners), solver.load
    mass_at_row = corners.setting("payload_mass", load.mass)
    stages: list[Wait | TimedLeg] = []
    masses = []
    for part in stops_and_legs(Metric(compiled.mechanism), corners, options):
        if isinstance(part, PathSegment):
            stages.append(time_leg(follower, allowance, part, options.ramp))
        else:
            if mass_at_row[part.row] != solver.load.mass:
                solver.set_load(load.with_mass(mass_at_row[part.row]))
            stages.append(_wait(follower, allowance, part))
        masses.append(solver.load.mass)
    return Move(stages, masses, allowance)


def _wait(follower: Follower, allowance: ScaledLimits, stop: Stop) -> Wait:
    rows, at_row = follower.go_to(stop.point, stop.row), np.array([float(stop.row)])
    follower.check_positions(rows[:, follower.compiled.layout.row["position"]], at_row)
    check_held(follower, allowance, rows[:, allowance.columns], at_row, "hold the robot")
    use = allowance.use(rows, np.array([np.inf]))
    return Wait(stop, np.array([0.0, stop.dwell]), np.repeat(use, 2, axis=0))
