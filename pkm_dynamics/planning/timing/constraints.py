"""What each limit asks of the pace along one leg.

Along a path, every velocity, acceleration and effort is inertia s̈ + bend ṡ² + drag ṡ + steady,
where steady holds gravity, springs, the load and Coulomb friction. The solver gives these
coefficients when it is run at a few paces.

The points of a leg at which the limits are imposed.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics import bounds
from pkm_dynamics.errors import InputError
from pkm_dynamics.planning.curve_solver import Follower, moving
from pkm_dynamics.planning.path.segments import PathSegment
from pkm_dynamics.planning.path.shapes import Metric
from pkm_dynamics.planning.timing.scaled_limits import ACCELERATION, JOINTS, SPEED, ScaledLimits
from pkm_dynamics.planning.timing.topp import UNBOUNDED, Bounds
from pkm_dynamics.spatial.numeric import Array

_CELLS_A_LEG, _CELLS_A_ROBOT_SIZE = 200, 600
_CELLS_A_PIECE, _CELLS_A_RADIAN = 4, 60
_GRADING = 0.5 ** np.arange(1, 8)
"""Cells halve towards a stop and a change of speed, where a slow motion needs little way."""
_BESIDE_A_BEND = 2 ** np.arange(-4, 3.1, 0.5)
"""The same goes for a tight bend. These distances from it are in its own lengths."""


def grid(leg: PathSegment, metric: Metric, ramp: float) -> Array:
    """Return the distances at which the limits are imposed. They are closer in bends."""
    knots, length = leg.shape.t, leg.shape.duration
    step = min(length / _CELLS_A_LEG, metric.size / _CELLS_A_ROBOT_SIZE)
    widths = np.diff(knots)
    inside = knots[:-1, None] + widths[:, None] * [0.1, 0.5, 0.9]
    bends = metric.norm(leg.shape.at(inside.ravel())[:, 2]).reshape(inside.shape)
    turns = np.minimum(bends.max(axis=1) * widths, 2 * np.pi)
    in_bend = np.maximum(turns * _CELLS_A_RADIAN, _CELLS_A_PIECE * (1 + 4 * (turns > 0.05)))
    cells = np.ceil(np.maximum(widths / step, in_bend))
    if not cells.sum() <= bounds.PATH_CELLS:
        raise InputError(
            f"From one stop to the next, the path is too long or too rough: it needs "
            f"{cells.sum():.0f} cells, and the limit is {bounds.PATH_CELLS}. "
            "Split it, or smooth it if it is a recording."
        )
    s = np.interp(np.arange(cells.sum() + 1), np.r_[0, np.cumsum(cells)], knots)

    edges = np.array([0.0, length, *(end for zone in leg.zones(ramp) for end in zone[:2])])
    graded = (edges[:, None] + step * np.r_[0.0, _GRADING, -_GRADING]).ravel()
    neighbours = np.maximum(np.r_[widths[1:], 0.0], np.r_[0.0, widths[:-1]])
    tight = (turns > 1e-3) & (3 * widths < neighbours) & (widths < 30 * step)
    reach = np.outer(widths[tight], _BESIDE_A_BEND)
    before, after = knots[:-1, None][tight] - reach, knots[1:, None][tight] + reach
    graded = np.concatenate([graded, before.ravel(), after.ravel()])
    s = np.union1d(s, graded[(graded > 0) & (graded < length)])
    return s[np.r_[np.diff(s) > 1e-12 * length, True]]


MARGIN = 8e-4
"""The share of each limit that is set aside for what happens between the points of the grid."""
_PACES = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [-1.0, 0.0], [2.0, 0.0]])  # ṡ and s̈
_SIDES = 16
"""The cap on the platform's acceleration is a circle. Half of it becomes this many chords."""
_SWING = 1.5
"""In one ramp, a bend may add this many full accelerations. From speeding to braking takes two."""
_QUICKEST_START = 1e-3
_TINY = 1e-12


class PathConstraints:
    """The coefficients of all limits, at the points `s` of a leg."""

    def __init__(
        self, follower: Follower, allowance: ScaledLimits, leg: PathSegment, ramp: float
    ) -> None:
        mechanism = follower.compiled.mechanism
        metric = Metric(mechanism)
        self._allowance, self._ramp = allowance, ramp
        self.s = grid(leg, metric, ramp)
        shape, at_rows = leg.shape.at(self.s), leg.row_at(self.s)
        has_friction = any(
            joint.damping or joint.friction for joint in mechanism.description.urdf.moving
        )
        joints, platform = self._probe(
            follower, shape, at_rows, _PACES if has_friction else _PACES[:3]
        )

        still, pushed, forward, *others = joints
        self._inertia, self._bend = pushed - still, forward - still
        self._drag, self._steady = np.zeros_like(still), still
        if has_friction:
            backward, doubled = others
            self._bend = (forward + backward) / 2 - still
            friction = (forward - backward) / 2
            self._drag = doubled - still - 4 * self._bend - friction
            self._steady = still + friction - self._drag
        check_held(follower, allowance, still, at_rows, "hold the robot")
        check_held(follower, allowance, self._steady, at_rows, "move the robot against friction")
        self._slopes = np.abs(forward[:, allowance.is_velocity])

        _, self._tangent, self._curvature = platform[:3]
        self._speeds = np.full(len(self.s), allowance.values[SPEED])
        for first, last, speed in leg.zones(ramp):
            zone = slice(*np.searchsorted(self.s, [first - _TINY, last + _TINY]))
            self._speeds[zone] = np.minimum(self._speeds[zone], speed)
        self._twisting = metric.norm(np.diff(shape[:, 2], axis=0)) / np.diff(self.s)

    def _probe(
        self, follower: Follower, shape: Array, at_rows: Array, paces: Array
    ) -> tuple[Array, Array]:
        """Return the joints' limited quantities and the platform's acceleration, at each pace."""
        allowance, position = self._allowance, follower.compiled.layout.row["position"]

        def keep(rows: Array) -> Array:
            linear = allowance.linear(rows, "acceleration")
            return np.hstack([rows[:, allowance.columns], linear, rows[:, position]])

        states = moving(np.repeat(shape, len(paces), axis=0), *np.tile(paces, (len(shape), 1)).T)
        found = follower.solve(states, np.repeat(at_rows, len(paces)), keep)
        by_pace = found.reshape(len(shape), len(paces), -1).swapaxes(0, 1)
        count = len(allowance.columns)
        joints, platform, positions = np.split(by_pace, [count, count + 3], axis=2)
        follower.check_positions(positions[0], at_rows)
        return joints, platform

    def within(self, shares: Array) -> tuple[Bounds, Array]:
        """Return the bounds and the ceiling on ṡ², if each point may use `shares` of the limits."""
        allowance, shares = self._allowance, shares * (1 - MARGIN)
        allowed = (shares * allowance.values)[:, JOINTS]
        stride = np.maximum(np.linalg.norm(self._tangent, axis=1), _TINY)
        by_joints = allowed[:, allowance.is_velocity] / np.maximum(self._slopes, _TINY)
        speed = np.column_stack([by_joints, self._speeds * shares[:, SPEED] / stride]).min(axis=1)

        # However far a share is cut, some room is left beside the steady effort.
        rooms = (
            np.clip(allowed + steady, 0.02 * allowance.spare(steady), allowance.spare(steady))
            for steady in (self._steady, -self._steady)
        )
        every = (self._inertia, self._bend, self._drag, *rooms)
        parts = [Bounds(*(part[:, ~allowance.is_velocity] for part in every))]
        if np.isfinite(cap := allowance.values[ACCELERATION]):
            parts.append(self._platform_bounds(stride, cap * shares[:, ACCELERATION]))
        bounds = Bounds(*map(np.hstack, zip(*parts, strict=True)))

        # Where only speeds are limited, it takes a ramp to reach them.
        force = np.abs(bounds.inertia) / ((bounds.above + bounds.below) / 2)
        push = float(np.median(1 / force.max(axis=1, initial=1 / UNBOUNDED)))
        free = push > 1e-3 * UNBOUNDED
        if free:
            push = min(float(np.median(speed)) / max(self._ramp, _QUICKEST_START), UNBOUNDED)
        ones = np.ones((len(speed), 1))
        overall = Bounds(ones, 0 * ones, 0 * ones, *[ones * (push if free else UNBOUNDED)] * 2)
        bounds = Bounds(*map(np.hstack, zip(bounds, overall, strict=True)))
        return bounds, np.minimum(speed, self._gentle_speed(push)) ** 2

    def _platform_bounds(self, stride: Array, cap: Array) -> Bounds:
        """Return a polygon within the circle that bounds the acceleration along and across."""
        along = np.sum(self._tangent * self._curvature, axis=1) / stride
        across = np.sqrt(np.maximum(np.sum(self._curvature**2, axis=1) - along**2, 0.0))
        normals = np.pi * (np.arange(_SIDES) + 0.5) / _SIDES
        normals = normals if across.max() > 1e-6 else normals[:1]
        inertia = np.outer(stride, np.cos(normals))
        bend = np.outer(along, np.cos(normals)) + np.outer(across, np.sin(normals))
        room = np.outer(cap, np.full(len(normals), np.cos(normals[0])))
        return Bounds(inertia, bend, np.zeros_like(bend), room, room)

    def _gentle_speed(self, push: float) -> Array:
        """Return the ṡ at which changes of curvature match the ramps. `push` is a full s̈."""
        twisting = np.maximum(np.r_[self._twisting, 0.0], np.r_[0.0, self._twisting])
        speeds = np.cbrt(_SWING * push / np.maximum(self._ramp * twisting, 1e-100))
        # The ramp averages the pace, so that must be as low for some time before and after.
        lowest = speeds.copy()
        binding = np.flatnonzero(speeds**2 < push * self.s[-1])
        reach = 0.6 * self._ramp * speeds[binding]
        firsts, ends = np.searchsorted(self.s, self.s[binding] + [-reach, reach])
        for first, end, speed in zip(firsts, ends, speeds[binding], strict=True):
            np.minimum(lowest[first:end], speed, out=lowest[first:end])
        return lowest


def check_held(
    follower: Follower, allowance: ScaledLimits, values: Array, at_rows: Array, task: str
) -> None:
    """Refuse a path on which the joints' limited quantities leave no room, however slow it is."""
    allowance.provide_for(values)
    over = np.abs(values) > allowance.values[JOINTS] * (1 - MARGIN)
    over[:, allowance.is_velocity] = False
    if over.any():
        point, column = np.argwhere(over)[0]
        limit = allowance.limits[column]
        raise InputError(
            f"{follower.corners.place(at_rows[point])}{limit.owner} cannot {task}: that takes up "
            f"to {np.abs(values[:, column]).max():.4g} {limit.unit}, and its effort limit "
            f"allows {limit.value:.4g} {limit.unit} at this scale."
        )
