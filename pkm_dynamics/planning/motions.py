"""Plan what a node is asked to play: waypoints, a stop, or a path.

Each becomes a curve that joins the present motion, and `checks.py` then checks that curve. Times
are seconds on the player's clock.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError, PkmError
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.planning.checks import (
    CHECK_PERIOD,
    Plan,
    StartState,
    limits_in_force,
    plan_curve,
)
from pkm_dynamics.planning.curve_solver import CurveSolver, resting, states_in_time
from pkm_dynamics.planning.euler_curves import in_angles, with_quaternion
from pkm_dynamics.planning.online.envelope import with_actuator_speeds
from pkm_dynamics.planning.path.corners import Corners
from pkm_dynamics.planning.path.task_vectors import coordinate_scale, curve_states, normalised
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.poses import unmet
from pkm_dynamics.planning.ringing import without_ringing
from pkm_dynamics.planning.timing.move import Move, plan_move
from pkm_dynamics.solver.agreement import check_agreement
from pkm_dynamics.solver.batch import solve_trajectory
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.solver_state import Options, SolverState
from pkm_dynamics.solver.stream import stand_at
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve, Timeline
from pkm_dynamics.trajectory.interpolation import snapped_to_grid
from pkm_dynamics.trajectory.names import VELOCITY
from pkm_dynamics.trajectory.trajectory import Trajectory
from pkm_dynamics.trajectory.waypoints import Boxes, fit_curve

_DECELERATION = 10.0
"""The peak, in m/s² or rad/s², at which a moving robot brakes to head for new waypoints."""
_PEAK_OVER_MEAN = 1.5
"""Of the deceleration, when the velocity falls along a cubic."""
_SHORTEST_BRAKING = 0.02
_LONGEST_BRAKING = 0.15
"""In seconds. Shorter would be a jolt, and longer would carry the robot far the old way."""
_GENTLER_BRAKING = (1, 1.5, 2.2, 3.3, 5, 8, 16)
"""Multiples of that braking time, which are tried in turn until the limits are kept."""
_GENTLER_STOPS = (1, 2, 4)
"""The same for the time of a stop. They are few, because a stop has to be planned at once."""
_MOST_STOP_KNOTS = 2000
"""Bounds the work of planning a long stop."""
_NANOSECOND = 1e-9
_LARGEST_SCALE = 0.99
"""A timed path may pass a limit by a thousandth, which the check before playing would refuse."""


def plan_waypoints(
    compiled: CompiledRobot, waypoints: Trajectory, start: float, state: StartState
) -> Plan:
    """Return the plan in which `waypoints` take over at `start`, or raise why they cannot."""
    mechanism = compiled.mechanism
    limits = limits_in_force(mechanism, state.enforce_limits)
    solver = stand_at(SolverState(compiled), state.joints)
    samples, results = solve_trajectory(solver, waypoints, threads=1)
    rows = compiled.motion(waypoints.t, results, state.load)
    check_agreement(mechanism, waypoints, rows)

    present = normalised(compiled, state.timeline.state_at(start))
    pose, velocity, _ = present
    x, v, a = curve_states(compiled, samples, pose)
    has_velocities = any(name in waypoints.columns for name in VELOCITY)
    if has_velocities:
        curve = fit_curve(_unrounded(waypoints.t), x, (v, a), present)
        at_first_row = CurveSolver.standing_at(compiled, rows.position[0], Options(state.load))
        first_row = len(curve.t) - len(waypoints)  # 1 after a lead-in
        curve = without_ringing(curve, first_row, at_first_row, limits)
        return plan_curve(compiled, curve, start, state, limits)
    if state.plain_spline:
        return plan_curve(compiled, fit_curve(waypoints.t, x, None, present), start, state, limits)

    speed = np.linalg.norm(velocity / coordinate_scale(compiled))
    braking_time = _PEAK_OVER_MEAN * speed / _DECELERATION
    braking_time = float(np.clip(braking_time, _SHORTEST_BRAKING, _LONGEST_BRAKING))
    refusals = []
    refused_knots = np.zeros(0)
    for factor in _GENTLER_BRAKING if speed else (1,):
        curve = _without_overshoot(compiled, waypoints.t, x, present, factor * braking_time)
        if np.array_equal(curve.t, refused_knots):
            continue  # the longer braking time has changed nothing
        try:
            return plan_curve(compiled, curve, start, state, limits)
        except PkmError as refusal:
            refusals.append(refusal)
            refused_knots = curve.t
    raise refusals[-1]


def _unrounded(t: Array) -> Array:
    """Return even times, if `t` are such but for a message's rounding to nanoseconds.

    Between rows at some kHz, that rounding would show as acceleration.
    """
    return t[0] + snapped_to_grid(t - t[0], t[-1], _NANOSECOND)


def _without_overshoot(
    compiled: CompiledRobot, t: Array, x: Array, present: Array, braking_time: float
) -> Curve:
    """Return a curve from the state `present` through the poses `x`, which overshoots none."""
    if compiled.mechanism.platform.rotates_freely and (angles := in_angles(x, present)):
        x, present = angles
        boxes = Boxes(braking_time, np.ones(x.shape[1]))
        return with_quaternion(fit_curve(t, x, None, present, boxes))
    scale = coordinate_scale(compiled) ** 2  # the four parts of a quaternion share their slack
    return fit_curve(t, x, None, present, Boxes(braking_time, scale))


def plan_stop(
    compiled: CompiledRobot, seconds: float, state: StartState, start: float | None = None
) -> Plan:
    """Return the plan that brakes along the present path, from `start` on or else at once.

    It brakes for longer than `seconds` if the limits need that. No limit refuses a stop.
    """
    start = state.now if start is None else start
    limits = limits_in_force(compiled.mechanism, state.enforce_limits)
    path = state.timeline.until(start, start)
    if not path.spans(start):
        pose, _, _ = path.state_at(start)
        return plan_curve(compiled, Curve.resting(pose), start, state, limits.lifted())
    for factor in _GENTLER_STOPS:
        braking = braking_curve(path, start, factor * seconds)
        with suppress(PkmError):
            return plan_curve(compiled, braking, start, state, limits, is_new_way=False)
    return plan_curve(compiled, braking, start, state, limits.lifted())


def braking_curve(path: Timeline, start: float, duration: float) -> Curve:
    """Return the curve that follows `path` from `start`, and slows to rest by time scaling.

    The path's own time τ runs at a rate that falls from one to zero, along a cubic.
    """
    u = np.linspace(0.0, 1.0, int(min(duration / CHECK_PERIOD, _MOST_STOP_KNOTS)) + 2)
    tau = start + duration * (u - u**3 + u**4 / 2)
    dtau = 1 - 3 * u**2 + 2 * u**3
    ddtau = 6 * (u**2 - u) / duration
    x, v, a = states_in_time(path.at(tau), dtau, ddtau).swapaxes(0, 1)
    return Curve(u * duration, x, v, a[:-1], a[1:])


def plan_path(
    compiled: CompiledRobot, poses: Array, options: PlanOptions, start: float, state: StartState
) -> Plan:
    """Return the plan that brakes from `start` on, if need be, and then runs through `poses`.

    `poses` has the shape (poses, 7): x, y, z, qx, qy, qz, qw.
    """
    stop = plan_stop(compiled, state.stop_time, state, start)
    _, braking = stop.timeline.segments[-1]
    rest_time = start + braking.duration
    rest_joints = stop.preview.position[-1]
    rest_pose, _, _ = normalised(compiled, stop.timeline.state_at(rest_time + 1.0))

    # The present pose is row 0, so that messages count the sender's poses from 1.
    points = np.vstack([rest_pose, Corners.of_poses(compiled, poses).points])
    corners = Corners(points, first_row=0)
    move = _time_path(compiled, corners, options, replace(state, joints=rest_joints))
    _check_beyond_task(compiled, corners, poses, rest_joints)

    stopping = replace(state, timeline=stop.timeline)
    limits = limits_in_force(compiled.mechanism, state.enforce_limits)
    return plan_curve(compiled, move.curve(), rest_time, stopping, limits)


def _time_path(
    compiled: CompiledRobot, corners: Corners, options: PlanOptions, state: StartState
) -> Move:
    """Return the fastest move through `corners` that the node allows, from `state.joints`."""
    mechanism = compiled.mechanism
    options = replace(options, scale=min(options.scale, _LARGEST_SCALE))
    if state.enforce_limits:
        return _move_within(mechanism.limits, compiled, corners, options, state)

    # No stated limit may refuse the path now, and the stated ones may be absent or absurdly high.
    # So the path is bounded as a jog is.
    cartesian = state.cartesian_limits
    options = replace(
        options,
        max_speed=cartesian.speed,
        max_acceleration=cartesian.acceleration,
        max_angular_speed=cartesian.angular_speed,
        max_angular_acceleration=cartesian.angular_acceleration,
    )
    # Limits on velocity and acceleration can be kept by going slower, and they may be a machine's
    # real ones. They are dropped only if they would refuse the path, by making it last too long.
    lifted = mechanism.limits.lifted()
    stated = mechanism.limits
    rates_only = replace(lifted, velocity=stated.velocity, acceleration=stated.acceleration)
    with suppress(InputError):
        limits = with_actuator_speeds(mechanism, rates_only)
        return _move_within(limits, compiled, corners, options, state)
    return _move_within(with_actuator_speeds(mechanism, lifted), compiled, corners, options, state)


def _move_within(
    limits: JointLimits,
    compiled: CompiledRobot,
    corners: Corners,
    options: PlanOptions,
    state: StartState,
) -> Move:
    """Return the fastest move within `limits`, unless it lasts too long to be checked."""
    move = plan_move(compiled, corners, state.joints, state.load, options, limits)
    if move.duration > bounds.MESSAGE_SECONDS:
        raise InputError(
            f"it would take {move.duration:.6g} s; the limit is {bounds.MESSAGE_SECONDS:g} s."
        )
    return move


def _check_beyond_task(
    compiled: CompiledRobot, corners: Corners, poses: Array, joints: Array
) -> None:
    """Refuse a pose that asks, outside the task, for what the robot does not do."""
    rows = np.arange(1.0, len(poses) + 1)
    with corners.naming_rows():
        solver = CurveSolver.standing_at(compiled, joints)
        motion = solver.solve(rows, resting(corners.points[1:]), detours=True)
    for row, pose, reached in zip(rows, poses, motion.platform_pose, strict=True):
        if parts := unmet(compiled.mechanism, pose, reached):
            raise InputError(
                f"{corners.place(row)}the robot cannot set its {parts}. "
                f"Its task is {', '.join(compiled.mechanism.platform.task)}; "
                "leave the rest at zero."
            )
