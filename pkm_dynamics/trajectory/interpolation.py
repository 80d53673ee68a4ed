"""Derivatives of sampled motions."""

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
