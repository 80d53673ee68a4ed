"""Check a whole motion before any of it is played."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, PkmError
from pkm_dynamics.inspection.limits import violations
from pkm_dynamics.planning.euler_curves import in_angles, with_quaternion
from pkm_dynamics.planning.task_vectors import (
    coordinate_scale,
    curve_states,
    normalised,
    task_states,
)
from pkm_dynamics.solver.agreement import check_agreement
from pkm_dynamics.solver.batch import solve_samples, solve_trajectory
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.cursor import Cursor
from pkm_dynamics.solver.options import Options
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve, Timeline
from pkm_dynamics.trajectory.trajectory import VELOCITY, Trajectory
from pkm_dynamics.trajectory.waypoints import Boxes, fit_curve

CONTROLLER_PERIOD = 1e-2
_CHECK_PERIOD, _PIECE = 1e-3, 50_000
_INSTANT = 1e-4
"""A step in acceleration is written for a controller as two points this far apart."""
_JUMP_SPEED = 300.0
"""Faster than this, in rad/s or robot sizes a second, is a jump whatever the URDF allows."""
_DECELERATION, _BRAKING_TIMES = 10.0, (0.02, 0.15)
"""A motion in flight brakes at this peak, in m/s² or rad/s², within these bounds in seconds."""


@dataclass(frozen=True, eq=False)
class Situation:
    """What a new motion has to fit into. Times are on the player's clock."""

    timeline: Timeline
    now: float
    joints: Array  # at `now`, or a tick before
    load: Load
    enforce_limits: bool
    plain_spline: bool = False  # through bare waypoints, which may overshoot them
    stop_time: float = 0.5


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked timeline, and its samples for a controller that replaces all it had."""

    timeline: Timeline
    start: float
    preview: Motion


def plan_waypoints(core: Core, waypoints: Trajectory, start: float, situation: Situation) -> Plan:
    """Return the plan in which `waypoints` take over at `start`, or say why they cannot."""
    mechanism = core.mechanism
    samples, rows = solve_trajectory(stand_at(Cursor(core), situation.joints), waypoints, 1)
    check_agreement(mechanism, waypoints, core.motion(waypoints.t, rows, situation.load))
    present = normalised(core, situation.timeline.state_at(start))
    pose, velocity, _ = present
    x, v, a = curve_states(core, samples, pose)
    given = any(name in waypoints.columns for name in VELOCITY)
    if given or situation.plain_spline:
        curve = fit_curve(waypoints.t, x, (v, a) if given else None, present)
        return plan_curve(core, curve, start, situation, situation.enforce_limits)
    speed = np.linalg.norm(velocity / coordinate_scale(core))
    braking = float(np.clip(1.5 * speed / _DECELERATION, *_BRAKING_TIMES))
    refusals, tried = [], np.zeros(0)
    for factor in (1, 1.5, 2.2, 3.3, 5, 8, 16):  # more gently, if the limits need it
        curve = _within_boxes(core, waypoints.t, x, present, factor * braking)
        if np.array_equal(curve.t, tried):
            continue
        tried = curve.t
        try:
            return plan_curve(core, curve, start, situation, situation.enforce_limits)
        except PkmError as refusal:
            refusals.append(refusal)
        if not speed:
            break
    raise refusals[-1]


def _within_boxes(core: Core, t: Array, x: Array, present: Array, braking: float) -> Curve:
    """Return the curve through bare waypoints that does not overshoot them."""
    if core.mechanism.platform.rotates_freely and (angles := in_angles(x, present)):
        x, present = angles
        return with_quaternion(fit_curve(t, x, None, present, Boxes(braking, np.ones(x.shape[1]))))
    scale = coordinate_scale(core) ** 2  # the four parts of a quaternion share their slack
    return fit_curve(t, x, None, present, Boxes(braking, scale))


def plan_stop(core: Core, seconds: float, situation: Situation, start: float | None = None) -> Plan:
    """Return the plan that slows down along the present path, for longer if the limits need it.

    It does so from `start` on, or else at once.
    """
    start = situation.now if start is None else start
    path = situation.timeline.until(start, start)
    if not path.spans(start):
        pose, _, _ = path.state_at(start)
        return plan_curve(core, Curve.resting(pose), start, situation, limits=False)
    for factor in (1, 2, 4):
        braking = _braking(path, start, factor * seconds)
        try:
            return plan_curve(core, braking, start, situation, situation.enforce_limits)
        except PkmError:
            continue
    return plan_curve(core, braking, start, situation, limits=False)  # a stop is never refused


def _braking(path: Timeline, now: float, duration: float) -> Curve:
    """Return the curve that follows `path` from `now`, at a pace that falls smoothly to zero."""
    u = np.linspace(0.0, 1.0, int(min(duration / _CHECK_PERIOD, 2000)) + 2)
    x, v, a = path.at(now + duration * (u - u**3 + u**4 / 2)).swapaxes(0, 1)
    pace = (1 - 3 * u**2 + 2 * u**3)[:, None]
    slowing = (6 * (u**2 - u) / duration)[:, None]
    a = a * pace**2 + v * slowing
    return Curve(u * duration, x, v * pace, a[:-1], a[1:])


def plan_curve(core: Core, curve: Curve, start: float, situation: Situation, limits: bool) -> Plan:
    """Return the plan in which `curve` takes over at `start`, once all of it is checked."""
    now = situation.now
    timeline = situation.timeline.then(now, start, curve)
    before = situation.timeline.until(now, start).spans(now)
    spans = [(first, min(last, start)) for first, last in before]
    spans.append((start, start + curve.duration))

    def solve(cursor: Cursor, times: Array) -> tuple[Array, Array]:
        samples = np.column_stack([times, *task_states(core, timeline.at(times))])
        t = np.round(times - start, 6)
        return t, solve_samples(cursor, samples, t, 1, detours=False)

    # Within each interval between knots, too, however short it is: that is where a jump would hide.
    inside = curve.t[:-1, None] + np.diff(curve.t)[:, None] * [0.0, 1e-6, 0.21, 0.5, 0.79]
    times = np.unique(np.r_[now, _grid(spans, _CHECK_PERIOD), start + inside.ravel()])
    cursor = stand_at(Cursor(core, Options(situation.load)), situation.joints)
    standing = cursor.memory.copy()
    for piece in np.split(times, range(_PIECE, len(times), _PIECE)):
        t, rows = solve(cursor, piece)
        if (new := t >= 0).any():
            _check(core, core.motion(t[new], rows[new], situation.load), limits)

    cursor.memory[:] = standing
    times = start + np.round(_controller_times(spans) - start, 6)  # just those that it will state
    preview = core.motion(*solve(cursor, times), situation.load)
    return Plan(timeline, start, preview)


def _grid(spans: list[tuple[float, float]], period: float) -> Array:
    """Return times at most `period` apart in each span, with both its ends."""
    return np.concatenate([np.linspace(a, b, int((b - a) / period) + 2) for a, b in spans])


def _controller_times(spans: list[tuple[float, float]]) -> Array:
    """Return the times of a controller's points. The last lies just after the motion, at rest."""
    after_edges = np.ravel(spans) + _INSTANT
    times = np.unique(np.r_[_grid(spans, CONTROLLER_PERIOD), after_edges])
    times = times[np.r_[True, np.diff(times) > 1e-5]]
    times[-1] = max(times[-1], after_edges[-1])
    return times


def _check(core: Core, motion: Motion, limits: bool) -> None:
    speeds = np.abs(motion.velocity) / core.mechanism.open_tree.units * core.mechanism.own_variable
    if limits and (broken := violations(core.mechanism, motion)):
        raise InputError(" ".join(map(str, broken[:3])))
    if speeds.max() > _JUMP_SPEED:
        sample, joint = np.unravel_index(np.argmax(speeds), speeds.shape)
        raise InputError(
            f"it would jump: {motion.joint_names[joint]} moves all at once "
            f"at t = {motion.t[sample]:g} s."
        )
