"""Estimate where a stream of target poses is going, to follow it without stopping at each."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from pkm_dynamics.planning.online.segments import QUICKEST_RAMP, Setpoint
from pkm_dynamics.spatial.numeric import Array

_LAG = 0.05
"""A stream is followed this many seconds behind, which leaves room to brake when it halts."""
_LONGEST_GAP = 0.2
"""Poses that are more seconds apart than this are separate targets, and no stream."""
_SHORTEST_SPAN = 0.028
"""A velocity is measured over at least this many seconds, so that jitter weighs little."""

# The history spans _MEMORY seconds, but a slow stream keeps more and a fast stream fewer.
_MEMORY = 0.25
_FEWEST_KEPT = 10
_MOST_KEPT = 96
_FEWEST_FOR_VELOCITY = 3  # two spans, the one to confirm the other

# A stream has ended once its next pose is overdue: later than these multiples of the mean and of
# the longest gap so far, by more than the seconds between two polls of the player.
_OVERDUE_MEAN_GAPS = 1.5
_OVERDUE_LONGEST_GAPS = 1.2
_OVERDUE_SLACK = 0.01

# The acceleration is ramped over most of the gap between two poses, so that a slow stream is
# followed smoothly. The ramp is bounded, in seconds, since it delays the response.
_RAMP_PER_GAP = 0.7
_SLOWEST_RAMP = 0.07

_SAME_TIME = 1e-6
"""The least gap, in seconds, that is divided by. Two poses may carry the same stamp."""


class _Entry(NamedTuple):
    sent: float
    arrived: float
    task: Array


class PoseHistory:
    """The latest poses of a stream, in task coordinates. Times are on the player's clock."""

    def __init__(self) -> None:
        self._entries: deque[_Entry] = deque(maxlen=_MOST_KEPT)

    @property
    def latest(self) -> Array | None:
        """The newest pose, if there is one."""
        return self._entries[-1].task if self._entries else None

    def add(self, sent: float, arrived: float, task: Array) -> None:
        """Take a pose. If it is out of order or follows a long gap, it begins a new stream."""
        entries = self._entries
        if entries and not 0 <= sent - entries[-1].sent <= _LONGEST_GAP:
            entries.clear()
        entries.append(_Entry(sent, arrived, task))
        while len(entries) > _FEWEST_KEPT and entries[0].sent < sent - _MEMORY:
            entries.popleft()

    def setpoint(self, now: float) -> Setpoint:
        """Return where the stream was `_LAG` ago, by linear extrapolation, and its velocity.

        For a single pose, or a stream that has ended, that is the newest pose at rest.
        """
        newest = self._entries[-1]
        at_rest = Setpoint(newest.task, np.zeros_like(newest.task))
        silence = now - newest.arrived
        if len(self._entries) < _FEWEST_FOR_VELOCITY or silence > 2 * _LONGEST_GAP:
            return at_rest

        sent, arrived, tasks = map(np.array, zip(*self._entries, strict=True))
        gaps = np.diff(arrived)
        expected_gap = max(_OVERDUE_MEAN_GAPS * gaps.mean(), _OVERDUE_LONGEST_GAPS * gaps.max())
        if silence > expected_gap + _OVERDUE_SLACK:
            return at_rest

        t = _without_jitter(sent, tasks)
        velocity = _confirmed_velocity(t, tasks)
        if not velocity.any():
            return at_rest
        # Counted from the quickest delivery, the age does not depend on the sender's clock.
        age = now - t[-1] - (arrived - sent).min()
        ramp = float(np.clip(_RAMP_PER_GAP * gaps.mean(), QUICKEST_RAMP, _SLOWEST_RAMP))
        return Setpoint(newest.task + velocity * (age - _LAG), velocity, ramp)


def _without_jitter(t: Array, tasks: Array) -> Array:
    """Return evenly spaced times if the poses run more smoothly on those, or else `t`.

    The even times are the least-squares line through `t`. `tasks` has one row for each time.
    """
    ticks = np.arange(len(t)) - (len(t) - 1) / 2
    even = t.mean() + ticks * (ticks @ t) / (ticks @ ticks)

    def velocity_variation(times: Array) -> float:
        gaps = np.maximum(np.diff(times), _SAME_TIME)
        velocities = np.diff(tasks, axis=0) / gaps[:, None]
        return float(np.abs(np.diff(velocities, axis=0)).sum())

    return even if velocity_variation(even) < velocity_variation(t) else t


def _confirmed_velocity(t: Array, tasks: Array) -> Array:
    """Return the velocity over the latest span, as far as the span before confirms it.

    It counts in full if the earlier velocity along it was at least half as large, and not at all
    if that was zero or opposed. So a step from one pose to another is not extrapolated.
    """
    middle = np.searchsorted(t, t[-1] - _SHORTEST_SPAN) - 1
    oldest = np.searchsorted(t, t[middle] - _SHORTEST_SPAN) - 1
    if min(middle, oldest) < 0 or np.array_equal(tasks[-1], tasks[middle]):
        return np.zeros_like(tasks[-1])
    latest = (tasks[-1] - tasks[middle]) / (t[-1] - t[middle])
    earlier = (tasks[middle] - tasks[oldest]) / (t[middle] - t[oldest])
    ratio = (earlier @ latest) / (latest @ latest + np.finfo(float).tiny)
    return latest * np.clip(2 * ratio, 0.0, 1.0)
