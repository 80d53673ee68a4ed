"""The misfit of measured poses as a function of all that is fitted.

The unknowns are the model's parameters, then a turn and a shift each of the device and the tool.

Gauss-Newton steps along the mobile geometries, drawn towards the robot as drawn.

The fit minimises Σ w |misfit / noise|² + |unknowns / widths|². The noise of each kind of misfit,
and the widths, are estimated with it, by MacKay's evidence rule. What the poses do not determine
is left to the second sum, and so stays as drawn.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.spatial.transform import Rotation

from pkm_dynamics.fitting.calibration.frames import Frames, Unknown
from pkm_dynamics.fitting.calibration.mobility import MobilityConstraint
from pkm_dynamics.fitting.calibration.model import Linear, Solved
from pkm_dynamics.fitting.calibration.poses import Poses
from pkm_dynamics.spatial.numeric import Array, homogeneous

SHIFT, TURN, MISREADING = range(3)
"""The kinds of misfit. Each has its own noise."""

_ZERO_WIDTH = 100.0
"""An encoder's zero is trusted so many times less than the drawing."""
_DEVICE_WIDTH, _TOOL_WIDTH = 1.0, 0.1
_ANGULAR, _LINEAR = slice(0, 3), slice(3, 6)


class Residual(NamedTuple):
    """A row for each pose."""

    values: Array
    slopes: Array  # by the unknowns
    solved: Solved


class Problem:
    """`kinds` has the kind of each column of a misfit."""

    def __init__(
        self, mobile: MobilityConstraint, poses: Poses, unknown: Unknown, guess: Frames
    ) -> None:
        self.mobile, self.poses, self._guess = mobile, poses, guess
        self.model = model = mobile.model
        self.goals = model.goals(poses.readings)
        self.parameters, self.size = slice(0, model.size), model.size + 12
        self._device = slice(model.size, model.size + 6)
        self._tool = slice(model.size + 6, self.size)
        turns = poses.rotations is not None
        self._open = np.repeat([*[unknown.device] * 2, unknown.tool and turns, unknown.tool], 3)
        self._centre = np.median(guess.measured_points(poses), axis=0)
        counts = [3, 3 * turns, len(model.actuators) if model.spare_actuators else 0]
        self.kinds = np.repeat([SHIFT, TURN, MISREADING], counts)

    def widths(self, spread: float) -> Array:
        """Return how large each unknown is expected to be, if joints are `spread` out of place."""
        widths = np.full(self.size, spread)
        widths[self.model.zeros] *= _ZERO_WIDTH
        widths[self._device], widths[self._tool] = _DEVICE_WIDTH, _TOOL_WIDTH
        return widths

    def directions(self, unknowns: Array) -> Array:
        """Return a basis, as columns, of the changes that are allowed."""
        mobile = self.mobile.directions(unknowns[self.parameters])
        return np.asarray(block_diag(mobile, np.eye(12)[:, self._open]))

    def frames(self, unknowns: Array) -> Frames:
        """Return the frames. The device turns about the middle of the measured points."""
        device, tool = (_displacement(unknowns[part]) for part in (self._device, self._tool))
        device[:3, 3] += self._centre - device[:3, :3] @ self._centre
        return Frames(device @ self._guess.device, self._guess.tool @ tool, self.model.length)

    def misfit(self, unknowns: Array, start: Array | None) -> Residual:
        """Return the misfit of all poses, solved from the configurations `start`."""
        parameters = unknowns[self.parameters]
        solved = self.model.solve(parameters, self.goals, start)
        linear = self.model.linearise(parameters, self.goals, solved.configurations)
        shifts, turns = self.frames(unknowns).errors(linear.poses, self.poses)
        misreadings = linear.misreadings[:, : np.sum(self.kinds == MISREADING)]
        return Residual(
            np.hstack([shifts, turns, misreadings]), self.slopes(unknowns, linear), solved
        )

    def slopes(self, unknowns: Array, linear: Linear) -> Array:
        """Return the derivatives of the misfit by the unknowns, where the model is `linear`."""
        tool = linear.poses @ self.frames(unknowns).tool
        points, axes = tool[:, :3, 3], (linear.poses @ self._guess.tool)[:, :3, :3]
        twists = np.zeros((len(tool), 6, self.size))
        twists[..., self.parameters] = _moved(points - linear.poses[:, :3, 3]) @ linear.twists
        twists[..., self._device] = -_moved(points - self._centre)
        by_tool = twists[..., self._tool]
        by_tool[:, _ANGULAR, _ANGULAR] = by_tool[:, _LINEAR, _LINEAR] = axes
        misreadings = np.pad(linear.misreading_slopes, ((0, 0), (0, 0), (0, 12)))
        parts = {SHIFT: twists[:, _LINEAR], TURN: twists[:, _ANGULAR], MISREADING: misreadings}
        return np.hstack([part for kind, part in parts.items() if kind in self.kinds])


def _displacement(twist: Array) -> Array:
    return homogeneous(Rotation.from_rotvec(twist[_ANGULAR]).as_matrix(), twist[_LINEAR])


def _moved(arms: Array) -> Array:
    """Return for each arm the matrix that takes a twist (ω, v) to the point at its end."""
    matrices = np.tile(np.eye(6), (len(arms), 1, 1))
    matrices[:, _LINEAR, _ANGULAR] = np.cross(arms[:, None], np.eye(3))
    return matrices


_FINEST = 1e-7
"""No noise, and no error of the drawing, is taken for less than this."""
_OUTLYING = 6.0
"""An outlier's misfit is so many times the usual one."""
_LONGEST_STEP = 0.1
_MOST_STEPS = 25


class NoFitError(Exception):
    """The steps found no mobile geometry."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The unknowns, with the misfit that they leave."""

    unknowns: Array
    misfit: Residual
    noise: Array  # of each column of the misfit
    spread: float  # how far a joint is typically out of place


def first_estimate(problem: Problem, start: Array) -> Estimate:
    """Return the robot as drawn, solved from the configurations `start`."""
    unknowns = np.zeros(problem.size)
    misfit = problem.misfit(unknowns, start)
    noise = _typical(problem, misfit.values[misfit.solved.reached])
    return Estimate(unknowns, misfit, noise, max(float(noise.max()), 1e-3))


def refined(problem: Problem, estimate: Estimate, used: Array, robust: bool = False) -> Estimate:
    """Return the fit to the rows `used`. If it is `robust`, outliers among them weigh little."""
    for _ in range(_MOST_STEPS):
        rows = used & estimate.misfit.solved.reached
        if rows.sum() < used.sum() / 2:
            raise NoFitError
        step, estimate = _step(problem, estimate, rows, robust)
        change = np.abs(estimate.misfit.slopes[rows] @ step / estimate.noise).max()
        unknowns = _advanced(problem, estimate.unknowns, step)
        misfit = problem.misfit(unknowns, estimate.misfit.solved.configurations)
        estimate = replace(estimate, unknowns=unknowns, misfit=misfit)
        if change < (0.3 if robust else 0.1):
            break
    return estimate


def outliers(problem: Problem, estimate: Estimate) -> Array:
    """Return for each row whether it is out of reach, or fits far worse than most."""
    values, reached = estimate.misfit.values, estimate.misfit.solved.reached
    sizes = _sizes(problem, values)
    median = np.maximum(np.median(sizes[reached], axis=0), 3 * _FINEST)
    # A fit to few poses follows their noise, and misses any other by as much more.
    usual = np.maximum(median, _by_kind(problem, estimate.noise**2) / median)
    return ~reached | (sizes > _OUTLYING * usual).any(axis=1)


def factored(slopes: Array, directions: Array, widths: Array) -> tuple[Array, Array]:
    """Return Q and R of the least-squares problem, with the rows of the whitened `slopes` first."""
    matrix = np.vstack([np.concatenate(slopes) @ directions, directions / widths[:, None]])
    Q, R = np.linalg.qr(matrix)
    return Q, R


def _advanced(problem: Problem, unknowns: Array, step: Array) -> Array:
    """Return the mobile geometry at the end of a step, or of as much of it as leads to one."""
    step = step / max(np.abs(step).max() / _LONGEST_STEP, 1)
    for share in (1, 1 / 3, 1 / 10):
        moved = unknowns + share * step
        if (parameters := problem.mobile.nearest(moved[problem.parameters])) is not None:
            moved[problem.parameters] = parameters
            return moved
    raise NoFitError


def _step(
    problem: Problem, estimate: Estimate, rows: Array, robust: bool
) -> tuple[Array, Estimate]:
    """Return the best step for the linear misfit, and the estimate with new noise and spread."""
    unknowns, noise, spread = estimate.unknowns, estimate.noise, estimate.spread
    values, slopes = estimate.misfit.values[rows], estimate.misfit.slopes[rows]
    directions, left, own = problem.directions(unknowns), values, problem.parameters
    for _ in range(5):
        weights = _weights(problem, left) if robust else np.ones(len(left))
        scales, widths = np.sqrt(weights)[:, None] / noise, problem.widths(spread)
        Q, R = factored(slopes * scales[..., None], directions, widths)
        pull = Q.T @ np.r_[(values * scales).ravel(), unknowns / widths]
        step = -directions @ solve_triangular(R, pull)
        left = values + slopes @ step
        leverage = np.sum(Q[: values.size] ** 2, axis=1).reshape(values.shape)
        spare = _by_kind(problem, weights @ (1 - leverage))
        noise = np.sqrt(_by_kind(problem, weights @ left**2) / np.maximum(spare, 0.1))
        noise = np.maximum(noise, _FINEST)
        frames = directions[own.stop :].sum()
        determined = max(leverage.sum() - frames, 1.0)
        spread *= np.linalg.norm(((unknowns + step) / widths)[own]) / np.sqrt(determined)
        spread = max(spread, 10 * _FINEST)
    return step, replace(estimate, noise=noise, spread=float(spread))


def _by_kind(problem: Problem, values: Array) -> Array:
    """Return for each column the sum over all columns of its kind."""
    return values @ (problem.kinds[:, None] == problem.kinds)


def _sizes(problem: Problem, values: Array) -> Array:
    return np.sqrt(_by_kind(problem, values**2))


def _typical(problem: Problem, values: Array) -> Array:
    return np.maximum(np.median(_sizes(problem, values), axis=0), _FINEST)


def _weights(problem: Problem, values: Array) -> Array:
    """Return Geman and McClure's weight of each row, by the kind of misfit that is worst in it."""
    worst = (_sizes(problem, values) / _typical(problem, values)).max(axis=1)
    return (1 / (1 + (worst / 4) ** 2)) ** 2
