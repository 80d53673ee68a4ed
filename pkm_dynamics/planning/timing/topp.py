"""Time-optimal path parameterisation (TOPP), from rest to rest.

It takes a backward and a forward pass, as in H. Pham and Q.-C. Pham, "A New Approach to
Time-Optimal Path Parameterization Based on Reachability Analysis" (TOPP-RA), IEEE Transactions on
Robotics, 2018. Unlike TOPP-RA it needs no linear programs, and it takes viscous friction.

The unknowns are x = ṡ² at the points of a grid in s. Within a cell, from x₀ to x₁, s̈ is constant:
s̈ = (x₁ - x₀) / (2 Δs). A constraint, imposed at either end of the cell, then reads
P x₀ + Q x₁ ≤ R. It bounds one end by a rising function of the other, so there is a greatest x.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pkm_dynamics.spatial.numeric import Array

UNBOUNDED = 1e12
"""The x that stands for no limit. Unlike infinity, it can be multiplied by zero."""
_NEWTON_STEPS = 30
_NEWTON_TOLERANCE = 1e-3
"""The relative change of x at which the iteration ends. The solver checks the result anyway."""
_LARGEST_OFFSET = 0.9
"""The fraction of a margin that the linearised friction may take at rest, so that R stays > 0."""
_SWEEP_TOLERANCE = 1e-9
"""A line that is lower by less than this fraction is lower only by rounding."""
_PARALLEL = 1e-100
"""Stands in for zero in a divisor, for two lines that never meet."""


class RateConstraints(NamedTuple):
    """-below ≤ inertia s̈ + quadratic ṡ² + viscous ṡ ≤ above, each of shape (points, constraints).

    `below` and `above` are positive, so the robot can always creep along the path.
    """

    inertia: Array
    quadratic: Array
    viscous: Array
    below: Array
    above: Array

    @classmethod
    def joined(cls, parts: Sequence[RateConstraints]) -> RateConstraints:
        """Return the constraints of all `parts`, which have the same points."""
        return cls(*(np.hstack(fields) for fields in zip(*parts, strict=True)))

    def one_sided(self) -> tuple[Array, Array, Array, Array]:
        """Return inertia, quadratic, viscous and margin of twice as many upper bounds."""
        terms = (self.inertia, self.quadratic, self.viscous)
        inertia, quadratic, viscous = (np.hstack([term, -term]) for term in terms)
        return inertia, quadratic, viscous, np.hstack([self.above, self.below])


class _Lines(NamedTuple):
    """The bounds x at one end of a cell ≤ gain · x at its other end + offset: (cells, lines)."""

    gain: Array
    offset: Array


def topp(
    s: Array, constraints: RateConstraints, highest: Array, guess: Array | None = None
) -> Array:
    """Return the greatest x = ṡ² at the points `s` that is zero at both ends.

    It meets the constraints and stays under `highest`. `guess` is the x of a similar problem, and
    saves iterations if there is viscous friction. All three arrays have the shape (points,).
    """
    highest = np.r_[0.0, np.minimum(highest[1:-1], UNBOUNDED), 0.0]
    inertia, quadratic, viscous, margin = constraints.one_sided()
    if not constraints.viscous.any():
        return two_passes(s, inertia, quadratic, margin, highest)

    # Viscous friction is not linear in x. As in Newton's method, ṡ = √x is replaced by its tangent
    # at the last x, or by a steeper line through that point if the tangent leaves no margin.
    x = two_passes(s, inertia, quadratic, margin, highest) if guess is None else guess
    for _ in range(_NEWTON_STEPS):
        friction = viscous * np.sqrt(x)[:, None]
        offset = np.minimum(friction / 2, _LARGEST_OFFSET * margin)
        slope = (friction - offset) / np.where(x > 0, x, np.inf)[:, None]
        previous = x
        x = two_passes(s, inertia, quadratic + slope, margin - offset, highest)
        if np.allclose(x, previous, rtol=_NEWTON_TOLERANCE, atol=0.0):
            break
    return x


def two_passes(
    s: Array,
    inertia: Array,
    quadratic: Array,
    margin: Array,
    highest: Array,
    floor: Array | None = None,
) -> Array:
    """Return the greatest x ≤ `highest` with inertia s̈ + quadratic x ≤ margin.

    No constraint takes x below `floor`, which lies under `highest`.
    """
    floor = np.zeros_like(highest) if floor is None else floor
    double_width = 2 * np.diff(s)[:, None]
    at_start = inertia[:-1] / double_width
    at_end = inertia[1:] / double_width
    P = np.hstack([quadratic[:-1] - at_start, -at_end])
    Q = np.hstack([at_start, quadratic[1:] + at_end])
    R = np.hstack([margin[:-1], margin[1:]])

    # Near a zero-inertia point, a constraint hardly depends on s̈, and bounds both ends alike.
    bounds_both = (P > 0) & (Q > 0)
    level = np.where(bounds_both, R / np.where(bounds_both, P + Q, 1.0), UNBOUNDED).min(axis=1)
    highest = np.minimum(highest, np.minimum(np.r_[level, 0.0], np.r_[0.0, level]))

    braking = _lines(P, Q, R, (P > 0) & ~bounds_both)  # x₀ by x₁
    accelerating = _lines(Q, P, R, (Q > 0) & ~bounds_both)  # x₁ by x₀
    highest[:-1] = np.minimum(highest[:-1], _highest_entry(braking, accelerating))
    highest = np.maximum(highest, floor)

    # The backward pass finds the controllable sets: the highest x from which the robot can stop.
    backward = _Lines(braking.gain[::-1], braking.offset[::-1])
    controllable = _sweep(backward, highest[::-1], floor[::-1])[::-1]
    # The forward pass accelerates as hard as those sets allow.
    return _sweep(accelerating, controllable, floor)


def _lines(own: Array, other: Array, R: Array, applies: Array) -> _Lines:
    """Solve own · x + other · y ≤ R for x, where that `applies`. The rest bound nothing."""
    own = np.where(applies, np.maximum(own, R / UNBOUNDED), 1.0)
    gain = np.where(applies, -other / own, 0.0)
    offset = np.where(applies, R / own, UNBOUNDED)
    # About half apply in each cell. Leaving out the rest saves most of the work on pairs.
    count = max(int(applies.sum(axis=1).max()), 1)
    kept = np.argsort(~applies, axis=1, kind="stable")[:, :count]
    return _Lines(np.take_along_axis(gain, kept, 1), np.take_along_axis(offset, kept, 1))


def _highest_entry(braking: _Lines, accelerating: _Lines) -> Array:
    """Return the x₀ above which one constraint asks for a greater x₁ than another allows.

    This is the maximum velocity curve. It comes from eliminating x₁ from each pair of lines.
    """
    highest = np.full(len(braking.gain), UNBOUNDED)
    for i in range(braking.gain.shape[1]):
        gain = braking.gain[:, i, None]
        offset = braking.offset[:, i, None]
        convergence = np.maximum(1 - gain * accelerating.gain, _PARALLEL)
        crossings = (gain * accelerating.offset + offset) / convergence
        highest = np.minimum(highest, crossings.min(axis=1))
    return highest


def _sweep(lines: _Lines, highest: Array, floor: Array) -> Array:
    """Return x with x[i + 1] = min(highest[i + 1], each line of cell i at x[i]), from x[0] = 0.

    No line takes x below `floor`.

    A loop over the cells with NumPy calls in it would be slow. So the recursion runs on one line a
    cell, in plain floats. The lowest line is then chosen anew for all cells at once, until none is
    lower (policy iteration).
    """
    cells = np.arange(len(lines.gain))
    tops = highest[1:].tolist()
    bottoms = floor[1:].tolist()
    x = highest
    reached = lines.gain * x[:-1, None] + lines.offset
    for _ in range(len(cells)):
        lowest = reached.argmin(axis=1)
        gains = lines.gain[cells, lowest].tolist()
        offsets = lines.offset[cells, lowest].tolist()
        value = 0.0
        values = [value]
        for gain, offset, top, bottom in zip(gains, offsets, tops, bottoms, strict=True):
            value = gain * value + offset
            if value > top:
                value = top
            elif value < bottom:
                value = bottom
            values.append(value)
        x = np.array(values)
        reached = lines.gain * x[:-1, None] + lines.offset
        if np.all(np.maximum(reached.min(axis=1), floor[1:]) >= x[1:] * (1 - _SWEEP_TOLERANCE)):
            break
    return x
