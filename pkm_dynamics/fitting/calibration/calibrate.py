"""Calibrate a robot: check the poses, choose the plainest fit, and judge whether it can be used."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from pkm_dynamics.description import Description
from pkm_dynamics.errors import warn
from pkm_dynamics.fitting.calibration.coverage import Undetermined
from pkm_dynamics.fitting.calibration.diagnostics import Comparison
from pkm_dynamics.fitting.calibration.fit import Fit
from pkm_dynamics.fitting.calibration.frames import Unknown
from pkm_dynamics.fitting.calibration.mobility import MobilityConstraint
from pkm_dynamics.fitting.calibration.model import Model
from pkm_dynamics.fitting.calibration.poses import Poses, PosesLike, read_poses
from pkm_dynamics.fitting.calibration.problem import NoFitError
from pkm_dynamics.fitting.calibration.result import Calibration, Errors
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array, rpy_from_matrix

_LARGE, _TOO_LARGE = 0.01, 0.05
"""Changes of the drawing, in rad or robot sizes."""
_FAR = 0.15
"""No error of geometry puts the platform so far out."""
_SIGNIFICANT = 15.0
"""A freer fit is taken only if it lowers χ² by more than this."""
_CHECK = "Check the robot's dimensions and home, and the units and gear ratios of the readings."


def calibrate(mechanism: Mechanism, given: PosesLike, device: bool, tool: bool) -> Calibration:
    """Return the geometry that best explains measured poses, and keeps the robot's mobility."""
    poses, unknown = read_poses(mechanism, given), Unknown(device, tool)
    if len(poses.numbers) < 3:
        raise poses.refusal(f"too few poses: {len(poses.numbers)}. Measure some dozens.")
    model = Model(mechanism, tilts=False)
    comparison = Comparison(model, poses, unknown)
    comparison.check()
    hint, offset = comparison.frame_hint()
    if offset > _FAR:
        raise poses.refusal(f"the poses are far from the robot's. {hint}")
    for fit in _fits(model, poses, unknown):
        try:
            description, errors = fit.description(), fit.errors()
        except NoFitError:
            continue
        _check_size(fit, hint)
        return _result(fit, description, errors)
    raise poses.refusal(
        "no geometry near the drawn one explains these poses and keeps the robot's mobility. "
        + (hint or _CHECK)
    )


def _fits(shifting: Model, poses: Poses, unknown: Unknown) -> list[Fit]:
    """Return ever freer fits: shifted joints, tilted axes, and a platform that moves otherwise.

    Those that a freer one beats clearly come last.
    """
    tilting = Model(shifting.mechanism, tilts=True)
    fits, freedoms = [], -1
    for model, alike in ((shifting, True), (tilting, True), (tilting, False)):
        mobile = MobilityConstraint(model, alike)
        if mobile.freedoms > freedoms:
            freedoms = mobile.freedoms
            with suppress(NoFitError):
                fits.append(Fit(mobile, poses, unknown))
    return sorted(fits, key=lambda fit: any(fit.excess_over(f) > _SIGNIFICANT for f in fits))


def _check_size(fit: Fit, hint: str) -> None:
    """Refuse a fit that has bent the robot to match poses that are not its own."""
    poses = fit.poses
    if fit.outlying.mean() > 0.25:
        rows = poses.named(fit.outlying)
        raise poses.refusal(f"over a quarter of the poses disagree with the rest: {rows}.")
    for largest in fit.changes[:1]:
        words = f"the fit moves {largest}. {hint or _CHECK}"
        if fit.size(largest) > (2 * _LARGE if hint else _TOO_LARGE):
            raise poses.refusal(words)
        if fit.size(largest) > _LARGE:
            warn(f"{poses.source}: {words}")


def _undetermined(fit: Fit) -> Undetermined:
    """Return what the poses leave open, or refuse them if that is too much."""
    fit.coverage.check_count(~fit.outlying)
    share, undetermined = fit.coverage.judge(fit.last, ~fit.outlying)
    advice = "Spread them over the workspace, and move every actuator on its own."
    if share > 0.45:
        raise fit.poses.refusal(f"the poses are too alike to tell the geometry. {advice}")
    if share > 0.3:
        warn(f"{fit.poses.source}: the fit holds only near these poses. {advice}")
    return undetermined


def _result(fit: Fit, description: Description, errors: Errors) -> Calibration:
    undetermined, oriented = _undetermined(fit), fit.poses.rotations is not None
    before, after = (
        np.sqrt(np.mean(values[errors.held] ** 2, axis=0)).tolist()
        for values in (errors.before, errors.after)
    )
    if after[0] > 0.7 * before[0]:
        warn(
            f"{fit.poses.source}: the fit hardly lowers the error at held-back poses. What is "
            "left is noise, play or sag, and not geometry."
        )
    return Calibration(
        error_before=before[0],
        error_after=after[0],
        angle_error_before=before[1] if oriented else None,
        angle_error_after=after[1] if oriented else None,
        outliers=tuple(np.flatnonzero(fit.outlying).tolist()),
        zeros=fit.zeros,
        changes=tuple(fit.changes),
        undetermined=undetermined,
        device_frame=_coordinates(fit.device) if fit.unknown.device else None,
        tool=_coordinates(fit.tool) if fit.unknown.tool else None,
        _description=description,
        _errors=errors,
    )


def _coordinates(pose: Array) -> Array:
    return np.r_[pose[:3, 3], rpy_from_matrix(pose[:3, :3])]
