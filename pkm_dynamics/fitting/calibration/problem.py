"""The residual of the measured poses, and its identification Jacobian.

The *unknowns* are the kinematic parameters, then a twist (ω, v) that corrects the first guess of
the device's frame, then one that corrects the tool's. All are scaled.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from pkm_dynamics.fitting.calibration.kinematics import ForwardSolution, Sensitivities
from pkm_dynamics.fitting.calibration.mobility import MobileGeometry, MobilityConstraint
from pkm_dynamics.fitting.calibration.poses import MeasuredPoses
from pkm_dynamics.fitting.calibration.registration import Frames, UnknownFrames
from pkm_dynamics.spatial.numeric import Array, homogeneous

POSITION, ORIENTATION, READING = range(3)
"""The kinds of residual, each with a noise of its own. Only a redundant robot has the last."""

_ZERO_STD_RATIO = 100.0
"""An encoder's zero is set at assembly, and so is trusted far less than a machined dimension."""
_DEVICE_STD = 1.0
"""In rad or robot sizes: so wide that the poses alone decide the device's frame."""
_TOOL_STD = 0.1
"""Narrower, so that an offset which either frame could explain goes to the device's."""

_ANGULAR = slice(0, 3)
_LINEAR = slice(3, 6)
_FRAME_UNKNOWNS = 12


class Residual(NamedTuple):
    """The predicted less the measured values. `CalibrationProblem.kinds` names the components."""

    values: Array  # (poses, components)
    jacobian: Array  # the identification Jacobian, (poses, components, unknowns)
    solution: ForwardSolution


class CalibrationProblem:
    """A nonlinear least-squares problem: the residual, the prior and the allowed changes."""

    def __init__(
        self,
        constraint: MobilityConstraint,
        poses: MeasuredPoses,
        unknown: UnknownFrames,
        guess: Frames,
    ) -> None:
        kinematics = constraint.kinematics
        self.kinematics = kinematics
        self.constraint = constraint
        self.poses = poses
        self.travels = kinematics.travels(poses.readings)
        self._guess = guess
        # The device turns about the middle of the points, which decouples its ω from its v.
        self._pivot = np.median(guess.measured_points(poses), axis=0)

        self.size = kinematics.size + _FRAME_UNKNOWNS
        self.parameters = slice(0, kinematics.size)
        self._device = slice(kinematics.size, kinematics.size + 6)
        self._tool = slice(self._device.stop, self.size)

        has_orientation = poses.rotations is not None
        fits_tool_rotation = unknown.tool and has_orientation
        fitted = np.repeat([unknown.device, unknown.device, fits_tool_rotation, unknown.tool], 3)
        self._frame_basis = np.eye(_FRAME_UNKNOWNS)[:, fitted]
        self.fitted_frame_unknowns = int(fitted.sum())

        self._reading_count = len(kinematics.actuators) if kinematics.is_redundant else 0
        counts = [3, 3 if has_orientation else 0, self._reading_count]
        self.kinds = np.repeat([POSITION, ORIENTATION, READING], counts)
        """The kind of each component of a pose's residual."""

    def prior_std(self, geometry_std: float) -> Array:
        """Return the prior's standard deviation of each unknown, given that of a placement."""
        std = np.full(self.size, geometry_std)
        std[self.kinematics.zeros] *= _ZERO_STD_RATIO
        std[self._device] = _DEVICE_STD
        std[self._tool] = _TOOL_STD
        return std

    def basis(self, geometry: MobileGeometry) -> Array:
        """Return the changes of the unknowns that are allowed at a geometry, as columns."""
        return np.asarray(block_diag(geometry.tangents, self._frame_basis))

    def frames(self, unknowns: Array) -> Frames:
        """Return the first guess of the frames, corrected by the unknowns."""
        device = _displacement(unknowns[self._device])
        device[:3, 3] += self._pivot - device[:3, :3] @ self._pivot
        tool = _displacement(unknowns[self._tool])
        return Frames(device @ self._guess.device, self._guess.tool @ tool, self._guess.length)

    def residual(self, unknowns: Array, start: Array) -> Residual:
        """Return the residual of all poses, solved from the configurations `start`."""
        parameters = unknowns[self.parameters]
        solution = self.kinematics.solve(parameters, self.travels, start)
        at = self.kinematics.linearise(parameters, self.travels, solution.configurations)
        frames = self.frames(unknowns)
        values = [
            frames.position_errors(at.platform, self.poses),
            frames.orientation_errors(at.platform, self.poses),
            at.reading_errors[:, : self._reading_count],
        ]
        return Residual(np.hstack(values), self.jacobian(unknowns, at), solution)

    def jacobian(self, unknowns: Array, at: Sensitivities) -> Array:
        """Return the identification Jacobian at some poses, (poses, components, unknowns)."""
        origins = at.platform[:, :3, 3]
        tool_points = (at.platform @ self.frames(unknowns).tool)[:, :3, 3]
        tool_axes = (at.platform @ self._guess.tool)[:, :3, :3]

        # The twist of the predicted tool frame against the measured one, for each unknown.
        twists = np.zeros((len(origins), 6, self.size))
        twists[..., self.parameters] = _twist_shifts(tool_points - origins) @ at.platform_jacobian
        twists[..., self._device] = -_twist_shifts(tool_points - self._pivot)
        by_tool = twists[..., self._tool]
        by_tool[:, _ANGULAR, _ANGULAR] = tool_axes
        by_tool[:, _LINEAR, _LINEAR] = tool_axes

        blocks = {
            POSITION: twists[:, _LINEAR],
            ORIENTATION: twists[:, _ANGULAR],
            READING: np.pad(at.reading_jacobian, ((0, 0), (0, 0), (0, _FRAME_UNKNOWNS))),
        }
        return np.hstack([block for kind, block in blocks.items() if kind in self.kinds])

    def sum_by_kind(self, values: Array) -> Array:
        """Return for each component, on the last axis, the sum over all components of its kind."""
        return values @ (self.kinds[:, None] == self.kinds)

    def norm_by_kind(self, values: Array) -> Array:
        """Return for each component the length of the vector that it is a part of."""
        return np.sqrt(self.sum_by_kind(values**2))


def _displacement(twist: Array) -> Array:
    """Return the 4 × 4 pose for a rotation vector and a translation, (6,)."""
    return homogeneous(Rotation.from_rotvec(twist[_ANGULAR]).as_matrix(), twist[_LINEAR])


def _twist_shifts(arms: Array) -> Array:
    """Return for each arm r, (poses, 3), the 6 × 6 matrix that takes (ω, v) to (ω, v + ω × r)."""
    matrices = np.tile(np.eye(6), (len(arms), 1, 1))
    matrices[:, _LINEAR, _ANGULAR] = np.cross(arms[:, None], np.eye(3))
    return matrices
