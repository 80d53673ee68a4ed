"""Check a whole motion before any of it is played."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, PkmError
from pkm_dynamics.inspection.limits import violations
from pkm_dynamics.mechanism.platform import (
    ANGULAR_PART,
    LINEAR_PART,
    POSITION_PART,
    QUATERNION_PART,
)
from pkm_dynamics.solver.agreement import check_agreement
from pkm_dynamics.solver.batch import solve_samples, solve_trajectory
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.options import Options
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve, Timeline
from pkm_dynamics.trajectory.trajectory import ANGLES, VELOCITY, Trajectory
from pkm_dynamics.trajectory.waypoints import fit_curve

_CHECK_PERIOD, _CONTROLLER_PERIOD, _PIECE = 1e-3, 1e-2, 50_000
_INSTANT = 1e-4
"""A step in acceleration is written for a controller as two points this far apart."""
_JUMP_SPEED = 300.0
"""Faster than this, in rad/s or robot sizes a second, is a jump whatever the URDF allows."""


@dataclass(frozen=True, eq=False)
class Situation:
    """What a new motion has to fit into. Times are on the player's clock."""

    timeline: Timeline
    now: float
    joints: Array  # at `now`, or a tick before
    load: Load
    enforce_limits: bool


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked timeline, and its samples for a controller that replaces all it had."""

    timeline: Timeline
    start: float
    preview: Motion


def task_states(core: Core, states: Array) -> tuple[Array, Array, Array]:
    """Return task positions, velocities and accelerations for the states of a curve."""
    x, v, a = states[:, 0], states[:, 1], states[:, 2]
    if not core.mechanism.platform.rotates_freely:
        return x, v, a
    w, dw = numeric.angular_rates(
        x[:, QUATERNION_PART], v[:, QUATERNION_PART], a[:, QUATERNION_PART]
    )
    return (
        x,
        np.concatenate([v[:, POSITION_PART], w], axis=1),
        np.concatenate([a[:, POSITION_PART], dw], axis=1),
    )


def plan_waypoints(core: Core, waypoints: Trajectory, start: float, situation: Situation) -> Plan:
    """Return the plan in which `waypoints` take over at `start`, or say why they cannot."""
    mechanism = core.mechanism
    samples, rows = solve_trajectory(stand_at(Cursor(core), situation.joints), waypoints, 1)
    check_agreement(mechanism, waypoints, core.motion(waypoints.t, rows, situation.load))
    x, v, a = (samples[:, core.layout.sample[n]] for n in ("position", "velocity", "acceleration"))
    present = situation.timeline.at(np.array([start]))[0]
    if mechanism.platform.rotates_freely:
        # The curve's quaternion is not of unit length between knots; the new one keeps its length.
        q = x[:, QUATERNION_PART] * np.copysign(
            np.linalg.norm(present[0, QUATERNION_PART]),
            x[0, QUATERNION_PART] @ present[0, QUATERNION_PART],
        )
        dq, ddq = numeric.quaternion_rates(q, v[:, ANGULAR_PART], a[:, ANGULAR_PART])
        x, v, a = (
            np.hstack([x[:, POSITION_PART], q]),
            np.hstack([v[:, LINEAR_PART], dq]),
            np.hstack([a[:, LINEAR_PART], ddq]),
        )
        own = present[0, QUATERNION_PART]
        present[1, QUATERNION_PART] -= own * (own @ present[1, QUATERNION_PART]) / (own @ own)
    else:
        turns = np.array([name in ANGLES for name in mechanism.platform.task])
        x = x + turns * (present[0] + numeric.wrap(x[0] - present[0]) - x[0])
    given = any(name in waypoints.columns for name in VELOCITY)
    curve = fit_curve(waypoints.t, x, (v, a) if given else None, present)
    return _plan(core, curve, start, situation, situation.enforce_limits)


def plan_stop(core: Core, seconds: float, situation: Situation) -> Plan:
    """Return the plan that slows down along the present path, for longer if the limits need it."""
    now = situation.now
    path = situation.timeline.until(now, now)
    if not path.spans(now):
        return _plan(core, Curve.resting(path.at(np.array([now]))[0, 0]), now, situation, False)

    def braking(duration: float) -> Curve:
        u = np.linspace(0.0, 1.0, int(min(duration / _CHECK_PERIOD, 2000)) + 2)
        x, v, a = path.at(now + duration * (u - u**3 + u**4 / 2)).transpose(1, 0, 2)
        pace, slowing = (1 - 3 * u**2 + 2 * u**3)[:, None], (6 * (u**2 - u) / duration)[:, None]
        a = a * pace**2 + v * slowing
        return Curve(u * duration, x, v * pace, a[:-1], a[1:])

    for factor in (1, 2, 4):
        try:
            return _plan(core, braking(factor * seconds), now, situation, situation.enforce_limits)
        except PkmError:
            continue
    return _plan(core, braking(4 * seconds), now, situation, False)  # a stop is never refused


def _plan(core: Core, curve: Curve, start: float, situation: Situation, limits: bool) -> Plan:
    now, timeline = situation.now, situation.timeline.then(situation.now, start, curve)
    spans = [*situation.timeline.until(now, start).spans(now), (start, start + curve.duration)]
    spans = [(first, min(last, start)) for first, last in spans[:-1]] + spans[-1:]

    def solve(cursor: Cursor, times: Array) -> tuple[Array, Array]:
        samples = np.column_stack([times, *task_states(core, timeline.at(times))])
        t = np.round(times - start, 6)
        return t, solve_samples(cursor, samples, t, 1, detours=False)

    def grid(period: float) -> Array:
        parts = [np.linspace(a, b, int((b - a) / period) + 2) for a, b in spans]
        return np.concatenate([[now], *parts])

    # Within each interval between knots, too, however short it is: that is where a jump would hide.
    inside = curve.t[:-1, None] + np.diff(curve.t)[:, None] * [0.0, 1e-6, 0.21, 0.5, 0.79]
    times = np.unique(np.r_[grid(_CHECK_PERIOD), start + inside.ravel()])
    cursor = stand_at(Cursor(core, Options(situation.load)), situation.joints)
    standing = cursor.memory.copy()
    for piece in np.split(times, range(_PIECE, len(times), _PIECE)):
        t, rows = solve(cursor, piece)
        if (new := t >= 0).any():
            _check(core, core.motion(t[new], rows[new], situation.load), limits)

    steps = np.array([edge + _INSTANT for span in spans for edge in span])
    times = np.unique(np.r_[grid(_CONTROLLER_PERIOD)[1:], steps])
    times = times[np.r_[True, np.diff(times) > 1e-5]]
    times[-1] = max(times[-1], start + curve.duration + _INSTANT)
    cursor.memory[:] = standing
    return Plan(timeline, start, core.motion(*solve(cursor, times), situation.load))


def _check(core: Core, motion: Motion, limits: bool) -> None:
    speeds = np.abs(motion.velocity) / core.mechanism.open_tree.units
    if limits and (broken := violations(core.mechanism, motion)):
        raise InputError(" ".join(map(str, broken[:3])))
    if speeds.max() > _JUMP_SPEED:
        sample, joint = np.unravel_index(np.argmax(speeds), speeds.shape)
        raise InputError(
            f"it would jump: {motion.joint_names[joint]} moves all at once "
            f"at t = {motion.t[sample]:g} s."
        )
