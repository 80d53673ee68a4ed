"""The residual of the measured poses, and its identification Jacobian.

The *unknowns* are the kinematic parameters, then the *ratio errors*, then the corrections to the
first guess of the setup. All are scaled. An actuator with the ratio error ε moves 1 + ε times as
far as it reads.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pkm_dynamics.fitting.calibration.kinematics import ForwardSolution, Sensitivities
from pkm_dynamics.fitting.calibration.measurement import (
    READING,
    MeasurementModel,
    Setup,
    rms_by_kind,
)
from pkm_dynamics.fitting.calibration.mobility import MobileGeometry, MobilityConstraint
from pkm_dynamics.spatial.numeric import Array

ZERO_STD_RATIO = 100.0
"""An encoder's zero is set at assembly, and so is trusted far less than a machined dimension."""
_RATIO_STD = 0.1
"""Wide beside a gear of 51 that is read as 50, so that the poses alone decide a ratio."""


class Residual(NamedTuple):
    """The predicted less the measured values. `CalibrationProblem.kinds` names the components."""

    values: Array  # (poses, components); zero where nothing was measured
    jacobian: Array  # the identification Jacobian, (poses, components, unknowns)
    solution: ForwardSolution


class CalibrationProblem:
    """A nonlinear least-squares problem: the residual, the prior and the allowed changes."""

    def __init__(
        self, constraint: MobilityConstraint, model: MeasurementModel, guess: Setup
    ) -> None:
        kinematics = constraint.kinematics
        self.kinematics = kinematics
        self.constraint = constraint
        self.model = model
        self.guess = guess
        self.travels = kinematics.travels(model.poses.readings)
        self.strokes = kinematics.strokes(model.poses.readings + model.poses.turns)

        actuator_count = len(kinematics.actuators)
        self.parameters = slice(0, kinematics.size)
        self.ratios = slice(kinematics.size, kinematics.size + actuator_count)
        self.size = self.ratios.stop + model.size
        self.of_setup = slice(self.ratios.stop, self.size)
        self.ratio_basis = np.zeros((actuator_count, 0))
        """The ratio errors that are allowed, as columns. At first there are none."""

        self._reading_count = actuator_count if kinematics.is_redundant else 0
        self.kinds = np.r_[model.kinds, np.full(self._reading_count, READING)]
        """The kind of each component of a pose's residual."""
        self.mask = np.pad(model.mask, ((0, 0), (0, self._reading_count)), constant_values=True)
        """Which components were measured, (poses, components)."""

    def with_ratios(self, ratio_basis: Array) -> CalibrationProblem:
        """Return this problem with other allowed ratio errors, (actuators, changes)."""
        problem = copy.copy(self)
        problem.ratio_basis = ratio_basis
        return problem

    def prior_std(self, geometry_std: float) -> Array:
        """Return the prior's standard deviation of each unknown, given that of a placement."""
        std = np.full(self.size, geometry_std)
        std[self.kinematics.zeros] *= ZERO_STD_RATIO
        std[self.ratios] = _RATIO_STD
        std[self.of_setup] = self.model.prior_std
        return std

    def basis(self, geometry: MobileGeometry) -> Array:
        """Return the changes of the unknowns that are allowed at a geometry, as columns."""
        setup_basis = np.eye(self.model.size)[:, self.model.fitted]
        return np.asarray(block_diag(geometry.tangents, self.ratio_basis, setup_basis))

    def setup(self, unknowns: Array) -> Setup:
        """Return the first guess of the setup, corrected by the unknowns."""
        return self.model.corrected(self.guess, unknowns[self.of_setup])

    def residual(self, unknowns: Array, start: Array) -> Residual:
        """Return the residual of all poses, solved from the configurations `start`."""
        parameters = unknowns[self.parameters]
        travels = self.travels + unknowns[self.ratios] * self.strokes
        solution = self.kinematics.solve(parameters, travels, start)
        at = self.kinematics.linearise(parameters, travels, solution.configurations)
        # A placeholder for a lost reading may be huge. Its pose is not reached, and does not count.
        strokes = np.where(solution.reached[:, None], self.strokes, 0.0)
        setup = self.setup(unknowns)

        count = self._reading_count
        by_reading = self.with_ratio_columns(at.reading_jacobian[:, :count], strokes)
        by_reading = np.pad(by_reading, ((0, 0), (0, 0), (0, self.model.size)))
        values = np.hstack([self.model.errors(setup, at.platform), at.reading_errors[:, :count]])
        jacobian = np.hstack([self.jacobian(self.model, setup, at, strokes), by_reading])
        return Residual(values, jacobian, solution)

    def jacobian(
        self, model: MeasurementModel, setup: Setup, at: Sensitivities, strokes: Array
    ) -> Array:
        """Return the derivatives of a model's components, (poses, components, unknowns)."""
        by_platform, by_setup = model.jacobians(setup, at.platform)
        by_robot = self.with_ratio_columns(by_platform @ at.platform_jacobian, strokes)
        return np.concatenate([by_robot, by_setup], axis=-1)

    def with_ratio_columns(self, by_parameters: Array, strokes: Array) -> Array:
        """Append the derivatives by the ratio errors to some by the parameters, (poses, rows, ...).

        A ratio error acts as an error of the zero that grows with the stroke.
        """
        by_ratios = by_parameters[..., self.kinematics.zeros] * strokes[:, None]
        return np.concatenate([by_parameters, by_ratios], axis=-1)

    def sum_by_kind(self, values: Array) -> Array:
        """Return for each component, on the last axis, the sum over all components of its kind."""
        return values @ (self.kinds[:, None] == self.kinds)

    def rms_by_kind(self, values: Array, rows: Array) -> Array:
        """Return for each component the RMS of its kind in its pose, or NaN if none was measured.

        `values`, (poses, components), belong to the poses in the mask `rows`.
        """
        by_kind = rms_by_kind(values, self.mask[rows], self.kinds)
        return np.column_stack([by_kind[kind] for kind in self.kinds.tolist()])
