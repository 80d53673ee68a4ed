"""The error of the robot as it is written, at poses that its fit has not seen.

The written robot is loaded again, and given the table's raw readings. Its error at a pose is then
corrected for that pose's own pull on the fit, by leave-one-out cross-validation. So every pose
validates, and none is lost to the fit.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.fitting.calibration.estimation import NoFitError, covariance_root
from pkm_dynamics.fitting.calibration.fit import GeometryFit
from pkm_dynamics.fitting.calibration.kinematics import ParametricKinematics
from pkm_dynamics.fitting.calibration.measurement import (
    DISTANCE,
    ORIENTATION,
    POSITION,
    rms_by_kind,
)
from pkm_dynamics.fitting.calibration.picture import PoseErrors, QuantityErrors
from pkm_dynamics.fitting.calibration.poses import MeasuredPoses
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

_LEAST_REACHED = 0.9
"""The written robot must reach this share of the fitted poses. A few may be near singularities."""


def validate(fit: GeometryFit, written: Mechanism) -> PoseErrors:
    """Return the errors at all poses, of the nominal robot and of the `written` one.

    Raises `NoFitError` if the written robot does not reach the poses.
    """
    problem = fit.problem
    model = problem.model
    platform, reached = _platform_poses(fit, written)
    if reached[~fit.outliers].mean() < _LEAST_REACHED:
        raise NoFitError
    measured = slice(0, len(model.kinds))
    after = model.errors(fit.setup, platform) + _leave_one_out_shifts(fit)[:, measured]
    before = fit.nominal.residual.values[:, measured]
    rms_before = rms_by_kind(before, model.mask & fit.nominal.reached[:, None], model.kinds)
    rms_after = rms_by_kind(after, model.mask & reached[:, None], model.kinds)

    quantities = []
    for kind, name, components in _quantities(fit.poses):
        is_angle = kind == ORIENTATION
        scale = np.sqrt(components) * (1.0 if is_angle else problem.kinematics.length)
        errors = (rms_before[kind] * scale, rms_after[kind] * scale)
        quantities.append(QuantityErrors(name, is_angle, *errors))
    poses = fit.poses
    return PoseErrors(
        tuple(quantities), fit.outliers, poses.row_numbers, poses.row_noun, poses.lost
    )


def _platform_poses(fit: GeometryFit, written: Mechanism) -> tuple[Array, Array]:
    """Return the written robot's poses for the readings, and the mask of those that it reaches.

    They are those of the nominal platform's frame, and scaled as the nominal robot's are.
    """
    kinematics = ParametricKinematics(written, tilts=False)
    is_geared = np.isin(kinematics.actuators, list(fit.ratios))  # its turns now count
    travels = kinematics.travels(fit.poses.readings + fit.poses.turns * is_geared)
    configurations, reached = kinematics.solve(kinematics.nominal, travels)
    tool = kinematics.platform(configurations)
    tool[:, :3, 3] *= kinematics.length / fit.problem.kinematics.length
    return tool @ np.linalg.inv(fit.setup.tool), reached


def _leave_one_out_shifts(fit: GeometryFit) -> Array:
    """Return how much each pose's residual grows if the fit is made without that pose.

    For the linearised fit, the whitened residual e becomes (I - H)⁻¹ e, where H is the pose's own
    block of the hat matrix. These are Allen's PRESS residuals, (poses, components).
    """
    estimate = fit.estimate
    used = ~fit.outliers & estimate.reached
    prior_std = fit.problem.prior_std(estimate.geometry_std)
    root = covariance_root(fit.problem, estimate, used, prior_std)
    Q = estimate.residual.jacobian[used] / estimate.noise_std[:, None] @ root
    H = Q @ Q.swapaxes(1, 2)
    e = (estimate.residual.values[used] / estimate.noise_std)[..., None]
    left_out = np.linalg.pinv(np.eye(H.shape[1]) - H) @ e
    shifts = np.zeros_like(estimate.residual.values)
    shifts[used] = (left_out - e)[..., 0] * estimate.noise_std
    return shifts


def _quantities(poses: MeasuredPoses) -> Iterator[tuple[int, str, int]]:
    """Yield each measured kind, its name, and how many components make up one error of it."""
    if poses.point_labels:
        axes = np.array([*"xyz"])[np.isfinite(poses.points).any(axis=(0, 1))]
        yield POSITION, "position" if len(axes) == len("xyz") else ", ".join(axes), len(axes)
    if poses.pivot_labels:
        yield DISTANCE, "distance", 1
    if poses.rotations is not None:
        yield ORIENTATION, "orientation", len(ANGLES)
    elif poses.angles is not None:
        angles = np.array(ANGLES)[poses.orientation_mask.any(axis=0)]
        yield ORIENTATION, ", ".join(angles), len(angles)
