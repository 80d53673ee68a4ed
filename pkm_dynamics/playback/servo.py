"""Keeps the newest target, and decides when the motion towards it needs a new stride.

The commands that steer a live motion, and what a stream of poses says of where it is going.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from pkm_dynamics.arguments import finite
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.platform import QUATERNION_PART
from pkm_dynamics.planning.online.planner import OnlinePlanner, Step
from pkm_dynamics.planning.online.segments import QUICKEST_RAMP, Setpoint
from pkm_dynamics.planning.path.task_vectors import nearest, normalised
from pkm_dynamics.planning.poses import checked_pose, unmet
from pkm_dynamics.playback.listener import Settings
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_LAG = 0.05
"""A stream is followed this many seconds behind, which leaves room to brake when it halts."""
_LONGEST_GAP = 0.2
"""Poses further apart in time are separate goals."""
_SHORTEST_SPAN = 0.028
"""A stream's velocity is measured over at least this time."""
_MEMORY, _FEWEST_KEPT = 0.25, 10


class PoseTarget(NamedTuple):
    """Go to x, y, z, qx, qy, qz, qw. The stamp is in nanoseconds, and zero means now."""

    stamp: int
    pose: Array


class TwistTarget(NamedTuple):
    """Move at vx, vy, vz, wx, wy, wz, in root axes."""

    stamp: int
    twist: Array


Target = PoseTarget | TwistTarget


def is_idle(target: Target) -> bool:
    """Return whether this is what a joystick sends when it is let go."""
    return isinstance(target, TwistTarget) and not target.twist.any()


class _Heard(NamedTuple):
    sent: float
    arrived: float
    task: Array


class PoseHistory:
    """The latest poses of a stream, in task coordinates."""

    def __init__(self) -> None:
        self._heard: deque[_Heard] = deque(maxlen=96)

    @property
    def latest(self) -> Array | None:
        """The newest pose, if there is one."""
        return self._heard[-1].task if self._heard else None

    def add(self, sent: float, arrived: float, task: Array) -> None:
        """Take a pose, with its times on the player's clock."""
        if self._heard and not 0 <= sent - self._heard[-1].sent <= _LONGEST_GAP:
            self._heard.clear()
        self._heard.append(_Heard(sent, arrived, task))
        while len(self._heard) > _FEWEST_KEPT and self._heard[0].sent < sent - _MEMORY:
            self._heard.popleft()

    def course(self, now: float) -> Setpoint:
        """Return where the stream was a moment ago, and its velocity. A silent one stands."""
        newest = self._heard[-1]
        standing = Setpoint(newest.task, 0 * newest.task)
        if len(self._heard) < 3 or now - newest.arrived > 2 * _LONGEST_GAP:
            return standing
        sent, arrived, tasks = map(np.array, zip(*self._heard, strict=True))
        gaps = np.diff(arrived)
        if now - newest.arrived > max(1.5 * gaps.mean(), 1.2 * gaps.max()) + 0.01:
            return standing
        t = _without_jitter(sent, tasks)
        if not (velocity := _velocity(t, tasks)).any():
            return standing
        age = now - t[-1] - (arrived - sent).min()  # whatever the sender's clock says
        ramp = float(np.clip(0.7 * gaps.mean(), QUICKEST_RAMP, 0.07))
        return Setpoint(newest.task + velocity * (age - _LAG), velocity, ramp)


def _without_jitter(t: Array, tasks: Array) -> Array:
    """Return the ticks of a steady clock if the poses run more smoothly on those, or else `t`."""
    ticks = np.arange(len(t)) - (len(t) - 1) / 2
    steady = t.mean() + ticks * (ticks @ t) / (ticks @ ticks)

    def roughness(times: Array) -> float:
        slopes = np.diff(tasks, axis=0) / np.maximum(np.diff(times), 1e-6)[:, None]
        return float(np.abs(np.diff(slopes, axis=0)).sum())

    return steady if roughness(steady) < roughness(t) else t


def _velocity(t: Array, tasks: Array) -> Array:
    """Return the latest velocity, as far as the span before bears it out: a step has none."""
    middle = np.searchsorted(t, t[-1] - _SHORTEST_SPAN) - 1
    oldest = np.searchsorted(t, t[middle] - _SHORTEST_SPAN) - 1
    if min(middle, oldest) < 0 or np.array_equal(tasks[-1], tasks[middle]):
        return 0 * tasks[-1]
    latest = (tasks[-1] - tasks[middle]) / (t[-1] - t[middle])
    earlier = (tasks[middle] - tasks[oldest]) / (t[middle] - t[oldest])
    return latest * np.clip(2 * (earlier @ latest) / (latest @ latest + 1e-30), 0.0, 1.0)


_PERIOD, _BLOCKED_PERIOD = 0.025, 0.055
"""The least time between two strides, and after one that had to search for a place to halt."""
_STALE = 0.5
_FASTEST = 1e6
"""A larger twist is scaled down to this, lest its square overflow."""


class Servo:
    """Times are on the player's clock."""

    def __init__(self, compiled: CompiledRobot, settings: Settings) -> None:
        self._compiled, self._timeout = compiled, settings.jog_timeout
        self._steering = OnlinePlanner(compiled, settings.caps, settings.enforce_limits)
        self._target: Target | None = None
        self._trail = PoseHistory()
        self._heard = self._next = self._stopped = -np.inf
        self._held: set[type] = set()  # the streams that were stopped and have not paused since
        self._urged = -np.inf  # by any target that asks for motion, refused or not
        self._settled: Array | None = None  # the wish that the planned motion already fulfils
        self._halting = False  # that motion ends short, and may get further once it is at rest
        self.flying = False  # the planned motion is one of ours, or a way to rest

    def take(self, target: Target, sent: float, now: float) -> None:
        """Make `target` the one to follow, or say why not. It was stamped at `sent`."""
        target = self._checked(target)
        if abs(age := now - sent) > _STALE:
            when = f"{age:.6g} s in the past" if age > 0 else f"{-age:.6g} s in the future"
            raise InputError(f"its stamp lies {when}. A zero stamp means now.")
        if sent < self._stopped:
            raise InputError("it was sent before the stop.")
        if is_idle(target):
            self._held.discard(TwistTarget)
            if not isinstance(self._target, TwistTarget):
                return
        else:
            if now - self._urged > self._timeout:
                self._held.clear()
            self._urged = now
        if type(target) in self._held:
            raise InputError(f"its stream was stopped. Pause it for {self._timeout:g} s to go on.")
        if isinstance(target, PoseTarget):
            task, latest = self._compiled.task_of_pose.vector(target.pose), self._trail.latest
            self._trail.add(
                sent, now, task if latest is None else nearest(self._compiled, task, latest)
            )
        else:
            self._trail = PoseHistory()
        self._target, self._heard = target, now

    def overhear(self, target: Target, now: float) -> None:
        """Note a target that was refused, lest its stream take over once the cause is gone."""
        self._urged = now
        if self._target is None:
            self._held.add(type(target))

    def release(self) -> None:
        """Forget the target, since another command has taken over."""
        self._target, self._settled, self._trail = None, None, PoseHistory()
        self.flying, self._next = False, -np.inf
        self._steering.forget()

    def stop(self, now: float) -> None:
        """Forget the target, and take no more of its stream."""
        self.release()
        self._stopped, self._held, self.flying = now, {PoseTarget, TwistTarget}, True

    def due(self, now: float) -> bool:
        """Return whether to call `steer`."""
        return self._target is not None and now >= self._next

    def steer(self, now: float, state: Array, solver: SolverState, load: Load) -> Step | None:
        """Return the next step from the robot's state and place, or None if none is needed."""
        target, at_rest = self._target, not state[1].any()
        if isinstance(target, TwistTarget):
            course, wish = None, target.twist * (now - self._heard <= self._timeout)
        else:
            course = self._trail.course(now)
            wish = np.r_[course.goal, course.velocity, 0.0]  # of odd length, unlike a twist
        fulfilled = self._settled is not None and np.array_equal(wish, self._settled)
        if fulfilled and not (self._halting and at_rest):
            return None
        state = normalised(self._compiled, state)
        if self._settled is not None and at_rest:
            self._steering.forget()
        self._steering.begin(solver, load)
        if course is None:
            course = Setpoint(None, self._steering.probe.rates(state[0], wish))
        else:
            course = self._seen_from(state[0], course)
        step = self._steering.step(state, course)
        self._settled = wish if step.final else None
        self._next = now + (_BLOCKED_PERIOD if step.obstacle else _PERIOD)
        self._halting = bool(step.obstacle and step.curve and _gets_anywhere(step.curve))
        self.flying |= step.curve is not None
        if step.obstacle or not (step.final and step.preview and isinstance(target, PoseTarget)):
            return step
        if not (
            parts := unmet(self._compiled.mechanism, target.pose, step.preview.platform_pose[-1])
        ):
            return step
        return step._replace(obstacle=f"the target's {parts}, which the robot cannot set")

    def _seen_from(self, pose: Array, course: Setpoint) -> Setpoint:
        """Return the course that turns the shortest way."""
        assert course.goal is not None
        goal, velocity = nearest(self._compiled, course.goal, pose), course.velocity.copy()
        if self._compiled.mechanism.platform.rotates_freely:
            velocity[QUATERNION_PART] *= np.sign(
                goal[QUATERNION_PART] @ course.goal[QUATERNION_PART]
            )
        return course._replace(goal=goal, velocity=velocity)

    def _checked(self, target: Target) -> Target:
        if isinstance(target, PoseTarget):
            return PoseTarget(target.stamp, checked_pose(self._compiled.mechanism, target.pose))
        twist = finite("its twist", target.twist)
        return TwistTarget(target.stamp, twist / max(1.0, np.abs(twist).max() / _FASTEST))


def _gets_anywhere(curve: Curve) -> bool:
    return bool(np.ptp(curve.x, axis=0).max() > 1e-4)
