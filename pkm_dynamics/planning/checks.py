"""Check a whole motion with the solver, before a node plays any of it.

Times are seconds on the player's clock. A refusal continues the node's sentence about the message,
so it begins in lower case.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError
from pkm_dynamics.inspection.limits import Violation, advice, violations
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.planning.curve_solver import CurveSolver
from pkm_dynamics.planning.online.segments import CartesianLimits
from pkm_dynamics.planning.sweep.sweep import Sweep
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion, select_samples
from pkm_dynamics.solver.solver_state import Options
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve, Timeline

CHECK_PERIOD = 1e-3
"""The longest time between two samples of the check."""
CONTROLLER_PERIOD = 1e-2
"""The longest time between two points that are sent to a trajectory controller."""
_CHECKED_AT_ONCE = 50_000
"""Samples, which bounds the memory that a long motion takes."""
_BETWEEN_KNOTS = np.array([0.0, 1e-6, 0.21, 0.5, 0.79])
"""Where each interval is checked too: on both sides of a knot, and where a quintic from rest to
rest has its peaks of acceleration and velocity."""
_TIME_DECIMALS = 6
"""A motion's own times are stated to the microsecond."""
_STEP_WIDTH = 1e-4
"""A step in acceleration is written for a controller as two points this far apart."""
_CLOSEST_POINTS = 1e-5
"""Closer points are merged, so that their times still increase once they are rounded."""
_JUMP_SPEED = 300.0
"""Faster than this, in rad/s or robot sizes a second, is a jump whatever the limits allow."""
_MOST_VIOLATIONS = 3
"""A refusal names this many, to stay readable."""

_Span = tuple[float, float]
"""The times at which a stretch of motion begins and ends."""


@dataclass(frozen=True, eq=False)
class StartState:
    """The robot's present motion, which a new one has to join, and the node's settings for it."""

    timeline: Timeline
    now: float
    joints: Array
    """The joint values at `now` or a tick before, shape (joints,). They fix the assembly mode."""
    load: Load
    enforce_limits: bool
    plain_spline: bool = False
    """Whether waypoints without velocities get a plain spline, which may overshoot them."""
    stop_time: float = 0.5
    """How long the robot brakes before it runs a path."""
    cartesian_limits: CartesianLimits = CartesianLimits()  # noqa: RUF009 - it is immutable
    """These bound a path if `enforce_limits` is off."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked timeline, in which a new motion takes over at `start`."""

    timeline: Timeline
    start: float
    preview: Motion
    """The points for a controller, from the present on. Their times count from `start`."""


def limits_in_force(mechanism: Mechanism, enforce_limits: bool) -> JointLimits:
    """Return the limits that a node refuses to break."""
    return mechanism.limits if enforce_limits else mechanism.limits.lifted()


def plan_curve(
    compiled: CompiledRobot,
    curve: Curve,
    start: float,
    state: StartState,
    limits: JointLimits,
    is_new_way: bool = True,
) -> Plan:
    """Return the plan in which `curve` takes over at `start`, or raise why it cannot be played.

    A robot that starts too close to something may go wherever it comes no closer. A curve that
    only retraces the timeline is no new way, and is not checked for collisions again.
    """
    timeline = state.timeline.then(state.now, start, curve)
    earlier = state.timeline.until(state.now, start).spans(state.now)
    spans = [(first, min(last, start)) for first, last in earlier]
    spans.append((start, start + curve.duration))
    solver = CurveSolver.standing_at(compiled, state.joints, Options(state.load))

    # A jump would hide in a short interval between knots, so each interval is sampled too.
    between_knots = curve.t[:-1, None] + np.diff(curve.t)[:, None] * _BETWEEN_KNOTS
    times = np.unique(np.r_[state.now, _grid(spans, CHECK_PERIOD), start + between_knots.ravel()])
    sweep = Sweep(compiled, limits) if is_new_way else None
    needed = None
    before = None
    for motion in solver.solve_in_chunks(
        _since(start, times),
        lambda part: timeline.at(times[part]),
        clock=times,
        size=_CHECKED_AT_ONCE,
    ):
        # What comes before `start` was checked earlier. It only leads the solver there.
        new = select_samples(motion, slice(np.searchsorted(motion.t, 0.0), None))
        if not len(new):
            continue
        if sweep:
            needed = sweep.gaps.leaving(new.position[0]) if needed is None else needed
            _refuse(sweep.all_violations(new, needed, before))
        else:
            _refuse(violations(limits, new))
        _check_no_jump(compiled.mechanism, new)
        before = new

    # Solve at just the rounded times that the controller will be told.
    clock = start + _since(start, _controller_times(spans))
    preview = solver.solve(_since(start, clock), timeline.at(clock), clock=clock)
    return Plan(timeline, start, preview)


def _since(start: float, times: Array) -> Array:
    return np.round(times - start, _TIME_DECIMALS)


def _grid(spans: list[_Span], period: float) -> Array:
    """Return times at most `period` apart in each span, with both its ends."""
    grids = [np.linspace(first, last, int((last - first) / period) + 2) for first, last in spans]
    return np.concatenate(grids)


def _controller_times(spans: list[_Span]) -> Array:
    """Return the times of a controller's points. The last lies just after the motion, at rest."""
    after_edges = np.ravel(spans) + _STEP_WIDTH
    times = np.unique(np.r_[_grid(spans, CONTROLLER_PERIOD), after_edges])
    times = times[np.r_[True, np.diff(times) > _CLOSEST_POINTS]]
    times[-1] = max(times[-1], after_edges[-1])
    return times


def _refuse(broken: list[Violation]) -> None:
    if broken:
        sentences = [str(violation) for violation in broken[:_MOST_VIOLATIONS]]
        raise InputError(" ".join([*sentences, advice(broken[0])]))


def _check_no_jump(mechanism: Mechanism, motion: Motion) -> None:
    speeds = np.abs(motion.velocity) / mechanism.open_tree.units * mechanism.own_variable
    if speeds.max() > _JUMP_SPEED:
        sample, joint = np.unravel_index(np.argmax(speeds), speeds.shape)
        raise InputError(
            f"it would jump: {motion.joint_names[joint]} moves all at once "
            f"at t = {motion.t[sample]:g} s."
        )
