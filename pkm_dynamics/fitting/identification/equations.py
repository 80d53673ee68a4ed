"""The linear equations of a log: both sides of u = u_nominal + Y Δπ, filtered and decimated alike.

This is the "parallel filtering" of the identification literature. The filter is a mean over
triangular windows, which takes out most of the accelerations' noise. Both sides pass through it
with the same samples left out, so it neither delays nor weakens one side against the other.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pkm_dynamics.errors import PoseError
from pkm_dynamics.fitting.identification.drive_terms import LOSS, TERMS, Estimate, linearise
from pkm_dynamics.fitting.identification.log import Log
from pkm_dynamics.fitting.identification.regressor import Regression, Regressor, solved_efforts
from pkm_dynamics.fitting.identification.signals import Signals, working_joints, working_units
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.progress import progress
from pkm_dynamics.solver.encoders import Encoders
from pkm_dynamics.spatial.numeric import Array

_WINDOWS_PER_CYCLE = 16
"""Of the motion's mean frequency. The filter then passes the motion and its first harmonics."""
_WIDEST_SPACING = 0.1  # s between windows, so that a slow log still gives enough equations
_FEWEST_STEPS = 3  # of the log between windows, so that there is something to average
_SLACK = 0.02  # by which redundant actuators may disagree, in rad or robot sizes
_CHUNK = 2000  # samples whose regressor is in memory at one time
_LEAST_COUNT = 1e-9  # stands in for a count of zero in a division
_TRIANGLE_GAIN = 1.5
"""A triangular window whose weights sum to n averages noise as 1.5 n equal weights would."""


@dataclass(frozen=True, eq=False)
class FilteredEquations:
    """One equation for each window of time and each actuator that is not braked.

    Efforts are in N·m or N. With gear losses, the equations hold near one estimate.
    """

    t: Array
    """The windows' centres, in s. Shape (windows,)."""
    Y: Array
    """The regressor. Shape (windows, actuators, parameters)."""
    nominal_effort: Array
    """What the equations give for the nominal robot. Shape (windows, actuators)."""
    effort_by_sensor: Array
    """What each sensor adds to each effort once the preload is out, so that a sensor's gain can
    be changed afterwards. Shape (windows, actuators, sensors), with one sensor an actuator."""
    term_regressor: Array
    """The regressor of the terms of `drive_terms.py`. Shape (windows, actuators, terms)."""
    velocity: Array
    """Of the actuators. Shape (windows, actuators)."""
    count: Array
    """The summed weights of the samples in each equation. Shape (windows, actuators)."""

    @classmethod
    def joined(cls, *parts: FilteredEquations) -> FilteredEquations:
        """Return the equations of several logs, one after the other."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def effort(self) -> Array:
        """The measured efforts, without any preload. Shape (windows, actuators)."""
        return np.asarray(self.effort_by_sensor.sum(axis=2))

    @property
    def rms_effort(self) -> Array:
        """The RMS of each actuator's measured effort."""
        return self.rms(self.effort)

    def windows(self, chosen: Array) -> FilteredEquations:
        """Return the equations of the windows in the mask `chosen`."""
        return FilteredEquations(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def with_gains(self, gains: Array) -> FilteredEquations:
        """Return the equations with each sensor's readings multiplied by its gain."""
        return replace(self, effort_by_sensor=self.effort_by_sensor * gains)

    def without_static_terms(self, terms: Array) -> FilteredEquations:
        """Return the equations with constant efforts and springs taken off the measured efforts."""
        static = terms[:LOSS].ravel()
        efforts = self.term_regressor[:, :, : len(static)] @ static
        by_sensor = efforts[:, :, None] * np.eye(efforts.shape[1])
        return replace(self, effort_by_sensor=self.effort_by_sensor - by_sensor)

    def rms(self, values: Array) -> Array:
        """Return each actuator's RMS of values (windows, actuators), weighted by `count`."""
        samples = np.maximum(self.count.sum(axis=0), _LEAST_COUNT)
        return np.asarray(np.sqrt((self.count * values**2).sum(axis=0) / samples))


class EquationBuilder:
    """Turns the signals of one robot into its filtered equations."""

    def __init__(self, regressor: Regressor, encoders: Encoders) -> None:
        self._regressor = regressor
        self._encoders = encoders
        self._mechanism = regressor.parameters.mechanism

    def joint_positions(self, signals: Signals) -> Array:
        """Return all joints' positions (samples, joints) by forward kinematics, or a `PoseError`.

        It starts at the sample nearest home and goes both ways, to keep home's assembly mode.
        """
        mechanism = self._mechanism
        _check_position_limits(mechanism, signals)
        units = working_units(mechanism)
        home = mechanism.home[mechanism.driven]
        from_home = np.abs((signals.position - home[mechanism.working]) / units)
        nearest = np.argmin(from_home.max(axis=1))
        readings = np.tile(home, (len(signals.t), 1))
        readings[:, mechanism.working] = signals.position

        positions = np.empty((len(readings), len(mechanism.home)))
        for order in (np.arange(nearest, len(readings)), np.arange(nearest, -1, -1)):
            try:
                posture = self._encoders.posture(readings[order], None, None, _SLACK * units.max())
            except PoseError as refusal:
                time = float(signals.t[order[refusal.index or 0]])
                error = PoseError(refusal.reason, refusal.cause, time)
                raise error.with_context(f"at t = {time:.3f} s, ") from None
            positions[order] = posture.position
        return positions

    def equations(
        self, signals: Signals, positions: Array, about: Estimate | None = None
    ) -> FilteredEquations:
        """Return the equations of `signals`, whose `joint_positions` are `positions`.

        They are linearised about an estimate, or else about the nominal robot.
        """
        about = about or Estimate.nominal(self._regressor.parameters)
        actuators = len(self._mechanism.working)
        centres, weights = _triangular_windows(signals.t, window_spacing(signals))
        widths = [len(self._regressor.parameters), actuators, TERMS * actuators, 1, 1]
        sums = np.zeros((len(centres), actuators, sum(widths) + 1))
        with progress("fitting", len(positions)) as done:
            for first in range(0, len(positions), _CHUNK):
                chunk = slice(first, first + _CHUNK)
                terms = self._stacked_terms(signals.samples(chunk), positions[chunk], about)
                sums += (weights[:, chunk] @ terms.reshape(len(terms), -1)).reshape(sums.shape)
                done(len(terms))
        count = sums[:, :, -1]
        means = sums[:, :, :-1] / np.maximum(count, _LEAST_COUNT)[:, :, None]
        Y, by_sensor, of_terms, nominal, velocity = np.split(means, np.cumsum(widths[:-1]), axis=2)
        equations = FilteredEquations(
            centres, Y, nominal[:, :, 0], by_sensor, of_terms, velocity[:, :, 0], count
        )
        return equations.windows(count.max(axis=1) > 0)

    def efforts_of(self, robot: Mechanism, signals: Signals, positions: Array, t: Array) -> Array:
        """Return another robot's efforts, filtered as the log's are, in the windows centred at `t`.

        That robot has the same geometry. Its efforts are solved, and owe nothing to the regressor.
        """
        centres, weights = _triangular_windows(signals.t, window_spacing(signals))
        weights = weights.tocsr()[np.flatnonzero(np.isin(centres, t))]
        needed = np.unique(weights.indices)
        rates = self._of_all_actuators(signals.velocity[needed], signals.acceleration[needed])
        efforts = solved_efforts(robot, positions[needed], *rates)[:, self._mechanism.working]
        is_used = np.isfinite(efforts + signals.effort[needed])
        sums = weights[:, needed] @ np.where(is_used, efforts, 0.0)
        return np.asarray(sums / np.maximum(weights[:, needed] @ is_used, _LEAST_COUNT))

    def regression(self, positions: Array, velocity: Array, acceleration: Array) -> Regression:
        """Return the unfiltered terms. They and the rates are of the actuators not braked."""
        working = self._mechanism.working
        rates = self._of_all_actuators(velocity, acceleration)
        Y, nominal, projection = self._regressor.from_actuator_rates(positions, *rates)
        return Regression(Y[:, working], nominal[:, working], projection[:, working][:, :, working])

    def _of_all_actuators(self, velocity: Array, acceleration: Array) -> Array:
        """Return both rates, with zeros for the actuators that are braked."""
        rates = np.zeros((2, len(velocity), len(self._mechanism.driven)))
        rates[:, :, self._mechanism.working] = [velocity, acceleration]
        return rates

    def _stacked_terms(self, signals: Signals, positions: Array, about: Estimate) -> Array:
        """Return all that is filtered, side by side, with shape (samples, actuators, terms).

        The last term is a one, which counts the sample. Where an effort cannot be used, all
        terms are zero.
        """
        regression = self.regression(positions, signals.velocity, signals.acceleration)
        Y, of_terms, nominal = linearise(self._regressor.parameters, regression, signals, about)
        by_sensor = regression.projection * np.nan_to_num(signals.effort)[:, None, :]
        terms = np.dstack(
            [Y, by_sensor, of_terms, nominal, signals.velocity, np.ones_like(nominal)]
        )
        terms[np.isnan(signals.effort) | ~np.isfinite(terms).all(axis=2)] = 0
        return terms


class LoggedMotion(NamedTuple):
    """A log, its signals, and their `joint_positions`."""

    log: Log
    signals: Signals
    positions: Array

    def equations(
        self, builder: EquationBuilder, about: Estimate | None = None
    ) -> FilteredEquations:
        """Return its equations, about an estimate or else about the nominal robot."""
        return builder.equations(self.signals, self.positions, about)

    def with_gains(self, gains: Array) -> LoggedMotion:
        """Return it with each actuator's signal of effort multiplied by its gain."""
        signals = self.signals
        noise = signals.effort_noise * np.abs(gains)
        return self._replace(
            signals=replace(signals, effort=signals.effort * gains, effort_noise=noise)
        )


def noise_floor(signals: Signals, equations: FilteredEquations) -> Array:
    """Return each actuator's relative error that the sensor's noise would leave a perfect fit."""
    windows = np.maximum(np.count_nonzero(equations.count, axis=0), 1)
    samples_per_window = equations.count.sum(axis=0) / windows
    filtered_noise = signals.effort_noise / np.sqrt(_TRIANGLE_GAIN * samples_per_window)
    return np.asarray(filtered_noise / equations.rms_effort)


def window_spacing(signals: Signals) -> float:
    """Return the seconds between windows, from the mean frequency of the actuators' motion."""
    omega_squared = np.sum(signals.acceleration**2, axis=0) / np.sum(signals.velocity**2, axis=0)
    period = 2 * np.pi / np.sqrt(np.median(omega_squared))
    spacing = min(period / _WINDOWS_PER_CYCLE, _WIDEST_SPACING)
    return float(max(spacing, _FEWEST_STEPS * np.median(np.diff(signals.t))))


def _triangular_windows(t: Array, spacing: float) -> tuple[Array, sparse.csc_matrix]:
    """Return the centres of windows that overlap by half, and the weights (windows, samples)."""
    earlier, fraction = np.divmod(t / spacing, 1)
    numbers, windows = np.unique(np.r_[earlier, earlier + 1], return_inverse=True)
    samples = np.tile(np.arange(len(t)), 2)
    weights = np.r_[1 - fraction, fraction]
    return numbers * spacing, sparse.csc_matrix((weights, (windows, samples)))


def _check_position_limits(mechanism: Mechanism, signals: Signals) -> None:
    """Refuse positions more than half a joint's range past its limits: they are not its own."""
    working = np.array(mechanism.driven)[mechanism.working]
    lower_limits = mechanism.limits.lower[working]
    upper_limits = mechanism.limits.upper[working]
    for joint, lower, upper, column in zip(
        working_joints(mechanism), lower_limits, upper_limits, signals.position.T, strict=True
    ):
        margin = (upper - lower) / 2
        if column.min() < lower - margin or column.max() > upper + margin:
            raise PoseError(
                f"{joint.name} goes from {column.min():.4g} to {column.max():.4g}, but its limits "
                f"are {lower:.4g} and {upper:.4g} {joint.unit('position')}.",
                "unreachable",
            )
