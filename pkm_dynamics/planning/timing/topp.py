"""The fastest way along a path, from rest to rest.

The unknowns are x = ṡ² at the points of a grid in s. Between two points s̈ is constant:
s̈ = (x₁ - x₀) / 2 Δs. A limit, imposed at either end of that cell, then reads P x₀ + Q x₁ ≤ R. It
bounds one end by a rising function of the other, so there is a greatest x. A pass backward and a
pass forward find it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.spatial.numeric import Array

UNBOUNDED = 1e12
"""The x that stands for no limit."""
_ROUNDS = 30


class Bounds(NamedTuple):
    """-below ≤ inertia s̈ + bend ṡ² + drag ṡ ≤ above, with one row a point and one column a limit.

    `below` and `above` are positive: the robot can creep along the path.
    """

    inertia: Array
    bend: Array
    drag: Array
    below: Array
    above: Array


def fastest(s: Array, bounds: Bounds, ceiling: Array, guess: Array | None = None) -> Array:
    """Return the greatest ṡ² within `bounds` and under `ceiling`, which is zero at both ends."""
    ceiling = np.r_[0.0, np.minimum(ceiling[1:-1], UNBOUNDED), 0.0]
    inertia = np.hstack([bounds.inertia, -bounds.inertia])
    bend = np.hstack([bounds.bend, -bounds.bend])
    room = np.hstack([bounds.above, bounds.below])
    if not bounds.drag.any():
        return _greatest(s, inertia, bend, room, ceiling)

    # Newton's method: ṡ = √x is replaced by its tangent, or by a steeper line that leaves room.
    drag = np.hstack([bounds.drag, -bounds.drag])
    x = _greatest(s, inertia, bend, room, ceiling) if guess is None else guess
    for _ in range(_ROUNDS):
        speed = np.sqrt(x)[:, None]
        offset = np.minimum(drag * speed / 2, 0.9 * room)
        slope = (drag * speed - offset) / np.where(x > 0, x, np.inf)[:, None]
        x, before = _greatest(s, inertia, bend + slope, room - offset, ceiling), x
        if np.allclose(x, before, rtol=1e-3, atol=0.0):
            break
    return x


def _greatest(s: Array, inertia: Array, bend: Array, room: Array, ceiling: Array) -> Array:
    """Return the greatest x with inertia s̈ + bend x ≤ room."""
    step = 2 * np.diff(s)[:, None]
    leaving, arriving = inertia[:-1] / step, inertia[1:] / step
    P = np.hstack([bend[:-1] - leaving, -arriving])
    Q = np.hstack([leaving, bend[1:] + arriving])
    R = np.hstack([room[:-1], room[1:]])

    # Where a limit hardly depends on s̈, it bounds both ends alike.
    both = (P > 0) & (Q > 0)
    level = np.where(both, R / np.where(both, P + Q, 1.0), UNBOUNDED).min(axis=1)
    braking = _lines(P, Q, R, (P > 0) & ~both)
    speeding = _lines(Q, P, R, (Q > 0) & ~both)
    ceiling = np.minimum(ceiling, np.minimum(np.r_[level, 0.0], np.r_[0.0, level]))
    ceiling[:-1] = np.minimum(ceiling[:-1], _highest_entry(braking, speeding))

    gain, offset = braking
    can_stop = _sweep(gain[::-1], offset[::-1], ceiling[::-1])[::-1]
    return _sweep(*speeding, can_stop)


def _lines(own: Array, other: Array, R: Array, applies: Array) -> tuple[Array, Array]:
    """Return the gains and offsets of own end ≤ gain · other end + offset, where that applies."""
    own = np.where(applies, np.maximum(own, R / UNBOUNDED), 1.0)
    gain, offset = np.where(applies, -other / own, 0.0), np.where(applies, R / own, UNBOUNDED)
    # About half apply in each cell. Leaving out the rest saves most of the work on pairs.
    count = max(int(applies.sum(axis=1).max()), 1)
    order = np.argsort(~applies, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(gain, order, 1), np.take_along_axis(offset, order, 1)


def _highest_entry(braking: tuple[Array, Array], speeding: tuple[Array, Array]) -> Array:
    """Return the x₀ above which one limit asks for a greater x₁ than another allows."""
    gains, offsets = speeding
    highest = np.full(len(gains), UNBOUNDED)
    for gain, offset in zip(*(part.T[:, :, None] for part in braking), strict=True):
        closing = np.maximum(1 - gain * gains, 1e-100)
        highest = np.minimum(highest, ((gain * offsets + offset) / closing).min(axis=1))
    return highest


def _sweep(gains: Array, offsets: Array, ceiling: Array) -> Array:
    """Return x with x[i + 1] = min(ceiling[i + 1], gains[i] x[i] + offsets[i]), from x[0] = 0.

    The recursion runs on one line a cell, in plain floats. The lowest line is then chosen anew for
    all cells at once, until none is lower.
    """
    cells, tops = np.arange(len(gains)), ceiling[1:].tolist()
    x = ceiling
    lines = gains * x[:-1, None] + offsets
    for _ in range(len(cells)):
        chosen = lines.argmin(axis=1)
        gain, offset = gains[cells, chosen].tolist(), offsets[cells, chosen].tolist()
        found, value = [0.0], 0.0
        for g, o, top in zip(gain, offset, tops, strict=True):
            value = g * value + o
            value = top if value > top else value
            found.append(value)
        x = np.array(found)
        lines = gains * x[:-1, None] + offsets
        if np.all(lines.min(axis=1) >= x[1:] * (1 - 1e-9)):
            break
    return x
