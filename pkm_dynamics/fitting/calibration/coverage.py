"""What a set of poses can tell of the geometry, judged at other poses within the limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from pkm_dynamics.description import ANGLES
from pkm_dynamics.fitting.calibration.problem import MISREADING, Estimate, Problem, factored
from pkm_dynamics.spatial.numeric import Array

_PROBES = 40
_REACH = 0.3
_FEWEST = 10
_WEAK = 2e-3
"""A change that moves the platform by less than this share of what the strongest does is idle."""


@dataclass(frozen=True)
class Undetermined:
    """Of the `total` independent changes that move the platform, `count` are left as drawn."""

    count: int
    total: int
    joints: tuple[str, ...]  # those that they concern most


class Coverage:
    """The robot as drawn, at poses scattered around home."""

    def __init__(self, problem: Problem) -> None:
        self._problem, model, drawn = problem, problem.model, np.zeros(problem.size)
        m = model.mechanism
        joints = [m.description.urdf.joints[name] for name in model.actuators]
        limits = np.array([(joint.lower, joint.upper) for joint in joints]).T
        room = (limits - m.home[m.driven][m.working]) / model.units[model.zeros]
        goals, found = model.scattered(_PROBES, *np.clip(room, -_REACH, _REACH))
        linear = model.linearise(drawn[problem.parameters], goals, found)
        self._directions, self._twists = problem.directions(drawn), linear.twists
        self._slopes = problem.slopes(drawn, linear)[:, problem.kinds != MISREADING]

    def check_count(self, used: Array) -> None:
        """Refuse poses that are too few to fit the geometry and to show their own noise."""
        problem = self._problem
        unknowns = len(_strong(np.concatenate(self._slopes) @ self._directions))
        varying = problem.model.mechanism.platform.varying
        told = [
            name for name in varying if name not in ANGLES or problem.poses.rotations is not None
        ]
        needed = max(_FEWEST, int(np.ceil(1.5 * unknowns / max(len(told), 1))))
        count = len(np.unique(np.round(problem.goals[used], 4), axis=0))
        if count < needed:
            raise problem.poses.refusal(
                f"too few poses: {count} different ones, for {unknowns} unknowns. "
                f"Measure at least {needed}, and better {3 * needed}."
            )

    def judge(self, estimate: Estimate, used: Array) -> tuple[float, Undetermined]:
        """Return the share of the error's variation over the workspace that the rows `used` leave
        open, and what they do not determine."""
        problem, own = self._problem, self._problem.parameters
        # Errors well above the noise are assumed, so that a robot that is right is judged alike.
        widths = problem.widths(max(estimate.spread, 1e-3, 20 * estimate.noise[0]))
        directions = problem.directions(estimate.unknowns)
        slopes = estimate.misfit.slopes[used] / estimate.noise[:, None]
        before, after = (_doubt(rows, directions, widths) for rows in (0 * slopes[:1], slopes))
        geometry = problem.model.geometry
        varying = (self._slopes - self._slopes.mean(axis=0))[..., geometry] @ before[geometry]
        share = np.linalg.norm(self._slopes @ after) / (np.linalg.norm(varying) + 1e-30)
        return float(share), self._undetermined(before[own], after[own], widths[own])

    def _undetermined(self, before: Array, after: Array, widths: Array) -> Undetermined:
        model = self._problem.model
        allowed = _strong((before / widths[:, None]).T).T
        twists = np.concatenate(self._twists) * widths @ allowed
        moving = allowed @ np.linalg.svd(twists, full_matrices=False)[2].T
        moving = moving[:, : len(_strong(np.concatenate(self._twists) @ allowed))]
        U, left, _ = np.linalg.svd(moving.T @ (after / widths[:, None]), full_matrices=False)
        open_ = moving @ U[:, left > 0.7]
        parts = np.sum(open_**2, axis=1)
        shares = dict(zip(model.actuators, parts[model.zeros], strict=True))
        for seat, own in model.seats.items():
            shares[seat.pair.name] = shares.get(seat.pair.name, 0.0) + parts[own].sum()
        names = sorted(shares, key=lambda name: -shares[name])
        joints = tuple(name for name in names if shares[name] > 0.3 * shares[names[0]] > 0)
        return Undetermined(open_.shape[1], moving.shape[1], joints)


def _strong(matrix: Array) -> Array:
    """Return, as rows, the directions that a matrix does not nearly annul."""
    _, sigma, Vt = np.linalg.svd(matrix, full_matrices=False)
    return Vt[sigma > _WEAK * sigma[0]]


def _doubt(slopes: Array, directions: Array, widths: Array) -> Array:
    """Return a root L of the unknowns' covariance L Lᵀ, given whitened slopes."""
    R = factored(slopes, directions, widths)[1]
    return np.asarray(solve_triangular(R, directions.T, trans="T").T)
