"""How well a motion determines the base parameters: the combinations that efforts depend on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.fitting.identification.regressor import Regressor
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array

_RANK_TOLERANCE = 1e-4
"""A combination with less effect than this share of the strongest one's is no base parameter."""
_PRIOR_INFORMATION = 1e-5
"""Keeps the total variance finite while the motion still tells nothing."""
_FREQUENCY = 5.0
"""In rad/s. For the random states, it turns travel into speed, and speed into acceleration."""
_QUALITY_SAMPLES = 600


class Quality(NamedTuple):
    """Two figures of a motion. Less is better, and random states over all the range score 1."""

    condition: float
    """The condition number of the base regressor."""
    noise_gain: float
    """The RMS error in predicted efforts that noise in the log causes."""


class BaseRegressor:
    """The regressor of the `size` base parameters, with columns orthonormal over random states.

    The base parameters are found numerically, as the principal directions of the full regressor at
    those states. The scaling makes the condition number independent of units, and of the choice of
    base parameters. The states have the joint `positions` (states, joints), and the actuators run
    at up to `max_speeds`.
    """

    def __init__(self, mechanism: Mechanism, positions: Array, max_speeds: Array) -> None:
        parameters = Parameters(mechanism)
        self._regressor = Regressor(parameters)
        self._working = mechanism.working

        travel = np.ptp(positions[:, mechanism.driven], axis=0)
        speeds = np.minimum(max_speeds, _FREQUENCY * travel / 2)
        draws = np.random.default_rng(0).uniform(-1, 1, (2, len(positions), len(speeds)))
        velocity = speeds * draws[0]
        acceleration = _FREQUENCY * (speeds * draws[1])
        regression = self._regressor.from_actuator_rates(positions, velocity, acceleration)
        Y = regression.Y[:, self._working] * parameters.scales

        self._weights = 1 / np.sqrt(np.sum(Y**2, axis=(0, 2)))[:, None]  # all actuators count alike
        stacked = _stacked(self._weights * Y) / np.sqrt(len(Y))
        eigenvalues, directions = np.linalg.eigh(stacked.T @ stacked)
        is_base = eigenvalues > _RANK_TOLERANCE**2 * eigenvalues[-1]
        singular_values = np.sqrt(eigenvalues[is_base])
        self._to_base = parameters.scales[:, None] * directions[:, is_base] / singular_values
        self.size = int(is_base.sum())

    def along(self, motion: Motion, samples: Array | slice = slice(None)) -> Array:
        """Return the base regressor at samples of a motion: shape (samples, actuators, size)."""
        regression = self._regressor(
            motion.position[samples], motion.velocity[samples], motion.acceleration[samples]
        )
        Y = regression.Y[:, self._working]
        return (_stacked(self._weights * Y) @ self._to_base).reshape(*Y.shape[:2], self.size)

    def quality(self, motion: Motion) -> Quality:
        """Return the figures of an evenly sampled motion."""
        samples = np.unique(np.linspace(0, len(motion) - 1, _QUALITY_SAMPLES).astype(int))
        Y = self.along(motion, samples)
        singular_values = np.linalg.svd(_stacked(Y) / np.sqrt(len(Y)), compute_uv=False)
        singular_values = np.maximum(singular_values, np.finfo(float).eps * singular_values[0])
        return Quality(
            condition=float(singular_values[0] / singular_values[-1]),
            noise_gain=float(np.sqrt(np.mean(singular_values**-2.0))),
        )


def information_matrix(Y: Array) -> Array:
    """Return YᵀY, summed over all but the last axis of Y."""
    stacked = _stacked(Y)
    return stacked.T @ stacked


def total_variance(information: Array) -> float:
    """Return the trace of the inverse information matrix, which is the A-optimality criterion.

    With the Cholesky factor U, that trace is the sum of the squares of U⁻¹'s entries.
    """
    U, failed = dpotrf(information + _PRIOR_INFORMATION * np.eye(len(information)))
    if failed:
        return np.inf
    U_inverse, _ = dtrtri(U)
    return float(np.sum(U_inverse**2))


def _stacked(Y: Array) -> Array:
    return Y.reshape(-1, Y.shape[-1])
