"""Each limb's loops and its twist as one least-squares system, with no partition.

The paper solves a loop first, and then its limb. Near a singularity of the loop, that divides the
rounding errors by σ for positions, and by σ³ for accelerations, which a float cannot afford. But
the platform often holds the limb there all the same. The stacked system then stays regular, and
gives the same solution with its full accuracy.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.embedding.embedding import LimbEmbedding, NewtonStep
from pkm_dynamics.embedding.lean import LeanEmbedding
from pkm_dynamics.kinematics.linear import LeastSquares, diagonal
from pkm_dynamics.kinematics.open_tree import twist_units
from pkm_dynamics.kinematics.tree import GROUND, TreeMotion, TreePose
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.spatial.symbolic import constant


class DecoupledInverse:
    """Solves the system of a limb that ends in a ball, as for an arm with a spherical wrist.

    The ball does not move its own centre. So the other joints follow from the velocity of that
    centre, and the ball makes up the rotation. `A` has the columns of those other joints, with the
    twist taken at the centre. `arm` leads there from the point of the given twists. The methods
    are those of `LeastSquares`.
    """

    def __init__(self, A: SX, row_units: Array, ball_axes: SX, arm: SX) -> None:
        self._turning = A[:3, :]
        self._moving = LeastSquares(A[3:, :], row_units[3:])
        self._row_units = row_units
        self._ball_axes = ball_axes
        self._arm = arm

    def solve(self, b: SX) -> SX:
        """Return the other joints' rates, and then the ball's."""
        others = self._moving.solve(self._at_centre(b))
        return ca.vertcat(others, self._ball_axes.T @ (b[:3, :] - self._turning @ others))

    def remainder(self, b: SX) -> SX:
        """Return the scaled part of b that the limb cannot produce."""
        return self._moving.remainder(self._at_centre(b))

    def sensitivity(self, column_units: SX) -> SX:
        """Return the scaled inverse's squared norm, which the ball's orthonormal axes keep."""
        columns = diagonal(self._row_units)
        others = self._moving.solve(SX.eye(columns.shape[0] - 3)) @ self._at_centre(columns)
        inverse = ca.vertcat(others, columns[:3, :] - self._turning @ others)
        return ca.sumsqr(ca.diag(1 / column_units) @ inverse)

    def _at_centre(self, b: SX) -> SX:
        return ca.vertcat(b[3:6, :] - ca.skew(self._arm) @ b[:3, :], b[6:, :])


class LimbSystem:
    """One limb's rows: its twist, then G of its `loops`, then the rates of its `actuators`.

    A loop with a closed solution needs no rows. It is in H, which maps the unknowns to the limb's
    variables. `actuators` are places among those of the robot.
    """

    def __init__(
        self, limb: LimbEmbedding, pose: TreePose, m: Mechanism, actuators: list[int]
    ) -> None:
        self.limb = limb
        self.actuators = actuators
        self.loops = [loop for loop in limb.loops if loop.loop.constant is None]
        self.has_spare_rows = limb.limb.freedoms < 6 + len(actuators)
        tip = limb.limb.tip
        driven = [m.actuator_variables[i] for i in actuators]
        self.H, self.units = self._unknowns(m)
        G = [loop.G @ self._picking(loop.loop.variables) for loop in self.loops]
        self.driven = self._picking(driven)
        further = ca.vertcat(*G, self.driven)
        self._height = 6 + further.shape[0]
        loop_units = [loop.rows for loop in self.loops]
        row_units = np.concatenate([twist_units(m.length), *loop_units, m.units[driven]])

        self.inverse: LeastSquares | DecoupledInverse
        if self._ends_in_ball(pose):
            centre = pose.origin[tip]
            J = pose.jacobian(tip, centre, limb.limb.variables)
            A = ca.vertcat(J, further) @ self.H[:, :-3]
            self.inverse = DecoupledInverse(A, row_units, pose.axes[tip], centre - limb.point)
        else:
            self.inverse = LeastSquares(ca.vertcat(limb.J, further) @ self.H, row_units)

    def padded(self, upper: SX) -> SX:
        """Return a right-hand side with the given first rows, and zeros below."""
        return ca.vertcat(upper, SX(self._height - upper.shape[0], upper.shape[1]))

    def correction(self) -> SX:
        """Return the step that closes the loops that have a closed solution."""
        closed = (loop for loop in self.limb.loops if loop not in self.loops)
        steps = (self._picking(loop.loop.variables).T @ loop.correction() for loop in closed)
        return sum(steps, SX.zeros(self.H.shape[0]))

    def _unknowns(self, m: Mechanism) -> tuple[SX, SX]:
        """Return H and the unit of each unknown. Those that leave the tip alone come first.

        Their columns are the sparsest, which keeps the factors sparse.
        """
        limb = self.limb.limb
        closed = [loop for loop in self.limb.loops if loop not in self.loops]
        tied = {variable for loop in closed for variable in loop.loop.variables}
        path = m.tree.path(limb.tip)
        aside = [v for v in limb.variables if v not in tied and v not in path]
        carrying = [v for v in path if v not in tied]
        H = ca.horzcat(
            self._picking(aside).T,
            *(self._picking(loop.loop.variables).T @ loop.H for loop in closed),
            self._picking(carrying).T,
        )
        units = (loop.Z.T @ constant(m.units[loop.loop.variables]) for loop in closed)
        return H, ca.vertcat(*m.units[aside], *units, *m.units[carrying], SX(0, 1))

    def _picking(self, variables: list[int]) -> SX:
        """Return the matrix that selects some of the limb's variables."""
        own = self.limb.limb.variables
        return constant(np.equal.outer(variables, own)) if variables else SX(0, len(own))

    def _ends_in_ball(self, pose: TreePose) -> bool:
        limb = self.limb.limb
        if limb.tip == GROUND or pose.tree.joints[limb.tip].kind != "ball":
            return False
        ball = pose.tree.variables[limb.tip][0]
        return self.H.shape[1] > 3 and not any(ball in loop.variables for loop in limb.loops)


class StackedEmbedding(LeanEmbedding):
    """An embedding that solves a `LimbSystem` for each limb.

    Its `margin` still counts the loops' own singularities, so that a search ends where the
    library's does. `solving_margin` leaves them out, and so tells how far rounding errors grow.
    """

    def __init__(self, mechanism: Mechanism, configuration: SX) -> None:
        super().__init__(mechanism, configuration, home_partition=False)
        self._systems = [
            LimbSystem(limb, self.pose, mechanism, self._prescribed_actuators(limb))
            for limb in self.limbs
        ]
        E = self.pose.screws(self.point, self._free_variables)
        self._free_columns = [system.padded(E) for system in self._systems]
        self._free = LeastSquares(self._remainders(self._free_columns))

    def margin(self) -> SX:
        """Return a lower bound on the scaled distance from any singularity."""
        loops = (loop.sensitivity for system in self._systems for loop in system.loops)
        return 1 / ca.sqrt(ca.mmax(ca.vertcat(self._sensitivity(), *loops)))

    def solving_margin(self) -> SX:
        """Return a lower bound on the smallest scaled singular value of all that is inverted."""
        return 1 / ca.sqrt(self._sensitivity())

    def newton_step(self) -> NewtonStep:
        """Return the step of Algorithm 3. There is no inner step."""
        gaps = self.gaps()
        step = self.closing_step(gaps)
        return NewtonStep(SX.zeros(step.shape[0]), step, [gap[:6] for gap in gaps])

    def gaps(self) -> list[SX]:
        """Return each limb's residual: Δx, and then -g of the loops in its system."""
        return [
            ca.vertcat(error, *(-loop.g for loop in system.loops))
            for system, error in zip(self._systems, self._pose_errors(), strict=True)
        ]

    def closing_step(self, gaps: list[SX]) -> SX:
        """Return the Δϑ that closes `gaps` to first order, with the task at rest."""
        given = [system.correction() for system in self._systems]
        return self._follow(SX.zeros(self._prescribed_size), gaps, given)[0]

    def accelerations(self, V_t: SX, dV_t: SX) -> SX:
        """Return ϑ̈, from J ϑ̈ = V̇_p - J̇ ϑ̇ and G ϑ̈ = -Ġ ϑ̇."""
        rates = self.rates(V_t)
        motion = TreeMotion(self.pose, rates)
        offsets = []
        for system, twist in zip(self._systems, self._twist_drifts(motion), strict=True):
            loops = [loop.loop for loop in system.loops]
            drifts = (
                o.constraints.jacobian_rate(motion, o.variables, rates[o.variables]) for o in loops
            )
            offsets.append(ca.vertcat(twist, *(-drift for drift in drifts)))
        given = [SX.zeros(system.H.shape[0]) for system in self._systems]
        return self._follow(dV_t, offsets, given)[0]

    @property
    def _free_variables(self) -> list[int]:
        """The variables of the platform that the limbs decide."""
        return self.mechanism.dependent_variables

    @property
    def _prescribed_size(self) -> int:
        return len(self.mechanism.task_variables)

    def _prescribed_actuators(self, limb: LimbEmbedding) -> list[int]:
        return []

    def _follow(self, task: SX, offsets: list[SX], given: list[SX]) -> tuple[SX, list[SX]]:
        """As in `Embedding`. An offset may go on with the right-hand side of the loops' rows."""
        twist = self.E_t @ task
        wanted = [
            side + system.padded(twist)
            for system, side in zip(self._systems, self._sides(offsets, given), strict=True)
        ]
        limbs, free, unknowns = self._solve(wanted, given)
        order = np.argsort(self.mechanism.task_variables + self._free_variables)
        return ca.vertcat(limbs, ca.vertcat(task, free)[order.tolist(), :]), unknowns

    def _sides(self, offsets: list[SX], given: list[SX]) -> list[SX]:
        """Return each limb's right-hand side, with the platform and the actuators at rest.

        The loops' rows take no account of `given`, which is meant to change what they measure.
        """
        return [
            system.padded(offset) - system.padded(system.limb.J @ part)
            for system, offset, part in zip(self._systems, offsets, given, strict=True)
        ]

    def _solve(self, wanted: list[SX], given: list[SX]) -> tuple[SX, SX, list[SX]]:
        """Return the limbs' variables, the platform's free ones, and each limb's unknowns."""
        free = -self._free.solve(self._remainders(wanted))
        sides = zip(self._systems, wanted, self._free_columns, strict=True)
        unknowns = [system.inverse.solve(b + E @ free) for system, b, E in sides]
        parts = zip(self._systems, given, unknowns, strict=True)
        return ca.vertcat(*(part + system.H @ q for system, part, q in parts)), free, unknowns

    def _remainders(self, sides: list[SX]) -> SX:
        """Stack the part of each right-hand side that its limb cannot produce."""
        pairs = zip(self._systems, sides, strict=True)
        parts = [system.inverse.remainder(b) for system, b in pairs if system.has_spare_rows]
        return ca.vertcat(SX(0, sides[0].shape[1]), *parts)

    def _sensitivity(self) -> SX:
        free = self._free.sensitivity(constant(self.mechanism.units[self._free_variables]))
        limbs = (system.inverse.sensitivity(system.units) for system in self._systems)
        return ca.mmax(ca.vertcat(free, *limbs))
