"""Feed a trajectory controller with small messages, each of which ends at rest on the path.

Such a controller drops all it had for a new message, but ignores one that ends in its past. Some
versions take a past stamp for now. So a message begins no earlier than it is sent, and lasts.

The actuators' part of a plan, in as few points as a controller needs to reproduce it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pkm_dynamics.errors import PkmError
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.checks import CONTROLLER_PERIOD, Plan, plan_stop
from pkm_dynamics.playback.executor import TimelineExecutor
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

_TOLERANCES = np.array([1e-6, 1e-4, 1e-2])[:, None]
"""Of position, velocity and acceleration, in SI units."""
_EFFORT_TOLERANCE = 1e-3
"""As a fraction of the largest effort."""
_SAME_TIME = 1e-5


class Knots(NamedTuple):
    """A controller joins these with quintics, and their efforts with straight lines."""

    t: Array  # on the player's clock
    position: Array
    velocity: Array
    acceleration: Array
    effort: Array
    joints: Array  # the positions of all joints

    @classmethod
    def of(cls, mechanism: Mechanism, plan: Plan) -> Knots:
        """Return every sample of a plan."""
        motion = plan.preview
        levels = (motion.position, motion.velocity, motion.acceleration)
        position, velocity, acceleration = (level[:, mechanism.driven] for level in levels)
        t = plan.start + motion.t
        return cls(t, position, velocity, acceleration, motion.effort, motion.position)

    def rows(self, which: slice | Array) -> Knots:
        """Return some of the knots."""
        return Knots(*(field[which] for field in self))

    def then(self, later: Knots) -> Knots:
        """Return these knots, followed by others."""
        return Knots(*map(np.concatenate, zip(self, later, strict=True)))

    def thinned(self, efforts: bool) -> Knots:
        """Return the knots that reproduce all within the tolerances, with or without efforts."""
        steps = np.diff(self.t)
        # No sample would show an error within a pause, or at a step in acceleration.
        odd = (steps > 1.5 * CONTROLLER_PERIOD) | (steps < 0.02 * CONTROLLER_PERIOD)
        kept = np.r_[True, odd] | np.r_[odd, True]
        exact = np.stack([self.position, self.velocity, self.acceleration], axis=1)
        while not kept.all():
            indices = np.flatnonzero(kept)
            states, effort = self.rows(indices).at(self.t)
            wrong = (np.abs(states - exact) > _TOLERANCES).any(axis=(1, 2))
            if efforts:
                allowed = _EFFORT_TOLERANCE * np.abs(self.effort).max()
                wrong |= (np.abs(effort - self.effort) > allowed).any(axis=1)
            after = np.searchsorted(indices, np.flatnonzero(wrong & ~kept))
            if not len(after):
                break
            kept[(indices[after - 1] + indices[after]) // 2] = True
        return self.rows(kept)

    def at(self, t: Array) -> tuple[Array, Array]:
        """Return states as `Curve.at` does, and efforts, for times within the knots."""
        leaving, arriving = self.acceleration[:-1], self.acceleration[1:]
        curve = Curve(self.t - self.t[0], self.position, self.velocity, leaving, arriving)
        effort = np.column_stack([np.interp(t, self.t, column) for column in self.effort.T])
        return curve.at(t - self.t[0]), effort

    def since(self, now: float, count: int) -> Knots:
        """Return at most `count` knots of the same motion that begin no earlier than `now`."""
        following = min(int(np.searchsorted(self.t, now)), len(self.t) - 1)
        if following == 0 or self.t[following] < now + _SAME_TIME:
            return self.rows(slice(following, following + count))
        t = np.array([now])
        states, effort = self.rows(slice(following - 1, following + 1)).at(t)
        position, velocity, acceleration = states.swapaxes(0, 1)
        first = Knots(t, position, velocity, acceleration, effort, self.joints[[following]])
        return first.then(self.rows(slice(following, following + count - 1)))

    def lasting(self, end: float) -> Knots:
        """Return knots that rest at the last one until `end` at least."""
        if end < self.t[-1] + _SAME_TIME:
            return self
        return self.then(self.rows(slice(-1, None))._replace(t=np.array([end])))


_MOST_POINTS, _MOST_BYTES = 250, 40_000
"""Of a window, before its braking. With that, it still fits into one UDP datagram."""
_SHORTEST, _HOLD, _SETTLE = 0.1, 2.0, 0.25
"""In seconds: the least that a message lasts, a stop's rest at its end, and all of one at rest."""
_REPEATS, _REPEAT_PERIOD = 2, 0.05
"""The link may lose messages, so a stop and a first window are sent again."""


class Window(NamedTuple):
    """One message. If it is not `timed`, its times count from whenever it arrives."""

    knots: Knots
    timed: bool = True


class ControllerStreamer:
    """Cuts the deck's present plan into windows. The owner sends whatever `due` returns."""

    def __init__(self, compiled: CompiledRobot, deck: TimelineExecutor, efforts: bool) -> None:
        self._compiled, self._deck, self._efforts = compiled, deck, efforts
        point_bytes = 32 + 32 * len(compiled.mechanism.driven)
        self._count = max(min(_MOST_POINTS, _MOST_BYTES // point_bytes), 32)
        self._knots: Knots | None = None
        self._next = self._period = math.inf
        self._repeats, self._stop = 0, False

    @property
    def repeating(self) -> bool:
        """Whether a message is about to be sent again."""
        return self._knots is not None and self._repeats > 0

    def begin(self, knots: Knots, stop: bool = False) -> None:
        """Take the plan that the deck has just been given."""
        self._knots, self._stop = knots, stop
        self._next, self._period = -math.inf, math.inf
        self._repeats = 1 + _REPEATS * (stop or len(knots.t) >= self._count)

    def end(self) -> None:
        """Send no more of the plan."""
        self._knots = None

    def due(self) -> Window | None:
        """Return the message to send now, if any."""
        now, plan = self._deck.now, self._knots
        if plan is None or now < self._next:
            return None
        moving = self._deck.timeline.spans(now)
        if not (moving or self._repeats):
            return None
        self._repeats = max(self._repeats - 1, 0)
        if moving:
            window = Window(self._window(plan, now))
        else:
            rest = plan.rows(slice(-1, None))._replace(t=np.array([_SETTLE]))
            window = Window(rest, timed=False)
        self._next = now + (_REPEAT_PERIOD if self._repeats else self._period)
        return window

    def _window(self, plan: Knots, now: float) -> Knots:
        knots = plan.since(now, self._count)
        if knots.t[-1] == plan.t[-1]:
            return knots.lasting(knots.t[-1] + _HOLD if self._stop else now + _SHORTEST)
        # Three more are due before this one begins to brake.
        self._period = (knots.t[-1] - now) / 4
        situation = replace(self._deck.situation(), now=knots.t[-1], joints=knots.joints[-1])
        try:
            braking = plan_stop(self._compiled, situation.stop_time, situation)
        except PkmError:  # all of the plan is checked, and ends at rest as well
            return plan.since(now, len(plan.t) + 1)
        tail = Knots.of(self._compiled.mechanism, braking).thinned(self._efforts)
        return knots.then(tail.rows(slice(1, None)))
