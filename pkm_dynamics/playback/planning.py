"""Check a whole motion before any of it is played."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, PkmError
from pkm_dynamics.playback.curve import Curve, Timeline
from pkm_dynamics.playback.fitting import fit_curve
from pkm_dynamics.robot import Robot
from pkm_dynamics.solver.agreement import check_agreement
from pkm_dynamics.solver.batch import solve_samples, solve_trajectory
from pkm_dynamics.solver.core import Cursor
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.trajectory import ANGLES, VELOCITY, Trajectory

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


def task_states(robot: Robot, states: Array) -> tuple[Array, Array, Array]:
    """Return task positions, velocities and accelerations for the states of a curve."""
    x, v, a = states[:, 0], states[:, 1], states[:, 2]
    if not robot._mechanism.platform.rotates_freely:
        return x, v, a
    w, dw = numeric.angular_rates(x[:, -4:], v[:, -4:], a[:, -4:])
    return x, np.concatenate([v[:, :-4], w], axis=1), np.concatenate([a[:, :-4], dw], axis=1)


def plan_waypoints(robot: Robot, waypoints: Trajectory, start: float, situation: Situation) -> Plan:
    """Return the plan in which `waypoints` take over at `start`, or say why they cannot."""
    core, mechanism = robot._core, robot._mechanism
    samples, rows = solve_trajectory(stand_at(Cursor(core), situation.joints), waypoints, 1)
    check_agreement(mechanism, waypoints, robot._motion(waypoints.t, rows, situation.load))
    x, v, a = (samples[:, core.layout.sample[n]] for n in ("position", "velocity", "acceleration"))
    present = situation.timeline.at(np.array([start]))[0]
    if mechanism.platform.rotates_freely:
        # The curve's quaternion is not of unit length between knots; the new one keeps its length.
        q = x[:, -4:] * np.copysign(np.linalg.norm(present[0, -4:]), x[0, -4:] @ present[0, -4:])
        dq, ddq = numeric.quaternion_rates(q, v[:, -3:], a[:, -3:])
        x, v, a = np.hstack([x[:, :-4], q]), np.hstack([v[:, :-3], dq]), np.hstack([a[:, :-3], ddq])
        own = present[0, -4:]
        present[1, -4:] -= own * (own @ present[1, -4:]) / (own @ own)
    else:
        turns = np.array([name in ANGLES for name in robot.task])
        x = x + turns * (present[0] + numeric.wrap(x[0] - present[0]) - x[0])
    given = any(name in waypoints.columns for name in VELOCITY)
    curve = fit_curve(waypoints.t, x, (v, a) if given else None, present)
    return _plan(robot, curve, start, situation, situation.enforce_limits)


def plan_stop(robot: Robot, seconds: float, situation: Situation) -> Plan:
    """Return the plan that slows down along the present path, for longer if the limits need it."""
    now = situation.now
    path = situation.timeline.until(now, now)
    if not path.spans(now):
        return _plan(robot, Curve.resting(path.at(np.array([now]))[0, 0]), now, situation, False)

    def braking(duration: float) -> Curve:
        u = np.linspace(0.0, 1.0, int(min(duration / _CHECK_PERIOD, 2000)) + 2)
        x, v, a = path.at(now + duration * (u - u**3 + u**4 / 2)).transpose(1, 0, 2)
        pace, slowing = (1 - 3 * u**2 + 2 * u**3)[:, None], (6 * (u**2 - u) / duration)[:, None]
        a = a * pace**2 + v * slowing
        return Curve(u * duration, x, v * pace, a[:-1], a[1:])

    for factor in (1, 2, 4):
        try:
            return _plan(robot, braking(factor * seconds), now, situation, situation.enforce_limits)
        except PkmError:
            continue
    return _plan(robot, braking(4 * seconds), now, situation, False)  # a stop is never refused


def _plan(robot: Robot, curve: Curve, start: float, situation: Situation, limits: bool) -> Plan:
    now, timeline = situation.now, situation.timeline.then(situation.now, start, curve)
    spans = [*situation.timeline.until(now, start).spans(now), (start, start + curve.duration)]
    spans = [(first, min(last, start)) for first, last in spans[:-1]] + spans[-1:]

    def solve(cursor: Cursor, times: Array) -> Motion:
        samples = np.column_stack([times, *task_states(robot, timeline.at(times))])
        rows = solve_samples(cursor, samples, np.round(times - start, 6), 1, detours=False)
        return robot._motion(np.round(times - start, 6), rows, situation.load)

    def grid(period: float) -> Array:
        parts = [np.linspace(a, b, int((b - a) / period) + 2) for a, b in spans]
        return np.concatenate([[now], *parts])

    # Within each interval between knots, too, however short it is: that is where a jump would hide.
    inside = curve.t[:-1, None] + np.diff(curve.t)[:, None] * [0.0, 1e-6, 0.21, 0.5, 0.79]
    times = np.unique(np.r_[grid(_CHECK_PERIOD), start + inside.ravel()])
    cursor = stand_at(Cursor(robot._core, load=situation.load), situation.joints)
    standing = cursor.memory.copy()
    for piece in np.split(times, range(_PIECE, len(times), _PIECE)):
        _check(robot, solve(cursor, piece), limits)

    steps = np.array([edge + _INSTANT for span in spans for edge in span])
    times = np.unique(np.r_[grid(_CONTROLLER_PERIOD)[1:], steps])
    times = times[np.r_[True, np.diff(times) > 1e-5]]
    times[-1] = max(times[-1], start + curve.duration + _INSTANT)
    cursor.memory[:] = standing
    return Plan(timeline, start, solve(cursor, times))


def _check(robot: Robot, motion: Motion, limits: bool) -> None:
    new = motion.t >= 0
    if not new.any():
        return
    motion = robot._motion(motion.t[new], motion._rows[new], motion.load)
    speeds = np.abs(motion.velocity) / robot._mechanism.open_tree.units
    if limits and (broken := robot.violations(motion)):
        raise InputError(" ".join(map(str, broken[:3])))
    if speeds.max() > _JUMP_SPEED:
        sample, joint = np.unravel_index(np.argmax(speeds), speeds.shape)
        raise InputError(
            f"it would jump: {robot.joint_names[joint]} moves all at once "
            f"at t = {motion.t[sample]:g} s."
        )
