"""Registration: where the device, the tool, the reflectors and the pivots are, for a fixed robot.

It needs no guess from the user. `platform` is the platform's scaled poses, (poses, 4, 4).
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from pkm_dynamics.fitting.calibration.measurement import MeasurementModel, Setup, median_of
from pkm_dynamics.spatial.numeric import Array, homogeneous

_MOST_STEPS = 20
"""The result is a first guess, and need not have converged."""
_CONVERGED = 1e-5
"""In rad or robot sizes: far below the errors of the geometry, which is held fixed."""
_LONGEST_STEP = 0.5
"""In rad or robot sizes: about as far as a rotation is linear."""
_HALF_WEIGHT = 2.0
"""A pose whose error is so many times the median has half the weight."""
_LEAST_ERROR = 1e-9
"""Keeps the weights finite where most poses match exactly."""
_RIDGE = 1e-3
"""Keeps the tool at zero along directions that the platform's rotations do not reveal."""
_DAMPING = 1e-5
"""Keeps the other unknowns where they are along directions that no component reveals."""
_TOOL_ARM = 0.15
"""The platform mostly turns if that moves a point at this distance more than its origin moves."""
_CLEARLY_BETTER = 0.9
"""A later start replaces an earlier one only if its error is below this share of that one's."""

_CUBE_ROTATIONS = sorted(Rotation.create_group("O").as_matrix(), key=lambda R: -np.trace(R))
"""The 24 rotations of a cube, the smallest first. Any rotation is within 63° of one of them."""


def register(model: MeasurementModel, platform: Array) -> Setup:
    """Return the setup that best matches the measurements with the platform's poses.

    It takes Gauss-Newton steps from the best of several starts. They are iteratively reweighted,
    so that outliers weigh little.
    """
    setup = model.identity(np.median(platform[:, :3, 3], axis=0))
    if not model.fitted.any():
        return setup
    least_error = np.inf
    for start in _starts(model, platform, setup):
        error = median_of(np.linalg.norm(model.errors(start, platform), axis=1))
        if error < _CLEARLY_BETTER * least_error:
            setup = start
            least_error = error
    for _ in range(_MOST_STEPS):
        weights = cauchy_weights(model.errors(setup, platform))
        step = _step(model, setup, platform, weights, model.fitted)
        step_length = np.abs(step).max()
        setup = model.corrected(setup, step / max(step_length / _LONGEST_STEP, 1))
        if step_length < _CONVERGED:
            break
    return setup


def cauchy_weights(errors: Array) -> Array:
    """Return a weight between 0 and 1 for each row of errors, (poses, components)."""
    distances = np.linalg.norm(errors, axis=1)
    scale = _HALF_WEIGHT * np.median(distances) + _LEAST_ERROR
    return 1 / (1 + (distances / scale) ** 2)


def _starts(model: MeasurementModel, platform: Array, identity: Setup) -> Iterator[Setup]:
    """Yield a setup for each likely orientation of the device.

    Given that orientation, the points' coordinates are linear in the other unknowns.
    """
    poses = model.poses
    lengths = np.c_[poses.points.reshape(len(poses), -1), poses.distances]
    middle = np.array([median_of(column) for column in lengths.T])
    weights = cauchy_weights(np.nan_to_num(lengths - middle))
    unplaced = _with_pivots(model, platform, identity, weights)
    for rotation in _device_rotations(model, platform, weights):
        start = replace(unplaced, device=homogeneous(rotation))
        if model.unknown.device and model.is_stated_pivot.any():
            start = _onto_pivots(model, start)
        if model.unknown.tool and poses.rotations is not None:
            start = _with_tool_rotation(model, platform, start)
        if poses.point_labels:
            step = _step(model, start, platform, weights, model.fitted & ~model.is_turn)
            start = model.corrected(start, step)
        yield start


def _device_rotations(model: MeasurementModel, platform: Array, weights: Array) -> Iterator[Array]:
    """Yield the orientations of the device to start from.

    If a point was measured whole, the first aligns it with the platform's origin, by Kabsch's
    algorithm. If none was, or if the platform mostly turns, a cube's rotations are tried.
    """
    if not model.fitted[model.device].any():
        yield np.eye(3)
        return
    for points in model.poses.points.swapaxes(0, 1)[:1]:
        whole = np.isfinite(points).all(axis=1)
        if whole.sum() > 1:
            both = (platform[whole, :3, 3], points[whole])
            centred = [p - np.average(p, axis=0, weights=weights[whole]) for p in both]
            with warnings.catch_warnings():
                # Points on one line leave a rotation undetermined. Any will do as a start.
                warnings.simplefilter("ignore", UserWarning)
                aligned = Rotation.align_vectors(*centred, weights[whole])[0]
            yield aligned.as_matrix()
            by_turning = _TOOL_ARM * np.linalg.norm(np.std(platform[:, :3, :3], axis=0))
            by_moving = np.linalg.norm(np.std(platform[:, :3, 3], axis=0))
            if by_moving > by_turning or not model.fitted[model.is_carried].any():
                return
    yield from _CUBE_ROTATIONS


def _with_tool_rotation(model: MeasurementModel, platform: Array, setup: Setup) -> Setup:
    """Return the setup with the mean of the tool's orientations that the poses give."""
    whole = model.poses.orientation_mask[:, 0]
    if not whole.any():
        return setup
    in_root = setup.device[:3, :3] @ np.asarray(model.poses.rotations)[whole]
    mean = Rotation.from_matrix(platform[whole, :3, :3].swapaxes(1, 2) @ in_root).mean()
    return replace(setup, tool=homogeneous(mean.as_matrix()))


def _with_pivots(model: MeasurementModel, platform: Array, setup: Setup, weights: Array) -> Setup:
    """Return the setup with each pivot where the distances from the platform's origin put it."""
    pivots = setup.pivots.copy()
    bar_offsets = setup.bar_offsets.copy()
    for i, distances in enumerate(model.poses.distances.T):
        rows = np.isfinite(distances)
        if rows.any():
            origins = platform[rows, :3, 3]
            found = _trilaterate(origins, distances[rows], weights[rows], model.unknown.device)
            pivots[i], bar_offsets[i] = found
    return replace(setup, pivots=pivots, bar_offsets=bar_offsets)


def _onto_pivots(model: MeasurementModel, setup: Setup) -> Setup:
    """Shift the device, so that the stated pivots lie where the distances have put them."""
    stated = np.median(model.poses.pivots[:, model.is_stated_pivot], axis=0)
    rotation = setup.device[:3, :3]
    shift = np.mean(setup.pivots[model.is_stated_pivot] - stated @ rotation.T, axis=0)
    return replace(setup, device=homogeneous(rotation, shift))


def _trilaterate(
    points: Array, distances: Array, weights: Array, has_offset: bool
) -> tuple[Array, float]:
    """Return the centre c and the offset o for which |point - c| = distance + o.

    Squared, that is linear in c, in o and in one constant. Points near one plane hardly tell how
    far c is from the plane, so the two places at the right distance from it are tried too.
    """
    middle = np.average(points, axis=0, weights=weights)
    p = points - middle
    by_offset = 2 * (distances - np.median(distances)) * has_offset
    roots = np.sqrt(weights)
    matrix = np.c_[2 * p, by_offset, np.ones(len(p))] * roots[:, None]
    right_side = (np.sum(p**2, axis=1) - distances**2) * roots
    linear = np.linalg.lstsq(matrix, right_side, rcond=_DAMPING)[0][:3]

    normal = np.linalg.eigh(p.T @ (p * weights[:, None]))[1][:, 0]
    foot = linear - normal * (normal @ linear)
    height = np.sqrt(max(np.median(distances**2 - np.sum((p - foot) ** 2, axis=1)), 0.0))
    centres = np.array([linear, foot + height * normal, foot - height * normal])
    misses = np.linalg.norm(p - centres[:, None], axis=-1) - distances
    offsets = np.median(misses, axis=1) * has_offset
    best = np.median(np.abs(misses - offsets[:, None]), axis=1).argmin()
    return middle + centres[best], float(offsets[best])


def _step(
    model: MeasurementModel, setup: Setup, platform: Array, weights: Array, free: Array
) -> Array:
    """Return the weighted Gauss-Newton step of the unknowns in the mask `free`."""
    roots = np.sqrt(weights / weights.sum())[:, None]
    errors = model.errors(setup, platform) * roots
    jacobian = model.jacobians(setup, platform)[1][..., free] * roots[..., None]
    ridge = np.where(model.is_carried & ~model.is_turn, _RIDGE, _DAMPING)[free]
    matrix = np.vstack([*jacobian, np.diag(ridge)])
    right_side = np.r_[errors.ravel(), ridge * model.carried_offsets(setup)[free]]
    step = np.zeros(model.size)
    step[free] = -np.linalg.lstsq(matrix, right_side, rcond=None)[0]
    return step
