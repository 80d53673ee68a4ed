"""Tell how finely a path's rows were written, in whatever unit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.units import resolution
from pkm_dynamics.trajectory.names import ANGLES, POSITION, QUATERNION


class Rounding(NamedTuple):
    """The steps to which rows were rounded, in m and rad. Zero means that they are exact."""

    length: float = 0.0
    angle: float = 0.0


_COARSEST = Rounding(length=1.001e-3, angle=2.001e-3)
"""Numbers on a coarser grid than 1 mm or about 0.1° were meant as they are."""
_MANY_ROWS = 16
_SHARE_FOR_FEW_ROWS = 0.3
"""Fewer rows were more likely typed, and must be this much finer to count as rounded."""


def rounding_of(columns: Mapping[str, Array]) -> Rounding:
    """Return the rounding of the pose's columns, which are in SI units.

    Columns of one kind are taken to be written alike. So a column that holds only a few round
    numbers gets the finest step of its kind.
    """

    def step(names: tuple[str, ...], quantity: str) -> float:
        given = (columns[name] for name in names if name in columns)
        return min((resolution(values, quantity) for values in given if np.ptp(values)), default=0)

    # A quaternion changes by half the angle.
    angle = 2 * step(QUATERNION, "number") if "qw" in columns else step(ANGLES, "angle")
    steps = (step(POSITION, "length"), angle)
    rows = max(map(len, columns.values()), default=0)
    share = 1.0 if rows >= _MANY_ROWS else _SHARE_FOR_FEW_ROWS
    return Rounding(*(s * (s <= share * most) for s, most in zip(steps, _COARSEST, strict=True)))
