"""The likeliest possible parameters: near the drawn ones, but for what the equations demand."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pkm_dynamics.fitting.dynamics.barrier import Barrier
from pkm_dynamics.fitting.dynamics.equations import Equations
from pkm_dynamics.fitting.dynamics.parameters import Parameters
from pkm_dynamics.spatial.numeric import Array

_ROUNDS = 5  # of weighing the equations by their residuals
_OUTLIER = 5.0  # in standard deviations
_FINEST = 1e-4  # the least noise that is believed, as a share of the efforts
_OFFSET = 0.1  # the usual offset of an effort's sensor, as a share of the efforts
_UNSEEN = 1.0  # a parameter whose large change shows by fewer standard deviations is left alone


class Estimate:
    """Least squares in x = (π - π_drawn) / scale, with a prior of one standard deviation on each.

    With `offsets`, each actuator's logged effort may be off by a constant. These follow π in x.
    """

    def __init__(self, parameters: Parameters, equations: Equations, offsets: bool) -> None:
        self.parameters, self.equations = parameters, equations
        self._sizes = equations.rms(equations.effort)
        self._scales = np.r_[parameters.scales, _OFFSET * self._sizes * offsets]
        self._columns = self._scaled(equations)
        self._wanted = equations.effort - equations.drawn
        self._weights = equations.count / equations.count.max() / (0.05 * self._sizes) ** 2
        for _ in range(_ROUNDS):
            self._weights = self._weighed(self.unconstrained(self._wanted)[1])
        seen = np.einsum("wa,wap->p", self._weights, self._columns**2) > _UNSEEN**2
        self.unseen = ~seen[: len(parameters)]
        """For each parameter, whether it has no effect on these equations."""
        self._columns = self._columns * seen

    def unconstrained(self, wanted: Array) -> tuple[Array, Array]:
        """Return the x that gives these efforts best, possible or not, and what is left of them."""
        x = np.linalg.solve(*self._normal_equations(wanted))
        return x, wanted - self._columns @ x

    @cached_property
    def x(self) -> Array:
        """The answer."""
        barrier = Barrier(self.parameters)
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

    def _scaled(self, equations: Equations) -> Array:
        return np.concatenate([equations.matrix, equations.offsets], axis=2) * self._scales

    def _normal_equations(self, wanted: Array) -> tuple[Array, Array]:
        root = np.sqrt(self._weights)
        A = (root[:, :, None] * self._columns).reshape(root.size, -1)
        return A.T @ A + np.eye(A.shape[1]), A.T @ (root * wanted).ravel()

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
            alike = np.clip(left[1:] @ left[:-1] / max(left @ left, 1e-300), 0, 0.95)
            weights[used, i] = fill * trust / spread**2 * (1 - alike) / (1 + alike)
        return weights

    def _settled(self, x: Array) -> Array:
        """Return x with zeros where only the barrier has moved it, if bodies stay possible."""
        H, _ = self._normal_equations(self._wanted)
        idle = (np.abs(x) * np.sqrt(np.diag(H)) < 0.02)[: len(self.parameters)] | self.unseen
        x, joints = x.copy(), self.parameters.of_joints
        x[joints][idle[joints]] = 0
        for body, part in zip(self.parameters.bodies, self.parameters.of_bodies, strict=True):
            for back in (idle[part], *np.diag(idle[part])):
                trial = np.where(back, 0, x[part])
                if body.is_possible(body.drawn + body.scales * trial):
                    x[part] = trial
        return x
