"""Read the actuators' logged positions and efforts from a table, a bag or a dict of arrays."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.description import READING_LEVELS
from pkm_dynamics.errors import InputError, listed, quoted, warn
from pkm_dynamics.fitting.identification.bag import read_bag
from pkm_dynamics.fitting.identification.bag_files import is_bag
from pkm_dynamics.fitting.identification.senders import foreign_readings
from pkm_dynamics.fitting.readings import Readings
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.tables.accounting import warn_of_unused
from pkm_dynamics.tables.recordings import Recording, read_files, read_recording
from pkm_dynamics.trajectory.names import PAYLOAD, QUANTITIES

LogLike = str | os.PathLike[str] | Mapping[str, ArrayLike]
_LARGEST_READING = 1e15
"""A larger reading is a driver's way to say that it has none."""
_SAME_SPEED = 1.1  # a drive filters its velocity, which changes it by less than this factor
_LONGEST_STEP = 0.1  # s; over a longer one, the velocities do not tell the travel
_ONE_TURN = 2 * np.pi + 0.01  # rad, with room for rounding
_NEARLY_A_TURN = 1.5 * np.pi


@dataclass(frozen=True, eq=False)
class Log:
    """A log as it was recorded, but at the joints and in SI units. Its rows may be in any order.

    `t` has shape (rows,). `position` and `effort` have shape (rows, actuators), with NaN for what
    is missing. `source` names the log in messages, and `units` are those of its headings.
    """

    source: str
    t: Array
    position: Array
    effort: Array
    units: Mapping[str, str] = field(default_factory=dict)


def read_log(mechanism: Mechanism, log: LogLike, topic: str | None) -> Log:
    """Return the log of a robot's actuators. Those that are braked may be absent from it."""
    description = mechanism.description
    has_velocity = any(reading.level == "velocity" for reading in description.readings)
    reader = Readings(mechanism, READING_LEVELS if has_velocity else ("position", "effort"))
    source = str(log) if isinstance(log, str | os.PathLike) else "the log"
    recording = _recording(reader, log, topic)
    t = recording.t
    raw = {
        name: np.where(np.abs(values) < _LARGEST_READING, values, np.nan)
        for name, values in recording.values.items()
    }
    _check_columns(mechanism, reader, source, raw, recording.unused)
    warn_of_unused(source, recording.unused, [])

    def stacked(columns: Mapping[str, Array], level: str) -> Array:
        absent = np.full(len(t), np.nan)
        return np.column_stack([columns.get(f"{a}.{level}", absent) for a in description.drives])

    # Another sender's rows go first, since they would hide how the drives' readings wrap.
    foreign = foreign_readings(
        source, t, stacked(raw, "position"), stacked(raw, "effort"), recording.senders
    )
    for actuator, is_foreign in zip(description.drives, foreign.T, strict=True):
        for name in raw.keys() & {f"{actuator}.{level}" for level in READING_LEVELS}:
            raw[name][is_foreign] = np.nan
    columns = reader.at_joints(raw, recording.units, recording.found, source)
    rows = ~foreign.any(axis=1) | np.isfinite(stacked(raw, "position")).any(axis=1)
    position = stacked(columns, "position")[rows]
    result = Log(source, t[rows], position, stacked(columns, "effort")[rows], recording.units)
    _check_motor_turns(mechanism, result)
    if has_velocity:
        _check_velocities(mechanism, result, stacked(columns, "velocity")[rows])
    return result


def _recording(reader: Readings, log: LogLike, topic: str | None) -> Recording:
    layout = reader.layout()
    ignored = [*reader.ignored, *(name for name in QUANTITIES if name != PAYLOAD)]
    path = Path(log) if isinstance(log, str | os.PathLike) else None
    files = _files_in(path, reader) if path and os.path.isdir(path) else {}
    if path and not files and is_bag(path):
        actuators = (reading.actuator for reading in reader.stated.values())
        aliases = {name: layout.headings.get(f"{name}.position", "") for name in actuators}
        return read_bag(path, aliases, topic)
    if topic is not None:
        raise InputError(f"{path or 'the log'}: only a bag has topics, and this is no bag.")
    if files:
        return read_files(files, layout, ignored)
    return read_recording(log, reader.wanted, layout, ignored)


def _files_in(folder: Path, reader: Readings) -> dict[Path, dict[str, str]]:
    """Return the tables that the robot file names, each with its columns, if any is in a folder."""
    files: dict[Path, dict[str, str]] = {}
    for name, reading in reader.stated.items():
        if reading.file:
            path = folder / reader.filled_in(reading.file, reading.actuator)
            files.setdefault(path, {})[name] = reader.wanted[name]
    return files if any(map(os.path.exists, files)) else {}


def _check_columns(
    mechanism: Mechanism,
    reader: Readings,
    source: str,
    columns: Mapping[str, Array],
    unused: tuple[str, ...],
) -> None:
    actuators = list(mechanism.description.drives)
    needed = (
        f"{actuators[i]}.{level}" for level in ("position", "effort") for i in mechanism.working
    )
    headings = reader.layout().headings
    missing = [headings.get(n, n) for n in needed if np.isnan(columns.get(n, np.nan)).all()]
    if not missing:
        return
    message = (
        f"{source}: there are no values for {listed('column', missing)}. A log needs the "
        "position and the effort of each actuator."
    )
    if unused:
        message += (
            f" It has {quoted(unused)}. To use those, name them in the robot file:\n"
            "readings: {position: {column: [HEADING, …]}, effort: {column: [HEADING, …]}}"
        )
    raise InputError(message)


def _check_motor_turns(mechanism: Mechanism, log: Log) -> None:
    """Refuse a motor's angle that wraps: it does not tell where the joint behind the gear is."""
    description = mechanism.description
    for (name, drive), column in zip(description.drives.items(), log.position.T, strict=True):
        angles = column[np.isfinite(column)] * drive.gear_ratio
        is_geared = description.reading("position", name).at_motor and abs(drive.gear_ratio) != 1
        jumps = is_geared and (np.abs(np.diff(angles)) > _NEARLY_A_TURN).any()
        if jumps and np.ptp(angles) < _ONE_TURN:
            raise InputError(
                f"{log.source}: the angle of {name}'s motor wraps at each turn, and so does not "
                "tell where the joint is. Log a position that counts the motor's turns."
            )


def _check_velocities(mechanism: Mechanism, log: Log, velocity: Array) -> None:
    """Warn if logged velocities do not add up to the positions. They have no other use."""
    ratios = {}
    columns = zip(mechanism.description.drives, log.position.T, velocity.T, strict=True)
    for name, positions, velocities in columns:
        known = np.isfinite(positions) & np.isfinite(velocities)
        steps = np.diff(log.t[known])
        travels = np.diff(positions[known])
        speeds = (velocities[known][1:] + velocities[known][:-1]) / 2
        speeds *= (np.abs(steps) < _LONGEST_STEP) & (np.abs(travels) < np.pi)
        if expected := speeds**2 @ steps:
            ratio = speeds @ travels / expected
            if not 1 / _SAME_SPEED < ratio < _SAME_SPEED:
                ratios[name] = ratio
    if ratios:
        warn(
            f"{log.source}: the positions of {listed('actuator', ratios)} change "
            f"{np.median(list(ratios.values())):.3g} times as fast as the velocities say. Under "
            "'readings', check the units and factors of time, position and velocity."
        )
