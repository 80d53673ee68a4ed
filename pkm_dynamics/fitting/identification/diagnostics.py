"""Find a wrong sign, unit or gear ratio in a log: a factor with which it would fit far better.

Say what is wrong with a log's efforts or positions, in the words of its likely cause.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from pkm_dynamics.errors import InputError, PoseError, listed, warn
from pkm_dynamics.fitting.identification.equations import (
    Averager,
    Equations,
    noise_shares,
    spacing_of,
)
from pkm_dynamics.fitting.identification.estimate import Estimate
from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.fitting.identification.signals import Signals, working_joints, working_units
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

_ROWS = 900  # on which the factors are tried
_FAR_BETTER = 1.5  # the ratio of some actuator's errors without and with the right factor
_BETTER = 1.25  # is enough if nothing but noise is left
_FITS = 0.3  # the error that the right factor leaves, at most
_CONFIRMED = 4  # so many of the likeliest are fitted in full
_TOLERATED = np.log(1.2)  # motors of one kind differ by less
_GAINS = np.outer([1, -1], np.geomspace(1e-2, 1e2, 1001)).ravel()


@dataclass(frozen=True, eq=False)
class ScaleHypothesis:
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

    def best(self) -> ScaleHypothesis | None:
        """Return the factors with which the log fits well, and far better than as it is."""
        logged = self._equations(self._ones)
        if logged is None:
            return self._confirmed(self._of_positions(None), None)
        plain = self._suspect(logged, self._ones, self._ones)
        found = self._confirmed(self._of_efforts(plain), plain)
        if found and self._is_explained(found):
            return found
        return self._confirmed(self._of_positions(plain), found or plain) or found

    def _confirmed(
        self, suspects: Iterable[ScaleHypothesis], rival: ScaleHypothesis | None
    ) -> ScaleHypothesis | None:
        limit = rival.rough_misfit + 0.5 if rival else np.inf
        likely = sorted((s for s in suspects if s.rough_misfit < limit), key=_roughly)
        convincing = [s for s in likely[:_CONFIRMED] if self._convinces(s, rival)]
        return min(convincing, key=lambda suspect: suspect.misfit, default=None)

    def _convinces(self, suspect: ScaleHypothesis, rival: ScaleHypothesis | None) -> bool:
        if np.median(suspect.errors) > _FITS or suspect.errors.max() > 2 * _FITS:
            return False
        if rival is None:
            return True
        ratios = (rival.errors + 1e-3) / (suspect.errors + 1e-3)
        mended = ratios > (_BETTER if self._is_explained(suspect) else _FAR_BETTER)
        return bool(mended.any() and suspect.errors[mended].max() < _FITS and ratios.min() > 0.8)

    def _is_explained(self, suspect: ScaleHypothesis) -> bool:
        noise = noise_shares(self._signals, suspect.estimate.equations) * np.abs(suspect.effort)
        return bool(np.all(suspect.errors < 1.3 * noise + 2e-3))

    def _of_efforts(self, plain: ScaleHypothesis) -> Iterator[ScaleHypothesis]:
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

    def _with_best_gain(self, logged: Equations, gains: Array, actuator: int) -> ScaleHypothesis:
        """Start where its efforts are to the model's as the other actuators' are."""
        drawn, gains = logged.rms(logged.drawn), gains.copy()
        sizes = logged.rms(logged.with_gains(gains).effort) / (drawn if drawn.all() else 1.0)
        gains[actuator] *= np.median(np.delete(sizes, actuator)) / sizes[actuator]
        for _ in range(2):
            gains[actuator] *= _best_gain(self._suspect(logged, self._ones, gains), actuator)
        return self._suspect(logged, self._ones, gains)

    def _of_positions(self, plain: ScaleHypothesis | None) -> list[ScaleHypothesis]:
        """Try the usual factors, and then others near the best of those."""
        usual = {tuple(np.where(g, f, 1.0)) for f in self._usual_factors() for g in self._groups}
        found = [s for f in sorted(usual - {tuple(self._ones)}) for s in self._moved(np.array(f))]
        scaled = [suspect for suspect in found if suspect.position.min() > 0]
        best = min(scaled, key=_roughly, default=None)
        if best is None or (plain and best.rough_misfit > plain.rough_misfit + 0.2):
            return found
        near: list[ScaleHypothesis] = []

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

    def _moved(self, factors: Array) -> list[ScaleHypothesis]:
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

    def _suspect(self, equations: Equations, position: Array, effort: Array) -> ScaleHypothesis:
        estimate = Estimate(self._parameters, equations.with_gains(effort), offsets=True)
        return ScaleHypothesis(position, effort.copy(), estimate)


def _roughly(suspect: ScaleHypothesis) -> float:
    return suspect.rough_misfit


def _surprise(x: Array) -> Array:
    """Return how unlikely such changes of the parameters are. The tails are heavy."""
    return np.asarray(10 * np.log1p(np.sum(x**2, axis=-1) / 20))


def _rounded(factors: Array) -> Array:
    return np.where(np.abs(np.log(np.abs(factors))) < _TOLERATED, np.sign(factors), factors)


def _best_gain(start: ScaleHypothesis, actuator: int) -> float:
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


_REFUSED = (1 / 6, 10.0)
_DOUBTED = (0.28, 3.0)
"""The logged efforts as multiples of the model's, past which masses are an unlikely cause."""
_FAR_TOO_LARGE = 200.0  # even for friction and rotors that the model lacks
_UNITS = {
    ("position", "revolute"): {180 / np.pi: "in degrees", 0.5 / np.pi: "in turns"},
    ("position", "prismatic"): {1e3: "in mm", 1e2: "in cm"},
    ("effort", "revolute"): {1e3: "in mN·m or N·mm", 1e2: "in N·cm", 1e-3: "in kN·m"},
    ("effort", "prismatic"): {1e3: "in mN", 1e-3: "in kN"},
}


def check_efforts(m: Mechanism, source: str, signals: Signals) -> None:
    """Refuse efforts that do not follow any motion."""
    constant, noise = [], []
    for joint, column in zip(working_joints(m), signals.effort.T, strict=True):
        values = column[np.isfinite(column)]
        if not np.ptp(values):
            constant.append(joint.name)
            continue
        # Means of n values that are mere noise have 1/n of their variance.
        lengths = [n for n in (4, 16, 64) if len(values) >= 25 * n]
        means = [values[: len(values) // n * n].reshape(-1, n).mean(axis=1) for n in lengths]
        if all(
            n * np.var(mean) < 2 * np.var(values) for n, mean in zip(lengths, means, strict=True)
        ):
            noise.append(joint.name)
    for names, fault in ((constant, "zero, or never change"), (noise, "nothing but noise")):
        if names:
            raise InputError(
                f"{source}: the efforts of {listed('actuator', names)} are {fault}, so the log "
                "says too little. Does the driver measure them?"
            )


def check_unit(m: Mechanism, source: str, equations: Equations) -> None:
    """Refuse efforts that are all too large for anything that a model may lack."""
    drawn, logged = equations.rms(equations.drawn), equations.rms(equations.effort)
    if _has_masses(m) and np.all((logged > _FAR_TOO_LARGE * drawn) & (drawn > 0)):
        _judge_size(m, source, float(np.median(logged / drawn)))


def check_size(parameters: Parameters, source: str, equations: Equations) -> None:
    """Refuse efforts of quite another size than the model's, and warn of doubtful ones.

    A factor on all efforts is the same as one on all masses, so only its size can tell them apart.
    """
    m, drawn = parameters.mechanism, equations.rms(equations.drawn)
    if not (drawn.all() and _has_masses(m)):
        return
    ratio = float(np.median(equations.rms(equations.effort) / drawn))
    if ratio > 1:
        ratio = max(float(np.median(list(_least_multiples(parameters, equations)))), 1.0)
    _judge_size(m, source, ratio)


def _has_masses(m: Mechanism) -> bool:
    return any(body.mass for body in m.masses.values())


def _judge_size(m: Mechanism, source: str, ratio: float) -> None:
    cause = _cause(m, 0, "effort", ratio, slack=3.5)
    rounded = np.format_float_positional(ratio, 2, fractional=False, trim="-")
    found = f"{source}: the efforts are about {rounded} times the model's"
    if not _REFUSED[0] < ratio < _REFUSED[1]:
        raise InputError(
            f"{found}: they seem to be {cause}. A log has the efforts at the joints, in N·m or N. "
            "If it is the model's masses that are so far off, remove them: a fit needs none."
        )
    if not _DOUBTED[0] < ratio < _DOUBTED[1]:
        warn(f"{found}. The fit takes that for mass. Check that they are not {cause}.")


def _least_multiples(parameters: Parameters, equations: Equations) -> Iterator[float]:
    """Yield how many times the drawn efforts each actuator's surely are, beside its own losses."""
    for i, joint in enumerate(working_joints(parameters.mechanism)):
        own = np.array([entry.owner == joint.name for entry in parameters.entries])
        own[: parameters.of_joints.start] = False
        root = np.sqrt(equations.count[:, [i]])
        losses = root * equations.matrix[:, i, own]
        pair = root * np.column_stack([equations.drawn[:, i], equations.effort[:, i]])
        drawn, logged = (pair - losses @ np.linalg.pinv(losses) @ pair).T
        size = max(float(np.linalg.norm(drawn)), 1e-6 * float(np.linalg.norm(pair[:, 0])))
        multiple = drawn @ logged / size**2
        yield abs(multiple) - 5 * np.std(logged - multiple * drawn) / size


def accusation(m: Mechanism, source: str, suspect: ScaleHypothesis) -> InputError:
    """Return the refusal of a log that fits only with the factors of `suspect`."""
    found: dict[tuple[str, str], list[str]] = {}
    for quantity, factors in (("position", suspect.position), ("effort", suspect.effort)):
        for i in np.flatnonzero(factors != 1):
            cause = _cause(
                m, int(i), quantity, 1 / factors[i], slack=1.05 if quantity == "position" else 1.2
            )
            found.setdefault((quantity, cause), []).append(working_joints(m)[i].name)
    faults = ", and ".join(
        f"the {quantity}s of {listed('actuator', names)} seem to be {cause}"
        for (quantity, cause), names in found.items()
    )
    return InputError(
        f"{source}: {faults}. With that undone, the log fits to {suspect.errors.max():.1%}. "
        "A log has the values at the joints, along the model's axes, in SI units."
    )


def _cause(m: Mechanism, actuator: int, quantity: str, ratio: float, slack: float) -> str:
    """Return what makes a logged quantity `ratio` times the true one, give or take `slack`."""
    joint = working_joints(m)[actuator]
    gear = abs(m.description.drives[joint.name].gear_ratio)
    known = dict(_UNITS[quantity, joint.kind])
    if gear != 1:
        motor = gear if quantity == "position" else 1 / gear
        known[motor] = f"on the motor's side of the gear ratio of {gear:g}"
    size = abs(ratio)
    nearest = min(known, key=lambda factor: abs(np.log(size / factor)))
    causes = ["of the wrong sign"] if ratio < 0 else []
    if abs(np.log(size / nearest)) < np.log(slack):
        causes.append(known[nearest])
    elif size != 1:
        amount = f"{size:.3g} times too large" if size > 1 else f"{1 / size:.3g} times too small"
        causes.append(f"{amount}, as by a wrong unit or gear ratio")
    return " and ".join(causes)


def check_fit(m: Mechanism, source: str, errors: Array, noise: Array) -> None:
    """Refuse a fit that leaves most of the held-back efforts unexplained; warn of a poor one."""
    names = np.array([joint.name for joint in working_joints(m)])
    advice = (
        "Check the sign, zero, unit and gear ratio of each position and effort, which column is "
        "whose, the model's geometry and gravity, and that nothing touched the robot."
    )
    if np.median(errors - noise) > 0.33 or errors.max() > 0.8:
        raise InputError(
            f"{source}: no possible robot has these efforts: the best fit is {errors.max():.0%} "
            f"off at {names[np.argmax(errors)]}. {advice}"
        )
    if (poor := errors > 0.1 + 2 * noise).any():
        warn(
            f"{source}: the fit leaves up to {errors[poor].max():.0%} of the efforts of "
            f"{listed('actuator', names[poor])} unexplained. {advice}"
        )
