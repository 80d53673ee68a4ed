"""The likeliest possible parameters: near the drawn ones, but for what the equations demand."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pkm_dynamics.fitting.identification.barrier import Barrier
from pkm_dynamics.fitting.identification.equations import Equations
from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.spatial.numeric import Array

_ROUNDS = 4  # of weighing the equations by their residuals
_OUTLIER = 5.0  # in standard deviations
_MOST_ALIKE = 0.7  # the correlation of neighbouring residuals that is believed
_FINEST = 1e-4  # the least noise that is believed, as a share of the efforts
_OFFSET = 0.2  # the usual offset of an effort's sensor, as a share of the efforts
_WIDTHS = np.array([1.0, 3.0, 10.0, 30.0])  # of the prior
_EVIDENT = 20.0  # a smaller fall in the weighted squares may be chance
_UNSEEN = 1.0  # a parameter whose large change shows by fewer standard deviations is left alone


class Estimate:
    """Least squares in x = (π - π_drawn) / scale, with the same normal prior on each.

    Its standard deviation is one, or more if the equations show the drawing to be further off.
    With `offsets`, each actuator's logged effort may be off by a constant. These follow π in x.
    """

    def __init__(self, parameters: Parameters, equations: Equations, offsets: bool) -> None:
        self.parameters, self.equations = parameters, equations
        self._sizes = equations.rms(equations.effort)
        self._scales = np.r_[parameters.scales, _OFFSET * self._sizes * offsets]
        self._columns = self._scaled(equations)
        self._wanted = equations.effort - equations.drawn
        self._weights = equations.count / equations.count.max() / (0.05 * self._sizes) ** 2
        self._width = float(_WIDTHS[-1])  # a narrow prior's misfit would be taken for noise
        for _ in range(_ROUNDS):
            self._weights = self._weighed(self.unconstrained(self._wanted)[1])
        self._least_squares = self._squares(self.unconstrained(self._wanted)[0])
        self._take_width(self._likeliest_width())

    def unconstrained(self, wanted: Array) -> tuple[Array, Array]:
        """Return the x that gives these efforts best, possible or not, and what is left of them."""
        x = np.linalg.solve(*self._normal_equations(wanted))
        return x, wanted - self._columns @ x

    @cached_property
    def x(self) -> Array:
        """The answer. Finding it settles the prior and the weights, so ask for it first."""
        barrier = Barrier(self.parameters)
        x = barrier.minimise(*self._normal_equations(self._wanted))
        # Possible bodies may have to be far heavier than any bodies, as with a counterweight.
        for width in _WIDTHS[self._width < _WIDTHS]:
            narrow, worthwhile = self._width, 0.95 * self._squares(x) - _EVIDENT
            if self._least_squares > worthwhile:
                break
            self._take_width(width)
            wider = barrier.minimise(*self._normal_equations(self._wanted))
            if self._squares(wider) > worthwhile:
                self._take_width(narrow)
                break
            x = wider
        for _ in range(_ROUNDS):  # possible bodies may leave more than any bodies did
            weights = self._weighed(self._wanted - self._columns @ x)
            if np.all(weights.sum(axis=0) > self._weights.sum(axis=0) / 2):
                break
            self._weights = weights
            x = barrier.minimise(*self._normal_equations(self._wanted))
        return self._settled(x)

    @property
    def values(self) -> Array:
        """The fitted π."""
        return self.parameters.drawn + (self._scales * self.x)[: len(self.parameters)]

    @property
    def offsets(self) -> Array:
        """What each actuator's logged efforts have too much."""
        return (self._scales * self.x)[len(self.parameters) :]

    @property
    def unseen(self) -> Array:
        """For each parameter, whether it has no effect that these equations show."""
        return np.asarray(~self._seen[: len(self.parameters)])

    @cached_property
    def covariance(self) -> Array:
        """That of the parameters' x, if no body were at the edge of what is possible."""
        own = slice(len(self.parameters))
        return np.linalg.inv(self._normal_equations(self._wanted)[0])[own, own]

    def efforts(self, equations: Equations) -> Array:
        """Return the fitted efforts, offsets included, for any equations of this robot."""
        return np.asarray(equations.drawn + self._scaled(equations) @ self.x)

    def errors(self, equations: Equations) -> Array:
        """Return each actuator's RMS error there, as a share of its logged efforts."""
        left = equations.effort - self.efforts(equations)
        return equations.rms(left) / np.maximum(equations.rms(equations.effort), 1e-300)

    def _take_width(self, width: float) -> None:
        """Set the prior, and leave out the parameters that would not show within it."""
        columns, self._width = self._scaled(self.equations), width
        seen = np.einsum("wa,wap->p", self._weights, columns**2) > (_UNSEEN / width) ** 2
        self._columns, self._seen = columns * seen, seen

    def _squares(self, x: Array) -> float:
        return float(np.sum(self._weights * (self._wanted - self._columns @ x) ** 2))

    def _scaled(self, equations: Equations) -> Array:
        return np.concatenate([equations.matrix, equations.offsets], axis=2) * self._scales

    def _normal_equations(self, wanted: Array) -> tuple[Array, Array]:
        root = np.sqrt(self._weights)
        A = (root[:, :, None] * self._columns).reshape(root.size, -1)
        prior = np.where(np.arange(A.shape[1]) < len(self.parameters), self._width**-2, 1.0)
        return A.T @ A + np.diag(prior), A.T @ (root * wanted).ravel()

    def _likeliest_width(self) -> float:
        """Return the narrowest prior under which the equations are nearly as likely as can be."""
        H, g = self._normal_equations(self._wanted)
        own = slice(len(self.parameters))
        precisions, axes = np.linalg.eigh(H[own, own])
        information = np.maximum(precisions - self._width**-2, 0)
        widths = _WIDTHS[:, None]
        explained = (g[own] @ axes) ** 2 / (information + widths**-2)
        deviance = np.sum(np.log1p(information * widths**2) - explained, axis=1)
        return float(_WIDTHS[np.argmax(deviance < deviance.min() + 4)])

    def _weighed(self, residuals: Array) -> Array:
        """Return each equation's inverse variance. Outliers get next to none."""
        weights = np.zeros(residuals.shape)
        for i, count in enumerate(self.equations.count.T):
            used = count > 0
            fill = count[used] / np.median(count[used])
            left = residuals[used, i] * np.sqrt(fill)
            spread = max(np.quantile(np.abs(left), 0.68), _FINEST * self._sizes[i])
            trust = 1 / (1 + (left / (_OUTLIER * spread)) ** 4)
            # What the model lacks is alike in neighbouring windows, which then count as fewer.
            left = left * trust
            alike = np.clip(left[1:] @ left[:-1] / max(left @ left, 1e-300), 0, _MOST_ALIKE)
            weights[used, i] = fill * trust / spread**2 * (1 - alike) / (1 + alike)
        return weights

    def _settled(self, x: Array) -> Array:
        """Return x with zeros where only the barrier has moved it, if bodies stay possible."""
        H, _ = self._normal_equations(self._wanted)
        idle = (np.abs(x) * np.sqrt(np.diag(H)) < 0.02)[: len(self.parameters)] | self.unseen
        x, joints = x.copy(), self.parameters.of_joints
        # Beside a payload, the drives are fitted only so that their losses do not count as load.
        x[joints][idle[joints] | self.parameters.payload_only] = 0
        for body, part in zip(self.parameters.bodies, self.parameters.of_bodies, strict=True):
            for back in (idle[part], *np.diag(idle[part])):
                trial = np.where(back, 0, x[part])
                if body.is_possible(body.drawn + body.scales * trial):
                    x[part] = trial
        return x
