"""Find the next checked stride of a live motion.

Every stride ends at rest. So if no new one can be found, the last is a safe way to stop.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.planning.curve_solver import Probe
from pkm_dynamics.planning.online.envelope import Envelope
from pkm_dynamics.planning.online.segments import (
    CartesianLimits,
    Segment,
    SegmentGenerator,
    Setpoint,
)
from pkm_dynamics.planning.path.task_vectors import angular_coordinates, coordinate_scale
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_ATTEMPTS = 3
_SLOWEST, _RECOVERY = 1e-3, 1.03
_PHASE = np.arange(10) / 10
_WALK = np.linspace(0.0, 1.0, 9)[:, None]
_EDGE = "the edge of the workspace"


class Step(NamedTuple):
    """What steering has found. With no curve, the motion goes on as planned before."""

    curve: Curve | None = None
    preview: Motion | None = None
    final: bool = False  # the same course needs no further step
    obstacle: str = ""  # what the platform halts short of


class OnlinePlanner:
    """Learns from stride to stride how much of the caps the joints' limits leave."""

    def __init__(
        self, compiled: CompiledRobot, caps: CartesianLimits, enforce_limits: bool
    ) -> None:
        self._compiled, self._envelope = compiled, Envelope(compiled, enforce_limits)
        self._strider = SegmentGenerator(
            caps, angular_coordinates(compiled), coordinate_scale(compiled)
        )
        self.probe = Probe(compiled)
        self._pace = self._push = 1.0

    def begin(self, solver: SolverState, load: Load) -> None:
        """Take the robot's place and load, before a `step`."""
        self.probe.start_from(solver, load)

    def forget(self) -> None:
        """Try the whole caps again, as for a new motion."""
        self._pace = self._push = 1.0

    def step(self, state: Array, course: Setpoint) -> Step:
        """Return the next step from `state`, along `course` or as far as that can be followed."""
        if self._strider.pace(state[1]) > 1.001:
            return Step()
        obstacle = ""
        for _ in range(_ATTEMPTS):
            eased = course._replace(pace=min(course.pace, self._pace))
            if (stride := self._strider.stride(state, eased, self._push)) is None:
                break
            t = _sample_times(stride.curve)
            rows, present = self._solve(stride.curve, t)
            if rows is None:
                if obstacle or present is None:
                    break
                course, obstacle = self._short_of(stride.curve, course, present)
                continue
            strain = self._envelope.strain(rows)
            if max(strain.speed, strain.force) <= 1:
                self._pace = min(self._pace * _RECOVERY, 1.0)
                self._push = min(self._push * _RECOVERY, 1.0)
                preview = self._compiled.motion(
                    t[::2], rows[::2], self.probe.load
                )  # keeps each knot
                return Step(stride.curve, preview, stride.arrives, obstacle)
            self._ease(stride, strain.speed, strain.force)
            if min(self._pace, self._push) <= _SLOWEST:
                return Step(obstacle=strain.cause)
        return Step(obstacle=obstacle)

    def _solve(self, curve: Curve, t: Array) -> tuple[Array | None, Array | None]:
        """Return the curve's rows if it keeps clear of all, and the room at its start."""
        # Efforts at rest and singularities change slowly, so a few poses will do for them.
        states = curve.at(t)
        resting, margins = self.probe.resting(states[[0, len(t) // 3, 2 * len(t) // 3, -1], 0])
        if not len(resting):
            return None, None
        room = self._envelope.room(resting, margins)
        present = room[0]
        room[1:3] += 0.5  # on the way, half the margin is enough
        if self._envelope.first_blocked(room, present)[0] < 4:
            return None, present
        rows = self.probe.moving(t, states)
        clear = len(rows) == len(t) and self._envelope.passes(rows, present)
        return (rows if clear else None), present

    def _short_of(self, curve: Curve, course: Setpoint, present: Array) -> tuple[Setpoint, str]:
        """Return the course to the last free pose on the way to the curve's end, and why."""
        free, blocked, obstacle = curve.x[0], curve.x[-1], _EDGE
        for _ in range(3):
            poses = free + _WALK * (blocked - free)
            resting, margins = self.probe.resting(poses)
            if not len(resting):
                break
            room = self._envelope.room(resting, margins)
            count, cause = self._envelope.first_blocked(room, present)
            obstacle = cause or obstacle
            if count == len(poses):  # the end is free, but the way swings out
                free = (free + blocked) / 2
                break
            free, blocked = poses[max(count - 1, 0)], poses[count]
        pace = course.pace
        if course.goal is None:  # a jog does not speed up for its last stride
            pace = max(self._strider.pace(course.velocity).item(), _SLOWEST)
        return Setpoint(free, 0 * free, course.ramp, pace), obstacle

    def _ease(self, stride: Segment, speed: float, force: float) -> None:
        pace = min(self._pace, stride.pace)
        if force > 1:
            self._push = max(min(self._push, stride.push) * min(0.7, 1 / force), _SLOWEST)
            self._pace = max(0.9 * self._pace, _SLOWEST)
        if speed > 1:
            self._pace = max(0.9 * pace / speed, _SLOWEST)


def _sample_times(curve: Curve) -> Array:
    """Return times spread over each phase, however short, and the end."""
    return np.r_[(curve.t[:-1, None] + np.diff(curve.t)[:, None] * _PHASE).ravel(), curve.duration]
