"""Keeps the newest target, and decides when the motion towards it needs a new stride."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.arguments import finite
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.platform import QUATERNION_PART
from pkm_dynamics.planning.poses import checked_pose, unmet
from pkm_dynamics.planning.steering import Steering, Step
from pkm_dynamics.planning.strides import Course
from pkm_dynamics.planning.task_vectors import nearest, normalised
from pkm_dynamics.playback.settings import Settings
from pkm_dynamics.playback.targets import PoseTarget, Target, Trail, TwistTarget, is_idle
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_PERIOD, _BLOCKED_PERIOD = 0.025, 0.055
"""The least time between two strides, and after one that had to search for a place to halt."""
_STALE = 0.5
_FASTEST = 1e6
"""A larger twist is scaled down to this, lest its square overflow."""


class Pilot:
    """Times are on the player's clock."""

    def __init__(self, core: Core, settings: Settings) -> None:
        self._core, self._timeout = core, settings.jog_timeout
        self._steering = Steering(core, settings.caps, settings.enforce_limits)
        self._target: Target | None = None
        self._trail = Trail()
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
            task, latest = self._core.task_of_pose.vector(target.pose), self._trail.latest
            self._trail.add(
                sent, now, task if latest is None else nearest(self._core, task, latest)
            )
        else:
            self._trail = Trail()
        self._target, self._heard = target, now

    def overhear(self, target: Target, now: float) -> None:
        """Note a target that was refused, lest its stream take over once the cause is gone."""
        self._urged = now
        if self._target is None:
            self._held.add(type(target))

    def release(self) -> None:
        """Forget the target, since another command has taken over."""
        self._target, self._settled, self._trail = None, None, Trail()
        self.flying, self._next = False, -np.inf
        self._steering.forget()

    def stop(self, now: float) -> None:
        """Forget the target, and take no more of its stream."""
        self.release()
        self._stopped, self._held, self.flying = now, {PoseTarget, TwistTarget}, True

    def due(self, now: float) -> bool:
        """Return whether to call `steer`."""
        return self._target is not None and now >= self._next

    def steer(self, now: float, state: Array, cursor: Cursor, load: Load) -> Step | None:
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
        state = normalised(self._core, state)
        if self._settled is not None and at_rest:
            self._steering.forget()
        self._steering.begin(cursor, load)
        if course is None:
            course = Course(None, self._steering.probe.rates(state[0], wish))
        else:
            course = self._seen_from(state[0], course)
        step = self._steering.step(state, course)
        self._settled = wish if step.final else None
        self._next = now + (_BLOCKED_PERIOD if step.obstacle else _PERIOD)
        self._halting = bool(step.obstacle and step.curve and _gets_anywhere(step.curve))
        self.flying |= step.curve is not None
        if step.obstacle or not (step.final and step.preview and isinstance(target, PoseTarget)):
            return step
        if not (parts := unmet(self._core.mechanism, target.pose, step.preview.platform_pose[-1])):
            return step
        return step._replace(obstacle=f"the target's {parts}, which the robot cannot set")

    def _seen_from(self, pose: Array, course: Course) -> Course:
        """Return the course that turns the shortest way."""
        assert course.goal is not None
        goal, velocity = nearest(self._core, course.goal, pose), course.velocity.copy()
        if self._core.mechanism.platform.rotates_freely:
            velocity[QUATERNION_PART] *= np.sign(
                goal[QUATERNION_PART] @ course.goal[QUATERNION_PART]
            )
        return course._replace(goal=goal, velocity=velocity)

    def _checked(self, target: Target) -> Target:
        if isinstance(target, PoseTarget):
            return PoseTarget(target.stamp, checked_pose(self._core.mechanism, target.pose))
        twist = finite("its twist", target.twist)
        return TwistTarget(target.stamp, twist / max(1.0, np.abs(twist).max() / _FASTEST))


def _gets_anywhere(curve: Curve) -> bool:
    return bool(np.ptp(curve.x, axis=0).max() > 1e-4)
