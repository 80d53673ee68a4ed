"""Forward kinematics of many readings at once, for any geometry, and its derivatives by that.

Lengths are in units of the robot's size. The parameters are the seats' steps, then encoder zeros.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.fitting.calibration.placements import ErrorModel, JointPlacement
from pkm_dynamics.kinematics.linear import rank
from pkm_dynamics.kinematics.tree import TreePose
from pkm_dynamics.mechanism.assembly.closing import ROUNDING
from pkm_dynamics.mechanism.assembly.scaled_system import scaled_constraints, scaled_platform
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.topology.balls import with_balls
from pkm_dynamics.spatial.numeric import Array, wrap
from pkm_dynamics.spatial.symbolic import constant

_LONGEST_STEP = 0.15
"""A longer step might end in another assembly mode."""
_MOST_STEPS = 60


class Solved(NamedTuple):
    """A row for each reading."""

    configurations: Array
    reached: Array


class Linear(NamedTuple):
    """A row for each reading. Each derivative has a column for each parameter."""

    poses: Array  # of the platform, homogeneous
    twists: Array  # the derivative of that: ω, then v
    misreadings: Array  # by how much redundant actuators disagree
    misreading_slopes: Array
    gaps: Array  # what no motion of the joints closes
    gap_slopes: Array


class Model:
    """A mechanism whose geometry is open. `goals` are the working actuators' ways from home."""

    def __init__(self, mechanism: Mechanism, tilts: bool) -> None:
        self.mechanism, self.length = mechanism, mechanism.length
        # The mechanism's own linkage has lost the welds at which the limbs were separated.
        whole = Linkage.of(mechanism.open_tree, mechanism.home, mechanism.linkage.roles)
        self.linkage = with_balls(whole).holding(mechanism.mobility.idle)
        loose = ErrorModel(self.linkage, tilts)
        self._tree = tree = loose.tree
        self.actuators = [list(mechanism.description.drives)[i] for i in mechanism.working]
        steps = [k for own in loose.steps.values() for k in own]
        driven = [loose.joint(name) for name in self.actuators]
        self.seats: dict[JointPlacement, list[int]] = {
            seat: [steps.index(k) for k in own] for seat, own in loose.steps.items() if own
        }
        """The parameters of each seat."""
        self.geometry, self.size = slice(0, len(steps)), len(steps) + len(driven)
        self.zeros = slice(len(steps), self.size)
        self._fixed = [tree.variables[k][0] for k in steps]
        self._moving = [v for v in range(tree.size) if v not in self._fixed]
        self._driven = [self._moving.index(tree.variables[k][0]) for k in driven]
        self._places = [tree.coordinates[k][0] for k in (*steps, *driven)]
        self.units = tree.units(self.length)[[tree.variables[k][0] for k in (*steps, *driven)]]
        """What each parameter is counted in, in m or rad."""
        self._compile(loose)
        self._rank = rank(self._closure(tree.zero)[1])
        self.spare_actuators = len(driven) - mechanism.mobility.freedoms

    def _compile(self, loose: ErrorModel) -> None:
        tree, units = self._tree, self._tree.units(self.length)
        configuration = SX.sym("configuration", tree.zero.size)
        pose = TreePose(tree, configuration)
        frame = loose.linkage.poses[loose.linkage.description.platform]
        g, G = scaled_constraints(pose, loose.parts, self.length)
        J, platform = scaled_platform(pose, loose.platform, frame, self.length)
        platform[:3, 3] /= self.length
        self._closure = Evaluator.of([configuration], [g, G[:, self._moving]])
        self._whole = Evaluator.of([configuration], [g, G, J, platform])
        step, spread = SX.sym("step", len(self._moving)), SX.zeros(tree.size)
        spread[self._moving] = step * constant(units[self._moving])
        both = ca.vertcat(configuration, step)
        self._advance = Evaluator.of([both], [tree.advance(configuration, spread)])

    def goals(self, readings: Array) -> Array:
        """Return the goals for readings in m and rad. An endless joint goes the short way."""
        m = self.mechanism
        ways = readings - m.home[m.driven][m.working]
        return np.where(m.reading_wraps[m.working], wrap(ways), ways) / self.units[self.zeros]

    def ways(self, configurations: Array) -> Array:
        """Return how far the actuators are from home."""
        return configurations[:, self._places[self.zeros]] / self.units[self.zeros]

    def solve(self, parameters: Array, goals: Array, start: Array | None = None) -> Solved:
        """Walk from `start`, or from home, to each goal. If that fails, from a neighbour."""
        start = np.tile(self._tree.zero, (len(goals), 1)) if start is None else start
        found, reached = self._walk(parameters, goals, start)
        if reached.any() and not reached.all():
            distances = np.linalg.norm(goals[~reached, None] - goals[reached], axis=-1)
            nearest = found[reached][distances.argmin(axis=1)]
            found[~reached], reached[~reached] = self._walk(parameters, goals[~reached], nearest)
        found[~reached] = start[~reached]
        return Solved(found, reached)

    def _walk(self, parameters: Array, goals: Array, start: Array) -> Solved:
        found, reached = start.copy(), np.zeros(len(goals), dtype=bool)
        found[:, self._places[self.geometry]] = (parameters * self.units)[self.geometry]
        busy = np.arange(len(goals))
        for _ in range(_MOST_STEPS):
            g, G = self._closure.map(found[busy])
            ahead = goals[busy] + parameters[self.zeros] - self.ways(found[busy])
            step = self._motion(G, g, ahead[..., None])[0][..., 0]
            size = np.abs(step).max(axis=1)
            step /= np.maximum(size / _LONGEST_STEP, 1)[:, None]
            found[busy] = self._advance.map(np.hstack([found[busy], step]))[0][..., 0]
            done = size < 1e-10
            reached[busy] = done & (np.abs(g).max(axis=(1, 2)) < 25 * ROUNDING)
            if not (busy := busy[~done]).size:
                break
        return Solved(found, reached)

    def _motion(self, G: Array, g: Array, ahead: Array) -> tuple[Array, Array]:
        """Return the joints' step that closes g and takes the actuators nearest to `ahead`, and
        the combinations of constraints that no step affects."""
        U, sigma, Vt = np.linalg.svd(G)
        Ut, V, r = U.swapaxes(1, 2), Vt.swapaxes(1, 2), self._rank
        closing = -V[..., :r] @ (Ut[:, :r] @ g / np.maximum(sigma[:, :r, None], 1e-12))
        free = V[..., r:]
        driving = np.linalg.pinv(free[:, self._driven]) @ (ahead - closing[:, self._driven])
        return closing + free @ driving, Ut[:, r:]

    def linearise(self, parameters: Array, goals: Array, configurations: Array) -> Linear:
        """Return the platform and the misfits at solved configurations, with their derivatives."""
        g, G, J, poses = self._whole.map(configurations)
        by_zeros = ((0, 0), (0, 0), (0, len(self.actuators)))
        G_p, J_p = (np.pad(matrix[..., self._fixed], by_zeros) for matrix in (G, J))
        ahead = np.eye(self.size)[self.zeros]
        joints, spare = self._motion(G[..., self._moving], G_p, ahead)
        return Linear(
            poses=poses,
            twists=J[..., self._moving] @ joints + J_p,
            misreadings=self.ways(configurations) - goals - parameters[self.zeros],
            misreading_slopes=joints[:, self._driven] - ahead,
            gaps=(spare @ g)[..., 0],
            gap_slopes=spare @ G_p,
        )

    def scattered(self, count: int, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return goals between two bounds, drawn in until each is regular, and their solutions."""
        drawn, home = np.zeros(self.size), self._tree.zero[None]
        goals = np.random.default_rng(0).uniform(lower, upper, (count, len(self.actuators)))

        def gains(configurations: Array) -> Array:
            twists = self.linearise(drawn, self.ways(configurations), configurations).twists
            return np.linalg.norm(twists, axis=(1, 2))

        found, open_ = np.tile(home, (count, 1)), np.arange(count)
        for _ in range(8):
            trial, reached = self._walk(drawn, goals[open_], found[open_])
            sound = reached & (gains(trial) < 3 * gains(home))
            found[open_[sound]], goals = trial[sound], goals / 2
            if not (open_ := open_[~sound]).size:
                break
        return self.ways(found), found
