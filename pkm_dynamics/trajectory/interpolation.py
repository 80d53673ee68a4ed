"""Differentiate exact samples, by an interpolating spline or by finite differences."""

from __future__ import annotations

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyvander

from pkm_dynamics.spatial.numeric import Array

_FEWEST_FOR_DIFFERENCES = 100
"""From this many evenly spaced samples on, finite differences replace the spline."""

# Row j of each holds the weights that give a derivative, at sample j of seven with unit spacing,
# of the polynomial through all seven. Row 3 is the central difference.
_OFFSETS = np.arange(-3.0, 4.0)
_LAGRANGE_BASIS = np.linalg.inv(polyvander(_OFFSETS, 6))
_FIRST_DERIVATIVE = polyval(_OFFSETS, polyder(_LAGRANGE_BASIS, 1)).T
_SECOND_DERIVATIVE = polyval(_OFFSETS, polyder(_LAGRANGE_BASIS, 2)).T


def derivatives(t: Array, values: Array) -> tuple[Array, Array]:
    """Return the first and second derivatives of `values`, which is (n,) or (n, columns).

    They are those of the interpolating quintic spline, or of a lower one for fewer than six
    samples. On a long, even grid, seven-point finite differences are as accurate and much faster.
    """
    if len(t) == 1 or np.all(values == values[0]):
        return np.zeros_like(values), np.zeros_like(values)
    if len(t) >= _FEWEST_FOR_DIFFERENCES and is_evenly_spaced(t):
        step = (t[-1] - t[0]) / (len(t) - 1)
        first = _finite_differences(values, _FIRST_DERIVATIVE / step)
        second = _finite_differences(values, _SECOND_DERIVATIVE / step**2)
        return first, second
    from scipy.interpolate import make_interp_spline

    degree = 5 if len(t) > 5 else min(3, len(t) - 1)
    spline = make_interp_spline(t, values - values[0], k=degree)
    second = spline(t, 2) if degree > 1 else np.zeros_like(values)
    return spline(t, 1), second


def acceleration_peaks(t: Array, values: Array) -> tuple[float, float]:
    """Return the largest second derivative of `values`, and the largest second difference.

    `values` is (n,) or (n, columns), with n ≥ 3. A second difference is a mean of the true
    acceleration, so it never overshoots. The two peaks agree if the rows resolve the motion.
    """
    _, second = derivatives(t, values)
    slopes = np.diff(values.T) / np.diff(t)
    differences = 2 * np.diff(slopes) / (t[2:] - t[:-2])
    return float(np.abs(second).max()), float(np.abs(differences).max())


def is_evenly_spaced(t: Array) -> bool:
    """Return whether only the rounding of doubles keeps the steps of `t` from being equal."""
    last_place = np.spacing(max(abs(t[0]), abs(t[-1])))
    return bool(np.ptp(np.diff(t)) <= 4 * last_place)  # two steps are made of four times


def snapped_to_grid(elapsed: Array, largest_stamp: float, tick: float = 0.0) -> Array:
    """Return an even grid if `elapsed` is one but for its stamps' rounding, or else itself.

    The stamps are doubles, and may have been rounded to a `tick` in seconds before.
    """
    grid = np.linspace(0.0, elapsed[-1], len(elapsed))
    rounding = tick + 2 * np.spacing(largest_stamp)  # each is the difference of two stamps
    return grid if np.abs(grid - elapsed).max() <= rounding else elapsed


def _finite_differences(values: Array, stencils: Array) -> Array:
    """Apply (7, 7) stencils: the central one inside, and one-sided ones to each end's three."""
    if values.ndim > 1:
        return np.column_stack([_finite_differences(column, stencils) for column in values.T])
    # The weights are summed to act on the steps. A pause then gives exactly zero, wherever it lies.
    weights = -np.cumsum(stencils, axis=1)[:, :-1]
    steps = np.diff(values)
    start = weights[:3] @ steps[:6]
    middle = np.correlate(steps, weights[3], "valid")
    end = weights[4:] @ steps[-6:]
    return np.concatenate([start, middle, end])
