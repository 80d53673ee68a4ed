"""Follow live targets: decide which target counts, and when the motion needs a new segment."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pkm_dynamics.arguments import finite
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError
from pkm_dynamics.mechanism.platform import QUATERNION_PART
from pkm_dynamics.planning.checks import limits_in_force
from pkm_dynamics.planning.online.planner import OnlinePlanner, Step
from pkm_dynamics.planning.online.segments import Setpoint
from pkm_dynamics.planning.path.task_vectors import nearest, normalised
from pkm_dynamics.planning.poses import checked_pose, unmet
from pkm_dynamics.playback.listener import Settings
from pkm_dynamics.playback.pose_history import PoseHistory
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_PERIOD = 0.025
"""The fewest seconds between two segments. Planning shares its thread with the samples."""
_BLOCKED_PERIOD = 0.055
"""The same after a segment that had to search for a place to halt, which takes longer."""
_STAMP_TOLERANCE = 0.5
"""A target whose stamp is more seconds from now is not live, and is refused."""
_LARGEST_TWIST = 1e6
"""A larger twist is scaled down to this, so that its square cannot overflow."""
_LEAST_PROGRESS = 1e-4
"""A segment that moves every task coordinate by less, in m or rad, has got no further."""


class PoseTarget(NamedTuple):
    """The command to go to a pose."""

    stamp: int
    """In nanoseconds on the owner's clock. Zero means now."""
    pose: Array
    """x, y, z in m and qx, qy, qz, qw, in the root link."""


class TwistTarget(NamedTuple):
    """The command to move at a velocity, which is called jogging."""

    stamp: int
    """In nanoseconds on the owner's clock. Zero means now."""
    twist: Array
    """vx, vy, vz in m/s and wx, wy, wz in rad/s, in root axes."""


Target = PoseTarget | TwistTarget


def is_idle(target: Target) -> bool:
    """Return whether this is a twist of zero, as a joystick sends when it is let go."""
    return isinstance(target, TwistTarget) and not target.twist.any()


class Servo:
    """The part of the player that moves the platform towards the newest target.

    At most every 25 ms it plans a short segment that ends at rest, so the robot stops by itself
    if planning fails. Times are seconds on the player's clock.

    A stream of targets would undo a stop with its next message. So a stop blocks both kinds of
    target, until no target has asked for motion for `jog_timeout`. A twist of zero unblocks the
    twists at once.

    `meanwhile` is called often while a segment is checked for collisions.
    """

    def __init__(
        self, compiled: CompiledRobot, settings: Settings, meanwhile: Callable[[], None]
    ) -> None:
        self._compiled = compiled
        self._jog_timeout = settings.jog_timeout
        limits = limits_in_force(compiled.mechanism, settings.enforce_limits)
        self._planner = OnlinePlanner(compiled, settings.cartesian_limits, limits, meanwhile)

        self._target: Target | None = None
        self._target_arrived = -np.inf
        self._poses = PoseHistory()

        self._stopped_at = -np.inf
        self._blocked_kinds: set[type] = set()
        self._motion_last_asked = -np.inf  # by any target, whether it was refused or not

        self._next_step_at = -np.inf
        self._fulfilled: Array | None = None  # the demand that needs no further segment
        self._retry_at_rest = False  # the motion halts short, and may get further from rest
        self.has_control = False
        """Whether the timeline holds a segment or a stop, rather than the motion of a goal."""

    def set_target(self, target: Target, sent: float, now: float) -> None:
        """Make `target` the one to follow, or raise to say why not. Its stamp says `sent`."""
        target = self._checked(target)
        self._check_stamp(sent, now)
        if is_idle(target):
            self._blocked_kinds.discard(TwistTarget)
            if not isinstance(self._target, TwistTarget):  # there is no jog to end
                return
        else:
            if now - self._motion_last_asked > self._jog_timeout:
                self._blocked_kinds.clear()
            self._motion_last_asked = now
        if type(target) in self._blocked_kinds:
            raise InputError(
                f"its stream was stopped. Pause it for {self._jog_timeout:g} s to go on."
            )

        if isinstance(target, PoseTarget):
            task = self._compiled.task_of_pose.vector(target.pose)
            if (previous := self._poses.latest) is not None:
                task = nearest(self._compiled, task, previous)
            self._poses.add(sent, now, task)
        else:
            self._poses = PoseHistory()
        self._target = target
        self._target_arrived = now

    def note_refused(self, target: Target, now: float) -> None:
        """Block the stream of a refused target, so that it does not take over by surprise later."""
        self._motion_last_asked = now
        if self._target is None:
            self._blocked_kinds.add(type(target))

    def release(self) -> None:
        """Forget the target, because a goal has taken over."""
        self._target = None
        self._poses = PoseHistory()
        self._fulfilled = None
        self._next_step_at = -np.inf
        self.has_control = False
        self._planner.reset()

    def stop(self, now: float) -> None:
        """Forget the target, and block the streams that are running."""
        self.release()
        self._stopped_at = now
        self._blocked_kinds = {PoseTarget, TwistTarget}
        self.has_control = True

    def discard_step(self, had_control: bool) -> None:
        """Undo the last `next_step`, whose segment was not used, so that another is planned."""
        self._fulfilled = None
        self.has_control = had_control
        self._planner.reset()

    def is_due(self, now: float) -> bool:
        """Return whether it is time to call `next_step`."""
        return self._target is not None and now >= self._next_step_at

    def next_step(self, now: float, state: Array, solver: SolverState, load: Load) -> Step | None:
        """Plan the next segment. Return None if the timeline already does what the target asks.

        `state` has the position, velocity and acceleration on the timeline at `now`, with shape
        (3, task coordinates). `solver` stands at the last sample.
        """
        target = self._target
        at_rest = not state[1].any()
        # The demand is all that the target asks for at this moment, as one vector to compare.
        if isinstance(target, TwistTarget):
            timed_out = now - self._target_arrived > self._jog_timeout
            demand = np.zeros_like(target.twist) if timed_out else target.twist
            streamed = None
        else:
            streamed = self._poses.setpoint(now)
            # The extra zero makes the length odd, so that this never equals a twist.
            demand = np.r_[streamed.goal, streamed.velocity, 0.0]
        fulfilled = self._fulfilled is not None and np.array_equal(demand, self._fulfilled)
        if fulfilled and not (self._retry_at_rest and at_rest):
            return None

        state = normalised(self._compiled, state)
        position = state[0]
        if self._fulfilled is not None and at_rest:  # a new motion begins
            self._planner.reset()
        self._planner.start_from(solver, load)
        if streamed is None:
            setpoint = Setpoint(None, self._planner.velocity_for(position, demand))
        else:
            setpoint = self._by_shortest_turn(position, streamed)
        step = self._planner.step(state, setpoint)

        self._fulfilled = demand if step.final else None
        self._next_step_at = now + (_BLOCKED_PERIOD if step.obstacle else _PERIOD)
        self._retry_at_rest = bool(step.obstacle and step.curve and _makes_progress(step.curve))
        self.has_control |= step.curve is not None
        if isinstance(target, PoseTarget):
            return self._with_unmet_parts(step, target)
        return step

    def _with_unmet_parts(self, step: Step, target: PoseTarget) -> Step:
        """If the last segment ends off the pose, name the parts that the robot cannot set."""
        if step.obstacle or not (step.final and step.preview):
            return step
        reached = step.preview.platform_pose[-1]
        if parts := unmet(self._compiled.mechanism, target.pose, reached):
            return step._replace(obstacle=f"the target's {parts}, which the robot cannot set")
        return step

    def _by_shortest_turn(self, position: Array, setpoint: Setpoint) -> Setpoint:
        """Return the same setpoint, with the angles or quaternion that are nearest `position`."""
        assert setpoint.goal is not None
        goal = nearest(self._compiled, setpoint.goal, position)
        velocity = setpoint.velocity.copy()
        if self._compiled.mechanism.platform.rotates_freely:
            # If the quaternion has been negated, so must its rate be.
            sign = np.sign(goal[QUATERNION_PART] @ setpoint.goal[QUATERNION_PART])
            velocity[QUATERNION_PART] *= sign
        return setpoint._replace(goal=goal, velocity=velocity)

    def _checked(self, target: Target) -> Target:
        """Return the target with numbers that are safe to compute with, or refuse it."""
        if isinstance(target, PoseTarget):
            return PoseTarget(target.stamp, checked_pose(self._compiled.mechanism, target.pose))
        twist = finite("its twist", target.twist)
        excess = max(1.0, np.abs(twist).max() / _LARGEST_TWIST)
        return TwistTarget(target.stamp, twist / excess)

    def _check_stamp(self, sent: float, now: float) -> None:
        age = now - sent
        if abs(age) > _STAMP_TOLERANCE:
            side = "past" if age > 0 else "future"
            raise InputError(
                f"its stamp lies {abs(age):.6g} s in the {side}. A zero stamp means now."
            )
        if sent < self._stopped_at:
            raise InputError("it was sent before the stop.")


def _makes_progress(curve: Curve) -> bool:
    return bool(np.ptp(curve.x, axis=0).max() > _LEAST_PROGRESS)
