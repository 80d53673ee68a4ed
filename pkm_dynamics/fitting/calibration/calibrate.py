"""Calibrate a robot: check the poses, choose the simplest fit, and judge whether it can be used."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from pkm_dynamics.description import Description
from pkm_dynamics.errors import warn
from pkm_dynamics.fitting.calibration.diagnostics import NominalComparison
from pkm_dynamics.fitting.calibration.estimation import NoFitError
from pkm_dynamics.fitting.calibration.fit import GeometryFit, fit_geometry
from pkm_dynamics.fitting.calibration.kinematics import ParametricKinematics
from pkm_dynamics.fitting.calibration.measurement import UnknownFrames
from pkm_dynamics.fitting.calibration.mobility import MobilityConstraint
from pkm_dynamics.fitting.calibration.observability import Assessment
from pkm_dynamics.fitting.calibration.picture import PoseErrors
from pkm_dynamics.fitting.calibration.pose_table import PosesLike, read_poses
from pkm_dynamics.fitting.calibration.poses import MeasuredPoses
from pkm_dynamics.fitting.calibration.result import Calibration
from pkm_dynamics.fitting.calibration.validation import validate
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.progress import stage
from pkm_dynamics.spatial.numeric import Array, rpy_from_matrix

_FEWEST_POSES = 3
"""Fewer points do not even fix a frame. `Observability` later asks for as many as a fit needs."""
_FAR = 0.15
"""No error of geometry puts the platform so far out, in rad or robot sizes."""
_SIGNIFICANT = 15.0
"""A more general error model is taken only if it lowers χ² by more than this."""
_MOST_OUTLIERS = 0.25
"""A larger fraction of the poses is no longer a few slips, but a fault of the whole table."""

# A joint's displacement, in rad or robot sizes. Errors of manufacture are far below these, so a
# larger one suggests that the fit has bent the robot to match poses that are not its own.
_WARNED_CHANGE = 0.01
_REFUSED_CHANGE = 0.05
_REFUSED_CHANGE_WITH_HINT = 0.02
"""Less is tolerated if a frame that was not fitted would explain the poses."""

# `Assessment.uncertainty`: about the fraction of the error that may remain away from the poses.
_WARNED_UNCERTAINTY = 0.3
_REFUSED_UNCERTAINTY = 0.45

_LITTLE_GAIN = 0.7
"""A fit that leaves this fraction of the RMS error has explained only half of its variance."""
_GENERAL_ADVICE = (
    "Check the robot's dimensions and home, and the units and gear ratios of the readings."
)


@stage("calibrating")
def calibrate(mechanism: Mechanism, given: PosesLike, device: bool, tool: bool) -> Calibration:
    """Return the geometry that best explains measured poses, and keeps the robot's mobility.

    With `device`, the frame that the poses are given in is fitted too. With `tool`, so is the
    measured frame on the platform. Poses that allow no sound fit raise an `InputError`.
    """
    poses = read_poses(mechanism, given)
    if len(poses) < _FEWEST_POSES:
        raise poses.refusal(f"too few poses: {len(poses)}. Measure some dozens.")
    unknown = UnknownFrames(device, tool)
    without_tilts = ParametricKinematics(mechanism, tilts=False)

    comparison = NominalComparison(without_tilts, poses, unknown)
    comparison.check()
    hint = comparison.frame_hint()
    if hint.error > _FAR:
        raise poses.refusal(f"the poses are far from the robot's. {hint.advice}")

    for fit in _ranked_fits(without_tilts, poses, unknown):
        try:
            description, written = fit.robot()
            errors = validate(fit, written)
        except NoFitError:
            continue
        _check_plausibility(fit, hint.advice)
        return _result(fit, description, errors, _check_observability(fit))
    raise poses.refusal(
        "no geometry near the nominal one explains these poses and keeps the robot's mobility. "
        + (hint.advice or _GENERAL_ADVICE)
    )


def _ranked_fits(
    without_tilts: ParametricKinematics, poses: MeasuredPoses, unknown: UnknownFrames
) -> list[GeometryFit]:
    """Fit nested error models, and return the fits in the order of preference.

    The first model shifts joints, the second also tilts their axes, and the third also lets the
    platform leave its nominal type of motion. After these comes each of them with the gear ratios
    that it demands, if any. The simplest comes first, but a fit that another beats in a
    likelihood-ratio test goes to the end.
    """
    with_tilts = ParametricKinematics(without_tilts.mechanism, tilts=True)
    models = ((without_tilts, True), (with_tilts, True), (with_tilts, False))
    fits = []
    largest_dimension = -1
    for kinematics, keep_motion_type in models:
        constraint = MobilityConstraint(kinematics, keep_motion_type)
        if constraint.dimension > largest_dimension:  # or it is no more general than the last
            largest_dimension = constraint.dimension
            with suppress(NoFitError):
                fits.append(fit_geometry(constraint, poses, unknown))
    for fit in list(fits):
        with suppress(NoFitError):
            if geared := fit.with_ratios():
                fits.append(geared)

    def is_beaten(fit: GeometryFit) -> bool:
        return any(fit.chi_squared_over(other) > _SIGNIFICANT for other in fits)

    return sorted(fits, key=is_beaten)


def _check_plausibility(fit: GeometryFit, frame_advice: str) -> None:
    """Refuse a fit that leaves out too many poses or moves a joint too far, or warn of it."""
    poses = fit.poses
    if fit.outliers.mean() > _MOST_OUTLIERS:
        rows = poses.name_rows(fit.outliers)
        raise poses.refusal(f"over a quarter of the poses disagree with the rest: {rows}.")
    if not fit.changes:
        return
    largest = fit.changes[0]
    size = fit.scaled_size(largest)
    message = f"the fit moves {largest}. {frame_advice or _GENERAL_ADVICE}"
    if size > (_REFUSED_CHANGE_WITH_HINT if frame_advice else _REFUSED_CHANGE):
        raise poses.refusal(message)
    if size > _WARNED_CHANGE:
        warn(f"{poses.source}: {message}")


def _check_observability(fit: GeometryFit) -> Assessment:
    """Return what the poses leave undetermined. If that is much, warn of it or refuse them."""
    used = ~fit.outliers
    fit.observability.check_pose_count(used)
    assessment = fit.observability.assess(fit.problem, fit.estimate, used)
    advice = "Spread them over the workspace, and move every actuator on its own."
    if assessment.uncertainty > _REFUSED_UNCERTAINTY:
        raise fit.poses.refusal(f"the poses are too alike to tell the geometry. {advice}")
    if assessment.uncertainty > _WARNED_UNCERTAINTY:
        warn(f"{fit.poses.source}: the fit holds only near these poses. {advice}")
    return assessment


def _result(
    fit: GeometryFit, description: Description, errors: PoseErrors, assessment: Assessment
) -> Calibration:
    """Return the result, with a warning if it is hardly better than the nominal robot."""
    poses = fit.poses
    before, after = errors.rms(errors.quantities[0])
    if after > _LITTLE_GAIN * before:
        warn(
            f"{poses.source}: the fit hardly lowers the error at the validation poses. What "
            "is left is noise, play or sag, and not geometry."
        )
    model = fit.problem.model
    length = fit.problem.kinematics.length
    if model.unknown.tool and fit.tool is None:
        warn(f"{poses.source}: no tool is fitted. For that, name its reflector's columns x, y, z.")
    lengths = [errors.rms(quantity) for quantity in errors.quantities if not quantity.is_angle]
    angles = [errors.rms(quantity) for quantity in errors.quantities if quantity.is_angle]
    error_before, error_after = lengths[0] if lengths else (None, None)
    angle_error_before, angle_error_after = angles[0] if angles else (None, None)

    def in_metres(labels: tuple[str, ...], values: Array, kept: Array) -> dict[str, Array]:
        return {labels[i]: values[i] * length for i in np.flatnonzero(kept)}

    offsets = dict(zip(poses.pivot_labels, (fit.setup.bar_offsets * length).tolist(), strict=True))
    return Calibration(
        error_before=error_before,
        error_after=error_after,
        angle_error_before=angle_error_before,
        angle_error_after=angle_error_after,
        outliers=tuple(sorted([*poses.indices[fit.outliers].tolist(), *poses.lost.indices])),
        zeros=fit.zeros,
        changes=tuple(fit.changes),
        undetermined=assessment.undetermined,
        device_frame=_xyz_rpy(fit.device),
        tool=_xyz_rpy(fit.tool),
        ratios=fit.ratios,
        reflectors=in_metres(poses.point_labels, fit.setup.reflectors, model.is_reflector),
        pivots=in_metres(poses.pivot_labels, fit.setup.pivots, ~model.is_stated_pivot),
        distance_offsets=offsets if model.unknown.device else {},
        _unseen=assessment.unseen,
        _description=description,
        _errors=errors,
    )


def _xyz_rpy(pose: Array | None) -> Array | None:
    return None if pose is None else np.r_[pose[:3, 3], rpy_from_matrix(pose[:3, :3])]
