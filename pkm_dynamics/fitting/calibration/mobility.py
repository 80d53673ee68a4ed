"""The geometries at which a robot keeps its mobility.

Where constraints repeat each other, a change of geometry can leave a gap that no motion of the
joints closes. A geometry is mobile if there is no such gap, at poses all around home.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.fitting.calibration.model import Linear, Model
from pkm_dynamics.mechanism.assembly.closing import EXACT
from pkm_dynamics.spatial.numeric import Array

_POSES = 16
_REACH = 0.5
_MOST_STEPS = 30


class MobilityConstraint:
    """The parameters that keep a model mobile. They form a curved surface.

    If `alike`, the platform also moves as drawn: it stays in its plane, or level, if it did.
    """

    def __init__(self, model: Model, alike: bool) -> None:
        self.model, drawn = model, np.zeros(model.size)
        reach = np.full(len(model.actuators), _REACH)
        self._goals, self._configurations = model.scattered(_POSES, -reach, reach)
        poses = self._linear(drawn).poses
        moves, still = poses - poses[0], 100 * max(model.mechanism.gap, EXACT) * alike
        self._normals = _null_space(moves[:, :3, 3], still)  # along which its origin stands
        self._steady = _null_space(np.concatenate(moves[:, :3, :3]), still)  # its axes that do
        gaps = self._gaps(drawn)[0]
        self._is_open = gaps.size == 0
        rounding = np.abs(gaps).max(initial=0)
        self._closed = 3 * rounding if rounding > EXACT / 100 else EXACT / 100
        self._negligible = max(1e-8, 30 * self._closed)
        self.freedoms = self.directions(drawn).shape[1]

    def directions(self, parameters: Array) -> Array:
        """Return an orthonormal basis, as columns, of the changes that stay on the surface."""
        if self._is_open:
            return np.eye(self.model.size)
        return _null_space(self._gaps(parameters)[1], self._negligible)

    def nearest(self, parameters: Array) -> Array | None:
        """Return the point of the surface that Newton's method finds from near it, if any."""
        if self._is_open:
            return parameters
        for _ in range(_MOST_STEPS):
            gaps, slopes = self._gaps(parameters)
            if np.abs(gaps).max() <= self._closed:
                return parameters
            U, sigma, Vt = np.linalg.svd(slopes, full_matrices=False)
            # Off the surface, directions along it seem to matter about as much as the gap is wide.
            across = sigma > max(self._negligible, 100 * np.linalg.norm(gaps))
            parameters = parameters - Vt[across].T @ ((U.T @ gaps)[across] / sigma[across])
        return None

    def _gaps(self, parameters: Array) -> tuple[Array, Array]:
        """Return all that must be zero, and its derivative by the parameters."""
        linear = self._linear(parameters)
        turning, moving = linear.twists[:, :3], linear.twists[:, 3:]
        constants = [(linear.poses[:, :3, 3] @ self._normals, self._normals.T @ moving)]
        for axis in self._steady.T:
            now = linear.poses[:, :3, :3] @ axis
            constants.append((now, np.cross(turning, now[..., None], axis=1)))
        gaps = np.hstack([linear.gaps, *(value - value[0] for value, _ in constants)])
        slopes = np.hstack([linear.gap_slopes, *(slope - slope[0] for _, slope in constants)])
        return gaps.ravel(), np.concatenate(slopes)

    def _linear(self, parameters: Array) -> Linear:
        goals = self._goals - parameters[self.model.zeros]
        found = self.model.solve(parameters, goals, self._configurations).configurations
        return self.model.linearise(parameters, goals, found)


def _null_space(matrix: Array, negligible: float) -> Array:
    """Return, as columns, the directions whose singular values are below `negligible`."""
    _, sigma, Vt = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return Vt[np.sum(sigma >= negligible) :].T
