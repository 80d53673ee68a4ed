"""Grow the motion out of standstill, by changes that are allowed and make it say more.

Each change pulls a few neighbouring points towards a random pose. The motion is within its limits
at every step, so an odd workspace or a home on a limit needs no care of its own.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.errors import InputError, listed
from pkm_dynamics.fitting.excitation.information import Information, doubt, gram
from pkm_dynamics.fitting.excitation.limits import ExcitationLimits
from pkm_dynamics.fitting.excitation.spline import Spline
from pkm_dynamics.solver.results import Motion, select_samples
from pkm_dynamics.spatial.numeric import Array

_POSES = 300
_LEAST_TRAVEL = 2e-3  # in rad, or as a share of the robot's size
_SWEEPS = (4, 2, 1, 3, 1, 2, 1, 4, 2, 1, 1, 1)
"""A change pulls on the points that are nearer to its middle than this."""
_PULLS = 2.0 * 0.55 ** np.arange(7)  # a point may lie beyond the pose: the spline stays short of it
_CHECKED, _STRIDE = 8, 2  # samples in a span, and which of them go into the regressor
_FILL = 0.96
"""The share of what is allowed that the search uses. The rest covers peaks between samples."""


def allowed_poses(caution: ExcitationLimits) -> tuple[Array, Array]:
    """Return random offsets from home at which the robot may stand, and the joint values there."""
    m, reach, random = caution.compiled.mechanism, caution.reach, np.random.default_rng(0)
    offsets, joints = [0 * caution.compiled.home_task], [reach.home.position]
    for _ in range(4 * _POSES):
        shares = random.beta(0.5, 0.5, len(reach.up))  # mostly near the ends
        furthest = reach.offset(shares * (reach.up + reach.down) - reach.down)
        for share in (1.0, 0.8, 0.6, 0.4, 0.25, 0.12, 0.05, 0.015):
            position = caution.resting(caution.compiled.home_task + share * furthest)
            if position is not None:
                offsets.append(share * furthest)
                joints.append(position)
                break
        if len(offsets) == _POSES:
            break
    travel = (np.ptp(joints, axis=0) / m.open_tree.units)[m.driven]
    names = list(m.description.drives)
    if stuck := [names[i] for i in m.working if travel[i] < _LEAST_TRAVEL]:
        raise InputError(
            f"{m.description.source}: {listed('actuator', stuck)} can hardly move from home within "
            f"{caution.scale:.0%} of the way to the limits and singularities. Raise the scale, "
            "check the limits on position and effort, or choose a home with more room."
        )
    return np.array(offsets), np.array(joints)


class Search:
    """`points` are those of the best spline so far."""

    def __init__(self, caution: ExcitationLimits, information: Information, spline: Spline) -> None:
        self._caution, self._information, self._spline = caution, information, spline
        self.points = np.zeros((spline.count, len(spline.home)))
        home = caution.reach.home
        Y = information.regressor(home.position[None], home.velocity[None], home.acceleration[None])
        self._Y = np.tile(Y, (spline.spans, _CHECKED // _STRIDE, 1, 1))
        self._samples = spline.spans * _CHECKED // _STRIDE
        self._gram = gram(self._Y)
        self._doubt = doubt(self._gram / self._samples)

    def run(self, offsets: Array, seed: int) -> Array:
        """Return the points after all sweeps, each along the whole motion."""
        random = np.random.default_rng(seed)
        for width in _SWEEPS:
            for middle in random.permutation(np.arange(0, len(self.points), width)):
                self._try(int(middle), width, random.choice(offsets))
        return self.points

    def _try(self, middle: int, width: int, offset: Array) -> None:
        """Pull as far as is allowed, and keep that if it helps."""
        distance = np.abs(np.arange(len(self.points)) - middle)
        bump = np.where(distance < width, np.cos(np.pi / 2 * distance / width) ** 2, 0.0)
        first, last = np.flatnonzero(bump)[[0, -1]]
        spans = self._spline.spans_of(first, last)
        t = self._spline.times(spans, _CHECKED)
        change = bump[:, None] * (offset - self.points)
        for pull in _PULLS:
            points = self.points + pull * change
            rows = self._caution.rows(t, self._spline.states(points, t), _FILL)
            if rows is not None:
                self._keep_if_better(
                    points, spans, select_samples(rows, slice(None, None, _STRIDE))
                )
                return

    def _keep_if_better(self, points: Array, spans: slice, state: Motion) -> None:
        Y = self._information.regressor(state.position, state.velocity, state.acceleration)
        changed = self._gram - gram(self._Y[spans]) + gram(Y)
        if (found := doubt(changed / self._samples)) < self._doubt:
            self.points, self._gram, self._doubt = points, changed, found
            self._Y[spans] = Y.reshape(self._Y[spans].shape)
