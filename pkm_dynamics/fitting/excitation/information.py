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

_FAINT = 1e-4
"""A combination with less effect than this share of the strongest one's does not count."""
_PRIOR = 1e-5  # keeps the doubt finite while the motion still says nothing
_QUICKNESS = 5.0  # rad/s: from travel to speed, and from speed to acceleration
_SAMPLES = 600


class Quality(NamedTuple):
    """Both are 1 for states spread at random over all that is allowed. Less is better."""

    condition: float  # of the base regressor
    noise_gain: float  # the RMS error of predicted efforts that noise in the log leaves


class Information:
    """The base regressor, scaled so that its columns are orthonormal over random states.

    That makes its condition number independent of units, and of which parameters stand for the
    rest. The states have the joint values of `poses`, and the actuators run at up to `speeds`.
    """

    def __init__(self, mechanism: Mechanism, poses: Array, speeds: Array) -> None:
        m, parameters = mechanism, Parameters(mechanism)
        self._regressor, self._working = Regressor(parameters), m.working
        speeds = np.minimum(speeds, _QUICKNESS * np.ptp(poses[:, m.driven], axis=0) / 2)
        velocity, change = speeds * np.random.default_rng(0).uniform(
            -1, 1, (2, len(poses), len(speeds))
        )
        regression = self._regressor.from_actuator_rates(poses, velocity, _QUICKNESS * change)
        Y = regression.Y[:, m.working] * parameters.scales
        self._weights = 1 / np.sqrt(np.sum(Y**2, axis=(0, 2)))[:, None]  # all actuators count alike
        stacked = _stacked(self._weights * Y) / np.sqrt(len(Y))
        squares, directions = np.linalg.eigh(stacked.T @ stacked)
        base = squares > _FAINT**2 * squares[-1]
        self._to_base = parameters.scales[:, None] * directions[:, base] / np.sqrt(squares[base])
        self.size = int(base.sum())

    def regressor(self, position: Array, velocity: Array, acceleration: Array) -> Array:
        """Return the base regressor for rows of all joints, by sample, actuator and column."""
        Y = self._regressor(position, velocity, acceleration).Y[:, self._working]
        return (_stacked(self._weights * Y) @ self._to_base).reshape(*Y.shape[:2], self.size)

    def quality(self, motion: Motion) -> Quality:
        """Return the figures of an evenly sampled motion."""
        count = len(motion.position)
        some = np.unique(np.linspace(0, count - 1, _SAMPLES).astype(int))
        Y = self.regressor(motion.position[some], motion.velocity[some], motion.acceleration[some])
        values = np.linalg.svd(_stacked(Y) / np.sqrt(len(Y)), compute_uv=False)
        values = np.maximum(values, np.finfo(float).eps * values[0])
        return Quality(float(values[0] / values[-1]), float(np.sqrt(np.mean(values**-2.0))))


def _stacked(Y: Array) -> Array:
    return Y.reshape(-1, Y.shape[-1])


def gram(Y: Array) -> Array:
    """Return YᵀY, summed over samples and actuators."""
    stacked = _stacked(Y)
    return stacked.T @ stacked


def doubt(mean_gram: Array) -> float:
    """Return the sum of the base parameters' variances, in which the weakest count most."""
    factor, failed = dpotrf(mean_gram + _PRIOR * np.eye(len(mean_gram)))
    return np.inf if failed else float(np.sum(dtrtri(factor)[0] ** 2))
