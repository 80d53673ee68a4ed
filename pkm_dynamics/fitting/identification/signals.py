"""From a log's readings to the actuators' smooth motion, with the efforts that can be used.

Put a log's rows in order, and take out the readings that cannot be true.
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
"""After so many seconds without a row, a log begins anew."""


def in_order(log: Log) -> Log:
    """Return the rows by time, from zero, without those that only repeat the one before."""
    steps = np.diff(log.t)
    restarts = steps < -LONG_GAP
    t = log.t
    if restarts.sum() <= max(len(t) / 100, 1):  # the clock was set back; more are a shuffle
        t = t + np.r_[0, np.cumsum(np.where(restarts, 2 * LONG_GAP - steps, 0))]
    order = np.argsort(t, kind="stable")
    values = np.nan_to_num(np.hstack([log.position, log.effort])[order])
    kept = order[np.r_[True, np.diff(values, axis=0).any(axis=1)]]
    return Log(log.source, t[kept] - t[kept[0]], log.position[kept], log.effort[kept])


SHORTEST = 1.5
"""Seconds for which each actuator must move."""
_FEWEST_ROWS = 100  # in which each must move
_MOST_ROWS = 40_000  # of a longer log, so many are used
_PIECE_ROWS = 8000  # are smoothed at a time
_SMALLEST_PIECE = 30
_TICK = 1e-3  # s; readings that lie closer are averaged
_EDGE = 5  # rows beside a gap, whose derivatives are unsure
_GAP = 6.0  # in usual steps
_STANDING = 0.02  # of an actuator's RMS speed
_COLUMNS = ("position", "velocity", "acceleration", "effort")
_LEAST_TRAVEL = 2e-3  # in rad, or as a share of the robot's size


@dataclass(frozen=True, eq=False)
class Signals:
    """A column for each actuator that is not braked. An effort that cannot be used is NaN."""

    t: Array
    position: Array
    velocity: Array
    acceleration: Array
    effort: Array
    noise: Array  # of each actuator's efforts

    def rows(self, chosen: Array | slice) -> Signals:
        """Return some of the rows."""
        return replace(self, **{name: getattr(self, name)[chosen] for name in ("t", *_COLUMNS)})

    def thinned(self, tick: float, most: int) -> Signals:
        """Return the means over each `tick`; if they are too many, in five stretches only."""
        t, means = merged(self.t, np.hstack([getattr(self, n) for n in _COLUMNS]), tick)
        position, velocity, acceleration, effort = np.split(means, len(_COLUMNS), axis=1)
        if len(t) < len(self.t) / 2:  # friction turns round within such a tick
            effort[np.abs(velocity) < np.abs(acceleration) * tick / 2] = np.nan
        noise = self.noise * np.sqrt(len(t) / len(self.t))
        kept = (5 * np.arange(len(t))) % len(t) < most
        return Signals(t, position, velocity, acceleration, effort, noise).rows(kept)

    def moved(self, factors: Array) -> Signals:
        """Return the signals with each actuator's motion multiplied."""
        names = ("position", "velocity", "acceleration")
        return replace(self, **{name: getattr(self, name) * factors for name in names})


def working_joints(m: Mechanism) -> list[Joint]:
    """Return the actuators that are not braked."""
    return [m.description.urdf.moving[m.driven[i]] for i in m.working]


def working_units(m: Mechanism) -> Array:
    """Return for each of them the travel that compares with one radian."""
    return m.units[m.actuator_variables][m.working]


def signals_of(m: Mechanism, log: Log) -> Signals:
    """Return the signals, or refuse a log in which the robot does not move enough."""
    _check_brakes(m, log)
    log, joints = in_order(log), working_joints(m)
    position, effort = (
        np.column_stack([without_spikes(column) for column in values.T[m.working]])
        for values in (log.position, log.effort)
    )
    _check_travel(m, log.source, position)
    for i in (i for i, joint in enumerate(joints) if joint.kind == "revolute"):
        position[:, i] = unwrapped(position[:, i])
    pieces = [_smoothed(log.t[p], position[p], effort[p]) for p in _pieces(log.t, position)]
    if not sum(len(piece[0]) for piece in pieces):
        step = np.median(np.diff(log.t))
        found = f"its rows are {step:.3g} s apart, and no {_SMALLEST_PIECE} come without a gap"
        raise _too_short(log.source, found)
    t, position, velocity, acceleration, effort = map(np.concatenate, zip(*pieces, strict=True))
    noise = np.array([noise_of(column) for column in effort.T])
    # Where a joint stands, its friction may be anything up to its limit.
    effort[np.abs(velocity) <= _STANDING * np.sqrt(np.mean(velocity**2, axis=0))] = np.nan
    if len(joints) > m.mobility.freedoms:  # only all efforts together tell the preload
        effort[np.isnan(effort).any(axis=1)] = np.nan
    signals = Signals(t, position, velocity, acceleration, effort, noise)
    _check_length(log.source, joints, signals)
    return signals


def _pieces(t: Array, position: Array) -> list[Array]:
    """Return runs of rows without long gaps or jumps; of a long log, those that move most."""
    breaks = [np.flatnonzero(np.diff(t) > LONG_GAP) + 1]
    breaks += [jumps(t, column) for column in position.T]
    runs = np.split(np.arange(len(t)), np.unique(np.concatenate(breaks)))
    pieces: list[Array] = []
    sizes: list[float] = []
    for run in (run for run in runs if len(run) >= _SMALLEST_PIECE):
        size = min(len(run), (t[run[-1]] - t[run[0]]) / _TICK + 1)
        count = int(np.ceil(size / _PIECE_ROWS))
        pieces += np.array_split(run, count)
        sizes += [size / count] * count
    if sum(sizes) <= _MOST_ROWS:
        return pieces
    centred = np.nan_to_num(position - np.nanmean(position, axis=0))
    order = np.argsort([-np.std(centred[piece], axis=0).sum() for piece in pieces])
    return [pieces[i] for i in sorted(order[np.cumsum(np.take(sizes, order)) <= _MOST_ROWS])]


def _smoothed(t: Array, position: Array, effort: Array) -> list[Array]:
    """Return times, positions, both their rates and efforts, where all positions are sure."""
    times, efforts = merged(t, effort, _TICK)
    motion, sure = np.zeros((3, *efforts.shape)), np.ones(len(times), dtype=bool)
    for i, column in enumerate(position.T):
        known = np.isfinite(column)
        if len(np.unique(np.round(t[known] / _TICK))) < _SMALLEST_PIECE:
            sure[:] = False
            break
        stamps, readings = merged(t[known], column[known], _TICK)
        curve = smooth_curve(stamps, readings)
        motion[:, :, i] = [curve(times, order) for order in range(3)]
        steps = np.diff(stamps)
        gaps = np.r_[True, steps > _GAP * np.median(steps), True]
        sure &= ~maximum_filter1d(gaps, 2 * _EDGE + 1)[np.searchsorted(stamps, times)]
    return [values[sure] for values in (times, *motion, efforts)]


def _check_brakes(m: Mechanism, log: Log) -> None:
    for i, name in enumerate(m.description.drives):
        readings, home = log.position[np.isfinite(log.position[:, i]), i], m.home[m.driven[i]]
        if name in m.braked and len(readings):
            strayed = np.quantile(np.abs(readings - home), 0.95)
            if strayed > 0.01 * m.units[m.actuator_variables[i]]:
                raise InputError(
                    f"{log.source}: the robot file holds {name} at {home:.4g}, but in the log it "
                    f"is up to {strayed:.3g} away from there."
                )


def _check_travel(m: Mechanism, source: str, position: Array) -> None:
    """Refuse actuators that stay within their noise, or nearly in one place."""
    still = []
    for joint, unit, column in zip(working_joints(m), working_units(m), position.T, strict=True):
        travel = np.nanmax(column) - np.nanmin(column)
        if travel < _LEAST_TRAVEL * unit or (
            len(column) > _FEWEST_ROWS and travel < 12 * noise_of(column)
        ):
            still.append(joint.name)
    if still:
        who = "the robot stands still"
        if len(still) < position.shape[1]:
            who = f"{listed('actuator', still)} never move{'' if still[1:] else 's'}"
        raise InputError(
            f"{source}: {who}, so the log says too little. Record a motion of all actuators, "
            "such as that of 'pkm excite', with positions in rad or m."
        )


def _check_length(source: str, joints: list[Joint], signals: Signals) -> None:
    steps = np.diff(signals.t, prepend=signals.t[0])
    steps = np.minimum(steps, _GAP * np.median(steps))
    rows = np.isfinite(signals.effort).sum(axis=0)
    seconds = steps @ (np.abs(signals.velocity) > _STANDING * signals.velocity.std(axis=0))
    for joint, count, time in zip(joints, rows, seconds, strict=True):
        if count < _FEWEST_ROWS or time < SHORTEST:
            found = f"{joint.name} moves for {time:.2g} s, with {count} efforts that can be used"
            raise _too_short(source, found)


def _too_short(source: str, found: str) -> InputError:
    return InputError(
        f"{source}: the log is too short: {found}. A fit needs {SHORTEST:g} s and {_FEWEST_ROWS} "
        "rows of motion at the least, and is better with ten times that."
    )
