"""Fit a curve that starts from the present state, passes the waypoints and ends at rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve
from pkm_dynamics.trajectory.interpolation import derivatives
from pkm_dynamics.trajectory.overshoot import DENSE, Knots, boxed

# A mismatch this small is blended out. A larger one would be a jump, and is refused.
_POSITION_SLACK, _VELOCITY_SLACK, _BLEND_TIME = 1e-4, 1e-3, 0.25


class Boxes(NamedTuple):
    """Asks that bare waypoints are not overshot. The fields are those of `boxed`."""

    braking: float
    scale: Array


def fit_curve(
    t: Array,
    x: Array,
    rates: tuple[Array, Array] | None,
    present: Array,
    boxes: Boxes | None = None,
) -> Curve:
    """Return the curve through waypoints, with their velocities and accelerations if given.

    `present` holds the position, the velocity and the acceleration at time zero.
    """
    lead_in = t[0] > 0
    if lead_in:
        t, x = np.r_[0.0, t], np.vstack([present[0], x])
    elif (gap := np.abs(x[0] - present[0]).max()) > _POSITION_SLACK:
        raise InputError(
            f"it would jump: its first point, at time zero, is {gap:.3g} from the present pose. "
            "Give that point a later time, and a lead-in is added."
        )
    paused = (np.abs(np.diff(x, axis=0)).max(axis=1) < 1e-9) & (np.diff(t) >= DENSE)
    if present[1].any():  # under way at the start, so that is no pause
        paused[:1] = False
    if rates is None:
        v, leaving, arriving = _spline_rates(t, x, present[1], paused)
    else:
        v, a = rates
        if lead_in:
            v, a = np.vstack([present[1], v]), np.vstack([0 * present[1], a])
        v, leaving, arriving = v.copy(), a[:-1].copy(), a[1:].copy()
        if lead_in:  # matching the first point's acceleration would swing a long one far out
            arriving[0] = 0.0
    if (speed := np.abs(v[-1]).max()) > _VELOCITY_SLACK:
        raise _ends_moving(speed)
    if (step := np.abs(v[0] - present[1]).max()) > _VELOCITY_SLACK:
        raise _velocity_jump(step)

    x = x.copy()
    if len(t) == 1:
        return Curve.resting(present[0])
    for end, wanted in ((0, present[:2]), (-1, np.array([x[-1], 0 * v[-1]]))):
        offset = _fading(t, wanted - [x[end], v[end]], end)
        x, v = x + offset[:, 0], v + offset[:, 1]
        leaving, arriving = leaving + offset[:-1, 2], arriving + offset[1:, 2]
    knots = Knots(t, x, v, leaving, arriving)
    if rates is not None or boxes is None:
        return knots.curve()
    if t[1] >= DENSE:
        knots.leaving[0] = present[2]
    return boxed(knots, paused, *boxes)


def _ends_moving(speed: float) -> InputError:
    return InputError(f"it ends while moving, at a speed of {speed:.3g}. End it at rest.")


def _velocity_jump(step: float) -> InputError:
    return InputError(
        f"it would jump in velocity, by {step:.3g}. Start at the present velocity, or give the "
        "first point a later time."
    )


def _fading(t: Array, offset: Array, end: int) -> Array:
    """Return at each knot a position and velocity offset that fades away from one `end`."""
    away = np.abs(t - t[end])
    way = np.array([[1.0], [1.0 if end == 0 else -1.0], [1.0]])  # backwards, velocity changes sign
    span = away[away >= min(_BLEND_TIME, away.max())].min()
    zero = np.zeros((1, offset.shape[1]))
    x, v = (np.vstack([row, zero]) for row in offset * way[:2])
    return Curve(np.array([0.0, span]), x, v, zero, zero).at(away) * way


def _spline_rates(t: Array, x: Array, first: Array, paused: Array) -> tuple[Array, Array, Array]:
    """Return the rates of a quintic spline. A repeated waypoint is a pause, with no drift."""
    from scipy.interpolate import make_interp_spline

    v, (leaving, arriving) = np.zeros_like(x), np.zeros((2, len(t) - 1, x.shape[1]))
    v[0] = first
    for run in np.split(np.arange(len(t)), np.flatnonzero(paused) + 1):
        if len(run) < 2:
            continue
        times, values, ends = t[run], x[run] - x[run[0]], []
        peak = np.abs(np.diff(values, axis=0) / np.diff(times)[:, None]).max()
        for end, near in ((0, slice(0, 6)), (-1, slice(-6, None))):
            acceleration = np.zeros(x.shape[1])
            if len(run) >= 6 and np.diff(times[near]).max() < DENSE:
                own, acceleration = (rate[end] for rate in derivatives(times[near], values[near]))
                if (off := np.abs(own - v[run[end]]).max()) > 0.05 * peak + _VELOCITY_SLACK:
                    raise _ends_moving(off) if run[end] == len(t) - 1 else _velocity_jump(off)
            ends.append([(1, v[run[end]]), (2, acceleration)])
        spline = make_interp_spline(times, values, k=5, bc_type=tuple(ends))
        v[run[1:-1]], accelerations = spline(times[1:-1], 1), spline(times, 2)
        leaving[run[:-1]], arriving[run[:-1]] = accelerations[:-1], accelerations[1:]
    return v, leaving, arriving
