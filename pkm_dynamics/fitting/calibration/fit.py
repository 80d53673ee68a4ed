"""One error model fitted to the poses, without their outliers, and the robot that results."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from pkm_dynamics.description import Description
from pkm_dynamics.errors import ModelError
from pkm_dynamics.fitting.calibration import corrections
from pkm_dynamics.fitting.calibration.estimation import (
    GeometryEstimate,
    NoFitError,
    chi_squared_gain,
    find_outliers,
    nominal_estimate,
    refine,
)
from pkm_dynamics.fitting.calibration.gearing import with_ratios
from pkm_dynamics.fitting.calibration.measurement import MeasurementModel, UnknownFrames
from pkm_dynamics.fitting.calibration.mobility import MobilityConstraint
from pkm_dynamics.fitting.calibration.observability import Observability
from pkm_dynamics.fitting.calibration.placements import JointPlacement
from pkm_dynamics.fitting.calibration.poses import MeasuredPoses
from pkm_dynamics.fitting.calibration.problem import CalibrationProblem
from pkm_dynamics.fitting.calibration.ratios import with_demanded_ratios
from pkm_dynamics.fitting.calibration.registration import register
from pkm_dynamics.fitting.calibration.result import Change
from pkm_dynamics.fitting.saving import as_written
from pkm_dynamics.mechanism.assembly.closing import EXACT
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array, homogeneous

_OUTLIER_COST = 100.0
"""About the χ² of the least residual that makes a pose an outlier."""
_MOST_GAP_GROWTH = 10
"""The fitted loops may be open by so many times what the nominal model's rounding leaves."""


def fit_geometry(
    constraint: MobilityConstraint, poses: MeasuredPoses, unknown: UnknownFrames
) -> GeometryFit:
    """Return the fit of one error model, with all gear ratios as they are stated.

    Raises `NoFitError` if the model has no mobile geometry that explains the poses.
    """
    kinematics = constraint.kinematics
    travels = kinematics.travels(poses.readings)
    configurations, reached = kinematics.solve(kinematics.nominal, travels)
    within_reach = MeasurementModel(poses.select(reached), unknown, kinematics.length)
    guess = register(within_reach, kinematics.platform(configurations)[reached])
    model = MeasurementModel(poses, unknown, kinematics.length)
    problem = CalibrationProblem(constraint, model, guess)
    observability = Observability(problem)
    observability.check_pose_count(reached)
    nominal = nominal_estimate(problem, configurations)
    return GeometryFit(problem, poses, observability, nominal, start=nominal)


class GeometryFit:
    """The fit of a problem to all poses but the outliers. Constructing it does the fit."""

    def __init__(
        self,
        problem: CalibrationProblem,
        poses: MeasuredPoses,
        observability: Observability,
        nominal: GeometryEstimate,
        start: GeometryEstimate,
    ) -> None:
        self.problem = problem
        self.poses = poses
        self.observability = observability
        self.nominal = nominal
        kinematics = self._kinematics = problem.kinematics

        robust = refine(problem, start, np.ones(len(poses), dtype=bool), robust=True)
        # A sound pose that stands alone may look like an outlier until the others count fully.
        provisional = refine(problem, robust, ~find_outliers(problem, robust))
        self.outliers = find_outliers(problem, provisional)
        """A mask, (poses,)."""
        self.estimate = refine(problem, provisional, ~self.outliers)

        self.setup = problem.setup(self.estimate.unknowns)
        values = self.estimate.unknowns[problem.parameters] * kinematics.units
        ratio_errors = self.estimate.unknowns[problem.ratios]
        zeros = values[kinematics.zeros] - ratio_errors * kinematics.home_readings
        self.zeros = dict(zip(kinematics.actuators, zeros.tolist(), strict=True))
        """The nominal joint value at which each encoder reads zero, in m or rad."""
        self.ratios = {
            kinematics.actuators[i]: 1 + float(ratio_errors[i])
            for i in np.flatnonzero(problem.ratio_basis.any(axis=1))
        }
        """How far a joint moves for each m or rad that it reads, where that was fitted."""
        self._displacements = {
            placement: placement.displacement(values[indices])
            for placement, indices in kinematics.placements.items()
        }

    @cached_property
    def changes(self) -> list[Change]:
        """How far each placement has moved, the largest first."""
        return sorted(map(self._change, self._displacements), key=self.scaled_size, reverse=True)

    @property
    def device(self) -> Array | None:
        """The device's 4 × 4 pose in the root frame, in m, if it was fitted."""
        return self._fitted_frame(self.setup.device, self.problem.model.device)

    @property
    def tool(self) -> Array | None:
        """The tool's 4 × 4 pose in the platform's frame, in m, if it was fitted."""
        return self._fitted_frame(self.setup.tool, self.problem.model.tool)

    def with_ratios(self) -> GeometryFit | None:
        """Return the fit with the gear ratios that the poses demand, or None if they need none."""
        found = with_demanded_ratios(self.problem, self.estimate, ~self.outliers)
        if found is None:
            return None
        problem, start = found
        return GeometryFit(problem, self.poses, self.observability, self.nominal, start)

    def scaled_size(self, change: Change) -> float:
        """Return the size of a change in rad or robot sizes."""
        return max(change.shift / self._kinematics.length, change.turn)

    def chi_squared_over(self, other: GeometryFit) -> float:
        """Return by how much this fit is worse than another to the same poses.

        Each outlier has a cost, or a fit could win by leaving poses out.
        """
        by_noise = chi_squared_gain(self.problem, self.estimate, other.estimate, ~self.outliers)
        further_outliers = int(self.outliers.sum()) - int(other.outliers.sum())
        return float(by_noise + _OUTLIER_COST * further_outliers)

    def robot(self) -> tuple[Description, Mechanism]:
        """Return the fitted robot, with its loops closed at home, and what its files load as.

        Raises `NoFitError` unless its own analysis finds it as mobile as the nominal robot.
        """
        nominal = self._kinematics.mechanism
        displaced = replace(
            corrections.with_placements(self._kinematics.linkage, self._displacements),
            task=nominal.platform.task,
            home=_home_by_name(nominal),
            start={},
            starts_within_limits=False,
            calibrated=True,
        )
        corrected = with_ratios(corrections.with_zeros(displaced, self.zeros), self.ratios)
        candidates = [corrected]
        if self.tool is not None:
            with_tool = corrections.with_tool(corrected, self.tool)
            # The nominal task may not suit the new frame. The analysis then chooses one.
            candidates = [with_tool, replace(with_tool, task=None)]
        for candidate in candidates:
            try:
                fitted = as_written(candidate)
            except ModelError:
                continue
            is_as_mobile = fitted.mobility.total == nominal.mobility.total
            is_closed = fitted.gap <= max(EXACT, _MOST_GAP_GROWTH * nominal.gap)
            if is_as_mobile and is_closed:
                return replace(candidate, home=_home_by_name(fitted)), fitted
        raise NoFitError

    def _fitted_frame(self, pose: Array, unknowns: slice) -> Array | None:
        if not self.problem.model.fitted[unknowns].any():
            return None
        return homogeneous(pose[:3, :3], pose[:3, 3] * self._kinematics.length)

    def _change(self, placement: JointPlacement) -> Change:
        displacement = self._displacements[placement]
        rotation = displacement[:3, :3]
        moved_point = rotation @ placement.point + displacement[:3, 3]
        return Change(
            joint=placement.pair.name,
            link=self._main_link(placement.body),
            shift=float(np.linalg.norm(moved_point - placement.point)),
            turn=float(Rotation.from_matrix(rotation).magnitude()),
        )

    def _main_link(self, body: str) -> str:
        """Return the link that a user knows a body by: the root, the platform, or its heaviest."""
        linkage = self._kinematics.linkage
        urdf = linkage.description.urdf
        well_known = (urdf.root, linkage.description.platform)
        links = [link for link in urdf.links if linkage.body[link] == body]
        return max(links, key=lambda link: (link in well_known, urdf.links[link].mass))


def _home_by_name(mechanism: Mechanism) -> dict[str, float]:
    return dict(zip(mechanism.open_tree.names, mechanism.home.tolist(), strict=True))
