"""The shape of one short step of a live motion: ramp, go on, and brake to rest.

This keeps to caps on the platform's speed and acceleration, and knows nothing of the joints.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve
from pkm_dynamics.trajectory.ramps import Phases, coasting, ramped

QUICKEST_RAMP = 0.05
_LADDER = 1.15 ** np.arange(48.0)[:, None]
_LONGEST_STEADY, _JOG_STEADY = 0.3, 0.1
_CRUISE, _PUSH = 0.95, 0.75
"""The shares of the caps to plan with. The rest is for corrections while under way."""
_U = np.linspace(0.0, 1.0, 11)[:, None, None]


class CartesianLimits(NamedTuple):
    """The most that the platform does when it follows or jogs."""

    speed: float = 0.5
    acceleration: float = 5.0
    angular_speed: float = 1.5
    angular_acceleration: float = 15.0


class Setpoint(NamedTuple):
    """Where to go, in a curve's coordinates: after a goal, or with no goal at a velocity."""

    goal: Array | None
    velocity: Array  # of the goal, if there is one
    ramp: float = QUICKEST_RAMP
    pace: float = 1.0  # the share of the speed caps to use


class Segment(NamedTuple):
    """A curve that ends at rest, and the shares of the caps that it uses."""

    curve: Curve
    arrives: bool  # no further stride is needed, unless the course changes
    pace: float
    push: float


class SegmentGenerator:
    """Shapes strides. `angular` and `scale` describe the coordinates, as in `task_vectors`."""

    def __init__(self, caps: CartesianLimits, angular: Array, scale: Array) -> None:
        self._groups = np.column_stack([~angular, angular]).astype(float)
        self._speeds = scale * np.where(angular, caps.angular_speed, caps.speed)
        self._pushes = scale * np.where(angular, caps.angular_acceleration, caps.acceleration)

    def pace(self, velocity: Array) -> Array:
        """Return the share of the speed caps that velocities take, with a last axis of one."""
        return self._size(velocity / self._speeds)

    def push(self, acceleration: Array) -> Array:
        """Return the same for accelerations."""
        return self._size(acceleration / self._pushes)

    def stride(self, state: Array, course: Setpoint, push: float) -> Segment | None:
        """Return the stride with the quickest ramp that takes a share `push` of the caps."""
        _, v, a = state
        top, push = min(course.pace, _CRUISE), push * _PUSH
        wanted = course.velocity / np.maximum(1.0, self.pace(course.velocity) / top)
        # One row for each ramp time that is tried.
        first = course.ramp * _LADDER
        last = np.maximum(first, 2 * self.push(wanted) / push)
        coasted, ramps = coasting(state, first), (first + last) / 2
        if course.goal is None:
            cruise, steady = wanted + 0 * first, _JOG_STEADY * wanted.any() + 0 * first
        else:
            gap = course.goal + wanted * (first + last / 2) - coasted
            span = np.maximum(ramps, self.pace(gap) / top)
            cruise, steady = gap / span, span - ramps

        change, fading = cruise - v, a * (1 - _U)
        speeds = v + change * _U**2 * (3 - 2 * _U) + fading * first * _U * (1 - _U)
        peak = self.push(change * 6 * _U * (1 - _U) / first + fading * (1 - 3 * _U)).max(axis=0)
        peak = np.maximum(peak, 1.5 * self.push(cruise) / last)
        pace, pushing = self.pace(speeds).max(axis=0), self.push(a)
        fits = peak <= max(push, min(1.15 * pushing.item(), 1.0), pushing.item() + 1e-9)
        fits &= pace <= 1.0
        # Over a long ramp, the present acceleration alone would swing the platform far out.
        fits &= pushing * (first - 2 * course.ramp) <= 3 * np.maximum(*map(self.push, (v, cruise)))
        if not fits.any():
            return None

        i = int(np.argmax(fits))
        going = min(steady[i].item(), _LONGEST_STEADY)
        phases = Phases(first[i].item(), going if going > 1e-3 else 0.0, last[i].item())
        end = coasted[i] + cruise[i] * (ramps[i] + going)
        curve = ramped(state, np.array([end, 0 * end, 0 * end]), phases)
        arrives = not wanted.any() and steady[i].item() <= _LONGEST_STEADY
        return Segment(curve, arrives, pace[i].item(), peak[i].item() / _PUSH)

    def _size(self, shares: Array) -> Array:
        """Return the larger of the lengths of the linear and the angular part."""
        return np.sqrt((shares**2 @ self._groups).max(axis=-1, keepdims=True))
