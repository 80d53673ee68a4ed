"""Minimise a quadratic over parameters that keep every body possible.

The conditions are linear matrix inequalities, so the problem is convex and has one answer.
Newton's method follows the path of their logarithmic barrier. IPOPT takes no such conditions.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.spatial.numeric import Array

_SHRINK = 20.0
_STEPS = 40  # at most, for one weight of the barrier


class Barrier:
    """The conditions on x = (π - π_drawn) / scale. Entries of x past the parameters are free."""

    def __init__(self, parameters: Parameters) -> None:
        bodies, self._joints = parameters.bodies, parameters.of_joints
        self._at_drawn = np.array([body.conditions(body.drawn) for body in bodies])
        self._slopes = np.array([[*map(body.conditions, np.diag(body.scales))] for body in bodies])
        self._floor = -(parameters.drawn / parameters.scales)[self._joints]
        inside = [(body.typical - body.drawn) / body.scales for body in bodies]
        self._inside = np.concatenate([*inside, np.maximum(self._floor + 0.1, 0)])

    def minimise(self, H: Array, g: Array, finest: float = 1e-6) -> Array:
        """Return the x with the least xᵀ H x / 2 - gᵀ x. `finest` is the barrier's last weight."""
        x = np.r_[self._inside, np.zeros(len(g) - len(self._inside))]
        slope = H @ x - g
        weight = max(slope @ np.linalg.solve(H, slope) / len(x), 1.0)
        while weight > finest:
            weight = max(weight / _SHRINK, finest)
            for _ in range(_STEPS):
                x, gain = self._step(x, H / weight, g / weight)
                if gain < 0.05:
                    break
        return x

    def _step(self, x: Array, H: Array, g: Array) -> tuple[Array, float]:
        """Return x after one damped Newton step, and how much that has gained."""
        F, room = self._conditions(x)
        inverse = np.linalg.inv(np.linalg.cholesky(F))[:, None]
        G = inverse @ self._slopes @ inverse.swapaxes(2, 3)
        flat, free = G.reshape(*G.shape[:2], -1), np.zeros(len(x) - len(self._inside))
        slope = H @ x - g
        gradient = slope - np.r_[np.trace(G, axis1=2, axis2=3).ravel(), 1 / room, free]
        curvature = H + block_diag(*(flat @ flat.swapaxes(1, 2)), np.diag(np.r_[room**-2, free]))
        scale = 1 / np.sqrt(np.diag(curvature))
        scaled = scale[:, None] * curvature * scale + 1e-14 * np.eye(len(x))
        step = -scale * np.linalg.solve(scaled, scale * gradient)
        now = self._barrier(x)
        for share in 0.5 ** np.arange(30):
            change = share * step
            gain = now - self._barrier(x + change) - change @ (slope + H @ change / 2)
            if gain > -0.1 * change @ gradient:
                return x + change, float(gain)
        return x, 0.0

    def _conditions(self, x: Array) -> tuple[Array, Array]:
        """Return the bodies' matrices and the joints' numbers, which must all be positive."""
        of_bodies = x[: self._joints.start].reshape(-1, 10)
        F = self._at_drawn + np.einsum("bk,bkij->bij", of_bodies, self._slopes)
        return F, x[self._joints] - self._floor

    def _barrier(self, x: Array) -> float:
        F, room = self._conditions(x)
        try:
            pivots = np.diagonal(np.linalg.cholesky(F), axis1=1, axis2=2)
        except np.linalg.LinAlgError:
            return np.inf
        return float(-2 * np.log(pivots).sum() - np.log(room).sum()) if all(room > 0) else np.inf
