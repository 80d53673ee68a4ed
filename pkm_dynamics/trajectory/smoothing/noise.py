"""Find the noise in a recorded motion, and take it out.

Noise counts by what it adds to the accelerations, as a share of their peak: efforts follow those.

Judge the rates that come with a motion.

A planned motion is rough too: it switches its acceleration, perhaps faster than it is sampled.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.spatial.numeric import Array, continuous, unit, unwrap
from pkm_dynamics.trajectory.names import POSITION, QUATERNION, RATES
from pkm_dynamics.trajectory.smoothing.roughness import (
    FEWEST,
    differences,
    is_even,
    noise_in,
    without_glitches,
)


def is_smooth(rate: Array, share: float) -> bool:
    """Return whether a rate has no room for noise of `share` of its peak: a quick test."""
    return bool(np.abs(np.diff(rate, 4)).max() <= share * np.abs(rate).max())


def are_computed(t: Array, columns: Mapping[str, Array]) -> bool:
    """Return whether the given rates come from a formula, and so hold no noise.

    They then begin and end at exactly zero, which measured ones do not, and the accelerations are
    no finite differences of the velocities.
    """
    pairs = [(columns[v], columns[a]) for v, a in RATES.values() if v in columns and a in columns]
    if not pairs or np.array(pairs)[:, :, [0, -1]].any():
        return False
    v, a = np.array(pairs).swapaxes(0, 1)
    slopes = np.diff(v) / np.diff(t)
    differences = (slopes[:, :-1], slopes[:, 1:], np.gradient(v, t, axis=1)[:, 1:-1])
    return all(np.abs(d - a[:, 1:-1]).max() > 1e-4 * np.abs(a).max() for d in differences)


def drift(t: Array, values: Array, rates: Array) -> float:
    """Return how far the integral of `rates` strays from `values`, where the samples can tell."""
    slopes = np.diff(values) / np.diff(t)
    bends = np.abs(np.diff(slopes))
    even = np.maximum(np.r_[0.0, bends], np.r_[bends, 0.0]) <= 0.25 * np.abs(slopes)
    means = (rates[1:] + rates[:-1]) / 2
    steady = np.abs(np.diff(rates)) <= 0.25 * np.abs(means)
    telling = even & steady
    if telling.sum() < 8:
        return 0.0
    return float(np.ptp(np.cumsum((means - slopes) * np.diff(t) * telling)))


_WARNED, _SMOOTHED, _PROMISED = 1e-2, 1e-3, 3e-2
_LEVER = 0.3  # m; what a radian counts for beside lengths
_FAINTEST = 1e-2  # m/s or m/s²; the least peak against which noise is measured
_SURELY_MOTION = 2e-3  # m; with 5% of the travel, a zigzag that a short list may well mean


class Denoised(NamedTuple):
    """A motion without its noise. Each sentence is empty if there is nothing to say."""

    t: Array
    columns: dict[str, Array]
    noise: str  # what would have spoilt the efforts
    warning: str  # why they may still be more than 3% off


class _Source(NamedTuple):
    """A column, whose derivative of `order` is the velocity (level 1) or acceleration (2)."""

    name: str
    order: int
    level: int
    metres: float  # for one of its units


def find_noise(t: Array, columns: Mapping[str, Array]) -> str:
    """Return a phrase on the noise that would spoil efforts, or "" if there is none."""
    values = _unwrapped(columns) if len(t) >= FEWEST else {}
    return _describe(t, values, _noisy(t, values, _WARNED))


def denoise(t: Array, columns: Mapping[str, Array]) -> Denoised:
    """Return times and columns, named as in a `Trajectory`, without their noise.

    Sound input comes back as it is. The times change only if it is they that jitter.
    """
    values = _unwrapped(columns) if len(t) >= FEWEST else {}
    if not (noisy := _noisy(t, values, _SMOOTHED)):
        return Denoised(t, dict(columns), "", "")
    from pkm_dynamics.trajectory.smoothing.smoother import smooth  # SciPy is slow to import

    noise = _describe(t, values, _noisy(t, values, _WARNED))
    given = dict(values)
    for source in noisy:
        values[source.name] = without_glitches(t, values[source.name], source.order)
    if (steady := _steady_times(t, values, list(noisy))) is not None:
        t = steady
    errors: dict[_Source, float] = {}
    inner = slice(len(t) // 20, len(t) - len(t) // 20)
    # Loud noise in one column hides faint noise in another, so look again after each round.
    while remaining := [s for s in _noisy(t, values, _SMOOTHED) if s not in errors]:
        for source in remaining:
            mended = without_glitches(t, values[source.name], source.order)
            values[source.name], error = smooth(t, mended, source.order)
            errors[source] = float(error[inner].max()) * source.metres
    changed = {name: column for name, column in values.items() if column is not given[name]}
    if not changed.keys().isdisjoint(QUATERNION):
        quaternions = unit(np.column_stack([values[name] for name in QUATERNION]))
        changed.update(zip(QUATERNION, quaternions.T, strict=True))
    return Denoised(t, {**columns, **changed}, noise, _doubt(errors, _peaks(t, values)))


def _unwrapped(columns: Mapping[str, Array]) -> dict[str, Array]:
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
    """Return the columns from which the solver takes velocities and accelerations."""
    found: dict[str, _Source] = {}
    for coordinate, (velocity, acceleration) in RATES.items():
        metres = 1.0 if coordinate in POSITION else _LEVER
        level = 1 if acceleration in columns else 2
        if acceleration in columns:
            found[acceleration] = _Source(acceleration, 0, 2, metres)
        if velocity in columns:
            found[velocity] = _Source(velocity, level - 1, level, metres)
        elif coordinate in ANGLES and "qw" in columns:
            found.update({name: _Source(name, level, level, 2 * metres) for name in QUATERNION})
        elif coordinate in columns:
            found[coordinate] = _Source(coordinate, level, level, metres)
    return list(found.values())


def _peaks(t: Array, values: Mapping[str, Array]) -> dict[int, float]:
    """Return the largest velocity and acceleration of any coordinate, by their level."""
    peaks, steps = {1: _FAINTEST, 2: _FAINTEST}, np.diff(t)
    for source in _sources(values):
        rates = [values[source.name]]
        if source.order > 0:
            rates.append(np.diff(rates[0]) / steps)
        if source.order > 1:
            rates.append(2 * np.diff(rates[1]) / (steps[1:] + steps[:-1]))
        for level, rate in zip(range(source.level, 0, -1), reversed(rates), strict=False):
            peaks[level] = max(peaks[level], source.metres * max(rate.max(), -rate.min()))
    # A steady motion of the platform still accelerates limbs, of about a metre or less.
    return {1: peaks[1], 2: max(peaks[2], peaks[1] ** 2)}


def _noisy(t: Array, values: Mapping[str, Array], share: float) -> dict[_Source, float]:
    """Return the peak noise of each source that adds more than `share` to a peak."""
    sources = _sources(values)
    if not any(source.order for source in sources):
        smooth = all(is_smooth(values[source.name], share) for source in sources)
        if smooth or are_computed(t, values):
            return {}
    peaks, found = _peaks(t, values), {}
    for source in sources:
        harmless = share * peaks[source.level] / source.metres
        size, harm = noise_in(t, values[source.name], source.order, harmless)
        if harm > harmless and not _is_meant(t, values[source.name], size, source):
            found[source] = size
    return found


def _is_meant(t: Array, values: Array, size: float, source: _Source) -> bool:
    """Return whether a zigzag is too wide and too slow for noise, as in a list of waypoints."""
    wide = size * source.metres > _SURELY_MOTION and size > 0.05 * np.ptp(values)
    return bool(wide and t[-1] - t[0] > 0.04 * len(t))


def _steady_times(t: Array, values: Mapping[str, Array], noisy: list[_Source]) -> Array | None:
    """Return the ticks of a steady clock, if the motion is smoother on those than on `t`."""
    if is_even(t) or not (sources := [source for source in noisy if source.order]):
        return None

    def roughness(times: Array) -> float:
        return sum(s.metres * np.abs(differences(times, values[s.name], 6)).mean() for s in sources)

    steps = np.diff(t)
    with_gaps = np.r_[0.0, np.cumsum(np.maximum(np.round(steps / np.median(steps)), 1))]
    clocks = []
    for ticks in (np.arange(float(len(t))), with_gaps):
        period = np.polyfit(ticks, t, 1)[0]
        if np.std(t - period * ticks) < 2 * np.std(steps - period * np.diff(ticks)):  # no drift
            clocks.append(t[0] + period * ticks)
    best = min(clocks, key=roughness, default=None)
    return best if best is not None and roughness(best) < 0.9 * roughness(t) else None


def _describe(t: Array, values: Mapping[str, Array], noisy: Mapping[_Source, float]) -> str:
    if not noisy:
        return ""
    if (steady := _steady_times(t, values, list(noisy))) is not None:
        return f"noise in the time stamps (up to {np.ptp(t - steady) / 2:.2g} s)"
    return "noise in " + ", ".join(f"{s.name} (up to {size:.2g})" for s, size in noisy.items())


def _doubt(errors: Mapping[_Source, float], peaks: Mapping[int, float]) -> str:
    shares = {source.name: error / peaks[source.level] for source, error in errors.items()}
    if not (names := [name for name, share in shares.items() if share > _PROMISED]):
        return ""
    return (
        f"even after smoothing, the noise in {', '.join(names)} leaves accelerations uncertain "
        f"by about {max(shares.values()):.0%} of their peak, so efforts may be more than 3% off. "
        "Record more finely, or add the derivatives."
    )
