"""One error model fitted to the poses, without their outliers, and the robot that results."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from pkm_dynamics.description import Description
from pkm_dynamics.errors import ModelError
from pkm_dynamics.fitting.calibration import corrections
from pkm_dynamics.fitting.calibration.estimation import (
    GeometryEstimate,
    NoFitError,
    find_outliers,
    nominal_estimate,
    refine,
)
from pkm_dynamics.fitting.calibration.mobility import MobilityConstraint
from pkm_dynamics.fitting.calibration.observability import Observability
from pkm_dynamics.fitting.calibration.picture import PoseErrors
from pkm_dynamics.fitting.calibration.placements import JointPlacement
from pkm_dynamics.fitting.calibration.poses import MeasuredPoses
from pkm_dynamics.fitting.calibration.problem import ORIENTATION, POSITION, CalibrationProblem
from pkm_dynamics.fitting.calibration.registration import UnknownFrames, register
from pkm_dynamics.fitting.calibration.result import Change
from pkm_dynamics.mechanism.analysis import analyse
from pkm_dynamics.mechanism.assembly.closing import EXACT
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

_VALIDATION_STRIDE = 5
"""One pose in so many is a validation pose."""
_OUTLIER_COST = 100.0
"""About the χ² of the least residual that makes a pose an outlier."""
_MOST_GAP_GROWTH = 10
"""The fitted loops may be open by so many times what the nominal model's rounding leaves."""


class GeometryFit:
    """The fit of one error model to all poses but the outliers. Constructing it does the fit.

    Raises `NoFitError` if the model has no mobile geometry that explains the poses.
    """

    def __init__(
        self, constraint: MobilityConstraint, poses: MeasuredPoses, unknown: UnknownFrames
    ) -> None:
        kinematics = constraint.kinematics
        self._kinematics = kinematics
        self.poses = poses
        self.unknown = unknown

        travels = kinematics.travels(poses.readings)
        configurations, reached = kinematics.solve(kinematics.nominal, travels)
        platform = kinematics.platform(configurations)[reached]
        guess = register(platform, poses.select(reached), unknown, kinematics.length)
        problem = CalibrationProblem(constraint, poses, unknown, guess)
        self._problem = problem
        self.observability = Observability(problem)
        self.observability.check_pose_count(reached)

        self._nominal = nominal_estimate(problem, configurations)
        robust = refine(problem, self._nominal, np.ones(len(poses), dtype=bool), robust=True)
        # A sound pose that stands alone may look like an outlier until the others count fully.
        provisional = refine(problem, robust, ~find_outliers(problem, robust))
        self.outliers = find_outliers(problem, provisional)
        """A mask, (poses,)."""
        self.estimate = refine(problem, provisional, ~self.outliers)

        frames = problem.frames(self.estimate.unknowns)
        self.device = frames.in_metres(frames.device)
        """The device's 4 × 4 pose in the root frame, in m."""
        self.tool = frames.in_metres(frames.tool)
        """The tool's 4 × 4 pose in the platform's frame, in m."""
        values = self.estimate.unknowns[problem.parameters] * kinematics.units
        self.zeros = dict(zip(kinematics.actuators, values[kinematics.zeros].tolist(), strict=True))
        """The nominal joint value at which each encoder reads zero, in m or rad."""
        self._displacements = {
            placement: placement.displacement(values[indices])
            for placement, indices in kinematics.placements.items()
        }
        changes = map(self._change, self._displacements)
        self.changes = sorted(changes, key=self.scaled_size, reverse=True)
        """How far each placement has moved, the largest first."""

    def scaled_size(self, change: Change) -> float:
        """Return the size of a change in rad or robot sizes."""
        return max(change.shift / self._kinematics.length, change.turn)

    def chi_squared_over(self, other: GeometryFit) -> float:
        """Return by how much this fit is worse than another to the same poses.

        It is twice the log of the likelihood ratio, for Gaussian noise of each fit's own size.
        Each outlier has a cost, or a fit could win by leaving poses out.
        """
        noise_ratios = self.estimate.noise_std / other.estimate.noise_std
        by_noise = 2 * np.sum(~self.outliers) * np.log(noise_ratios).sum()
        further_outliers = int(self.outliers.sum()) - int(other.outliers.sum())
        return float(by_noise + _OUTLIER_COST * further_outliers)

    def validate(self) -> PoseErrors:
        """Hold-out validation: fit again without some poses, and return the errors at all poses."""
        candidates = np.flatnonzero(~self.outliers & self._nominal.reached)
        chosen = np.random.default_rng(0).permutation(candidates)[::_VALIDATION_STRIDE]
        validation = np.isin(np.arange(len(self.poses)), chosen)
        without_them = refine(self._problem, self.estimate, ~self.outliers & ~validation)
        return PoseErrors(
            before=self._error_norms(self._nominal),
            after=self._error_norms(without_them),
            validation=validation,
            outliers=self.outliers,
            row_numbers=self.poses.row_numbers,
            row_noun=self.poses.row_noun,
        )

    def description(self) -> Description:
        """Return the fitted robot, with its loops closed at home.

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
        corrected = corrections.with_zeros(displaced, self.zeros)
        candidates = [corrected]
        if self.unknown.tool:
            with_tool = corrections.with_tool(corrected, self.tool)
            # The nominal task may not suit the new frame. The analysis then chooses one.
            candidates = [with_tool, replace(with_tool, task=None)]
        for candidate in candidates:
            try:
                fitted = analyse(candidate)
            except ModelError:
                continue
            is_as_mobile = fitted.mobility.total == nominal.mobility.total
            is_closed = fitted.gap <= max(EXACT, _MOST_GAP_GROWTH * nominal.gap)
            if is_as_mobile and is_closed:
                return replace(candidate, home=_home_by_name(fitted))
        raise NoFitError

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

    def _error_norms(self, estimate: GeometryEstimate) -> Array:
        """Return each pose's errors in m and rad, (poses, 1 or 2). Out of reach, they are NaN."""
        kinds = self._problem.kinds
        units = {POSITION: self._kinematics.length, ORIENTATION: 1.0}
        norms = [
            np.linalg.norm(estimate.residual.values[:, kinds == kind], axis=1) * unit
            for kind, unit in units.items()
            if kind in kinds
        ]
        return np.where(estimate.reached, norms, np.nan).T


def _home_by_name(mechanism: Mechanism) -> dict[str, float]:
    return dict(zip(mechanism.open_tree.names, mechanism.home.tolist(), strict=True))
