"""Shape one short segment of an online motion: ramp to a velocity, cruise, and ramp to rest.

A segment keeps within the Cartesian limits, and knows nothing of the joints. Vectors are in a
curve's coordinates, and times are in seconds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.mechanism.limits import ROUNDING
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve
from pkm_dynamics.trajectory.ramps import Phases, coasting, ramped

QUICKEST_RAMP = 0.05
"""The shortest time in which the velocity changes. It bounds the jerk."""
_RAMP_FACTORS = 1.15 ** np.arange(48.0)[:, None]
"""The first ramps that are tried, as multiples of the setpoint's: 15% apart, up to about 700."""
_LONGEST_CRUISE = 0.3
"""A segment stays short, so that a few samples can check it. The next one carries on."""
_JOG_CRUISE = 0.1
"""Long enough for the next segment to take over before this one brakes."""
_SHORTEST_CRUISE = 1e-3
"""A shorter cruise is left out, since its knots would nearly coincide."""
_PLANNED_SPEED = 0.95
_PLANNED_ACCELERATION = 0.75
"""The fractions of the limits to plan with. The rest is for corrections while under way."""
_HEADROOM = 1.15
"""A segment may accelerate this much harder than the platform does at its start."""
_PEAK_OF_A_RAMP = 1.5
"""A cubic ramp's peak acceleration, over its mean."""
_BRAKING_FACTOR = 2
"""The last ramp is sized by this factor in place of `_PEAK_OF_A_RAMP`, which leaves some slack."""
_LARGEST_SWING = 3
"""The most velocity that the present acceleration may add, over the present or cruising one."""
_RAMP_PHASES = np.linspace(0.0, 1.0, 11)[:, None, None]
"""Where a ramp is sampled for its peaks, as fractions of its duration."""


class CartesianLimits(NamedTuple):
    """The platform's highest speeds and accelerations, in m/s, m/s², rad/s and rad/s²."""

    speed: float = 0.5
    acceleration: float = 5.0
    angular_speed: float = 1.5
    angular_acceleration: float = 15.0


class Setpoint(NamedTuple):
    """Where to go: after a goal that may be moving, or with no goal at a velocity."""

    goal: Array | None
    velocity: Array
    """The goal's velocity if there is a goal, and else the platform's."""
    ramp: float = QUICKEST_RAMP
    """The shortest first ramp."""
    speed_fraction: float = 1.0
    """The fraction of the speed limits that may be used."""


class Segment(NamedTuple):
    """A curve that ends at rest, and how much of the Cartesian limits it uses."""

    curve: Curve
    arrives: bool
    """Whether no further segment is needed, unless the setpoint changes."""
    speed_fraction: float
    acceleration_fraction: float
    """Of the acceleration that is planned with."""


class _Candidates(NamedTuple):
    """The segments that are tried. Times have shape (candidates, 1), and vectors a row each."""

    first_ramp: Array
    cruise_time: Array
    last_ramp: Array
    cruise_velocity: Array
    coasted: Array
    """Where the first ramp would end if it led to rest."""


class SegmentGenerator:
    """An online trajectory generator, whose velocity ramps are cubics in time.

    `angular` and `scale` are `angular_coordinates` and `coordinate_scale` of `task_vectors.py`.
    """

    def __init__(self, limits: CartesianLimits, angular: Array, scale: Array) -> None:
        self._linear_and_angular = np.column_stack([~angular, angular]).astype(float)
        self._speeds = scale * np.where(angular, limits.angular_speed, limits.speed)
        self._accelerations = scale * np.where(
            angular, limits.angular_acceleration, limits.acceleration
        )

    def speed_fraction(self, velocity: Array) -> Array:
        """Return the fraction of the speed limits that velocities take, with a last axis of one."""
        return self._larger_norm(velocity / self._speeds)

    def acceleration_fraction(self, acceleration: Array) -> Array:
        """Return the same for accelerations."""
        return self._larger_norm(acceleration / self._accelerations)

    def generate(
        self, state: Array, setpoint: Setpoint, acceleration_fraction: float
    ) -> Segment | None:
        """Return the segment from `state` with the quickest first ramp that fits, if any does.

        It may use `acceleration_fraction` of the acceleration that is planned with.
        """
        top_speed = min(setpoint.speed_fraction, _PLANNED_SPEED)
        budget = acceleration_fraction * _PLANNED_ACCELERATION
        too_fast = np.maximum(1.0, self.speed_fraction(setpoint.velocity) / top_speed)
        setpoint = setpoint._replace(
            velocity=setpoint.velocity / too_fast, speed_fraction=top_speed
        )
        candidates = self._candidates(state, setpoint, budget)
        peak_speed, peak_acceleration = self._peaks(state, candidates)

        # A segment begins with the present acceleration, so that much must pass, and a little
        # more while it stays under the limit.
        _, velocity, acceleration = state
        present = self.acceleration_fraction(acceleration).item()
        allowed = max(budget, present + ROUNDING, min(_HEADROOM * present, 1.0))
        fits = (peak_acceleration <= allowed) & (peak_speed <= 1.0)

        # Over a long ramp, the present acceleration alone would swing the platform far out.
        # Ramps of up to twice the shortest always pass. Both sides are velocities, divided by the
        # acceleration limit.
        swing = present * (candidates.first_ramp - 2 * setpoint.ramp)
        usual = np.maximum(
            self.acceleration_fraction(velocity),
            self.acceleration_fraction(candidates.cruise_velocity),
        )
        fits &= swing <= _LARGEST_SWING * usual
        if not fits.any():
            return None

        best = int(np.argmax(fits))
        chosen = _Candidates(*(field[best] for field in candidates))
        return Segment(
            curve=_curve(state, chosen),
            arrives=not setpoint.velocity.any() and chosen.cruise_time.item() <= _LONGEST_CRUISE,
            speed_fraction=peak_speed[best].item(),
            acceleration_fraction=peak_acceleration[best].item() / _PLANNED_ACCELERATION,
        )

    def _candidates(self, state: Array, setpoint: Setpoint, budget: float) -> _Candidates:
        """Return a segment for each length of the first ramp, the quickest first."""
        velocity = setpoint.velocity
        first = setpoint.ramp * _RAMP_FACTORS
        braking = _BRAKING_FACTOR * self.acceleration_fraction(velocity) / budget
        last = np.maximum(first, braking)
        coasted = coasting(state, first)
        if setpoint.goal is None:
            cruise_time = np.full_like(first, _JOG_CRUISE if velocity.any() else 0.0)
            return _Candidates(first, cruise_time, last, np.tile(velocity, first.shape), coasted)

        # Aim at where a moving goal would rest, if it braked along with the last ramp.
        gap = setpoint.goal + velocity * (first + last / 2) - coasted
        in_ramps = (first + last) / 2  # the cruising velocity counts by half during a ramp
        travel_time = np.maximum(in_ramps, self.speed_fraction(gap) / setpoint.speed_fraction)
        return _Candidates(first, travel_time - in_ramps, last, gap / travel_time, coasted)

    def _peaks(self, state: Array, candidates: _Candidates) -> tuple[Array, Array]:
        """Return each candidate's highest speed and acceleration, as fractions of the limits."""
        _, v, a = state
        u = _RAMP_PHASES
        ramp = candidates.first_ramp
        cruise = candidates.cruise_velocity
        # The first ramp is the cubic Hermite curve from v, with slope a, to the cruising velocity.
        change = cruise - v
        fading = a * (1 - u)
        velocities = v + change * u**2 * (3 - 2 * u) + fading * ramp * u * (1 - u)
        accelerations = change * 6 * u * (1 - u) / ramp + fading * (1 - 3 * u)

        in_first_ramp = self.acceleration_fraction(accelerations).max(axis=0)
        in_last_ramp = _PEAK_OF_A_RAMP * self.acceleration_fraction(cruise) / candidates.last_ramp
        return self.speed_fraction(velocities).max(axis=0), np.maximum(in_first_ramp, in_last_ramp)

    def _larger_norm(self, fractions: Array) -> Array:
        """Return the larger of the norms of the linear and the angular part."""
        squared_norms = fractions**2 @ self._linear_and_angular
        return np.sqrt(squared_norms.max(axis=-1, keepdims=True))


def _curve(state: Array, chosen: _Candidates) -> Curve:
    """Return the curve of one candidate, whose cruise is cut short if it is long."""
    first = chosen.first_ramp.item()
    last = chosen.last_ramp.item()
    cruise_time = min(chosen.cruise_time.item(), _LONGEST_CRUISE)
    end = chosen.coasted + chosen.cruise_velocity * ((first + last) / 2 + cruise_time)
    phases = Phases(first, cruise_time if cruise_time > _SHORTEST_CRUISE else 0.0, last)
    still = np.zeros_like(end)
    return ramped(state, np.array([end, still, still]), phases)
