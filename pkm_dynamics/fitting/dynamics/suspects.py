"""Find a wrong sign, unit or gear ratio in a log: a factor with which it would fit far better."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from pkm_dynamics.errors import PoseError
from pkm_dynamics.fitting.dynamics.equations import Averager, Equations, noise_shares, spacing_of
from pkm_dynamics.fitting.dynamics.estimate import Estimate
from pkm_dynamics.fitting.dynamics.parameters import Parameters
from pkm_dynamics.fitting.dynamics.signals import Signals, working_joints, working_units
from pkm_dynamics.spatial.numeric import Array

_ROWS = 900  # on which the factors are tried
_FAR_BETTER = 1.5  # the ratio of some actuator's errors without and with the right factor
_BETTER = 1.25  # is enough if nothing but noise is left
_FITS = 0.3  # the error that the right factor leaves, at most
_CONFIRMED = 4  # so many of the likeliest are fitted in full
_TOLERATED = np.log(1.2)  # motors of one kind differ by less
_GAINS = np.outer([1, -1], np.geomspace(1e-2, 1e2, 1001)).ravel()


@dataclass(frozen=True, eq=False)
class Suspect:
    """Factors that would mend each actuator's positions and efforts, and the fit with them."""

    position: Array
    effort: Array
    estimate: Estimate

    @cached_property
    def errors(self) -> Array:
        """Each actuator's error, as a share of its efforts."""
        return self.estimate.errors(self.estimate.equations)

    @cached_property
    def rough_misfit(self) -> float:
        """A figure that is less for a better fit. It is quick, as it allows impossible bodies."""
        equations = self.estimate.equations
        x, left = self.estimate.unconstrained(equations.effort - equations.drawn)
        return self._figure(x, equations.rms(left) / equations.rms(equations.effort))

    @property
    def misfit(self) -> float:
        """The same figure, with possible bodies."""
        return self._figure(self.estimate.x, self.errors)

    def _figure(self, x: Array, errors: Array) -> float:
        return float(np.log(errors + 1e-4).sum() + _surprise(x) / len(self.estimate.equations.t))


class Search:
    """Tries factors on one actuator at a time, and on all at once."""

    def __init__(self, parameters: Parameters, averager: Averager, signals: Signals) -> None:
        self._parameters, self._averager, self._m = parameters, averager, parameters.mechanism
        self._signals = signals.thinned(spacing_of(signals) / 3, _ROWS)
        self._ones = np.ones(len(self._m.working))
        self._groups = list(np.eye(len(self._ones), dtype=bool))
        self._groups += [self._ones > 0] if self._groups[1:] else []

    def best(self) -> Suspect | None:
        """Return the factors with which the log fits well, and far better than as it is."""
        logged = self._equations(self._ones)
        if logged is None:
            return self._confirmed(self._of_positions(None), None)
        plain = self._suspect(logged, self._ones, self._ones)
        found = self._confirmed(self._of_efforts(plain), plain)
        if found and self._is_explained(found):
            return found
        return self._confirmed(self._of_positions(plain), found or plain) or found

    def _confirmed(self, suspects: Iterable[Suspect], rival: Suspect | None) -> Suspect | None:
        limit = rival.rough_misfit + 0.5 if rival else np.inf
        likely = sorted((s for s in suspects if s.rough_misfit < limit), key=_roughly)
        convincing = [s for s in likely[:_CONFIRMED] if self._convinces(s, rival)]
        return min(convincing, key=lambda suspect: suspect.misfit, default=None)

    def _convinces(self, suspect: Suspect, rival: Suspect | None) -> bool:
        if np.median(suspect.errors) > _FITS or suspect.errors.max() > 2 * _FITS:
            return False
        if rival is None:
            return True
        ratios = (rival.errors + 1e-3) / (suspect.errors + 1e-3)
        mended = ratios > (_BETTER if self._is_explained(suspect) else _FAR_BETTER)
        return bool(mended.any() and suspect.errors[mended].max() < _FITS and ratios.min() > 0.8)

    def _is_explained(self, suspect: Suspect) -> bool:
        noise = noise_shares(self._signals, suspect.estimate.equations) * np.abs(suspect.effort)
        return bool(np.all(suspect.errors < 1.3 * noise + 2e-3))

    def _of_efforts(self, plain: Suspect) -> Iterator[Suspect]:
        """Yield each change of sign, and the best gains of one actuator, of two, and so on."""
        logged, latest = plain.estimate.equations, plain
        for group in self._groups:
            yield self._suspect(logged, self._ones, np.where(group, -1.0, 1.0))
        for _ in self._ones[1:]:
            tried = (self._with_best_gain(logged, latest.effort, i) for i in range(len(self._ones)))
            better = min(tried, key=_roughly)
            if better.rough_misfit > latest.rough_misfit - 0.1:
                break
            latest, gains = better, _rounded(better.effort)
            yield from (self._suspect(logged, self._ones, sign * gains) for sign in (1, -1))

    def _with_best_gain(self, logged: Equations, gains: Array, actuator: int) -> Suspect:
        """Start where its efforts are to the model's as the other actuators' are."""
        drawn, gains = logged.rms(logged.drawn), gains.copy()
        sizes = logged.rms(logged.with_gains(gains).effort) / (drawn if drawn.all() else 1.0)
        gains[actuator] *= np.median(np.delete(sizes, actuator)) / sizes[actuator]
        for _ in range(2):
            gains[actuator] *= _best_gain(self._suspect(logged, self._ones, gains), actuator)
        return self._suspect(logged, self._ones, gains)

    def _of_positions(self, plain: Suspect | None) -> list[Suspect]:
        """Try the usual factors, and then others near the best of those."""
        usual = {tuple(np.where(g, f, 1.0)) for f in self._usual_factors() for g in self._groups}
        found = [s for f in sorted(usual - {tuple(self._ones)}) for s in self._moved(np.array(f))]
        scaled = [suspect for suspect in found if suspect.position.min() > 0]
        best = min(scaled, key=_roughly, default=None)
        if best is None or (plain and best.rough_misfit > plain.rough_misfit + 0.2):
            return found
        near: list[Suspect] = []

        def misfit(log_factor: float) -> float:
            moved = self._moved(np.where(best.position != 1, best.position * np.exp(log_factor), 1))
            near.extend(moved)
            return min(map(_roughly, moved), default=1e3)

        minimize_scalar(misfit, bounds=(-1.2, 1.2), method="bounded", options={"xatol": 0.01})
        refined = min([best, *near], key=_roughly)
        is_better = refined.rough_misfit < best.rough_misfit - 0.05
        if is_better and np.any(_rounded(refined.position) != 1):
            return [refined, *(suspect for suspect in found if suspect.position.min() < 0)]
        return found

    def _usual_factors(self) -> Iterator[Array]:
        joints, drives = working_joints(self._m), self._m.description.drives
        turns = np.array([joint.kind == "revolute" for joint in joints])
        yield np.where(turns, np.pi / 180, 1e-3)
        yield np.where(turns, 2 * np.pi, 1e-2)
        yield np.array([1 / drives[joint.name].gear_ratio for joint in joints])
        yield from (factor * self._ones for factor in (-1, 1.4, 1 / 1.4, 0.1, 0.005))

    def _moved(self, factors: Array) -> list[Suspect]:
        """A motor's direction or gear acts on its efforts too, so try with and without that."""
        equations = self._equations(factors)
        efforts = (self._ones, 1 / factors)
        return [self._suspect(equations, factors, e) for e in efforts] if equations else []

    def _equations(self, factors: Array) -> Equations | None:
        """Return the equations for multiplied positions, if the robot can move so."""
        signals = self._signals.moved(factors)
        travel = np.ptp(signals.position, axis=0) / working_units(self._m)
        if np.any((travel < 0.02) & (np.abs(factors) < 0.5)):
            return None
        try:
            return self._averager.equations(signals, self._averager.joints(signals))
        except PoseError:
            return None

    def _suspect(self, equations: Equations, position: Array, effort: Array) -> Suspect:
        estimate = Estimate(self._parameters, equations.with_gains(effort), offsets=True)
        return Suspect(position, effort.copy(), estimate)


def _roughly(suspect: Suspect) -> float:
    return suspect.rough_misfit


def _surprise(x: Array) -> Array:
    """Return how unlikely such changes of the parameters are. The tails are heavy."""
    return np.asarray(10 * np.log1p(np.sum(x**2, axis=-1) / 20))


def _rounded(factors: Array) -> Array:
    return np.where(np.abs(np.log(np.abs(factors))) < _TOLERATED, np.sign(factors), factors)


def _best_gain(start: Suspect, actuator: int) -> float:
    """What the fit leaves is linear in an actuator's gain k, so all are compared at once."""
    equations, k = start.estimate.equations, _GAINS[:, None]
    own = equations.parts[:, :, actuator]
    x, left = start.estimate.unconstrained(equations.effort - equations.drawn - own)
    x_per_gain, left_per_gain = start.estimate.unconstrained(own)
    products = (left * left, 2 * left * left_per_gain, left_per_gain * left_per_gain)
    squares = sum(k**n * (equations.count * p).sum(axis=0) for n, p in enumerate(products))
    prior = _surprise(x + k * x_per_gain) / len(left)
    misfits = np.log(np.abs(squares) + 1e-300).sum(axis=1) / 2 - np.log(np.abs(_GAINS)) + prior
    return float(_GAINS[np.argmin(misfits)])
