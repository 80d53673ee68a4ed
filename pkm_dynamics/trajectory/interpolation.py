"""Derivatives of sampled motions, and the noise that rounding puts into them."""

from __future__ import annotations

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyvander

from pkm_dynamics.spatial.numeric import Array

_LONG = 100
_BASIS = np.linalg.inv(polyvander(np.arange(-3.0, 4.0), 6))
# Row j of each: a derivative, at sample j of seven, of the polynomial through all seven.
_STENCILS = [polyval(np.arange(-3, 4), polyder(_BASIS, n)).T for n in (1, 2)]


def derivatives(t: Array, values: Array) -> tuple[Array, Array]:
    """Return two derivatives of the spline through `values`: quintic, or as high as they allow.

    On a long, even grid, polynomials through seven samples are as accurate and much faster.
    """
    if len(t) == 1 or np.all(values == values[0]):
        return np.zeros_like(values), np.zeros_like(values)
    if len(t) >= _LONG and np.ptp(np.diff(t)) <= 4 * np.spacing(np.abs(t[[0, -1]]).max()):
        step = (t[-1] - t[0]) / (len(t) - 1)
        return _local(values, _STENCILS[0] / step), _local(values, _STENCILS[1] / step**2)
    from scipy.interpolate import make_interp_spline

    degree = 5 if len(t) > 5 else min(3, len(t) - 1)
    spline = make_interp_spline(t, values - values[0], k=degree)
    return spline(t, 1), spline(t, 2) if degree > 1 else np.zeros_like(values)


def _local(values: Array, stencils: Array) -> Array:
    if values.ndim > 1:
        return np.column_stack([_local(column, stencils) for column in values.T])
    # Acting on differences keeps a pause exactly still, wherever it lies.
    weights, steps = -np.cumsum(stencils, axis=1)[:, :-1], np.diff(values)
    middle = np.correlate(steps, weights[3], "valid")
    return np.concatenate([weights[:3] @ steps[:6], middle, weights[4:] @ steps[-6:]])


def even_if_meant(elapsed: Array, largest: float) -> Array:
    """Return times on an even grid if only the rounding of doubles up to `largest` upsets it."""
    grid = np.linspace(0.0, elapsed[-1], len(elapsed))
    return grid if np.abs(grid - elapsed).max() <= 2 * np.spacing(largest) else elapsed


def resolution(values: Array) -> float:
    """Return the decimal place to which `values` are rounded, or 0 if they have all digits.

    Rounding to significant digits counts at the place of the largest values.
    """
    peak = np.abs(values).max()
    if not 1e-100 < peak < 1e100:
        return 0.0
    top = np.floor(np.log10(peak))
    large = values[np.abs(values) >= 10.0**top]
    tested = large if len(np.unique(large)) >= 8 else values
    for digits in range(12):
        place = 10.0 ** (top - digits)
        if np.abs(tested / place - np.round(tested / place)).max() < 1e-3:
            return float(place)
    return 0.0


def rounding_noise(t: Array, values: Array, place: float, order: int) -> tuple[float, float]:
    """Return the noise in a dense column's derivative of `order`, and that derivative, as RMS."""
    span = np.ptp(values)
    if len(t) < 20 or not place or not span or np.mean(np.abs(np.diff(values))) > 0.15 * span:
        return 0.0, 0.0
    # A sixth difference of white noise has 924 times its variance; of a smooth motion, none.
    roughness = float(np.sqrt(np.mean(np.diff(values, 6) ** 2) / 924))
    error = min(roughness, place / np.sqrt(12))
    noise = error * float(np.sqrt(np.mean((2 / np.diff(t)) ** (2 * order))))
    return noise, float(np.sqrt(np.mean(derivatives(t, values)[order - 1] ** 2)))


def smoothed(t: Array, values: Array, place: float) -> Array:
    """Return the smoothest quintic spline that stays about as near as rounding to `place` does."""
    from scipy.interpolate import splev, splrep

    target = 1.15 * len(t) * place**2 / 12
    return np.asarray(splev(t, splrep(t, values, k=5, s=target, full_output=True)[0]))
