"""From a trajectory's columns to samples in the robot's task coordinates."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pkm_dynamics.errors import InputError, PoseError, warn
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.refusal import first_far_away, place, unit_advice
from pkm_dynamics.solver.task_angles import angles_of, match_angular_rates
from pkm_dynamics.spatial.numeric import Array, unwrap
from pkm_dynamics.trajectory.interpolation import acceleration_peaks, derivatives
from pkm_dynamics.trajectory.names import (
    ACCELERATION,
    ANGLES,
    POSITION,
    QUATERNION,
    RATES,
    VELOCITY,
)
from pkm_dynamics.trajectory.orientation import has_orientation, orientation
from pkm_dynamics.trajectory.rates import angular_rates, linear_rates
from pkm_dynamics.trajectory.smoothing.noise import find_noise, find_velocity_step
from pkm_dynamics.trajectory.trajectory import Trajectory

_LEVELS = ("velocity", "acceleration")
_SPARSE = 5
_MOST_OVERSHOOT = 2.0
"""A peak of acceleration over this many times that of the second differences is the spline's own.
A sine with six rows a period stays under it."""
_LEAST_ACCELERATION = 0.1
"""In m/s². An error below this, a hundredth of gravity, is not worth a warning."""
_MOST_COARSE_ROWS = 10_000
"""A longer table is not checked for overshoot, which would differentiate it a second time."""


def task_samples(
    compiled: CompiledRobot, trajectory: Trajectory, solve: Callable[[Array], Array]
) -> Array:
    """Return the solver's samples. `solve` turns samples into rows, if angle rates need that."""
    platform, parts = compiled.mechanism.platform, compiled.layout.sample
    t, columns = trajectory.elapsed, trajectory.columns
    lengths, angles = ([n for n in platform.task if n in kind] for kind in (POSITION, ANGLES))
    missing = [
        n for n in (platform.task if not has_orientation(columns) else lengths) if n not in columns
    ]
    if missing:
        raise InputError(
            f"{place(trajectory.source, None)}no column {', '.join(missing)}. This robot's task "
            f"coordinates are {', '.join(platform.task)}; found {', '.join(['t', *columns])}."
        )
    samples = np.empty((len(t), parts.size))
    position, velocity, acceleration = (samples[:, parts[n]] for n in ("position", *_LEVELS))
    samples[:, 0] = t
    for i, name in enumerate(lengths):
        _check_distance(compiled, trajectory, name)
        position[:, i] = columns[name]
        velocity[:, i], acceleration[:, i] = linear_rates(trajectory, name)
    first = len(lengths)  # the angles follow the lengths
    q = orientation(columns) if angles else None
    if platform.rotates_freely:
        assert q is not None
        position[:, first:] = q
        velocity[:, first:], acceleration[:, first:] = angular_rates(trajectory, q)
    elif angles:
        if q is None:
            values = np.column_stack([columns[name] for name in angles])
        else:
            values = angles_of(compiled, q)
        position[:, first:] = values = unwrap(values)
        velocity[:, first:], acceleration[:, first:] = derivatives(t, values)
        match_angular_rates(compiled, columns, samples, solve)
    return samples


def _check_distance(compiled: CompiledRobot, trajectory: Trajectory, name: str) -> None:
    values = trajectory.columns[name]
    index = first_far_away(compiled.mechanism, name, values)
    if index is not None:
        time = float(trajectory.t[index])
        reason = (
            f"{name} = {values[index]:.6g} m is far out of reach of every limb: the robot measures "
            f"{compiled.mechanism.length:.2g} m. {unit_advice(trajectory.source, name)}"
        )
        error = PoseError(reason, "unreachable", time)
        raise error.with_context(place(trajectory.source, time), index=index)


def warn_of_doubtful_rates(compiled: CompiledRobot, trajectory: Trajectory) -> None:
    """Warn if the rows are too few or too noisy for the efforts to be true."""
    task, where = compiled.mechanism.platform.task, place(trajectory.source, None)
    used = {name for coordinate in task for name in (coordinate, *RATES[coordinate])}
    if not used.isdisjoint(ANGLES):
        used.update(ANGLES, QUATERNION, *(RATES[name] for name in ANGLES))
    columns = {name: values for name, values in trajectory.columns.items() if name in used}
    bare = columns.keys().isdisjoint(VELOCITY + ACCELERATION)
    sparse_file = trajectory.source and len(trajectory) <= _SPARSE
    if sparse_file and bare and any(np.ptp(values) for values in columns.values()):
        warn(
            f"{where}{len(trajectory)} rows with no derivatives are too few for the peaks to mean "
            "anything. To time a motion through these poses, use `pkm plan`."
        )
    if noise := find_noise(trajectory.elapsed, columns):
        warn(
            f"{where}{noise} is magnified in the accelerations, so the efforts cannot be trusted. "
            "Pass --smooth, or solve trajectory.smoothed()."
        )
    elif step := find_velocity_step(trajectory.elapsed, columns):
        name, row = step
        warn(
            f"{place(trajectory.source, trajectory.t[row])}the velocity of {name} steps, which no "
            "drive can do, so the efforts there cannot be trusted. To time a path, use `pkm plan`."
        )
    elif trajectory.source and bare and _SPARSE < len(trajectory) <= _MOST_COARSE_ROWS:
        _warn_of_overshoot(trajectory, [name for name in POSITION if name in columns])


def _warn_of_overshoot(trajectory: Trajectory, names: list[str]) -> None:
    """Warn if the curve through the positions `names` swings, as it does at an abrupt start."""
    if not names:
        return
    positions = np.column_stack([trajectory.columns[name] for name in names])
    estimated, shown = acceleration_peaks(trajectory.elapsed, positions)
    if estimated > _MOST_OVERSHOOT * shown + _LEAST_ACCELERATION:
        warn(
            f"{place(trajectory.source, None)}the rows are too far apart for this motion, so the "
            f"peak efforts cannot be trusted. The curve through them accelerates at "
            f"{estimated:.3g} m/s², but the rows themselves show only {shown:.3g}. Give more rows, "
            "or velocities and accelerations too."
        )


def unit_hint(compiled: CompiledRobot, trajectory: Trajectory) -> str:
    """Return a sentence on units, if a wrong one would explain a refusal."""
    m = compiled.mechanism
    for name, values in trajectory.columns.items():
        if name in POSITION and np.abs(values - m.platform.home[name]).max() > 3 * m.length:
            return unit_advice(trajectory.source, name)
        if name in ANGLES and np.abs(values - m.platform.home[name]).max() > 1.5:
            return unit_advice(trajectory.source, name, angle=True)
    return ""
