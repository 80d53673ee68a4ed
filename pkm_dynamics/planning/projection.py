"""Join two close states by a curve that keeps within limits, by successive projection.

The search begins at the quintic between the states. The use of each limit is linearised, and the
least change that meets those inequalities is a least-distance problem. Non-negative least squares
solves that (Lawson and Hanson, Solving Least Squares Problems, chapter 23).

The terms are those of the caller, `ringing.py`:

- A *row* is a sample of a trajectory. The two states are those of neighbouring rows.
- A *state* is a position, velocity and acceleration of the platform: (3, coordinates).
- The *use* of a limit is the size of a quantity divided by that limit.
- A *limit* of a joint is stated by the robot. A *cap* is a tighter bound that the rows seem to have
  been planned with, such as a Cartesian speed or a scale on the joints' limits.
- A *ceiling* is the highest use that is allowed, by a limit or by a cap. A *share*, in the search,
  is a use divided by its ceiling.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from pkm_dynamics.errors import PoseError
from pkm_dynamics.mechanism.limits import ROUNDING
from pkm_dynamics.planning.curve_solver import CurveSolver
from pkm_dynamics.planning.path.shapes import Metric
from pkm_dynamics.planning.timing.problem import MARGIN
from pkm_dynamics.planning.timing.scaled_limits import (
    JOINTS,
    ScaledLimits,
)
from pkm_dynamics.planning.timing.timed_segment import around_reversals
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.curve import Curve

SURVEY = np.linspace(1e-6, 1 - 1e-6, 9)
"""Where a quintic is sampled, as fractions of its interval: the ends and middles of four cells."""
_SPEEDS = ("velocity", "speed", "angular speed")
"""The quantities that depend on the platform's velocity, and not on its acceleration."""

CAP_TOLERANCE = 0.008
"""The share by which the curve may exceed the rows at a cap. A projection aims at half of it,
since a cap bounds the length of a vector, which is far from linear."""

_CELLS = (12, 32, 96)
"""An interval is cut into these numbers of cells in turn. A sharper step needs more. The last is
slow, and so is tried for a limit but not for a cap."""
_ROUNDS = 8
"""Projections for each number of cells. Two or three are usual."""
_AIM = 1 - MARGIN / 4
"""The share that a projection aims at: above that of a planned motion, and below the limit."""
ACCEPTED = 1 - MARGIN / 10
"""The highest share at a sample. The rest is for what happens between the samples."""
_WATCHED_SHARE = 0.6
"""A speed with a smaller share is left out of a projection. The next round sees if it has risen."""
_END_WEIGHT = 10.0
"""A change of a row's own acceleration costs this many times that of the whole interval."""
_CROSSWISE_SCALE = 0.1
"""A change of this size across the motion costs as much as a change of size one along it."""
_SLACK_UNIT = 3e-4
"""Missing the aim by this much costs as much as changing the acceleration by all of its peak."""
_DIFFERENCE_STEP = 1e-6
"""The step of a finite difference, as a share of the robot's size or of the peak rates."""
_FRICTION_JUMP = 1e-3
"""If such a step changes a use by more, Coulomb friction has reversed. That is no gradient."""


def stated_ceilings(limits: ScaledLimits) -> Array:
    """Return the ceilings without caps, (limits,): 1 for a joint, and infinity for the platform."""
    ceilings = np.full(len(limits.limits), np.inf)
    ceilings[JOINTS] = 1.0
    return ceilings


def control_points(samples: Array) -> Array:
    """Return the Bézier points of a parabola in each cell, which bound it from above.

    Along their first axis, `samples` are taken at the cells' ends and middles in turn.
    """
    points = samples.copy()
    points[1::2] = 2 * samples[1::2] - (samples[:-1:2] + samples[2::2]) / 2
    return points


class _Cells:
    """A basis for the motions over a unit of time that have piecewise linear acceleration.

    The time is cut into `count` cells. A motion is given by its accelerations at the cells' ends,
    which are called nodes. The cells are narrowest at both ends of the interval, where a step in
    acceleration has the least room to be spread.

    Attributes:
        u: The times of the nodes and of the middles between them, from 0 to 1: (2 count + 1,).
        regular: The `integrals` at the times `u`, which are called the regular points.
        end_correction: From a change of the last position and velocity to the least change of
            the nodes' accelerations that brings it about: (nodes, 2).
        free: The changes that leave the last position and velocity alone, (nodes, nodes - 2).
            They are orthonormal in the cost of a change.
    """

    def __init__(self, count: int) -> None:
        from scipy.interpolate import make_interp_spline  # SciPy is slow to import

        nodes = (1 - np.cos(np.linspace(0.0, np.pi, count + 1))) / 2
        self.u = np.interp(np.arange(2 * count + 1) / 2, np.arange(count + 1), nodes)
        hats = make_interp_spline(nodes, np.eye(count + 1), k=1)
        self._splines = [hats.antiderivative(2), hats.antiderivative(1), hats]
        self.regular = self.integrals(self.u)

        weights = np.gradient(nodes)
        weights[[0, -1]] = _END_WEIGHT
        scales = weights[:, None] ** -0.5
        at_end = self.regular[-1, :2] * scales.T
        self.end_correction = scales * np.linalg.pinv(at_end)
        self.free = scales * np.linalg.svd(at_end)[2][2:].T

    def integrals(self, u: Array) -> Array:
        """Return the map from the nodes' accelerations to the states at `u`: (times, 3, nodes).

        It holds for a motion that starts from rest at zero.
        """
        return np.stack([spline(u) for spline in self._splines], axis=1)


_cells = cache(_Cells)


class _Samples(NamedTuple):
    """A trial curve at the regular points of its cells, and then around any reversals."""

    integrals: Array  # (points, 3, nodes)
    states: Array  # (points, 3, coordinates)
    use: Array  # (points, limits)


class IntervalSearch:
    """The search for a curve within the limits, between the two ends of one `quintic`.

    The unknowns, `accelerations`, are those at the nodes of some `_Cells`: (nodes, coordinates).
    `ceilings` hold the highest use of each limit, with shape (limits,).
    """

    def __init__(self, quintic: Curve, solver: CurveSolver, limits: ScaledLimits) -> None:
        self._quintic = quintic
        self._solver = solver
        self._limits = limits
        self._stated = stated_ceilings(limits)
        self._is_speed = np.array([limit.quantity in _SPEEDS for limit in limits.limits])
        self._survey = quintic.at(quintic.duration * SURVEY)
        self._first, self._last = quintic.at(quintic.t)
        self._time_scales = quintic.duration ** np.array([[2], [1], [0]])  # of the integrals
        metric = Metric(solver.compiled.mechanism)
        peak = metric.norm(self._survey[:, 2]).max()
        self._axes = peak * _axes_of_motion(self._survey * metric.weights) / metric.weights
        sizes = np.array([metric.size, peak * quintic.duration, peak])
        self._steps = _DIFFERENCE_STEP * np.outer(sizes, 1 / metric.weights)

    def breaks_a_limit(self) -> bool:
        """Return whether a sample of the quintic, and not only a bound on it, is too high."""
        return bool((self._use(self._survey) > self._stated + ROUNDING).any())

    def within(self, ceilings: Array) -> Curve | None:
        """Return a curve that keeps the `ceilings`, or None if none is found."""
        try:
            return self._search(ceilings)
        except PoseError:  # a trial has left the workspace
            return None

    def _search(self, ceilings: Array) -> Curve | None:
        """Project repeatedly, on ever finer cells, until the curve keeps the `ceilings`."""
        is_cap = ceilings < self._stated
        aims = np.where(is_cap, 1 - CAP_TOLERANCE / 2, _AIM)
        counts = _CELLS[:-1] if is_cap.any() else _CELLS
        t = self._quintic.duration * _cells(counts[0]).u[::2]
        accelerations = self._quintic.at(t)[:, 2]
        for cells in map(_cells, counts):
            coarser = t
            t = self._quintic.duration * cells.u[::2]
            accelerations = np.column_stack(
                [np.interp(t, coarser, column) for column in accelerations.T]
            )
            reached = self._states(cells.u, cells.regular, accelerations)[-1]
            end_error = ((self._last - reached) / self._time_scales)[:2]  # position and velocity
            accelerations += cells.end_correction @ end_error
            misses = 0
            for _ in range(_ROUNDS):
                samples = self._samples(cells, accelerations)
                # An acceleration peaks at or near a node, but a speed may peak within a cell.
                bounds = _with_control_points(samples.use, len(cells.u))
                shares = np.where(self._is_speed, bounds, samples.use) / ceilings
                if shares.max() <= ACCEPTED:
                    at_nodes = samples.states[: len(cells.u) : 2]
                    x, v, a = at_nodes.swapaxes(0, 1)
                    piece = Curve(t, x, v, a[:-1], a[1:])
                    between = self._quintic.duration * (cells.u[1:] + cells.u[:-1]) / 2
                    if (self._use(piece.at(between)) <= ACCEPTED * ceilings).all():
                        return piece
                    misses += 1
                change, shortfall = self._projection(cells, samples, shares, ceilings, aims)
                accelerations += change
                misses += shortfall > MARGIN
                if misses > 1:  # after a second miss, only finer cells can help
                    break
        return None

    def _samples(self, cells: _Cells, accelerations: Array) -> _Samples:
        states = self._states(cells.u, cells.regular, accelerations)
        motion = self._solver.solve(cells.u, states)
        regular = _Samples(cells.regular, states, self._limits.use(motion))
        u = np.unique(around_reversals(cells.u, motion, self._limits.unscaled))
        if not u.size:
            return regular
        integrals = cells.integrals(u)
        states = self._states(u, integrals, accelerations)
        further = _Samples(integrals, states, self._use(states))
        return _Samples(*map(np.concatenate, zip(regular, further, strict=True)))

    def _states(self, u: Array, integrals: Array, accelerations: Array) -> Array:
        """Return the states at the fractions `u` of the interval, which have these `integrals`."""
        position, velocity, _ = self._first
        states = self._time_scales * (integrals @ accelerations)
        states[:, 0] += position + velocity * self._quintic.duration * u[:, None]
        states[:, 1] += velocity
        return states

    def _use(self, states: Array) -> Array:
        return self._limits.use(self._solver.solve(np.zeros(len(states)), states))

    def _projection(
        self, cells: _Cells, samples: _Samples, shares: Array, ceilings: Array, aims: Array
    ) -> tuple[Array, float]:
        """Return the least change of the accelerations that keeps linearised `shares` under `aims`.

        `shares` are (points, limits), `aims` are (limits,), and the change is (nodes, coordinates).
        If no change does, the second value says by how much the best one falls short.
        """
        is_watched = (shares.max(axis=0) > _WATCHED_SHARE) | ~self._is_speed
        gradients = self._gradients(samples)
        state_changes = (samples.integrals @ cells.free).swapaxes(1, 2)  # (points, changes, 3)
        # The inequalities are: coefficients · change ≤ room.
        coefficients = []
        room = []
        for limit in np.flatnonzero(is_watched & np.isfinite(ceilings)):
            slopes = state_changes @ gradients[..., limit] @ self._axes.T / ceilings[limit]
            share = shares[:, limit]
            if self._is_speed[limit]:
                watched = share > _WATCHED_SHARE
                coefficients.append(_with_control_points(slopes, len(cells.u))[watched])
                room.append(aims[limit] - share[watched])
            else:  # one change may take the quantity through zero, to its opposite limit
                coefficients += [slopes, -slopes]
                room += [aims[limit] - share, aims[limit] + share]
        matrix = np.concatenate(coefficients)
        change, shortfall = _least_distance(matrix.reshape(len(matrix), -1), np.concatenate(room))
        return cells.free @ change.reshape(matrix.shape[1:]) @ self._axes, shortfall

    def _gradients(self, samples: _Samples) -> Array:
        """Return how the use changes with the states: (points, 3, coordinates, limits).

        The states count as the integrals of `_Cells` give them, with the interval as unit of time.
        """
        shape = samples.states.shape
        steps = np.diag(self._steps.ravel()).reshape(-1, *shape[1:])
        varied = (samples.states[:, None] + steps).reshape(-1, *shape[1:])
        changes = self._use(varied).reshape(*shape, -1) - samples.use[:, None, None]
        changes[np.abs(changes) > _FRICTION_JUMP] = 0.0
        return changes * (self._time_scales / self._steps)[..., None]


def _axes_of_motion(states: Array) -> Array:
    """Return orthogonal changes of acceleration that cost the same, one a row.

    They are long along the velocities and accelerations of `states`, and short across them. That
    keeps the curve near its path, and the joints turning the way they did.
    """
    rates = [rate / max(np.linalg.norm(rate), ROUNDING) for rate in states.swapaxes(0, 1)[1:]]
    _, sizes, directions = np.linalg.svd(np.vstack(rates))
    sizes = np.pad(sizes, (0, len(directions) - len(sizes)))
    return np.maximum(sizes / sizes[0], _CROSSWISE_SCALE)[:, None] * directions


def _with_control_points(values: Array, regular_count: int) -> Array:
    """Return `values` at `_Samples`, with Bézier points in the place of the regular ones."""
    return np.concatenate([control_points(values[:regular_count]), values[regular_count:]])


def _least_distance(matrix: Array, bounds: Array) -> tuple[Array, float]:
    """Return the shortest z with `matrix` z ≤ `bounds` + slack, and that slack.

    The slack has a high price, so it is next to nothing unless the bounds contradict each other.
    """
    from scipy.optimize import nnls  # SciPy is slow to import

    z = np.zeros(matrix.shape[1])
    dual = -np.vstack([matrix.T, np.full(len(bounds), -_SLACK_UNIT), bounds])
    target = np.r_[z, 0.0, 1.0]
    # Few of the inequalities bind. So each round takes in those that the last solution broke.
    taken = np.zeros(len(bounds), bool)
    slack = 0.0
    while (broken := ~taken & (matrix @ z > bounds + slack)).any():
        taken |= broken
        try:
            multipliers, _ = nnls(dual[:, taken], target)
        except RuntimeError:  # it has run out of iterations
            return np.zeros_like(z), np.inf
        residual = dual[:, taken] @ multipliers - target
        z = -residual[:-2] / residual[-1]
        slack = -residual[-2] / residual[-1] * _SLACK_UNIT
    slack = np.max(matrix @ z - bounds)
    if not slack <= -bounds.min():  # rounding has made it worse than no change
        return np.zeros_like(z), np.inf
    return z, slack
