"""Find the noise in a recorded motion, and take it out.

Noise is judged by what it adds to the accelerations, as a share of their peak, since the efforts
follow those. Columns are named as in a `Trajectory`, and each has the shape (samples,).
The times `t` have the same shape, in seconds. So that angles and positions can be compared, a rate
"in metres" is in m/s or m/s², with each radian counted as `_LEVER` metres.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from pkm_dynamics.spatial.numeric import Array, continuous, quaternion_rates, unit, unwrap
from pkm_dynamics.trajectory.interpolation import is_evenly_spaced
from pkm_dynamics.trajectory.names import (
    ACCELERATION,
    ANGLES,
    POSITION,
    QUATERNION,
    RATES,
    VELOCITY,
)
from pkm_dynamics.trajectory.orientation import orientation
from pkm_dynamics.trajectory.smoothing.kinks import (
    Kinks,
    at_same_times,
    find_kinks,
    find_turning_kinks,
    original_samples,
)
from pkm_dynamics.trajectory.smoothing.roughness import (
    FEWEST_SAMPLES,
    Noise,
    differences,
    has_stray_samples,
    noise_in,
    without_glitches,
)

# Shares of the peak acceleration.
_WORTH_SMOOTHING = 1e-3
_WORTH_A_WARNING = 1e-2
_WORTH_A_STEP = 0.5  # a lone step in velocity matters if it makes about the peak
_PROMISED_ACCURACY = 3e-2  # after smoothing; the manual and the warning state it

_LEVER = 0.3  # m; the length that one radian counts as, to compare angles with positions
_LEAST_PEAK = 1e-2  # m/s or m/s²; against the peak of a standstill, any noise would be loud
# A *level* is the order of a derivative of position.
_VELOCITY_LEVEL = 1
_ACCELERATION_LEVEL = 2

# A zigzag is taken for a list of waypoints, and not for noise, if it passes all three.
_WAYPOINT_SIZE = 2e-3  # m
_WAYPOINT_SHARE = 0.05  # of the column's range
_WAYPOINT_STEP = 0.04  # s between rows, on average

_NOT_A_DIFFERENCE = 1e-4
"""Accelerations that depart from a finite difference by this share of their peak are not one."""
_DRIFT_RATIO = 2
"""Jitter scatters stamps about a steady clock no more than it scatters their steps. Stamps that
scatter this many times as much have drifted, and so had no steady clock."""
_STEADY_GAIN = 0.9
"""A steady clock replaces the stamps if it leaves less than this share of the roughness."""
_ROUGHNESS_ORDER = 6  # differences of this order are blind to a quintic, and so to smooth motion
_SPLINE_SAFETY = 3
"""Two splines through the same samples share an error that their difference does not show."""
_END_PARTS = 20
"""One part in this many, at each end, is left out of the error that remains after smoothing."""


class Denoised(NamedTuple):
    """A motion without its noise. Each text is empty if there is nothing to say."""

    t: Array
    columns: dict[str, Array]
    noise: str  # a phrase on what would have spoilt the efforts
    warning: str  # a sentence on why they may still be more than 3% off


class _Source(NamedTuple):
    """A column from which the solver takes a velocity or an acceleration."""

    name: str
    order: int  # how often the column is differentiated to get that rate: 0, 1 or 2
    level: int  # which rate that is: _VELOCITY_LEVEL or _ACCELERATION_LEVEL
    metres_per_unit: float  # what one unit of the column counts as


def find_noise(t: Array, columns: Mapping[str, Array]) -> str:
    """Return a phrase on the noise that would spoil the efforts, or "" if there is none."""
    if len(t) < FEWEST_SAMPLES:
        return ""
    return _describe_noise(t, _without_wrapping(columns))


def find_velocity_step(t: Array, columns: Mapping[str, Array]) -> tuple[str, int] | None:
    """Return a column whose velocity steps, and the row at which it does, if there is one."""
    # Only poses that are differentiated twice, since no rate is given for them.
    sources = [source for source in _sources(columns) if source.order == _ACCELERATION_LEVEL]
    if len(t) < FEWEST_SAMPLES or not sources:
        return None
    values = _without_wrapping(columns)
    least = _WORTH_A_STEP * _peaks(t, values)[_ACCELERATION_LEVEL]
    for source in sources:
        kinks = find_kinks(t, values[source.name], least / source.metres_per_unit)
        if kinks.t.size:
            return source.name, int(np.argmin(np.abs(t - kinks.t[0])))
    return None


def follows_its_rates(t: Array, columns: Mapping[str, Array]) -> bool:
    """Return whether the poses are the integral of rates that come from a formula.

    Such poses hold no noise, however rough they look: a planned motion may switch its acceleration
    faster than it is sampled. A rate that is not given counts as zero.
    """
    if len(t) < FEWEST_SAMPLES or not _rates_are_analytic(t, columns):
        return False

    def stacked(names: Iterable[str]) -> Array:
        return np.column_stack([columns.get(name, np.zeros(len(t))) for name in names])

    x = stacked(POSITION)
    v, w = np.hsplit(stacked(VELOCITY), 2)
    a, dw = np.hsplit(stacked(ACCELERATION), 2)
    if (quaternions := orientation(columns)) is not None:
        q = 2 * _LEVER * continuous(unit(quaternions))  # a quaternion changes by half the angle
        dq, ddq = quaternion_rates(q, w, dw)
        x = np.hstack([x, q])
        v = np.hstack([v, dq])
        a = np.hstack([a, ddq])
    peak = max(np.abs(a).max(), _LEAST_PEAK)
    return not has_stray_samples(t, x, v, a, harmless=_WORTH_A_WARNING * peak)


def denoise(t: Array, columns: Mapping[str, Array]) -> Denoised:
    """Return the times and columns without their noise.

    Glitches and straight lines between slower samples are mended first. Jittering stamps are then
    replaced by a steady clock, and what is still noisy is fitted by a smoothing spline. Sound
    columns and times come back as they are.
    """
    given = _without_wrapping(columns) if len(t) >= FEWEST_SAMPLES else {}
    noisy = _noisy_sources(t, given, _WORTH_SMOOTHING)
    if not noisy:
        return Denoised(t, dict(columns), "", "")
    noise = _describe_noise(t, given)

    values = dict(given)
    errors = {}  # what is left in each source's rate, in metres
    for source, found in noisy.items():
        column = values[source.name]
        if found.filled_in is None:
            values[source.name] = without_glitches(t, column, source.order)
        else:
            values[source.name], errors[source] = _reinterpolated(
                t, column, found.filled_in, source
            )
    steady = _steady_times(t, values, [source for source in noisy if source not in errors])
    if steady is not None:
        t = steady
    errors |= _smooth_in_place(t, values)

    changed = {name: column for name, column in values.items() if column is not given[name]}
    if not changed.keys().isdisjoint(QUATERNION):
        quaternions = unit(np.column_stack([values[name] for name in QUATERNION]))
        changed.update(zip(QUATERNION, quaternions.T, strict=True))
    warning = _accuracy_warning(errors, _peaks(t, values))
    return Denoised(t, {**columns, **changed}, noise, warning)


def _reinterpolated(t: Array, column: Array, kinks: Kinks, source: _Source) -> tuple[Array, float]:
    """Return a spline in the place of straight lines, and the error of its rate in metres.

    The column is a slower log that was resampled by linear interpolation, and `kinks` mark that
    log's samples. The error is what that log's noise leaves, or what it is too sparse to resolve.
    """
    from scipy.interpolate import make_interp_spline  # SciPy is slow to import

    times, samples = original_samples(t, column, kinks)
    # Alone, a part of a quaternion is no motion. So the log is smoothed as a motion along x.
    name = ("ax", "vx", "x")[source.order]
    log = {name: samples * source.metres_per_unit}
    errors = _smooth_in_place(times, log) if len(times) >= FEWEST_SAMPLES else {}
    spline = make_interp_spline(times, log[name], k=5)
    cubic = make_interp_spline(times, log[name], k=3)
    margin = len(times) // _END_PARTS + 1
    inner = times[margin:-margin]
    disagreement = np.abs(spline(inner, source.order) - cubic(inner, source.order)).max()
    error = max([_SPLINE_SAFETY * disagreement, *errors.values()])
    return spline(t) / source.metres_per_unit, error


def _smooth_in_place(t: Array, values: dict[str, Array]) -> dict[_Source, float]:
    """Replace each noisy column by its fit, and return the error left in its rate, in metres."""
    from pkm_dynamics.trajectory.smoothing.smoother import smooth  # SciPy is slow to import

    errors: dict[_Source, float] = {}
    margin = len(t) // _END_PARTS
    # Loud noise in one column raises the peaks, and hides faint noise in another. So look again
    # after each round.
    while remaining := [s for s in _noisy_sources(t, values, _WORTH_SMOOTHING) if s not in errors]:
        for source in remaining:
            mended = without_glitches(t, values[source.name], source.order)
            fit = smooth(t, mended, source.order)
            values[source.name] = fit.values
            errors[source] = (
                float(fit.error[margin : len(t) - margin].max()) * source.metres_per_unit
            )
    return errors


def _without_wrapping(columns: Mapping[str, Array]) -> dict[str, Array]:
    """Return the columns without the jumps of whole turns and of a quaternion's sign."""
    values = dict(columns)
    for name in ANGLES:
        if name in values and np.ptp(values[name]) > np.pi:
            values[name] = unwrap(values[name])
    if "qw" in values:
        quaternions = continuous(unit(np.array([values[name] for name in QUATERNION]).T))
        values.update(zip(QUATERNION, np.ascontiguousarray(quaternions.T), strict=True))
    return values


def _sources(columns: Mapping[str, Array]) -> list[_Source]:
    """Return the columns from which the solver takes its rates, as `rates.py` chooses them."""
    found: dict[str, _Source] = {}
    for coordinate, (velocity, acceleration) in RATES.items():
        metres = 1.0 if coordinate in POSITION else _LEVER
        if acceleration in columns:
            found[acceleration] = _Source(acceleration, 0, _ACCELERATION_LEVEL, metres)
        # The highest level that the velocity or the position still has to provide.
        level = _VELOCITY_LEVEL if acceleration in columns else _ACCELERATION_LEVEL
        if velocity in columns:
            found[velocity] = _Source(velocity, level - 1, level, metres)
        elif coordinate in ANGLES and "qw" in columns:  # a quaternion changes by half the angle
            found.update({name: _Source(name, level, level, 2 * metres) for name in QUATERNION})
        elif coordinate in columns:
            found[coordinate] = _Source(coordinate, level, level, metres)
    return list(found.values())


def _peaks(t: Array, values: Mapping[str, Array]) -> dict[int, float]:
    """Return the largest velocity and acceleration of any coordinate, in m/s and m/s², by level."""
    peaks = {_VELOCITY_LEVEL: _LEAST_PEAK, _ACCELERATION_LEVEL: _LEAST_PEAK}
    steps = np.diff(t)
    for source in _sources(values):
        rate = values[source.name]
        for order in range(source.order + 1):
            if order == 1:
                rate = np.diff(rate) / steps
            elif order == 2:
                rate = 2 * np.diff(rate) / (steps[1:] + steps[:-1])
            level = source.level - source.order + order
            if level in peaks:
                peaks[level] = max(
                    peaks[level], source.metres_per_unit * max(rate.max(), -rate.min())
                )
    # A steady motion of the platform still accelerates the limbs, by v² / r with r up to a metre.
    peaks[_ACCELERATION_LEVEL] = max(peaks[_ACCELERATION_LEVEL], peaks[_VELOCITY_LEVEL] ** 2)
    return peaks


def _noisy_sources(t: Array, values: Mapping[str, Array], share: float) -> dict[_Source, Noise]:
    """Return the sources whose noise exceeds `share` of the peak of their rate, with that noise."""
    sources = _sources(values)
    if not any(source.order for source in sources):  # every rate is given
        are_smooth = all(_is_smooth(values[source.name], share) for source in sources)
        if are_smooth or _rates_are_analytic(t, values):
            return {}
    peaks = _peaks(t, values)
    found = {}
    for source in sources:
        column = values[source.name]
        harmless = share * peaks[source.level] / source.metres_per_unit
        own_kinks = None
        if source.name in QUATERNION:
            own_kinks = partial(_kinks_of_quaternion, t, values, source.name, harmless)
        noise = noise_in(t, column, source.order, harmless, own_kinks)
        if noise.in_derivative > harmless and not _are_waypoints(t, column, noise.size, source):
            found[source] = noise
    return found


def _kinks_of_quaternion(t: Array, values: Mapping[str, Array], name: str, least: float) -> Kinks:
    """Return the kinks of one part of a quaternion, which are those of the whole orientation."""
    quaternions = np.column_stack([values[part] for part in QUATERNION])
    return at_same_times(t, values[name], find_turning_kinks(t, quaternions, least))


def _is_smooth(rate: Array, share: float) -> bool:
    """Return whether a rate has no room for noise of `share` of its peak: a quick test."""
    return bool(np.abs(np.diff(rate, 4)).max() <= share * np.abs(rate).max())


def _rates_are_analytic(t: Array, columns: Mapping[str, Array]) -> bool:
    """Return whether the given rates come from a formula, and so hold no noise.

    A planned motion can look rough, since it may switch its acceleration faster than it is
    sampled. But its rates begin and end at exactly zero, which measured ones do not, and its
    accelerations are not finite differences of its velocities.
    """
    pairs = [(columns[v], columns[a]) for v, a in RATES.values() if v in columns and a in columns]
    if not pairs:
        return False
    rates: Array = np.array(pairs)  # (coordinates, 2, samples)
    if rates[:, :, [0, -1]].any():  # it does not begin and end exactly at rest
        return False
    v, a = rates.swapaxes(0, 1)
    slopes = np.diff(v) / np.diff(t)
    backward = slopes[:, :-1]
    forward = slopes[:, 1:]
    central = np.gradient(v, t, axis=1)[:, 1:-1]
    least = _NOT_A_DIFFERENCE * np.abs(a).max()
    return all(np.abs(d - a[:, 1:-1]).max() > least for d in (backward, forward, central))


def _are_waypoints(t: Array, column: Array, zigzag: float, source: _Source) -> bool:
    """Return whether a zigzag of this size is too wide and too slow to be noise."""
    is_wide = (
        zigzag * source.metres_per_unit > _WAYPOINT_SIZE
        and zigzag > _WAYPOINT_SHARE * np.ptp(column)
    )
    is_slow = t[-1] - t[0] > _WAYPOINT_STEP * len(t)
    return bool(is_wide and is_slow)


def _steady_times(t: Array, values: Mapping[str, Array], noisy: Iterable[_Source]) -> Array | None:
    """Return the ticks of a steady clock, if the motion is smoother on those than on `t`.

    Two clocks are fitted by least squares: one with a tick for each row, and one that also ticks
    for the rows that seem to be lost.
    """
    differentiated = [source for source in noisy if source.order]
    if is_evenly_spaced(t) or not differentiated:
        return None

    def roughness(times: Array) -> float:
        return sum(
            source.metres_per_unit
            * np.abs(differences(times, values[source.name], _ROUGHNESS_ORDER)).mean()
            for source in differentiated
        )

    steps = np.diff(t)
    ticks_per_step = np.maximum(np.round(steps / np.median(steps)), 1)
    clocks = []
    for ticks in (np.arange(float(len(t))), np.r_[0.0, np.cumsum(ticks_per_step)]):
        period = np.polyfit(ticks, t, 1)[0]
        scatter_of_stamps = np.std(t - period * ticks)
        scatter_of_steps = np.std(steps - period * np.diff(ticks))
        if scatter_of_stamps < _DRIFT_RATIO * scatter_of_steps:
            clocks.append(t[0] + period * ticks)
    best = min(clocks, key=roughness, default=None)
    return best if best is not None and roughness(best) < _STEADY_GAIN * roughness(t) else None


def _describe_noise(t: Array, values: Mapping[str, Array]) -> str:
    """Return a phrase on the noise that is worth a warning, or "" if there is none."""
    noisy = _noisy_sources(t, values, _WORTH_A_WARNING)
    if not noisy:
        return ""
    steady = _steady_times(t, values, noisy)
    if steady is not None:
        return f"noise in the time stamps (up to {np.ptp(t - steady) / 2:.2g} s)"
    return "noise in " + ", ".join(
        f"{s.name} ({_describe_size(noise)})" for s, noise in noisy.items()
    )


def _describe_size(noise: Noise) -> str:
    if noise.filled_in is None:
        return f"up to {noise.size:.2g}"
    return f"straight lines between samples {noise.filled_in.period:.2g} s apart"


def _accuracy_warning(errors: Mapping[_Source, float], peaks: Mapping[int, float]) -> str:
    shares = {source.name: error / peaks[source.level] for source, error in errors.items()}
    names = [name for name, share in shares.items() if share > _PROMISED_ACCURACY]
    if not names:
        return ""
    return (
        f"even after smoothing, the noise in {', '.join(names)} leaves accelerations uncertain "
        f"by about {max(shares.values()):.0%} of their peak, so efforts may be more than "
        f"{_PROMISED_ACCURACY:.0%} off. Record more finely, or add the derivatives."
    )
