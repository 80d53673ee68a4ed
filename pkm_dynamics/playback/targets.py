"""The commands that steer a live motion, and what a stream of poses says of where it is going."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from pkm_dynamics.planning.strides import QUICKEST_RAMP, Course
from pkm_dynamics.spatial.numeric import Array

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


class Trail:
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

    def course(self, now: float) -> Course:
        """Return where the stream was a moment ago, and its velocity. A silent one stands."""
        newest = self._heard[-1]
        standing = Course(newest.task, 0 * newest.task)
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
        return Course(newest.task + velocity * (age - _LAG), velocity, ramp)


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
