"""Preprocess a log: from raw readings to smooth positions, their rates, and usable efforts.

`signals_of` sorts the rows, removes spikes, cuts the log at gaps and jumps, and differentiates each
piece with a smoothing spline.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from pkm_dynamics.description import Joint
from pkm_dynamics.errors import InputError, listed
from pkm_dynamics.fitting.identification.log import Log
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.smoothing.readings import (
    jumps,
    merged,
    noise_of,
    unwrapped,
    without_spikes,
)
from pkm_dynamics.trajectory.smoothing.smoother import smooth_curve

LONG_GAP = 0.5
"""After so many seconds without a row, a new piece of the log begins."""
_ROWS_PER_RESTART = 100
"""If time steps far back more often than once in so many rows, the rows are shuffled."""
_SHORT_GAP = 6.0  # median steps; the spline bridges such a gap, but its rates there are not used
_EDGE_ROWS = 5  # on each side of a gap, whose rates are not used either
_RESOLUTION = 1e-3  # s; readings that lie closer are averaged

# These bound the time that a long log takes.
_MOST_ROWS = 40_000
_MOST_PIECE_ROWS = 8000

# The least that a fit needs:
_FEWEST_PIECE_ROWS = 30
_FEWEST_ROWS = 100  # of each actuator's motion
_SHORTEST_MOTION = 1.5  # s
LEAST_TRAVEL = 2e-3  # rad, or robot sizes
_NOISE_RANGE = 12  # standard deviations, which noise alone does not span

_STANDSTILL = 0.02
"""An actuator stands while its speed is below this share of its RMS speed."""
_BRAKE_TOLERANCE = 0.01  # rad, or robot sizes
_BRAKE_QUANTILE = 0.95  # of the readings must be within that, which lets spikes pass
_EXCERPTS = 5  # spread over a log that is too long to be used whole in `Signals.thinned`


@dataclass(frozen=True, eq=False)
class Signals:
    """The smooth motion and the efforts of the actuators that are not braked, in SI units.

    `t` has shape (samples,), and the next four fields (samples, actuators). An effort that cannot
    be used is NaN. `effort_noise` is each sensor's standard deviation.
    """

    t: Array
    position: Array
    velocity: Array
    acceleration: Array
    effort: Array
    effort_noise: Array

    def samples(self, chosen: Array | slice) -> Signals:
        """Return some of the samples."""
        names = ("t", "position", "velocity", "acceleration", "effort")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def thinned(self, interval: float, most_samples: int) -> Signals:
        """Return the means over each `interval` seconds. If they are too many, return excerpts."""
        columns = (self.position, self.velocity, self.acceleration, self.effort)
        t, means = merged(self.t, np.hstack(columns), interval)
        position, velocity, acceleration, effort = np.split(means, len(columns), axis=1)
        if len(t) < len(self.t) / 2:
            # Where a joint reverses within an interval, the mean velocity gives the wrong friction.
            effort[np.abs(velocity) < np.abs(acceleration) * interval / 2] = np.nan
        noise = self.effort_noise * np.sqrt(len(t) / len(self.t))
        in_excerpt = (_EXCERPTS * np.arange(len(t))) % len(t) < most_samples
        return Signals(t, position, velocity, acceleration, effort, noise).samples(in_excerpt)

    def with_corrected_motion(self, factors: Array, offsets: Array) -> Signals:
        """Return the signals with each actuator's motion scaled by a factor, and then shifted."""
        rates = {name: getattr(self, name) * factors for name in ("velocity", "acceleration")}
        return replace(self, position=self.position * factors + offsets, **rates)


def working_joints(mechanism: Mechanism) -> list[Joint]:
    """Return the actuators that are not braked."""
    return [mechanism.description.urdf.moving[mechanism.driven[i]] for i in mechanism.working]


def working_units(mechanism: Mechanism) -> Array:
    """Return for each actuator that is not braked the travel that compares with one radian."""
    return mechanism.units[mechanism.actuator_variables][mechanism.working]


def signals_of(mechanism: Mechanism, log: Log) -> Signals:
    """Return the signals, or refuse a log in which the robot does not move enough."""
    _check_brakes(mechanism, log)
    log = in_order(log)
    position = _columns_without_spikes(log.position[:, mechanism.working])
    effort = _columns_without_spikes(log.effort[:, mechanism.working])
    _check_travel(mechanism, log.source, position)
    for i in np.flatnonzero(_may_jump_by_turns(mechanism)):
        position[:, i] = unwrapped(position[:, i])

    pieces = [
        _differentiated(log.t[rows], position[rows], effort[rows])
        for rows in _pieces(log.t, position)
    ]
    if not any(len(times) for times, *_ in pieces):
        step = np.median(np.diff(log.t))
        finding = f"its rows are {step:.3g} s apart, and no {_FEWEST_PIECE_ROWS} come without a gap"
        if step > LONG_GAP:
            finding += " (for times in ms, add 'readings: {time: {unit: ms}}' to the robot file)"
        raise _too_short(log.source, finding)
    t, position, velocity, acceleration, effort = map(np.concatenate, zip(*pieces, strict=True))
    noise = np.array([noise_of(column) for column in effort.T])

    # Where a joint stands, static friction may take any value up to its limit.
    rms_speed = np.sqrt(np.mean(velocity**2, axis=0))
    effort[np.abs(velocity) <= _STANDSTILL * rms_speed] = np.nan
    # With redundant actuators, it takes all efforts of a sample to remove the preload.
    if len(mechanism.working) > mechanism.mobility.freedoms:
        effort[np.isnan(effort).any(axis=1)] = np.nan
    signals = Signals(t, position, velocity, acceleration, effort, noise)
    _check_duration(mechanism, log.source, signals)
    return signals


def in_order(log: Log) -> Log:
    """Return the rows sorted by time, from zero, without those that repeat the row before.

    If the clock was set back during the log, the later rows follow after a long gap.
    """
    t = log.t
    steps = np.diff(t)
    restarts = steps < -LONG_GAP
    if restarts.sum() <= max(len(t) / _ROWS_PER_RESTART, 1):
        shifts = np.where(restarts, 2 * LONG_GAP - steps, 0)
        t = t + np.r_[0, np.cumsum(shifts)]
    order = np.argsort(t, kind="stable")
    values = np.nan_to_num(np.hstack([log.position, log.effort])[order])
    is_new = np.r_[True, np.diff(values, axis=0).any(axis=1)]
    kept = order[is_new]
    return replace(
        log, t=t[kept] - t[kept[0]], position=log.position[kept], effort=log.effort[kept]
    )


def _columns_without_spikes(values: Array) -> Array:
    return np.column_stack([without_spikes(column) for column in values.T])


def _may_jump_by_turns(mechanism: Mechanism) -> Array:
    """Return for each actuator that is not braked whether jumps of a whole turn are undone.

    They are where the reading wraps. They also are for a hinge with stops, whose range may include
    the encoder's ±π: if that gives the wrong turn, the check of the position limits refuses it.
    """
    is_revolute = np.array([joint.kind == "revolute" for joint in working_joints(mechanism)])
    has_stops = mechanism.limits.has_stops[mechanism.working]
    return np.asarray(mechanism.reading_wraps[mechanism.working] | (is_revolute & has_stops))


def _pieces(t: Array, position: Array) -> list[Array]:
    """Return the row indices of pieces without long gaps or jumps.

    Of a long log, only the pieces that move most are returned.
    """
    breaks = [np.flatnonzero(np.diff(t) > LONG_GAP) + 1]
    breaks += [jumps(t, column) for column in position.T]
    pieces: list[Array] = []
    sizes: list[float] = []  # in rows, once those within `_RESOLUTION` are merged
    for run in np.split(np.arange(len(t)), np.unique(np.concatenate(breaks))):
        if len(run) >= _FEWEST_PIECE_ROWS:
            size = min(len(run), (t[run[-1]] - t[run[0]]) / _RESOLUTION + 1)
            count = int(np.ceil(size / _MOST_PIECE_ROWS))
            pieces += np.array_split(run, count)
            sizes += [size / count] * count
    if sum(sizes) <= _MOST_ROWS:
        return pieces
    centred = np.nan_to_num(position - np.nanmean(position, axis=0))
    liveliest_first = np.argsort([-np.std(centred[piece], axis=0).sum() for piece in pieces])
    within_budget = np.cumsum(np.take(sizes, liveliest_first)) <= _MOST_ROWS
    return [pieces[i] for i in sorted(liveliest_first[within_budget])]


def _differentiated(t: Array, position: Array, effort: Array) -> list[Array]:
    """Return one piece's times, positions, velocities, accelerations and efforts.

    Samples near the piece's ends, or near a gap in any actuator's positions, are left out.
    """
    times, efforts = merged(t, effort, _RESOLUTION)
    motion = np.zeros((3, *efforts.shape))
    reliable = np.ones(len(times), dtype=bool)
    for i, column in enumerate(position.T):
        known = np.isfinite(column)
        if len(np.unique(np.round(t[known] / _RESOLUTION))) < _FEWEST_PIECE_ROWS:
            reliable[:] = False
            break
        stamps, readings = merged(t[known], column[known], _RESOLUTION)
        curve = smooth_curve(stamps, readings)
        motion[:, :, i] = [curve(times, order) for order in range(3)]
        steps = np.diff(stamps)
        is_gap = np.r_[True, steps > _SHORT_GAP * np.median(steps), True]
        near_gap = maximum_filter1d(is_gap, 2 * _EDGE_ROWS + 1)
        reliable &= ~near_gap[np.searchsorted(stamps, times)]
    return [values[reliable] for values in (times, *motion, efforts)]


def _check_brakes(mechanism: Mechanism, log: Log) -> None:
    """Refuse a log in which a braked actuator is not where the robot file holds it."""
    for i, name in enumerate(mechanism.description.drives):
        readings = log.position[np.isfinite(log.position[:, i]), i]
        if name not in mechanism.braked or not len(readings):
            continue
        home = mechanism.home[mechanism.driven[i]]
        distance = np.quantile(np.abs(readings - home), _BRAKE_QUANTILE)
        if distance > _BRAKE_TOLERANCE * mechanism.units[mechanism.actuator_variables[i]]:
            raise InputError(
                f"{log.source}: the robot file holds {name} at {home:.4g}, but in the log it "
                f"is up to {distance:.3g} away from there."
            )


def _check_travel(mechanism: Mechanism, source: str, position: Array) -> None:
    """Refuse actuators that stay within their noise, or nearly in one place."""
    joints = working_joints(mechanism)
    still = []
    for joint, unit, column in zip(joints, working_units(mechanism), position.T, strict=True):
        travel = np.nanmax(column) - np.nanmin(column)
        if travel < LEAST_TRAVEL * unit or (
            len(column) > _FEWEST_ROWS and travel < _NOISE_RANGE * noise_of(column)
        ):
            still.append(joint.name)
    if not still:
        return
    if len(still) == len(joints):
        finding = "the robot stands still"
    else:
        finding = f"{listed('actuator', still)} never {'moves' if len(still) == 1 else 'move'}"
    raise InputError(
        f"{source}: {finding}, so the log says too little. Record a motion of all actuators, "
        "such as that of 'pkm excite'. If positions are not in rad or m, state their 'readings'."
    )


def _check_duration(mechanism: Mechanism, source: str, signals: Signals) -> None:
    """Refuse a log in which an actuator moves too briefly, or has too few usable efforts."""
    steps = np.diff(signals.t, prepend=signals.t[0])
    steps = np.minimum(steps, _SHORT_GAP * np.median(steps))
    is_moving = np.abs(signals.velocity) > _STANDSTILL * signals.velocity.std(axis=0)
    durations = steps @ is_moving
    counts = np.isfinite(signals.effort).sum(axis=0)
    for joint, count, time in zip(working_joints(mechanism), counts, durations, strict=True):
        if count < _FEWEST_ROWS or time < _SHORTEST_MOTION:
            finding = f"{joint.name} moves for {time:.2g} s, with {count} efforts that can be used"
            raise _too_short(source, finding)


def _too_short(source: str, finding: str) -> InputError:
    return InputError(
        f"{source}: the log is too short: {finding}. A fit needs {_SHORTEST_MOTION:g} s and "
        f"{_FEWEST_ROWS} rows of motion at the least, and is better with ten times that."
    )
