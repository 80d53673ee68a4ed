"""Remember the windows that were sent, and tell from the encoders which one the machine plays.

Nothing acknowledges a message. A controller that has missed the newest ones goes on with an older
one, and so does a controller that is not active.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pkm_dynamics.playback.following_error import LATENCY, OLDEST_READING, FollowingErrorMonitor
from pkm_dynamics.playback.streamer import Window
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve, Timeline

_MOST_KEPT = 32
"""This many older windows are kept, which bounds the work of trying them."""
_CLEAR_DEPARTURE = 0.25
"""A machine has clearly left a track once its error has changed by this much of `max_deviation`."""
_SMALLEST_MOTION = 2e-3
"""In rad or robot sizes. A smaller motion may be less than one count of a 12-bit encoder."""
_BETTER_FIT = 4.0
"""An older window explains the readings if it fits them this many times better than the newest."""


class SentWindow(NamedTuple):
    """A window, and what the machine does if it is the last one that the controller gets."""

    window: Window
    sent_at: float
    joints: Array
    """All joints' positions at about that time, with shape (joints,)."""
    track: Timeline
    """The actuators' motion, from a while before that time on."""
    superseded_at: float = math.inf

    def then(self, window: Window, now: float, joints: Array) -> SentWindow:
        """Return the record of a window that takes over from this one."""
        knots = window.knots
        oldest = now - OLDEST_READING - LATENCY
        track = self.track
        if not window.timed or knots.t[0] > now:
            track = track.then(oldest, now, Curve.resting(knots.position[0]))
        if window.timed:
            track = track.then(oldest, knots.t[0], knots.curve())
        return SentWindow(window, now, joints, track)


class SentWindows:
    """The newest window, and the older ones that the machine has not been seen to leave.

    A track's fit is the spread of the errors against it, from the time at which it was superseded.
    So a steady error, such as a drive's sag under gravity, does not count.
    """

    def __init__(self, newest: SentWindow, monitor: FollowingErrorMonitor | None) -> None:
        self.newest = newest
        self._monitor = monitor
        self._older: list[SentWindow] = []

    def add(self, sent: SentWindow) -> None:
        """Take the window that has just been sent."""
        if self._monitor is not None:
            self._older.append(self.newest._replace(superseded_at=sent.sent_at))
            if len(self._older) > _MOST_KEPT:
                # After a long run of losses the controller has the oldest, so that one stays.
                spread, _ = self._fit(self._monitor, self._older[0])
                left = spread > _CLEAR_DEPARTURE * self._monitor.deviation
                del self._older[0 if left else 1]
        self.newest = sent

    def played_instead(self, at_goal: bool = False) -> SentWindow | None:
        """Return the older window that the machine evidently plays, if there is one.

        In motion, only a clear departure from the commands counts, since a drive may stick for a
        moment. Once a goal's time is over (`at_goal`), any motion that is missing counts.
        """
        monitor = self._monitor
        if monitor is None or not self._older:
            return None
        clear = _CLEAR_DEPARTURE * monitor.deviation
        noticeable = min(_SMALLEST_MOTION, clear) if at_goal else clear
        if _commands_spread(monitor, self._older[0]) <= noticeable:
            return None

        found = None
        least_error = monitor.deviation
        still_possible = []
        for older in self._older:
            commands_spread = _commands_spread(monitor, older)
            spread = 0.0
            if commands_spread > noticeable:
                spread, error = self._fit(monitor, older)
                if _BETTER_FIT * spread < commands_spread and error <= least_error:
                    found = older
                    least_error = error
            if spread <= clear:
                still_possible.append(older)
        if found is None:
            self._older = still_possible
        return found

    @staticmethod
    def _fit(monitor: FollowingErrorMonitor, older: SentWindow) -> tuple[float, float]:
        """Return the spread of the errors against an older window, and the present error."""
        comparisons = monitor.comparisons_since(older.superseded_at)
        if not comparisons:
            return 0.0, math.inf
        errors = monitor.errors_against(older.track, comparisons)
        return _spread(errors), float(np.abs(errors[-1]).max())


def _commands_spread(monitor: FollowingErrorMonitor, older: SentWindow) -> float:
    """Return the spread of the errors against the commands, since a window was superseded."""
    comparisons = monitor.comparisons_since(older.superseded_at)
    return _spread(np.array([c.errors for c in comparisons])) if comparisons else 0.0


def _spread(errors: Array) -> float:
    return float(np.ptp(errors, axis=0).max())
