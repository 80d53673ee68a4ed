"""The linear equations of a log: both sides of u = u_drawn + Y Δπ, under the same moving average.

The average takes out most noise of the accelerations. Since both sides pass through it, with the
same rows left out, it neither delays nor weakens one against the other.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from pkm_dynamics.errors import PoseError
from pkm_dynamics.fitting.identification.regressor import Regressor
from pkm_dynamics.fitting.identification.signals import Signals, working_joints, working_units
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.progress import progress
from pkm_dynamics.solver.encoders import Encoders
from pkm_dynamics.spatial.numeric import Array

_WINDOWS_A_CYCLE = 16
_WIDEST = 0.1  # s between windows
_SLACK = 0.02  # by which redundant actuators may disagree, in rad or as a share of the size
_BLOCK = 2000


@dataclass(frozen=True, eq=False)
class Equations:
    """Each field has the windows along its first axis, and the actuators along any second."""

    t: Array
    matrix: Array  # Y, with the parameters along a third axis
    drawn: Array
    parts: Array  # the logged efforts without preload; a third axis tells whose reading it was
    offsets: Array  # the same for readings of one
    count: Array  # of the rows that were averaged

    @property
    def effort(self) -> Array:
        """The logged efforts, without any preload."""
        return np.asarray(self.parts.sum(axis=2))

    def windows(self, chosen: Array) -> Equations:
        """Return some of the windows."""
        return Equations(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def with_gains(self, gains: Array) -> Equations:
        """Return the equations with each actuator's logged efforts multiplied."""
        return replace(self, parts=self.parts * gains)

    def rms(self, values: Array) -> Array:
        """Return the root mean square, for each actuator, of values like `effort`."""
        rows = np.maximum(self.count.sum(axis=0), 1e-9)
        return np.asarray(np.sqrt((self.count * values**2).sum(axis=0) / rows))


class Averager:
    """Turns the signals of one robot into equations."""

    def __init__(self, regressor: Regressor, encoders: Encoders) -> None:
        self._regressor, self._encoders = regressor, encoders
        self.mechanism = regressor.parameters.mechanism

    def joints(self, signals: Signals) -> Array:
        """Return all joints' positions, followed both ways from the row that is nearest home."""
        m, units = self.mechanism, working_units(self.mechanism)
        _check_limits(m, signals)
        readings = np.tile(m.home[m.driven], (len(signals.t), 1))
        nearest = np.argmin(np.abs((signals.position - readings[:, m.working]) / units).max(axis=1))
        readings[:, m.working] = signals.position
        position = np.empty((len(readings), len(m.home)))
        for rows in (np.arange(nearest, len(readings)), np.arange(nearest, -1, -1)):
            try:
                found = self._encoders.posture(readings[rows], None, None, _SLACK * units.max())
            except PoseError as refusal:
                time = float(signals.t[rows[refusal.index or 0]])
                error = PoseError(refusal.reason, refusal.cause, time)
                raise error.with_context(f"at t = {time:.3f} s, ") from None
            position[rows] = found.position
        return position

    def equations(self, signals: Signals, joints: Array) -> Equations:
        """Return the equations of signals for which the method `joints` has given `joints`."""
        m, width = self.mechanism, signals.effort.shape[1]
        centres, hats = _hats(signals.t, spacing_of(signals))
        parameters = len(self._regressor.parameters)
        sums = np.zeros((len(centres), width, parameters + 2 * width + 2))
        with progress("fitting", len(joints)) as done:
            for first in range(0, len(joints), _BLOCK):
                block = slice(first, first + _BLOCK)
                rows = self._rows(signals.rows(block), joints[block])
                sums += (hats[:, block] @ rows.reshape(len(rows), -1)).reshape(sums.shape)
                done(len(rows))
        count = sums[:, :, -1]
        means = sums[:, :, :-1] / np.maximum(count, 1e-9)[:, :, None]
        matrix, parts, offsets, drawn = np.split(
            means, parameters + len(m.working) * np.arange(3), axis=2
        )
        equations = Equations(centres, matrix, drawn[:, :, 0], parts, offsets, count)
        return equations.windows(count.max(axis=1) > 0)

    def matrix(self, joints: Array, velocity: Array, acceleration: Array) -> Array:
        """Return Y itself, for any rates of the actuators that are not braked."""
        still = np.zeros(velocity.shape)
        signals = Signals(still[:, 0], still, velocity, acceleration, still, still[0])
        return self._rows(signals, joints)[:, :, : len(self._regressor.parameters)]

    def _rows(self, signals: Signals, joints: Array) -> Array:
        """Return all that is averaged, and last a one; or zeros where an effort cannot be used."""
        m = self.mechanism
        rates = np.zeros((2, len(joints), len(m.driven)))
        rates[:, :, m.working] = signals.velocity, signals.acceleration
        matrix, drawn, sharing = (
            values[:, m.working] for values in self._regressor.of_actuators(joints, *rates)
        )
        sharing, drawn = sharing[:, :, m.working], drawn[:, :, None]
        parts = sharing * np.nan_to_num(signals.effort)[:, None, :]
        rows = np.concatenate([matrix, parts, sharing, drawn, np.ones_like(drawn)], axis=2)
        rows[np.isnan(signals.effort) | ~np.isfinite(rows).all(axis=2)] = 0
        return rows


def _check_limits(m: Mechanism, signals: Signals) -> None:
    """Refuse positions so far past a joint's limits that they must be of something else."""
    for joint, column in zip(working_joints(m), signals.position.T, strict=True):
        margin = (joint.upper - joint.lower) / 2
        if column.min() < joint.lower - margin or column.max() > joint.upper + margin:
            raise PoseError(
                f"{joint.name} goes from {column.min():.4g} to {column.max():.4g}, but its limits "
                f"are {joint.lower:.4g} and {joint.upper:.4g} {joint.unit('position')}.",
                "unreachable",
            )


def noise_shares(signals: Signals, equations: Equations) -> Array:
    """Return the errors that the efforts' noise alone would leave, as shares of those."""
    rows = equations.count.sum(axis=0) / np.maximum(np.count_nonzero(equations.count, axis=0), 1)
    return np.asarray(signals.noise / np.sqrt(1.5 * rows) / equations.rms(equations.effort))


def spacing_of(signals: Signals) -> float:
    """Return the time between windows, from the mean frequency of the actuators' motion."""
    ratios = np.sum(signals.acceleration**2, axis=0) / np.sum(signals.velocity**2, axis=0)
    period = 2 * np.pi / np.sqrt(np.median(ratios))
    return float(max(min(period / _WINDOWS_A_CYCLE, _WIDEST), 3 * np.median(np.diff(signals.t))))


def _hats(t: Array, spacing: float) -> tuple[Array, sparse.csc_matrix]:
    """Return the centres of triangular windows that overlap by half, and each row's weights."""
    before, share = np.divmod(t / spacing, 1)
    centres, windows = np.unique(np.r_[before, before + 1], return_inverse=True)
    rows = np.tile(np.arange(len(t)), 2)
    return centres * spacing, sparse.csc_matrix((np.r_[1 - share, share], (windows, rows)))
