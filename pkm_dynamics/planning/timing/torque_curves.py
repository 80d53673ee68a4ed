"""TOPP with effort limits that depend on the speed, as a motor's torque curve does.

Each constraint reads inertia s̈ + quadratic x ≤ g(x), where x = ṡ², and the margin g holds the
curve and the viscous friction. g need not be concave: a stepper's curve has dips, and Newton's
method would stall in front of them. So the greatest x is approached from above, by successive
linear relaxation:

1. Given an upper bound on x, replace g by the flattest line that meets g at the bound, and lies
   above g in a window below the bound. That loosens each constraint.
2. Solve the linear problem with `two_passes`, but let no x leave its window. The result is a lower
   upper bound.

When the bound stops falling, each line meets g at x. So x keeps the true constraints, and no x that
keeps them is greater. A window is a few times as wide as the last fall, so that the lines end as
tangents, and the last steps converge as Newton's do.

A line tells nothing of speeds outside its window. So if a dip cannot be passed, each step learns
that for a few more cells only. If the steps are slow, a sweep with the true curves lowers the bound
along the whole path at once. It goes cell by cell in Python, and costs as much as several steps.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pkm_dynamics.mechanism.motors import EffortCurve
from pkm_dynamics.planning.timing.topp import UNBOUNDED, RateConstraints, two_passes
from pkm_dynamics.spatial.numeric import Array

_STEPS = 200
_STEPS_A_SWEEP = 6
_TOLERANCE = 1e-5
"""The relative fall of x at which the iteration ends. The solver checks the result anyway."""
_WINDOW_GROWTH = 3.0
"""A window is this many times the last fall, so it widens quickly while x falls right through."""
_NARROWEST_WINDOW = 1e-3
"""As a fraction of x. It must be wider than `_TOLERANCE`, or a blocked fall would look finished."""
_JUST_BELOW = 1 - 1e-7
"""A chord from this fraction of ṡ up to ṡ is the tangent."""
_LEAST_OFFSET = 1e-3
"""Each line leaves this fraction of the margin at rest, since `two_passes` needs some."""


class CurveTerm(NamedTuple):
    """What a torque curve adds to both margins of one constraint, as the speed rises from rest."""

    column: int
    """The constraint's place in the `RateConstraints`."""
    curve: EffortCurve
    speed_ratio: Array
    """The joint's speed at ṡ = 1, which is above zero. Shape (points,)."""
    fraction: Array
    """How much of the curve each point may use, shape (points,)."""

    def at(self, ds: Array) -> Array:
        """Return the change of the margins at ṡ, shape (points,)."""
        return self.fraction * (self.curve(self.speed_ratio * ds) - self.curve.efforts[0])

    def kinks(self, low: Array, high: Array) -> Iterator[Array]:
        """Yield values of ṡ from `low` to `high`, which include each kink between those."""
        speeds = self.curve.speeds
        first = np.searchsorted(speeds, self.speed_ratio * low)
        end = np.searchsorted(speeds, self.speed_ratio * high)
        for offset in range((end - first).max()):
            kink = speeds[np.minimum(first + offset, len(speeds) - 1)]
            yield np.clip(kink / self.speed_ratio, low, high)


def topp_under_curves(
    s: Array, constraints: RateConstraints, terms: Sequence[CurveTerm], highest: Array
) -> Array:
    """Return the greatest x = ṡ² as `topp` does, with the `terms` added to the margins."""
    inertia, quadratic, viscous, at_rest = constraints.one_sided()
    count = constraints.inertia.shape[1]
    margins = _Margins(at_rest, viscous, [*terms, *(_opposite(term, count) for term in terms)])

    x = np.r_[0.0, np.minimum(highest[1:-1], UNBOUNDED), 0.0]
    floor = np.zeros_like(x)
    for step in range(1, _STEPS):
        offset, slope = margins.lines_above(floor, x)
        bound = x
        x = two_passes(s, inertia, quadratic - slope, offset, bound, floor)
        fall = bound - x
        if np.all(fall <= _TOLERANCE * x):
            break
        if step % _STEPS_A_SWEEP == 0:
            x = _swept(s, inertia, quadratic, margins, x)
        window = np.maximum(_WINDOW_GROWTH * fall, _NARROWEST_WINDOW * x)
        floor = np.maximum(x - window, 0.0)
    return x


def _opposite(term: CurveTerm, count: int) -> CurveTerm:
    """Return the term for the other side of its constraint, among `count` two-sided ones."""
    return term._replace(column=term.column + count)


class _Margins(NamedTuple):
    """The margins g of the one-sided constraints. Both arrays are (points, constraints)."""

    at_rest: Array
    viscous: Array
    terms: Sequence[CurveTerm]

    def at(self, ds: Array) -> Array:
        """Return g at ṡ, which has the shape (points,)."""
        margins = self.at_rest - self.viscous * ds[:, None]
        for term in self.terms:
            margins[:, term.column] += term.at(ds)
        return margins

    def lines_above(self, floor: Array, x: Array) -> tuple[Array, Array]:
        """Return the offsets and slopes of lines that meet g at x, and lie above it to `floor`."""
        ds = np.sqrt(x)
        high = _JUST_BELOW * ds
        low = np.minimum(np.sqrt(floor), high)
        at_x = self.at(ds)

        def per_x(start: Array) -> Array:
            """Return 1 / (x - start²). Where the robot rests, the lines are level."""
            return 1 / np.where(x > 0, x - start**2, np.inf)

        # The line is the chord that falls most steeply towards x. Such a chord begins at an end of
        # the window or at a kink.
        slope = (at_x - _LEAST_OFFSET * self.at_rest) * per_x(np.zeros_like(x))[:, None]
        for start in (low, high):
            slope = np.minimum(slope, (at_x - self.at(start)) * per_x(start)[:, None])
        for term in self.terms:
            i = term.column
            for start in term.kinks(low, high):
                at_kink = self.at_rest[:, i] - self.viscous[:, i] * start + term.at(start)
                slope[:, i] = np.minimum(slope[:, i], (at_x[:, i] - at_kink) * per_x(start))
        return at_x - slope * x[:, None], slope


def _swept(s: Array, inertia: Array, quadratic: Array, margins: _Margins, bound: Array) -> Array:
    """Return an upper bound on x, lowered by a forward and a backward sweep along the path."""
    x = bound.tolist()
    distances = s.tolist()
    for sign in (1, -1):  # braking is accelerating in reverse
        exact = [
            _ExactConstraint(term, sign * inertia, quadratic, margins) for term in margins.terms
        ]
        for far in range(1, len(s) - 1)[::sign]:
            near = far - sign
            double_width = 2 * abs(distances[far] - distances[near])
            for constraint in exact:
                leaving = x[near] + double_width * constraint.highest_dds(near, x[near])
                x[far] = constraint.arriving(far, x[near], double_width, min(x[far], leaving))
    return np.array(x)


class _ExactConstraint:
    """One constraint with its true curve, in plain floats. It bounds s̈ where its inertia is > 0.

    On each straight piece of the curve, g is linear in ṡ.
    """

    def __init__(
        self, term: CurveTerm, inertia: Array, quadratic: Array, margins: _Margins
    ) -> None:
        speeds = term.curve.speeds
        efforts = term.curve.efforts - term.curve.efforts[0]
        slopes = np.diff(efforts) / np.diff(speeds)
        self._starts = speeds[:-1].tolist()
        self._slopes = slopes.tolist()
        self._intercepts = (efforts[:-1] - slopes * speeds[:-1]).tolist()
        self._inertia = inertia[:, term.column].tolist()
        self._quadratic = quadratic[:, term.column].tolist()
        self._viscous = margins.viscous[:, term.column].tolist()
        self._at_rest = margins.at_rest[:, term.column].tolist()
        self._speed_ratio = term.speed_ratio.tolist()
        self._fraction = term.fraction.tolist()

    def highest_dds(self, point: int, x: float) -> float:
        """Return the s̈ that is allowed at x, but at least 0, since x may be a mere bound."""
        if self._inertia[point] <= 0:
            return math.inf
        ds = math.sqrt(x)
        offset, slope = self._margin(point, self._piece(point, ds))
        return max((offset + slope * ds - self._quadratic[point] * x) / self._inertia[point], 0.0)

    def arriving(self, point: int, entry: float, double_width: float, bound: float) -> float:
        """Return the greatest x up to `bound` at the far end of a cell that is entered at `entry`.

        With s̈ = (x - entry) / `double_width`, each piece gives an inequality A ṡ² + B ṡ ≤ C.
        """
        gain = self._inertia[point] / double_width
        A = gain + self._quadratic[point]
        if gain <= 0 or A <= 0:
            return bound
        high = math.sqrt(bound)
        for piece in range(self._piece(point, high), -1, -1):
            low = self._starts[piece] / self._speed_ratio[point]
            offset, slope = self._margin(point, piece)
            B = -slope
            C = offset + gain * entry
            if (A * high + B) * high <= C:
                break
            discriminant = B * B + 4 * A * C
            if discriminant >= 0 and 2 * A * high + B > 0:  # `high` lies beyond the greater root
                radical = math.sqrt(discriminant)
                root = 2 * C / (B + radical) if B > 0 else (radical - B) / (2 * A)  # no cancelling
                if root >= low:
                    high = min(root, high)
                    break
            high = low
        return min(high**2, bound) or bound

    def _piece(self, point: int, ds: float) -> int:
        return bisect_right(self._starts, self._speed_ratio[point] * ds) - 1

    def _margin(self, point: int, piece: int) -> tuple[float, float]:
        """Return the offset and the slope of g as a function of ṡ."""
        fraction = self._fraction[point]
        offset = self._at_rest[point] + fraction * self._intercepts[piece]
        slope = fraction * self._slopes[piece] * self._speed_ratio[point] - self._viscous[point]
        return offset, slope
