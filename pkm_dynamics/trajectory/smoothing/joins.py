"""Find where noisy samples pass from one smooth piece to the next, with a step in the jerk.

A smoother rounds off the corner that the acceleration has there. Near each suspect spot, two
quintics that meet are set against one polynomial with as many unknowns.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial.legendre import legvander

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.smoothing.penalised import DEGREE, Samples
from pkm_dynamics.trajectory.smoothing.roughness import Indices

_MISFIT = 12.0  # variances by which two pieces may fit worse than the smoother
_EVIDENCE = 6.0  # variances by which a join must lower the sum of squares
_WINDOWS = (12.0, 8.0, 5.6, 4.0, 2.8, 1.8)  # to each side, in widths
_INSIDE = 0.7  # of the window, in which a join may lie
_MOST_POINTS = 240


def find_joins(samples: Samples, fitted: Array, spots: Indices, width: int) -> list[float]:
    """Return the times of the joins near `spots`. The motion is smooth over `width` samples."""
    t, joins = samples.t, []
    taken = np.zeros(len(t), dtype=bool)
    for spot in spots:
        found = (_join_near(samples, fitted, spot, width, int(w * width)) for w in _WINDOWS)
        if not taken[spot] and (join := next(filter(None, found), None)):
            index = int(np.searchsorted(t, join))
            if not taken[index]:
                joins.append(join)
                taken[max(index - width, 0) : index + width] = True
    return joins


def _join_near(samples: Samples, fitted: Array, spot: int, width: int, reach: int) -> float | None:
    """Return the time of a join that explains the samples within `reach` of `spot`, if any does."""
    first, end = max(spot - reach, 0), min(spot + reach, len(samples.t))
    group = (end - first) // _MOST_POINTS + 1
    count = (end - first) // group
    powers = np.arange(samples.order + 1, DEGREE + 1)  # of the time since the join
    unknowns = DEGREE + 1 + len(powers) + 1  # the last is the join's time
    if count < unknowns + 4:
        return None
    t, values, smooth = (
        column[first : first + count * group].reshape(count, group).mean(axis=1)
        for column in (samples.t, samples.values, fitted)
    )
    middle, half = (t[0] + t[-1]) / 2, (t[-1] - t[0]) / 2
    place = (t - middle) / half
    polynomials = np.linalg.qr(legvander(place, unknowns - 1))[0]
    quintics = polynomials[:, : DEGREE + 1]
    beyond_quintic = values - quintics @ (quintics.T @ values)
    variance = np.mean((values - smooth) ** 2)
    one_piece = np.sum((values - polynomials @ (polynomials.T @ values)) ** 2)
    if one_piece < count * variance:
        return None

    trials = np.linspace(-_INSIDE, _INSIDE, 97)
    squares = _two_pieces(place, beyond_quintic, quintics, powers, trials)
    if (best := int(np.argmin(squares))) in (0, len(trials) - 1):
        return None
    trials = np.linspace(trials[best - 1], trials[best + 1], 41)
    squares = _two_pieces(place, beyond_quintic, quintics, powers, trials)
    fits = squares.min() < (count + _MISFIT + (end - first) / width) * variance
    needed = one_piece - squares.min() > _EVIDENCE * variance
    return float(middle + half * trials[np.argmin(squares)]) if fits and needed else None


def _two_pieces(place: Array, rest: Array, quintics: Array, powers: Indices, joins: Array) -> Array:
    """Return, for each join, the squares left of `rest` once `powers` of the time since are fitted.

    `rest` is orthogonal to the orthonormal `quintics`.
    """
    since = np.maximum(place - joins[:, None], 0.0)
    added = np.stack([since**power for power in powers], axis=1)
    added -= added @ quintics @ quintics.T
    moments = added @ rest
    inverses = np.linalg.pinv(added @ added.transpose(0, 2, 1), hermitian=True)
    weights = np.einsum("nij,nj->ni", inverses, moments)
    return np.asarray(np.sum((rest - np.einsum("ni,nij->nj", weights, added)) ** 2, axis=1))
