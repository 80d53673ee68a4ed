"""The geometries at which a robot keeps its mobility.

Where loop constraints repeat each other, a change of geometry can leave a gap that no motion of
the joints closes. A geometry is *mobile* if there is no such gap, at poses all around home. The
mobile geometries form a manifold in the space of parameters, and the fit moves along it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.fitting.calibration.kinematics import ParametricKinematics, Sensitivities
from pkm_dynamics.mechanism.assembly.closing import EXACT
from pkm_dynamics.spatial.numeric import Array

_SAMPLES = 16
"""The poses at which gaps must vanish. A gap that varies smoothly is unlikely to miss them all."""
_SAMPLE_TRAVEL = 0.5
"""How far from home they lie, in rad or robot sizes: far enough to show a gap of second order."""
_MOST_STEPS = 30
"""Newton's method converges only linearly where the manifold has branches that cross."""

# A model's rounded numbers leave gaps of their own. Each tolerance keeps clear of the one before.
_CONSTANT_PER_GAP = 100
"""A platform coordinate is constant if it varies by less than so many of the model's gaps."""
_TIGHTEST_TOLERANCE = EXACT / 100
"""A fitted robot must close its loops well within what its own analysis takes for exact."""
_TOLERANCE_PER_GAP = 3
"""A rounded model's geometry is mobile if its gaps are at most so many times the nominal ones."""
_CUTOFF_PER_TOLERANCE = 30
_LEAST_CUTOFF = 1e-8
"""A singular value is zero if it is below this, or below that many tolerances."""
_CUTOFF_PER_VIOLATION = 100
"""Off the manifold, tangents get singular values of the violation's size. These are cut too."""


class MobileGeometry(NamedTuple):
    """A point on the manifold of mobile geometries."""

    parameters: Array  # (parameters,)
    tangents: Array  # an orthonormal basis of the changes that keep it mobile, as columns


class MobilityConstraint:
    """The equality constraint on the parameters that keeps a robot mobile.

    With `keep_motion_type`, the platform must also move as the nominal one does: if that stays in
    a plane, or stays level, so must the fitted one.
    """

    def __init__(self, kinematics: ParametricKinematics, keep_motion_type: bool) -> None:
        self.kinematics = kinematics
        travel = np.full(len(kinematics.actuators), _SAMPLE_TRAVEL)
        self._travels, self._configurations = kinematics.sample(_SAMPLES, -travel, travel)
        at_nominal = self._sensitivities(kinematics.nominal)

        variation = at_nominal.platform - at_nominal.platform[0]
        constant_below = 0.0
        if keep_motion_type:
            constant_below = _CONSTANT_PER_GAP * max(kinematics.mechanism.gap, EXACT)
        # As columns: the directions along which the platform's origin does not move, in the root
        # frame, and the axes that keep their direction, in the platform's frame.
        self._plane_normals = _null_space(variation[:, :3, 3], constant_below)
        self._constant_axes = _null_space(np.concatenate(variation[:, :3, :3]), constant_below)

        violations, jacobian = self._violations(at_nominal)
        self._is_empty = violations.size == 0
        rounding = np.abs(violations).max(initial=0)
        is_rounded = rounding > _TIGHTEST_TOLERANCE
        self._tolerance = _TOLERANCE_PER_GAP * rounding if is_rounded else _TIGHTEST_TOLERANCE
        self._cutoff = max(_LEAST_CUTOFF, _CUTOFF_PER_TOLERANCE * self._tolerance)

        every_change = np.eye(kinematics.size)
        tangents = every_change if self._is_empty else _null_space(jacobian, self._cutoff)
        self.nominal = MobileGeometry(kinematics.nominal, tangents)
        self.dimension = tangents.shape[1]
        """The number of independent parameters that the constraint leaves."""

    def project(self, parameters: Array) -> MobileGeometry | None:
        """Return a mobile geometry near `parameters`, or None if none is found.

        It takes Gauss-Newton steps of least norm, with a truncated SVD.
        """
        if self._is_empty:
            return MobileGeometry(parameters, self.nominal.tangents)
        for _ in range(_MOST_STEPS):
            violations, jacobian = self._violations(self._sensitivities(parameters))
            if np.abs(violations).max() <= self._tolerance:
                return MobileGeometry(parameters, _null_space(jacobian, self._cutoff))
            U, sigma, Vt = np.linalg.svd(jacobian, full_matrices=False)
            kept = sigma > max(self._cutoff, _CUTOFF_PER_VIOLATION * np.linalg.norm(violations))
            parameters = parameters - Vt[kept].T @ ((U.T @ violations)[kept] / sigma[kept])
        return None

    def _violations(self, at: Sensitivities) -> tuple[Array, Array]:
        """Return all that must be zero, (rows,), and its Jacobian, (rows, parameters)."""
        angular = at.platform_jacobian[:, :3]
        linear = at.platform_jacobian[:, 3:]
        # Each of these must be the same at all samples. It is given with its Jacobian.
        heights = at.platform[:, :3, 3] @ self._plane_normals
        constants = [(heights, self._plane_normals.T @ linear)]
        for axis in self._constant_axes.T:
            direction = at.platform[:, :3, :3] @ axis
            constants.append((direction, np.cross(angular, direction[..., None], axis=1)))

        values = [at.gaps, *(value - value[0] for value, _ in constants)]
        jacobians = [at.gap_jacobian, *(jacobian - jacobian[0] for _, jacobian in constants)]
        return np.hstack(values).ravel(), np.concatenate(np.hstack(jacobians))

    def _sensitivities(self, parameters: Array) -> Sensitivities:
        """Solve and linearise at the samples, which stay in place whatever the encoders' zeros."""
        kinematics = self.kinematics
        travels = self._travels - parameters[kinematics.zeros]
        solution = kinematics.solve(parameters, travels, self._configurations)
        return kinematics.linearise(parameters, travels, solution.configurations)


def _null_space(matrix: Array, cutoff: float) -> Array:
    """Return, as columns, the directions whose singular values are below `cutoff`."""
    is_wide = len(matrix) < matrix.shape[1]
    _, sigma, Vt = np.linalg.svd(matrix, full_matrices=is_wide)
    return Vt[np.sum(sigma >= cutoff) :].T
