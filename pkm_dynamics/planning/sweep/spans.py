"""A solved motion between its samples: the robot in the middle of a span, and its joints' travel.

Between two samples, the task coordinates follow the quintic that has the samples' positions,
velocities and accelerations. That is how the nodes play them too. Every pose on the way is solved,
so all loops are closed there.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.errors import PoseError
from pkm_dynamics.mechanism.platform import (
    ANGULAR_PART,
    LINEAR_PART,
    QUATERNION_PART,
)
from pkm_dynamics.planning.curve_solver import CurveSolver
from pkm_dynamics.planning.path.task_vectors import angular_coordinates
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.solver.solver_state import Options
from pkm_dynamics.spatial.numeric import Array, quaternion_rates, wrap
from pkm_dynamics.trajectory.curve import Curve

SHORT_STEP = 0.1
"""In rad or robot sizes. If no joint moves further in a span, each follows a quintic closely."""
_SHORTEST_TIME = 1e-9
"""Stands in for the time between two samples that have the same."""
_POSE_SIZE = 7


class Instants(NamedTuple):
    """The robot at some times. States are positions with their first and second derivatives."""

    t: Array
    joints: Array
    """The joints' states, (times, 3, joints)."""
    platform: Array
    """The states of x, y, z, qx, qy, qz, qw, (times, 3, 7)."""

    @classmethod
    def of(cls, motion: Motion) -> Instants:
        """Return the samples of a motion."""
        pose = motion.platform_pose
        rates = (motion.platform_velocity, motion.platform_acceleration)
        turning = quaternion_rates(pose[:, QUATERNION_PART], *(r[:, ANGULAR_PART] for r in rates))
        derivatives = [
            np.hstack([r[:, LINEAR_PART], q]) for r, q in zip(rates, turning, strict=True)
        ]
        joints = np.stack([motion.position, motion.velocity, motion.acceleration], axis=1)
        return cls(motion.t, joints, np.stack([pose, *derivatives], axis=1))

    @property
    def position(self) -> Array:
        """The joint values, (times, joints)."""
        return self.joints[:, 0]

    def take(self, index: Array | slice) -> Instants:
        """Return some of them."""
        return Instants(*(values[index] for values in self))

    def put(self, index: Array, others: Instants) -> None:
        """Replace some of them."""
        for values, new in zip(self, others, strict=True):
            values[index] = new

    def interleaved(self, others: Instants) -> Instants:
        """Return the first of these, the first of as many `others`, the second of these, ..."""
        return Instants(*map(interleaved, self, others))


def interleaved(first: Array, second: Array) -> Array:
    """Return the rows of two arrays in turns."""
    return np.stack([first, second], axis=1).reshape(-1, *first.shape[1:])


def joint_travel(start: Instants, end: Instants) -> Array:
    """Return a bound on each joint's travel, there and back, in each span: (spans, joints).

    A Bézier curve is no longer than its control polygon.
    """
    return np.asarray(np.abs(_control_legs(start, end)).sum(axis=0))


def joint_deviation(start: Instants, end: Instants) -> Array:
    """Return a bound on how far each joint departs from a steady motion: (spans, joints).

    A Bézier curve lies within the hull of its control points.
    """
    legs = _control_legs(start, end)
    return np.asarray(np.abs(np.cumsum(legs - legs.mean(axis=0), axis=0)).max(axis=0))


def _control_legs(start: Instants, end: Instants) -> Array:
    """Return the steps between the Bézier control points of the quintics, (5, spans, joints)."""
    h = (end.t - start.t)[:, None]
    q0, v0, a0 = start.joints.swapaxes(0, 1)
    q1, v1, a1 = end.joints.swapaxes(0, 1)
    first = h / 5 * v0
    second = first + h**2 / 20 * a0
    fifth = h / 5 * v1
    fourth = fifth - h**2 / 20 * a1
    third = q1 - q0 - (first + second + fourth + fifth)
    return np.array([first, second, third, fourth, fifth])


class MidpointSolver:
    """Solves the robot halfway through spans of its motion."""

    def __init__(self, compiled: CompiledRobot) -> None:
        self._compiled = compiled

    def prepare(self) -> None:
        """Build what the first call would, for a caller that has no time then."""
        _ = self._task_of_platform
        CurveSolver.standing_at(
            self._compiled, self._compiled.mechanism.home, Options(driven=False)
        )

    def __call__(self, start: Instants, end: Instants) -> tuple[Instants, Array]:
        """Return the middle of each span, and the mask of those that the robot can reach.

        The spans are in the order of time.
        """
        t = (start.t + end.t) / 2
        states = self._starts_and_middles(start, end)
        middles = Instants(t, start.joints.copy(), start.platform.copy())
        is_solved = np.ones(len(t), dtype=bool)

        # The solver goes on from one span to the next, unless that is far away.
        jumps = (start.position[1:] - end.position[:-1]) / self._compiled.mechanism.open_tree.units
        breaks = np.flatnonzero(np.abs(jumps).max(axis=1) > SHORT_STEP) + 1
        runs = np.split(np.arange(len(t)), breaks)
        for run in runs:
            try:
                solver = CurveSolver.standing_at(
                    self._compiled, start.position[run[0]], Options(driven=False)
                )
                motion = solver.solve(np.repeat(t[run], 2), np.concatenate(states[run]))
                middles.put(run, Instants.of(motion).take(slice(1, None, 2)))
            except PoseError:
                if len(run) == 1:
                    is_solved[run] = False
                else:
                    runs += np.array_split(run, 2)
        return middles, is_solved

    def _starts_and_middles(self, start: Instants, end: Instants) -> Array:
        """Return a curve's states at those two places of each span: (spans, 2, 3, coordinates)."""
        first = self._task_states(start)
        last = self._task_states(end)
        angular = angular_coordinates(self._compiled)
        if self._compiled.mechanism.platform.rotates_freely:
            is_opposite = np.sum((first * last)[:, 0, angular], axis=1) < 0
            last *= np.where(is_opposite[:, None, None] & angular, -1.0, 1.0)
        else:
            last[:, 0] = np.where(angular, first[:, 0] + wrap(last[:, 0] - first[:, 0]), last[:, 0])

        # One curve holds all spans, each scaled to last one second.
        h = np.maximum(end.t - start.t, _SHORTEST_TIME)
        scales = (h[:, None] ** np.arange(3))[:, :, None]
        x, v, a = interleaved(first * scales, last * scales).swapaxes(0, 1)
        knots = np.arange(float(len(x)))
        middle = Curve(knots, x, v, a[:-1], a[1:]).at(knots[::2] + 0.5) / scales
        return np.stack([first, middle], axis=1)

    def _task_states(self, instants: Instants) -> Array:
        (states,) = self._task_of_platform.map(instants.platform.reshape(len(instants.t), -1))
        return states

    @cached_property
    def _task_of_platform(self) -> Evaluator:
        """From the platform's state to a curve's state, by automatic differentiation."""
        pose, rate, change = (SX.sym(name, _POSE_SIZE) for name in ("pose", "rate", "change"))
        x = self._compiled.task_of_pose.function(pose)
        v = ca.jtimes(x, pose, rate)
        a = ca.jtimes(v, ca.vertcat(pose, rate), ca.vertcat(rate, change))
        return Evaluator.of([ca.vertcat(pose, rate, change)], [ca.horzcat(x, v, a).T])
