"""Observability: what a set of poses can tell of the geometry.

It is judged by its effect at *probes*, which are random poses within the actuators' limits.
A covariance is kept as a root L, (unknowns, changes), such that it equals L Lᵀ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.fitting.calibration.estimation import GeometryEstimate, covariance_root
from pkm_dynamics.fitting.calibration.measurement import (
    ANGULAR,
    LINEAR,
    MeasurementModel,
    twist_transforms,
)
from pkm_dynamics.fitting.calibration.problem import CalibrationProblem
from pkm_dynamics.fitting.calibration.ratios import hidden_ratio_error
from pkm_dynamics.fitting.calibration.result import Undetermined, Unseen, UnseenMotions
from pkm_dynamics.spatial.numeric import Array

_PROBES = 40
"""Their 240 pose coordinates are several times a hexapod's 42 identifiable parameters."""
_PROBE_TRAVEL = 0.3
"""In rad or robot sizes. It stands in for limits that are absent or mere placeholders."""
_WEAK = 2e-3
"""A change is unidentifiable if it has less than this fraction of the strongest one's effect."""

_UNSEEN = 1e-4
"""A rigid motion does not show if it changes the components by less than this share of itself."""

_FEWEST_POSES = 10
"""With fewer, the median residual and the validation would say next to nothing."""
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
    unseen: Unseen


class Observability:
    """The probes, and the tests that use the identification Jacobian there."""

    def __init__(self, problem: CalibrationProblem) -> None:
        self._problem = problem
        kinematics = problem.kinematics
        lower, upper = np.clip(kinematics.travel_limits(), -_PROBE_TRAVEL, _PROBE_TRAVEL)
        self._travels, self._configurations = kinematics.sample(_PROBES, lower, upper)
        self._nominal = kinematics.linearise(
            kinematics.nominal, self._travels, self._configurations
        )
        # The probes are measured as the poses are: with the same gaps, pivots and whole turns.
        poses = problem.model.poses
        alike = np.resize(np.random.default_rng(0).permutation(len(poses)), _PROBES)
        unknown = problem.model.unknown
        self._model = MeasurementModel(poses.select(alike), unknown, length=1.0)  # they are scaled
        self._strokes = self._travels + np.median(problem.strokes - problem.travels, axis=0)

    def check_pose_count(self, used: Array) -> None:
        """Refuse if the poses in the mask `used` are too few to fit the geometry and the noise."""
        problem = self._problem
        basis = problem.basis(problem.constraint.nominal)
        jacobian = problem.jacobian(self._model, problem.guess, self._nominal, self._strokes)
        identifiable = len(_row_space(np.concatenate(jacobian) @ basis))
        needed = int(np.ceil(_VALUES_PER_UNKNOWN * identifiable / self._values_per_pose()))
        needed = max(needed, _FEWEST_POSES)
        distinct = len(np.unique(np.round(problem.travels[used], _DISTINCT_DECIMALS), axis=0))
        if distinct < needed:
            raise problem.model.poses.refusal(
                f"too few poses: {distinct} different ones, for {identifiable} unknowns. "
                f"Measure at least {needed}, and better {_ADVISED_MULTIPLE * needed}."
            )

    def _values_per_pose(self) -> float:
        """Return how many of the platform's varying coordinates a pose tells, on average."""
        varying = self._problem.kinematics.mechanism.platform.varying
        moving = [name in varying for name in (*ANGLES, "x", "y", "z")]
        wrenches, _ = self._model.jacobians(self._problem.guess, self._nominal.platform)
        ranks = np.linalg.matrix_rank(wrenches[..., moving], tol=_WEAK)
        return max(float(ranks.mean()), 1.0)

    def assess(
        self, problem: CalibrationProblem, estimate: GeometryEstimate, used: Array
    ) -> Assessment:
        """Compare the covariance before and after the poses in the mask `used` are known.

        `problem` is the one that was fitted, which may allow ratio errors too.
        """
        above_noise = _LEAST_PRIOR_PER_NOISE * estimate.noise_std[0]
        geometry_std = max(estimate.geometry_std, _LEAST_PRIOR_STD, above_noise)
        prior_std = problem.prior_std(geometry_std)
        prior_root = covariance_root(problem, estimate, np.zeros_like(used), prior_std)
        posterior_root = covariance_root(problem, estimate, used, prior_std)

        # A change that no pose shows has no effect at the probes either, but only if both are
        # linearised at the same geometry and setup.
        kinematics = problem.kinematics
        parameters = estimate.unknowns[problem.parameters]
        travels = self._travels - parameters[kinematics.zeros]
        solution = kinematics.solve(parameters, travels, self._configurations)
        fitted = kinematics.linearise(parameters, travels, solution.configurations)
        setup = problem.setup(estimate.unknowns)
        jacobian = problem.jacobian(self._model, setup, fitted, self._strokes)

        # An error that is the same at all probes needs just one pose, and so is no yardstick.
        varying = jacobian - jacobian.mean(axis=0)
        variation = varying[..., kinematics.geometry] @ prior_root[kinematics.geometry]
        if np.linalg.norm(variation) < _WEAK * geometry_std:  # shifts of joints change no angle
            variation = varying[..., kinematics.zeros] * geometry_std
        remaining = np.linalg.norm(jacobian @ posterior_root)
        uncertainty = remaining / (np.linalg.norm(variation) + _TINY)

        own = problem.parameters
        undetermined = self._undetermined(prior_root[own], posterior_root[own], prior_std[own])
        return Assessment(float(uncertainty), undetermined, self._unseen(problem, estimate, used))

    def _unseen(
        self, problem: CalibrationProblem, estimate: GeometryEstimate, used: Array
    ) -> Unseen:
        """Return the rigid motions that no measurement shows, and how uncertain the tool is."""
        model = self._model
        platform = self._nominal.platform
        origins = platform[:, :3, 3]
        tool = platform @ problem.guess.tool
        wrenches, by_setup = model.jacobians(problem.guess, platform)
        of_robot = wrenches @ twist_transforms(origins)
        of_frame = wrenches @ twist_transforms(origins - tool[:, :3, 3], tool[:, :3, :3])
        beside_tool = model.fitted.copy()
        beside_tool[model.tool] = False

        # A zero that does not show is taken to be as far off as the others are.
        prior_std = problem.prior_std(estimate.geometry_std)
        zeros = problem.kinematics.zeros
        prior_std[zeros] = max(estimate.geometry_std, np.abs(estimate.unknowns[zeros]).max())
        root = covariance_root(problem, estimate, used, prior_std)
        twists = problem.with_ratio_columns(self._nominal.platform_jacobian, self._strokes)
        twists = twist_transforms(tool[:, :3, 3] - origins) @ twists
        shifts = twists[:, LINEAR] @ root[: problem.ratios.stop]
        shifts += tool[:, :3, :3] @ root[problem.of_setup][model.tool][LINEAR]
        deviations = np.sqrt(np.mean(np.sum(shifts**2, axis=-1), axis=0))
        return Unseen(
            robot=_unseen_motions(of_robot, by_setup[..., model.fitted]),
            frame=_unseen_motions(of_frame, by_setup[..., beside_tool]),
            position_std=tuple((deviations * problem.kinematics.length).tolist()),
            ratio_error=hidden_ratio_error(problem, estimate, used),
        )

    def _undetermined(
        self, prior_root: Array, posterior_root: Array, prior_std: Array
    ) -> Undetermined:
        """Count the changes that move the platform, and those of them that stay uncertain.

        Each basis here has orthonormal columns, in parameters that are divided by `prior_std`.
        """
        jacobian = np.concatenate(self._nominal.platform_jacobian)  # measured or not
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


def _unseen_motions(by_twist: Array, by_setup: Array) -> UnseenMotions:
    """Return the parts of a twist whose effect on the components is none, or that of another setup.

    Both Jacobians are (probes, components, ...). A turn may be about any point.
    """
    twist_columns = np.concatenate(by_twist) / np.sqrt(len(by_twist))
    setup_columns = np.concatenate(by_setup) / np.sqrt(len(by_setup))

    def unseen_axes(columns: Array, others: Array) -> str:
        if others.size:
            U, sigma, _ = np.linalg.svd(others, full_matrices=False)
            imitated = U[:, sigma > _UNSEEN]
            columns = columns - imitated @ (imitated.T @ columns)
        effects = np.linalg.norm(columns, axis=0)
        return "".join(axis for axis, size in zip("xyz", effects, strict=True) if size < _UNSEEN)

    shifts = twist_columns[:, LINEAR]
    turns = twist_columns[:, ANGULAR]
    return UnseenMotions(
        shifts=unseen_axes(shifts, setup_columns),
        turns=unseen_axes(turns, np.hstack([setup_columns, shifts])),
    )
