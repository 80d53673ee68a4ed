"""The embedding with the actuators prescribed in place of the task: forward kinematics.

Each limb gets one more row for each of its actuators, and all the platform's variables are
dependent. That system stays regular where a limb is stretched or folded, so the robot may pass
through such a pose, as a real one can. It is the system of `forward.py`, as expressions.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.embedding import tracking
from pkm_dynamics.embedding.embedding import LimbEmbedding
from pkm_dynamics.embedding.stacked import StackedEmbedding
from pkm_dynamics.kinematics.linear import LeastSquares, diagonal, partition


class ActuatorStep(NamedTuple):
    """One Newton step towards given values of the actuators."""

    change: SX  # Δϑ, within the trust region
    whole: SX  # the Δϑ that is still to go, to first order
    lacking: SX  # how far each actuator is from its goal
    residual: SX  # the scaled gap of all loops


class ActuatorEmbedding(StackedEmbedding):
    """An embedding whose `rates` and `accelerations` take those of the actuators.

    Redundant actuators get the nearest motion that the loops allow, by least squares. What is given
    for a braked actuator is ignored.
    """

    def step_towards(self, goal: SX) -> ActuatorStep:
        """Return the step to the actuators' values `goal`, which are measured from home.

        The loops are closed in full. The actuators move only as far as keeps the assembly mode.
        """
        m = self.mechanism
        at = [m.tree.coordinates[m.joint_index[name]][0] for name in m.description.drives]
        closing, _, _, residual = tracking.iterate(self, SX(0), SX(0))
        lacking = goal - self.pose.configuration[at]
        moving = self.rates(lacking)
        allowed = tracking.trust(self.margin())
        share = allowed / ca.fmax(tracking.longest(m, moving), allowed)
        return ActuatorStep(closing + share * moving, closing + moving, lacking, residual)

    @property
    def _free_variables(self) -> list[int]:
        return self.mechanism.tree.path(self.mechanism.platform_body)

    @property
    def _prescribed_size(self) -> int:
        return len(self.mechanism.driven)

    def _prescribed_actuators(self, limb: LimbEmbedding) -> list[int]:
        m = self.mechanism
        return [i for i in m.working if m.actuator_variables[i] in limb.limb.variables]

    def _follow(self, task: SX, offsets: list[SX], given: list[SX]) -> tuple[SX, list[SX]]:
        """As in `StackedEmbedding`, but `task` holds the actuators' rates."""
        if len(self.mechanism.working) > self.mechanism.mobility.freedoms:
            basis, conflicts = self._conflicts
            task = task - basis @ conflicts.solve(self._misses(self._wanted(task, offsets, given)))
        limbs, platform, unknowns = self._solve(self._wanted(task, offsets, given), given)
        return ca.vertcat(limbs, platform), unknowns

    def _wanted(self, actuators: SX, offsets: list[SX], given: list[SX]) -> list[SX]:
        """Return the right-hand side of each limb, with the platform at rest."""
        sides = self._sides(offsets, given)
        for system, side, part in zip(self._systems, sides, given, strict=True):
            if count := len(system.actuators):
                side[-count:, :] = actuators[system.actuators, :] - system.driven @ part
        return sides

    @cached_property
    def _conflicts(self) -> tuple[SX, LeastSquares]:
        """A basis of what redundant actuators cannot do, and how much of it leaves given misses.

        The misses for unit steps of the actuators form a symmetric matrix, whose null space holds
        the motions that the loops allow. So its columns span what is at right angles to those.
        """
        m = self.mechanism
        steps = diagonal(m.units[m.actuator_variables])
        count = len(m.driven)
        none = [SX.zeros(len(limb.variables), count) for limb in m.limbs]
        misses = self._misses(self._wanted(steps, [SX.zeros(6, count)] * len(none), none))
        spare = len(m.working) - m.mobility.freedoms
        basis = misses @ partition(misses, spare, np.ones(count))[0]
        return steps @ basis, LeastSquares(misses @ basis)

    def _misses(self, wanted: list[SX]) -> SX:
        """Return by how much, scaled, a fit of all rows alike would miss each actuator's row."""
        left = self._free.remainder(self._remainders(wanted))
        misses = SX.zeros(self._prescribed_size, left.shape[1])
        end = 0
        for system, side in zip(self._systems, wanted, strict=True):
            end += system.inverse.remainder(side).shape[0] if system.has_spare_rows else 0
            if system.actuators:
                misses[system.actuators, :] = left[end - len(system.actuators) : end, :]
        return misses
