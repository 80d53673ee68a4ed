"""Find joins: the times at which noisy samples pass from one smooth piece to the next.

The jerk steps at a join, and a smoother would round off the corner that the acceleration has
there. This is change-point detection by least squares. Near each suspect sample, two quintics that
meet are compared with one polynomial that has as many unknowns.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial.legendre import legvander

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.smoothing.penalised import DEGREE, Samples
from pkm_dynamics.trajectory.smoothing.roughness import Indices

_MISFIT = 12.0  # noise variances by which two pieces may fit worse than the smoother does
_EVIDENCE = 6.0  # noise variances by which they must fit better than one polynomial
_REACHES = (12.0, 8.0, 5.6, 4.0, 2.8, 1.8)
"""Of the windows that are tried, to each side, in smooth widths. A wide window places a join best,
and a narrow one keeps the next join out."""
_INNER_SHARE = 0.7  # of the window, in which a join may lie, so that both pieces have samples
_MOST_POINTS = 240  # a window with more samples is averaged in groups, which bounds the time
_SPARE_POINTS = 4  # beyond the unknowns, without which any fit would look good
_COARSE_TRIALS = 97  # times across the window
_FINE_TRIALS = 41  # times between the neighbours of the best of those


def find_joins(samples: Samples, fitted: Array, spots: Indices, width: int) -> list[float]:
    """Return the times of the joins near the samples `spots`, of which the first take precedence.

    `fitted` are the smoother's values without joins. The motion is smooth over `width` samples,
    and joins keep that far apart.
    """
    joins = []
    near_a_join = np.zeros(len(samples.t), dtype=bool)
    for spot in spots:
        if near_a_join[spot]:
            continue
        trials = (_join_near(samples, fitted, spot, width, int(r * width)) for r in _REACHES)
        join = next(filter(None, trials), None)
        if join is None:
            continue
        index = int(np.searchsorted(samples.t, join))
        if not near_a_join[index]:
            joins.append(join)
            near_a_join[max(index - width, 0) : index + width] = True
    return joins


def _join_near(samples: Samples, fitted: Array, spot: int, width: int, reach: int) -> float | None:
    """Return the time of a join that explains the samples within `reach` of `spot`, if any does."""
    first = max(spot - reach, 0)
    length = min(spot + reach, len(samples.t)) - first
    group = length // _MOST_POINTS + 1
    count = length // group
    powers = np.arange(samples.order + 1, DEGREE + 1)  # of the time since the join
    unknowns = DEGREE + 1 + len(powers) + 1  # a quintic, those powers, and the join's time
    if count < unknowns + _SPARE_POINTS:
        return None

    def averaged(column: Array) -> Array:
        return column[first : first + count * group].reshape(count, group).mean(axis=1)

    t = averaged(samples.t)
    values = averaged(samples.values)
    variance = np.mean((values - averaged(fitted)) ** 2)
    middle = (t[0] + t[-1]) / 2
    half = (t[-1] - t[0]) / 2
    u = (t - middle) / half  # from -1 to 1

    polynomials, _ = np.linalg.qr(legvander(u, unknowns - 1))  # orthonormal, by rising degree
    one_piece = np.sum(_residuals(values, polynomials) ** 2)
    if one_piece < count * variance:  # it fits as well as the smoother
        return None
    best = _best_join(u, values, polynomials[:, : DEGREE + 1], powers)
    if best is None:
        return None
    join, two_pieces = best
    # The smoother has spent about one unknown on each smooth width, and fits better by that much.
    fits = two_pieces < (count + _MISFIT + length / width) * variance
    is_needed = one_piece - two_pieces > _EVIDENCE * variance
    return float(middle + half * join) if fits and is_needed else None


def _best_join(
    u: Array, values: Array, quintics: Array, powers: Indices
) -> tuple[float, float] | None:
    """Return the best join's place and sum of squares, by a coarse and then a fine grid search.

    If the best lies at the edge of the search, the true one may be outside, and None is returned.
    """
    residuals = _residuals(values, quintics)
    coarse = np.linspace(-_INNER_SHARE, _INNER_SHARE, _COARSE_TRIALS)
    best = int(np.argmin(_squares_with_joins(u, residuals, quintics, powers, coarse)))
    if best in (0, len(coarse) - 1):
        return None
    fine = np.linspace(coarse[best - 1], coarse[best + 1], _FINE_TRIALS)
    squares = _squares_with_joins(u, residuals, quintics, powers, fine)
    return fine[np.argmin(squares)], squares.min()


def _squares_with_joins(
    u: Array, residuals: Array, quintics: Array, powers: Indices, joins: Array
) -> Array:
    """Return, for each join, the sum of squares once `powers` of the time since it are fitted too.

    `residuals` are those of the fit by the orthonormal `quintics`, which are (points, 6).
    """
    since = np.maximum(u - joins[:, None], 0.0)
    added = np.stack([since**power for power in powers], axis=1)  # (joins, powers, points)
    added -= added @ quintics @ quintics.T  # only what no quintic can do
    inverses = np.linalg.pinv(added @ added.transpose(0, 2, 1), hermitian=True)
    weights = np.einsum("nij,nj->ni", inverses, added @ residuals)
    remaining = residuals - np.einsum("ni,nij->nj", weights, added)
    return np.asarray(np.sum(remaining**2, axis=1))


def _residuals(values: Array, orthonormal: Array) -> Array:
    return values - orthonormal @ (orthonormal.T @ values)
