"""Find a wrong sign, unit or gear ratio in a log: a factor with which it would fit far better."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pkm_dynamics.errors import PoseError
from pkm_dynamics.fitting.dynamics.equations import Averager, Equations
from pkm_dynamics.fitting.dynamics.estimate import Estimate
from pkm_dynamics.fitting.dynamics.parameters import Parameters
from pkm_dynamics.fitting.dynamics.signals import Signals, working_joints, working_units
from pkm_dynamics.spatial.numeric import Array

_ROWS = 1000  # on which the factors are tried
_FAR_BETTER = 1.5  # the ratio of some actuator's errors without and with the right factor
_FITS = 0.3  # the error that the right factor leaves, at most
_CONFIRMED = 4  # so many of the likeliest are fitted in full
_TOLERATED = 1.2  # motors of one kind differ by less
_GAINS = np.outer([1, -1], np.geomspace(1e-4, 1e4, 2001)).ravel()


class Suspect(NamedTuple):
    """Factors that would mend each actuator's positions and efforts, and the fit with them."""

    position: Array
    effort: Array
    estimate: Estimate

    @property
    def errors(self) -> Array:
        """Each actuator's error, as a share of its efforts."""
        return self.estimate.errors(self.estimate.equations)

    def misfit(self) -> float:
        """Return a quick figure of its fit, less for a better one, with any bodies allowed."""
        equations = self.estimate.equations
        x, left = self.estimate.unconstrained(equations.effort - equations.drawn)
        shares = equations.rms(left) / equations.rms(equations.effort)
        return float(np.log(shares + 1e-4).sum() + x @ x / 2 / len(left))


class Search:
    """Tries factors on one actuator at a time, and on all at once."""

    def __init__(self, parameters: Parameters, averager: Averager, signals: Signals) -> None:
        self._parameters, self._averager, self._m = parameters, averager, parameters.mechanism
        self._signals = signals.rows(slice(None, None, max(len(signals.t) // _ROWS, 1)))
        self._ones = np.ones(len(self._m.working))
        self._groups = list(np.eye(len(self._ones), dtype=bool))
        self._groups += [self._ones > 0] if self._groups[1:] else []

    def best(self) -> Suspect | None:
        """Return the factors with which the log fits well, and far better than as it is."""
        logged = self._equations(self._ones)
        plain = self._suspect(logged, self._ones, self._ones) if logged else None
        for suspects in (self._of_efforts(plain) if plain else (), self._of_positions()):
            likeliest = sorted(suspects, key=Suspect.misfit)
            if plain:
                likeliest = [s for s in likeliest if s.misfit() < plain.misfit() + 0.5]
            convincing = [s for s in likeliest[:_CONFIRMED] if _convinces(s, plain)]
            if convincing and (best := min(convincing, key=_full_misfit)):
                plain = best
        is_changed = plain and np.any(np.r_[plain.position, plain.effort] != 1)
        return plain if is_changed else None

    def _of_efforts(self, plain: Suspect) -> Iterator[Suspect]:
        """Yield each change of sign, each best gain, and the best gains of several actuators."""
        logged = plain.estimate.equations
        for group in self._groups:
            yield self._suspect(logged, self._ones, np.where(group, -1.0, 1.0))
        latest = plain
        for _ in range(len(self._ones) + 1):
            tried = [self._with_best_gain(logged, latest, i) for i in range(len(self._ones))]
            better = min(tried, key=Suspect.misfit)
            if better.misfit() > latest.misfit() - 0.05:
                break
            latest = better
            gains = latest.effort / np.median(np.abs(latest.effort), overwrite_input=False)
            gains = gains if np.abs(np.log(np.abs(gains))).min() < 0.1 else latest.effort
            near_one = np.abs(np.log(np.abs(gains))) < np.log(_TOLERATED)
            gains = np.where(near_one, np.sign(gains), gains)
            yield from (self._suspect(logged, self._ones, sign * gains) for sign in (1, -1))

    def _with_best_gain(self, logged: Equations, start: Suspect, actuator: int) -> Suspect:
        """What the fit leaves is linear in a gain, so that all gains can be compared at once."""
        equations, own = start.estimate.equations, start.estimate.equations.parts[:, :, actuator]
        x, left = start.estimate.unconstrained(equations.effort - equations.drawn - own)
        dx, more = start.estimate.unconstrained(own)
        squares = [
            (equations.count * a * b).sum(axis=0)
            for a, b in ((left, left), (left, more), (more, more))
        ]
        k = _GAINS[:, None]
        left_over = np.abs(squares[0] + 2 * k * squares[1] + k**2 * squares[2]) + 1e-300
        prior = np.sum((x + k * dx) ** 2, axis=1) / 2 / len(left)
        misfit = np.log(left_over).sum(axis=1) / 2 - np.log(np.abs(_GAINS)) + prior
        gains = start.effort.copy()
        gains[actuator] *= _GAINS[np.argmin(misfit)]
        return self._suspect(logged, self._ones, gains)

    def _of_positions(self) -> Iterator[Suspect]:
        """A motor's direction or gear acts on its efforts too, so try it with and without that."""
        tried = {tuple(self._ones)}
        for usual in self._usual_factors():
            for factors in (np.where(group, usual, 1.0) for group in self._groups):
                if tuple(factors) not in tried and (equations := self._equations(factors)):
                    yield self._suspect(equations, factors, self._ones)
                    yield self._suspect(equations, factors, 1 / factors)
                tried.add(tuple(factors))

    def _usual_factors(self) -> Iterator[Array]:
        joints, drives = working_joints(self._m), self._m.description.drives
        turns = np.array([joint.kind == "revolute" for joint in joints])
        yield -self._ones
        yield np.where(turns, np.pi / 180, 1e-3)
        yield np.where(turns, 2 * np.pi, 1e-2)
        yield np.array([1 / drives[joint.name].gear_ratio for joint in joints])
        yield from (2 * self._ones, self._ones / 2)

    def _equations(self, factors: Array) -> Equations | None:
        """Return the equations for multiplied positions, if the robot can move so."""
        signals = self._signals.moved(factors)
        travel = np.ptp(signals.position, axis=0) / working_units(self._m)
        if np.any((travel < 0.02) & (factors != 1)):
            return None
        try:
            return self._averager.equations(signals, self._averager.joints(signals))
        except PoseError:
            return None

    def _suspect(self, equations: Equations, position: Array, effort: Array) -> Suspect:
        estimate = Estimate(self._parameters, equations.with_gains(effort), offsets=True)
        return Suspect(position, effort, estimate)


def _full_misfit(suspect: Suspect) -> float:
    x, windows = suspect.estimate.x, len(suspect.estimate.equations.t)
    return float(np.log(suspect.errors + 1e-4).sum() + x @ x / 2 / windows)


def _convinces(suspect: Suspect, other: Suspect | None) -> bool:
    if other is None:
        return bool(suspect.errors.max() < _FITS)
    ratios = (other.errors + 2e-3) / (suspect.errors + 2e-3)
    mended = ratios > _FAR_BETTER
    return bool(mended.any() and suspect.errors[mended].max() < _FITS and ratios.min() > 0.8)
