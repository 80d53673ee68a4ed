"""Find the factor and the zero of readings that are far from the joints' values.

Counts, values at the motor, or a leg's whole length cannot even be solved for. So the readings are
first mapped into a small range about home. Gauss-Newton steps then fit that map, and the setup,
with the nominal geometry. The result is only advice: the user states the line, and fits again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pkm_dynamics.fitting.calibration.kinematics import ParametricKinematics
from pkm_dynamics.fitting.calibration.measurement import MeasurementModel, UnknownFrames
from pkm_dynamics.fitting.calibration.poses import MeasuredPoses
from pkm_dynamics.fitting.calibration.registration import cauchy_weights, register
from pkm_dynamics.spatial.numeric import Array

_FIRST_TRAVEL = 0.03
"""The typical travel at the start, in rad or robot sizes: within any robot's reach."""
_LONGEST_STEP = 0.1
"""In rad or robot sizes. A reading may be three times as far from the middle as the typical one."""
_MOST_STEPS = 25
"""Enough of the longest steps for a typical travel of more than a quarter turn."""
_CONVERGED = 1e-4
"""In rad or robot sizes: below the errors of the geometry, which is held fixed."""
_DAMPING = 1e-2
"""Keeps the readings about home where the setup could explain a zero as well."""

_SAME_FACTOR = 0.03
"""Relative. With the geometry held nominal, factors that are this close cannot be told apart."""
_LEAST_ZERO = 0.1
"""In rad or robot sizes. A smaller zero is left to the calibration."""
_USUAL_UNITS = (1.0, math.pi / 180, 2 * math.pi, 1e-3)
"""In rad or m: none, a degree, a turn and a millimetre."""


class ReadingMap(NamedTuple):
    """Joint value = gain · reading + offset, in m or rad. Both are (actuators,)."""

    gains: Array
    offsets: Array


def fit_reading_map(
    kinematics: ParametricKinematics, poses: MeasuredPoses, unknown: UnknownFrames
) -> ReadingMap | None:
    """Return the map with which the nominal robot best explains the poses, or None if lost."""
    readings = poses.readings + poses.turns
    middle = np.median(readings, axis=0)
    spread = np.median(np.abs(readings - middle), axis=0)
    if not spread.all():
        return None
    normalised = (readings - middle) / spread
    count = len(spread)
    slopes = np.full(count, _FIRST_TRAVEL)
    centres = np.zeros(count)
    model = MeasurementModel(poses, unknown, kinematics.length)
    configurations = None
    setup = None
    for _ in range(_MOST_STEPS):
        travels = slopes * normalised + centres
        configurations, reached = kinematics.solve(kinematics.nominal, travels, configurations)
        if reached.mean() < 1 / 2:
            return None
        at = kinematics.linearise(kinematics.nominal, travels, configurations)
        setup = setup or register(model, at.platform)
        by_platform, by_setup = model.jacobians(setup, at.platform)
        by_centres = by_platform @ at.platform_jacobian[..., kinematics.zeros]
        by_slopes = by_centres * normalised[:, None]
        jacobian = np.concatenate([by_slopes, by_centres, by_setup * model.fitted], axis=-1)
        errors = model.errors(setup, at.platform)

        step = _robust_step(jacobian[reached], errors[reached])
        step_length = np.abs(step).max()
        step /= max(step_length / _LONGEST_STEP, 1)
        slopes += step[:count]
        centres += step[count : 2 * count]
        setup = model.corrected(setup, step[2 * count :])
        if step_length < _CONVERGED:
            break

    units = kinematics.units[kinematics.zeros]
    gains = _rounded_gains(kinematics, slopes * units / spread)
    offsets = kinematics.home_readings + centres * units - gains * middle
    return ReadingMap(gains, np.where(np.abs(offsets) > _LEAST_ZERO * units, offsets, 0.0))


def _robust_step(jacobian: Array, errors: Array) -> Array:
    """Return a damped Gauss-Newton step, in which outliers weigh little."""
    roots = np.sqrt(cauchy_weights(errors))[:, None]
    size = jacobian.shape[-1]
    matrix = np.vstack([*(jacobian * roots[..., None]), _DAMPING * np.eye(size)])
    right_side = np.r_[(errors * roots).ravel(), np.zeros(size)]
    return -np.linalg.lstsq(matrix, right_side, rcond=None)[0]


def _rounded_gains(kinematics: ParametricKinematics, gains: Array) -> Array:
    """Return the gains, each replaced by a near one: a unit's, its gear's, or the others' mean."""
    drives = kinematics.mechanism.description.drives
    sizes = np.abs(gains)
    rounded = []
    for name, size in zip(kinematics.actuators, sizes, strict=True):
        shared = sizes[np.abs(sizes - size) <= _SAME_FACTOR * size].mean()
        gears = (1.0, abs(drives[name].gear_ratio))
        usual = (unit / gear for gear in gears for unit in _USUAL_UNITS)
        rounded.append(next((u for u in usual if abs(u - shared) < _SAME_FACTOR * u), shared))
    return np.copysign(rounded, gains)
