"""Choose the spline's control points by a greedy random search, starting from standstill.

Each trial pulls a few neighbouring points towards a random pose, and is kept if it lowers the total
variance of the base parameters. The motion is within its limits after every trial. So an oddly
shaped workspace, or a home on a limit, needs no special care.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.errors import InputError, listed
from pkm_dynamics.fitting.excitation.information import (
    BaseRegressor,
    information_matrix,
    total_variance,
)
from pkm_dynamics.fitting.excitation.limits import ExcitationLimits
from pkm_dynamics.fitting.excitation.spline import RestToRestSpline
from pkm_dynamics.fitting.identification.signals import LEAST_TRAVEL
from pkm_dynamics.mechanism.limits import where_to_state
from pkm_dynamics.progress import progress
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array

_POSES = 300
_MOST_DRAWS = 4 * _POSES
_RETREATS = (1.0, 0.8, 0.6, 0.4, 0.25, 0.12, 0.05, 0.015)
"""The shares of a random offset that are tried in turn, until the robot may stand there."""
_SWEEP_WIDTHS = (4, 2, 1, 3, 1, 2, 1, 4, 2, 1, 1, 1)
"""In each sweep, a trial moves the control points that are nearer to its middle than this. Wide
trials add slow, large motions, and narrow ones add quick motions."""
_PULLS = 2.0 * 0.55 ** np.arange(7)
"""The shares of the way to the pose that are tried. A B-spline stays short of its control points,
so the first go beyond the pose."""
_CHECKS_PER_SPAN = 8
_REGRESSOR_STRIDE = 2  # every so many of the checked samples go into the regressor
_UTILISATION = 0.96
"""The share of what is allowed that the search uses. The rest covers peaks between samples."""


def allowed_poses(limits: ExcitationLimits) -> tuple[Array, Array]:
    """Return random poses at which the robot may stand, or refuse a robot that has no room.

    The results are the offsets from home (poses, coordinates) and the positions (poses, joints).
    """
    home = limits.compiled.home_task
    reach = limits.reach
    random = np.random.default_rng(0)
    offsets = [np.zeros_like(home)]
    positions = [reach.at_home.position[0]]
    for _ in range(_MOST_DRAWS):
        shares = random.beta(0.5, 0.5, len(reach.travel_up))  # mostly near 0 and 1
        travel = shares * (reach.travel_up + reach.travel_down) - reach.travel_down
        furthest = reach.offset_for(travel)
        for share in _RETREATS:
            position = limits.joints_at_rest(home + share * furthest)
            if position is not None:
                offsets.append(share * furthest)
                positions.append(position)
                break
        if len(offsets) == _POSES:
            break
    _check_travel(limits, np.array(positions))
    return np.array(offsets), np.array(positions)


def _check_travel(limits: ExcitationLimits, positions: Array) -> None:
    """Refuse poses over which an actuator moves too little for `identify` to accept the log."""
    mechanism = limits.compiled.mechanism
    travel = (np.ptp(positions, axis=0) / mechanism.open_tree.units)[mechanism.driven]
    names = list(mechanism.description.drives)
    if stuck := [names[i] for i in mechanism.working if travel[i] < LEAST_TRAVEL]:
        raise InputError(
            f"{mechanism.description.source}: {listed('actuator', stuck)} can hardly move from "
            f"home within {limits.scale:.0%} of the way to the limits, obstacles and "
            "singularities. Raise the scale, choose a home with more room, or state the real "
            f"limits {where_to_state(stuck, 'position', 'effort')}."
        )


class ControlPointSearch:
    """One run of the search. It keeps the best control points so far, and their regressor.

    A trial changes only a few spans, so only those are solved again.
    """

    def __init__(
        self, limits: ExcitationLimits, regressor: BaseRegressor, spline: RestToRestSpline
    ) -> None:
        self._limits = limits
        self._regressor = regressor
        self._spline = spline
        self._points = np.zeros((spline.point_count, len(spline.home)))
        per_span = _CHECKS_PER_SPAN // _REGRESSOR_STRIDE
        self._sample_count = spline.span_count * per_span
        # Shape (spans, samples of a span, actuators, base parameters):
        self._Y = np.tile(
            regressor.along(limits.reach.at_home), (spline.span_count, per_span, 1, 1)
        )
        self._information = information_matrix(self._Y)
        self._variance = total_variance(self._information / self._sample_count)

    def run(self, offsets: Array, seed: int) -> Array:
        """Return the control points after all sweeps. `offsets` are the poses to pull towards."""
        random = np.random.default_rng(seed)
        sweeps = [(width, np.arange(0, len(self._points), width)) for width in _SWEEP_WIDTHS]
        with progress("searching", sum(len(middles) for _, middles in sweeps)) as done:
            for width, middles in sweeps:
                for middle in random.permutation(middles):
                    self._trial(int(middle), width, random.choice(offsets))
                    done(1)
        return self._points

    def _trial(self, middle: int, width: int, offset: Array) -> None:
        """Pull the points about `middle` towards `offset` as far as is allowed, if that helps."""
        distance = np.abs(np.arange(len(self._points)) - middle)
        hann_window = np.where(distance < width, np.cos(np.pi / 2 * distance / width) ** 2, 0.0)
        moved = np.flatnonzero(hann_window)
        spans = self._spline.spans_of(moved[0], moved[-1])
        t = self._spline.times(spans, _CHECKS_PER_SPAN)
        change = hann_window[:, None] * (offset - self._points)
        for pull in _PULLS:
            points = self._points + pull * change
            motion = self._limits.solve_within(t, self._spline.states(points, t), _UTILISATION)
            if motion is not None:
                self._keep_if_better(points, spans, motion)
                return

    def _keep_if_better(self, points: Array, spans: slice, motion: Motion) -> None:
        """Adopt `points` if they lower the variance. `motion` is theirs over the changed spans."""
        Y = self._regressor.along(motion, slice(None, None, _REGRESSOR_STRIDE))
        information = self._information - information_matrix(self._Y[spans]) + information_matrix(Y)
        variance = total_variance(information / self._sample_count)
        if variance < self._variance:
            self._points = points
            self._information = information
            self._variance = variance
            self._Y[spans] = Y.reshape(self._Y[spans].shape)
