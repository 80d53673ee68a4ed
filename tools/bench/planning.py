"""`robot.plan` against toppra, which Pinocchio feeds with the dynamics of the same path."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import toppra
from scipy.interpolate import CubicSpline

import pkm_dynamics as pkm
from pkm_dynamics.planning.plan_options import RAMP
from pkm_dynamics.spatial.numeric import Array
from tools.bench.library import Row, compare, mechanism_of, target
from tools.standard_mbs import StandardModel

_GRID = 100
"""toppra's cells when it is timed. Its duration is taken with five times as many."""
_ARCH = np.linspace(0.0, np.pi, 7)
# The robot, its path as offsets from home, and the scale at which that takes about half a second.
_CASES: dict[str, tuple[str, dict[str, Any], float]] = {
    "Delta, line": ("delta", {"x": [-0.45, 0.45], "y": [-0.1, 0.3], "z": [-0.2, 0.1]}, 0.1),
    "Delta, arch": ("delta", {"x": 0.4 * np.cos(_ARCH), "z": 0.25 * np.sin(_ARCH) - 0.2}, 0.13),
    "Stewart, line": ("stewart", {"x": [-0.15, 0.15], "z": [-0.08, 0.06]}, 0.18),
}


class _Efforts(toppra.constraint.LinearConstraint):
    """|a s̈ + b ṡ² + c| ≤ limits, for coefficients that are known at the grid."""

    def __init__(self, a: Array, b: Array, c: Array, limits: Array) -> None:
        super().__init__()
        self.identical, self.dof = True, len(limits)
        self.set_discretization_type(toppra.constraint.DiscretizationType.Interpolation)
        sides = np.vstack([np.eye(self.dof), -np.eye(self.dof)])
        self._parameters = (a, b, c, sides, np.r_[limits, limits], None, None)

    def compute_constraint_params(self, _: object, gridpoints: Array) -> Any:
        """Return the constraint at both ends of each cell."""
        interpolate = toppra.constraint.canlinear_colloc_to_interpolate
        return interpolate(*self._parameters, gridpoints, identical=True)


def toppra_duration(
    name: str, points: Array, scale: float, cells: int, spent: list[float] | None = None
) -> float:
    """Return the time along the cubic spline through positions. `spent` gets toppra's own time."""
    mechanism = mechanism_of(name)
    model, joints = StandardModel(mechanism), mechanism.description.urdf.joints
    knots = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    path, s = CubicSpline(knots, points), np.linspace(0.0, knots[-1], cells + 1)
    q, none, positions, coefficients = model.home, np.zeros(3), [], []
    for x, dx, ddx in zip(path(s), path(s, 1), path(s, 2), strict=True):
        rows = model.platform_rows(np.r_[x, none, 1.0])
        q, dq, ddq = model.solve(q, rows, np.r_[dx, none], np.r_[ddx, none])
        c = model.efforts(q, 0 * dq, 0 * dq)
        coefficients.append([model.efforts(q, 0 * dq, dq) - c, model.efforts(q, dq, ddq) - c, c])
        positions.append(q[model.driven])

    began = time.perf_counter()
    drives = [joints[drive] for drive in mechanism.description.drives]
    speeds, efforts = scale * np.array([(j.max_velocity, j.max_effort) for j in drives]).T
    a, b, c = np.swapaxes(coefficients, 0, 1)
    limits = [toppra.constraint.JointVelocityConstraint(speeds), _Efforts(a, b, c, efforts)]
    problem = toppra.algorithm.TOPPRA(limits, toppra.SplineInterpolator(s, positions), s)
    _, pace, _ = problem.compute_parameterization(0.0, 0.0)
    if spent is not None:
        spent.append(time.perf_counter() - began)
    return float(np.sum(2 * np.diff(s) / (pace[1:] + pace[:-1])))


def highest_use(robot: pkm.Robot, move: pkm.Trajectory, scale: float) -> float:
    """Return the largest share of a scaled limit in any row."""
    mechanism, motion = mechanism_of(robot.name), robot.solve(move)
    drives = [mechanism.description.urdf.joints[name] for name in robot.actuator_names]
    speeds = motion.velocity[:, mechanism.driven] / [joint.max_velocity for joint in drives]
    efforts = motion.effort / [joint.max_effort for joint in drives]
    return float(np.abs([speeds, efforts]).max() / scale)


def _case_rows(label: str, name: str, offsets: dict[str, Any], scale: float) -> Iterator[Row]:
    robot, home = pkm.load(name), mechanism_of(name).platform.home
    count = len(offsets["x"])
    path = {n: home[n] + np.array(offsets.get(n, np.zeros(count))) for n in robot.task}
    points = np.column_stack([path[n] for n in "xyz"])
    best, use = toppra_duration(name, points, scale, 5 * _GRID), 0.0
    for ramp, bound in ((0.0, 1.02), (RAMP, 1.15)):
        move = robot.plan(path, curve=True, scale=scale, ramp=ramp, rate=20_000)
        ratio, use = move.t[-1] / best, max(use, highest_use(robot, move, scale))
        result = f"{ratio:.3f} ({move.t[-1]:.4f} s)"
        yield f"{label}: duration / toppra's, ramp {ramp:g} s", result, target(ratio, bound)
    yield f"{label}: highest use of a limit", f"{use:.4f}", target(use, 1.001)

    alone: list[float] = []
    ours = (lambda: robot.plan(path, curve=True, scale=scale), 1)
    theirs = (lambda: toppra_duration(name, points, scale, _GRID, alone), 1)
    ratio, microseconds = compare(ours, theirs, rounds=3)
    result = f"{ratio:.3f} ({microseconds / 1e3:.0f} ms; toppra alone {1e3 * min(alone):.0f} ms)"
    yield f"{label}: planning time / toppra's with Pinocchio", result, target(ratio, 1)


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    for label, case in _CASES.items():
        yield from _case_rows(label, *case)
