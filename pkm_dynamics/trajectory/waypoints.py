"""Fit a curve that starts from the present state, passes the waypoints and ends at rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve
from pkm_dynamics.trajectory.interpolation import derivatives
from pkm_dynamics.trajectory.overshoot import (
    DENSE_COUNT,
    DENSE_STEP,
    HermiteKnots,
    without_overshoot,
)

# A mismatch at either end is blended out if it is this small. A larger one would be a jump, and is
# refused.
_POSITION_TOLERANCE = 1e-4  # m or rad
_VELOCITY_TOLERANCE = 1e-3  # m/s or rad/s
_BLEND_TIME = 0.25  # s
_ESTIMATE_TOLERANCE = 0.05
"""A velocity that is estimated from samples may also be off by this share of the peak speed."""
_SAME_POINT = 1e-9  # m or rad; waypoints that are closer differ only by rounding


class Boxes(NamedTuple):
    """A request that each coordinate stays between the two waypoints around it: no overshoot."""

    braking: float  # s for which a motion under way may go on, beyond the first waypoints
    scale: Array  # (coordinates,): the change of each for one metre or radian


def fit_curve(
    t: Array,
    x: Array,
    rates: tuple[Array, Array] | None,
    present: Array,
    boxes: Boxes | None = None,
) -> Curve:
    """Return the curve through the waypoints `x`, (n, coordinates), at the times `t`, (n,).

    `present` is (3, coordinates): the position, velocity and acceleration at time zero. If the
    first waypoint comes later, a lead-in from there is added.

    `rates` are the waypoints' velocities and accelerations, shaped as `x`. Without them, the curve
    is an interpolating quintic spline, and `boxes` may then ask that it does not overshoot.
    """
    has_lead_in = t[0] > 0
    if has_lead_in:
        t = np.r_[0.0, t]
        x = np.vstack([present[0], x])
    elif (gap := np.abs(x[0] - present[0]).max()) > _POSITION_TOLERANCE:
        raise InputError(
            f"it would jump: its first point, at time zero, is {gap:.3g} from the present pose. "
            "Give that point a later time, and a lead-in is added."
        )
    paused = _pauses(t, x, present[1])
    if rates is None:
        knots = _spline_knots(t, x, present[1], paused)
    else:
        knots = _given_knots(t, x, *rates, present[1] if has_lead_in else None)

    if (speed := np.abs(knots.v[-1]).max()) > _VELOCITY_TOLERANCE:
        raise _ends_moving(speed)
    if (step := np.abs(knots.v[0] - present[1]).max()) > _VELOCITY_TOLERANCE:
        raise _velocity_jump(step)
    if len(t) == 1:
        return Curve.resting(present[0])
    _blend_end(knots, 0, present[0], present[1])
    _blend_end(knots, -1, knots.x[-1], np.zeros_like(present[1]))

    if rates is not None or boxes is None:
        return knots.curve()
    if t[1] >= DENSE_STEP:  # there is time to change the present acceleration smoothly
        knots.leaving[0] = present[2]
    return without_overshoot(knots, paused, boxes.braking, boxes.scale)


def _pauses(t: Array, x: Array, first_velocity: Array) -> Array:
    """Return for each interval whether it is a pause: a waypoint repeated after some time."""
    repeated = np.abs(np.diff(x, axis=0)).max(axis=1) < _SAME_POINT
    paused = repeated & (np.diff(t) >= DENSE_STEP)
    if first_velocity.any():  # a motion under way has to brake and come back
        paused[:1] = False
    return paused


def _given_knots(
    t: Array, x: Array, v: Array, a: Array, lead_in_velocity: Array | None
) -> HermiteKnots:
    """Return knots with the given rates. With a lead-in, `v` and `a` lack the first knot's."""
    if lead_in_velocity is None:
        return HermiteKnots(t, x, v, a[:-1], a[1:])
    # A lead-in has no acceleration at its ends. To match one would swing a long lead-in far out.
    none = np.zeros_like(lead_in_velocity)
    v = np.vstack([lead_in_velocity, v])
    return HermiteKnots(t, x, v, np.vstack([none, a[:-1]]), np.vstack([none, a[1:]]))


def _spline_knots(t: Array, x: Array, first_velocity: Array, paused: Array) -> HermiteKnots:
    """Return the knots of a quintic spline through each run of waypoints between two pauses."""
    from scipy.interpolate import make_interp_spline

    v = np.zeros_like(x)
    v[0] = first_velocity
    leaving, arriving = np.zeros((2, len(t) - 1, x.shape[1]))
    for run in np.split(np.arange(len(t)), np.flatnonzero(paused) + 1):
        if len(run) < 2:
            continue
        times = t[run]
        values = x[run] - x[run[0]]
        conditions = []
        for end in (0, -1):
            velocity = v[run[end]]
            is_final = run[end] == len(t) - 1
            acceleration = _end_acceleration(times, values, end, velocity, is_final)
            conditions.append([(1, velocity), (2, acceleration)])
        spline = make_interp_spline(times, values, k=5, bc_type=tuple(conditions))
        v[run[1:-1]] = spline(times[1:-1], 1)
        accelerations = spline(times, 2)
        leaving[run[:-1]] = accelerations[:-1]
        arriving[run[:-1]] = accelerations[1:]
    return HermiteKnots(t, x, v, leaving, arriving)


def _end_acceleration(t: Array, x: Array, end: int, velocity: Array, is_final: bool) -> Array:
    """Return the acceleration at a run's first (`end` 0) or last (-1) waypoint.

    Dense samples show their own rates. They are refused if their velocity is not the one that the
    curve must have there. Sparse waypoints get no acceleration.
    """
    nearest = slice(0, DENSE_COUNT) if end == 0 else slice(-DENSE_COUNT, None)
    if len(t) < DENSE_COUNT or np.diff(t[nearest]).max() >= DENSE_STEP:
        return np.zeros(x.shape[1])
    velocities, accelerations = derivatives(t[nearest], x[nearest])
    mismatch = np.abs(velocities[end] - velocity).max()
    peak_speed = np.abs(np.diff(x, axis=0) / np.diff(t)[:, None]).max()
    if mismatch > _ESTIMATE_TOLERANCE * peak_speed + _VELOCITY_TOLERANCE:
        raise _ends_moving(mismatch) if is_final else _velocity_jump(mismatch)
    return accelerations[end]


def _blend_end(knots: HermiteKnots, end: int, position: Array, velocity: Array) -> None:
    """Give the first (`end` 0) or last (-1) knot exactly this position and velocity.

    The correction is a quintic that has faded at the first knot `_BLEND_TIME` or more away.
    """
    away = np.abs(knots.t - knots.t[end])
    span = away[away >= min(_BLEND_TIME, away.max())].min()
    direction = 1.0 if end == 0 else -1.0  # backwards in time, a velocity changes its sign
    zero = np.zeros((1, len(position)))
    x = np.vstack([position - knots.x[end], zero])
    v = np.vstack([direction * (velocity - knots.v[end]), zero])
    correction = Curve(np.array([0.0, span]), x, v, zero, zero).at(away)
    # These make new arrays, since the old ones may be the caller's.
    knots.x = knots.x + correction[:, 0]
    knots.v = knots.v + direction * correction[:, 1]
    knots.leaving = knots.leaving + correction[:-1, 2]
    knots.arriving = knots.arriving + correction[1:, 2]


def _ends_moving(speed: float) -> InputError:
    return InputError(f"it ends while moving, at a speed of {speed:.3g}. End it at rest.")


def _velocity_jump(step: float) -> InputError:
    return InputError(
        f"it would jump in velocity, by {step:.3g}. Start at the present velocity, or give the "
        "first point a later time."
    )
