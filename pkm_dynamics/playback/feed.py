"""Feed a trajectory controller with small messages, each of which ends at rest on the path.

Such a controller drops all it had for a new message, but ignores one that ends in its past. Some
versions take a past stamp for now. So a message begins no earlier than it is sent, and lasts.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pkm_dynamics.errors import PkmError
from pkm_dynamics.planning.checks import plan_stop
from pkm_dynamics.playback.deck import Deck
from pkm_dynamics.playback.knots import Knots
from pkm_dynamics.solver.core import Core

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


class Feed:
    """Cuts the deck's present plan into windows. The owner sends whatever `due` returns."""

    def __init__(self, core: Core, deck: Deck, efforts: bool) -> None:
        self._core, self._deck, self._efforts = core, deck, efforts
        point_bytes = 32 + 32 * len(core.mechanism.driven)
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
            braking = plan_stop(self._core, situation.stop_time, situation)
        except PkmError:  # all of the plan is checked, and ends at rest as well
            return plan.since(now, len(plan.t) + 1)
        tail = Knots.of(self._core.mechanism, braking).thinned(self._efforts)
        return knots.then(tail.rows(slice(1, None)))
