"""Observability: what a set of poses can tell of the geometry.

It is judged by its effect at *probes*, which are random poses within the actuators' limits.
A covariance is kept as a root L, (unknowns, changes), such that it equals L Lᵀ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from pkm_dynamics.description import ANGLES
from pkm_dynamics.fitting.calibration.estimation import GeometryEstimate, regularised_system
from pkm_dynamics.fitting.calibration.problem import READING, CalibrationProblem
from pkm_dynamics.fitting.calibration.result import Undetermined
from pkm_dynamics.spatial.numeric import Array

_PROBES = 40
"""Their 240 pose coordinates are several times a hexapod's 42 identifiable parameters."""
_PROBE_TRAVEL = 0.3
"""In rad or robot sizes. It stands in for limits that are absent or mere placeholders."""
_WEAK = 2e-3
"""A change is unidentifiable if it has less than this fraction of the strongest one's effect."""

_FEWEST_POSES = 10
"""With fewer, the median residual and the validation poses would say next to nothing."""
_VALUES_PER_UNKNOWN = 1.5
"""Measured values beyond one for each unknown are what shows the noise and the outliers."""
_ADVISED_MULTIPLE = 3
"""A refusal advises so many times the least number of poses."""
_DISTINCT_DECIMALS = 4
"""Poses whose travels agree to so many decimals count as one."""

# The prior is taken to be well above the noise. A robot that is already right has a narrow fitted
# prior, and its poses would otherwise be judged to tell nothing.
_LEAST_PRIOR_STD = 1e-3
_LEAST_PRIOR_PER_NOISE = 20

_UNDETERMINED = 0.7
"""A change that keeps this much of its prior deviation, about half its variance, is not known."""
_NAMED_SHARE = 0.3
"""A joint is named if its part in the undetermined changes is at least this much of the largest."""
_TINY = 1e-30
"""Keeps a ratio finite where no geometric error varies over the probes."""


class Assessment(NamedTuple):
    """How well a fit's poses determine the geometry."""

    uncertainty: float
    """The posterior deviation of the platform's pose at the probes, as a fraction of the
    variation among the probes that the prior's geometric errors would cause."""
    undetermined: Undetermined


class Observability:
    """The nominal robot's identification Jacobian at the probes, and the tests that use it."""

    def __init__(self, problem: CalibrationProblem) -> None:
        self._problem = problem
        kinematics = problem.kinematics
        lower, upper = np.clip(kinematics.travel_limits(), -_PROBE_TRAVEL, _PROBE_TRAVEL)
        travels, configurations = kinematics.sample(_PROBES, lower, upper)
        at_probes = kinematics.linearise(kinematics.nominal, travels, configurations)
        # All six coordinates of the platform, measured or not, (6 · probes, parameters).
        self._platform_jacobian = np.concatenate(at_probes.platform_jacobian)
        # Only the measured ones, (probes, 3 or 6, unknowns).
        jacobian = problem.jacobian(np.zeros(problem.size), at_probes)
        self._measured_jacobian = jacobian[:, problem.kinds != READING]

    def check_pose_count(self, used: Array) -> None:
        """Refuse if the poses in the mask `used` are too few to fit the geometry and the noise."""
        problem = self._problem
        basis = problem.basis(problem.constraint.nominal)
        identifiable = len(_row_space(np.concatenate(self._measured_jacobian) @ basis))
        has_orientation = problem.poses.rotations is not None
        varying = problem.kinematics.mechanism.platform.varying
        values_per_pose = max(sum(has_orientation or name not in ANGLES for name in varying), 1)
        needed = int(np.ceil(_VALUES_PER_UNKNOWN * identifiable / values_per_pose))
        needed = max(needed, _FEWEST_POSES)
        distinct = len(np.unique(np.round(problem.travels[used], _DISTINCT_DECIMALS), axis=0))
        if distinct < needed:
            raise problem.poses.refusal(
                f"too few poses: {distinct} different ones, for {identifiable} unknowns. "
                f"Measure at least {needed}, and better {_ADVISED_MULTIPLE * needed}."
            )

    def assess(self, estimate: GeometryEstimate, used: Array) -> Assessment:
        """Compare the covariance before and after the poses in the mask `used` are known."""
        problem = self._problem
        above_noise = _LEAST_PRIOR_PER_NOISE * estimate.noise_std[0]
        prior_std = problem.prior_std(max(estimate.geometry_std, _LEAST_PRIOR_STD, above_noise))
        whitened = estimate.residual.jacobian[used] / estimate.noise_std[:, None]
        no_measurement = np.zeros_like(whitened[:1])
        prior_root = _covariance_root(no_measurement, estimate.basis, prior_std)
        posterior_root = _covariance_root(whitened, estimate.basis, prior_std)

        # An error that is the same at all probes needs just one pose, and so is no yardstick.
        jacobian = self._measured_jacobian
        geometry = problem.kinematics.geometry
        variation = (jacobian - jacobian.mean(axis=0))[..., geometry] @ prior_root[geometry]
        remaining = np.linalg.norm(jacobian @ posterior_root)
        uncertainty = remaining / (np.linalg.norm(variation) + _TINY)

        own = problem.parameters
        undetermined = self._undetermined(prior_root[own], posterior_root[own], prior_std[own])
        return Assessment(float(uncertainty), undetermined)

    def _undetermined(
        self, prior_root: Array, posterior_root: Array, prior_std: Array
    ) -> Undetermined:
        """Count the changes that move the platform, and those of them that stay uncertain.

        Each basis here has orthonormal columns, in parameters that are divided by `prior_std`.
        """
        jacobian = self._platform_jacobian
        allowed = _row_space((prior_root / prior_std[:, None]).T).T
        effective_count = len(_row_space(jacobian @ allowed))
        _, _, by_effect = np.linalg.svd(jacobian * prior_std @ allowed, full_matrices=False)
        effective = (allowed @ by_effect.T)[:, :effective_count]

        relative_root = effective.T @ (posterior_root / prior_std[:, None])
        U, deviations, _ = np.linalg.svd(relative_root, full_matrices=False)
        uncertain = effective @ U[:, deviations > _UNDETERMINED]
        return Undetermined(uncertain.shape[1], effective.shape[1], self._main_joints(uncertain))

    def _main_joints(self, changes: Array) -> tuple[str, ...]:
        """Return the joints with the largest part in some changes, (parameters, changes)."""
        kinematics = self._problem.kinematics
        by_parameter = np.sum(changes**2, axis=1)
        shares = dict(zip(kinematics.actuators, by_parameter[kinematics.zeros], strict=True))
        for placement, indices in kinematics.placements.items():
            name = placement.pair.name
            shares[name] = shares.get(name, 0.0) + by_parameter[indices].sum()
        least = _NAMED_SHARE * max(shares.values())
        largest_first = sorted(shares, key=lambda name: -shares[name])
        return tuple(name for name in largest_first if shares[name] > least)


def _row_space(matrix: Array) -> Array:
    """Return, as rows, the right singular vectors whose singular values are not weak."""
    _, sigma, Vt = np.linalg.svd(matrix, full_matrices=False)
    return Vt[sigma > _WEAK * sigma[0]]


def _covariance_root(whitened_jacobian: Array, basis: Array, prior_std: Array) -> Array:
    """Return a root of the unknowns' covariance: basis · R⁻¹, with R from a QR factorisation."""
    R = np.linalg.qr(regularised_system(whitened_jacobian, basis, prior_std), mode="r")
    return np.asarray(solve_triangular(R, basis.T, trans="T").T)
