"""Plan the next segment of an online motion, and check it with the solver.

Every segment ends at rest. So if no new segment can be found, the last one is a safe way to stop.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.mechanism.platform import ANGULAR_PART, LINEAR_PART, QUATERNION_PART
from pkm_dynamics.planning.curve_solver import CurveSolver, resting
from pkm_dynamics.planning.online.envelope import IN_PASSING, Envelope, LimitUse
from pkm_dynamics.planning.online.segments import (
    CartesianLimits,
    Segment,
    SegmentGenerator,
    Setpoint,
)
from pkm_dynamics.planning.online.standoff import Standoff
from pkm_dynamics.planning.path.task_vectors import angular_coordinates, coordinate_scale
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion, select_samples
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array, quaternion_rates
from pkm_dynamics.trajectory.curve import Curve
from pkm_dynamics.trajectory.names import POSITION

_ATTEMPTS = 3
"""Segments that are tried in one step, which has to fit between two samples of a node."""
_SPEED_TOLERANCE = 1.001
"""A segment's peak is found from samples, so the platform may pass its speed limit this little."""
_LEAST_FRACTION = 1e-3
"""A limit that leaves less of the Cartesian limits than this has brought the platform to a halt."""
_RECOVERY = 1.03
"""Each accepted segment raises the fractions by this factor: slowly, so that few are rejected."""
_SPEED_BACKOFF = 0.9
_ACCELERATION_BACKOFF = 0.7
"""A rejected segment lowers the fractions by at least these factors."""
_PHASE_SAMPLES = np.arange(10) / 10
"""Where each phase is checked. Their number is even, so every second sample includes each knot."""
_SEARCH_POINTS = np.linspace(0.0, 1.0, 9)[:, None]
_SEARCH_ROUNDS = 3
"""Each round divides the way to an obstacle by eight, so three find it to a 512th."""
_AXIS_RCOND = 1e-3
"""Rotation axes that are as nearly parallel as this count as one."""
_WORKSPACE_EDGE = "the edge of the workspace"


class Step(NamedTuple):
    """The result of one planning step. With no curve, the motion goes on as planned before."""

    curve: Curve | None = None
    preview: Motion | None = None
    """The robot along the curve, at each knot and between them."""
    final: bool = False
    """Whether the same setpoint needs no further step."""
    obstacle: str = ""
    """What the platform halts short of, in words."""


class _Start(NamedTuple):
    """How near the robot is to its limits where a curve starts. It may stay that near."""

    margins: Array
    """From `Envelope.margins`."""
    gaps: Array
    """From `Standoff.gaps_at`."""


class _Check(NamedTuple):
    """What the solver finds along a curve."""

    motion: Motion | None
    """None if the curve is blocked."""
    start: _Start | None
    """None if not even the start can be solved."""
    breach: Array | None = None
    """The pose on the way that is too close to something, if only that blocks the curve."""


class OnlinePlanner:
    """A receding-horizon planner, which moves the platform towards a changing setpoint.

    It generates a segment within the Cartesian limits, and checks the joints against the
    `Envelope` and the links against the `Standoff`. If a pose is blocked, it aims short of that
    pose. If the joints are too fast or too loaded, it uses a smaller fraction of the Cartesian
    limits, and keeps that for later steps. `Standoff` describes `meanwhile`.
    """

    def __init__(
        self,
        compiled: CompiledRobot,
        cartesian_limits: CartesianLimits,
        limits: JointLimits,
        meanwhile: Callable[[], None] = lambda: None,
    ) -> None:
        self._platform = compiled.mechanism.platform
        self._angular = angular_coordinates(compiled)
        self._envelope = Envelope(compiled, limits)
        self._standoff = Standoff(compiled, limits, meanwhile)
        self._generator = SegmentGenerator(
            cartesian_limits, self._angular, coordinate_scale(compiled)
        )
        self._solver = CurveSolver.for_lookahead(compiled)
        self.reset()

    def start_from(self, solver: SolverState, load: Load) -> None:
        """Take the robot's configuration and load. Call this before `velocity_for` and `step`."""
        self._solver.start_from(solver, load)

    def reset(self) -> None:
        """Try the whole Cartesian limits again, as for a new motion."""
        self._speed_fraction = 1.0
        self._acceleration_fraction = 1.0

    def velocity_for(self, pose: Array, twist: Array) -> Array:
        """Return the velocity of a curve at `pose` that has the task's part of a twist (v, ω)."""
        lengths = [name for name in self._platform.task if name in POSITION]
        linear = [twist[LINEAR_PART][POSITION.index(name)] for name in lengths]
        w = twist[ANGULAR_PART]
        if self._platform.rotates_freely:
            dq, _ = quaternion_rates(pose[QUATERNION_PART], w, np.zeros(3))
            return np.r_[linear, dq]
        if not self._angular.any():
            return np.array(linear)

        # The limbs decide about which axis each angle turns the platform. So solve a unit rate of
        # each, and take the rates that come nearest to ω.
        states = resting(np.tile(pose, (self._angular.sum(), 1)))
        states[:, 1] = np.eye(len(pose))[self._angular]
        motion = self._solver.solve_reachable(np.zeros(len(states)), states)
        if len(motion) < len(states):
            return np.zeros_like(pose)
        axes = motion.platform_velocity[:, ANGULAR_PART]
        angle_rates = np.linalg.lstsq(axes.T, w, rcond=_AXIS_RCOND)[0]
        return np.r_[linear, angle_rates]

    def step(self, state: Array, setpoint: Setpoint) -> Step:
        """Return the next step from `state`, of shape (3, coordinates), towards `setpoint`."""
        _, velocity, _ = state
        if self._generator.speed_fraction(velocity) > _SPEED_TOLERANCE:
            return Step()  # a faster motion has to brake first
        obstacle = ""
        for _ in range(_ATTEMPTS):
            speed_fraction = min(setpoint.speed_fraction, self._speed_fraction)
            slowed = setpoint._replace(speed_fraction=speed_fraction)
            segment = self._generator.generate(state, slowed, self._acceleration_fraction)
            if segment is None:
                break

            motion, start, breach = self._check(segment.curve)
            if motion is None:
                # The search for a free pose may step over a thin obstacle, and is then repeated.
                if start is None or (obstacle and breach is None):
                    break
                blocked = segment.curve.x[-1] if breach is None else breach
                free_pose, obstacle = self._last_free_pose(segment.curve.x[0], blocked, start)
                setpoint = self._halting_at(free_pose, setpoint)
                continue

            use = self._envelope.use(motion)
            if max(use.velocity, use.force) <= 1:
                self._speed_up()
                preview = select_samples(motion, slice(None, None, 2))
                return Step(segment.curve, preview, segment.arrives, obstacle)
            self._slow_down(segment, use)
            if min(self._speed_fraction, self._acceleration_fraction) <= _LEAST_FRACTION:
                return Step(obstacle=use.cause)
        return Step(obstacle=obstacle)

    def _check(self, curve: Curve) -> _Check:
        """Solve a curve, and check that its poses lie within the envelope and keep clear."""
        t = _sample_times(curve)
        states = curve.at(t)

        # Static efforts and singularities change slowly, so four poses will do for them.
        chosen = [0, len(t) // 3, 2 * len(t) // 3, len(t) - 1]
        at_rest = self._solver.solve_reachable_poses(states[:, 0], chosen)
        if not len(at_rest.motion):
            return _Check(None, None)
        margins = self._envelope.margins(at_rest)
        start = _Start(margins[0], self._standoff.gaps_at(at_rest.motion.position[0]))
        margins[1:3] += 1 - IN_PASSING  # the robot does not rest at the two inner poses
        if self._envelope.first_blocked(margins, start.margins).free_count < len(chosen):
            return _Check(None, start)
        if not self._standoff.first_blocked(at_rest.motion.position[-1:], start.gaps).free_count:
            return _Check(None, start)

        motion = self._solver.solve_reachable(t, states)
        if len(motion) < len(t) or not self._envelope.clears_position_limits(motion, start.margins):
            return _Check(None, start)
        time = self._standoff.first_breach(motion, start.gaps)
        if time is not None:
            return _Check(None, start, breach=curve.at(np.array([time]))[0, 0])
        return _Check(motion, start)

    def _last_free_pose(self, free: Array, blocked: Array, start: _Start) -> tuple[Array, str]:
        """Return the last free pose on the line between two, and what blocks the next."""
        obstacle = _WORKSPACE_EDGE
        for _ in range(_SEARCH_ROUNDS):
            poses = free + _SEARCH_POINTS * (blocked - free)
            at_rest = self._solver.solve_reachable_poses(poses)
            if not len(at_rest.motion):
                break
            margins = self._envelope.margins(at_rest)
            free_count, cause = min(
                self._envelope.first_blocked(margins, start.margins),
                self._standoff.first_blocked(at_rest.motion.position, start.gaps),
            )
            obstacle = cause or obstacle
            if free_count == len(poses):  # the line is free, but the curve swings out
                return (free + blocked) / 2, obstacle
            free = poses[max(free_count - 1, 0)]
            blocked = poses[free_count]
        return free, obstacle

    def _halting_at(self, pose: Array, setpoint: Setpoint) -> Setpoint:
        """Return the setpoint that replaces a blocked one, and rests at `pose`."""
        speed_fraction = setpoint.speed_fraction
        if setpoint.goal is None:  # a jog must not speed up for its last segment
            jogging = self._generator.speed_fraction(setpoint.velocity).item()
            speed_fraction = max(jogging, _LEAST_FRACTION)
        return Setpoint(pose, np.zeros_like(pose), setpoint.ramp, speed_fraction)

    def _speed_up(self) -> None:
        self._speed_fraction = min(self._speed_fraction * _RECOVERY, 1.0)
        self._acceleration_fraction = min(self._acceleration_fraction * _RECOVERY, 1.0)

    def _slow_down(self, segment: Segment, use: LimitUse) -> None:
        """Lower the fractions, after `segment` has asked too much of the joints."""
        used_speed = min(self._speed_fraction, segment.speed_fraction)
        if use.force > 1:
            used_acceleration = min(self._acceleration_fraction, segment.acceleration_fraction)
            backoff = min(_ACCELERATION_BACKOFF, 1 / use.force)
            self._acceleration_fraction = max(used_acceleration * backoff, _LEAST_FRACTION)
            # Efforts and the joints' accelerations grow with the speed too.
            self._speed_fraction = max(_SPEED_BACKOFF * self._speed_fraction, _LEAST_FRACTION)
        if use.velocity > 1:
            self._speed_fraction = max(_SPEED_BACKOFF * used_speed / use.velocity, _LEAST_FRACTION)


def _sample_times(curve: Curve) -> Array:
    """Return times that are spread over each phase, however short it is, and the end."""
    in_phases = curve.t[:-1, None] + curve.lengths[:, None] * _PHASE_SAMPLES
    return np.append(in_phases, curve.duration)
