"""Stream a plan to a trajectory controller in small messages, each of which ends at rest.

A plan is first thinned to the few knots that the controller needs to reproduce it. It is then cut
into overlapping windows, because the link loses large messages. A window that is not the last goes
on to brake along the path, so that the machine stops safely if no more arrive.

The controller drops all it had for a new message, but ignores a message that ends in its past.
Some versions take a past stamp for "now". So a window begins no earlier than it is sent, and lasts
long enough to arrive.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pkm_dynamics.errors import PkmError
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.checks import CONTROLLER_PERIOD, Plan
from pkm_dynamics.planning.motions import plan_stop
from pkm_dynamics.playback.executor import TimelineExecutor
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_TOLERANCES = np.array([[1e-6], [1e-4], [1e-2]])
"""How far thinning may change a position, a velocity and an acceleration, in SI units."""
_EFFORT_TOLERANCE = 1e-3
"""How far thinning may change an effort, as a fraction of the largest effort."""

# A plan is sampled every CONTROLLER_PERIOD. A much longer interval is a pause, and a much shorter
# one is a step in acceleration.
_PAUSE = 1.5 * CONTROLLER_PERIOD
_ACCELERATION_STEP = 0.02 * CONTROLLER_PERIOD
_SAME_TIME = 1e-5
"""No knot is added within this many seconds of another: their quintic would be ill-conditioned."""

# The size of a window before its braking. With the braking, it still fits into one UDP datagram.
_MOST_POINTS = 250
_MOST_BYTES = 40_000
_FEWEST_POINTS = 32  # however many actuators there are
_BYTES_PER_POINT = 32  # its time, and the lengths of its arrays
_BYTES_PER_ACTUATOR = 32  # four doubles
_WINDOWS_PER_SPAN = 4
"""A window is renewed after a quarter of its time, so two in a row may be lost with no effect."""

# In seconds. A message must not have ended by the time that it reaches the controller.
_SHORTEST_WINDOW = 0.1
_REST_AFTER_STOP = 2.0
_UNTIMED_DURATION = 0.25

# The link may lose messages, so a stop and the first of several windows are sent again.
_REPEATS = 2
_REPEAT_PERIOD = 0.05


class ActuatorKnots(NamedTuple):
    """The points of a trajectory for a controller, in SI units.

    The controller joins the motion with quintics, and the efforts with straight lines.
    """

    t: Array  # (knots,), on the player's clock
    position: Array  # (knots, actuators), as are the next three
    velocity: Array
    acceleration: Array
    effort: Array
    joints: Array  # (knots, joints): the positions of all joints, to plan a stop from

    @classmethod
    def of(cls, mechanism: Mechanism, plan: Plan) -> ActuatorKnots:
        """Return every sample of a plan."""
        motion = plan.preview
        driven = mechanism.driven
        return cls(
            t=plan.start + motion.t,
            position=motion.position[:, driven],
            velocity=motion.velocity[:, driven],
            acceleration=motion.acceleration[:, driven],
            effort=motion.effort,
            joints=motion.position,
        )

    def select(self, which: slice | Array) -> ActuatorKnots:
        """Return the knots of a slice, a mask or an array of indices."""
        return ActuatorKnots(*(field[which] for field in self))

    def then(self, later: ActuatorKnots) -> ActuatorKnots:
        """Return these knots, followed by others."""
        return ActuatorKnots(*map(np.concatenate, zip(self, later, strict=True)))

    def last_at(self, t: float) -> ActuatorKnots:
        """Return the last knot alone, moved to the time `t`."""
        return self.select(slice(-1, None))._replace(t=np.array([t]))

    def thinned(self, with_efforts: bool) -> ActuatorKnots:
        """Return a subset of the knots that reproduces all of them within the tolerances.

        It begins with the two ends, and bisects each interval in which a dropped knot is missed.
        """
        intervals = np.diff(self.t)
        # No knot would reveal an error within a pause or a step, so both their ends are kept.
        irregular = (intervals > _PAUSE) | (intervals < _ACCELERATION_STEP)
        kept = np.r_[True, irregular] | np.r_[irregular, True]
        exact = np.stack([self.position, self.velocity, self.acceleration], axis=1)
        while not kept.all():
            kept_indices = np.flatnonzero(kept)
            states, effort = self.select(kept_indices).interpolate(self.t)
            missed = (np.abs(states - exact) > _TOLERANCES).any(axis=(1, 2))
            if with_efforts:
                allowed = _EFFORT_TOLERANCE * np.abs(self.effort).max()
                missed |= (np.abs(effort - self.effort) > allowed).any(axis=1)
            interval_ends = np.searchsorted(kept_indices, np.flatnonzero(missed & ~kept))
            if not len(interval_ends):
                break
            middles = (kept_indices[interval_ends - 1] + kept_indices[interval_ends]) // 2
            kept[middles] = True
        return self.select(kept)

    def interpolate(self, t: Array) -> tuple[Array, Array]:
        """Return what the controller commands at times within the knots.

        That is position, velocity and acceleration with shape (times, 3, actuators), and the
        efforts with shape (times, actuators).
        """
        leaving = self.acceleration[:-1]
        arriving = self.acceleration[1:]
        curve = Curve(self.t - self.t[0], self.position, self.velocity, leaving, arriving)
        effort = np.column_stack([np.interp(t, self.t, column) for column in self.effort.T])
        return curve.at(t - self.t[0]), effort

    def since(self, now: float, count: int) -> ActuatorKnots:
        """Return at most `count` knots of the same motion. If it is under way, from `now` on."""
        following = min(int(np.searchsorted(self.t, now)), len(self.t) - 1)
        if following == 0 or self.t[following] < now + _SAME_TIME:
            return self.select(slice(following, following + count))
        t = np.array([now])
        states, effort = self.select(slice(following - 1, following + 1)).interpolate(t)
        position, velocity, acceleration = states.swapaxes(0, 1)
        first = ActuatorKnots(t, position, velocity, acceleration, effort, self.joints[[following]])
        return first.then(self.select(slice(following, following + count - 1)))

    def resting_until(self, end: float) -> ActuatorKnots:
        """Return these knots, with a rest at the last one if they finish before `end`."""
        if end < self.t[-1] + _SAME_TIME:
            return self
        return self.then(self.last_at(end))


class Window(NamedTuple):
    """One message for the controller."""

    knots: ActuatorKnots
    timed: bool = True
    """If not, its times count from whenever it arrives, and not on the player's clock."""


class ControllerStreamer:
    """The source of the windows for the executor's present plan.

    The owner calls `begin` for each new plan, and often sends whatever `take_due` returns.
    """

    def __init__(
        self, compiled: CompiledRobot, executor: TimelineExecutor, with_efforts: bool
    ) -> None:
        self._compiled = compiled
        self._executor = executor
        self._with_efforts = with_efforts
        point_bytes = _BYTES_PER_POINT + _BYTES_PER_ACTUATOR * len(compiled.mechanism.driven)
        self._window_size = max(min(_MOST_POINTS, _MOST_BYTES // point_bytes), _FEWEST_POINTS)
        self._plan: ActuatorKnots | None = None
        self._is_stop = False
        self._next_at = math.inf  # on the player's clock
        self._renewal_period = math.inf  # stays infinite for a plan that fits into one window
        self._copies_left = 0  # of the plan's first message

    @property
    def repeating(self) -> bool:
        """Whether a message is about to be sent again."""
        return self._plan is not None and self._copies_left > 0

    def begin(self, plan: ActuatorKnots, is_stop: bool = False) -> None:
        """Take the plan that the executor has just been given."""
        self._plan = plan
        self._is_stop = is_stop
        self._next_at = -math.inf
        self._renewal_period = math.inf
        repeated = is_stop or len(plan.t) >= self._window_size
        self._copies_left = 1 + _REPEATS if repeated else 1

    def end(self) -> None:
        """Send no more of the plan."""
        self._plan = None

    def take_due(self) -> Window | None:
        """Return the message to send now, if any, and count it as sent."""
        now = self._executor.now
        plan = self._plan
        if plan is None or now < self._next_at:
            return None
        motion_left = bool(self._executor.timeline.spans(now))
        if not (motion_left or self._copies_left):
            return None
        self._copies_left = max(self._copies_left - 1, 0)
        if motion_left:
            window = Window(self._cut_window(plan, now))
        else:
            window = Window(plan.last_at(_UNTIMED_DURATION), timed=False)
        self._next_at = now + (_REPEAT_PERIOD if self._copies_left else self._renewal_period)
        return window

    def _cut_window(self, plan: ActuatorKnots, now: float) -> ActuatorKnots:
        """Return the next part of the plan, ending at rest, and set when it is to be renewed."""
        knots = plan.since(now, self._window_size)
        end = knots.t[-1]
        if end == plan.t[-1]:
            rest_until = end + _REST_AFTER_STOP if self._is_stop else now + _SHORTEST_WINDOW
            return knots.resting_until(rest_until)
        self._renewal_period = (end - now) / _WINDOWS_PER_SPAN
        at_end = replace(self._executor.start_state(), now=end, joints=knots.joints[-1])
        try:
            stop = plan_stop(self._compiled, at_end.stop_time, at_end)
        except PkmError:  # send all the rest, which is checked and also ends at rest
            return plan.since(now, len(plan.t) + 1)
        braking = ActuatorKnots.of(self._compiled.mechanism, stop).thinned(self._with_efforts)
        return knots.then(braking.select(slice(1, None)))
