"""Check a whole motion before any of it is played.

Join a path of poses to the present motion.

Keep the noise of a recording out of a motion that is to be played.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, PkmError
from pkm_dynamics.inspection.limits import violations
from pkm_dynamics.planning.euler_curves import in_angles, with_quaternion
from pkm_dynamics.planning.path.corners import Corners
from pkm_dynamics.planning.path.task_vectors import (
    coordinate_scale,
    curve_states,
    normalised,
    task_states,
)
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.poses import unmet
from pkm_dynamics.planning.timing.move import plan_move
from pkm_dynamics.solver.agreement import check_agreement
from pkm_dynamics.solver.batch import solve_samples, solve_trajectory
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.solver_state import Options, SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve, Timeline
from pkm_dynamics.trajectory.names import ACCELERATION, VELOCITY
from pkm_dynamics.trajectory.smoothing.noise import denoise, find_noise
from pkm_dynamics.trajectory.trajectory import Trajectory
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
class StartState:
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


def plan_waypoints(
    compiled: CompiledRobot, waypoints: Trajectory, start: float, situation: StartState
) -> Plan:
    """Return the plan in which `waypoints` take over at `start`, or say why they cannot."""
    mechanism = compiled.mechanism
    samples, rows = solve_trajectory(
        stand_at(SolverState(compiled), situation.joints), waypoints, 1
    )
    check_agreement(mechanism, waypoints, compiled.motion(waypoints.t, rows, situation.load))
    present = normalised(compiled, situation.timeline.state_at(start))
    pose, velocity, _ = present
    x, v, a = curve_states(compiled, samples, pose)
    given = any(name in waypoints.columns for name in VELOCITY)
    if given or situation.plain_spline:
        curve = fit_curve(waypoints.t, x, (v, a) if given else None, present)
        return plan_curve(compiled, curve, start, situation, situation.enforce_limits)
    speed = np.linalg.norm(velocity / coordinate_scale(compiled))
    braking = float(np.clip(1.5 * speed / _DECELERATION, *_BRAKING_TIMES))
    refusals, tried = [], np.zeros(0)
    for factor in (1, 1.5, 2.2, 3.3, 5, 8, 16):  # more gently, if the limits need it
        curve = _within_boxes(compiled, waypoints.t, x, present, factor * braking)
        if np.array_equal(curve.t, tried):
            continue
        tried = curve.t
        try:
            return plan_curve(compiled, curve, start, situation, situation.enforce_limits)
        except PkmError as refusal:
            refusals.append(refusal)
        if not speed:
            break
    raise refusals[-1]


def _within_boxes(
    compiled: CompiledRobot, t: Array, x: Array, present: Array, braking: float
) -> Curve:
    """Return the curve through bare waypoints that does not overshoot them."""
    if compiled.mechanism.platform.rotates_freely and (angles := in_angles(x, present)):
        x, present = angles
        return with_quaternion(fit_curve(t, x, None, present, Boxes(braking, np.ones(x.shape[1]))))
    scale = coordinate_scale(compiled) ** 2  # the four parts of a quaternion share their slack
    return fit_curve(t, x, None, present, Boxes(braking, scale))


def plan_stop(
    compiled: CompiledRobot, seconds: float, situation: StartState, start: float | None = None
) -> Plan:
    """Return the plan that slows down along the present path, for longer if the limits need it.

    It does so from `start` on, or else at once.
    """
    start = situation.now if start is None else start
    path = situation.timeline.until(start, start)
    if not path.spans(start):
        pose, _, _ = path.state_at(start)
        return plan_curve(compiled, Curve.resting(pose), start, situation, limits=False)
    for factor in (1, 2, 4):
        braking = _braking(path, start, factor * seconds)
        try:
            return plan_curve(compiled, braking, start, situation, situation.enforce_limits)
        except PkmError:
            continue
    return plan_curve(compiled, braking, start, situation, limits=False)  # a stop is never refused


def _braking(path: Timeline, now: float, duration: float) -> Curve:
    """Return the curve that follows `path` from `now`, at a pace that falls smoothly to zero."""
    u = np.linspace(0.0, 1.0, int(min(duration / _CHECK_PERIOD, 2000)) + 2)
    x, v, a = path.at(now + duration * (u - u**3 + u**4 / 2)).swapaxes(0, 1)
    pace = (1 - 3 * u**2 + 2 * u**3)[:, None]
    slowing = (6 * (u**2 - u) / duration)[:, None]
    a = a * pace**2 + v * slowing
    return Curve(u * duration, x, v * pace, a[:-1], a[1:])


def plan_curve(
    compiled: CompiledRobot, curve: Curve, start: float, situation: StartState, limits: bool
) -> Plan:
    """Return the plan in which `curve` takes over at `start`, once all of it is checked."""
    now = situation.now
    timeline = situation.timeline.then(now, start, curve)
    before = situation.timeline.until(now, start).spans(now)
    spans = [(first, min(last, start)) for first, last in before]
    spans.append((start, start + curve.duration))

    def solve(solver: SolverState, times: Array) -> tuple[Array, Array]:
        samples = np.column_stack([times, *task_states(compiled, timeline.at(times))])
        t = np.round(times - start, 6)
        return t, solve_samples(solver, samples, t, 1, detours=False)

    # Within each interval between knots, too, however short it is: that is where a jump would hide.
    inside = curve.t[:-1, None] + np.diff(curve.t)[:, None] * [0.0, 1e-6, 0.21, 0.5, 0.79]
    times = np.unique(np.r_[now, _grid(spans, _CHECK_PERIOD), start + inside.ravel()])
    solver = stand_at(SolverState(compiled, Options(situation.load)), situation.joints)
    standing = solver.memory.copy()
    for piece in np.split(times, range(_PIECE, len(times), _PIECE)):
        t, rows = solve(solver, piece)
        if (new := t >= 0).any():
            _check(compiled, compiled.motion(t[new], rows[new], situation.load), limits)

    solver.memory[:] = standing
    times = start + np.round(_controller_times(spans) - start, 6)  # just those that it will state
    preview = compiled.motion(*solve(solver, times), situation.load)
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


def _check(compiled: CompiledRobot, motion: Motion, limits: bool) -> None:
    speeds = (
        np.abs(motion.velocity)
        / compiled.mechanism.open_tree.units
        * compiled.mechanism.own_variable
    )
    if limits and (broken := violations(compiled.mechanism.limits, motion)):
        raise InputError(" ".join(map(str, broken[:3])))
    if speeds.max() > _JUMP_SPEED:
        sample, joint = np.unravel_index(np.argmax(speeds), speeds.shape)
        raise InputError(
            f"it would jump: {motion.joint_names[joint]} moves all at once "
            f"at t = {motion.t[sample]:g} s."
        )


_LARGEST_SCALE = 0.99
"""A timed path may pass a limit by a thousandth, which the check before playing would refuse."""


def plan_path(
    compiled: CompiledRobot, poses: Array, options: PlanOptions, start: float, situation: StartState
) -> Plan:
    """Return the plan that brakes from `start` on, if need be, and then runs through `poses`."""
    stop = plan_stop(compiled, situation.stop_time, situation, start)
    _, braking = stop.timeline.segments[-1]
    joints, at_rest = stop.preview.position[-1], start + braking.duration
    present, _, _ = normalised(compiled, stop.timeline.state_at(at_rest + 1.0))
    corners = Corners(np.vstack([present, Corners.of_poses(compiled, poses).points]), first_row=0)
    options = replace(options, scale=min(options.scale, _LARGEST_SCALE))
    move = plan_move(compiled, corners, joints, situation.load, options)
    if move.duration > bounds.MESSAGE_SECONDS:
        raise InputError(
            f"it would take {move.duration:.6g} s; the limit is {bounds.MESSAGE_SECONDS:g} s."
        )
    _check_rest_of_poses(compiled, corners, poses, joints)
    stopping = replace(situation, timeline=stop.timeline)
    return plan_curve(compiled, move.curve(), at_rest, stopping, situation.enforce_limits)


def _check_rest_of_poses(
    compiled: CompiledRobot, corners: Corners, poses: Array, joints: Array
) -> None:
    """Refuse a pose that asks, outside the task, for what the robot does not do."""
    samples = np.zeros((len(poses), compiled.layout.sample.size))
    samples[:, compiled.layout.sample["position"]] = corners.points[1:]
    with corners.naming_rows():
        numbers = np.arange(1.0, len(poses) + 1)
        rows = solve_samples(stand_at(SolverState(compiled), joints), samples, numbers, 1)
    for row, reached in enumerate(rows[:, compiled.layout.row["platform_pose"]]):
        if parts := unmet(compiled.mechanism, poses[row], reached):
            raise InputError(
                f"{corners.place(row + 1)}the robot cannot set its {parts}. "
                f"Its task is {', '.join(compiled.mechanism.platform.task)}; "
                "leave the rest at zero."
            )


def without_noise(waypoints: Trajectory) -> tuple[Trajectory, str]:
    """Return waypoints that are fit to play, and a warning if they are not the given ones.

    A curve passes through every position, whatever rates come with it. So positions are judged on
    their own too, and noisy waypoints are played by their smoothed positions alone.
    """
    t, columns = waypoints.t, waypoints.columns
    poses = {name: columns[name] for name in columns if name not in VELOCITY + ACCELERATION}
    noise = find_noise(t, poses)
    if not noise and len(poses) < len(columns):
        noise = find_noise(t, columns)
    if not noise:
        return waypoints, ""
    smooth = denoise(t, poses)
    warning = f"it has {noise}, so a smooth curve near its positions is played instead."
    if smooth.warning:
        warning += " That curve's efforts may differ from the recorded motion's by more than 3%."
    return Trajectory(smooth.t, **smooth.columns), warning
