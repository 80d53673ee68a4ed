"""One model fitted to the poses, without their outliers, and the robot that it describes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from pkm_dynamics.description import Description
from pkm_dynamics.errors import ModelError
from pkm_dynamics.fitting.calibration import redrawing
from pkm_dynamics.fitting.calibration.coverage import Coverage
from pkm_dynamics.fitting.calibration.frames import Unknown, aligned
from pkm_dynamics.fitting.calibration.mobility import MobilityConstraint
from pkm_dynamics.fitting.calibration.placements import JointPlacement
from pkm_dynamics.fitting.calibration.poses import Poses
from pkm_dynamics.fitting.calibration.problem import (
    SHIFT,
    TURN,
    Estimate,
    NoFitError,
    Problem,
    first_estimate,
    outliers,
    refined,
)
from pkm_dynamics.fitting.calibration.result import Change, Errors
from pkm_dynamics.mechanism.analysis import analyse
from pkm_dynamics.mechanism.assembly.closing import EXACT
from pkm_dynamics.spatial.numeric import Array

_HELD_BACK = 5
"""One pose in so many is held back."""
_OUTLIER_COST = 100.0
"""About the χ² of the least misfit that makes a pose an outlier."""


class Fit:
    """`first` is the robot as drawn, and `last` the fit to all poses but the `outlying` ones.

    `device` and `tool` are homogeneous poses. `changes` has the largest first.
    """

    def __init__(self, mobile: MobilityConstraint, poses: Poses, unknown: Unknown) -> None:
        self.poses, self.unknown = poses, unknown
        self.model = model = mobile.model
        drawn, goals = np.zeros(model.size), model.goals(poses.readings)
        found, reached = model.solve(drawn, goals)
        platform = model.linearise(drawn, goals, found).poses[reached]
        guess = aligned(platform, poses.rows(reached), unknown, model.length)
        self._problem = problem = Problem(mobile, poses, unknown, guess)
        self.coverage = Coverage(problem)
        self.coverage.check_count(reached)

        self.first = first_estimate(problem, found)
        robust = refined(problem, self.first, np.ones(len(goals), dtype=bool), robust=True)
        # A sound pose that stands alone may look like an outlier until the others count fully.
        again = refined(problem, robust, ~outliers(problem, robust))
        self.outlying = outliers(problem, again)
        self.last = refined(problem, again, ~self.outlying)

        frames = problem.frames(self.last.unknowns)
        self.device, self.tool = frames.in_metres(frames.device), frames.in_metres(frames.tool)
        values = self.last.unknowns[problem.parameters] * model.units
        self.zeros = dict(zip(model.actuators, values[model.zeros].tolist(), strict=True))
        self._moves = {seat: seat.displacement(values[own]) for seat, own in model.seats.items()}
        self.changes = sorted(map(self._change, self._moves), key=self.size, reverse=True)

    def size(self, change: Change) -> float:
        """Return a change in rad or robot sizes."""
        return max(change.shift / self.model.length, change.turn)

    def excess_over(self, other: Fit) -> float:
        """Return by how much its χ² exceeds that of another fit to the same poses."""
        dropped = _OUTLIER_COST * (int(self.outlying.sum()) - int(other.outlying.sum()))
        ratios = self.last.noise / other.last.noise
        return float(2 * np.sum(~self.outlying) * np.log(ratios).sum() + dropped)

    def errors(self) -> Errors:
        """Fit again without some poses, to learn the error at poses that a fit has not seen."""
        sound = np.flatnonzero(~self.outlying & self.first.misfit.solved.reached)
        chosen = np.random.default_rng(0).permutation(sound)[::_HELD_BACK]
        held = np.isin(np.arange(len(self.outlying)), chosen)
        blind = refined(self._problem, self.last, ~self.outlying & ~held)
        before, after = (self._distances(estimate) for estimate in (self.first, blind))
        return Errors(before, after, held, self.outlying, self.poses.numbers, self.poses.noun)

    def description(self) -> Description:
        """Return the fitted robot, once its own analysis finds it as mobile as the drawn one."""
        drawn = self.model.mechanism
        names = drawn.open_tree.names
        description = replace(
            redrawing.with_seats(self.model.linkage, self._moves),
            task=drawn.platform.task,
            home=dict(zip(names, drawn.home.tolist(), strict=True)),
            start={},
            starts_within_limits=False,
            calibrated=True,
        )
        candidates = [redrawing.with_zeros(description, self.zeros)]
        if self.unknown.tool:  # the old task may not suit the new frame
            tooled = redrawing.with_tool(candidates[0], self.tool)
            candidates = [tooled, replace(tooled, task=None)]
        for candidate in candidates:
            try:
                fitted = analyse(candidate)
            except ModelError:
                continue
            as_mobile = fitted.mobility.total == drawn.mobility.total
            if as_mobile and fitted.gap <= max(EXACT, 10 * drawn.gap):
                return replace(candidate, home=dict(zip(names, fitted.home.tolist(), strict=True)))
        raise NoFitError

    def _change(self, seat: JointPlacement) -> Change:
        R, d = self._moves[seat][:3, :3], self._moves[seat][:3, 3]
        shift = float(np.linalg.norm(R @ seat.point + d - seat.point))
        linkage = self.model.linkage
        links = linkage.description.urdf.links
        own = [link for link in links if linkage.body[link] == seat.body]
        known = (linkage.description.urdf.root, linkage.description.platform)
        link = max(own, key=lambda link: (link in known, links[link].mass))
        return Change(seat.pair.name, link, shift, float(Rotation.from_matrix(R).magnitude()))

    def _distances(self, estimate: Estimate) -> Array:
        kinds, values = self._problem.kinds, estimate.misfit.values
        units = {kind: u for kind, u in ((SHIFT, self.model.length), (TURN, 1.0)) if kind in kinds}
        sizes = [np.linalg.norm(values[:, kinds == kind], axis=1) * u for kind, u in units.items()]
        return np.where(estimate.misfit.solved.reached, sizes, np.nan).T
