"""The orientation that columns give: a quaternion, or else roll, pitch and yaw."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pkm_dynamics.errors import InputError
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.names import ANGLES, QUATERNION

_LENGTH_TOLERANCE = 0.02
"""How far a quaternion's length may be from 1. Rounding to two decimals stays within this."""
_HUGE = 1e9
"""Components are cut off at this size, so that their squares do not overflow."""


def check_quaternions(columns: Mapping[str, Array]) -> None:
    """Refuse a quaternion that lacks a column, or whose length is not about 1.

    For a wrong length, the error's `index` is the first such row. The caller says where that is.
    """
    components = [columns[name] for name in QUATERNION if name in columns]
    if not components:
        return
    if len(components) < len(QUATERNION):
        raise InputError("a quaternion needs all of qx, qy, qz and qw.")
    lengths = np.sqrt(sum(np.minimum(np.abs(values), _HUGE) ** 2 for values in components))
    wrong = np.abs(lengths - 1) > _LENGTH_TOLERANCE
    if wrong.any():
        index = int(np.argmax(wrong))
        error = InputError(
            f"the quaternion has length {lengths[index]:.3g}. It must have length 1."
        )
        raise error.with_context(index=index)


def has_orientation(columns: Mapping[str, Array]) -> bool:
    """Return whether the columns give a whole orientation."""
    return "qw" in columns or all(name in columns for name in ANGLES)


def orientation(columns: Mapping[str, Array]) -> Array | None:
    """Return (n, 4) unit quaternions without sign flips, or None without a whole orientation."""
    quaternions = given_orientation(columns)
    return None if quaternions is None else numeric.continuous(numeric.unit(quaternions))


def given_orientation(columns: Mapping[str, Array]) -> Array | None:
    """Return (n, 4) quaternions of either sign and of about unit length, or None."""
    # The transposes keep each column contiguous: NumPy is far quicker along those than along rows.
    if "qw" in columns:
        return np.array([columns[name] for name in QUATERNION]).T
    if has_orientation(columns):
        return numeric.quaternion_from_rpy(np.array([columns[name] for name in ANGLES]).T)
    return None
