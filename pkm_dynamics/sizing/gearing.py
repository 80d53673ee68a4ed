"""Find the gear ratios at which a motor can do a duty, and the best of them.

At the ratio N the motor gives the torque u / N + J N q̈, where u is the load's effort and J the
rotor's inertia. A low ratio leaves it too much of the load. A high one makes its own rotor the
load, and runs it too fast. For a pure inertia the least torque is at N = √(J_load / J), which is
known as inertia matching. A real cycle has no closed form, so the ratios are scanned.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pkm_dynamics.description import Drive
from pkm_dynamics.mechanism.motors import EffortCurve
from pkm_dynamics.sizing.duty import Duty
from pkm_dynamics.sizing.figures import rms
from pkm_dynamics.spatial.numeric import Array

_STEP = 1.03
"""From one scanned ratio to the next. A narrower gap in the working ratios may be missed."""
_BEYOND = 30.0
"""The scan goes by this factor beyond the ratios at which two terms of the torque balance."""
_WIDEST_SCAN = 1e9
_SPEED_RESERVE = 0.99
"""The best ratio takes no more of the top speed if it can help it, since `plan` keeps a margin."""
_TOLERANCE = 1e-5
"""The relative error of the best ratio, and of the ends of a range."""
_STILL = 1e-9
"""A joint that is slower, in rad/s or m/s, moves only by rounding."""


class Use(NamedTuple):
    """The fraction of each of a motor's limits that a duty takes. Without that limit it is 0."""

    peak: float
    """Of the torque curve, at the worst instant."""
    rms: float
    speed: float

    @property
    def torque(self) -> float:
        """The greater use of the two limits on torque."""
        return max(self.peak, self.rms)

    @property
    def works(self) -> bool:
        """Whether all limits are kept."""
        return max(self) <= 1


def moves(duty: Duty) -> bool:
    """Return whether there is any motion to choose a gear ratio for."""
    return duty.peak_speed > _STILL


class Gearing:
    """One motor in one duty that `moves`, at any gear ratio. Ratios are positive here."""

    def __init__(self, duty: Duty, motor: Drive) -> None:
        self.duty = duty
        self.motor = motor
        self.curve = EffortCurve(*np.array(motor.torque_curve).T) if motor.torque_curve else None
        self.has_limits = bool(self.curve) or math.isfinite(motor.rated_torque)
        self._top_speed = self.curve.speeds[-1] if self.curve else math.inf

    def torque(self, ratio: float) -> Array:
        """Return the torques at the motors. With no `rotor_inertia`, the model's armature stays."""
        rotor = self.motor.rotor_inertia * ratio**2
        return self.duty.effort(rotor if self.motor.rotor_inertia else None) / ratio

    def rms_torque(self, ratio: float) -> float:
        """Return that of the motor which works hardest."""
        return float(rms(self.torque(ratio), self.duty.weights).max())

    def use(self, ratio: float) -> Use:
        """Return what the duty takes of the motor's limits."""
        torque = self.torque(ratio)
        return Use(
            peak=float(self.curve.use(ratio * self.duty.speed, torque).max())
            if self.curve
            else 0.0,
            rms=float(rms(torque, self.duty.weights).max()) / self.motor.rated_torque,
            speed=ratio * self.duty.peak_speed / self._top_speed,
        )

    @cached_property
    def scanned(self) -> Array:
        """Increasing ratios that span all which could work, up to that of the top speed."""
        balances = [ratio for ratio in self._balances() if 0 < ratio < math.inf] or [1.0]
        high = self._top_speed / self.duty.peak_speed * (1 - _TOLERANCE)
        if math.isinf(high):
            high = max(balances) * _BEYOND
        low = max(min(*balances, high) / _BEYOND, high / _WIDEST_SCAN)
        ratios = np.geomspace(low, high, math.ceil(math.log(high / low, _STEP)) + 1)
        return np.union1d(ratios, [_SPEED_RESERVE * high])

    @cached_property
    def uses(self) -> list[Use]:
        """The use at each of the `scanned` ratios."""
        return [self.use(ratio) for ratio in self.scanned]

    @cached_property
    def best(self) -> float | None:
        """The ratio with the least use of the torque limits, or else with the least RMS torque.

        It is rounded to as few digits as still work. It is None if a higher ratio is always better.
        """
        if not (self.curve or self.motor.rotor_inertia):
            return None
        if not self.curve:
            return self._rounded(self._least_cost(self.scanned))
        ratios = self.scanned
        with_reserve = self._least_cost(ratios[ratios <= _SPEED_RESERVE * ratios[-1]])
        if self.use(with_reserve).works:
            return self._rounded(with_reserve)
        return self._rounded(self._least_cost(ratios))

    @cached_property
    def ranges(self) -> list[tuple[float, float]]:
        """The lowest and highest ratio of each range that works. 0 and infinity are open ends."""
        verdicts = {float(r): use.works for r, use in zip(self.scanned, self.uses, strict=True)}
        if self.best is not None:
            verdicts[self.best] = self.use(self.best).works
        ratios = sorted(verdicts)
        edges = [0.0] if verdicts[ratios[0]] else []
        for low, high in pairwise(ratios):
            if verdicts[low] != verdicts[high]:
                edges.append(self._edge(low, high) if verdicts[low] else self._edge(high, low))
        if verdicts[ratios[-1]]:
            edges.append(ratios[-1] if self.curve else math.inf)
        return list(zip(edges[::2], edges[1::2], strict=True))

    def _balances(self) -> Iterator[float]:
        """Yield the ratios at which the load, the rotor and the limits ask for equal torques."""
        weights = self.duty.weights
        inertia = self.motor.rotor_inertia
        load = float(rms(self.duty.effort(0.0 if inertia else None), weights).max())
        rotor = inertia * float(rms(self.duty.acceleration, weights).max())
        limits = [self.motor.rated_torque, self.curve.efforts.max() if self.curve else math.inf]
        yield from (load / limit for limit in limits)
        if rotor:
            yield math.sqrt(load / rotor)
            yield from (limit / rotor for limit in limits)

    def _cost(self, ratio: float) -> float:
        return self.use(ratio).torque if self.curve else self.rms_torque(ratio)

    def _least_cost(self, ratios: Array) -> float:
        """Return the best of the first `scanned` ratios, refined between its neighbours."""
        from scipy.optimize import minimize_scalar  # SciPy is slow to import

        if self.curve:
            costs = [use.torque for use in self.uses[: len(ratios)]]
        else:
            costs = [self._cost(ratio) for ratio in ratios]
        i = int(np.argmin(costs))
        around = (ratios[max(i - 1, 0)], ratios[min(i + 1, len(ratios) - 1)])
        options = {"xatol": _TOLERANCE * ratios[i]}
        refined = minimize_scalar(self._cost, bounds=around, method="bounded", options=options)
        return float(refined.x if refined.fun < costs[i] else ratios[i])

    def _rounded(self, ratio: float) -> float:
        works = self.use(ratio).works
        for digits in range(3, 10):
            rounded = float(f"{ratio:.{digits}g}")
            use = self.use(rounded)
            if use.works or (not works and use.speed <= 1):
                return rounded
        return ratio

    def _edge(self, working: float, failing: float) -> float:
        """Return the last ratio that works on the way from one to the other, by bisection."""
        while abs(failing / working - 1) > _TOLERANCE:
            middle = math.sqrt(working * failing)
            if self.use(middle).works:
                working = middle
            else:
                failing = middle
        return working
