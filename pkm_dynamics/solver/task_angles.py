"""One or two task angles and their rates, from orientations and angular velocities."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.mechanism.platform import PlatformChain
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.interpolation import derivatives
from pkm_dynamics.trajectory.names import ANGLES, RATES

_LEVELS = ("velocity", "acceleration")
_LEAST_GAIN = 0.05
"""Components of ω that say less than this of an angle's rate leave it as it is."""
_BLOCK = 256


def angles_of(compiled: CompiledRobot, quaternions: Array) -> Array:
    """Return the task angles of each orientation, within one turn."""
    platform = compiled.mechanism.platform
    if (axis := _only_axis(platform)) is not None:
        (name,) = set(platform.task) & set(ANGLES)
        return platform.home[name] + _turn_about(axis, platform.pose, quaternions)[:, None]
    count, lengths = len(quaternions), sum(name not in ANGLES for name in platform.task)
    poses = np.zeros((count + -count % _BLOCK, 7))
    poses[:count, 3:] = quaternions
    of_block = Evaluator(compiled.task_of_pose.function.map(_BLOCK))
    tasks = np.hstack([of_block(block)[0] for block in poses.reshape(-1, 7 * _BLOCK)])
    return tasks[lengths:, :count].T


def match_angular_rates(
    compiled: CompiledRobot,
    columns: Mapping[str, Array],
    samples: Array,
    solve: Callable[[Array], Array],
) -> None:
    """Change the angles' rates in `samples` so that the platform has the ω and ω̇ in `columns`.

    ω = G θ̇ + c and ω̇ = G θ̈ + d. About one fixed axis, G is that axis and c = d = 0. Otherwise
    they depend on angles that the limbs decide, so they are measured with `solve`.
    """
    platform, layout = compiled.mechanism.platform, compiled.layout
    angles = [i for i, name in enumerate(platform.task) if name in ANGLES]
    rates, changes = (
        slice(layout.sample[level].start + angles[0], layout.sample[level].stop)
        for level in _LEVELS
    )
    axis, gains = _only_axis(platform), None
    for order, (level, part) in enumerate(zip(_LEVELS, (rates, changes), strict=True)):
        axes = [i for i, name in enumerate(ANGLES) if RATES[name][order] in columns]
        if not axes:
            continue
        wanted = np.array([columns[RATES[ANGLES[i]][order]] for i in axes])
        if axis is None:
            rows = solve(samples)
            if gains is None:
                gains = _measured_gains(compiled, samples, changes, rows, solve)
            missing = wanted - _angular(compiled, rows, level)[axes]
            samples[:, part] += _least_squares(gains[:, axes], missing).T
        elif (size := np.linalg.norm(axis[axes])) > _LEAST_GAIN:
            samples[:, part.start] = np.einsum("i,in->n", axis[axes] / size**2, wanted)
        if level == "velocity":
            samples[:, changes] = derivatives(samples[:, 0], samples[:, rates])[0]


def _only_axis(platform: PlatformChain) -> Array | None:
    axes = [joint.axis for joint in platform.joints if joint.kind == "revolute"]
    return axes[0] if len(axes) == 1 else None


def _turn_about(axis: Array, home: Array, quaternions: Array) -> Array:
    """Return the angle about `axis` from the pose `home` to each orientation."""
    start = numeric.quaternion_from_rpy(numeric.rpy_from_matrix(home[:3, :3]))
    half_turned = numeric.quaternion_product(np.r_[axis, 0.0], start)
    # A turn by θ gives the quaternion cos(θ/2) start + sin(θ/2) half_turned.
    cosine, sine = np.array([start, half_turned]) @ quaternions.T
    return np.arctan2(2 * sine * cosine, cosine**2 - sine**2)


def _angular(compiled: CompiledRobot, rows: Array, level: str) -> Array:
    """Return the platform's ω or ω̇, with the samples along the last axis."""
    twists = rows[:, compiled.layout.row[f"platform_{level}"]]
    return twists[:, 3:].T


def _measured_gains(
    compiled: CompiledRobot,
    samples: Array,
    changes: slice,
    rows: Array,
    solve: Callable[[Array], Array],
) -> Array:
    """Return G by angle, axis and sample: what a unit more of each θ̈ adds to the ω̇ of `rows`."""
    gains, before = [], _angular(compiled, rows, "acceleration")
    for column in range(changes.start, changes.stop):
        nudged = samples.copy()
        nudged[:, column] += 1.0
        gains.append(_angular(compiled, solve(nudged), "acceleration") - before)
    return np.array(gains)


def _least_squares(gains: Array, wanted: Array) -> Array:
    """Return the x of G x = wanted at each sample, without its parts of too small a gain."""
    directions = np.ones((1, 1, wanted.shape[1]))  # the right singular vectors of G
    if len(gains) == 2:
        (aa, ab), (_, bb) = np.einsum("ain,bin->abn", gains, gains)
        turn = np.arctan2(2 * ab, aa - bb) / 2
        cosine, sine = np.cos(turn), np.sin(turn)
        directions = np.array([[cosine, sine], [-sine, cosine]])
    images = np.einsum("dan,ain->din", directions, gains)
    squares = np.einsum("din,din->dn", images, images)
    squares[squares <= _LEAST_GAIN**2] = np.inf
    shares = np.einsum("din,in->dn", images, wanted) / squares
    return np.asarray(np.einsum("dan,dn->an", directions, shares))
