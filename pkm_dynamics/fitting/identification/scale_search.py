"""Find a wrong sign, unit, gear ratio or zero in a log, by trying corrections of the log.

A *hypothesis* is one such correction. A *gain* is a factor on an actuator's logged efforts, and a
*zero* is an offset on its logged positions. Only actuators that are not braked count. A *window* is
a stretch of the log that gives one equation for each actuator.

Each hypothesis is first scored by a quick fit without constraints. Only the best few get the full,
physically consistent fit. The thresholds are heuristics. A hypothesis that passes them makes
`identify` refuse the log, so they ask for a clear gain.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from pkm_dynamics.errors import PoseError
from pkm_dynamics.fitting.identification.drive_terms import ONLY_CONSTANTS
from pkm_dynamics.fitting.identification.equations import (
    EquationBuilder,
    FilteredEquations,
    noise_floor,
    window_spacing,
)
from pkm_dynamics.fitting.identification.estimate import (
    TINY,
    ParameterFit,
    WeightedProblem,
    fit_parameters,
    weighted_problem,
)
from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.fitting.identification.signals import Signals, working_joints, working_units
from pkm_dynamics.spatial.numeric import Array

# The search makes many fits, so it works on a thinned log.
_MOST_SAMPLES = 900
_SAMPLES_PER_WINDOW = 3
_FULL_FITS = 4

# Relative errors, as shares of an actuator's RMS effort:
_GOOD_FIT = 0.3  # the most that the right factors leave
_SCORE_FLOOR = 1e-4  # keeps a score's logarithm finite
_RATIO_FLOOR = 1e-3  # keeps a ratio of two negligible errors near one
_NOISE_ALLOWANCE = 2e-3  # beside the noise, for the errors of smoothing
_NOISE_HEADROOM = 1.3  # a factor on the noise floor, which is only an estimate

# An actuator's error without a hypothesis, over its error with it:
_FAR_BETTER = 1.5  # must hold for some actuator,
_BETTER = 1.25  # or this, if nothing but noise is left,
_NOT_WORSE = 0.8  # and this for all

# Differences between quick scores, which are sums of the logarithms of errors:
_WORTH_A_FULL_FIT = 0.5  # at most this behind the rival
_WORTH_REFINING = 0.2  # at most this behind the log as it is
_WORTH_ANOTHER_GAIN = 0.1  # at least this ahead, to blame one more actuator
_WORTH_AN_ODD_FACTOR = 0.05  # at least this ahead of the usual factor, or of the likelier zeros
_UNREACHABLE_SCORE = 1e3  # for positions that the robot cannot take

_SAME_GAIN = np.log(1.2)
"""Factors nearer to one than this count as one: motors of one kind may differ so much."""
_EFFORT_GAINS = np.outer([1, -1], np.geomspace(1e-2, 1e2, 1001)).ravel()
_POSITION_FACTORS = (-1, 1.4, 1 / 1.4, 0.1, 0.005)
"""Beside those of units: a wrong sign, and starting points for gear ratios that nobody stated."""
_REFINING_RANGE = 1.2  # in the logarithm of a position factor, either way
_REFINING_TOLERANCE = 0.002
# A factor that shrinks the motion to almost nothing would fit anything, and is not tried.
_SHRINKING = 0.5
_LEAST_TRAVEL = 0.02  # rad, or robot sizes
# The search for zeros, in rad or robot sizes:
_ZERO_STEPS = 4
_ZERO_PROBE = 0.02  # for finite differences; large, since the fit's weights change in small jumps
_LONGEST_ZERO_STEP = 0.5
_LEAST_ZERO = 0.03  # the efforts tell a zero no better than this
_ZERO_DECIMALS = 4
_WEAKEST_ZERO = 0.02  # of the strongest effect; a zero with less, as of a turning base, stays
_AT_REST = 0.05  # of an actuator's RMS speed
_STUDENT_DEGREES = 20
"""The degrees of freedom of the Student-like penalty on changes of the parameters."""


@dataclass(frozen=True, eq=False)
class ScaleHypothesis:
    """Factors, one for each actuator, that may correct the logged positions and efforts.

    The corrected position is factor · logged + offset, in rad or m. The three arrays have the shape
    (actuators,). `problem` is the least-squares problem of the corrected log.
    """

    position_factors: Array
    position_offsets: Array
    effort_factors: Array
    problem: WeightedProblem
    starts_at_home: bool = False  # whether the offsets assume that the log starts at home

    @cached_property
    def quick_score(self) -> float:
        """The `score` of a fit without constraints."""
        equations = self.problem.equations
        x, residuals = self._quick_fit
        return self._score(x, equations.rms(residuals) / equations.rms_effort)

    @property
    def quick_residuals(self) -> Array:
        """The quick fit's weighted residuals over the RMS efforts: (windows · actuators,)."""
        equations = self.problem.equations
        _, residuals = self._quick_fit
        return np.ravel(residuals * np.sqrt(equations.count) / equations.rms_effort)

    @cached_property
    def _quick_fit(self) -> tuple[Array, Array]:
        """The scaled changes x of the parameters, and the residuals, (windows, actuators)."""
        return self.problem.solve_unconstrained(self.problem.target)

    @property
    def score(self) -> float:
        """Roughly the negative log posterior, divided by the number of windows. Less is better."""
        return self._score(self._fit.x, self.errors)

    @cached_property
    def errors(self) -> Array:
        """Each actuator's relative error in the physically consistent fit."""
        return self._fit.relative_errors(self.problem.equations)

    @cached_property
    def _fit(self) -> ParameterFit:
        return fit_parameters(self.problem)

    def _score(self, x: Array, errors: Array) -> float:
        windows = len(self.problem.equations.t)
        return float(np.log(errors + _SCORE_FLOOR).sum() + _prior_penalty(x) / windows)


class ScaleSearch:
    """A search for wrong factors in one log, on one actuator at a time and on all at once."""

    def __init__(self, parameters: Parameters, builder: EquationBuilder, signals: Signals) -> None:
        self._parameters = parameters
        self._mechanism = parameters.mechanism
        self._builder = builder
        interval = window_spacing(signals) / _SAMPLES_PER_WINDOW
        self._signals = signals.thinned(interval, _MOST_SAMPLES)
        self._actuator_count = len(self._mechanism.working)
        self._ones = np.ones(self._actuator_count)
        self._zeros = np.zeros(self._actuator_count)
        self._units = working_units(self._mechanism)
        # Where the logged positions may have been at home: at the start, or in their middle.
        rms_speed = np.sqrt(np.mean(signals.velocity**2, axis=0))
        starts_at_rest = np.all(np.abs(signals.velocity[0]) < _AT_REST * rms_speed)
        self._start_position = signals.position[0] if starts_at_rest else None
        self._mean_position = np.mean(signals.position, axis=0)
        # Masks of the actuators that may share a fault:
        self._groups = list(np.eye(self._actuator_count, dtype=bool))
        if self._actuator_count > 1:
            self._groups.append(np.ones(self._actuator_count, dtype=bool))

    def best(self) -> ScaleHypothesis | None:
        """Return a hypothesis that fits well, and far better than the log as it is, if any."""
        equations = self._equations(self._ones, self._zeros)
        if equations is None:  # the robot cannot take the positions as they are logged
            return self._confirmed(self._position_hypotheses(None), None)
        as_logged = self._hypothesis(equations, self._ones)
        of_efforts = self._confirmed(self._effort_hypotheses(as_logged), as_logged)
        if of_efforts and self._leaves_only_noise(of_efforts):
            return of_efforts
        rival = of_efforts or as_logged
        return self._confirmed(self._position_hypotheses(as_logged), rival) or of_efforts

    def _confirmed(
        self, hypotheses: Iterable[ScaleHypothesis], rival: ScaleHypothesis | None
    ) -> ScaleHypothesis | None:
        """Fit the most promising hypotheses in full, and return the best that beats `rival`."""
        worst_score = rival.quick_score + _WORTH_A_FULL_FIT if rival else np.inf
        promising = sorted((h for h in hypotheses if h.quick_score < worst_score), key=_quick_score)
        convincing = [h for h in promising[:_FULL_FITS] if self._beats(h, rival)]
        return min(convincing, key=lambda hypothesis: hypothesis.score, default=None)

    def _beats(self, hypothesis: ScaleHypothesis, rival: ScaleHypothesis | None) -> bool:
        """Return whether `hypothesis` fits well, and better than any `rival`.

        It must be much better at some actuator, and clearly worse at none.
        """
        errors = hypothesis.errors
        if np.median(errors) > _GOOD_FIT or errors.max() > 2 * _GOOD_FIT:
            return False
        if rival is None:
            return True
        improvement = (rival.errors + _RATIO_FLOOR) / (errors + _RATIO_FLOOR)
        needed = _BETTER if self._leaves_only_noise(hypothesis) else _FAR_BETTER
        improved = improvement > needed
        if not improved.any():
            return False
        return bool(errors[improved].max() < _GOOD_FIT and improvement.min() > _NOT_WORSE)

    def _leaves_only_noise(self, hypothesis: ScaleHypothesis) -> bool:
        noise = noise_floor(self._signals, hypothesis.problem.equations)
        noise = noise * np.abs(hypothesis.effort_factors)
        return bool(np.all(hypothesis.errors < _NOISE_HEADROOM * noise + _NOISE_ALLOWANCE))

    def _effort_hypotheses(self, as_logged: ScaleHypothesis) -> Iterator[ScaleHypothesis]:
        """Yield each change of sign. Then, greedily, the best gains of one actuator, two, ..."""
        equations = as_logged.problem.equations
        for group in self._groups:
            yield self._hypothesis(equations, np.where(group, -1.0, 1.0))
        latest = as_logged
        for _ in range(self._actuator_count - 1):
            candidates = (
                self._with_best_gain(equations, latest.effort_factors, actuator)
                for actuator in range(self._actuator_count)
            )
            best = min(candidates, key=_quick_score)
            if best.quick_score > latest.quick_score - _WORTH_ANOTHER_GAIN:
                break
            latest = best
            gains = self._refitted_gains(equations, best.effort_factors)
            yield self._hypothesis(equations, gains)
            yield self._hypothesis(equations, -gains)

    def _refitted_gains(self, equations: FilteredEquations, gains: Array) -> Array:
        """Return the gains that differ from one, each found again now that the others are known."""
        if np.all(np.abs(_snapped_to_one(gains)) == 1):
            return _snapped_to_one(gains)
        changed = np.flatnonzero(np.abs(gains) != 1)
        for actuator in np.tile(changed, 2) if len(changed) > 1 else ():
            gains = self._with_best_gain(equations, gains, actuator).effort_factors
        return gains

    def _with_best_gain(
        self, equations: FilteredEquations, gains: Array, actuator: int
    ) -> ScaleHypothesis:
        """Return the hypothesis with `gains`, but with the best gain for one actuator."""
        # Start from the gain that gives it the others' median ratio of measured to nominal effort.
        nominal = equations.rms(equations.nominal_effort)
        ratios = equations.with_gains(gains).rms_effort / (nominal if nominal.all() else 1.0)
        gains = gains.copy()
        gains[actuator] *= np.median(np.delete(ratios, actuator)) / ratios[actuator]
        for _ in range(2):  # the weights depend on the gain, so once more with better ones
            gains[actuator] *= _best_gain(self._hypothesis(equations, gains).problem, actuator)
        return self._hypothesis(equations, gains)

    def _position_hypotheses(self, as_logged: ScaleHypothesis | None) -> list[ScaleHypothesis]:
        """Return the hypotheses with other factors, and the best with zeros if it is ahead."""
        scaled = self._factor_hypotheses(as_logged)
        rivals = [*scaled, as_logged] if as_logged else scaled
        to_beat = min(map(_quick_score, rivals), default=np.inf) - _WORTH_AN_ODD_FACTOR
        shifted = self._best_zeros(as_logged)
        if shifted is None or not shifted.position_offsets.any() or shifted.quick_score > to_beat:
            return scaled
        return [shifted, *scaled]

    def _best_zeros(self, as_logged: ScaleHypothesis | None) -> ScaleHypothesis | None:
        """Return the best hypothesis with zeros, and with a factor that all actuators may share.

        A log that starts at rest has likely started at home, which tells its zeros exactly.
        """
        home = self._mechanism.home[self._mechanism.driven][self._mechanism.working]
        # The logged positions that may correspond to home:
        places = (
            [self._mean_position]
            if self._start_position is None
            else [self._mean_position, self._start_position]
        )
        guesses = [as_logged] if as_logged else []
        from_rest = []
        shared_factors = (self._ones, -self._ones, *self._unit_factors())
        distinct_factors = {tuple(f): f for f in shared_factors}.values()
        for factors in distinct_factors:
            for place in places:
                hypotheses = self._rescaled(factors, self._rounded(home - factors * place))
                guesses += hypotheses
                if place is self._start_position:
                    from_rest += [replace(h, starts_at_home=True) for h in hypotheses]
        if not guesses:
            return None
        found = self._with_best_offsets(min(guesses, key=_quick_score))
        exact = min(from_rest, key=_quick_score, default=found)
        return found if found.quick_score < exact.quick_score - _WORTH_AN_ODD_FACTOR else exact

    def _with_best_offsets(self, start: ScaleHypothesis) -> ScaleHypothesis:
        """Return the hypothesis with the offsets that fit best, by the Gauss-Newton method."""

        def shifted(offsets: Array) -> ScaleHypothesis | None:
            equations = self._equations(start.position_factors, offsets)
            if equations is None or equations.t.shape != start.problem.equations.t.shape:
                return None
            return self._hypothesis(
                equations, start.effort_factors, start.position_factors, offsets
            )

        best = start
        for _ in range(_ZERO_STEPS):
            probes = [
                shifted(best.position_offsets + d) for d in np.diag(_ZERO_PROBE * self._units)
            ]
            changes = [(probe or best).quick_residuals - best.quick_residuals for probe in probes]
            jacobian = np.column_stack(changes) / _ZERO_PROBE
            step = -np.linalg.lstsq(jacobian, best.quick_residuals, rcond=_WEAKEST_ZERO)[0]
            step = np.clip(step, -_LONGEST_ZERO_STEP, _LONGEST_ZERO_STEP)
            better = shifted(best.position_offsets + step * self._units)
            if better is None or better.quick_score >= best.quick_score:
                break
            best = better
            if np.abs(step).max() < _ZERO_PROBE:
                break
        return shifted(self._rounded(best.position_offsets)) or best

    def _rounded(self, offsets: Array) -> Array:
        """Return the offsets as they are to be stated, with zero for those too small to detect."""
        is_detectable = np.abs(offsets) > _LEAST_ZERO * self._units
        return np.where(is_detectable, offsets.round(_ZERO_DECIMALS), 0.0)

    def _factor_hypotheses(self, as_logged: ScaleHypothesis | None) -> list[ScaleHypothesis]:
        """Return hypotheses with the usual factors, or with a better one near the best of those."""
        candidates = {
            tuple(np.where(group, factors, 1.0))
            for factors in (*self._unit_factors(), *np.outer(_POSITION_FACTORS, self._ones))
            for group in self._groups
        }
        candidates.discard(tuple(self._ones))
        usual = [h for factors in sorted(candidates) for h in self._rescaled(np.array(factors))]
        same_sign = [h for h in usual if h.position_factors.min() > 0]
        reversed_sign = [h for h in usual if h.position_factors.min() < 0]
        best = min(same_sign, key=_quick_score, default=None)
        if best is None:
            return usual
        if as_logged and best.quick_score > as_logged.quick_score + _WORTH_REFINING:
            return usual
        refined = self._refined(best)
        is_better = refined.quick_score < best.quick_score - _WORTH_AN_ODD_FACTOR
        if is_better and np.any(_snapped_to_one(refined.position_factors) != 1):
            return [refined, *reversed_sign]
        return usual

    def _refined(self, start: ScaleHypothesis) -> ScaleHypothesis:
        """Return the best hypothesis with position factors near `start`'s, by Brent's method."""
        factors = start.position_factors
        tried = [start]

        def score(log_factor: float) -> float:
            hypotheses = self._rescaled(np.where(factors != 1, factors * np.exp(log_factor), 1))
            tried.extend(hypotheses)
            return min(map(_quick_score, hypotheses), default=_UNREACHABLE_SCORE)

        minimize_scalar(
            score,
            bounds=(-_REFINING_RANGE, _REFINING_RANGE),
            method="bounded",
            options={"xatol": _REFINING_TOLERANCE},
        )
        return min(tried, key=_quick_score)

    def _unit_factors(self) -> Iterator[Array]:
        """Yield the position factors, (actuators,), that correct the usual mistakes of unit."""
        joints = working_joints(self._mechanism)
        drives = self._mechanism.description.drives
        is_revolute = np.array([joint.kind == "revolute" for joint in joints])
        yield np.where(is_revolute, np.pi / 180, 1e-3)  # degrees or mm
        yield np.where(is_revolute, 2 * np.pi, 1e-2)  # turns or cm
        yield np.array([1 / drives[joint.name].gear_ratio for joint in joints])  # at the motor

    def _rescaled(
        self, position_factors: Array, offsets: Array | None = None
    ) -> list[ScaleHypothesis]:
        """Return the hypotheses with these factors, or none if the robot cannot move so.

        A motor's direction or gear acts on its efforts too, so one hypothesis divides the efforts
        by the same factors, and one leaves the efforts as they are.
        """
        offsets = self._zeros if offsets is None else offsets
        equations = self._equations(position_factors, offsets)
        if equations is None:
            return []
        return [
            self._hypothesis(equations, np.array(effort_factors), position_factors, offsets)
            for effort_factors in dict.fromkeys(map(tuple, (self._ones, 1 / position_factors)))
        ]

    def _equations(self, position_factors: Array, offsets: Array) -> FilteredEquations | None:
        """Return the equations for corrected positions, or None if the robot cannot move so."""
        signals = self._signals.with_corrected_motion(position_factors, offsets)
        travel = np.ptp(signals.position, axis=0) / self._units
        if np.any((travel < _LEAST_TRAVEL) & (np.abs(position_factors) < _SHRINKING)):
            return None
        try:
            return self._builder.equations(signals, self._builder.joint_positions(signals))
        except PoseError:
            return None

    def _hypothesis(
        self,
        equations: FilteredEquations,
        effort_factors: Array,
        position_factors: Array | None = None,
        offsets: Array | None = None,
    ) -> ScaleHypothesis:
        """Return a hypothesis. `equations` already have any position factors and offsets."""
        if position_factors is None:
            position_factors = self._ones
        if offsets is None:
            offsets = self._zeros
        corrected = equations.with_gains(effort_factors)
        problem = weighted_problem(self._parameters, corrected, ONLY_CONSTANTS)
        return ScaleHypothesis(position_factors, offsets, effort_factors.copy(), problem)


def _quick_score(hypothesis: ScaleHypothesis) -> float:
    return hypothesis.quick_score


def _prior_penalty(x: Array) -> Array:
    """Return |x|² / 2 for small changes x of the parameters, and far less for large ones."""
    return np.asarray(_STUDENT_DEGREES / 2 * np.log1p(np.sum(x**2, axis=-1) / _STUDENT_DEGREES))


def _snapped_to_one(factors: Array) -> Array:
    """Return the factors, with those near 1 or -1 made exactly that."""
    return np.where(np.abs(np.log(np.abs(factors))) < _SAME_GAIN, np.sign(factors), factors)


def _best_gain(problem: WeightedProblem, actuator: int) -> float:
    """Return the one of `_EFFORT_GAINS` with which this actuator's efforts fit best.

    The unconstrained solution and its residuals are affine in the gain k. So two solutions give
    the score of all gains at once.
    """
    count = problem.equations.count
    k = _EFFORT_GAINS[:, None]
    from_sensor = problem.equations.effort_by_sensor[:, :, actuator]
    x_0, r_0 = problem.solve_unconstrained(problem.target - from_sensor)
    x_1, r_1 = problem.solve_unconstrained(from_sensor)
    # Each actuator's Σ count (r_0 + k r_1)², with shape (gains, actuators):
    products = (r_0 * r_0, 2 * r_0 * r_1, r_1 * r_1)
    squares = sum(k**n * (count * product).sum(axis=0) for n, product in enumerate(products))
    log_errors = np.log(np.abs(squares) + TINY).sum(axis=1) / 2
    # Errors count relative to the efforts, or else a gain near zero would always win.
    log_relative_errors = log_errors - np.log(np.abs(_EFFORT_GAINS))
    scores = log_relative_errors + _prior_penalty(x_0 + k * x_1) / len(r_0)
    return float(_EFFORT_GAINS[np.argmin(scores)])
