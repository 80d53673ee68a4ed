"""Minimise a quadratic over the parameters that are physically consistent.

A body is physically consistent if its pseudo-inertia is positive definite. That is a linear matrix
inequality (Wensing, Kim and Slotine, 2018), so the problem is convex. It is solved by the barrier
method of Boyd and Vandenberghe, Convex Optimization, section 11.3. IPOPT, which comes with CasADi,
takes no matrix inequalities.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from pkm_dynamics.fitting.identification.bodies import BODY_SIZE
from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.spatial.numeric import Array

_WEIGHT_RATIO = 20.0
"""The barrier's weight falls by this factor from one centring to the next."""
_FINAL_WEIGHT = 1e-6
"""The cost is in units of variance, so a barrier this light hardly shifts the answer."""
_MOST_NEWTON_STEPS = 40
_CENTRED = 0.05
"""A centring ends when a Newton step lowers the cost, over the barrier's weight, by less."""
_START_MARGIN = 0.1
"""Joint parameters start at least this many scales above zero, where their barrier is infinite."""
_RIDGE = 1e-14
"""Added to the unit diagonal of the scaled Hessian, so that rounding cannot make it singular."""
_STEP_LENGTHS = 0.5 ** np.arange(30)
_ARMIJO = 0.1
"""The line search accepts a step that gains this share of what the gradient predicts."""


class ConsistencyBarrier:
    """The logarithmic barrier of the constraints on x = (π - π_nominal) / scale.

    Each body has a matrix F(x), affine in x, that must be positive definite. Each joint parameter
    must be positive. The entries of x after the parameters stay above `further_bounds`, which are
    zero or less, and may be -inf.
    """

    def __init__(self, parameters: Parameters, further_bounds: Array) -> None:
        bodies = parameters.bodies
        joints = parameters.joint_slice
        self._body_entries = joints.start
        # F = F_nominal + Σ x_k dF_k, with shapes (bodies, n, n) and (bodies, 10, n, n).
        self._F_nominal = np.array([body.constraint_matrix(body.nominal) for body in bodies])
        self._dF = np.array(
            [[body.constraint_matrix(step) for step in np.diag(body.scales)] for body in bodies]
        )
        lower_bounds = np.r_[-(parameters.nominal / parameters.scales)[joints], further_bounds]
        self._lower_bounds = lower_bounds
        body_starts = [(body.typical - body.nominal) / body.scales for body in bodies]
        other_starts = np.maximum(lower_bounds + _START_MARGIN, 0)
        self._feasible_start = np.concatenate([*body_starts, other_starts])

    def minimise(self, H: Array, g: Array) -> Array:
        """Return the feasible x that minimises xᵀ H x / 2 - gᵀ x, along the central path."""
        x = self._feasible_start.copy()
        gradient = H @ x - g
        # At first the barrier weighs about as much as the cost that remains to be gained.
        weight = max(float(gradient @ np.linalg.solve(H, gradient)) / len(x), 1.0)
        while weight > _FINAL_WEIGHT:
            weight = max(weight / _WEIGHT_RATIO, _FINAL_WEIGHT)
            for _ in range(_MOST_NEWTON_STEPS):
                x, decrease = self._newton_step(x, H / weight, g / weight)
                if decrease < _CENTRED:
                    break
        return x

    def _newton_step(self, x: Array, H: Array, g: Array) -> tuple[Array, float]:
        """Return x after a Newton step with backtracking, and the fall in cost plus barrier."""
        barrier_gradient, barrier_hessian = self._derivatives(x)
        cost_gradient = H @ x - g
        gradient = cost_gradient + barrier_gradient
        newton = -_solve_scaled(H + barrier_hessian, gradient)
        barrier = self._value(x)
        for length in _STEP_LENGTHS:
            step = length * newton
            cost_change = step @ (cost_gradient + H @ step / 2)
            decrease = barrier - self._value(x + step) - cost_change
            if decrease > -_ARMIJO * step @ gradient:
                return x + step, float(decrease)
        return x, 0.0

    def _constraints(self, x: Array) -> tuple[Array, Array]:
        """Return each body's F, and how far each other entry is above its lower bound."""
        body_values = x[: self._body_entries].reshape(-1, BODY_SIZE)
        F = self._F_nominal + np.einsum("bk,bkij->bij", body_values, self._dF)
        return F, x[self._body_entries :] - self._lower_bounds

    def _value(self, x: Array) -> float:
        """Return -Σ log det F - Σ log slack, which is infinite where x is not feasible."""
        F, slack = self._constraints(x)
        try:
            pivots = np.diagonal(np.linalg.cholesky(F), axis1=1, axis2=2)
        except np.linalg.LinAlgError:
            return np.inf
        if not all(slack > 0):
            return np.inf
        return float(-2 * np.log(pivots).sum() - np.log(slack[np.isfinite(slack)]).sum())

    def _derivatives(self, x: Array) -> tuple[Array, Array]:
        """Return the barrier's gradient and Hessian.

        With F = L Lᵀ and G_k = L⁻¹ dF_k L⁻ᵀ, those of -log det F are -tr G_k and tr(G_k G_l).
        """
        F, slack = self._constraints(x)
        L_inverse = np.linalg.inv(np.linalg.cholesky(F))[:, None]
        G = L_inverse @ self._dF @ L_inverse.swapaxes(2, 3)
        gradient = -np.r_[np.trace(G, axis1=2, axis2=3).ravel(), 1 / slack]
        flat = G.reshape(*G.shape[:2], -1)
        body_blocks = flat @ flat.swapaxes(1, 2)
        return gradient, block_diag(*body_blocks, np.diag(slack**-2))


def _solve_scaled(A: Array, b: Array) -> Array:
    """Solve A x = b with A scaled to a unit diagonal, which varies hugely near a constraint."""
    scale = 1 / np.sqrt(np.diag(A))
    scaled = scale[:, None] * A * scale + _RIDGE * np.eye(len(b))
    return np.asarray(scale * np.linalg.solve(scaled, scale * b))
