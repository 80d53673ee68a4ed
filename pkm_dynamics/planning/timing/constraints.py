"""Turn the limits along one path segment into constraints on ṡ and s̈.

s is the path parameter. In names, `ds` is ṡ and `dds` is s̈. The *ramp* is the time, in seconds,
over which ṡ is averaged afterwards to limit the jerk.

Along a path, each joint's velocity, acceleration and effort has the form

    inertia s̈ + quadratic ṡ² + viscous ṡ + static,

where `static` holds gravity, springs, the load and Coulomb friction. The coefficients depend on s
alone. They are found by running the solver at a few values of ṡ and s̈, the *trials*, so no
equation of the robot is written a second time. An effort with gear losses has two such forms
(`gear_losses.py`). A torque curve makes the limit itself depend on ṡ (`torque_curves.py`).
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pkm_dynamics.mechanism.platform import ANGULAR_PART, LINEAR_PART
from pkm_dynamics.planning.curve_solver import states_in_time
from pkm_dynamics.planning.path.segments import PathSegment
from pkm_dynamics.planning.path.shapes import Metric
from pkm_dynamics.planning.timing.dips import Dip, widened
from pkm_dynamics.planning.timing.gear_losses import GearedEfforts
from pkm_dynamics.planning.timing.grid import grid
from pkm_dynamics.planning.timing.problem import MARGIN, TimingProblem
from pkm_dynamics.planning.timing.scaled_limits import (
    ACCELERATION,
    ANGULAR_ACCELERATION,
    ANGULAR_SPEED,
    JOINTS,
    SPEED,
)
from pkm_dynamics.planning.timing.topp import UNBOUNDED, RateConstraints, topp
from pkm_dynamics.planning.timing.torque_curves import CurveTerm, topp_under_curves
from pkm_dynamics.spatial.numeric import Array

_STILL, _ACCELERATING, _FORWARD, _BACKWARD, _DOUBLE_SPEED = range(5)
_TRIALS = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [-1.0, 0.0], [2.0, 0.0]])
"""ṡ and s̈ of the solver's runs, in the order of those names. Only friction needs the last two."""
_CHORDS = 16
"""A limit on the norm of an acceleration is a circle. Half of it becomes this many chords, which
give away half a percent."""
_STRAIGHT_CURVATURE = 1e-6
"""A path with less curvature than this, in 1/m, needs only one chord."""
_STANDSTILL_SPEED = 1e-6
"""A platform that is slower than this at ṡ = 1, in m/s or rad/s, moves only by rounding."""
_LEAST_MARGIN_FRACTION = 0.02
"""However far a limit is lowered, this fraction of what the static effort leaves is kept, so that
the robot can still creep."""
_BEND_JERK = 1.5
"""In one ramp, a bend may add this many full accelerations. From speeding to braking takes two."""
_RAMP_REACH = 0.6
"""A ramp averages ṡ over half its time to either side. This is that half, with some slack."""
_NEARLY_UNBOUNDED = 1e-3 * UNBOUNDED
"""An s̈ above this is bounded by no real limit."""
_QUICKEST_START = 1e-3
"""In seconds. With no ramp, and only speeds limited, full speed is reached in this time."""
_NO_BOUND = 1e3
"""A side of a constraint that does not apply gets this many times the limit."""
_TINY = 1e-12
_NO_JERK = 1e-100
"""These two stand in for zero in a divisor."""


class Corrections(NamedTuple):
    """By how much the limits are lowered, to make up for what the ramps add."""

    fractions: Array
    """How much of each limit each point may use, shape (points, limits)."""
    dips: tuple[Dip, ...] = ()
    """Those that are widened."""


class _PlatformPath(NamedTuple):
    """The platform's linear or angular motion. Its acceleration is tangent s̈ + curvature ṡ².

    Both have the shape (points, 3). They are the first and second derivatives by s, so `tangent` is
    not a unit vector. The velocity is tangent ṡ.
    """

    tangent: Array
    curvature: Array

    @property
    def speed(self) -> Array:
        """The speed at ṡ = 1, shape (points,)."""
        return np.maximum(np.linalg.norm(self.tangent, axis=1), _TINY)

    def acceleration_within(self, limit: Array) -> RateConstraints:
        """Return a polygon inside the circle that bounds the norm of the acceleration.

        The circle lies in the plane along and across the path. `limit` is its radius at each point,
        in m/s² or rad/s², with shape (points,).
        """
        speed = self.speed
        along = np.sum(self.tangent * self.curvature, axis=1) / speed
        across = np.sqrt(np.maximum(np.sum(self.curvature**2, axis=1) - along**2, 0.0))
        normals = np.pi * (np.arange(_CHORDS) + 0.5) / _CHORDS  # angles from the tangent
        if across.max() <= _STRAIGHT_CURVATURE:
            normals = normals[:1]
        inertia = np.outer(speed, np.cos(normals))
        quadratic = np.outer(along, np.cos(normals)) + np.outer(across, np.sin(normals))
        chord_distance = np.outer(limit, np.full(len(normals), np.cos(normals[0])))
        return RateConstraints(
            inertia, quadratic, np.zeros_like(inertia), below=chord_distance, above=chord_distance
        )


class PathConstraints:
    """The coefficients of all limits, at the grid points `s` of a path segment.

    Making one refuses a segment that no timing could bring within the limits.
    """

    def __init__(self, problem: TimingProblem, segment: PathSegment) -> None:
        mechanism = problem.solver.compiled.mechanism
        metric = Metric(mechanism)
        self._limits = problem.limits
        self._turning_radius = metric.turning_radius
        self._ramp = problem.limits.options.ramp
        self.s = grid(segment, metric, self._ramp, fine=self._limits.unscaled.motors.has_curves)
        path_states = segment.shape.at(self.s)
        rows = segment.row_at(self.s)  # fractional indices of the path's rows, for messages

        geared = GearedEfforts(mechanism, problem.limits)
        trials = _TRIALS if mechanism.has_friction else _TRIALS[:_BACKWARD]
        joints, platform, positions, loads, directions = _solve_trials(
            problem, geared, path_states, rows, trials
        )
        problem.check_positions(positions[_STILL], rows)

        self._speed_ratios = np.maximum(np.abs(joints[_FORWARD]), _TINY)  # of use for velocities
        self._forms = geared.forms(
            _coefficients(joints), _coefficients(loads), directions[_FORWARD]
        )
        problem.require_static_efforts(joints[_STILL], rows, "hold the robot")
        problem.require_static_efforts(
            self._forms.creeping, rows, "move the robot against friction"
        )

        tangent = platform[_ACCELERATING]
        curvature = platform[_FORWARD]
        self._linear = _PlatformPath(tangent[:, LINEAR_PART], curvature[:, LINEAR_PART])
        self._angular = _PlatformPath(tangent[:, ANGULAR_PART], curvature[:, ANGULAR_PART])
        self._speed_limits = self._speed_limits_along(segment)
        self._curvature_rates = metric.norm(np.diff(path_states[:, 2], axis=0)) / np.diff(self.s)

    def platform_motion(self, points: Array) -> tuple[bool, bool]:
        """Return whether the platform translates, and whether it rotates.

        Each is judged by the median speed over the grid points in the mask `points`.
        """
        shifts, turns = (np.median(path.speed[points]) for path in (self._linear, self._angular))
        return bool(shifts > _STANDSTILL_SPEED), bool(turns > _STANDSTILL_SPEED)

    @cached_property
    def needs_cap(self) -> bool:
        """Whether no limit bounds the acceleration along this segment."""
        allowed = np.tile(self._limits.values, (len(self.s), 1))
        return _typical_acceleration(self._stated_constraints(allowed)) > _NEARLY_UNBOUNDED

    def no_corrections(self) -> Corrections:
        """Return corrections that leave the limits whole."""
        return Corrections(np.ones((len(self.s), len(self._limits.limits))))

    def greatest_x(
        self, lowered: Corrections, cap: float, ceiling: Array | float, looser: Array | None = None
    ) -> Array:
        """Return the greatest x = ṡ² under `ceiling` that keeps the limits, shape (points,).

        If the segment `needs_cap`, then `cap` bounds the platform's acceleration, in m/s².
        `looser` is the x for fewer corrections, and saves iterations.
        """
        fractions = lowered.fractions * (1 - MARGIN)
        constraints, highest = self._within(fractions, cap)
        highest = np.minimum(highest, ceiling)
        if not self._limits.unscaled.motors.has_curves:
            return topp(self.s, constraints, highest, guess=looser)
        if looser is not None:
            highest = np.minimum(highest, looser)
        terms = self._curve_terms(fractions, lowered.dips)
        return topp_under_curves(self.s, constraints, terms, highest)

    def _within(self, fractions: Array, cap: float) -> tuple[RateConstraints, Array]:
        """Return the constraints, and the highest ṡ² at each point, with shape (points,)."""
        allowed = fractions * self._limits.values
        highest_ds = self._highest_ds(allowed, fractions)
        parts = [self._stated_constraints(allowed)]
        typical_dds = _typical_acceleration(parts[0])
        highest_dds = UNBOUNDED
        if typical_dds > _NEARLY_UNBOUNDED:
            # Only speeds are limited. Let it take one ramp to reach them.
            start_time = max(self._ramp, _QUICKEST_START)
            highest_dds = min(float(np.median(highest_ds)) / start_time, UNBOUNDED)
            typical_dds = min(highest_dds, cap)
            if np.isfinite(cap):
                caps = np.full(len(self.s), cap)
                parts.append(self._linear.acceleration_within(caps))
                parts.append(self._angular.acceleration_within(caps / self._turning_radius))
        constraints = RateConstraints.joined([*parts, _dds_within(highest_dds, len(self.s))])
        return constraints, np.minimum(highest_ds, self._jerk_limited_ds(typical_dds)) ** 2

    def _stated_constraints(self, allowed: Array) -> RateConstraints:
        """Return the constraints of the joints' limits, and then those of the Cartesian ones."""
        parts = [self._joint_constraints(allowed[:, JOINTS])]
        for path, limit in ((self._linear, ACCELERATION), (self._angular, ANGULAR_ACCELERATION)):
            if np.isfinite(self._limits.values[limit]):
                parts.append(path.acceleration_within(allowed[:, limit]))
        return RateConstraints.joined(parts)

    def _curve_terms(self, fractions: Array, dips: tuple[Dip, ...]) -> list[CurveTerm]:
        """Return what the torque curves add to the margins of `_joint_constraints`."""
        limit_of = np.concatenate([np.flatnonzero(form.limits) for form in self._forms.linear])
        terms = []
        for limit in self._limits.curves(MARGIN):
            curve = widened(limit.curve, (dip for dip in dips if dip.column == limit.column))
            speed_ratio = self._speed_ratios[:, limit.speed_column]
            for i in np.flatnonzero(limit_of == limit.column):
                terms.append(CurveTerm(int(i), curve, speed_ratio, fractions[:, limit.column]))
        return terms

    def _speed_limits_along(self, segment: PathSegment) -> Array:
        """Return the platform's speed limit at each point, from the options and the path's rows."""
        speeds = np.full(len(self.s), self._limits.values[SPEED])
        for zone in segment.speed_zones(self._ramp):
            inside = slice(*np.searchsorted(self.s, [zone.start - _TINY, zone.end + _TINY]))
            speeds[inside] = np.minimum(speeds[inside], zone.speed)
        return speeds

    def _highest_ds(self, allowed: Array, fractions: Array) -> Array:
        """Return the highest ṡ that the limits on velocity allow at each point."""
        joint_velocities = allowed[:, JOINTS][:, self._limits.is_velocity]
        by_joints = joint_velocities / self._speed_ratios[:, self._limits.is_velocity]
        by_speed = self._speed_limits * fractions[:, SPEED] / self._linear.speed
        by_turning = allowed[:, ANGULAR_SPEED] / self._angular.speed
        return np.column_stack([by_joints, by_speed, by_turning]).min(axis=1)

    def _joint_constraints(self, allowed: Array) -> RateConstraints:
        """Return the constraints of the joints' limits on acceleration and effort.

        `allowed` is (points, limits of the joints), in the unit of each limit.
        """

        def margin_below(static: Array, applies: Array) -> Array:
            """Return the room from `static` down to -`allowed`. For the room above, negate it."""
            whole = self._limits.margin_below(static)
            margin = np.clip(allowed + static, _LEAST_MARGIN_FRACTION * whole, whole)
            return np.where(applies, margin, _NO_BOUND * self._limits.values[JOINTS])

        parts = []
        for form in self._forms.linear:
            inertia, quadratic, viscous, static = form.coefficients
            below = margin_below(static, form.bounded_below)
            above = margin_below(-static, form.bounded_above)
            fields = (inertia, quadratic, viscous, below, above)
            parts.append(RateConstraints(*(field[:, form.limits] for field in fields)))
        return RateConstraints.joined(parts)

    def _jerk_limited_ds(self, typical_dds: float) -> Array:
        """Return the ṡ at which changes of curvature are as gentle as the ramps.

        Such changes cause the jerk |x‴| ṡ³, and a ramp causes one of `typical_dds` / ramp.
        """
        rates = self._curvature_rates
        # |x‴| is known between the points. Each point takes the larger value of its two sides.
        at_points = np.maximum(np.r_[rates, 0.0], np.r_[0.0, rates])
        speeds = np.cbrt(_BEND_JERK * typical_dds / np.maximum(self._ramp * at_points, _NO_JERK))

        # The ramp averages ṡ, so ṡ must be as low for some time before and after. That matters
        # only for speeds that the segment is long enough to reach.
        binding = np.flatnonzero(speeds**2 < typical_dds * self.s[-1])
        reach = _RAMP_REACH * self._ramp * speeds[binding]
        firsts = np.searchsorted(self.s, self.s[binding] - reach)
        ends = np.searchsorted(self.s, self.s[binding] + reach)
        lowest = speeds.copy()
        for first, end, speed in zip(firsts, ends, speeds[binding], strict=True):
            np.minimum(lowest[first:end], speed, out=lowest[first:end])
        return lowest


class _TrialResults(NamedTuple):
    """What the solver finds in the trials. Each field has the shape (trials, points, values)."""

    joint_values: Array  # without the gears' losses
    platform_acceleration: Array
    position: Array  # of the joints
    gear_loads: Array
    gear_directions: Array


def _coefficients(values: Array) -> Array:
    """Return inertia, quadratic, viscous and static, stacked, from the values in the trials.

    `values` are (trials, points, quantities), and the result is (4, points, quantities).
    """
    still = values[_STILL]
    inertia = values[_ACCELERATING] - still
    if len(values) <= _BACKWARD:
        return np.array([inertia, values[_FORWARD] - still, np.zeros_like(still), still])
    # Friction is odd in ṡ, and the rest is even. Only its viscous part doubles with ṡ.
    quadratic = (values[_FORWARD] + values[_BACKWARD]) / 2 - still
    friction = (values[_FORWARD] - values[_BACKWARD]) / 2
    viscous = values[_DOUBLE_SPEED] - still - 4 * quadratic - friction
    static = still + friction - viscous  # with the Coulomb friction of a forward motion
    return np.array([inertia, quadratic, viscous, static])


def _solve_trials(
    problem: TimingProblem, geared: GearedEfforts, path_states: Array, rows: Array, trials: Array
) -> _TrialResults:
    """Solve each point at each (ṡ, s̈) of `trials`."""
    # A point's trials follow each other, so that its pose is searched for only once.
    ds, dds = np.tile(trials, (len(rows), 1)).T
    states = states_in_time(np.repeat(path_states, len(trials), axis=0), ds, dds)
    labels = np.repeat(rows, len(trials))
    kept = []
    for motion in problem.solver.solve_in_chunks(labels, lambda part: states[part]):
        lossless, loads, directions = geared.split(motion)
        platform = motion.platform_acceleration.copy()  # a view would keep the whole chunk
        kept.append(_TrialResults(lossless, platform, motion.position.copy(), loads, directions))

    def by_trial(chunks: tuple[Array, ...]) -> Array:
        values = np.concatenate(chunks)
        return values.reshape(len(rows), len(trials), values.shape[1]).swapaxes(0, 1)

    return _TrialResults(*map(by_trial, zip(*kept, strict=True)))


def _typical_acceleration(constraints: RateConstraints) -> float:
    """Return the median, over the points, of the s̈ that the constraints allow from rest."""
    mean_margin = (constraints.above + constraints.below) / 2
    use_by_unit_dds = np.abs(constraints.inertia) / mean_margin
    return float(np.median(1 / use_by_unit_dds.max(axis=1, initial=1 / UNBOUNDED)))


def _dds_within(highest: float, points: int) -> RateConstraints:
    """Return the constraint |s̈| ≤ `highest`."""
    ones = np.ones((points, 1))
    zeros = np.zeros((points, 1))
    return RateConstraints(ones, zeros, zeros, below=highest * ones, above=highest * ones)
