"""Stream a plan to a trajectory controller in small messages, each of which ends at rest.

A plan is cut into overlapping windows, because the link loses large messages. A window that is not
the last goes on to brake along the path, so that the machine stops safely if no more arrive.

The controller drops all it had for a new message, but ignores a message that ends in its past.
Some versions take a past stamp for "now". So a window begins no earlier than it is sent, and lasts
long enough to arrive.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from pkm_dynamics.errors import PkmError
from pkm_dynamics.planning.motions import plan_stop
from pkm_dynamics.playback.executor import TimelineExecutor
from pkm_dynamics.playback.knots import ActuatorKnots
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.trajectory.curve import Timeline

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
UNTIMED_DURATION = 0.25
"""The seconds in which a controller goes to the pose of a stop at rest, from wherever it is."""

# The link may lose messages, so a stop and the first of several windows are sent again.
_REPEATS = 2
_REPEAT_PERIOD = 0.05


class Window(NamedTuple):
    """One message for the controller."""

    knots: ActuatorKnots
    timeline: Timeline
    """The platform's motion if this is the last message that the controller gets."""
    brakes_at: float = math.inf
    """When that motion leaves the plan, to brake. The last window of a plan never does."""
    timed: bool = True
    """If not, its times count from whenever it arrives, and not on the player's clock."""
    is_stop: bool = False


class ControllerStreamer:
    """The source of the windows of one plan, which is given as a timeline and as its knots.

    Whenever a window `is_due`, the owner calls `cut`, and then `note_sent` if it has sent it.
    """

    def __init__(
        self,
        compiled: CompiledRobot,
        executor: TimelineExecutor,
        timeline: Timeline,
        knots: ActuatorKnots,
        with_efforts: bool,
        is_stop: bool = False,
    ) -> None:
        self._compiled = compiled
        self._executor = executor
        self._timeline = timeline
        self._plan = knots
        self._with_efforts = with_efforts
        self._is_stop = is_stop
        point_bytes = _BYTES_PER_POINT + _BYTES_PER_ACTUATOR * len(compiled.mechanism.driven)
        self._window_size = max(min(_MOST_POINTS, _MOST_BYTES // point_bytes), _FEWEST_POINTS)
        self._next_at = -math.inf  # on the player's clock
        repeated = is_stop or len(knots.t) >= self._window_size
        self._copies_left = 1 + _REPEATS if repeated else 1  # of the plan's first message

    @property
    def repeating(self) -> bool:
        """Whether a message is about to be sent again."""
        return self._copies_left > 0

    @property
    def is_due(self) -> bool:
        """Whether it is time to send a window."""
        now = self._executor.now
        return now >= self._next_at and (self.repeating or bool(self._timeline.spans(now)))

    def cut(self) -> Window:
        """Return the next part of the plan, from now on and ending at rest."""
        now = self._executor.now
        plan = self._plan
        if not self._timeline.spans(now):
            rest = plan.last_at(UNTIMED_DURATION)
            return Window(rest, self._timeline, timed=False, is_stop=self._is_stop)
        knots = plan.since(now, self._window_size)
        end = knots.t[-1]
        if end == plan.t[-1]:
            rest_until = end + _REST_AFTER_STOP if self._is_stop else now + _SHORTEST_WINDOW
            return Window(knots.resting_until(rest_until), self._timeline, is_stop=self._is_stop)

        present = self._executor.start_state()
        at_end = replace(present, timeline=self._timeline, now=end, joints=knots.joints[-1])
        try:
            stop = plan_stop(self._compiled, at_end.stop_time, at_end)
        except PkmError:  # send all the rest, which is checked and also ends at rest
            return Window(plan.since(now, len(plan.t) + 1), self._timeline, is_stop=self._is_stop)
        braking = ActuatorKnots.of(self._compiled.mechanism, stop).thinned(self._with_efforts)
        _, braking_curve = stop.timeline.segments[-1]
        return Window(
            knots.then(braking.select(slice(1, None))),
            self._timeline.then(now, end, braking_curve),
            brakes_at=end,
            is_stop=self._is_stop,
        )

    def note_sent(self, window: Window) -> None:
        """Count a window as sent, and set when the next is due."""
        now = self._executor.now
        self._copies_left = max(self._copies_left - 1, 0)
        renewal_period = (window.brakes_at - now) / _WINDOWS_PER_SPAN
        self._next_at = now + (_REPEAT_PERIOD if self._copies_left else renewal_period)
